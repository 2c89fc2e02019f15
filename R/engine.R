# The lists that cross to Rust (`src/rust/src/input.rs`, `design.rs`), and the paths that come back.
#
# Inside the package a *path* is `list(lambda, a0, beta)` without names: `a0` has a row per
# response, and `beta` is a list with one dgCMatrix per response.

# An interrupt, or an R error in a callback, is held back until the engine has unwound.
engine_value <- function(result) {
  if (!is.null(result$interrupted)) {
    .External(engine_resume_jump)
  }
  if (!is.null(result$error)) {
    abort(result$error)
  }
  result$value
}

engine_matrix <- function(x) {
  if (is.matrix(x)) {
    return(list(rows = nrow(x), columns = ncol(x), values = x))
  }
  list(rows = x@Dim[1], columns = x@Dim[2], values = x@x, starts = x@p, row_indices = x@i)
}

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

engine_path <- function(path) {
  list(lambda = path$lambda, a0 = as.double(path$a0), beta = lapply(path$beta, engine_matrix))
}

# The slots are valid by construction, so Matrix's checks are skipped.
new_sparse <- function(i, p, x, rows) {
  matrix <- state$empty_sparse
  attributes(matrix)[c("i", "p", "x", "Dim")] <- list(i, p, x, c(rows, length(p) - 1L))
  matrix
}

with_dimnames <- function(sparse, rows = NULL, columns = NULL) {
  `attr<-`(sparse, "Dimnames", list(rows, columns))
}

thread_count <- function(threads = NULL) {
  threads <- threads %||% getOption("strongnet.threads") %||% state$cores
  threads <- check_number(threads, "threads", 1, 1024, whole = TRUE)
  is_check <- nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_")) ||
    !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  is_forked <- Sys.getpid() != state$pid
  as.integer(min(threads, if (is_check) 2, if (is_forked) 1))
}

# Calls `run` with a function of the fraction done, or with NULL.
with_progress <- function(shows_progress, run) {
  if (!shows_progress) {
    return(run(NULL))
  }
  bar <- utils::txtProgressBar(style = 3)
  on.exit(close(bar))
  result <- run(function(fraction) utils::setTxtProgressBar(bar, fraction))
  utils::setTxtProgressBar(bar, 1)
  result
}

# Returns a path for each spec, with the engine's record of it. `resources` holds `threads`,
# and perhaps `shows_progress`, `memory`, `distribute` and `checkpoint`.
fit_paths <- function(x, specs, resources) {
  paths <- with_progress(isTRUE(resources$shows_progress), function(report) {
    if (isTRUE(resources$distribute) && length(specs) > 1) {
      return(distribute_folds(x, specs, resources, report))
    }
    solve_paths(x, specs, resources, report)
  })
  Map(paths, specs, f = function(path, spec) {
    path$is_constant <- spec$is_constant
    if (spec$loss == "multinomial") {
      path <- centre_classes(path, spec)
    }
    if (!is.null(spec$y_scales)) {
      path$null_deviance <- sum(spec$y_scales^2)
    }
    rescale_path(path, spec$y_scales)
  })
}

# The one fit that a method needs on its way, without a progress bar.
fit_path <- function(model) {
  resources <- replace(model$resources, "shows_progress", FALSE)
  fit_paths(model$x, list(problem_spec(model)), resources)[[1]]
}

solve_paths <- function(x, specs, resources, report = NULL) {
  design <- engine_design(x, specs[[1]], resources)
  paths <- engine_value(engine_fit(design, specs, resources$threads, report))
  if (is_source(x)) {
    check_unchanged(x)
  }
  lapply(paths, function(path) {
    path$lambda <- path$screening$lambda
    path$a0 <- matrix(path$a0, length(path$beta))
    path$beta <- lapply(path$beta, function(b) new_sparse(b$i, b$p, b$x, ncol(x)))
    path
  })
}

# The `loss` and the `residual` at each column of `eta`.
evaluate_loss <- function(spec, eta) engine_value(engine_evaluate(spec, list(eta = eta)))

# An array of rows by responses by lambdas.
linear_predictor <- function(x, path, offset = NULL, threads = thread_count()) {
  eta <- if (is_source(x)) {
    source_predictor(x, path, threads)
  } else {
    engine_value(engine_predict(engine_matrix(x), engine_path(path), threads))
  }
  if (!is.null(offset)) {
    eta <- eta + as.vector(offset)
  }
  dim(eta) <- c(nrow(x), dim(path$a0))
  eta
}
