package trace

import (
	"fmt"
	"regexp"
)

// A refusal is a format that is recognised only to say what to give instead.
type refusal struct {
	signature  string
	name, cure string
}

const (
	unpackIt     = "unpack it and give the files inside"
	saveAsCSV    = "save it as xlsx or CSV"
	useSar       = "record with sar -u -q -d -p -n DEV 1, or iostat -xt 1"
	useTable     = "copy its figures into an observation table with the columns station, T, C and B"
	useLogFormat = "turn it into JSON lines with time, path, status and request_time in seconds"
	convertSa    = "convert it with sadf -d FILE -- -u -P ALL -q -d -p -n DEV | oplawd analyze -"
)

// binaries are matched against a file's first bytes, each taken as one Latin-1 character.
var binaries = []refusal{
	{`^([\x5a-\x69]\x21|\x21[\x5a-\x69]).*\x00Linux\x00`, "a binary sysstat file (sa) from before version 8.1", convertSa},
	{`^PK\x03\x04.*opendocument`, "an OpenDocument file (ods)", saveAsCSV},
	{`^\xd0\xcf\x11\xe0`, "an old Excel workbook (xls), or one with a password", saveAsCSV},
	{`^PK(\x03\x04|\x05\x06)`, "a zip archive", unpackIt},
	{`^.{257}ustar(\x00|  \x00)`, "a tar archive", unpackIt},
	{`^7z\xbc\xaf`, "a 7z archive", unpackIt},
	{`^Rar!\x1a`, "a RAR archive", unpackIt},
	{`^\xfd7zXZ\x00`, "an xz file", "pipe it in with xz -dc FILE | oplawd analyze -"},
	{`^\x04\x22\x4d\x18`, "an LZ4 file", "pipe it in with lz4 -dc FILE | oplawd analyze -"},
	{`^%PDF-`, "a PDF document", useTable},
	{`^(\x89PNG|\xff\xd8\xff|GIF8[79]a)`, "a picture", useTable},
	{`^(\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\x0a\x0d\x0d\x0a....\x4d\x3c\x2b\x1a)`, "a packet capture", "give the server's access log"},
	{`^PAR1\x15`, "a Parquet file", "export it as CSV"},
	{`^SQLite format 3\x00`, "an SQLite database", "export the table as CSV"},
	{`^PERFILE2`, "a perf profile", useSar},
	{`^(\xef\xbe\xed\xfe|\xfe\xed\xbe\xef)`, "an atop raw log", useSar},
	{`^LPKSHHRH`, "a systemd journal", "print the log lines with journalctl -o cat"},
	{`^(\x85\xbd\x40\xdd|\xba\xaa\xd7\x00)`, "part of a Prometheus block", "read it through --prometheus.url"},
	{`^[\x80-\xff]{0,3}[\x01-\x7f]\x0a[\x01-\x7f][a-z][\w.:]+(\x12..[^\x00-\x08]*)?\x18[\x00-\x05]\x22`, "a page of Prometheus metrics in protobuf", "have oplawd scrape the page, or read it through --prometheus.url"},
	{`^\x00\x00\x00\x00[\x05-\x10]3\.\d+\.\d`, "Gatling's binary log, as written since 3.12", "give the server's access log, or its report's totals as a table with the columns users and throughput"},
	{`^\x7fELF`, "a program", "give a trace file"},
}

// lookalikes are text that a reader might take for its own, so they are tried first.
var lookalikes = []refusal{
	{`^\s*HP-UX `, "HP-UX sar output", "only sysstat's sar is, so " + useTable},
	{`^\s*AIX \S+ \d`, "AIX sar output", "only sysstat's sar is, so " + useTable},
	{`^\s*SunOS `, "Solaris sar output", "only sysstat's sar is, so " + useTable},
	{`^\s*\{\s*"version":\s*\d+,\s*"systems"`, "a report that oplawd wrote", "give the trace that it was made from"},
}

// otherText is tried after every reader has declined.
var otherText = []refusal{
	{`(?m)^cpu +\d+ \d+ \d+ \d+`, "one snapshot of /proc/stat", "it has no rates, so run oplawd on the host, or " + useSar},
	{`^\s*\d+ +\d+ [a-z]\S*( \d+){11}`, "one snapshot of /proc/diskstats", "it has no rates, so run oplawd on the host, or " + useSar},
	{`^Inter-\|\s+Receive`, "one snapshot of /proc/net/dev", "it has no rates, so run oplawd on the host, or " + useSar},
	{`(?m)^top - \d`, "top output", useSar},
	{`<sysstat[\s>]`, "sadf XML", "convert the sa file with sadf -d or sadf -j"},
	{`(?m)^\S+\t\d+\t[^\t]+\t\S+\t%(user|usr)\t`, "sadf's default output (-p)", "convert the sa file with sadf -d or sadf -j"},
	{`^\d\d:\d\d:\d\d UTC; \w`, "sadf's raw output (-r)", "convert the sa file with sadf -d or sadf -j"},
	{`extended device statistics|KB/t +tps +MB/s`, "BSD, macOS or Solaris iostat output", "only sysstat's iostat is, so " + useTable},
	{`"fio version"|(?m)^fio-\d`, "fio output", "record the run with iostat -xt 1"},
	{`Response Time \(s\)\s+Transaction\s`, "a DBT-2 report", "it has totals but no times, so " + useTable},
	{`^#(Software|Version|Fields):`, "a W3C log without the fields date and time, or without requests", useLogFormat},
	{`^tls \d\.\d \d{4}-\S+ net/`, "a Network Load Balancer's log", "it has connections and no requests, so give the server's access log"},
	{`^\d{4}/\d\d/\d\d \d\d:\d\d:\d\d \[\w+\] \d+#`, "an nginx error log", "give the access log"},
	{`(?im)^\s*-?\s*\{?(service_time|demand):|^stations:[\s\S]*\b(service_time|demand):`, "an oplawd model", "give it to oplawd predict"},
	{`(?im)^(scrape|alertmanagers|systems|access_logs|metrics|alerts|window|interval|think_time):`, "an oplawd config", "give it with --config.file"},
	{`(?i)^\s*<(!doctype html|html)`, "an HTML page", "give the data that it was made from"},
}

func refuse(known []refusal, head []byte) error {
	head = head[:min(len(head), 4<<10)]
	for _, r := range known {
		// Compiled here and not at start-up, which every other command would pay for.
		if regexp.MustCompile("(?s)" + r.signature).Match(head) {
			return fmt.Errorf("this is %s, which is not read; %s", r.name, r.cure)
		}
	}
	return nil
}

func refuseBinary(start []byte) error {
	latin1 := make([]rune, len(start))
	for i, b := range start {
		latin1[i] = rune(b)
	}
	return refuse(binaries, []byte(string(latin1)))
}
