# Fits matrices on disk, each in a fresh process, for the performance vignette.
#
#   Rscript tools/bench/large.R [--save=FILE.csv] [--folder=FOLDER] [CASE...]
#
# It writes 13 GB to the folder, by default a temporary one, and reuses the files that are there.
# The cohort's cases are also fitted by adelie, if STRONGNET_PYTHON names a Python that has it.

suppressPackageStartupMessages(library(strongnet))
source("tools/bench/workloads.R")
source("tools/bench/measure.R")
source("tools/bench/large-files.R")

folder <- option("folder", tempdir())
# adelie is stopped at the first lambda that it finishes after this long.
adelie_seconds <- 170

# Returns a `row` of results and the `lambda`. The time leaves out the opening of the file, and the
# peak does not. With `nfolds` the fit is a cross-validation.
measure <- function(file, y, ..., covariates = NULL, reps = 1, times_passes = FALSE) {
  run <- function(file, y, settings, covariates, reps, times_passes) {
    seconds <- function(code) system.time(code)[["elapsed"]]
    open_s <- seconds(x <- strongnet::file_matrix(covariates, file))
    fitter <- if (is.null(settings$nfolds)) strongnet::strongnet else strongnet::cv.strongnet
    set.seed(1)
    times <- numeric(reps)
    for (k in seq_len(reps)) {
      times[k] <- seconds(fit <- do.call(fitter, c(alist(x, y, threads = 2), settings)))
    }
    fit <- fit$strongnet.fit %||% fit
    peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
    pass <- function(count) {
      request <- list(
        from = 0,
        to = ncol(x),
        held = integer(),
        residuals = rnorm(nrow(x) * count),
        lambdas = rep(1, count + 1),
        null_residual = 1
      )
      spec <- fit_spec(restore_model(fit, x, y))
      seconds(engine_value(engine_pass(engine_source(x), spec, request, 2L)))
    }
    row <- data.frame(
      file_mb = file.size(x$parts[[length(x$parts)]]$path) / 1e6,
      lambdas = length(fit$lambda),
      active = max(fit$df),
      passes = fit$file_passes,
      seconds = stats::median(times),
      open_s = open_s,
      peak_mb = as.numeric(gsub("[^0-9]", "", peak)) * 1024 / 1e6,
      kkt = max(strongnet::check_kkt(fit, x, y)),
      pass_8_s = if (times_passes) pass(8) else NA,
      pass_40_s = if (times_passes) pass(40) else NA
    )
    list(row = row, lambda = fit$lambda, dev_ratio = fit$dev.ratio)
  }
  callr::r(run, list(file, y, list(...), covariates, reps, times_passes), package = "strongnet")
}

respond <- function(file, count) {
  set.seed(1)
  noisy(signal(as.matrix(file_matrix(file)[, 1:count]), count), 3)
}

# adelie's genotype matrix, at its default tolerance, on the lambdas of `own`.
against_adelie <- function(own, file, y, covariates, family) {
  dir.create(exchange <- tempfile())
  inputs <- list(y = y, covariates = as.vector(covariates), lambda = own$lambda)
  Map(writeBin, inputs, file.path(exchange, names(inputs)))
  script <- "tools/bench/run_adelie_genotypes.py"
  python <- Sys.getenv("STRONGNET_PYTHON")
  stopifnot(system2(python, c(script, file, length(y), exchange, family, adelie_seconds)) == 0)
  result <- readBin(file.path(exchange, "result"), 0, 4)
  message(
    "At adelie's last lambda, the deviance explained is ",
    result[4],
    " for adelie and ",
    own$dev_ratio[result[3]],
    " for strongnet."
  )
  cbind(own$row, peer = "adelie", peer_s = result[1], peer_mb = result[2], peer_lambdas = result[3])
}

genotypes <- function(...) {
  file <- write_independent(folder, "independent", 5000, 1e6)
  measure(file, respond(file, 100), ...)$row
}

cohort <- function(family) {
  file <- write_linked(folder, "linked", 50000, 2e5)
  set.seed(1)
  traits <- simulate_traits(file, 1000)
  own <- measure(
    file,
    traits[[family]],
    family = family,
    penalty.factor = rep(0:1, c(10, 2e5)),
    dfmax = 5000,
    covariates = traits$covariates,
    times_passes = family == "gaussian"
  )
  if (!nzchar(Sys.getenv("STRONGNET_PYTHON"))) {
    return(own$row)
  }
  against_adelie(own, file, traits[[family]], traits$covariates, family)
}

cases <- list(
  table1 = function() {
    data <- workload("table1_rho50")
    peer <- replicate(3, timed(glmnet::glmnet(data$x, data$y)), simplify = FALSE)
    file <- write_big(folder, "table1", 200, 100000, 1, function(k) data$x)
    row <- measure(file, data$y, lambda = peer[[1]]$value$lambda, reps = 3)$row
    seconds <- median(vapply(peer, `[[`, 1, "seconds"))
    cbind(row, peer = "glmnet", peer_s = seconds, peer_lambdas = length(peer[[1]]$value$lambda))
  },
  doubles = function() {
    shared <- rnorm(1000)
    block <- function(k) runif(1e7, -1.5, 1.5) + 0.5 * shared
    file <- write_big(folder, "wide", 1000, 520000, 52, block)
    measure(file, respond(file, 30))$row
  },
  genotypes = function() genotypes(),
  genotypes_short = function() genotypes(dfmax = 500),
  genotypes_short_cv = function() genotypes(dfmax = 500, nfolds = 10),
  cohort_gaussian = function() cohort("gaussian"),
  cohort_binomial = function() cohort("binomial")
)

for (case in if (length(plain_arguments())) plain_arguments() else names(cases)) {
  set.seed(1)
  result <- cbind(case, cases[[case]]())
  print(result, digits = 3, row.names = FALSE)
  stopifnot(result$kkt <= 1e-4)
  save_results(result)
}
