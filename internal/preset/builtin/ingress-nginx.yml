name: ingress-nginx
group: gateways
rank: -1 # it names the Ingress, and has times, which nginx's own page lacks
role: external
metrics:
  - class_label: ingress
    status: http
    from_zero: true
    timer: nginx_ingress_controller_request_duration_seconds # seconds, whatever its help says
    completions: nginx_ingress_controller_requests

  - station: process
    kind: process
    busy: nginx_ingress_controller_nginx_process_cpu_seconds_total
