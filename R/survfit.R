#' Survival curves from a Cox fit
#'
#' Estimates the baseline hazard with the coefficients held at their penalized values, and returns
#' survival curves. A fit does not keep its data, so you must pass the data that were fitted.
#'
#' The curves have no standard errors unless you pass `se.fit = TRUE`, `conf.int` or `conf.type`.
#' They allow for the variance of the baseline hazard and for that of the nonzero coefficients, and
#' at `lambda = 0` they equal those of [survival::coxph()]. The variance of the coefficients is the
#' inverse of their information, plus any ridge term. As in `coxph()`, it is the robust variance if
#' some weights are not whole numbers.
#'
#' At a positive lambda, the standard errors treat the selected variables as if they had been chosen
#' in advance, and do not allow for the bias that shrinkage brings. The intervals then describe the
#' precision of the penalized curve, and may cover the true one less often than their level says.
#'
#' A fit that nearly separates the event times has a very wide linear predictor. Its curves may then
#' lack confidence limits, come with a warning, or be refused.
#'
#' @param formula A Cox fit from [strongnet()] or [cv.strongnet()]. The argument has this name
#'   because the generic does.
#' @param s A numeric vector of lambdas. For a cross-validation, it may also be `"lambda.1se"` (the
#'   default) or `"lambda.min"`. For either kind of fit, it may be `"aic"`, `"bic"` or `"ebic"`.
#' @param x,y,weights,offset The data that were fitted. For a fit made from a formula, `x` is the
#'   data frame and `y` can be left out.
#' @param newx,newoffset,newstrata The predictors of the rows for which you want curves, with their
#'   offset and strata if the fit had those. By default there is one curve for each stratum, at the
#'   mean of the linear predictor.
#' @param gamma For a relaxed fit, a number from 0 (the unpenalized refit) to 1 (the penalized fit).
#' @param ... Arguments of [survival::survfit.coxph()], such as `se.fit`, `conf.int` and
#'   `start.time`. `id` and `individual` are not supported.
#' @param data,newdata Other names for `x` and `newx`.
#' @return A `survfit` object, or a list of them if `s` has several values.
#' @examples
#' veteran <- survival::veteran
#' x <- veteran[c("karno", "age", "celltype")]
#' y <- survival::Surv(veteran$time, veteran$status)
#' fit <- strongnet(x, y, family = "cox")
#' plot(survival::survfit(fit, s = 0.05, x = x, y = y, newx = x[1:3, ]))
#' @rawNamespace S3method(survival::survfit, strongnet)
#' @method survfit strongnet
survfit.strongnet <- function(
  formula,
  s = NULL,
  x = NULL,
  y = NULL,
  weights = NULL,
  offset = NULL,
  newx = NULL,
  newoffset = NULL,
  newstrata = NULL,
  gamma = 1,
  ...,
  data = NULL,
  newdata = NULL
) {
  default_nulls(survfit.strongnet)
  fit <- check_fit(formula, "formula")
  if (!family_record(fit$settings)$is_survival) {
    abort("`survfit()` needs a fit with `family = \"cox\"`.")
  }
  options <- read_curve_options(list(...))
  if (options$se.fit) {
    refuse_imputations(fit$settings, "`se.fit` ignores how imputations differ, so it")
  }
  model <- restore_model(fit, either(x = x, data = data), y, weights, offset)
  path <- path_at(fit, named_lambda(fit, s, gamma, model), gamma = gamma)
  eta <- linear_predictor(model$x, path, model$offset)
  new <- read_curve_rows(
    fit,
    model,
    path,
    either(newx = newx, newdata = newdata),
    newoffset,
    newstrata
  )
  curves <- lapply(seq_along(path$lambda), function(k) {
    solution <- list(lambda = gamma * path$lambda[k], beta = path$beta[[1]][, k], eta = eta[, 1, k])
    check_spread_of_risks(solution$eta, model$response, path$lambda[k])
    columns <- if (options$se.fit) which(solution$beta != 0)
    arguments <- c(list(formula = fixed_cox_model(model, solution, columns)), options)
    if (!is.null(new)) {
      arguments$newdata <- data.frame(eta = new$eta[, 1, k], row.names = new$names)
      arguments$newdata$z <- if (length(columns)) as.matrix(new$x[, columns, drop = FALSE])
      arguments$newdata$stratum <- new$strata
    }
    curve <- blaming("`survfit()`", do.call(survival::survfit, arguments))
    curve <- without_underflow(curve, options)
    curve$call <- call("survfit", quote(fit), s = path$lambda[k])
    curve
  })
  if (length(curves) == 1) curves[[1]] else curves
}

