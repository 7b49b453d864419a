package queues

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

func near(t *testing.T, what string, got collect.Value, want float64) {
	t.Helper()
	if x, ok := got.Get(); !ok || math.Abs(x-want) > 0.1*want {
		t.Errorf("%s is %v, want %g within a tenth", what, got, want)
	}
}

func quiet(t *testing.T, s analyze.System) {
	t.Helper()
	if len(s.Alerts) > 0 {
		t.Errorf("want no alert, got %+v", s.Alerts)
	}
}

// pages checks that the backlog's alert is firing with some words, and that no drain time is given.
func pages(t *testing.T, s analyze.System, words string) {
	t.Helper()
	if !slices.ContainsFunc(s.Alerts, func(a analyze.Episode) bool {
		return a.Name == alerts.FlowImbalance && a.To == nil && strings.Contains(a.Message, words)
	}) || s.Backlog.DrainTime.IsKnown() {
		t.Errorf("want an alert that says %q and no drain time", words)
	}
}

// Five minutes at 250/s leave 30,000. At 100/s they drain by 50/s, so after five more 15,000 are left: 150 s of arrivals.
var burst = group{partitions: 6, seconds: 1200, arrivals: steps(100, 600, 250, 900, 100)}

func holdBurst(t *testing.T, s analyze.System) {
	t.Helper()
	near(t, "the size", s.Backlog.Size, 15000)
	near(t, "the age", s.Backlog.Age, 150)
	near(t, "the drain time", s.Backlog.DrainTime, 300)
	near(t, "the capacity", s.Capacity.MaxThroughput, 150)
	if slices.ContainsFunc(s.Alerts, func(a analyze.Episode) bool { return a.To == nil }) || len(s.Alerts) == 0 {
		t.Error("want alerts while it grew, and none now")
	}
}

func TestEveryBrokerGivesTheSameAnswer(t *testing.T) {
	whole := func(format string) func(state) string {
		return func(s state) string {
			done, waiting := s.totals()
			return fmt.Sprintf(format, done, waiting, done/2)
		}
	}
	for name, page := range map[string]func(state) string{
		"Kafka":                    kafka,
		"Kafka with two exporters": func(s state) string { return kafka(s) + exporterAt("kafka-2:9308")(s) },
		"Kafka's clients": func(s state) (page string) {
			for p := range s.produced {
				pod := fmt.Sprintf(`job="app",namespace="shop",pod="billing-7d9f8b6c5d-bcdf%c",instance="10.0.0.%[1]d:80",topic="orders"`, "ghj"[p%3])
				page += fmt.Sprintf("kafka_consumer_fetch_manager_records_consumed_total{%s,client_id=\"%d\"} %.0f\n", pod, p, s.committed[p])
				page += fmt.Sprintf("kafka_consumer_fetch_manager_records_lag{%s,partition=\"%d\"} %.0f\n", pod, p, s.produced[p]-s.committed[p])
			}
			return page
		},
		"RabbitMQ with consumers on two nodes": whole(`rabbitmq_detailed_queue_messages_ready{job="mq",instance="a:15692",vhost="/",queue="mail"} %.0[2]f
			rabbitmq_detailed_queue_messages_acked_total{job="mq",instance="a:15692",vhost="/",queue="mail"} %.0[3]f
			rabbitmq_detailed_queue_messages_acked_total{job="mq",instance="b:15692",vhost="/",queue="mail"} %.0[3]f`),
		"RabbitMQ's default page": whole(`rabbitmq_global_messages_acknowledged_total{job="mq",instance="a:15692"} %.0[1]f
			rabbitmq_queue_messages_ready{job="mq",instance="a:15692"} %.0[2]f`),
		"NATS": whole(`jetstream_consumer_ack_floor_consumer_seq{job="nats",instance="a:7777",stream_name="S",consumer_name="c"} %.0[1]f
			jetstream_consumer_num_pending{job="nats",instance="a:7777",stream_name="S",consumer_name="c"} %.0[2]f`),
		"BullMQ": whole(`bullmq_job_completed_total{job="app",instance="a:80",queue="mail"} %.0[1]f
			bullmq_job_count{job="app",instance="a:80",queue="mail",state="waiting"} %.0[2]f`),
		"Celery": whole(`celery_task_succeeded_total{job="celery",instance="a:9808",name="mail"} %.0[1]f
			celery_queue_length{job="celery",instance="a:9808",queue_name="celery"} %.0[2]f`),
		"Sidekiq in two pods": whole(`sidekiq_jobs_executed_total{job="app",namespace="shop",pod="jobs-0",instance="a:80",queue="q"} %.0[3]f
			sidekiq_jobs_executed_total{job="app",namespace="shop",pod="jobs-1",instance="b:80",queue="q"} %.0[3]f
			sidekiq_jobs_waiting_count{job="app",namespace="shop",pod="jobs-0",instance="a:80",queue="q"} %.0[2]f
			sidekiq_jobs_waiting_count{job="app",namespace="shop",pod="jobs-1",instance="b:80",queue="q"} %.0[2]f
			sidekiq_active_processes{job="app",namespace="shop",pod="jobs-0",instance="a:80"} 2
			sidekiq_active_processes{job="app",namespace="shop",pod="jobs-1",instance="b:80"} 2`),
	} {
		t.Run(name, func(t *testing.T) {
			s := only(t, burst.record(t, page))
			if holdBurst(t, s); strings.HasPrefix(name, "Kafka") {
				near(t, "the number of consumers", s.Backlog.Consumers, 3)
			}
		})
	}
}

