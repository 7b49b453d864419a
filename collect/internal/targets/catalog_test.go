package targets

import (
	"slices"
	"strings"
	"testing"
)

func TestDottedNames(t *testing.T) {
	f := newFeeder(t)
	check(t, f.page(`
{"http.server.request.duration_count","http.route"="/a"} 4
{"db.client.connection.count","db.client.connection.pool.name"="db","db.client.connection.state"="used"} 2
{"jvm.cpu.time"} 3`), sums{"requests completions": 4, "db in_flight": 2, "process busy": 3})
	names := f.catalog.Names()
	for name := range strings.FieldsSeq(`http.server.request.duration http.server.request.duration_count http.server.request.duration_seconds_sum
		http_server_request_duration_seconds_sum db.client.connection.count jvm.cpu.time jvm_cpu_time_seconds_total phpfpm_active_processes
		db_client_connection_use_time_seconds db_client_connection_wait_time_seconds http_client_request_duration_seconds`) {
		if !slices.Contains(names, name) {
			t.Errorf("%s is not asked for", name)
		}
	}
	if i := slices.IndexFunc(names, func(name string) bool { return strings.Contains(name, ":") }); i >= 0 {
		t.Errorf("%s is no metric", names[i])
	}
}
