#' Predictions and coefficients from a path
#'
#' `predict()` gives predictions for new rows, and `coef()` gives the coefficients, at any values of
#' lambda. For a table of only the selected variables, see [summary.strongnet()].
#'
#' # Survival probabilities
#'
#' These need the baseline hazard, which is estimated with the coefficients held fixed, as in
#' [survfit.strongnet()]. A fit that was made with `times` keeps it at those times, for each
#' stratum. Between the fitted lambdas, and between the values 0, 0.25, 0.5, 0.75 and 1 of `gamma`,
#' it is interpolated, which on a default path changes a probability by less than 0.0001. If you
#' give the fitted data again, it is computed from them, at any `times`.
#'
#' @param object A fit from [strongnet()].
#' @param newx The predictors of the new rows, in any form that `x` may take. For a fit made from a
#'   formula or a data frame, give a data frame. If both the fit and `newx` have column names, the
#'   columns are matched by name. A row with a missing value is predicted as `NA`, but only at the
#'   lambdas where that column's coefficient is nonzero. A fit made with `impute` fills the value
#'   in.
#' @param s A numeric vector of lambdas. The default is every lambda of the fit. It may also be
#'   `"aic"`, `"bic"` or `"ebic"`, for the lambda that minimizes that criterion (see
#'   [logLik.strongnet()]), or `"lambda.min"` for a fit with `validation` rows. Between two fitted
#'   lambdas, the coefficients are interpolated linearly. Outside the fitted range, the nearest end
#'   of the path is used, with a warning unless that is the exact answer.
#' @param type A string that says what to return:
#'   * `"link"`: the linear predictor.
#'   * `"response"`: the fitted mean. For classes this is the probability, and for a Cox model the
#'     relative risk.
#'   * `"class"`: the most probable class.
#'   * `"survival"`: for a Cox model, the probability of having had no event by each of `times`.
#'     The absolute risk is 1 minus that.
#'   * `"coefficients"`: the same as `coef()`.
#'   * `"nonzero"`: the column numbers of the nonzero coefficients.
#' @param exact `TRUE` to refit the model at `s`, instead of interpolating. You must then pass the
#'   data that were fitted in `...`.
#' @param newoffset A numeric vector or matrix: the offset of the new rows. It is needed if the fit
#'   was given an `offset` argument, unless that was found in `data` and `newx` has the same
#'   columns.
#' @param gamma For a relaxed fit, a number from 0 (the unpenalized refit) to 1 (the penalized fit).
#'   As in glmnet, it may also be given without its name, straight after `s`.
#' @param ... The data that were fitted: `x` and `y` (or `data`), and `weights` and `offset` if the
#'   fit had them. They are needed only for `exact = TRUE`, for some criteria, and for
#'   `times` that the fit was not made with.
#' @param newdata Another name for `newx`.
#' @param times A numeric vector of times, for `type = "survival"`. The default is those of the fit.
#' @param newstrata A vector with the stratum of each new row, for `type = "survival"`. It is needed
#'   if the fit had strata that did not come from a formula.
#' @return Predictions are a matrix with a row for each new row and a column for each value of `s`.
#'   With several classes or responses, they are an array of rows by responses by values of `s`.
#'   Survival probabilities are an array of rows by times by values of `s`, or a matrix if there is
#'   only one time or only one value of `s`.
#'
#'   Coefficients are a sparse matrix with a column for each value of `s`, and the intercept in its
#'   first row. With several classes or responses, they are a list of such matrices.
#' @examples
#' fit <- strongnet(iris[1:4], iris$Species, family = "multinomial")
#' predict(fit, iris[c(1, 51, 101), ], s = 0.05, type = "class")
#' coef(fit, s = 0.05, exact = TRUE, x = iris[1:4], y = iris$Species)$setosa
#'
#' lung <- survival::lung
#' fit <- strongnet(Surv(time, status) ~ age + sex + ph.ecog, lung, family = "cox", times = 365)
#' predict(fit, lung[1:3, ], s = 0.05, type = "survival")
#' predict(fit, lung[1:3, ], s = 0.05, type = "survival", times = c(90, 180), data = lung)
#' @method predict strongnet
#' @export
#' @export predict.strongnet
predict.strongnet <- function(
  object,
  newx,
  s = NULL,
  type = c("link", "response", "coefficients", "nonzero", "class", "survival"),
  exact = FALSE,
  newoffset = NULL,
  ...,
  gamma = 1,
  newdata = NULL,
  times = NULL,
  newstrata = NULL
) {
  object <- check_fit(object, "object")
  take_unnamed_gamma(c("type", "exact", "newoffset"), sys.call(), parent.frame())
  default_nulls(predict.strongnet)
  type <- read_prediction_type(type)
  path <- path_at(object, s, exact, gamma, list(...), type == "survival")
  if (type == "survival") {
    baseline <- baseline_for(object, path, gamma, times, list(...))
  } else {
    idle <- given_names(environment(), c("times", "newstrata"))
    warn_of_no_effect(idle, "without `type = \"survival\"`")
  }
  steps <- step_names(s, path)
  if (type == "coefficients") {
    return(shape_coefficients(object, path, steps))
  }
  if (type == "nonzero") {
    return(shape_nonzero(object, path, steps))
  }
  newx <- either(newx = given("newx", environment()), newdata = newdata)
  if (is.null(newx)) {
    abort("`newx` is missing. Give the rows to predict.")
  }
  newx <- framed_labels(newx, object$settings$layout)
  if (is_on_disk(newx)) {
    needed <- ever_active(path$beta)
    object$settings$variants <- path$variants %||% object$settings$variants
    newx <- file_matrix(newx)
    data <- list(x = read_needed_columns(object, newx, needed))
    if (is.double(object$imputation)) {
      data$x <- fill_columns(data$x, object$imputation[needed])
    }
    path <- path_on_columns(path, needed)
  } else {
    data <- read_new_predictors(object, newx)
  }
  labels <- row_labels(if (is_source(newx)) newx else data$x)
  eta <- predict_with_gaps(data$x, path, total_offset(object, data, newoffset, "newoffset", labels))
  if (type == "survival") {
    strata <- match_rows(newstrata, labels, "newstrata", matches_rows(object)) %||% data$strata
    names <- list(rownames(data$x), time_labels(baseline$times), steps)
    return(shape_survival(predict_survival(eta, baseline, strata), names))
  }
  if (type != "link") {
    eta <- scored_predictor(eta, path$thresholds, family_record(object$settings))
  }
  shape_predictions(object, eta, type, list(rownames(data$x), response_names(object), steps))
}

