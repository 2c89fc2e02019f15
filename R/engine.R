# The calls to Rust for a fit (see `src/rust/src/input.rs`, `design.rs`), and the paths that return.
#
# Inside the package a *path* is `list(lambda, a0, beta)` without names: `a0` has a row per
# response, and `beta` is a list with one dgCMatrix per response. If the family has `thresholds` on
# the linear predictor, they are a matrix with a column per lambda.

# x in memory or on disk. The workers that share a pass need the fit's `spec`.
engine_design <- function(x, spec, resources) {
  if (!is_source(x)) {
    return(engine_matrix(x))
  }
  files <- engine_source(x)
  pass <- if (isTRUE(resources$distribute)) distributed_pass(files, spec, resources$threads)
  checkpoint <- if (!is.null(resources$checkpoint)) open_checkpoint(resources$checkpoint)
  c(files, list(memory = resources$memory, distributed_pass = pass), checkpoint)
}

# Returns a path for each spec, with the engine's record of it. `resources` holds `threads`,
# and perhaps `shows_progress`, `memory`, `distribute` and `checkpoint`. See `new_referee()` for the
# `referee`, which workers do without. So do specs that have an x of their own; see `new_fold()`.
fit_paths <- function(x, specs, resources, referee = NULL) {
  paths <- with_progress(isTRUE(resources$shows_progress), function(report) {
    if (isTRUE(resources$distribute) && length(specs) > 1) {
      return(distribute_folds(x, specs, resources, report))
    }
    if (all(vapply(specs, function(spec) is.null(spec$make_x), NA))) {
      return(solve_paths(x, specs, resources, report, referee))
    }
    lapply(seq_along(specs), function(k) {
      if (!is.null(report)) {
        report((k - 1) / length(specs))
      }
      solve_paths(x_of_spec(specs[[k]], x), specs[k], resources)[[1]]
    })
  })
  Map(finish_path, paths, specs)
}

x_of_spec <- function(spec, x) if (is.null(spec$make_x)) x else spec$make_x()

solve_paths <- function(x, specs, resources, report = NULL, referee = NULL) {
  design <- engine_design(x, specs[[1]], resources)
  if (isTRUE(specs[[1]]$has_plain_checks)) {
    before <- set_shortcuts(union(state$without, check_bounds))
    on.exit(set_shortcuts(before))
  }
  result <- engine_fit(design, specs, resources$threads, report, referee)
  if (!is.null(result$error) && !is_source(x) && anyNA(x)) {
    abort(result$error, " To fill in missing values, use `impute = TRUE`.")
  }
  paths <- engine_value(result)
  if (is_source(x)) {
    check_unchanged(x)
  }
  lapply(paths, read_path, ncol(x))
}

read_path <- function(path, columns) {
  path$lambda <- path$screening$lambda
  path$a0 <- matrix(path$a0, length(path$beta))
  path$thresholds <- if (length(path$thresholds)) matrix(path$thresholds, ncol = ncol(path$a0))
  path$beta <- lapply(path$beta, function(b) new_sparse(b$i, b$p, b$x, columns))
  path
}

# Undoes what `spec` did to the response.
finish_path <- function(path, spec) {
  path$is_constant <- spec$is_constant
  if (spec$loss == "multinomial") {
    path <- centre_classes(path, spec)
  }
  if (!is.null(spec$y_scales)) {
    path$null_deviance <- sum(spec$y_scales^2)
  }
  rescale_path(path, spec$y_scales)
}

# An array of rows by responses by lambdas.
linear_predictor <- function(x, path, offset = NULL, threads = thread_count()) {
  eta <- if (is_source(x)) {
    array(source_predictor(x, path, threads), c(nrow(x), dim(path$a0)))
  } else {
    engine_value(engine_predict(engine_matrix(x), engine_path(path), threads))
  }
  if (is.null(offset)) eta else eta + as.vector(offset)
}
