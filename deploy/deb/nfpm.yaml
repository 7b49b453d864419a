# `make package` sets the variables and runs nfpm from the repository's root.
name: oplawd
version: ${OPLAWD_VERSION}
arch: ${OPLAWD_ARCH}
platform: linux
section: admin
priority: optional
maintainer: The oplawd project
license: Apache-2.0
description: |
  capacity and bottleneck monitor based on queueing theory
  oplawd reads the counters that a host and its services already keep. It says
  how much more load a system can take and what its bottleneck is, and it alerts
  before the system saturates.
umask: 0o022
recommends: [ca-certificates, tzdata]
suggests: [prometheus, prometheus-alertmanager]

contents:
  - {src: "${OPLAWD_BINARY}", dst: /usr/bin/oplawd, expand: true, file_info: {mode: 0755}}
  - {src: deploy/oplawd.yml, dst: /etc/oplawd/oplawd.yml, type: config|noreplace, file_info: {mode: 0644}}
  - {src: deploy/deb/default, dst: /etc/default/oplawd, type: config|noreplace, file_info: {mode: 0644}}
  - {src: deploy/systemd/oplawd.service, dst: /lib/systemd/system/oplawd.service, file_info: {mode: 0644}}
  - {src: deploy/prometheus/prometheus.yml, dst: /usr/share/oplawd/prometheus.yml, file_info: {mode: 0644}}
  - {src: deploy/prometheus/rules.yml, dst: /usr/share/oplawd/rules.yml, file_info: {mode: 0644}}
  - {src: deploy/grafana/dashboard.json, dst: /usr/share/oplawd/dashboard.json, file_info: {mode: 0644}}
  # The manual keeps the checkout's layout, so that its links and its examples' paths work.
  - {src: README.md, dst: /usr/share/doc/oplawd/README.md, file_info: {mode: 0644}}
  - {src: docs, dst: /usr/share/doc/oplawd/docs, type: tree}
  - {src: deploy, dst: /usr/share/doc/oplawd/deploy, type: tree}
  - {src: internal/preset/builtin/*.yml, dst: /usr/share/doc/oplawd/internal/preset/builtin/, file_info: {mode: 0644}}
  - {src: copyright, dst: /usr/share/doc/oplawd/LICENSE, type: symlink}
  - {src: LICENSE, dst: /usr/share/doc/oplawd/copyright, file_info: {mode: 0644}}

scripts:
  postinstall: deploy/deb/postinst
  preremove: deploy/deb/prerm
  postremove: deploy/deb/postrm