# survival forms `exp(eta)`, and with late entry it finds each risk set's sum by subtraction.
check_spread_of_risks <- function(eta, response, lambda) {
  spread <- diff(range(eta[response$weights > 0]))
  cause <- sentence("At lambda = ", brief(lambda), ", the linear predictor spans ", round(spread))
  if (spread > 600) {
    abort(cause, ", which is too wide for a baseline hazard. Use a larger `s`.")
  }
  if (spread > 25 && ncol(as_surv(response$y)) == 3) {
    warn(cause, ", so curves from (start, stop] data may have lost digits. Use a larger `s`.")
  }
}

# survival raises the baseline curve to each relative risk, which gives 0 or 1 once that curve has
# underflowed or been rounded to 1. The cumulative hazard is still right, but the limits are not.
without_underflow <- function(curve, options) {
  is_exponential <- (options$stype %||% 2) == 2 && !isTRUE(startsWith(options$type %||% "", "k"))
  is_lost <- if (is_exponential) which(abs(curve$surv - exp(-curve$cumhaz)) > 1e-8)
  curve$surv[is_lost] <- exp(-curve$cumhaz[is_lost])
  for (limit in intersect(c("lower", "upper"), names(curve))) {
    curve[[limit]][is_lost] <- NA
  }
  curve
}

read_curve_options <- function(options) {
  known <- c("se.fit", "conf.int", "conf.type", "stype", "ctype", "type", "censor", "start.time")
  known <- c(
    known,
    intersect(
      "time0",
      names(formals(utils::getS3method("survfit", "coxph", envir = asNamespace("survival"))))
    )
  )
  options <- Filter(length, options)
  full <- known[pmatch(names(options), known)]
  names(options)[!is.na(full)] <- full[!is.na(full)]
  check_dots(options, names(formals(survfit.strongnet)), known, c(lambda = "s"))
  has_limits <- !is.null(options$conf.int) || !(options$conf.type %||% "none") %in% "none"
  options$se.fit <- check_flag(options$se.fit %||% has_limits, "se.fit")
  options
}

# The rows to draw curves for, with their linear predictors `eta`, or NULL for the default curves.
read_curve_rows <- function(fit, model, path, newx, newoffset, newstrata) {
  if (is.null(newx)) {
    warn_of_no_effect(given_names(environment(), c("newoffset", "newstrata")), "without `newx`")
    return(NULL)
  }
  new <- read_new_predictors(fit, newx)
  eta <- predict_with_gaps(new$x, path, total_offset(fit, new, newoffset, "newoffset"))
  if (anyNA(eta)) {
    abort(
      "`newx` has missing values in columns whose coefficients are nonzero. Fill them in, or ",
      "leave those rows out."
    )
  }
  newstrata <- match_rows(newstrata, row_labels(new$x), "newstrata", matches_rows(fit))
  check_complete(newstrata %||% new$strata, "newstrata")
  list(
    x = new$x,
    eta = eta,
    names = make.unique(rownames(new$x) %||% as.character(seq_len(nrow(new$x)))),
    strata = read_new_strata(newstrata %||% new$strata, model$response$strata_names, nrow(new$x))
  )
}

