# Works with the make 3.81 and bash 3.2 that macOS ships.
.DEFAULT_GOAL := help

# A clone with no config of its own builds with the samples', for `sam local`. Deploying never does.
# The note goes to standard output, since SAM hides a build's standard error.
BUILD_CONFIG := $(or $(CONFIG),$(wildcard counterfoil.yaml),events/counterfoil.yaml)
SAMPLES_NOTE := $(if $(CONFIG)$(wildcard counterfoil.yaml),,echo "There is no counterfoil.yaml, so this build has the samples' config and is only for sam local: deployed, it refuses to start. Write one with 'counterfoil init'.")
LOCAL_CONFIG := $(or $(CONFIG),events/counterfoil.yaml)
CONFIG ?= counterfoil.yaml
STAGE ?= dev
SAMPLE ?= receipts-transaction
# SAM does not tell a build its architecture, so this reads the stage's Architecture from samconfig.toml.
ARCHITECTURE ?= $(or $(shell awk '/^\[/ { ours = /^\[$(STAGE)\.(deploy|global)\./ } ours && /^[^\043]*Architecture[^ ]*x86_64/ { print "x86_64"; exit }' samconfig.toml),arm64)
GOARCH_arm64 := arm64
GOARCH_x86_64 := amd64
FUNCTION_GOARCH = $(or $(GOARCH_$(ARCHITECTURE)),$(error ARCHITECTURE must be arm64 or x86_64, not '$(ARCHITECTURE)'))
FUZZTIME ?= 5m
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)

FUNCTIONS := Receipts Notifications Entitlements Reverify Admin Webhooks Report
FUNCTION_TARGETS := $(FUNCTIONS:%=build-%Function)
GO_BUILD = CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X main.version=$(VERSION)'
COMPILING := echo "Compiling. The first time can take a minute or two." >&2
GOLANGCI_LINT := "$(CURDIR)/.tools/bin/golangci-lint" run --allow-serial-runners

.PHONY: help demo run test lint fuzz mutants bench build release local-invoke local-api deploy clean $(FUNCTION_TARGETS)

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-13s %s\n", $$1, $$2 }' Makefile

demo: ## Take a purchase from each store, a renewal and a refund through the real handlers
	@$(COMPILING)
	@go run ./cmd/counterfoil demo

run: ## Leave a server up, with the console, simulated customers and curl commands to try
	@$(COMPILING)
	@go run ./cmd/counterfoil demo --serve

test: ## Run every test, with DynamoDB Local and the Lambda emulator (RACE=1, COUNTERFOIL_CORPUS=folder)
	@scripts/test.sh $(if $(filter 1,$(RACE)),-race) $(TESTFLAGS)

lint: ## Run go vet, golangci-lint and cfn-lint, and compare shared/ with its released API
	@scripts/install-tools.sh golangci-lint cfn-lint
	go vet ./...
	cd test && go vet ./...
	$(GOLANGCI_LINT) ./...
	cd test && $(GOLANGCI_LINT) ./...
	PATH="$$PATH:$(CURDIR)/.tools/bin" cfn-lint template.yaml
	scripts/check-api.sh

fuzz: ## Run each fuzz target in turn (FUZZTIME=5m)
	@scripts/fuzz.sh $(FUZZTIME)

mutants: ## Break the guarantees and some rules on purpose, and see that the simulation notices
	@scripts/mutants.sh

bench: ## Run the benchmarks
	@scripts/bench.sh

build: $(FUNCTION_TARGETS) ## Build ./counterfoil, and each function into build/ (CONFIG=counterfoil.yaml)
	$(GO_BUILD) -o counterfoil ./cmd/counterfoil

# `sam build` makes these, with ARTIFACTS_DIR and the rest of its own environment, CONFIG included.
$(FUNCTION_TARGETS): out = $(or $(ARTIFACTS_DIR),build/$*Function)
$(FUNCTION_TARGETS): build-%Function:
	@$(SAMPLES_NOTE)
	@test -f "$(BUILD_CONFIG)" || { echo "There is no config file at $(BUILD_CONFIG). Write one with 'counterfoil init'." >&2; exit 1; }
	@mkdir -p "$(out)"
	GOOS=linux GOARCH=$(FUNCTION_GOARCH) $(GO_BUILD) -tags lambda.norpc -o "$(out)/bootstrap" ./functions/$(shell echo $* | tr '[:upper:]' '[:lower:]')
	@install -m 644 "$(BUILD_CONFIG)" "$(out)/counterfoil.yaml"

release: ## Pack the command line for Linux and macOS into dist/ (VERSION=v1.2.3)
	@scripts/release.sh "$(VERSION)"

local-invoke: ## Run one sample event in Lambda's container, with SAM and Docker (SAMPLE=receipts-transaction)
	@CONFIG="$(LOCAL_CONFIG)" scripts/sam-local.sh invoke "$(SAMPLE)"

local-api: ## Serve the API from Lambda's containers, on a table that lasts, with SAM and Docker
	@CONFIG="$(LOCAL_CONFIG)" scripts/sam-local.sh api

# It always builds afresh, since the last `sam build` may have been of the samples' config.
deploy: ## Check the config, build, and deploy with the SAM CLI (STAGE=dev or prod)
	@case "$(STAGE)" in dev | prod) ;; *) echo "STAGE must be dev or prod, not '$(STAGE)'." >&2; exit 2 ;; esac
	go run ./cmd/counterfoil doctor --deploy --stage $(STAGE) --architecture $(ARCHITECTURE) --config "$(CONFIG)"
	@command -v sam >/dev/null || { echo "Deploying needs the AWS SAM CLI, and sam is not on PATH. docs/deployment.md says how to get it." >&2; exit 1; }
	rm -rf .aws-sam/build
	CONFIG="$(CONFIG)" ARCHITECTURE=$(ARCHITECTURE) sam build --no-cached --build-in-source
	sam deploy --config-env $(STAGE)

clean: ## Delete what was built, keeping the tools in .tools/
	rm -rf .aws-sam build dist counterfoil
