package sysstat

import (
	"fmt"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/formattest"
	"github.com/oplawd/oplawd/internal/textfile"
)

var near = formattest.Near

func readWith(t *testing.T, text string, options format.Options) formattest.Trace {
	t.Helper()
	trace, err := formattest.Read(t, Formats, text, options)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func read(t *testing.T, text string) formattest.Trace {
	t.Helper()
	return readWith(t, text, format.Options{})
}

func wantNote(t *testing.T, trace formattest.Trace, code, text string) {
	t.Helper()
	if note := trace.Note(code); !strings.Contains(note, text) {
		t.Errorf("note %s = %q, want one with %q", code, note, text)
	}
}

const (
	bannerText = "Linux 6.1.0 (web1) \t03/25/26 \t_x86_64_\t(4 CPU)\n\n"
	cpuHeader  = " CPU %user %nice %system %iowait %steal %idle\n"
	halfBusy   = " all 40.00 0.00 10.00 20.00 5.00 25.00\n"
)

// Each covers the 10 s across midnight, in which 4 CPUs were half busy and
// sda was 30% busy with 100 operations a second, of 10 kB and 4 ms each.
const (
	sarText = bannerText +
		"23:59:55" + cpuHeader + "00:00:05" + halfBusy + "00:00:05 0 90.00 0.00 0.00 0.00 0.00 10.00\nAverage:" + halfBusy +
		"\n23:59:55 tps rtps wtps\n00:00:05 999.00 1.00 1.00\n" +
		"\n23:59:55 DEV tps rd_sec/s wr_sec/s avgrq-sz avgqu-sz await svctm %util\n00:00:05 sda 100.00 1500.00 500.00 20.00 0.40 4.00 3.00 30.00\n"
	sarHuman = bannerText +
		"11:59:55 PM" + cpuHeader + "12:00:05 AM all 40,0% 0,0% 10,0% 20,0% 5,0% 25,0%\nMoyenne : all 1 1 1 1 1 1\n" +
		"\n11:59:55 PM tps rkB/s wkB/s areq-sz aqu-sz await %util DEV\n12:00:05 AM 100,00 1000,0k 0,0k 10,0k 0,40 4,00 30,0% sda\n"
	sadfText = "web1;-1;2026-03-25 20:00:00 UTC;LINUX-RESTART\t(4 CPU)\n" +
		"# hostname;interval;timestamp;CPU;%user;%nice;%system;%iowait;%steal;%idle\nweb1;10;2026-03-26 00:00:05 UTC;-1;40.00;0.00;10.00;20.00;5.00;25.00\n" +
		"# hostname;interval;timestamp;DEV;tps;rkB/s;wkB/s;areq-sz;aqu-sz;await;%util\nweb1;10;1774483205;sda;100.00;750.00;250.00;10.00;0.40;4.00;30.00\n"
	sadfJSON = `{"sysstat": {"hosts": [{"nodename": "web1", "number-of-cpus": 4, "statistics": [{}, {
		"timestamp": {"date": "2026-03-26", "time": "00:00:05", "utc": 1, "interval": 10},
		"cpu-load": [{"cpu": "all", "user": 40, "system": 10, "iowait": 20, "steal": 5, "idle": 25}],
		"disk": [{"disk-device": "sda", "tps": 100, "rd_sec": 1500, "wr_sec": 500, "rkB": 750, "wkB": 250, "await": 4, "util-percent": 30}]}]}]}}`
	iostatReport = "avg-cpu: %user %nice %system %iowait %steal %idle\n 40.00 0.00 10.00 20.00 5.00 25.00\n\n" +
		"Device: rrqm/s r/s w/s rkB/s wkB/s avgqu-sz await svctm %util\nsda\n 0.00 75.00 25.00 750.00 250.00 0.40 4.00 3.00 30.00\n\n"
	iostatText  = bannerText + "Time: 11:59:55 PM\n" + iostatReport + "Time: 12:00:05 AM\n" + iostatReport
	iostatSplit = "avg-cpu: %user %nice %system %iowait %steal %idle\n 40.0% 0.0% 10.0% 20.0% 5.0% 25.0%\n\n" +
		"r/s rkB/s r_await Device\n 75.00 750.0k 2.00 sda\n\nw/s wkB/s w_await Device\n 25.00 250.0k 10.00 sda\n\n" +
		"d/s dkB/s d_await Device\n 10.00 1.0G 4.00 sda\n\nf/s f_await aqu-sz %util Device\n 7.00 1.00 0.40 30.0% sda\n\n"
	iostatHuman = bannerText + "2026-03-26T01:59:55+0200\n" + iostatSplit + "2026-03-26T02:00:05+0200\n" + iostatSplit
	iostatJSON  = `{"sysstat": {"hosts": [{"nodename": "web1", "number-of-cpus": 4, "date": "03/25/26", "statistics": [
		{"timestamp": "03/25/26 23:59:55", "disk": [{"disk_device": "sda", "r/s": 1, "w/s": 1, "util": 99}]},
		{"timestamp": "03/26/26 00:00:05", "avg-cpu": {"user": 40, "system": 10, "iowait": 20, "steal": 5, "idle": 25},
		 "disk": [{"disk_device": "sda", "r/s": 75, "w/s": 25, "rkB/s": 750, "wkB/s": 250, "r_await": 2, "w_await": 10, "util": 30}]}]}]}}`
)

func TestEveryFormatSaysTheSame(t *testing.T) {
	for name, text := range map[string]string{
		"sar": sarText, "sar -h": sarHuman, "sar twice": sarText + sarText, "sadf -d": sadfText, "sadf -j": sadfJSON,
		"sadf -d from a spreadsheet": strings.NewReplacer(";", ",", "\n", ",,\n").Replace(sadfText),
		"iostat":                     iostatText, "iostat -h": iostatHuman, "iostat JSON": iostatJSON,
		"under nohup":        "nohup: ignoring input\n" + iostatJSON,
		"fenced":             "```json\n" + sadfJSON + "\n```\n",
		"killed iostat JSON": strings.TrimSuffix(iostatJSON, "]}]}}") + `, {"timest`,
	} {
		t.Run(name, func(t *testing.T) {
			trace := read(t, text)
			cpu := trace.Total("cpu", collect.Busy)
			near(t, "T", cpu.Seconds, 10)
			near(t, "CPU busy", cpu.Sum, 20)
			near(t, "stolen", trace.Total("cpu", collect.Stolen).Sum, 2)
			near(t, "iowait", trace.Total("cpu", collect.IOWait).Sum, 8)
			near(t, "CPUs", trace.Total("cpu", collect.Servers).PerSecond(), 4)
			near(t, "disk C", trace.Total("sda", collect.Completions).Sum, 1000)
			near(t, "disk B", trace.Total("sda", collect.Busy).Sum, 3)
			near(t, "disk W", trace.Total("sda", collect.Residence).Sum, 4)
			near(t, "disk bytes", trace.Total("sda", collect.Bytes).Sum, 10*1000*1024)
			if cpu.Host != "web1" || trace.Start() != "2026-03-25T23:59:55Z" || trace.Note("bad-lines") != "" || (trace.Note("damaged-file") != "") != strings.HasPrefix(name, "killed") {
				t.Errorf("host %q from %s; %v", cpu.Host, trace.Start(), trace[0].Notes)
			}
		})
	}
}

func TestLocales(t *testing.T) {
	for _, c := range [][3]string{
		{"25.03.2026", "13.20.00", "13.20.10"},
		{"2026年03月25日", "13时20分00秒", "13时20分10秒"},
		{"2026년 03월 25일", "13시 20분 00초", "13시 20분 10초"},
		{"2026年03月25日", "下午 01時20分00秒 CST", "下午 01時20分10秒 CST"},
		{"Wednesday 25 March 2026", "01:20:00 PM IST", "01:20:10 PM IST"},
		{"25/03/26", " 1:20:00 pm", " 1:20:10 pm"},
	} {
		trace := read(t, strings.Replace(bannerText, "03/25/26", c[0], 1)+c[1]+cpuHeader+c[2]+halfBusy)
		if trace.Start() != "2026-03-25T13:20:00Z" || trace[0].Span != 10*time.Second {
			t.Errorf("%q: %v from %s", c, trace[0].Span, trace.Start())
		}
	}
	_, err := formattest.Read(t, Formats, bannerText+"01:20:00 ውእ"+cpuHeader+"01:20:10 ውእ"+halfBusy, format.Options{})
	formattest.Fails(t, err, "LC_ALL=C")
}

func TestDateOrder(t *testing.T) {
	rows := "10:00:00" + cpuHeader + "10:00:10" + halfBusy
	dated := func(date string) string { return strings.Replace(bannerText, "03/25/26", date, 1) + rows }
	for _, c := range []struct {
		text, order, start string
		doubt              bool
	}{
		{dated("01/02/26"), "", "2026-01-02", true},
		{dated("01/02/2026"), "", "2026-02-01", true},
		{dated("01/02/26"), "dmy", "2026-02-01", false},
		{dated("01/02/26") + dated("02/02/26"), "", "2026-02-01", false},
	} {
		trace := readWith(t, c.text, format.Options{DateOrder: c.order})
		if !strings.HasPrefix(trace.Start(), c.start) || (trace.Note(textfile.DateOrderCode) != "") != c.doubt {
			t.Errorf("%q: from %s; %s", c.text, trace.Start(), trace.Note(textfile.DateOrderCode))
		}
	}
}

func TestRestart(t *testing.T) {
	trace := read(t, bannerText+"23:00:00"+cpuHeader+"23:00:10"+halfBusy+"00:30:00 LINUX RESTART\t(8 CPU)\n00:35:00 COM hello 1\n00:40:00"+cpuHeader+"00:40:10"+halfBusy)
	near(t, "busy", trace.Total("cpu", collect.Busy).Sum, 20+40)
	if got := trace[1:].Start(); got != "2026-03-26T00:40:00Z" {
		t.Errorf("after the restart: %s", got)
	}
}

func TestEndOfSummerTime(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	text := strings.Replace(bannerText, "03/25/26", "2026-10-25", 1) + "01:50:00" + cpuHeader
	for _, clock := range []string{"02:10", "02:30", "02:50", "02:10", "02:30", "02:50", "03:10"} {
		text += clock + ":00" + halfBusy
	}
	near(t, "with the zone", readWith(t, text, format.Options{Location: berlin}).Total("cpu", collect.Busy).Seconds, 7*1200)
	without := read(t, text)
	near(t, "without", without.Total("cpu", collect.Busy).Seconds, 4*1200)
	wantNote(t, without, "clock-step", "--timezone")
}

func TestWhatAFileCannotTell(t *testing.T) {
	old := "Linux 2.6.18 (web1) \t03/25/2026\n10:00:00" + cpuHeader + "10:00:10" + halfBusy
	wantNote(t, read(t, old), "cpus-unknown", "--cpus")
	near(t, "busy", readWith(t, old, format.Options{CPUs: 8}).Total("cpu", collect.Busy).Sum, 40)

	untimed := bannerText + strings.Repeat(iostatReport, 4)
	wantNote(t, read(t, untimed), "interval-unknown", "--interval")
	near(t, "T", readWith(t, untimed, format.Options{Interval: 5 * time.Second}).Total("sda", collect.Busy).Seconds, 15)

	wantNote(t, read(t, bannerText+iostatReport), "since-boot", "iostat -xt")
	wantNote(t, read(t, "Device tps kB_read/s kB_wrtn/s kB_read kB_wrtn\nsda 1.00 2.00 2.00 9 9\n"), "no-disk-utilization", "-x")
	wantNote(t, read(t, "10:00:00"+cpuHeader+"10:00:10"+halfBusy), "date-unknown", "1970")
}

func TestImpossibleRowsAreLeftOut(t *testing.T) {
	trace := read(t, bannerText+"10:00:00"+cpuHeader+"10:00:10"+halfBusy+"10:00:20 all 0.00 0.00 0.00 0.00 0.00 0.00\n"+
		"10:00:30 all 1.00 0.00 0.00 0.00 0.00 4294.00\n10:00:40"+halfBusy+"10:00:50 all 40.0")
	near(t, "busy servers", trace.Total("cpu", collect.Busy).PerSecond(), 2)
	wantNote(t, trace, "bad-lines", "run.csv:6: %idle")
	wantNote(t, trace, "bad-lines", "run.csv:8: there are 2 values")
}

func TestDoubtsAboutADisk(t *testing.T) {
	wantNote(t, read(t, "Device r/s w/s d/s aqu-sz %util\nsda 1.00 1.00 50.00 0.90 80.00\n"), "disk-discards", "sda")
	// 320 reads a second of 190 ms each are 61 in flight.
	const header = "Device r/s w/s r_await w_await %util\n"
	reading := read(t, header+"sda 320.00 0.00 190.00 0.00 33.00\n")
	wantNote(t, reading, "disk-busy-understated", "sda")
	near(t, "U under reads", reading.Total("sda", collect.Busy).PerSecond(), 1)
	near(t, "U under writes", read(t, header+"sda 0.00 320.00 0.00 190.00 33.00\n").Total("sda", collect.Busy).PerSecond(), 0.33)
}

func TestEachCPUIsAPart(t *testing.T) {
	text := strings.Replace(bannerText, "4 CPU", "2 CPU", 1) + "10:00:00" + cpuHeader + "10:00:10" + halfBusy + "10:00:10 0 90.00 0.00 0.00 0.00 10.00 0.00\n"
	got := map[string]float64{}
	for _, r := range read(t, text+"10:00:10 1 10.00 0.00 0.00 40.00 0.00 50.00\n")[0].Readings {
		got[r.Series.Quantity.String()+r.Series.Part] = r.Value
	}
	for name, want := range map[string]float64{"busy": 0, "busy0": 9, "stolen0": 1, "busy1": 1, "idle1": 9, "iowait1": 4, "servers": 2} {
		near(t, name, got[name], want)
	}
	near(t, "busy with one CPU of two listed", read(t, text).Total("cpu", collect.Busy).Sum, 10)
}

func TestDisksOmittedWhileIdle(t *testing.T) {
	const header = "Device r/s w/s await %util\n"
	near(t, "U", read(t, header+"sda 1.00 1.00 1.00 80.00\n"+strings.Repeat(header, 3)).Total("sda", collect.Busy).PerSecond(), 0.2)
}

func TestLayers(t *testing.T) {
	// A star marks the layered devices, and each has its kB/s after the colon.
	for _, devices := range []string{
		"sda:10 sda1:10* sdaa:5 dm-0:10* md1:5* vg-root:9* loop0:90",
		"nvme0n1:10 nvme0n10:10 nvme0n1p2:10* sdb3:1",
		"dm-0:10 zram0:50",
		"nvme0c0n1:10 nvme0n1:10*",
		"dev8-0:10 dev8-1:10* dev8-16:0 dev253-0:4* dev253-1:6*",
		"dev252-0:6* dev252-1:4* dev253-0:10",
		"dev8-0:50 dev253-0:10 dev253-16:10",
	} {
		text := "Device tps kB/s %util\n"
		for _, d := range strings.Fields(devices) {
			name, traffic, _ := strings.Cut(strings.TrimSuffix(d, "*"), ":")
			text += fmt.Sprintf("%s 1.00 %s 1.00\n", name, traffic)
		}
		trace := read(t, text)
		for _, d := range strings.Fields(devices) {
			name, _, _ := strings.Cut(d, ":")
			if got := trace.Total(name, collect.Busy); got.Name != name || got.Layered != strings.HasSuffix(d, "*") {
				t.Errorf("in %s: %s is %+v", devices, name, got.Station)
			}
		}
	}
}

const linksText = bannerText + "10:00:00 IFACE rxpck/s txpck/s rxkB/s txkB/s %ifutil\n" +
	"10:00:10 lo 1.00 1.00 1.00 1.00 0.00\n10:00:10 eth0 10.00 20.00 100.00 1000.00 0.82\n10:00:10 tun0 1.00 1.00 9000.00 1.00 737.28\n10:00:10 eth1 0.00 0.00 0.00 0.00 0.00\n" +
	"10:00:00 runq-sz plist-sz\n10:00:10 7 100\n"

func TestLinksAndRunQueue(t *testing.T) {
	trace := read(t, linksText)
	near(t, "sent", trace.Total("eth0:tx", collect.Bytes).PerSecond(), 1024000)
	near(t, "packets", trace.Total("eth0:rx", collect.Completions).Sum, 100)
	near(t, "1 Gbit/s", trace.Total("eth0:rx", collect.ByteLimit).PerSecond(), 125e6)
	near(t, "seconds with a false speed", trace.Total("tun0:rx", collect.ByteLimit).Seconds, 0)
	near(t, "seconds of lo and idle links", trace.Total("lo:rx", collect.Bytes).Seconds+trace.Total("eth1:rx", collect.Bytes).Seconds, 0)
	near(t, "run queue", trace.Total("cpu", collect.Queued).PerSecond(), 7)
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		bannerText + "10:00:00 kbmemfree kbmemused\n10:00:10 1 2\n":               "no CPU or disk data",
		"# hostname;interval;timestamp;CPU;%user;%idle[...];runq-sz\n":            "sadf -dh",
		`{"sysstat": {"hosts": [{"statistics": [{"avg-cpu": {"user": 1,50}}]}]}}`: "LC_ALL=C",
	} {
		_, err := formattest.Read(t, Formats, text, format.Options{})
		formattest.Fails(t, err, "run.csv", want)
	}
}

func fuzz(f *testing.F, seeds ...string) {
	for _, text := range seeds {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		trace, _ := formattest.Read(t, Formats, text, format.Options{})
		if busy, servers := trace.Total("cpu", collect.Busy), trace.Total("cpu", collect.Servers); busy.Kind == collect.CPU && servers.Kind == collect.CPU && busy.Sum > servers.Sum*1.000001 {
			t.Errorf("the CPUs were busy for %v s of %v", busy.Sum, servers.Sum)
		}
	})
}

func FuzzSar(f *testing.F)    { fuzz(f, sarText, sarHuman, linksText) }
func FuzzSadf(f *testing.F)   { fuzz(f, sadfText) }
func FuzzIostat(f *testing.F) { fuzz(f, iostatText, iostatHuman) }
func FuzzJSON(f *testing.F)   { fuzz(f, sadfJSON, iostatJSON) }
