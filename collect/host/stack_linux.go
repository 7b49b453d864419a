package host

import (
	"slices"
	"strings"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// A layer is what a block device is, as far as counting its work once goes.
type layer int

const (
	wholeDisk layer = iota
	partition
	// volume is a dm, md, bcache or DRBD device over other block devices.
	volume
	// multipath is the one disk that its paths lead to.
	multipath
	// notADisk keeps its data in memory, or in files on other disks.
	notADisk
	// unlisted is unknown to sysfs: a partition on an old kernel, or anything if sysfs is not mounted.
	unlisted
)

// A place is where a device sits in its stack.
type place struct {
	name  string
	layer layer
	// below names the devices under a volume, or the paths of a multipath device.
	below []string
	// unmeasured is set when accounting is off, so that the counters stand still whatever the device does.
	unmeasured bool
}

var (
	notADiskName = lazyregexp.New(`^(loop|zram|ram|zd)\d`)
	volumeName   = lazyregexp.New(`^(dm-|md|bcache|drbd)\d`)
	// nvmePathName matches a hidden path, nvme0c1n1, whose head is nvme0n1. Most kernels link them by name alone.
	nvmePathName = lazyregexp.New(`^(nvme\d+)c\d+(n\d+)$`)
)

func blockDir(sys, name string) string { return sys + "/block/" + strings.ReplaceAll(name, "/", "!") }

func locate(sys, name string) place {
	p, dir := place{name: name}, blockDir(sys, name)
	switch {
	case notADiskName.MatchString(name):
		p.layer = notADisk
	case exists(blockDir(sys+"/class", name)+"/partition") || exists(dir+"/partition"):
		p.layer = partition
	case !exists(dir):
		p.layer = unlisted
	default:
		p.unmeasured = readText(dir+"/queue/iostats") == "0"
		if p.below = entries(dir + "/slaves"); len(p.below) > 0 {
			p.layer = volume
			if strings.HasPrefix(readText(dir+"/dm/uuid"), "mpath-") {
				p.layer = multipath
			}
		}
	}
	return p
}

// A stack is the devices that have done I/O, by name.
type stack map[string]*device

// chooseLayers marks one layer of each stack as counted: the lowest that is measured, since that is
// where requests queue. The paths to one disk are the exception; they count only if their head does not.
func chooseLayers(s stack) {
	anyDisk := false
	for _, dev := range s {
		dev.counted = !dev.unmeasured && s.isDisk(dev)
		anyDisk = anyDisk || dev.counted
	}
	for _, dev := range s {
		if dev.layer == multipath && dev.counted {
			for _, name := range dev.below {
				if path := s[name]; path != nil {
					path.counted = false
				}
			}
		}
	}
	for _, dev := range s {
		switch {
		case dev.layer == volume:
			dev.counted = !dev.unmeasured && !s.measuredBelow(dev, len(s))
		case dev.layer == unlisted && volumeName.MatchString(dev.name):
			dev.counted = !anyDisk && s.parent(dev.name) == nil
		}
	}
}

func (s stack) isDisk(dev *device) bool {
	if m := nvmePathName.FindStringSubmatch(dev.name); m != nil {
		head := s[m[1]+m[2]]
		return head == nil || head.unmeasured
	}
	if dev.layer == unlisted {
		return !volumeName.MatchString(dev.name) && s.parent(dev.name) == nil
	}
	return dev.layer == wholeDisk || dev.layer == multipath
}

// measuredBelow reports whether dev's work shows in a device under it, at most depth layers down.
func (s stack) measuredBelow(dev *device, depth int) bool {
	return depth > 0 && slices.ContainsFunc(dev.below, func(name string) bool {
		name = strings.ReplaceAll(name, "!", "/")
		lower := s[name]
		if lower == nil || lower.layer == partition || lower.layer == unlisted {
			if parent := s.parent(name); parent != nil {
				lower = parent
			}
		}
		if lower == nil {
			return s.hasNVMePath(name)
		}
		return lower.layer == notADisk || !lower.unmeasured || s.measuredBelow(lower, depth-1) || s.hasNVMePath(lower.name)
	})
}

// hasNVMePath reports whether name is an NVMe head, or a partition of one, with a path that does I/O.
func (s stack) hasNVMePath(name string) bool {
	if !strings.HasPrefix(name, "nvme") {
		return false
	}
	head, _, _ := strings.Cut(name, "p")
	for other := range s {
		if m := nvmePathName.FindStringSubmatch(other); m != nil && m[1]+m[2] == head {
			return true
		}
	}
	return false
}

// parent returns the disk of a partition by the kernel's naming rule: sda1 is on sda, and
// a disk whose name ends in a digit has a p put between, as in nvme0n1p1.
func (s stack) parent(name string) *device {
	stem := strings.TrimRight(name, "0123456789")
	if stem == name {
		return nil
	}
	if disk, ok := strings.CutSuffix(stem, "p"); ok && strings.TrimRight(disk, "0123456789") != disk {
		return s[disk]
	}
	return s[stem]
}
