# shellcheck shell=bash
# Shared by the scripts beside it. Sourcing it moves to the project's root.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit
# Debian leaves these out of an ordinary user's PATH.
PATH=$PATH:/usr/sbin:/sbin

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Runs a command, and says every 15 seconds that it is still at work: with_progress "Building" cargo build
with_progress() {
  local what=$1 ticker status=0
  shift
  (
    SECONDS=0
    while kill -0 $$ 2>/dev/null; do
      for _ in {1..15}; do sleep 1 2>/dev/null; done
      echo "$what, $SECONDS s so far" >&2
    done
  ) >/dev/null &
  ticker=$!
  # Cargo's own bar would be torn by those lines.
  CARGO_TERM_PROGRESS_WHEN=never "$@" || status=$?
  kill "$ticker" 2>/dev/null || true
  return "$status"
}

# Installs those of the Debian packages that are missing, and says so first.
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu. Install the equivalents of these yourself: $*" >&2
    return
  fi
  local package missing=()
  for package in "$@"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  echo "Installing with apt-get, as root: ${missing[*]}" >&2
  # If sudo asks for a password, it does so before any line of progress.
  as_root true
  with_progress "Updating apt's lists" as_root apt-get update -qq
  with_progress "Installing with apt-get" as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# As install_packages, for servers that only the tests are to start. Debian would start them for the whole network.
install_servers() {
  local -A units=([samba]="smbd nmbd samba-ad-dc" [vsftpd]=vsftpd)
  local package names
  for package in "$@"; do
    if [ ! -d /run/systemd/system ] || dpkg-query -s "$package" >/dev/null 2>&1; then
      install_packages "$package"
      continue
    fi
    read -ra names <<<"${units[$package]}"
    as_root systemctl mask --quiet --runtime "${names[@]}"
    install_packages "$package"
    as_root systemctl unmask --quiet --runtime "${names[@]}"
    as_root systemctl disable --quiet "${names[@]}" || true
  done
}

venv=target/venv

# Installs from PyPI into $venv, and says so first.
install_python_packages() {
  local package
  for package in "$@"; do
    [ ! -e "$venv/has-$package" ] || continue
    echo "Installing from PyPI into $venv: $package" >&2
    [ -x "$venv/bin/pip" ] || /usr/bin/python3 -m venv "$venv"
    with_progress "Installing $package" "$venv/bin/pip" install --quiet --disable-pip-version-check "$package"
    touch "$venv/has-$package"
  done
}

install_clairmeta() {
  install_packages python3-venv libmagic1 mediainfo sox
  install_python_packages clairmeta==1.6.3
}

# Puts cargo-deny on the PATH. Building it takes many minutes, so conda-forge's build is used where micromamba is.
install_cargo_deny() {
  PATH=$PATH:$PWD/target/cargo-deny/bin
  if command -v cargo-deny >/dev/null; then
    return
  elif command -v micromamba >/dev/null; then
    echo "Installing from conda-forge into target/cargo-deny: cargo-deny" >&2
    micromamba create --quiet --yes --prefix "$PWD/target/cargo-deny" --channel conda-forge cargo-deny=0.19.0
  else
    echo "Installing with cargo into target/cargo-deny: cargo-deny" >&2
    cargo install --locked --root target/cargo-deny cargo-deny@0.19.0
  fi
}
