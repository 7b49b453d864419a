package exporters

import (
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

func (m *series) describeBacklog() {
	add := func(name, help string, read func(*analyze.Queue) collect.Value) {
		m.ofSystem = append(m.ofSystem, gauge[analyze.System]{m.describe("system_backlog_"+name, help, "system"), func(s *analyze.System) collect.Value {
			if s.Backlog == nil {
				return collect.Value{}
			}
			return read(s.Backlog)
		}})
	}
	add("messages", "Jobs or messages that wait in the system's queue.", func(q *analyze.Queue) collect.Value { return q.Size })
	add("age_seconds", "Time for which the oldest in the queue has waited.", func(q *analyze.Queue) collect.Value { return q.Age })
	add("drain_seconds", "Time until the backlog is gone. Absent while it does not shrink.", func(q *analyze.Queue) collect.Value { return q.DrainTime })
}
