#!/usr/bin/env bash
# Installs the last commit by each of three routes, deletes all that it was built from, and then uses each install.
# Usage: packaging/prove.sh [BINARY]. Without a binary it builds from source, twice.
set -euo pipefail

if [ $# -gt 0 ]; then
  DATORIA_BINARY=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
  export DATORIA_BINARY
fi
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(cd "$(mktemp -d)" && pwd -P)
trap 'rm -rf "$work"' EXIT
export CARGO_TARGET_DIR=$work/target
unset LD_LIBRARY_PATH DYLD_LIBRARY_PATH

fail() {
  echo "failed: $*" >&2
  exit 1
}

npm_install() {
  mkdir "$work/$1"
  (cd "$work/$1" && echo '{ "type": "module" }' >package.json && npm install --no-audit --no-fund "${@:2}")
}

git clone --quiet "$checkout" "$work/source"
make -C "$work/source" package
make -C "$work/source" install PREFIX="$work/make"
npm_install tarballs "$work"/source/dist/*.tgz
npm_install git "git+file://$work/source"
rm -rf "$work/source" "$work/target"

use() {
  local route=$1 datoria=$work/$1/$2 project="$work/projects/$1 café"
  # A prebuilt binary also knows where its own checkout keeps DuckDB, so ask the loader which copy it takes.
  LD_DEBUG=libs DYLD_PRINT_LIBRARIES=1 "$datoria" --version >"$work/loader.log" 2>&1
  grep -Eq "(calling init: |^dyld.* )$work/$route/.*libduckdb" "$work/loader.log" || fail "$route does not load its own DuckDB"
  "$datoria" init "$project"
  "$datoria" -C "$project" run
  "$datoria" -C "$project" test
  "$datoria" -C "$project" query --format csv "SELECT SUM(revenue) FROM shop.daily_sales" >"$work/total.csv"
  grep -q '^51\.6' "$work/total.csv" || fail "$route gives the wrong total"
  echo "ok: $route"
}

use tarballs node_modules/.bin/datoria
use git node_modules/.bin/datoria
use make bin/datoria

# The starter project must type-check as `init` leaves it, and against the packed SDK, which Node must be able to load.
cd "$work/projects/tarballs café"
npm install --no-audit --no-fund
npx tsc --noEmit
cp -R pipelines "$work/tarballs/"
npx tsc --noEmit --strict --target es2022 --module preserve "$work"/tarballs/pipelines/*.ts
cd "$work/tarballs"
node --input-type=module -e 'import { sql } from "@datoria/sdk"; sql`SELECT ${1}`'
echo "ok: types"
