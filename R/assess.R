#' Assess predictions on test data
#'
#' `assess.strongnet()` computes every measure of prediction error that the family allows, and
#' `strongnet.measures()` lists those measures. `roc.strongnet()` gives the ROC curve of a binomial
#' model. `confusion.strongnet()` tabulates the predicted classes against the true ones. They are
#' the counterparts of `assess.glmnet()`, `glmnet.measures()`, `roc.glmnet()` and
#' `confusion.glmnet()`.
#'
#' For a Cox model with `times`, the predicted risks of an event by each time are scored too. Rows
#' that were censored before that time have no known outcome. So the others are weighted by the
#' inverse of their Kaplan-Meier chance of not being censored, which supposes that censoring does
#' not depend on the predictors. The measures are the time-dependent `auc`, and the `brier` score,
#' `calibration_slope` and `calibration_intercept` that [nestedcv.strongnet()] describes.
#'
#' @param object A fit from [strongnet()] or [cv.strongnet()]. It may also be predictions on the
#'   scale of the linear predictor, as a numeric vector, matrix or array, such as the `fit.preval`
#'   of a cross-validation.
#' @param newx The predictors of the test rows, in any form that `x` may take. They are needed if
#'   `object` is a fit.
#' @param newy The response of the test rows, in any form that `y` may take. For a fit made from a
#'   formula, it is taken from `newx` by default. If `newx` is on disk, the rows where `newy` is
#'   `NA` are left out with a message, as they are in a fit. For a formula, so are the rows that
#'   lack a predictor with a nonzero coefficient.
#' @param weights A numeric vector of non-negative weights, one for each test row.
#' @param family The name of a family, or a family object. It is needed only if `object` holds
#'   predictions.
#' @param ... Arguments passed to `predict()`, such as `s` or `newoffset`.
#' @param newdata Another name for `newx`.
#' @param times For a Cox model, a numeric vector of the times at which to score its risks. The
#'   default is those that the fit was made with. For others, give the fitted data again in `...`.
#'   If `object` holds predictions, they must then be survival probabilities, shaped as `predict()`
#'   returns them.
#' @return `assess.strongnet()` returns a list with a numeric vector for each measure, which has one
#'   value for each lambda. With several `times`, a measure of the risks is a matrix with a row for
#'   each. The deviance is `Inf` where a prediction is outside the family's range.
#'   The concordance of a stratified Cox model counts only the pairs within each stratum.
#'
#'   `roc.strongnet()` returns a data frame of false and true positive rates, and
#'   `confusion.strongnet()` returns a table of counts. If there are several lambdas, each returns a
#'   list of those. `strongnet.measures()` returns the names of a family's measures, or a list of
#'   them for all families.
#' @examples
#' train <- seq(1, 248, by = 2)
#' x <- infert[c("age", "parity", "induced", "spontaneous")]
#' fit <- strongnet(x[train, ], infert$case[train], family = "binomial")
#' assess.strongnet(fit, x[-train, ], infert$case[-train], s = 0.02)
#' confusion.strongnet(fit, x[-train, ], infert$case[-train], s = 0.02)
#' plot(roc.strongnet(fit, x[-train, ], infert$case[-train], s = 0.02), type = "s")
#' @export
assess.strongnet <- function(
  object,
  newx = NULL,
  newy,
  weights = NULL,
  family = c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian"),
  ...,
  newdata = NULL,
  times = NULL
) {
  newx <- either(newx = newx, newdata = newdata)
  warn_if_other_family(object, given("family", environment()))
  newy <- if (!missing(newy)) newy
  test <- read_test_set(object, newx, newy, weights, family, list(...), times)
  family <- test$family
  test$response$weights <- family$assessed_weights(test$response$weights)
  measures <- if (!is.null(test$eta)) family$measures
  scores <- sapply(measures, simplify = FALSE, function(measure) {
    values <- overall_measure(measure, test$eta, test$response, family)
    if (measure == "deviance") {
      values[!is_valid_prediction(test$eta, test$response$weights, family)] <- Inf
    }
    structure(values, names = test$steps, measure = unname(measure_title(measure, family)))
  })
  c(scores, if (!is.null(test$survival)) assess_risks(test, !is.null(times)))
}

