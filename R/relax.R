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
#' @param ... The `y` that `fit` was fitted to, and its `weights` and `offset` if it had any. For a
#'   formula, `data` may take the place of `x`. Other arguments of [strongnet()] are accepted, but
#'   the fit keeps its own settings, and you get a warning if they differ.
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
  if (is.null(relaxed)) {
    return(NULL)
  }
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

relax_path <- function(path, model) relax_paths(list(path), list(model))[[1]]

most_relaxed <- function(model) {
  check_number(model$maxp %||% max(sum(model$response$weights > 0) - 3, 0), "maxp", 0)
}

# Each path's active sets without a penalty, or NULL if none can be fitted. The `models` are one
# model, trained on each path's rows. Only the ever-active columns are read.
relax_paths <- function(paths, models, is_needed = TRUE) {
  sets <- Map(paths, models, f = function(path, model) {
    stats::setNames(active_sets(path$beta), seq_along(path$df))[path$df <= most_relaxed(model)]
  })
  has_sets <- lengths(sets) > 0
  if (!all(has_sets)) {
    (if (is_needed) abort else warn)(
      "There is nothing to relax",
      if (!is_needed) " in some folds",
      ", because every lambda has more than `maxp` = ",
      most_relaxed(models[!has_sets][[1]]),
      " nonzero coefficients. Raise `maxp`, or use a larger `lambda`."
    )
  }
  relaxed <- vector("list", length(paths))
  if (any(has_sets)) {
    relaxed[has_sets] <- refit_sets(paths[has_sets], models[has_sets], sets[has_sets])
  }
  relaxed
}

refit_sets <- function(paths, models, sets) {
  model <- models[[1]]
  count <- ncol(model$x)
  columns <- which(tabulate(c(1L, unlist(sets, use.names = FALSE)), count) > 0)
  x <- held_columns(model, columns)
  places <- replace(integer(count), columns, seq_along(columns))
  specs <- Map(sets, models, f = function(sets, model) {
    model[c("x", "grid", "is_refit")] <- list(x, list(lambda = 0), TRUE)
    model$settings <- as_lasso(model$settings)
    model$settings[c("lower", "upper")] <- lapply(model$settings[c("lower", "upper")], `[`, columns)
    sets <- lapply(sets, function(set) list(columns = places[set]))
    c(problem_spec(model), list(active_sets = sets))
  })
  refits <- fit_paths(x, specs, model$resources["threads"])
  Map(refits, paths, sets, f = function(refit, path, sets) {
    steps <- as.integer(names(sets))
    refit[c("lambda", "screening")] <- list(path$lambda[steps], lapply(path$screening, `[`, steps))
    refit <- certified_steps(refit)
    if (!is.null(refit)) c(spread_path(refit, columns, count), is_relaxed = TRUE)
  })
}

certified_steps <- function(refit) {
  failed <- is.infinite(refit$kkt)
  if (all(failed)) {
    warn(
      "None of the relaxed fits converged to within `tol`, so only the penalized fit is kept. ",
      "Raise `tol` or `maxit`."
    )
    return(NULL)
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