func TestSQSGivesTotalsOfPeriods(t *testing.T) {
	for label, period := range map[string]int{"queue_name": 60, "dimension_QueueName": 300} {
		var page string
		var sent, deleted float64
		// Half an hour at 200/s leaves 90,000, of which 30,000 are left after 20 minutes at 100/s.
		s := only(t, group{partitions: 3, seconds: 3600, scrape: 30, arrivals: steps(100, 600, 200, 2400, 100)}.record(t, func(s state) string {
			if done, waiting := s.totals(); s.second%period == 0 {
				page = strings.ReplaceAll(fmt.Sprintf(`aws_sqs_number_of_messages_sent_sum{L} %.0f
					aws_sqs_number_of_messages_deleted_sum{L} %.0f
					aws_sqs_approximate_number_of_messages_visible_average{L} %.0f`, done+waiting-sent, done-deleted, waiting), "L", `job="aws",instance="a:9106",`+label+`="mail"`)
				sent, deleted = done+waiting, done
			}
			return page
		}))
		near(t, "the capacity", s.Capacity.MaxThroughput, 150)
		near(t, "the drain time", s.Backlog.DrainTime, 600)
	}
}

func TestLagFromLateCommitsIsNoBacklog(t *testing.T) {
	for _, pace := range [][2]int{{15, 7}, {15, 14}, {15, 31}, {15, 60}, {5, 30}, {60, 45}, {1, 5}} {
		t.Run(fmt.Sprint(pace), func(t *testing.T) {
			s := only(t, group{partitions: 6, seconds: 1800, scrape: pace[0], commit: pace[1], arrivals: steps(40, 600, 100, 1200, 70)}.record(t, kafka))
			if quiet(t, s); s.Capacity.MaxThroughput.IsKnown() || s.Backlog.DrainTime.Or(1) != 0 {
				t.Errorf("want no capacity and nothing to drain, got %v and %v", s.Capacity.MaxThroughput, s.Backlog.DrainTime)
			}
		})
	}
}

func TestRareCommitsStillShowTheCapacity(t *testing.T) {
	g := burst
	g.commit = 60
	holdBurst(t, only(t, g.record(t, kafka)))
}

func TestWhatPages(t *testing.T) {
	t.Run("a backlog that grows", func(t *testing.T) {
		pages(t, only(t, group{partitions: 6, seconds: 1200, arrivals: steps(100, 600, 170)}.record(t, kafka)), "grows by 20/s")
	})
	t.Run("more consumers than partitions", func(t *testing.T) {
		s := only(t, group{partitions: 2, seconds: 900, arrivals: steps(120)}.record(t, kafka))
		pages(t, s, "more consumers would be idle")
		near(t, "the capacity", s.Capacity.MaxThroughput, 100)
	})
	t.Run("consumers that stopped", func(t *testing.T) {
		s := only(t, group{partitions: 6, seconds: 900, arrivals: steps(100, 630, 0), consumers: func(second int) int { return int(steps(3, 600, 0)(second)) }}.record(t, kafka))
		if pages(t, s, "no consumers"); s.Capacity.MaxThroughput.IsKnown() {
			t.Errorf("a stop gave a capacity of %v", s.Capacity.MaxThroughput)
		}
	})
	t.Run("a stuck partition", func(t *testing.T) {
		s := only(t, group{partitions: 6, seconds: 1200, arrivals: steps(60), stuckFrom: 600}.record(t, kafka))
		pages(t, s, "orders/5 is stuck")
		if near(t, "the age", s.Backlog.Age, 600); s.Capacity.MaxThroughput.IsKnown() {
			t.Errorf("idle consumers gave a capacity of %v", s.Capacity.MaxThroughput)
		}
	})
	t.Run("a hot partition", func(t *testing.T) {
		pages(t, only(t, group{partitions: 6, seconds: 900, arrivals: steps(100), hot: 0.5}.record(t, kafka)), "orders/0 is far behind")
	})
	t.Run("a backlog that takes hours", func(t *testing.T) {
		s := only(t, group{partitions: 6, seconds: 1500, arrivals: steps(100, 600, 900000, 601, 100)}.record(t, kafka))
		if !slices.ContainsFunc(s.Alerts, func(a analyze.Episode) bool { return a.Name == alerts.PastKnee && a.To == nil }) {
			t.Error("want an alert")
		}
	})
}

