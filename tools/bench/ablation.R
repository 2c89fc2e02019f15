# Times each workload without each shortcut that it takes, and says which shortcuts earn their
# place by the rule in CONTRIBUTING.md.
#
#   Rscript tools/bench/ablation.R [--rounds=5] [--only=Name,Name] [--save=FILE.csv] [workload ...]
#
# A round runs the default, a control that is the default again, and each variant, in a random
# order. A quick workload gets more rounds. A ratio is the median, over the rounds, of a variant's
# time over the default's. A run is cut off at `most_ratio` times the default's time, or at 0.2
# seconds if that is longer. Its ratio is then a lower bound, and its passes are missing.

suppressPackageStartupMessages(library(strongnet))
source("tools/bench/workloads.R")
source("tools/bench/measure.R")

most_ratio <- 4
# These take under about 50 lines each, and so need only beat the control.
short_shortcuts <- c(
  "ConcaveStep",
  "Continuation",
  "EarlyAdmission",
  "Extrapolation",
  "GraphExtrapolation",
  "OverRelaxation",
  "SpectralStep",
  "UncheckedStart"
)

default_workloads <- c(
  paste0("real_", real_sets),
  paste0("ridge_", c("riboflavin", "restaurants", "dorothea", "mice")),
  paste0("grouped_", c("ames", "mice", "loans")),
  grep("rho0|rho75|alpha01|wide|gaussian|leuk|spam|dna|snp", names(workloads), value = TRUE),
  "correlated_cox",
  "cv_tall_gaussian",
  paste0("graph_", c("stocks", "sparse")),
  paste0("single_", c("table1_rho50", "wide_binomial", "real_prostate")),
  "free_ridge_restaurants",
  paste0("mcp_", c("table1_rho50", "real_riboflavin", "real_ames", "real_spam"))
)

is_real <- function(name) grepl("real_|ridge_|grouped_|half_|leuk|spam|dna|snp|news|stocks", name)

# A function that fits the workload. After "single_" it fits only the path's last lambda, after
# "free_" its first column is unpenalized, after "mcp_" it has that penalty, and after "cv_" it
# cross-validates.
fitter <- function(name) {
  if (startsWith(name, "graph_")) {
    d <- graph_workload(sub("^graph_", "", name))
    return(function() strong_glasso(S = d$S, lambda = d$lambda, threads = 2))
  }
  d <- workload(sub("^(single|cv|free|mcp)_", "", name))
  factors <- if (startsWith(name, "free_")) c(0, rep(1, ncol(d$x) - 1))
  entry <- if (startsWith(name, "cv_")) function(...) cv.strongnet(...)$glmnet.fit else strongnet
  fit <- function(lambda = NULL) {
    entry(
      d$x,
      d$y,
      family = d$family,
      offset = d$offset,
      alpha = d$alpha,
      lambda = lambda,
      penalty.factor = factors,
      group = d$group,
      nonconvex = if (startsWith(name, "mcp_")) "mcp",
      threads = 2
    )
  }
  if (!startsWith(name, "single_")) {
    return(fit)
  }
  last <- min(fit()$lambda)
  function() fit(last)
}

# The seconds and the passes of one run. The passes are unknown if it is cut off at `limit` seconds.
run_without <- function(shortcuts, fit, limit = Inf) {
  strongnet:::engine_tune(shortcuts)
  start <- Sys.time()
  elapsed <- function() as.numeric(Sys.time() - start, units = "secs")
  setTimeLimit(elapsed = limit)
  on.exit(setTimeLimit())
  passes <- tryCatch(sum(fit()$npasses), error = function(e) if (elapsed() < limit) stop(e) else NA)
  c(seconds = elapsed(), passes = passes)
}

ablate <- function(name, least_rounds) {
  fit <- fitter(name)
  each <- run_without(character(), fit)[["seconds"]]
  taken <- strongnet:::engine_tune(character())
  chosen <- intersect(taken, strsplit(option("only", toString(taken)), ", ?")[[1]])
  if (length(chosen) == 0) {
    unavailable("it takes none of those shortcuts.")
  }
  variants <- c(list(default = character(), control = character()), setNames(nm = as.list(chosen)))
  one_round <- function() {
    runs <- vapply(sample(variants), run_without, numeric(2), fit, max(0.2, most_ratio * each))
    runs[, names(variants)]
  }
  rounds <- replicate(min(41, max(least_rounds, ceiling(0.5 / each))), one_round())
  ratios <- sweep(rounds["seconds", -1, ], 2, rounds["seconds", "default", ], "/")
  data.frame(
    case = paste(name, "without", rownames(ratios)),
    workload = name,
    without = rownames(ratios),
    rounds = ncol(ratios),
    time_ratio = apply(ratios, 1, median),
    passes = rounds["passes", "default", 1],
    passes_without = rounds["passes", -1, 1]
  )
}

# One shortcut's gains, beside the control's on the same workloads.
verdict <- function(rows, controls) {
  geometric_mean <- function(ratios) exp(mean(log(ratios)))
  gain <- geometric_mean(rows$time_ratio)
  control <- geometric_mean(controls$time_ratio[controls$workload %in% rows$workload])
  best_real <- max(0, rows$time_ratio[is_real(rows$workload)])
  needed <- if (rows$without[1] %in% short_shortcuts) max(control, 1 / control) else 1.15
  data.frame(
    shortcut = rows$without[1],
    workloads = nrow(rows),
    gain = gain,
    control = control,
    best_real = best_real,
    stays = gain > needed || best_real >= 2
  )
}

results <- NULL
for (name in if (length(plain_arguments())) plain_arguments() else default_workloads) {
  rows <- tryCatch(
    ablate(name, max(5, as.integer(option("rounds", 5)))),
    unavailable = function(condition) message(name, " is skipped: ", conditionMessage(condition))
  )
  if (!is.null(rows)) {
    message(name, ": ", toString(paste(rows$without, round(rows$time_ratio, 2))))
    save_results(rows)
  }
  results <- rbind(results, rows)
}
is_control <- results$without == "control"
by_shortcut <- split(results[!is_control, ], results$without[!is_control])
verdicts <- do.call(rbind, lapply(by_shortcut, verdict, results[is_control, ]))
print(verdicts[order(verdicts$gain), ], digits = 3, row.names = FALSE)
