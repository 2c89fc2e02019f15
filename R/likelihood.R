#' Log-likelihood, AIC and BIC
#'
#' Computes the log-likelihood, the AIC or the BIC at each lambda of a fit. At `lambda = 0` they
#' equal those of `lm()`, `glm()` and `survival::coxph()`.
#'
#' To choose lambda by a criterion, pass `s = "aic"`, `"bic"` or `"ebic"` (the extended BIC) to
#' `predict()`, `coef()`, `summary()` or any other method that takes `s`. Each stands for the fitted
#' lambda at which that criterion is least.
#'
#' # When the data are needed
#'
#' A fit does not keep its data. For a lasso with one of the named families, these functions do not
#' need them. Pass the data again, in `...`, in these cases:
#' * The fit has a ridge term (`alpha` below 1) or groups, or it is `"mgaussian"` or a grouped
#'   `"multinomial"`.
#' * The family was given as a family object.
#' * `gamma` is below 1, or `s` lies between the fitted lambdas.
#'
#' Where counts are not whole numbers, as with rates, `poisson()` and `binomial()` are given the
#' likelihoods of `"poisson"` and `"binomial"`, which extend to them.
#'
#' [strong_huber()] has no likelihood, so it has no criteria.
#'
#' # Degrees of freedom
#'
#' For a lasso, the degrees of freedom count the intercept and the coefficients that are neither 0
#' nor at a limit. One is subtracted for each factor whose dummies are all in the model, and the
#' other columns are assumed to be linearly independent. An estimated variance adds 1. An
#' `"mgaussian"` fit has one variance for all its responses.
#'
#' In general, the degrees of freedom are \eqn{\mathrm{tr}\{(H + P)^{-1} H\}}, where \eqn{H} and
#' \eqn{P} are the Hessians of the loss and of the penalty with respect to those same coefficients.
#' With a ridge term or groups, this is less than their number, and the time to compute it grows as
#' the cube of their number.
#'
#' A relaxed fit blends the degrees of freedom of the penalized fit with those of the refit.
#'
#' An MCP or SCAD fit is counted as the weighted lasso whose penalty has the same slope at the
#' solution. The weights of the adaptive lasso are treated as fixed. Both conventions understate how
#' closely the fit follows `y`.
#'
#' # Choosing lambda
#'
#' In the BIC, the sample size \eqn{N} is the number of rows with positive weight, or for `"cox"`
#' the number of events. The extended BIC adds \eqn{2 \log {p \choose k}} when \eqn{k} of the
#' \eqn{p} penalized columns or groups are selected. It suits data with more columns than rows.
#'
#' When there are about as many columns as rows, or more, an estimated variance falls towards 0 at
#' the end of the path, and every criterion falls with it. You get a warning if the least value is
#' in that part of the path, or at a fit that is saturated or separates the classes; use
#' [cv.strongnet()] instead. You also get a warning if the least value
#' is at an end of the path; fit a longer path.
#'
#' @param object A fit from [strongnet()] or [cv.strongnet()].
#' @param ... The data that were fitted, where they are needed: `x` and `y` (or `data`), and
#'   `weights` and `offset` if the fit had them. `AIC()` and `BIC()` also take `s` and `gamma` here.
#'   If the fit has only one lambda, they can instead take other models to compare it with.
#' @param s A numeric vector of lambdas, or the name of a choice such as `"lambda.min"` or `"bic"`.
#'   The default is every lambda for a path, and `"lambda.1se"` for a cross-validation.
#' @param gamma For a relaxed fit, a number from 0 (the unpenalized refit) to 1 (the penalized fit).
#' @param k A number: the penalty for each degree of freedom.
#' @return A numeric vector with one value for each lambda. The result of `logLik()` has class
#'   `"logLik"`, and the attributes `df` and `nobs`.
#' @examples
#' fit <- strongnet(mpg ~ ., mtcars)
#' min(BIC(fit))
#' summary(fit, s = "bic")
#'
#' net <- strongnet(mpg ~ ., mtcars, alpha = 0.5)
#' logLik(net, s = "aic", data = mtcars)
#' @export
logLik.strongnet <- function(object, ..., s = NULL, gamma = NULL) {
  parts <- whole_likelihood(object, ..., s = s, gamma = gamma)
  structure(
    parts$value,
    df = parts$df,
    nobs = parts$rows,
    class = c(if (length(parts$df) > 1) "strongnet_logLik", "logLik")
  )
}

#' @rdname logLik.strongnet
#' @export
AIC.strongnet <- function(object, ..., k = 2) {
  default_nulls(AIC.strongnet)
  k <- check_number(k, "k", 0)
  if (compares_models(object, ...)) NextMethod() else criterion_along(object, function(n) k, ...)
}

