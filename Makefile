# `make help` lists the targets. build, run, test and install need only Go and make.

GO         ?= go
PREFIX     ?= /usr/local
SYSCONFDIR ?= $(PREFIX)/etc
BIN        ?= bin/oplawd
DIST       ?= dist
FUZZTIME   ?= 1m
SOAK       ?= 10m
PLATFORMS  ?= linux/arm64 darwin/arm64 windows/amd64 freebsd/amd64

ifndef VERSION
VERSION := $(or $(patsubst v%,%,$(shell git describe --tags --match 'v[0-9]*' 2>/dev/null)),0.1.0-dev)
endif
REVISION := $(or $(shell git rev-parse --short=12 HEAD 2>/dev/null),unknown)
STAMP    := github.com/prometheus/common/version
GO_BUILD  = CGO_ENABLED=0 $(GO) build -ldflags '-s -w -X $(STAMP).Version=$(VERSION) -X $(STAMP).Revision=$(REVISION)'

# Every target compiles the same way, so that they share one build cache. Only the race detector needs cgo.
export CGO_ENABLED := $(if $(RACE),1,0)
GO_TEST = $(GO) test -count=1 $(if $(RACE),-race)

# A test's name says which target runs it. TestLive... needs live load, another program or the wall clock,
# TestBrowser... needs Chromium, and TestLong... is the rest of a sweep whose first seeds `make test` runs.
SLOW_TESTS    := Test(Live|Browser|Long)
SLOW_PACKAGES  = $(sort $(dir $(shell grep -rlE --include='*_test.go' '^func $(SLOW_TESTS)' .)))
TEST_BIN       = $(CURDIR)/bin/oplawd-test$(shell $(GO) env GOEXE)

# An installed tool is used as it is; otherwise Go fetches and builds the pinned version.
# .ci/run takes golangci-lint and helm from conda-forge, so pin versions that it has.
GOLANGCI_LINT_PACKAGE := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.12.2
NFPM_PACKAGE          := github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
# Only tests use helm, and only if it is on the PATH.
HELM_PACKAGE          := helm.sh/helm/v4/cmd/helm@v4.2.0
# The tool is built for this machine, and still sees the GOOS and GOARCH that it is to work on.
go_run         = sh -c 'GOOS= GOARCH= $(GO) run -exec "env GOOS=$$GOOS GOARCH=$$GOARCH" $(1) "$$@"' --
GOLANGCI_LINT ?= $(or $(shell command -v golangci-lint),$(call go_run,$(GOLANGCI_LINT_PACKAGE)))
NFPM          ?= $(or $(shell command -v nfpm),$(call go_run,$(NFPM_PACKAGE)))

.PHONY: build run test test-slow test-all test-binary race lint lint-cross install uninstall package cross accuracy bench soak cluster-test fuzz clean help

build: ## Build the static binary, bin/oplawd
	$(GO_BUILD) -o '$(BIN)' ./cmd/oplawd

run: build ## Start the daemon on this host; ARGS='--scrape URL' passes flags
	'$(BIN)' $(ARGS)

# The simulators make much garbage on a small heap, and take a third less CPU when it is collected less often.
test: test-binary ## Run the deterministic tests; RACE=1 adds the race detector
	OPLAWD_TEST_BINARY='$(TEST_BIN)' GOGC=400 $(GO_TEST) -skip '^$(SLOW_TESTS)' ./...

test-slow: test-binary ## Run the other tests: live load, real servers, a browser, long sweeps
	OPLAWD_TEST_BINARY='$(TEST_BIN)' $(GO_TEST) -run '^$(SLOW_TESTS)' $(SLOW_PACKAGES)

test-all: test test-slow ## Run every test

test-binary:
	$(GO) build -ldflags=-w -o '$(TEST_BIN)' ./cmd/oplawd

# Live load needs the CPUs to itself, even under make -j.
.NOTPARALLEL:

# The estimator runs on one goroutine, and its tests take many times as long under the detector.
race: ## Run the race detector on the code that is concurrent, and on a daemon under stress
	CGO_ENABLED=1 $(GO) test -count=1 -race ./alerts/... ./cmd/oplawd ./cmd/oplawd/internal/daemon ./collect/host/... \
		./collect/prometheus ./collect/scrape ./collect/trace ./internal/demoload ./internal/recording
	CGO_ENABLED=1 RACE=1 $(GO) test -count=1 -race -run 'Reload|Clients|Hung' ./internal/testbed/e2e

lint: ## Check formatting, then run go vet and golangci-lint
	@unformatted=$$("$$($(GO) env GOROOT)/bin/gofmt" -l .) || exit; \
		test -z "$$unformatted" || { echo "run gofmt -w on:" $$unformatted; exit 1; }
	$(GO) vet ./...
	$(GOLANGCI_LINT) run --allow-serial-runners ./...

