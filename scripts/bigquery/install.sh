#!/usr/bin/env bash
# Installs the BigQuery emulator in FOLDER/venv, unless it is there. Nothing outside FOLDER changes.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "${1:?usage: install.sh FOLDER}"
folder=$(cd "$1" && pwd)
cmp -s "$here/requirements.txt" "$folder/venv/requirements.txt" && [ -x "$folder/venv/bin/python" ] && exit

installed_python() {
  local candidate
  for candidate in python3.13 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.13*/bin/python3.13; do
    "$candidate" -c 'import ensurepip' 2>/dev/null && echo "$candidate" && return
  done
  return 1
}

# Debian 12 has no Python 3.13, so this unpacks Debian 13's, with the C library that it needs, from apt's own mirror.
unpack_python() {
  local root=$folder/debian apt=$folder/apt mirror
  mirror=$(apt-get --print-uris update | sed -n "s|^'\(.*/debian\)/dists/.*|\1|p" | sed -n 1p)
  [ -n "$mirror" ] || return 1
  rm -rf "$root" "$apt"
  mkdir -p "$root" "$apt"/{lists,archives}/partial
  : >"$apt/status"
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >"$apt/sources.list"
  local private=(-qq -o "Dir::Etc::SourceList=$apt/sources.list" -o Dir::Etc::SourceParts=- -o "Dir::Cache=$apt"
    -o "Dir::State::Lists=$apt/lists" -o "Dir::State::Status=$apt/status" -o Debug::NoLocking=1)
  apt-get "${private[@]}" update
  apt-get "${private[@]}" install --yes --download-only --no-install-recommends python3.13-venv libstdc++6
  for package in "$apt"/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
  rm -rf "$apt"
}

# The unpacked Python starts only through its own loader, so it gets a wrapper in place of a virtual environment.
wrap_python() {
  local root=$folder/debian libraries
  libraries=$(dirname "$root"/usr/lib/*-linux-gnu/libc.so.6)
  mkdir -p "$folder/venv/bin"
  printf '#!/usr/bin/env bash\nPYTHONHOME=%q PYTHONPATH=%q exec %q --library-path %q %q "$@"\n' "$root/usr" \
    "$folder/venv/packages" "$libraries"/ld-linux*.so.* "$libraries" "$root/usr/bin/python3.13" >"$folder/venv/bin/python"
  chmod +x "$folder/venv/bin/python"
}

rm -rf "$folder/venv"
if python=$(installed_python); then
  "$python" -m venv "$folder/venv"
  "$folder/venv/bin/python" -m pip install --quiet --requirement "$here/requirements.txt"
elif [ -f /usr/share/keyrings/debian-archive-keyring.gpg ]; then
  unpack_python
  wrap_python
  "$folder/venv/bin/python" "$(echo "$folder"/debian/usr/share/python-wheels/pip-*.whl)/pip" install --quiet \
    --root-user-action ignore --only-binary :all: --target "$folder/venv/packages" --requirement "$here/requirements.txt"
else
  echo "The BigQuery emulator needs Python 3.13: install it, with its venv module, as python3.13." >&2
  exit 2
fi
cp "$here/requirements.txt" "$folder/venv/requirements.txt"
