# Times each workload without each shortcut that it takes. A shortcut stays in the engine only while
# some workload is at least 10% slower without it.
#
#   Rscript tools/bench/ablation.R [--reps=5] [--seconds=1] [--only=Name,Name] [--save=FILE.csv]
#     [workload ...]
#
# The variants of a workload take turns, for `reps` rounds or until each has had `seconds`, and the
# fastest run of each counts. `passes` does not depend on the machine's noise. By default the
# slowest workloads are left out, and so are those that are much like another. Three shortcuts
# need one of them: `--only=RadialSolve grouped_mice`, `--only=SharedGram cv_tall_gaussian` and
# `--only=SparseCertificate graph_sparse`.

suppressPackageStartupMessages(library(strongnet))
source("tools/bench/workloads.R")
source("tools/bench/measure.R")

chosen <- plain_arguments()
if (length(chosen) == 0) {
  chosen <- c(
    paste0("real_", setdiff(real_sets, c("hockey", "digits"))),
    paste0("ridge_", c("riboflavin", "restaurants")),
    "grouped_ames",
    grep("rho0|rho75|alpha01|wide|square|gaussian|news|leuk|spam", names(workloads), value = TRUE),
    "correlated_cox",
    "graph_stocks",
    paste0("single_", c("table1_rho50", "wide_binomial"))
  )
}

# A function that fits the workload. After "single_" it fits only the path's last lambda, and after
# "cv_" it cross-validates.
fitter <- function(name) {
  if (startsWith(name, "graph_")) {
    d <- graph_workload(sub("^graph_", "", name))
    return(function() strong_glasso(S = d$S, lambda = d$lambda, threads = 2))
  }
  d <- workload(sub("^(single|cv)_", "", name))
  entry <- if (startsWith(name, "cv_")) function(...) cv.strongnet(...)$glmnet.fit else strongnet
  fit <- function(lambda = NULL) {
    entry(
      d$x,
      d$y,
      family = d$family,
      offset = d$offset,
      alpha = d$alpha,
      lambda = lambda,
      group = d$group,
      threads = 2
    )
  }
  if (!startsWith(name, "single_")) {
    return(fit)
  }
  last <- min(fit()$lambda)
  function() fit(last)
}

ablate <- function(name, reps, seconds) {
  fit <- fitter(name)
  strongnet:::engine_tune(character())
  each <- timed(fit())$seconds
  taken <- strongnet:::engine_tune(character())
  variants <- c("", intersect(taken, strsplit(option("only", toString(taken)), ", ?")[[1]]))
  if (length(variants) == 1) {
    unavailable("it takes none of those shortcuts.")
  }
  run <- function(without) {
    strongnet:::engine_tune(without)
    start <- Sys.time()
    passes <- sum(fit()$npasses)
    c(as.numeric(Sys.time() - start, units = "secs"), passes)
  }
  rounds <- replicate(min(reps, ceiling(seconds / each)), vapply(variants, run, numeric(2)))
  best <- apply(rounds, 1:2, min)
  data.frame(
    case = paste(name, "without", variants[-1]),
    workload = name,
    without = variants[-1],
    rounds = dim(rounds)[3],
    time_ratio = best[1, -1] / best[1, 1],
    passes = best[2, 1],
    passes_without = best[2, -1]
  )
}

results <- NULL
for (name in chosen) {
  rows <- tryCatch(
    ablate(name, as.integer(option("reps", 5)), as.numeric(option("seconds", 1))),
    unavailable = function(condition) message(name, " is skipped: ", conditionMessage(condition))
  )
  message(name, ": ", toString(paste(rows$without, round(as.numeric(rows$time_ratio), 2))))
  results <- rbind(results, rows)
  if (!is.null(rows)) {
    save_results(rows)
  }
}
ranked <- results[order(-results$time_ratio), -1]
print(ranked[!duplicated(ranked$without), ], digits = 3, row.names = FALSE)
