#!/usr/bin/env bash
# Installs what is needed from Debian, then runs every check and test.
#
# usage: tools/test.sh [FOLDER]
#
# The tarball is built and checked in FOLDER, which is kept, or else in a temporary folder.
set -euo pipefail
if [ $# -gt 0 ]; then
  scratch=$(cd "$1" && pwd)
else
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
fi
cd "$(dirname "$0")/.."
root=$PWD

tools/setup.sh test
export PATH="$PATH:$HOME/.cargo/bin" LANG=C.UTF-8 CI=true
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/src/rust/target}"

Rscript tools/test-configure.R
(
  cd src/rust
  cargo fmt --all --check
  cargo check --locked --workspace --all-targets
  cargo clippy --locked --workspace --all-targets -- -D warnings
  cargo test --locked --package strongnet-core
)

cd "$scratch"
"$root/tools/release.sh"
# Debian lacks some suggested packages, which tools/test-conda.sh tests with. R would ask CRAN whether
# those are orphaned. An empty index keeps that check offline, as the other remote ones are.
mkdir -p cran/web/packages
Rscript -e 'saveRDS(data.frame(Package = "", Maintainer = "")[0, ], "cran/web/packages/packages.rds")'
export R_CRAN_WEB="file://$scratch/cran"
_R_CHECK_FORCE_SUGGESTS_=false _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
  R CMD check --as-cran --no-manual strongnet_*.tar.gz || true
cat strongnet.Rcheck/tests/testthat.Rout*
if ! grep -q '^Status:' strongnet.Rcheck/00check.log ||
  grep -E '^Status:.*(ERROR|WARNING)' strongnet.Rcheck/00check.log; then
  exit 1
fi

cd "$root"
R_LIBS="$scratch/strongnet.Rcheck" Rscript tools/lint.R
