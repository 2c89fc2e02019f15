#!/usr/bin/env bash
# Installs, from Debian, whatever is missing for one of: run, test, bench, cross.
set -euo pipefail

packages=(r-base-dev r-cran-matrix r-cran-survival r-cran-mass xz-utils)
case "${1:-run}" in
  run) ;;
  test)
    packages+=(
      devscripts git pandoc plink1.9 plink2 qpdf tidy r-bioc-snpstats r-cran-bigmemory r-cran-future
      r-cran-future.batchtools r-cran-callr r-cran-caret r-cran-data.table r-cran-generics r-cran-ggplot2
      r-cran-glasso r-cran-glmnet r-cran-huge r-cran-knitr r-cran-lintr r-cran-nnet
      r-cran-rmarkdown r-cran-testthat r-cran-tibble r-cran-withr
      r-cran-broom r-cran-igraph r-cran-plotmo r-cran-qgraph r-cran-statmod
      r-cran-mice r-cran-proc r-cran-riskregression r-cran-rsample r-cran-sandwich
    )
    ;;
  bench)
    packages+=(
      r-bioc-all r-bioc-snpstats r-cran-callr r-cran-glasso r-cran-glmnet r-cran-huge
      r-cran-bigmemory r-cran-kernlab r-cran-mlbench r-cran-statmod r-cran-knitr r-cran-rmarkdown pandoc
    )
    ;;
  cross)
    packages+=(
      rustc-web cargo-web rust-web-src qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
      binutils-mingw-w64-x86-64
    )
    ;;
  *) echo "usage: tools/setup.sh [run|test|bench|cross]" >&2; exit 2 ;;
esac

missing=()
for package in "${packages[@]}"; do
  status=$(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null || true)
  [ "$status" = installed ] || missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
  as_root=(env DEBIAN_FRONTEND=noninteractive)
  [ "$(id -u)" -eq 0 ] || as_root=(sudo "${as_root[@]}")
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -qq --yes --no-install-recommends "${missing[@]}"
fi
