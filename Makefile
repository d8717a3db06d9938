# Every target installs what it needs. Rust and Node must be there already.

DATORIA := $(or $(CARGO_TARGET_DIR),target)/release/datoria
DEBUG := $(or $(CARGO_TARGET_DIR),target)/debug/datoria
SHOP := $(DATORIA) -C examples/shop
# Cargo, on the JavaScript engine that this machine can have.
CARGO := scripts/cargo.sh

.PHONY: build debug-binary setup demo test test-v8 lint docs test-bigquery test-dagster test-editor test-explorer test-install conformance bench package install
.NOTPARALLEL:

build: setup
	$(CARGO) build --release --locked

# The binary as the tests build it. `cargo build` would compile most dependencies again, with other features.
debug-binary: setup
	$(CARGO) test --locked --no-run --test cli

setup:
	@scripts/setup.sh

demo: build
	$(SHOP) run
	$(SHOP) test
	$(SHOP) query 'SELECT * FROM reporting.category_totals ORDER BY revenue DESC'

examples/flights/node_modules: examples/flights/package-lock.json
	npm ci --prefix examples/flights --ignore-scripts --no-audit --no-fund
	@touch $@

test: setup examples/flights/node_modules
	$(CARGO) test --locked

test-v8: setup examples/flights/node_modules
	DATORIA_ENGINE=v8 $(CARGO) test --locked

lint: setup
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	DOCS_RS=1 cargo check --locked --no-default-features --features v8 --target-dir $(or $(CARGO_TARGET_DIR),target)/v8
	npm run lint
	npm run typecheck
	scripts/lint-python.sh

# Rewrites the pages that are generated from the code.
docs: setup
	UPDATE_DOCS=1 $(CARGO) test --locked is_current

test-bigquery: setup
	scripts/bigquery/test.sh

editors/vscode/node_modules: editors/vscode/package-lock.json
	npm ci --prefix editors/vscode --ignore-scripts --no-audit --no-fund
	@touch $@

test-editor: debug-binary editors/vscode/node_modules
	scripts/editor-test.sh $(DEBUG)
	npm test --prefix editors/vscode

test-dagster: debug-binary
	scripts/dagster-test.sh $(DEBUG)

test-explorer: debug-binary
	@command -v chromium >/dev/null || scripts/install-package.sh chromium
	node scripts/explorer-test.mjs $(DEBUG)

test-install: debug-binary
	packaging/prove.sh $(DEBUG)

# Scores the *.jsonl files in the folder CASES. docs/conformance.md has their format.
conformance: $(if $(CASES),build)
	@test -n "$(CASES)" || { echo "name the folder of cases: make conformance CASES=folder" >&2; exit 2; }
	python3 scripts/conformance.py $(DATORIA) "$(CASES)"

bench: build
	python3 bench/compare.py $(DATORIA)
	python3 bench/planning.py $(DATORIA)
	python3 bench/editor.py $(DATORIA)
	python3 bench/merging.py $(DATORIA)
	python3 bench/restating.py $(DATORIA)
	python3 bench/diffing.py $(DATORIA)
	python3 bench/importing.py $(DATORIA)

package:
	packaging/package.sh

install:
	packaging/install.sh
