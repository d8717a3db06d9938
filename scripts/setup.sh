#!/usr/bin/env bash
# Installs what a build needs besides Rust and Node: cmake, the npm packages and DuckDB's library. Quick when it is all there.
set -euo pipefail
cd "$(dirname "$0")/.."

command -v cmake >/dev/null || scripts/install-package.sh cmake

if [ ! node_modules/.package-lock.json -nt package-lock.json ]; then
  npm ci --ignore-scripts --no-audit --no-fund
  touch node_modules/.package-lock.json
fi

library=$(find node_modules/@duckdb/ -name 'libduckdb.*' | sort | head -n 1)
[ -n "$library" ] || { echo "npm has no DuckDB library for this platform; build with --features bundled" >&2; exit 1; }
mkdir -p .duckdb
cmp -s "$library" ".duckdb/${library##*/}" || { rm -f .duckdb/libduckdb.*; cp "$library" .duckdb/; }