#' @rdname survfit.strongnet
#' @rawNamespace S3method(survival::survfit, cv.strongnet)
#' @method survfit cv.strongnet
survfit.cv.strongnet <- function(formula, s = c("lambda.1se", "lambda.min"), gamma = NULL, ...) {
  chosen <- chosen_tuning(formula, s, gamma)
  survfit.strongnet(formula$strongnet.fit, s = chosen$s, gamma = chosen$gamma, ...)
}

read_new_strata <- function(strata, known, rows) {
  if (is.null(known)) {
    warn_of_no_effect(if (!is.null(strata)) "newstrata", "as the fit has no strata")
    return(NULL)
  }
  if (is.null(strata)) {
    abort("The fit has strata, so `newstrata` is needed.")
  }
  check_count(length(strata), "newstrata", rows, "rows of `newx`")
  # A label may be given without the quotes of `cross_strata()`, if it is clear without them.
  bare <- gsub("\"", "", known, fixed = TRUE)
  labels <- c(known, replace(bare, bare %in% bare[duplicated(bare)], NA))
  found <- rep(known, 2)[match(as.character(strata), labels, incomparables = NA)]
  unseen <- unique(as.character(strata)[is.na(found) & !is.na(strata)])
  if (length(unseen)) {
    abort("`newstrata` has strata that were not fitted: ", quoted(unseen), ".")
  }
  found
}

# A `coxph` fit whose coefficient of the linear predictor is held at 1. Those of the `columns` are
# held at 0, and carry the variance.
fixed_cox_model <- function(model, solution, columns) {
  response <- model$response
  if (length(columns) > most_coupled_coefficients) {
    abort("`se.fit` needs at most ", most_coupled_coefficients, " nonzero coefficients.")
  }
  data <- list(y = as_surv(response$y), weight = response$weights, eta = solution$eta)
  data$stratum <- response$strata_names[response$strata]
  data <- list2DF(data, length(solution$eta))
  data$z <- if (length(columns)) as.matrix(held_columns(model, columns))
  terms <- c("eta", if (length(columns)) "z", if (!is.null(data$stratum)) "strata(stratum)")
  scope <- list2env(list(strata = survival::strata), parent = baseenv())
  held <- c(1, numeric(length(columns)))
  cox <- eval(bquote(survival::coxph(
    .(stats::reformulate(terms, "y", env = scope)),
    data[data$weight > 0, ],
    weights = weight,
    ties = .(model$settings$cox_ties),
    init = held,
    iter.max = 0,
    robust = FALSE,
    nocenter = NULL,
    model = TRUE
  )))
  cox$coefficients[] <- held
  cox$var[] <- 0
  if (length(columns)) {
    cox$var[-1, -1] <- coefficient_variance(model, solution, columns, cox)
  }
  cox
}

# Columns that repeat others, as a factor's last dummy does, get a variance of 0. That changes
# nothing in the variance of a curve.
coefficient_variance <- function(model, solution, columns, cox) {
  settings <- model$settings
  spec <- fit_spec(model)
  x <- held_columns(model, columns)
  scales <- if (settings$standardize) column_moments(x, spec$weights)$spreads else 1
  factors <- settings$factors[settings$group[columns] %||% columns] %||% 1
  is_relaxed <- isTRUE(settings$is_relaxed)
  ridge <- rep_len((1 - settings$alpha) * solution$lambda * factors * !is_relaxed, length(columns))
  hessian <- add_penalty(information_matrix(x, solution$eta, spec, model), ridge)
  factor <- independent_root(hessian, tolerance = 1e-8)
  variance <- 0 * hessian
  if (length(factor$kept)) {
    variance[factor$kept, factor$kept] <- chol2inv(factor$root)
  }
  variance <- variance / tcrossprod(rep_len(scales, length(columns))) / sum(model$response$weights)
  weights <- model$response$weights[model$response$weights > 0]
  if (all(weights == floor(weights))) {
    return(variance)
  }
  crossprod((weights * stats::residuals(cox, "score")[, -1, drop = FALSE]) %*% variance)
}

utils::globalVariables("weight")