#' @rdname logLik.strongnet
#' @export
BIC.strongnet <- function(object, ...) {
  if (compares_models(object, ...)) NextMethod() else criterion_along(object, log, ...)
}

#' @export
logLik.cv.strongnet <- logLik.strongnet

#' @export
AIC.cv.strongnet <- AIC.strongnet

#' @export
BIC.cv.strongnet <- BIC.strongnet

#' @export
print.strongnet_logLik <- function(x, ...) {
  warn_if_not_printed(...)
  print(data.frame(logLik = as.vector(x), df = attr(x, "df")), ...)
  invisible(x)
}

compares_models <- function(...) {
  models <- list(...)[!nzchar(methods::allNames(list(...)))]
  if (length(models) == 1) {
    return(FALSE)
  }
  sizes <- blaming("Taking the unnamed arguments as models", lengths(lapply(models, stats::logLik)))
  if (length(models) < ...length() || any(sizes > 1)) {
    abort(
      "To compare models in one call, each must have one lambda and need no data. Otherwise, ",
      "call `AIC()` or `BIC()` on each model separately."
    )
  }
  TRUE
}

whole_likelihood <- function(object, ..., s = NULL, gamma = NULL) {
  at <- read_tuning(object, s, gamma, list(...))
  parts <- path_likelihood(at$fit, at$s, at$gamma, at$model)
  if (is.na(parts$constant)) {
    need_data(NULL, "This fit was saved without the constant of its likelihood, so it needs")
  }
  replace(parts, "value", list(parts$value + parts$constant))
}

criterion_along <- function(object, cost, ...) {
  parts <- whole_likelihood(object, ...)
  values <- -2 * parts$value + cost(parts$rows) * parts$df
  if (length(values) > 1) {
    warn_if_collapsed(check_fit(object), parts, values, "The criterion")
  }
  values
}

criteria <- c("aic", "bic", "ebic")

# The lambda at which the criterion `name` is least. `model` may be NULL.
criterion_lambda <- function(fit, name, gamma, model) {
  parts <- path_likelihood(fit, NULL, gamma, model)
  values <- -2 * parts$value + parts$df * if (name == "aic") 2 else log(parts$rows)
  if (name == "ebic") {
    units <- fit$settings$group %||% seq_len(fit$dim[1])
    factors <- fit$settings$factors %||% rep(1, max(units))
    is_candidate <- factors > 0 & is.finite(factors)
    sizes <- vapply(active_sets(as_path(fit)$beta), FUN.VALUE = 1, function(columns) {
      sum(is_candidate[unique(units[columns])])
    })
    values <- values + 2 * lchoose(sum(is_candidate), sizes)
  }
  title <- paste("The", toupper(name))
  if (!any(values < Inf, na.rm = TRUE)) {
    abort(title, " is infinite at every lambda. Choose lambda with `cv.strongnet()`.")
  }
  best <- which.min(values)
  lambda <- fit$lambda[best]
  if (!warn_if_collapsed(fit, parts, values, title) && length(values) > 1) {
    if (best == length(values) && lambda > 0) {
      warn(
        title,
        " is least at the smallest lambda of the path, so the best lambda may be smaller still. ",
        "Lower `lambda.min.ratio`, or add smaller values to `lambda`."
      )
    } else if (best == 1 && lambda < fit$settings$null_lambda * (1 - 1e-9)) {
      warn(
        title,
        " is least at the largest lambda of the path, so the best lambda may be larger still. ",
        "Add larger values to `lambda`."
      )
    }
  }
  stats::setNames(lambda, name)
}

# Warns, and returns TRUE, if the least of `values` is where the likelihood has no bound.
warn_if_collapsed <- function(fit, parts, values, title) {
  best <- which.min(values)
  if (length(best) == 0) {
    return(FALSE)
  }
  df <- parts$df[best]
  deviance <- parts$deviance[best]
  if (has_dispersion(fit$settings)) {
    is_exact <- deviance <= 1e-12 * fit$nulldev || df > parts$rows
    has_collapsed <- is_exact || (df > parts$rows / 2 && fit$dim[1] >= 0.8 * fit$nobs)
    cause <- "It collapses as the fit saturates, because the estimated variance falls to 0."
  } else {
    # A right model leaves a deviance of the order of 1 for each observation.
    has_collapsed <- deviance < 0.05 * min(fit$nulldev, parts$rows) ||
      isTRUE(parts$lambda[best] <= fit$settings$separating_lambda)
    cause <- "That fit is saturated or separates `y`, so larger coefficients always fit better."
  }
  if (has_collapsed) {
    warn(
      title,
      " is least with ",
      round(df),
      " degrees of freedom for ",
      parts$rows,
      " observations, and cannot be trusted there. ",
      cause,
      " Choose lambda with `cv.strongnet()`."
    )
  }
  has_collapsed
}

