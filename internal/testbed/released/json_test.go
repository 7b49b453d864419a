package released

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/alerts/notify"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// addJSON adds each field of a document, as in "root.systems[].name", with its type unless it is null.
func (inv inventory) addJSON(t *testing.T, root, document string) {
	t.Helper()
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			inv.add(path, "object")
			for key, field := range value {
				walk(path+"."+key, field)
			}
		case []any:
			inv.add(path, "array")
			for _, element := range value {
				walk(path+"[]", element)
			}
		case string:
			inv.add(path, "string")
		case float64:
			inv.add(path, "number")
		case bool:
			inv.add(path, "boolean")
		default:
			inv.add(path)
		}
	}
	var value any
	must(t, json.Unmarshal([]byte(document), &value))
	walk(root, value)
}

// fullReport has every figure known and one entry in every list, which no single real report has.
// Its booleans stay false, since a stale system or an idle station has no metrics.
func fullReport() (report analyze.Report) {
	fill(reflect.ValueOf(&report).Elem())
	return report
}

func fill(v reflect.Value) {
	switch {
	case !v.CanSet():
	case v.Type() == reflect.TypeFor[collect.Value]():
		v.Set(reflect.ValueOf(collect.Known(1)))
	case v.Kind() == reflect.String:
		v.SetString("NAME")
	case v.CanInt():
		v.SetInt(1)
	case v.CanFloat():
		v.SetFloat(1)
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem())
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0))
	case v.Kind() == reflect.Map:
		key, element := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		fill(key)
		fill(element)
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(key, element)
	case v.Kind() == reflect.Struct:
		for _, field := range v.Fields() {
			fill(field)
		}
	}
}

func TestReportFields(t *testing.T) {
	var document strings.Builder
	must(t, exporters.WriteJSON(&document, fullReport()))
	present := inventory{}
	present.addJSON(t, "report", document.String())
	wantKept(t, "json-report.txt", present)
}

func TestPlanFields(t *testing.T) {
	var plan analyze.Plan
	fill(reflect.ValueOf(&plan).Elem())
	var document strings.Builder
	must(t, exporters.WritePlanJSON(&document, plan))
	present := inventory{}
	present.addJSON(t, "plan", document.String())
	wantKept(t, "json-plan.txt", present)
}

// questions between them draw out every field of each form of answer.
var questions = map[string][]string{
	"queue": {
		"queue --arrival-rate 30 --service-time 20ms --states 2",
		"queue --arrival-rate 30 --service-time 20ms --distribution deterministic",
		"queue --arrival-rate 60 --service-time 20ms",
		"queue --arrival-rate 60 --service-time 20ms --servers 2 --compare",
		"queue --arrival-rate 450 --service-time 20ms --max-p-wait 5%",
		"queue --arrival-rate 30 --service-time 20ms --max-p-loss 1%",
	},
	"queue-split": {"queue --arrival-rate 1.5 --split 2,1"},
	"queue-law":   {"queue --users 64 --think-time 30s --throughput 2"},
	"predict": {
		"predict testdata/models/shop.yaml --users 450 --servers pool=20",
		"predict testdata/models/shop.yaml --users 100,200",
		"predict testdata/models/shop.yaml --arrival-rate 100,200",
		"predict testdata/models/shop.yaml --arrival-rate 1000",
		"predict testdata/models/shop.yaml --max-response-time 100ms",
		"predict testdata/models/shop.yaml --max-response-time 1ms",
		"predict testdata/models/classes.yaml --max-response-time 100ms",
		"predict testdata/models/classes.yaml --users 10",
		"predict testdata/models/routing.yaml",
	},
}

func TestAnswerFields(t *testing.T) {
	present := inventory{}
	for form, lines := range questions {
		for _, line := range lines {
			present.addJSON(t, form, oplawd(t, strings.Fields(line+" --format json")...))
		}
	}
	wantKept(t, "json-answers.txt", present)
}

// startReceiver accepts every request, and passes on the body of the first.
func startReceiver(t *testing.T) (url string, first <-chan string) {
	bodies := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return // The sender has stopped.
		}
		select {
		case bodies <- string(body):
		default:
		}
	}))
	t.Cleanup(server.Close)
	return server.URL, bodies
}

func TestNotificationFields(t *testing.T) {
	webhook, toWebhook := startReceiver(t)
	alertmanager, toAlertmanager := startReceiver(t)
	conf := config.Default()
	conf.Webhooks, conf.Alertmanagers = []config.Receiver{{URL: webhook}}, []config.Receiver{{URL: alertmanager}}
	notifier := notify.New(zap.NewNop())
	must(t, notifier.Configure(conf))

	firing := alerts.Alert{
		Name: alerts.PastKnee, System: "shop", Severity: "critical", Station: "cpu", Message: "It is full.", From: time.Now().Add(-time.Minute),
	}
	resolved := firing
	resolved.System, resolved.To = "cart", time.Now()
	notifier.Notify([]alerts.Alert{firing, resolved}, []alerts.Alert{firing})
	go notifier.Run(t.Context())

	present := inventory{}
	for root, bodies := range map[string]<-chan string{"webhook": toWebhook, "alertmanager": toAlertmanager} {
		select {
		case body := <-bodies:
			present.addJSON(t, root, body)
		case <-time.After(testrig.Patience):
			t.Fatalf("the %s was sent nothing", root)
		}
	}
	wantKept(t, "json-notifications.txt", present)
}
