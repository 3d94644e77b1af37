# shellcheck shell=bash
# Sourced by every script: goes to the checkout, and puts the tools that scripts/deps installed on PATH.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

find_tools() {
  if [[ -x .tools/cargo/bin/cargo ]]; then
    export RUSTUP_HOME=$PWD/.tools/rustup
    PATH=$PWD/.tools/cargo/bin:$PATH
  fi
  if [[ -x .tools/bin/node ]]; then PATH=$PWD/.tools/bin:$PATH; fi
  PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
  hash -r
}

# Installs the named groups of scripts/deps.
need() {
  scripts/deps "$@"
  find_tools
}

fail() {
  echo "error: $1" >&2
  echo "  help: $2" >&2
  exit "${3:-1}"
}

# Where cargo builds, whatever moved it.
target_dir() {
  cargo metadata --no-deps --format-version 1 | sed -E 's/.*"target_directory":"([^"]*)".*/\1/'
}

find_tools
