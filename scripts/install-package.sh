#!/usr/bin/env bash
# Installs packages with the system's package manager.
set -euo pipefail

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

if command -v apt-get >/dev/null; then
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
elif command -v dnf >/dev/null; then
  as_root dnf install -y "$@"
elif command -v brew >/dev/null; then
  brew install "$@"
else
  echo "please install: $*" >&2
  exit 1
fi
