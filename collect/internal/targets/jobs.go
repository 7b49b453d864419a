package targets

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// jobQueues are served like requests: a job's run time is its response time, and its queue is the backlog.
var jobQueues = []server{{
	name: "Sidekiq", standsAlone: true,
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"worker", "job_name"}, fromZero: true, per: "queue", amend: shareSidekiqBacklog,
		timers: sidekiqTimers,
		metrics: metrics{
			completions: append(rubySpellings("%sidekiq_jobs_total"), "sidekiq_jobs_executed_total"),
			failures:    append(rubySpellings("%sidekiq_failed_jobs_total"), "sidekiq_jobs_failed_total"),
			inFlight:    rubySpellings("%sidekiq_process_busy"),
			// Every process reports the whole of each queue, so each is given its share.
			backlog: slices.Concat(
				[]string{"sidekiq_jobs_waiting_count / sidekiq_active_processes"}, rubySpellings("%sidekiq_queue_backlog / %sidekiq_stats_processes_size"),
				wholeSidekiqBacklog,
			),
		},
	}, {
		kind: collect.Pool, name: "threads", needs: []collect.Quantity{busy}, timers: sidekiqTimers,
		metrics: metrics{servers: rubySpellings("%sidekiq_process_concurrency")},
	}},
}, {
	name: "Celery", role: external, standsAlone: true,
	stations: []station{{
		// Only the tasks that succeed are timed.
		kind: collect.Requests, classFrom: []string{"name", "task"}, fromZero: true, timers: celeryTimers,
		metrics: metrics{
			completions: {
				"celery_task_succeeded_total + celery_task_failed_total + celery_task_retried_total",
				`flower_events_total{type=~"task-(succeeded|failed|retried)"}`,
			},
			failures: {"celery_task_failed_total + celery_task_retried_total", `flower_events_total{type=~"task-(failed|retried)"}`},
			inFlight: celeryActive,
			backlog:  {"celery_queue_length"},
		},
	}, {
		kind: collect.Pool, name: "workers", needs: []collect.Quantity{busy}, timers: celeryTimers, amend: sizeCelery,
		metrics: metrics{
			servers: {"celery_active_process_count / count:celery_active_process_count"},
			clue:    {celeryWorkersOfQueue, celeryWorkers},
		},
	}},
}}

var (
	sidekiqTimers       = append(rubySpellings("%sidekiq_job_duration_seconds"), "sidekiq_job_runtime_seconds")
	wholeSidekiqBacklog = append(rubySpellings("%sidekiq_queue_backlog"), "sidekiq_jobs_waiting_count")
	celeryTimers        = []string{"celery_task_runtime", "flower_task_runtime_seconds"}
	celeryActive        = []string{"celery_worker_tasks_active", "flower_worker_number_of_currently_executing_tasks"}
)

// shareSidekiqBacklog leaves out the queues from which the page's processes have run no job.
// A page that gathers several processes is taken to have them all.
func shareSidekiqBacklog(g *group) {
	if len(g.members(inFlight)) > 1 {
		choices := g.rule.choices[backlog]
		if i := slices.IndexFunc(choices, func(ch *choice) bool { return ch.formula.Divisor == nil && g.offers(ch) }); i >= 0 {
			g.picked[backlog] = choices[i]
		}
	}
	served := tenants(g.members(completions))
	if ch := g.picked[backlog]; ch != nil && !served[""] {
		g.found[ch] = slices.DeleteFunc(g.found[ch], func(m member) bool { return m.term.index != divisor && !served[m.tenant] })
	}
}

const (
	celeryWorkersOfQueue = "celery_active_worker_count"
	celeryWorkers        = "celery_worker_up"
)

// sizeCelery keeps the pool's size only if the queues share their workers. It is given for each queue,
// and does not say which processes it counts twice.
func sizeCelery(g *group) {
	queues := g.clues(celeryWorkersOfQueue)
	if len(queues) == 1 {
		return
	}
	ownWorkers := func(m member) bool { return m.value != queues[0].value || 2*m.value <= g.clue(celeryWorkers) }
	if len(queues) == 0 || slices.ContainsFunc(queues, ownWorkers) {
		delete(g.picked, servers)
	}
}
