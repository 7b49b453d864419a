package table

import "testing"

func TestHeadings(t *testing.T) {
	for text, want := range map[string]struct {
		role  role
		scale float64
		owner string
	}{
		"Throughput (Requests/sec)":      {roleThroughput, 1, ""},
		"throughput_req_per_sec":         {roleThroughput, 1, ""},
		"Req/min":                        {roleThroughput, 1.0 / 60, ""},
		"Throughput (Kops/s)":            {roleThroughput, 1000, ""},
		"NOPM":                           {roleThroughput, 1.0 / 60, ""},
		"web-1 rps":                      {roleThroughput, 1, "web-1"},
		"target_rps":                     {roleOffered, 1, ""},
		"avg_response_time_ms":           {roleLatency, 0.001, ""},
		"meanLatencyMicros":              {roleLatency, 1e-6, ""},
		"us-east latency":                {roleLatency, 0, "us-east"},
		"R (ms)":                         {roleLatency, 0.001, ""},
		"Error %":                        {roleErrors, 0.01, ""},
		"5xx/s":                          {roleErrors, 1, ""},
		"success_rate_percent":           {roleSuccesses, 0.01, ""},
		"VUs":                            {roleUsers, 0, ""},
		"CPUUtilization":                 {roleCPUBusy, 0, ""},
		"api-1 CPU (millicores)":         {roleCPUBusy, 0.001, "api-1"},
		"Netty Service - CPU - Idle (%)": {roleCPUIdle, 0.01, "Netty Service"},
		"Gateway - CPU - I/O Wait (%)":   {roleIOWait, 0.01, "Gateway"},
		"Gateway - Block Device - Utilization (%)": {roleDiskBusy, 0.01, "Gateway"},
		"AVGLATENCYMS":                          {roleLatency, 0.001, ""},
		"numberofusers":                         {roleUsers, 0, ""},
		"CPUPERC":                               {roleCPUBusy, 0.01, ""},
		"response":                              {roleLatency, 0, ""},
		"response code":                         {role: unclear},
		"latency_95":                            {role: ignored},
		"Throughput_MBs":                        {role: ignored},
		"requests_in_flight":                    {role: ignored},
		"power":                                 {role: ignored},
		"latency_p99_ms":                        {role: ignored},
		"99th Percentile of Response Time (ms)": {role: ignored},
		"95%":                                   {role: ignored},
		"Gateway GC Throughput (%)":             {role: ignored},
		"requests_per_user":                     {role: ignored},
		"Disk usage %":                          {role: ignored},
		"CPU requests":                          {role: ignored},
		"A-series":                              {role: unclear},
		"r/s":                                   {role: unclear},
	} {
		h := readHeading(text)
		if got := h.role(); got != want.role || got > ignored && (h.unit.scale != want.scale || h.owner != want.owner) {
			t.Errorf("%q is %s (%d) of %q in %v, want %+v", text, roleNames[got], got, h.owner, h.unit, want)
		}
	}
}