# For a family object, this follows `stats::logLik()`.
has_dispersion <- function(settings) {
  family <- settings$family_object
  family_record(settings)$loss == "gaussian" ||
    isTRUE(family$family %in% c("gaussian", "Gamma", "inverse.gaussian"))
}

# The log-likelihood at each of `s` is `value` + `constant`. The constant is NA if it is not known.
path_likelihood <- function(fit, s, gamma, model) {
  family <- family_record(fit$settings)
  if (is.null(family$likelihood) && is.null(family$stats_family)) {
    abort("`strong_huber()` has no likelihood. Choose lambda with `cv.strongnet()`.")
  }
  refuse_imputations(fit$settings, "A stack has no likelihood, so `logLik()`, the AIC and the BIC")
  path <- path_at(fit, s, gamma = gamma)
  steps <- match(path$lambda, fit$lambda)
  if (is.null(family$likelihood)) {
    need_data(model, "The likelihood of a family object needs")
    parts <- object_likelihood(model, path, family$stats_family())
  } else {
    if (anyNA(steps) || gamma < 1) {
      need_data(model, "The likelihood between fitted lambdas, or with `gamma` below 1, needs")
    }
    parts <- if (is.null(model)) saved_constants(fit) else likelihood_constants(model)
    deviances <- if (anyNA(steps) || gamma < 1) path_deviance(model, path) else deviance(fit)[steps]
    parts$deviance <- deviances <- pmax(deviances, 0)
    parts$value <- -0.5 * if (family$loss == "gaussian") parts$rows * log(deviances) else deviances
  }
  df <- degrees_of_freedom(fit, path$lambda, gamma, model) + has_dispersion(fit$settings)
  c(parts[c("value", "constant", "rows", "deviance")], list(df = df, lambda = path$lambda))
}

saved_constants <- function(fit) {
  if (!is.null(fit$settings$data_summary)) {
    return(fit$settings$data_summary)
  }
  family <- family_record(fit$settings)
  if (fit$settings$is_weighted || family$is_survival) {
    need_data(NULL, "This fit was saved without its count of observations, so it needs")
  }
  responses <- if (family$loss == "gaussian") length(as_path(fit)$beta) else 1
  list(constant = NA, rows = fit$nobs * responses)
}

path_deviance <- function(model, path) {
  spec <- fit_spec(model)
  scales <- spec$y_scales
  path <- rescale_path(path, if (!is.null(scales)) 1 / scales)
  eta <- linear_predictor(model$x, path, spec$offset)
  loss <- evaluate_loss(spec, eta)$loss
  2 * sum(model$response$weights) * loss * mean((scales %||% 1)^2)
}

object_likelihood <- function(model, path, family) {
  used <- model$response$weights > 0
  y <- model$response$y[used]
  weights <- model$response$weights[used]
  trials <- model$response$trials[used] %||% rep(1, length(y))
  eta <- linear_predictor(model$x, path, model$offset)[used, , , drop = FALSE]
  means <- lapply(asplit(eta, 3), function(eta) family$linkinv(as.vector(eta)))
  deviances <- vapply(means, function(mu) sum(family$dev.resids(y, mu, weights)), 1)
  general <- fractional_likelihood(family, y, trials, weights)
  if (!is.null(general)) {
    constants <- general(response_rows(model$response, used), model$settings)
    return(c(constants, list(value = -deviances / 2, deviance = deviances)))
  }
  aic <- if (is.function(family$aic)) {
    blaming(
      "`family$aic`",
      unlist(Map(family$aic, list(y), list(trials), means, list(weights), deviances))
    )
  }
  if (all(is.na(aic))) {
    abort(
      "This `family` has no likelihood (quasi families never do), so it has no AIC or BIC. ",
      "Choose lambda with `cv.strongnet()`."
    )
  }
  value <- has_dispersion(model$settings) - aic / 2
  list(value = value, constant = 0, rows = sum(used), deviance = deviances)
}

# `poisson()` gives a count that is not whole a likelihood of 0, and `binomial()` rounds it. The
# named families' likelihoods take any count, so they stand in then.
fractional_likelihood <- function(family, y, trials, weights) {
  trials <- if (any(trials > 1)) trials else weights
  counts <- switch(c(family$family, "")[1], poisson = y, binomial = c(trials, trials * y))
  if (length(counts) && any(abs(counts - round(counts)) > 1e-7)) {
    families()[[family$family]]$likelihood
  }
}
