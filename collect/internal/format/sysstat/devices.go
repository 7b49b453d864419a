package sysstat

import (
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// A trace has no sysfs to say how devices are stacked, so their names and traffic have to.
var (
	partitionName = lazyregexp.New(`^(?:(.*\d)p|(.*)-part|(.*[a-z]))\d+$`)
	numberedName  = lazyregexp.New(`^dev(\d{1,4})-(\d{1,7})$`)
	pathName      = lazyregexp.New(`^(nvme\d+)c\d+(n\d+)$`)
	// Device-mapper names, as -p prints them, are group-volume.
	volumeName = lazyregexp.New(`^(md|drbd|bcache|mpath|emcpower|VxVM)|-|_crypt$`)
	memoryName = lazyregexp.New(`^(z?ram|loop)\d|^dev[17]-`)
)

// Both allow for traffic that is not the same at two layers, such as metadata and rounding.
const (
	// sameTrafficTolerance is how near the disks' traffic a group's must be for it to be volumes on them.
	sameTrafficTolerance = 0.05
	// minCoveredShare is the share of a volume's traffic that the listed disks must account for.
	minCoveredShare = 0.8
)

// markLayers marks partitions of listed disks, and volumes whose traffic listed disks account for.
func markLayers(disks map[string]*device) {
	majors := dynamicMajors(disks)
	heads := map[string]bool{} // of NVMe multipath
	for name := range disks {
		if m := pathName.FindStringSubmatch(name); m != nil {
			heads[m[1]+m[2]] = true
		}
	}
	var volumes []*device
	var diskTraffic float64
	for _, name := range slices.Sorted(maps.Keys(disks)) {
		d := disks[name]
		major, _, numbered := deviceNumber(name)
		switch {
		case disks[wholeDisk(name)] != nil:
			d.layered = true
		case memoryName.MatchString(name), majors[major] != nil:
		case major == mdMajor, heads[name], !numbered && volumeName.MatchString(name):
			volumes = append(volumes, d)
		default:
			diskTraffic += d.traffic
		}
	}
	// Device-mapper and virtio disks both get a major from this range. Disks are 16 minors apart.
	for _, group := range majors {
		if !group.closeMinors && math.Abs(group.traffic-diskTraffic) > sameTrafficTolerance*diskTraffic {
			continue
		}
		volumes, group.isVolumes = append(volumes, group.devices...), true
	}
	for _, major := range slices.Sorted(maps.Keys(majors)) {
		if !majors[major].isVolumes {
			diskTraffic += majors[major].traffic
		}
	}
	for _, d := range volumes {
		d.layered = diskTraffic > 0 && diskTraffic >= minCoveredShare*d.traffic
	}
}

const (
	mdMajor        = 9
	minorsPerDisk  = 16
	firstDynamic   = 234
	lastDynamic    = 254
	scsiMajor      = 8
	xenMajor       = 202
	firstExtraSCSI = 65
	lastExtraSCSI  = 71
)

type majorGroup struct {
	devices                []*device
	traffic                float64
	closeMinors, isVolumes bool
}

func dynamicMajors(disks map[string]*device) map[int]*majorGroup {
	groups := map[int]*majorGroup{}
	for _, name := range slices.Sorted(maps.Keys(disks)) {
		if major, minor, _ := deviceNumber(name); major >= firstDynamic && major <= lastDynamic {
			if groups[major] == nil {
				groups[major] = &majorGroup{}
			}
			g := groups[major]
			g.devices, g.traffic, g.closeMinors = append(g.devices, disks[name]), g.traffic+disks[name].traffic, g.closeMinors || minor%minorsPerDisk != 0
		}
	}
	return groups
}

// deviceNumber reads the names, such as dev8-0, that sar prints without -p before version 12.
func deviceNumber(name string) (major, minor int, ok bool) {
	m := numberedName.FindStringSubmatch(name)
	if m == nil {
		return 0, 0, false
	}
	major, _ = strconv.Atoi(m[1])
	minor, _ = strconv.Atoi(m[2])
	return major, minor, true
}

// wholeDisk returns the name of the disk that a partition of this name would be on, or "".
func wholeDisk(name string) string {
	if major, minor, ok := deviceNumber(name); ok {
		if minor%minorsPerDisk != 0 && (major == scsiMajor || major == xenMajor || major >= firstExtraSCSI && major <= lastExtraSCSI) {
			return "dev" + strconv.Itoa(major) + "-" + strconv.Itoa(minor-minor%minorsPerDisk)
		}
		return ""
	}
	if m := partitionName.FindStringSubmatch(name); m != nil {
		return m[1] + m[2] + m[3]
	}
	return ""
}

// omittedWhenIdle returns the host's disks if their rows were left out while idle (-z), which would make
// them seem always as busy as in their bursts. That option shows in no disk ever being listed as idle.
func (h *host) omittedWhenIdle() []*device {
	var disks []*device
	for _, name := range slices.Sorted(maps.Keys(h.disks)) {
		if h.disks[name].wasIdle {
			return nil
		}
		disks = append(disks, h.disks[name])
	}
	return disks
}

// linkSpeeds are the usual ones, in Mbit/s.
var linkSpeeds = []float64{10, 100, 1000, 2000, 2500, 5000, 10_000, 20_000, 25_000, 40_000, 50_000, 100_000, 200_000, 400_000}

// byteLimit works back from %ifutil, which is the busier direction's share of the link's speed to two decimals.
// It is unknown until that is large enough to tell one speed from the next, and if traffic outran it.
func (d *device) byteLimit() collect.Value {
	const halfDigit = 0.005 * percent
	if d.peakUtilization < 10*halfDigit || d.peakUtilization > shareRounding {
		return collect.Value{}
	}
	limit := d.peakByteRate / d.peakUtilization
	for _, speed := range linkSpeeds {
		if usual := speed * 1e6 / 8; math.Abs(limit/usual-1) <= halfDigit/d.peakUtilization+0.01 {
			return collect.Known(usual)
		}
	}
	if limit == 0 {
		return collect.Value{}
	}
	return collect.Known(limit)
}
