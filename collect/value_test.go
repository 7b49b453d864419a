package collect_test

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

func TestValue(t *testing.T) {
	var unknown collect.Value
	six, zero := collect.Known(6), collect.Known(0)
	values := []collect.Value{
		unknown, zero, collect.Known(math.NaN()), collect.Known(math.Inf(1)), six.Div(zero), six.Add(unknown), unknown.Scale(0),
		six.Div(collect.Known(4)), six.Sub(six).Scale(-1), unknown.Else(six), collect.Known(0.1).Add(collect.Known(0.2)),
	}
	got, err := json.Marshal(values)
	if want := "[null,0,null,null,null,null,null,1.5,0,6,0.3]"; err != nil || string(got) != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
	var back []collect.Value
	if err := json.Unmarshal(got, &back); err != nil || back[0].IsKnown() || !back[9].Equal(six) {
		t.Errorf("read back %v, %v", back, err)
	}
}

func TestQuantityNames(t *testing.T) {
	for q := collect.Arrivals; q <= collect.ByteLimit; q++ {
		if back, ok := collect.ParseQuantity(q.String()); !ok || back != q {
			t.Errorf("quantity %d, named %q, reads back as %d", q, q, back)
		}
	}
}