# Each measure is a vector over the lambdas, or with several times a matrix with a row for each.
assess_risks <- function(test, is_asked) {
  if (!can_score_risks(test$response)) {
    abort("`times` needs right-censored test rows, and cannot score (start, stop] data.")
  }
  obstacle <- unlist(lapply(test$times, obstacle_to_scoring, test$response))
  if (length(obstacle)) {
    (if (is_asked) abort else warn)(obstacle[1], ", so the risks cannot be scored.")
    return(NULL)
  }
  cells <- arrayInd(seq_len(prod(dim(test$survival)[-1])), dim(test$survival)[-1])
  values <- apply(cells, 1, function(at) {
    estimates <- risk_estimates(1 - test$survival[, at[1], at[2]], test$times[at[1]], test$response)
    vapply(estimates, `[[`, 1, "value")
  })
  sapply(rownames(values), simplify = FALSE, function(measure) {
    names <- list(time_labels(test$times), test$steps)
    table <- matrix(values[measure, ], length(test$times), dimnames = names)
    table <- if (nrow(table) == 1) stats::setNames(c(table), test$steps) else table
    structure(table, measure = unname(measure_title(measure, test$family)))
  })
}

#' @rdname assess.strongnet
#' @export
roc.strongnet <- function(object, newx = NULL, newy, ..., weights = NULL, newdata = NULL) {
  newx <- either(newx = newx, newdata = newdata)
  test <- read_test_set(object, newx, if (!missing(newy)) newy, weights, "binomial", list(...))
  if (!test$family$is_classifier || dim(test$eta)[2] > 1) {
    abort("An ROC curve needs two classes, so `object` must be binomial.")
  }
  for_each_step(test, function(k) {
    totals <- class_weights_by_score(test$eta[, 1, k], test$response$y, test$response$weights)
    data.frame(
      FPR = totals$negatives / max(totals$negatives),
      TPR = totals$positives / max(totals$positives)
    )
  })
}

#' @rdname assess.strongnet
#' @export
confusion.strongnet <- function(
  object,
  newx = NULL,
  newy,
  family = c("binomial", "multinomial"),
  ...,
  weights = NULL,
  newdata = NULL
) {
  newx <- either(newx = newx, newdata = newdata)
  warn_if_other_family(object, given("family", environment()))
  family <- check_choice(
    family,
    "family",
    c("binomial", "multinomial", if (length(family) == 1) "ordinal")
  )
  test <- read_test_set(object, newx, if (!missing(newy)) newy, weights, family, list(...))
  if (!test$family$is_classifier) {
    abort("A confusion table needs classes, so `object` must be binomial, multinomial or ordinal.")
  }
  y <- test$response$y
  classes <- test$response$classnames %||% c("0", "1")
  labelled <- function(index) factor(classes[index], classes)
  truth <- labelled(if (is.matrix(y)) max.col(y, "first") else 1 + (y > 0.5))
  predicted <- predicted_class(test$eta, test$family)
  for_each_step(test, function(k) {
    counts <- table(Predicted = labelled(predicted[, k]), True = truth)
    if (!is.null(weights) || any(test$response$trials > 1 + 1e-9)) {
      shares <- if (is.matrix(y)) y else cbind(1 - y, y)
      is_predicted <- outer(predicted[, k], seq_along(classes), "==")
      counts[] <- crossprod(is_predicted, shares * test$response$weights)
    }
    structure(counts, class = c("strongnet_confusion", "table"))
  })
}

#' @method print strongnet_confusion
#' @export
print.strongnet_confusion <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  default_nulls(print.strongnet_confusion)
  warn_if_not_printed(...)
  counts <- structure(x, class = "table")
  print(stats::addmargins(counts, FUN = list(Total = sum), quiet = TRUE), ...)
  cat("\n Proportion correct:", format(sum(diag(counts)) / sum(counts), digits = digits), "\n")
  invisible(x)
}

#' @rdname assess.strongnet
#' @export
strongnet.measures <- function(family = "all") {
  measures <- lapply(names(families()), function(name) family_record(list(family = name))$measures)
  names(measures) <- sub("^glm$", "GLM", names(families()))
  family <- check_choice(family, "family", c("all", names(measures)))
  if (family == "all") measures else measures[[family]]
}

for_each_step <- function(test, compute) {
  results <- stats::setNames(lapply(seq_len(dim(test$eta)[3]), compute), test$steps)
  if (length(results) == 1) results[[1]] else results
}

warn_if_other_family <- function(object, family) {
  if (inherits(object, c("strongnet", "cv.strongnet")) && is.character(family)) {
    warn_if_other_settings(check_fit(object, "object"), list(family = family))
  }
}
