#!/usr/bin/env bash
# Runs a cargo command on V8 if its library can be had, and otherwise on QuickJS, and says which in a line.
# DATORIA_ENGINE=v8 or quickjs decides instead. It never starts the long build of scripts/build-v8.sh.
#
#   cargo.sh build --release
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/v8/places.sh

# The address from which the crate `v8` downloads its library.
can_download() {
  local base=${RUSTY_V8_MIRROR:-https://github.com/denoland/rusty_v8/releases/download} target address
  target=$(rustc -vV | sed -n 's/^host: //p')
  address=$base/v$v8_version/librusty_v8_simdutf_release_$target.a.gz
  case $address in
    http://* | https://*) curl --fail --silent --head --location --max-time 4 --output /dev/null "$address" ;;
    *) [ -e "$address" ] ;;
  esac
}

find_v8() {
  if [ -n "${RUSTY_V8_ARCHIVE:-}" ]; then
    why="RUSTY_V8_ARCHIVE names its library"
  elif [ -e "$v8_library" ]; then
    why="its library is in $v8_cache"
    export RUSTY_V8_ARCHIVE=$v8_library
  elif can_download; then
    why="its library can be downloaded"
  else
    why="V8's library cannot be downloaded (scripts/build-v8.sh builds it in about an hour)"
    return 1
  fi
}

command=$1
shift
# Flags that name an engine are the caller's own choice.
case " $* " in *" --no-default-features "*) exec cargo "$command" "$@" ;; esac

case ${DATORIA_ENGINE:-} in
  quickjs) engine=QuickJS why="DATORIA_ENGINE says so" ;;
  v8) engine=V8; find_v8 || { echo "error: $why" >&2; exit 2; } ;;
  "") if find_v8; then engine=V8; else engine=QuickJS; fi ;;
  *) echo "error: DATORIA_ENGINE must be v8 or quickjs, not $DATORIA_ENGINE" >&2; exit 2 ;;
esac

echo "building on $engine: $why" >&2
[ $engine = QuickJS ] || set -- --no-default-features --features v8 "$@"
exec cargo "$command" "$@"
