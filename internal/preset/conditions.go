package preset

import (
	"strings"

	"github.com/oplawd/oplawd/internal/label"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// conditions are the values of the key when.
var conditions = map[string]func(labels) bool{"real-link": isRealLink, "own-spans": areOwnSpans}

// virtualLink matches the interfaces that repeat the bytes of real ones, at a made-up speed.
var virtualLink = lazyregexp.New(`^(lo\d*$|veth|docker|br|virbr|vmbr|vnet|tap|u?tun|wg|cali|cni|flannel|cilium|lxc|kube-|vxlan|genev|ovs-|dummy|ifb|sit|gre|ip6|eni|azv|gke|fw|nodelocal|tailscale|zt)`)

func spanService(ls labels) string { return ls.First("service_name", "exported_service", "service") }

// areOwnSpans reports whether span metrics have the job and instance of the service that made the spans, and not those of a collector.
// If they name no service, they can only be their target's.
func areOwnSpans(ls labels) bool {
	job, instance := ls.Get("job"), ls.Get("instance")
	if label.IsRelayed(ls) {
		job, instance = ls.Get("exported_job"), ls.Get("exported_instance")
	}
	service := spanService(ls)
	return service == "" || instance != "" && (job == service || strings.HasSuffix(job, "/"+service))
}

func isRealLink(ls labels) bool {
	return !anyMatches(ls, virtualLink, "device", "system_device", "network_interface_name")
}