lint-cross: ## Run golangci-lint on the files that Linux does not compile
	GOOS=windows GOARCH=amd64 $(GOLANGCI_LINT) run --allow-serial-runners \
		$$(GOOS=linux $(GO) list -f '{{if and .GoFiles .IgnoredGoFiles}}{{.Dir}}{{end}}' ./...)
	GOOS=darwin GOARCH=arm64 $(GOLANGCI_LINT) run --allow-serial-runners ./collect/host

# A binary that is up to date is not built again, so `make && sudo make install` needs no Go as root.
$(BIN): go.mod go.sum $(shell find alerts analyze cmd collect config derive exporters internal -name testdata -prune -o -type f -print)
	$(GO_BUILD) -o '$(BIN)' ./cmd/oplawd
	@touch '$(BIN)'

install: $(BIN) ## Install under PREFIX (/usr/local), staged in DESTDIR; an existing config is kept
	install -d '$(DESTDIR)$(PREFIX)/bin' '$(DESTDIR)$(PREFIX)/lib/systemd/system' \
		'$(DESTDIR)$(PREFIX)/share/oplawd' '$(DESTDIR)$(SYSCONFDIR)/oplawd'
	install -m 755 '$(BIN)' '$(DESTDIR)$(PREFIX)/bin/oplawd'
	sed -e 's|/usr/bin/oplawd|$(PREFIX)/bin/oplawd|' -e 's|/etc/oplawd/|$(SYSCONFDIR)/oplawd/|' \
		deploy/systemd/oplawd.service > '$(DESTDIR)$(PREFIX)/lib/systemd/system/oplawd.service'
	chmod 644 '$(DESTDIR)$(PREFIX)/lib/systemd/system/oplawd.service'
	install -m 644 deploy/oplawd.yml deploy/prometheus/rules.yml deploy/prometheus/prometheus.yml \
		deploy/grafana/dashboard.json '$(DESTDIR)$(PREFIX)/share/oplawd'
	test -e '$(DESTDIR)$(SYSCONFDIR)/oplawd/oplawd.yml' || install -m 644 deploy/oplawd.yml '$(DESTDIR)$(SYSCONFDIR)/oplawd'

uninstall: ## Remove what install put in place, except the config
	rm -f '$(DESTDIR)$(PREFIX)/bin/oplawd' '$(DESTDIR)$(PREFIX)/lib/systemd/system/oplawd.service'
	rm -rf '$(DESTDIR)$(PREFIX)/share/oplawd'

package: ## Build a .deb in dist/; GOARCH=arm64 picks another architecture
	arch=$$($(GO) env GOARCH) && binary='$(DIST)'/oplawd-linux-$$arch && \
		GOOS=linux $(GO_BUILD) -o "$$binary" ./cmd/oplawd && \
		OPLAWD_VERSION='$(VERSION)' OPLAWD_ARCH=$$arch OPLAWD_BINARY="$$binary" \
		$(NFPM) package --config deploy/deb/nfpm.yaml --packager deb --target '$(DIST)'

cross: ## Build for each of PLATFORMS, into dist/
	@for platform in $(PLATFORMS); do \
		os=$${platform%/*} arch=$${platform#*/}; echo "building for $$platform"; \
		GOOS=$$os GOARCH=$$arch $(GO_BUILD) -o '$(DIST)'/oplawd-$$os-$$arch$$(GOOS=$$os $(GO) env GOEXE) ./cmd/oplawd || exit; \
	done

accuracy: ## Set predicted capacity beside measured capacity, on recorded ramps
	$(GO) run ./internal/testbed/accuracy $(ARGS)

bench: build ## Measure CPU, memory and speed beside their peers; ARGS=-h lists the options
	$(GO) run ./internal/testbed/bench -binary '$(BIN)' $(ARGS)

soak: ## Run the daemon for SOAK (10m) and check that it does not grow; RACE=1 adds the race detector
	OPLAWD_SOAK=$(SOAK) $(GO_TEST) -v -timeout 0 -run TestLiveSoak ./internal/testbed/e2e

cluster-test: ## Test on a real Kubernetes; go doc ./internal/testbed/live says how to name one
	OPLAWD_CLUSTER_TEST=1 CLUSTER_SCRIPT='$(abspath $(CLUSTER_SCRIPT))' $(GO_TEST) -v -timeout 30m -run TestOnALiveCluster ./internal/testbed/live

fuzz: ## Run each fuzz target for FUZZTIME (1m)
	@grep -r --include='*_test.go' '^func Fuzz' . | sed -E 's|/[^/]*:func (Fuzz[A-Za-z0-9_]*).*| \1|' | sort | \
		while read -r package target; do \
			echo "$$package $$target"; \
			$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) "$$package" || exit; \
		done

clean: ## Remove bin/ and dist/
	rm -rf bin dist

help: ## List the targets
	@sed -n -E 's/^([a-z-]+):.* ## /\1:/p' Makefile | awk '{ i = index($$0, ":"); printf "  %-12s %s\n", substr($$0, 1, i - 1), substr($$0, i + 1) }'
