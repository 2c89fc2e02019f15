#' Add the relaxed lasso to a fit
#'
#' At each lambda, refits the selected variables without any penalty, which undoes the lasso's
#' shrinkage. This adds to an existing fit what `strongnet(relax = TRUE)` would have computed.
#' `predict()`, `coef()` and `plot()` then take an argument `gamma`, and use `gamma` times the
#' penalized coefficients plus `1 - gamma` times the unpenalized ones.
#'
#' A fit does not keep its data, and its call is never evaluated again, so you must pass the data
#' here.
#'
#' @param fit A fit from [strongnet()].
#' @param x The predictors that `fit` was fitted to.
#' @param ... The `y` that `fit` was fitted to, and its `weights` and `offset` if it had any. Other
#'   arguments of [strongnet()] are accepted and ignored, because the fit remembers its settings.
#' @param maxp A number. Lambdas with more nonzero coefficients than this are not refitted. The
#'   default is the number of rows minus 3.
#' @param path,check.args `TRUE` or `FALSE`. They are accepted so that glmnet scripts run, and have
#'   no effect.
#' @return `fit`, with the added field `relaxed`. That is itself a fit, which holds the unpenalized
#'   coefficients. Its `kkt` says how far each refit is from the unpenalized optimum (see
#'   [check_kkt()]).
#' @examples
#' x <- as.matrix(mtcars[-1])
#' fit <- relax.strongnet(strongnet(x, mtcars$mpg), x, y = mtcars$mpg)
#' coef(fit, s = 1, gamma = 0)
#' @export
relax.strongnet <- function(fit, x, ..., maxp = NULL, path = FALSE, check.args = TRUE) {
  default_nulls(relax.strongnet)
  fit <- check_fit(fit)
  data <- list(x = if (!missing(x)) x, ...)
  if (!"y" %in% names(data)) {
    names(data)[names(data) == ""] <- "y"
  }
  model <- model_from_dots(fit, data)
  model$maxp <- maxp
  penalized <- c(as_path(fit), fit[c("df", "screening")])
  fit$relaxed <- relaxed_fit(penalized, model, fit$call)
  fit
}

# If any active set separates y, the last is the likeliest to.
relaxed_fit <- function(path, model, call) {
  relaxed <- relax_path(path, model)
  last <- take_steps(relaxed, length(relaxed$lambda))
  refit <- model
  refit$settings <- as_lasso(model$settings)
  refit$settings$factors <- replace(rep(Inf, ncol(model$x)), ever_active(last$beta), 1)
  warn_if_separated(replace(last, "lambda", 0), refit, "The predictors of the last relaxed fit")
  new_fit(relaxed, model, call)
}

# A fit at a lambda of 0 has no use for any other penalty.
as_lasso <- function(settings) {
  settings[c("group", "factors", "group_sparsity", "nonconvex")] <- list(NULL)
  replace(settings, c("alpha", "joins_responses"), list(1, FALSE))
}

relax_path <- function(path, model) {
  relax_paths(list(path), model, list(model$response$weights))[[1]]
}

# Each path's active sets without a penalty, under its own weights, on the ever-active columns.
relax_paths <- function(paths, model, weights) {
  sets <- Map(paths, weights, f = function(path, weights) {
    maxp <- check_number(model$maxp %||% max(sum(weights > 0) - 3, 0), "maxp", 0)
    if (all(path$df > maxp)) {
      abort(
        "There is nothing to relax, because every lambda has more than `maxp` = ",
        maxp,
        " nonzero coefficients. Raise `maxp`, or use a larger `lambda`."
      )
    }
    stats::setNames(active_sets(path$beta), seq_along(path$df))[path$df <= maxp]
  })
  count <- ncol(model$x)
  columns <- which(tabulate(c(1L, unlist(sets, use.names = FALSE)), count) > 0)
  model$x <- model$x[, columns, drop = FALSE]
  if (is_source(model$x)) {
    model$x <- read_source(model$x, threads = model$resources$threads)
  }
  model$grid <- list(lambda = 0)
  model$settings <- as_lasso(model$settings)
  model$settings[c("lower", "upper")] <- lapply(model$settings[c("lower", "upper")], `[`, columns)
  places <- replace(integer(count), columns, seq_along(columns))
  specs <- Map(sets, weights, f = function(sets, weights) {
    sets <- lapply(sets, function(set) list(columns = places[set]))
    c(fit_spec(model, weights), list(active_sets = sets))
  })
  refits <- fit_paths(model$x, specs, model$resources["threads"])
  Map(refits, paths, sets, f = function(refit, path, sets) {
    steps <- as.integer(names(sets))
    refit[c("lambda", "screening")] <- list(path$lambda[steps], lapply(path$screening, `[`, steps))
    c(spread_path(certified_steps(refit), columns, count), is_relaxed = TRUE)
  })
}

certified_steps <- function(refit) {
  failed <- is.infinite(refit$kkt)
  if (all(failed)) {
    abort("None of the relaxed fits converged to within `tol`. Raise `tol` or `maxit`.")
  }
  if (any(failed)) {
    lambda <- brief(refit$lambda[failed][1])
    warn(
      "The relaxed fit at lambda = ",
      lambda,
      " did not converge to within `tol`, so it is left out. Raise `tol` or `maxit` to keep it."
    )
    refit <- take_steps(refit, !failed)
  }
  refit
}
