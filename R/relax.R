#' Refit each active set without penalty
#'
#' Adds the relaxed fit to a path, as `relax = TRUE` does. `predict()`, `coef()` and `plot()`
#' then take `gamma`, and use `gamma` times the penalized coefficients plus `1 - gamma` times
#' the unpenalized ones. The fit's call is never evaluated again.
#'
#' @param fit A fit from [strongnet()].
#' @param x The predictors that were fitted.
#' @param ... `y`, `weights` and `offset`, as in the fit. Its other arguments are accepted, but
#'   the fit has kept them and they are not used.
#' @param maxp A number: the largest active set to refit. By default 3 fewer than the rows.
#' @param path,check.args Flags, accepted and without effect.
#' @return `fit` with the field `relaxed`: a fit whose coefficients are the refitted ones, and
#'   whose `kkt` is their violation at `lambda = 0`.
#' @examples
#' x <- as.matrix(mtcars[-1])
#' fit <- relax.strongnet(strongnet(x, mtcars$mpg), x, y = mtcars$mpg)
#' coef(fit, s = 1, gamma = 0)
#' @export
relax.strongnet <- function(fit, x, ..., maxp = NULL, path = FALSE, check.args = TRUE) {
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
  refit$settings[c("factors", "group")] <- list(
    replace(rep(Inf, ncol(model$x)), ever_active(last$beta), 1),
    NULL
  )
  warn_if_separated(replace(last, "lambda", 0), refit, "The predictors of the last relaxed fit")
  new_fit(relaxed, model, call)
}

# One unpenalized fit for each distinct active set, on the ever-active columns alone.
relax_path <- function(path, model, weights = model$response$weights) {
  maxp <- check_number(model$maxp %||% max(sum(weights > 0) - 3, 0), "maxp", 0)
  steps <- which(path$df <= maxp)
  if (length(steps) == 0) {
    abort("No active set is as small as `maxp` = ", maxp, ".")
  }
  sets <- active_sets(path$beta)[steps]
  columns <- sort(unique(c(1L, unlist(sets))))
  count <- ncol(model$x)
  model$x <- model$x[, columns, drop = FALSE]
  if (is_source(model$x)) {
    model$x <- read_source(model$x, threads = model$resources$threads)
  }
  model$grid <- list(lambda = 0)
  model$settings[c("group", "lower", "upper", "alpha", "joins_responses")] <- list(
    NULL,
    model$settings$lower[columns],
    model$settings$upper[columns],
    1,
    FALSE
  )
  spec <- fit_spec(model, weights, NULL)
  distinct <- unique(sets)
  refits <- fit_paths(
    model$x,
    resources = model$resources["threads"],
    lapply(distinct, function(set) {
      is_free <- columns %in% set & is.null(spec$residual_scale)
      replace(spec, "factors", list(ifelse(is_free, 1, Inf)))
    })
  )[match(vapply(sets, toString, ""), vapply(distinct, toString, ""))]
  failed <- !is.na(vapply(refits, `[[`, 1, "unreached"))
  if (all(failed)) {
    abort("No relaxed fit could be certified. Raise `tol` or `maxit`.")
  }
  if (any(failed)) {
    lambda <- brief(path$lambda[steps[failed][1]])
    warn("The relaxed fit at lambda = ", lambda, " could not be certified, and is left out.")
  }
  relaxed <- spread_path(join_paths(refits[!failed]), columns, count)
  relaxed$lambda <- path$lambda[steps[!failed]]
  relaxed$screening <- lapply(path$screening, `[`, steps[!failed])
  c(relaxed, is_relaxed = TRUE)
}
