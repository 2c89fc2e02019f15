#' Assess predictions on test data
#'
#' `assess.strongnet()` computes every measure of prediction error that the family allows, and
#' `strongnet.measures()` lists those measures. `roc.strongnet()` gives the ROC curve of a binomial
#' model. `confusion.strongnet()` tabulates the predicted classes against the true ones. They are
#' the counterparts of `assess.glmnet()`, `glmnet.measures()`, `roc.glmnet()` and
#' `confusion.glmnet()`.
#'
#' @param object A fit from [strongnet()] or [cv.strongnet()]. It may also be predictions on the
#'   scale of the linear predictor, as a numeric vector, matrix or array, such as the `fit.preval`
#'   of a cross-validation.
#' @param newx The predictors of the test rows, in any form that `x` may take. They are needed if
#'   `object` is a fit.
#' @param newy The response of the test rows, in any form that `y` may take. For a fit made from a
#'   formula, it is taken from `newx` by default. If `newx` is on disk, the rows where `newy` is
#'   `NA` are left out with a message, as they are in a fit.
#' @param weights A numeric vector of non-negative weights, one for each test row.
#' @param family The name of a family, or a family object. It is needed only if `object` holds
#'   predictions.
#' @param ... Arguments passed to `predict()`, such as `s` or `newoffset`.
#' @param newdata Another name for `newx`.
#' @return `assess.strongnet()` returns a list with a numeric vector for each measure, which has one
#'   value for each lambda. The deviance is `Inf` where a prediction is outside the family's range.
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
  newdata = NULL
) {
  newx <- either(newx = newx, newdata = newdata)
  warn_if_other_family(object, given("family", environment()))
  test <- read_test_set(object, newx, if (!missing(newy)) newy, weights, family, ...)
  family <- test$family
  test$response$weights <- family$assessed_weights(test$response$weights)
  sapply(family$measures, simplify = FALSE, function(measure) {
    values <- overall_measure(measure, test$eta, test$response, family)
    if (measure == "deviance") {
      values[!is_valid_prediction(test$eta, test$response$weights, family)] <- Inf
    }
    structure(values, names = test$steps, measure = unname(measure_title(measure, family)))
  })
}

#' @rdname assess.strongnet
#' @export
roc.strongnet <- function(object, newx = NULL, newy, ..., weights = NULL, newdata = NULL) {
  newx <- either(newx = newx, newdata = newdata)
  test <- read_test_set(object, newx, if (!missing(newy)) newy, weights, "binomial", ...)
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
  family <- check_choice(family, "family", c("binomial", "multinomial"))
  test <- read_test_set(object, newx, if (!missing(newy)) newy, weights, family, ...)
  if (!test$family$is_classifier) {
    abort("A confusion table needs classes, so `object` must be binomial or multinomial.")
  }
  y <- test$response$y
  classes <- test$response$classnames %||% c("0", "1")
  labelled <- function(index) factor(classes[index], classes)
  truth <- labelled(if (is.matrix(y)) max.col(y, "first") else 1 + (y > 0.5))
  predicted <- predicted_class(test$eta, test$family)
  for_each_step(test, function(k) {
    counts <- table(Predicted = labelled(predicted[, k]), True = truth)
    if (!is.null(weights)) {
      counts[] <- tapply(
        test$response$weights,
        list(labelled(predicted[, k]), truth),
        sum,
        default = 0
      )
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

read_test_set <- function(object, newx, newy, weights, family, ...) {
  classnames <- data <- NULL
  by_name <- state$control$match.rows
  if (inherits(object, c("strongnet", "cv.strongnet"))) {
    fit <- check_fit(object, "object")
    settings <- fit$settings
    by_name <- matches_rows(fit)
    classnames <- response_names(fit)
    newx <- framed_labels(newx, settings$layout)
    if (is_on_disk(newx)) {
      newx <- file_matrix(newx)
    }
    eta <- predict(object, newx, type = "link", ...)
    if (!is.null(settings$layout$expressions)) {
      data <- read_new_predictors(fit, newx, with_response = is.null(newy))
    }
  } else {
    check_dots(list(...), names(formals(assess.strongnet)))
    warn_of_no_effect(given_names(environment(), "newx"), "when `object` holds predictions")
    settings <- c(read_family(family), cox_ties = "breslow")
    eta <- object
    if (family_record(settings)$has_many_responses) classnames <- colnames(eta)
  }
  if (!is.numeric(eta)) {
    abort("`object` must be a fit, or numeric predictions.")
  }
  labels <- row_labels(if (is_source(newx)) newx else eta) %||% row_labels(newy)
  newy <- add_strata(match_rows(newy, labels, "newy", by_name) %||% data$y, data$strata)
  weights <- match_rows(weights, labels, "weights", by_name)
  warn_if_missing_code(newx, newy, weights, "newy")
  rows <- if (is_source(newx)) answered_rows(newy, weights, NROW(eta)) else seq_len(NROW(eta))
  check_predicted(eta, rows)
  if (length(rows) < NROW(eta)) {
    eta <- if (is.matrix(eta)) take_rows(eta, rows) else eta[rows, , , drop = FALSE]
    newy <- `attr<-`(take_rows(newy, rows), "strata", attr(newy, "strata")[rows])
    weights <- weights[rows]
  }
  response <- read_response(newy, weights, NROW(eta), settings, "newy", classnames)
  if (isTRUE(settings$is_stratified) && is.null(response$strata)) {
    warn(
      "The fit had strata, but `newy` has none, so all its rows are treated as one stratum. Add ",
      "strata with `strong_stratifySurv()`."
    )
  }
  if (response$count > 1) {
    check_count(NCOL(eta), "object", response$count, "classes or responses", "column")
  }
  if (response$count == 1 && length(dim(eta)) == 3 && dim(eta)[2] > 1) {
    abort(
      "`object` holds predictions for several classes or responses. Set `family` to ",
      "\"multinomial\" or \"mgaussian\"."
    )
  }
  shape <- c(NROW(eta), response$count, length(eta) / NROW(eta) / response$count)
  steps <- if (length(dim(eta)) == 3) {
    dimnames(eta)[[3]]
  } else if (response$count == 1) {
    colnames(eta)
  }
  eta <- array(as.double(eta), shape)
  list(eta = eta, response = response, family = scoring_family(settings, response), steps = steps)
}

# The rows on disk that have a response. As in a fit, the others are left out.
answered_rows <- function(newy, weights, total) {
  if (NROW(newy) != total) {
    return(seq_len(total))
  }
  rows <- which(!lacks_response(newy))
  if (length(rows) == 0 && total > 0) {
    abort("`newy` is missing for every row of `newx`.")
  }
  check_count(length(weights %||% numeric(total)), "weights", total, "rows of `newx`")
  if (length(rows) < total) {
    inform(
      "Left out ",
      total - length(rows),
      " of the ",
      total,
      " samples, for which `newy` is missing."
    )
  }
  rows
}

check_predicted <- function(eta, rows) {
  gaps <- intersect(rows, (which(is.na(eta)) - 1) %% NROW(eta) + 1)
  if (length(gaps)) {
    abort(
      "Row ",
      gaps[1],
      " has no prediction, as happens when one of its predictors is missing. ",
      "Fill in the value, or leave the row out."
    )
  }
}