# A function that wraps `predict()` may pass on glmnet's whole vector of choices.
read_prediction_type <- function(type) {
  choices <- eval(formals(predict.strongnet)$type)
  is_glmnets <- length(type) > 1 && !"survival" %in% type
  check_choice(type, "type", setdiff(choices, if (is_glmnets) "survival"))
}

#' @rdname predict.strongnet
#' @method coef strongnet
#' @export
#' @export coef.strongnet
coef.strongnet <- function(object, s = NULL, exact = FALSE, ..., gamma = 1) {
  object <- check_fit(object, "object")
  if ("type" %in% ...names()) {
    abort("`coef()` has no `type`. Use `predict()`, as in `predict(fit, type = \"nonzero\")`.")
  }
  says_exact <- !missing(exact)
  take_unnamed_gamma("exact", sys.call(), parent.frame())
  result <- predict.strongnet(
    object,
    s = s,
    type = "coefficients",
    exact = exact,
    ...,
    gamma = gamma
  )
  if (!says_exact) {
    warn_if_not_refitted(object, s, list(...))
  }
  result
}

# glmnet's methods for a relaxed fit have `gamma` straight after `s`. If a number has landed by
# position in one of the arguments `after_s`, it becomes `gamma` and the others move up.
take_unnamed_gamma <- function(after_s, call, caller, frame = parent.frame()) {
  if (is.null(frame$object$relaxed) || is_given("gamma", frame)) {
    return(invisible())
  }
  named <- names(match.call(function(...) NULL, call, envir = caller))
  open <- setdiff(after_s, after_s[pmatch(named, after_s)])
  values <- lapply(open, given, frame)
  if (length(open) && open[1] != "newoffset" && is.numeric(values[[1]])) {
    list2env(stats::setNames(c(values, list(NULL)), c("gamma", open)), frame)
  }
}

