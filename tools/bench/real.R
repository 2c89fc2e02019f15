# Times the default calls on real data beside glmnet's: a path, ten-fold cross-validation, and that
# with `patience = 10`. Both paths are then checked in plain R.
#
#   REAL_DATA=folder Rscript tools/bench/real.R [--save=FILE.csv] [set ...]
#
# `check_s` is the time of `check_kkt()`, which is one exact evaluation of all of x for each lambda.

suppressPackageStartupMessages(library(strongnet))
source("tests/testthat/helper-kkt.R")
source("tools/bench/workloads.R")
source("tools/bench/contests.R")
source("tools/bench/measure.R")
options(strongnet.threads = 2)

# glmnet's cross-validation of this set would take a quarter of an hour.
without_peer_cv <- "digits"

# The median of up to nine runs, which end once they have taken a second and a half.
repeated <- function(run) {
  times <- NULL
  while (length(times) < 9 && sum(times) < 1.5) {
    last <- timed(suppressMessages(suppressWarnings(run())))
    times <- c(times, last$seconds)
  }
  list(seconds = median(times), value = last$value)
}

run_set <- function(name) {
  contest <- path_contest(real_set(name))
  d <- contest$data
  call <- function(fitter, ...) {
    repeated(function() fitter(d$x, d$y, family = d$family, offset = d$offset, ...))
  }
  peer <- call(glmnet::glmnet)
  path <- call(strongnet)
  row <- data.frame(set = name, peer_path_s = peer$seconds, path_s = path$seconds)
  row$one_thread_s <- call(strongnet, threads = 1)$seconds
  row[c("peer_cv_s", "cv_s", "patience_s", "patience_shift")] <- NA_real_
  if (!name %in% without_peer_cv) {
    set.seed(1)
    foldid <- sample(rep_len(1:10, nrow(d$x)))
    row$peer_cv_s <- call(glmnet::cv.glmnet, foldid = foldid)$seconds
    whole <- call(cv.strongnet, foldid = foldid)
    short <- call(cv.strongnet, foldid = foldid, patience = 10)
    row[c("cv_s", "patience_s")] <- c(whole$seconds, short$seconds)
    row$patience_shift <- max(abs(short$value$index - whole$value$index))
  }
  row$check_s <- repeated(function() check_kkt(path$value, d$x, d$y, offset = d$offset))$seconds
  row$peer_kkt <- contest$kkt(d, peer$value)
  row$kkt <- contest$kkt(d, path$value)
  row$x_mb <- as.numeric(object.size(d$x)) / 1e6
  row$peer_mb <- peak_mb(contest$peer, d)
  row$mb <- peak_mb(contest$own, d, 2)
  message(name, ": ", toString(signif(ratios(row), 3)))
  save_results(row)
  row
}

ratios <- function(rows) {
  peer <- rows[c("peer_path_s", "peer_cv_s", "peer_cv_s")]
  `colnames<-`(
    as.matrix(peer / rows[c("path_s", "cv_s", "patience_s")]),
    c("path", "cv", "patience")
  )
}

# The first call of each package loads what it needs.
invisible(glmnet::cv.glmnet(as.matrix(mtcars[-1]), mtcars$mpg))
invisible(cv.strongnet(as.matrix(mtcars[-1]), mtcars$mpg, patience = 3))
sets <- if (length(plain_arguments())) plain_arguments() else real_sets
results <- do.call(rbind, lapply(sets, run_set))
print(exp(colMeans(log(ratios(results)), na.rm = TRUE)))
if (any(results$kkt > 1e-4)) {
  stop("A solution of strongnet's is not within 1e-4.")
}
