package whatif

import (
	"errors"
	"fmt"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// An arrangement is one way to lay out a queue's servers.
type arrangement struct {
	Name         string        `json:"name"`
	ResponseTime collect.Value `json:"response_time"`
	WaitTime     collect.Value `json:"wait_time"`
	PWait        collect.Value `json:"p_wait"`
	PLoss        collect.Value `json:"p_loss"`
	description  string
}

func compare(q queueing.Queue) ([]arrangement, error) {
	if q.Servers < 2 {
		return nil, errors.New("there is nothing to compare with one server; give --servers")
	}
	c, err := q.Compare()
	if err != nil {
		return nil, err
	}
	row := func(name, description string, s queueing.QueueSolution) arrangement {
		k := collect.Known
		return arrangement{name, k(s.ResponseTime), k(s.WaitTime), k(s.PWait), k(s.PLoss), fmt.Sprintf(description, q.Servers)}
	}
	return []arrangement{
		row("separate", "%d separate queues", c.Separate),
		row("shared", "One queue shared by %d servers", c.Shared),
		row("fast", "One server %d times as fast", c.Fast),
	}, nil
}

func comparisonTable(rows []arrangement) string {
	if len(rows) == 0 {
		return ""
	}
	columns := 4
	if rows[0].PLoss.Or(0) > 0 {
		columns++
	}
	t := units.Table{Align: "lrrrr"}
	t.Row([]string{"Arrangement", "Response time", "Wait", "Chance of waiting", "Loss"}[:columns]...)
	for _, r := range rows {
		t.Row([]string{r.description, seconds(r.ResponseTime), seconds(r.WaitTime), chance(r.PWait), chance(r.PLoss)}[:columns]...)
	}
	return t.String()
}
