# Sourced by the scripts that build V8's library or look for it. They run in the repository's root.

v8_version=$(awk '$0 == "name = \"v8\"" { getline; gsub(/^version = |"/, ""); print }' Cargo.lock)
v8_cache=${DATORIA_V8_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/datoria-v8}/$v8_version
v8_library=$v8_cache/librusty_v8.a
