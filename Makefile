# "make help" lists the targets. Building and "go test ./..." need Go alone; a target installs what else it needs.
SHELL := bash
.SHELLFLAGS := -eu -o pipefail -c
.NOTPARALLEL:

# scripts/tools.sh has the same default.
RADARFS_CI_TOOLS ?= $(or $(XDG_CACHE_HOME),$(or $(HOME),/tmp)/.cache)/radarfs-ci
export RADARFS_CI_TOOLS
export PATH := $(RADARFS_CI_TOOLS)/bin:$(RADARFS_CI_TOOLS)/python/bin:$(PATH):/usr/sbin:/sbin

# The corpus and the scenarios are not part of the project. They are used where they lie beside the checkout.
SHARED ?= ../shared
FAMILIES := ordinary damaged reports documents objects versions
HAS_FUSE := $(shell test -c /dev/fuse && echo 1)
RACE_PACKAGES := ./cache ./carver ./fusefs ./reconcile/... ./report

.PHONY: build help ci test test-all lint api renew-api corpus scenarios engines soak soak-quick bench fuzz package lint-tools

build: ## build ./radarfs
	go build -o radarfs ./cmd/radarfs

help: ## list the targets
	@sed -nE 's/^([a-z-]+):.*## (.*)/\1\t\2/p' Makefile | expand -t 12

ci: lint api test-all corpus scenarios soak-quick ## all that .ci/run checks

test: ## run the tests; those that need a missing program skip
	go test ./...

test-all: ## install those programs, run the tests, and run the race detector
	scripts/install test
	$(if $(HAS_FUSE),RADARFS_REQUIRE_FUSE=1) go test ./...
	$(if $(HAS_FUSE),RADARFS_REQUIRE_FUSE=1) go test -race $(RACE_PACKAGES)

lint-tools:
	scripts/install lint

lint: lint-tools ## check the Go, shell and Python code, and that macOS and Windows build
	unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "not formatted: $$unformatted"; exit 1; }
	go vet ./...
	GOOS=darwin GOARCH=arm64 go build -o /dev/null ./cmd/radarfs
	GOOS=windows GOARCH=amd64 go build -o /dev/null ./cmd/radarfs
	golangci-lint run --timeout 30m ./...
	grep -rlIE '^(#!.*\b(ba)?sh|# shellcheck shell=bash)$$' .ci scripts packaging | xargs shellcheck
	find . -name '*.py' -not -path './dist/*' | while read -r script; do \
		ruff check --quiet --no-cache "$$script"; \
		mypy --strict --ignore-missing-imports --no-error-summary --cache-dir "$(RADARFS_CI_TOOLS)/mypy" "$$script"; \
	done

api: lint-tools ## fail if an exported name of the last release was removed or changed
	scripts/api

renew-api: lint-tools ## at a release: record the exported API that later commits must keep
	scripts/api renew

corpus: build ## check every case of the corpus, if it is there
	$(if $(wildcard $(SHARED)/check),$(SHARED)/check ./radarfs $(if $(HAS_FUSE),--mount),@echo "no corpus in $(SHARED)")

scenarios: build ## play the scenarios of crashes, copies and damage, if they are there
	scripts/install test
	$(if $(wildcard $(SHARED)/play),scripts/scenarios ./radarfs $(SHARED) $(FAMILIES),@echo "no scenarios in $(SHARED)")

engines: ## install the real database engines
	scripts/install engines

soak: engines ## measure the error rates on real engines; see docs/validation.md
	scripts/soak

soak-quick: engines ## the same with a few seeds, whose outcome does not depend on timing
	scripts/soak -repeatable -seeds 8

bench: engines ## time radarfs beside its peers; see docs/performance.md
	scripts/bench

fuzz: ## fuzz every parser until it reaches no new code; this takes hours
	scripts/fuzz

package: ## write the archives and Debian packages to dist/
	scripts/package
