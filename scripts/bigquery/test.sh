#!/usr/bin/env bash
# Runs the tests that compare BigQuery with the local warehouse.
#
#   test.sh                      on an emulator, which it installs and starts on 127.0.0.1. Google's own analyser
#                                then checks every statement that the emulator got
#   test.sh PROJECT [LOCATION]   on Google's service, with your default credentials and at PROJECT's expense
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
cd "$here/../.."

if [ $# -gt 0 ]; then
  target="{\"project\": \"$1\", \"location\": \"${2:-US}\", \"auth\": \"default\", \"maximumBytesBilled\": \"1 GB\"}"
else
  tools=${CARGO_TARGET_DIR:-target}/bigquery-emulator
  "$here/install.sh" "$tools"
  scratch=$(mktemp -d)
  "$tools/venv/bin/python" "$here/emulator.py" "$scratch" >"$scratch/log" 2>&1 &
  emulator=$!
  trap 'kill $emulator 2>/dev/null; wait $emulator || true; rm -rf "$scratch"' EXIT
  until [ -s "$scratch/endpoint" ]; do
    kill -0 $emulator 2>/dev/null || { cat "$scratch/log" >&2; exit 2; }
    sleep 0.2
  done
  target="{\"project\": \"emulated\", \"location\": \"US\", \"auth\": \"none\", \"endpoint\": \"$(cat "$scratch/endpoint")\"}"
fi

DATORIA_TEST_TARGET=$target scripts/cargo.sh test --test cli -- --ignored bigquery::live
[ $# -gt 0 ] || "$tools/venv/bin/python" "$here/analyse.py" "$scratch/statements.jsonl"