func TestWhatDoesNotPage(t *testing.T) {
	t.Run("a batch that drains in good time", func(t *testing.T) {
		quiet(t, only(t, group{partitions: 6, seconds: 2400, arrivals: steps(100, 600, 5000, 610, 100)}.record(t, kafka)))
	})
	t.Run("a rebalance", func(t *testing.T) {
		s := only(t, group{partitions: 6, seconds: 1800, arrivals: steps(90), consumers: func(second int) int { return int(steps(3, 902, 0, 930, 3)(second)) }}.record(t, kafka))
		if quiet(t, s); s.Capacity.MaxThroughput.Or(150) < 140 {
			t.Errorf("the pause gave a capacity of %v", s.Capacity.MaxThroughput)
		}
	})
	t.Run("messages that nobody reads", func(t *testing.T) {
		s := only(t, group{partitions: 3, seconds: 1200, arrivals: steps(100, 600, 0)}.record(t, func(s state) string {
			done, waiting := s.totals()
			return fmt.Sprintf("rabbitmq_global_messages_acknowledged_total %.0f\nrabbitmq_queue_messages_ready %.0f", done, waiting+5000)
		}))
		if quiet(t, s); s.Capacity.MaxThroughput.IsKnown() {
			t.Errorf("they gave a capacity of %v", s.Capacity.MaxThroughput)
		}
	})
	t.Run("a nightly batch, until it is twice as large", func(t *testing.T) {
		const day = 86400
		s := only(t, group{partitions: 3, seconds: 3*day + 14400, scrape: 60, arrivals: func(second int) float64 {
			return steps(20, 7200, 300, float64(8400+1200*(second/day/3)), 20)(second % day)
		}}.record(t, kafka))
		nights := map[int64]bool{}
		for _, a := range s.Alerts {
			nights[(a.From.Unix()-midnight)/day] = true
		}
		if nights[1] || nights[2] || !nights[3] {
			t.Errorf("alerts came on the nights %v; want none on the second and third, and one on the fourth", nights)
		}
	})
}

func TestAGroupsPodsCanBeTheBottleneck(t *testing.T) {
	s := only(t, burst.record(t, func(s state) string {
		page := strings.ReplaceAll(kafka(s), "job=", `namespace="kafka",pod="exporter-0",job=`)
		for c := range 3 {
			labels := fmt.Sprintf(`{job="kubelet",instance="n1:10250",namespace="shop",pod="billing-consumer-%d",container="app",image="x"}`, c)
			page += fmt.Sprintf("container_cpu_usage_seconds_total%s %.2f\ncontainer_spec_cpu_quota%[1]s 50000\ncontainer_spec_cpu_period%[1]s 100000\n",
				labels, 0.01*(s.committed[c]+s.committed[c+3]))
		}
		return page
	}))
	if holdBurst(t, s); s.Bottleneck.Kind != collect.CPUQuota || s.Workload == nil || *s.Workload != "shop/billing-consumer" {
		t.Errorf("want the quota of shop/billing-consumer, got %+v", s.Bottleneck)
	}
}

func TestJobsBesideWebRequests(t *testing.T) {
	systems := run[analyze.Report](t, "analyze", burst.record(t, func(s state) string {
		done, waiting := s.totals()
		return strings.ReplaceAll(fmt.Sprintf("rails_requests_total{L} %d\nsidekiq_jobs_executed_total{L} %.0f\nsidekiq_jobs_waiting_count{L} %.0f",
			30*s.second, done, waiting), "L", `job="shop",instance="a:80"`)
	})).Systems
	if len(systems) != 2 || systems[0].Backlog != nil || systems[1].Name != "shop/jobs" {
		t.Fatalf("want shop and shop/jobs, got %+v", systems)
	}
	near(t, "the web's throughput", systems[0].Observed.Throughput, 30)
	holdBurst(t, systems[1])
}

func TestPlanDrainIn(t *testing.T) {
	file := burst.record(t, kafka)
	// 15,000 wait and 100/s arrive. A consumer does 50/s, and four would leave two with a third of the work each.
	for in, want := range map[string]struct {
		needed float64
		words  string
	}{"10m": {3, "needs 3"}, "3m": {6, "4 would do"}, "30s": {6, "needs 12 consumers, but has too few partitions"}} {
		if plan := run[analyze.Plan](t, "plan", file, "--drain-in", in); plan.Workloads[0].Needed.Or(0) != want.needed || !strings.Contains(plan.Summary, want.words) {
			t.Errorf("in %s: want %+v, got %+v", in, want, plan)
		}
	}
}