# `s`, or the lambda of the criterion that it names.
named_lambda <- function(fit, s, gamma, model) {
  if (!is.character(s)) {
    return(s)
  }
  if (identical(s, "lambda.min") && !is.null(fit$validation)) {
    return(c(lambda.min = fit$validation$lambda.min))
  }
  if (isTRUE(startsWith(s[1], "lambda."))) {
    abort(
      "`s` must be numeric, or \"aic\", \"bic\" or \"ebic\". Only a cross-validated fit takes ",
      quoted(s[1]),
      "; see `cv.strongnet()`.",
      if (!is.null(fit$validation)) " This one takes \"lambda.min\", from its `validation` rows."
    )
  }
  criterion_lambda(fit, check_choice(s, "s", criteria), gamma, model)
}

step_names <- function(s, path) {
  if (is.character(s)) {
    return(check_choice(s, "s", c(criteria, "lambda.min")))
  }
  names(s) %||% paste0("s", seq_along(path$lambda) - is.null(s))
}

shape_coefficients <- function(fit, path, steps) {
  names <- fitted_names(fit)
  if (!is.null(fit$thresholds)) {
    thresholds <- own_thresholds(path, list(rownames(fit$thresholds), steps))
    return(methods::rbind2(thresholds, with_dimnames(path$beta[[1]], names, steps)))
  }
  if (is.null(fit$a0)) {
    return(with_dimnames(path$beta[[1]], names, steps))
  }
  names <- c("(Intercept)", names)
  matrices <- lapply(seq_along(path$beta), function(k) {
    intercepts <- new_sparse(integer(length(steps)), 0:length(steps), path$a0[k, ], 1L)
    with_dimnames(methods::rbind2(intercepts, path$beta[[k]]), names, steps)
  })
  if (is.list(fit$beta)) stats::setNames(matrices, names(fit$beta)) else matrices[[1]]
}

# Like glmnet's, this is a data frame when every lambda has as many, and otherwise a list.
shape_nonzero <- function(fit, path, steps) {
  shape <- function(beta) {
    sets <- stats::setNames(active_sets(beta), steps)
    if (all(lengths(sets) == 1)) {
      return(data.frame(which = unlist(sets, use.names = FALSE), row.names = make.unique(steps)))
    }
    if (length(unique(lengths(sets))) == 1 && length(sets[[1]]) > 0) {
      return(list2DF(sets))
    }
    lapply(sets, function(set) if (length(set)) set)
  }
  if (!is.list(fit$beta) || fit$settings$joins_responses) {
    return(shape(path$beta))
  }
  stats::setNames(lapply(path$beta, function(beta) shape(list(beta))), names(fit$beta))
}

shape_predictions <- function(fit, eta, type, names) {
  family <- family_record(fit$settings)
  flat <- function(values) matrix(values, dim(eta)[1], dim(eta)[3], dimnames = names[-2])
  if (type == "class") {
    if (!family$is_classifier) {
      abort("`type = \"class\"` needs a binomial, multinomial or ordinal fit.")
    }
    classes <- fit$classnames %||% c("0", "1")
    return(family$label_classes(flat(predicted_class(eta, family)), classes))
  }
  if (type == "response") {
    eta <- family$inverse_link(eta)
  }
  if (is.list(fit$beta) || dim(eta)[2] > 1) array(eta, dim(eta), names) else flat(eta)
}
