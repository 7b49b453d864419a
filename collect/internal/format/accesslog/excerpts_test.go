package accesslog

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/collect"
)

func TestFollowGivesSingleRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := follow(t)
		f.append("", "")
		f.expect(0)
		for i, request := range []string{"GET /item/1", "GET /item/2", "POST /item/3", "GET /img/a.png", "GET /cart"} {
			f.append("", fmt.Sprintf(`{"msec":1767607201.%d01,"request":%q,"status":%d,"request_time":0.012}`+"\n", i, request, 200+i/4*303))
		}
		if s := f.expect(5); len(s.Excerpts) > 0 || s.Histograms[0].Buckets[0].Count != 5 {
			t.Errorf("while lines may yet come, the excerpts are %v and the histograms %v", s.Excerpts, s.Histograms)
		}
		time.Sleep(10 * time.Second)
		excerpts := f.expect(5).Excerpts
		if len(excerpts) != 1 || len(excerpts[0].Requests) != 5 {
			t.Fatalf("got %+v", excerpts)
		}
		r := excerpts[0].Requests
		if r[0].Route != r[1].Route || r[0].Route == r[2].Route || r[0].Route == r[4].Route || r[1].Start != 88_000 ||
			r[0].Flags != 0 || r[3].Flags != collect.TimingStatic || r[4].Flags != collect.TimingFailed {
			t.Errorf("got %+v", r)
		}
	})
}
