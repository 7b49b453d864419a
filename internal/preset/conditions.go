package preset

import "github.com/oplawd/oplawd/internal/lazyregexp"

// conditions are the values of the key when.
var conditions = map[string]func(labels) bool{"real-link": isRealLink}

// virtualLink matches the interfaces that repeat the bytes of real ones, at a made-up speed.
var virtualLink = lazyregexp.New(`^(lo\d*$|veth|docker|br|virbr|vmbr|vnet|tap|u?tun|wg|cali|cni|flannel|cilium|lxc|kube-|vxlan|genev|ovs-|dummy|ifb|sit|gre|ip6|eni|azv|gke|fw|nodelocal|tailscale|zt)`)

func isRealLink(ls labels) bool {
	return !anyMatches(ls, virtualLink, "device", "system_device", "network_interface_name")
}
