package targets

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

var containers = []server{{
	name: "cAdvisor", role: external,
	stations: []station{{
		kind: collect.CPUQuota, nameFrom: containerLabels, name: "container",
		// A pod's cgroup and its pause container repeat the work of the containers in it.
		skip: []string{
			`container="POD"`, `container_name="POD"`, `container_label_io_kubernetes_container_name="POD"`, `id="/"`,
			`container="",container_name="",container_label_io_kubernetes_container_name="",id=~".*kubepods.*"`, `container="",k8s_container_name="",pod!=""`,
			`container="",container_name="",id="",name="",metrics_path!=""`, // without their ids, all other cgroups are one series
			// Where cAdvisor runs in a pod, the scrape gives that pod's name to the cgroups that have none.
			`pod!="",image="",id=~"/(system|user|init)[.].*|.*kubepods(-[a-z]+)?([.]slice)?(/burstable|/besteffort)?|.*pod[0-9a-f_-]{32,}([.]slice)?"`,
		},
		needs: []collect.Quantity{servers, collect.Periods},
		metrics: metrics{
			busy:                     {"container_cpu_usage_seconds_total", `container_cpu_time_seconds_total{k8s_container_name!=""}`},
			servers:                  {"container_spec_cpu_quota / container_spec_cpu_period"},
			collect.Periods:          {"container_cpu_cfs_periods_total"},
			collect.ThrottledPeriods: {"container_cpu_cfs_throttled_periods_total"},
			collect.Throttled:        {"container_cpu_cfs_throttled_seconds_total"},
		},
	}},
}}

var containerLabels = append(slices.Clip(podContainerLabels), "name", "id")
