#!/usr/bin/env bash
# Runs the R tests on a current R from conda-forge, with the peers that Debian lacks.
#
# usage: tools/test-conda.sh [SOURCES]
#
# SOURCES is a folder of the package that has been built before, so that cargo compiles only the
# crates that depend on R. By default, the files that git tracks are copied and built.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

if ! command -v micromamba >/dev/null; then
  echo "tools/test-conda.sh needs micromamba on the PATH. Install it, or run only tools/test.sh." >&2
  exit 1
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
sources=${1:-$scratch/strongnet}
if [ $# -eq 0 ]; then
  mkdir "$sources"
  git -C "$root" ls-files -z | tar -C "$root" --null --files-from - -c | tar -C "$sources" -x
fi

# tests/testthat/helper-peers.R names the peers that conda-forge lacks.
packages=(
  r-base=4.5 r-glmnet=5.0 r-parsnip=1.4 r-tune=2.0 r-mlr3=1.5 r-dalex=2.5 r-vip=0.4
  r-marginaleffects=0.32 r-bigmemory r-broom r-callr r-caret r-data.table r-future r-generics
  r-ggplot2 r-glasso r-huge r-igraph r-mass r-matrix r-mice r-nnet r-plotmo r-proc r-qgraph
  r-riskregression r-rsample r-sandwich r-statmod r-survival r-testthat r-tibble r-withr
)
micromamba create --quiet --yes --prefix "$scratch/env" --override-channels --channel conda-forge \
  "${packages[@]}"

export PATH="$scratch/env/bin:$PATH:$HOME/.cargo/bin" LANG=C.UTF-8 TZ=UTC CI=true
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/src/rust/target}"
# Packages that were built for another R must stay out of sight.
export R_LIBS="" R_LIBS_USER="$scratch/none" R_LIBS_SITE="$scratch/none"

rm -f "$sources"/src/*.o "$sources"/src/*.so
R CMD INSTALL "$sources"
cd "$sources/tests"
Rscript testthat.R
