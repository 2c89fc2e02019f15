# What every call to Rust shares, and the calls that need nothing but a loss.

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

engine_path <- function(path) {
  list(lambda = path$lambda, a0 = as.double(path$a0), beta = lapply(path$beta, engine_matrix))
}

# The engine's weights sum to 1.
engine_response <- function(response, weights) {
  weights <- weights / max(weights)
  list(y = response$y, weights = weights / sum(weights), strata = response$strata)
}

# The `loss`, the `residual` and the family's own `parameters` at each column of `eta`.
evaluate_loss <- function(spec, eta) engine_value(engine_evaluate(spec, list(eta = eta)))

# The mean deviance at each column of `eta`, with that held within `bound` of 0.
mean_deviance <- function(eta, response, weights, loss, bound = Inf, threads = 1L) {
  spec <- c(engine_response(response, weights), loss = loss)
  2 * engine_value(engine_losses(spec, list(eta = eta, bound = bound), threads))
}

cox_evaluate <- function(eta, response, weights, ties) {
  evaluate_loss(c(engine_response(response, weights), loss = ties), eta)
}

# The Hessian of the loss at `eta` times each of the `directions`, in their shape. It is exact,
# except for a family object that runs by callbacks, which has no second derivatives.
hessian_product <- function(spec, eta, directions) {
  product <- engine_value(engine_hessian_product(spec, list(eta = eta, directions = directions)))
  dim(product) <- dim(directions)
  product
}

# z' diag(curvature) z, where z is a column of ones and then x, standardized as `spec` says.
weighted_gram <- function(x, curvature, spec, threads) {
  data <- c(spec[c("weights", "centre", "standardize")], list(curvature = curvature))
  matrix(engine_value(engine_gram(engine_matrix(x), data, threads)), ncol(x) + 1)
}

# `crossprod(x, vectors)`, at a speed that does not depend on R's BLAS.
cross_product <- function(x, vectors, threads) {
  values <- engine_value(engine_cross(engine_matrix(x), engine_matrix(vectors), threads))
  matrix(values, ncol(x))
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

thread_count <- function(threads = NULL) {
  threads <- threads %||% getOption("strongnet.threads") %||% state$cores
  threads <- check_number(threads, "threads", 1, 1024, whole = TRUE)
  is_check <- nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_")) ||
    !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  is_forked <- Sys.getpid() != state$pid
  as.integer(min(threads, if (is_check) 2, if (is_forked) 1))
}
