#!/usr/bin/env bash
# Puts the binary and DuckDB's library side by side in dist/native, from where every route installs them.
# DATORIA_BINARY takes a binary that is already built. DATORIA_CARGO_FLAGS is added to the build.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup.sh
binary=${DATORIA_BINARY:-}
if [ -z "$binary" ]; then
  # shellcheck disable=SC2086 # The flags are several words.
  scripts/cargo.sh build --release --locked ${DATORIA_CARGO_FLAGS:-}
  binary=${CARGO_TARGET_DIR:-target}/release/datoria
fi

rm -rf dist/native
mkdir -p dist/native
install -m 755 "$binary" dist/native/datoria
install -m 644 .duckdb/libduckdb.* dist/native/
install -m 644 node_modules/@duckdb/node-bindings/LICENSE dist/native/LICENSE.duckdb
