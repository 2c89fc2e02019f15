#' Check that a fit is optimal
#'
#' Measures how far each solution of a fit is from the optimum, by how much it violates the
#' Karush-Kuhn-Tucker (KKT) conditions. A fit already records this in `fit$kkt`. This function
#' recomputes it from the coefficients and the data alone, in full precision and without any of the
#' solver's shortcuts. [strongnet-accuracy] defines the measure.
#'
#' For a `nonconvex` fit, a small violation shows that the solution is a stationary point, which
#' need not be the global minimum.
#'
#' @param fit A fit from [strongnet()], [cv.strongnet()] or [strong_glasso()].
#' @param x,y The predictors and the response that were fitted. For a fit made from a formula, `x`
#'   is the data frame and `y` can be left out.
#' @param weights,offset The numeric weights and offset that were fitted, if there were any.
#' @param S For a graphical lasso that was fitted to a matrix `S`, that matrix.
#' @param distribute `TRUE` to have the workers of `future::plan()` share the reading of an `x` on
#'   disk.
#' @param ... Not used.
#' @param data Another name for `x`.
#' @return A numeric vector with the largest violation at each lambda, which can be compared with
#'   `tol`. It is `Inf` where a coefficient is outside its limits, or is nonzero although it was
#'   excluded.
#' @examples
#' x <- as.matrix(mtcars[-1])
#' fit <- strongnet(x, mtcars$mpg, alpha = 0.5)
#' max(check_kkt(fit, x, mtcars$mpg))
#' @export
check_kkt <- function(
  fit,
  x,
  y = NULL,
  weights = NULL,
  offset = NULL,
  S = NULL,
  distribute = FALSE,
  ...,
  data = NULL
) {
  default_nulls(check_kkt)
  check_dots(list(...), names(formals(check_kkt)))
  x <- either(x = if (!missing(x)) x, data = data)
  warn_if_other_kind(fit, environment())
  if (inherits(fit, "strong_glasso")) {
    return(graph_violations(fit, x, S))
  }
  fit <- check_fit(fit)
  model <- restore_model(fit, x, y, weights, offset)
  spec <- fit_spec(model)
  path <- as_path(fit)
  if (!is.null(spec$y_scales)) {
    path <- rescale_path(path, 1 / spec$y_scales)
  }
  if (isTRUE(fit$settings$is_relaxed)) {
    abort(
      "`fit` is the relaxed refit of another fit. Pass that fit itself, and not its `relaxed` ",
      "field."
    )
  }
  # Format 1 did not keep this.
  path$null_residual <- fit$settings$null_residual %||%
    fit_path(replace(model, "grid", list(list(lambda = .Machine$double.xmax))))$null_residual
  resources <- c(model$resources, distribute = read_distribute(distribute))
  design <- engine_design(model$x, spec, resources)
  solutions <- c(engine_path(path), path["null_residual"])
  violations <- engine_value(engine_violations(design, spec, solutions, resources$threads))
  pmax(violations, threshold_errors(path, model, spec))
}

# The engine judges the coefficients at the thresholds that are best for them. This is how far the
# path's own thresholds are from those.
threshold_errors <- function(path, model, spec) {
  if (is.null(path$thresholds)) {
    return(0)
  }
  best <- evaluate_loss(spec, linear_predictor(model$x, path, model$offset))$parameters
  apply(replace(abs(path$thresholds - best), path$thresholds == best, 0), 2, max)
}
