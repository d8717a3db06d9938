#!/usr/bin/env bash
# Installs the binary in $PREFIX/bin, and DuckDB's library in $PREFIX/lib/datoria, where the binary looks for it.
set -euo pipefail
cd "$(dirname "$0")/.."

prefix=${PREFIX:-$HOME/.local}
target=${DESTDIR:-}$prefix

packaging/stage.sh
install -d "$target/bin" "$target/lib/datoria"
install -m 644 dist/native/libduckdb.* dist/native/LICENSE.duckdb "$target/lib/datoria/"
install -m 755 dist/native/datoria "$target/bin/"

echo "installed $target/bin/datoria"
case ":$PATH:" in
  *":$prefix/bin:"*) ;;
  *) echo "add $prefix/bin to your PATH" ;;
esac
