package host

import (
	"encoding/json"
	"path"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

var (
	// containerID matches "docker-ID.scope", "cri-containerd-ID.scope", "libpod-ID.scope" or the id alone.
	containerID = lazyregexp.New(`(?:^|-)([0-9a-f]{64})(?:\.scope)?$`)
	// podGroup matches "kubepods-burstable-podUID.slice" and "podUID".
	podGroup = lazyregexp.New(`(?:^|-)pod[0-9a-f_-]{32,36}(?:\.slice)?$`)
	// unitEscape is how systemd writes a byte that a unit's name may not have.
	unitEscape = lazyregexp.New(`\\x[0-9a-f]{2}`)
)

// groupNames names cgroups as their owners would.
type groupNames struct {
	roots
	// root is where the host's files are: the first process's view of them if procfs is the host's, mounted in a container.
	root string
}

func newGroupNames(r roots) groupNames {
	if r.proc == defaultProcfs {
		return groupNames{roots: r}
	}
	return groupNames{r, r.proc + "/1/root"}
}

// of returns "shop.service", "container:shop", "shop/cart-7d9f/app" for a pod's container, or else "cgroup:/PATH".
func (n groupNames) of(g *cgroup) string {
	leaf := path.Base(g.group)
	if m := containerID.FindStringSubmatch(leaf); m != nil {
		return n.ofContainer(g, m[1])
	}
	if name, ok := strings.CutPrefix(leaf, "lxc.payload."); ok {
		return "container:" + name
	}
	if ext := path.Ext(leaf); ext != ".service" && ext != ".scope" && ext != ".slice" {
		return "cgroup:" + strings.ToValidUTF8(g.group, "?")
	}
	return strings.ToValidUTF8(unitEscape.ReplaceAllStringFunc(leaf, func(escape string) string {
		b, _ := strconv.ParseUint(escape[2:], 16, 8) // the pattern has checked it
		return string([]byte{byte(b)})
	}), "?")
}

func (n groupNames) ofContainer(g *cgroup, id string) string {
	// The kubelet links each container's log as POD_NAMESPACE_CONTAINER-ID.log.
	for _, link := range entries(n.root + "/var/log/containers") {
		if name, ok := strings.CutSuffix(link, "-"+id+".log"); ok {
			if parts := strings.Split(name, "_"); len(parts) == 3 {
				return parts[1] + "/" + parts[0] + "/" + parts[2]
			}
		}
	}
	var docker struct{ Name string }
	if json.Unmarshal([]byte(readText(n.root+"/var/lib/docker/containers/"+id+"/config.v2.json")), &docker) == nil && docker.Name != "" {
		return "container:" + strings.TrimPrefix(docker.Name, "/")
	}
	// That takes root. Anyone can see what runs in it, and the id as docker ps shows it.
	const shortID = 12
	name := id[:shortID]
	for _, pid := range g.pids(1) {
		if t, ok := readTask(&g.buf, n.proc, pid); ok {
			name = strings.ToValidUTF8(string(t.name), "?") + "-" + name
		}
	}
	return "container:" + name
}
