package sysstat

import (
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
)

const (
	vmstatHeader = "procs -----memory----- ---cpu---\n r  b  free   in   cs us sy id wa st"
	vmstatRows   = " 1  0  9000   10   10  1  1 98  0  0<0>\n 3  0  9000 5000 9000 40 10 25 20  5<1>\n"
	dstatTitle   = `"Dstat 0.8.0 CSV output"` + "\n" + `"Host:","web1",,,,"User:","ops"` + "\n" +
		`"Cmdline:","dstat --output d.csv 10",,,,"Date:","31 Dec 2025 23:59:55 UTC"` + "\n"
	nmonHead = "AAA,progname,nmon\nAAA,host,web1\nAAA,cpus,4\nBBBP,001,/etc/release,\"NAME=\"x\nCPU_ALL,CPU Total web1,User%,Sys%,Wait%,Idle%,Steal%,Busy,CPUs\n" +
		"DISKBUSY,Disk %Busy web1,sda,sda1\nDISKREAD,Disk Read KB/s web1,sda,sda1\n"
	nmonRows  = "CPU_ALL,T0001,1,1,0,98,0,,4\nCPU_ALL,T0002,40.0,10.0,20.0,25.0,5.0,,4\nDISKBUSY,T0002,30.0,30.0\n"
	nmonTimes = "ZZZZ,T0001,23:59:55,31-DEC-2025\nZZZZ,T0002,00:00:05,01-JAN-2026\n"
)

// Each has a first row from before, and then the 10 s across the new year, in which 4 CPUs were half busy.
var kin = map[string]string{
	"vmstat":    vmstatHeader + "\n" + strings.NewReplacer("<0>", "", "<1>", "").Replace(vmstatRows),
	"vmstat -t": vmstatHeader + " UTC\n" + strings.NewReplacer("<0>", " 2025-12-31 23:59:55", "<1>", " 2026-01-01 00:00:05").Replace(vmstatRows),
	"vmstat through date": "Wed Dec 31 23:59:55 UTC 2025 r b free in cs us sy id wa st\nWed Dec 31 23:59:55 UTC 2025 1 0 9 1 1 1 1 98 0 0\n" +
		"Thu Jan  1 00:00:05 UTC 2026 3 0 9 1 1 40 10 25 20 5\n",
	"dstat": dstatTitle + `"system","total cpu usage",,,,,"sda"` + "\n" + `"time","usr","sys","idl","wai","stl","util"` +
		"\n31-12 23:59:55,1,1,98,0,0,0\n01-01 00:00:05,40,10,25,20,5,30\n",
	"dstat with no time": dstatTitle + "total cpu usage;;;;\nusr;sys;idl;wai;stl\n1;1;98;0;0\n40,0;10,0;25,0;20,0;5,0\n",
	"pcp-dstat": dstatTitle + `"total usage",,,,,"epoch"` + "\n" + `"total usage:usr","total usage:sys","total usage:idl","total usage:wai","total usage:stl","epoch"` +
		"\n,,,,,1767225595\n40,10,25,20,5,1767225605\n",
	"dstat's text": "----system---- --total-cpu-usage-- -dsk/total-\n     time     |usr sys idl wai stl| read  writ\n" +
		"31-12 23:59:55|  1   1  98   0   0|  10k   12k\n01-01 00:00:05| 40  10  25  20   5|   0    12M\n",
	"nmon":        nmonHead + nmonTimes + "AAA,steal,1\n" + nmonRows,
	"sorted nmon": nmonHead + nmonRows + nmonTimes,
}

func TestKinSayTheSame(t *testing.T) {
	options := format.Options{CPUs: 4, Interval: 10 * time.Second, Start: time.Date(2025, 12, 31, 23, 59, 55, 0, time.UTC)}
	for name, text := range kin {
		t.Run(name, func(t *testing.T) {
			trace := readWith(t, text, options)
			near(t, "T", trace.Total("cpu", collect.Busy).Seconds, 10)
			near(t, "busy", trace.Total("cpu", collect.Busy).Sum, 20)
			near(t, "iowait", trace.Total("cpu", collect.IOWait).Sum, 8)
			near(t, "stolen", trace.Total("cpu", collect.Stolen).Sum, 2)
			if strings.Contains(text, "sda") {
				near(t, "disk", trace.Total("sda", collect.Busy).Sum, 3)
			}
			if trace.Start() != "2025-12-31T23:59:55Z" || trace.Note("bad-lines") != "" {
				t.Error(trace.Start(), trace[0].Notes)
			}
		})
	}
}

// In each, two workers keep 1.5 CPUs busy for 10 s, and none for the next 10.
var pidstats = []string{
	bannerText + "10:00:00 UID PID %usr %system %CPU CPU Command\n10:00:10 0 7 90.00 10.00 100.00 1 app\n10:00:10 0 8 40.00 10.00 50.00 1 app\n\n" +
		"10:00:10 UID PID %usr %system %CPU CPU Command\n10:00:20 0 9 1.00 0.00 1.00 1 cron\n\nAverage: UID PID %usr %system %CPU CPU Command\nAverage: 0 7 45.00 5.00 50.00 - app\n",
	bannerText + "10:00:00 AM UID TGID TID %usr %system %CPU CPU Command\n10:00:10 AM 0 7 - 140.00 10.00 150.00 1 /bin/app --port 80\n10:00:10 AM 0 - 8 40.00 10.00 50.00 1 |__app\n" +
		"10:00:20 AM 0 9 - 1.00 0.00 1.00 1 cron\n",
	bannerText + "# Time UID PID %usr %system %CPU CPU Command\n1767600000 0 7 1.00 0.00 1.00 1 app\n\n# Time UID PID %usr %system %CPU CPU Command\n" +
		"1767600010 0 7 140.00 10.00 150.00 1 app\n1767600020 0 9 1.00 0.00 1.00 1 cron\n",
	bannerText + "# Time UID PID %usr %system %CPU CPU Command\n10:00:00 0 7 1.00 0.00 1.00 1 app\n10:00:10 0 7 140.00 10.00 150.00 1 app\n10:00:20 0 9 1.00 0.00 1.00 1 cron\n",
}

func TestPidstat(t *testing.T) {
	for _, text := range pidstats {
		if got := read(t, text).Total("app", collect.Busy); got.Sum != 15 || got.Seconds != 20 || got.Kind != collect.Process {
			t.Errorf("%q: %+v", text, got)
		}
	}
}

func FuzzVmstat(f *testing.F) { fuzz(f, kin["vmstat"], kin["vmstat -t"], kin["vmstat through date"]) }
func FuzzDstat(f *testing.F) {
	fuzz(f, kin["dstat"], kin["dstat with no time"], kin["pcp-dstat"], kin["dstat's text"])
}
func FuzzNmon(f *testing.F)    { fuzz(f, kin["nmon"], kin["sorted nmon"]) }
func FuzzPidstat(f *testing.F) { fuzz(f, pidstats...) }
