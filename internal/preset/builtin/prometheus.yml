name: Prometheus
group: runtimes
rank: 1
scraped: up
