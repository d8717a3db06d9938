#!/usr/bin/env bash
# npm runs this when another project installs the checkout, and also for `npm ci` inside it, which must not build.
set -euo pipefail
cd "$(dirname "$0")/.."

case "$(cd "${INIT_CWD:-.}" && pwd -P)/" in
  "$(pwd -P)"/*) ;;
  *) exec packaging/stage.sh ;;
esac
