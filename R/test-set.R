# The test rows of `assess.strongnet()` and its kin: their predictions, and their response.

# Returns `eta` by row, response and lambda, the `response`, the `family` and the names of the
# `steps`. With `times`, it also has the `survival` probabilities by row, time and lambda.
read_test_set <- function(object, newx, newy, weights, family, dots, times = NULL) {
  if (inherits(object, "nestedcv.strongnet")) {
    dots$s <- dots[["s"]] %||% object$s
    object <- final_model(object)
  }
  test <- if (inherits(object, c("strongnet", "cv.strongnet"))) {
    predict_test_rows(object, newx, newy, dots, times)
  } else {
    check_dots(dots, names(formals(assess.strongnet)))
    warn_of_no_effect(given_names(environment(), "newx"), "when `object` holds predictions")
    given_predictions(object, family, times)
  }
  settings <- test$settings
  values <- test$eta %||% test$survival
  labels <- row_labels(if (is_source(test$x)) test$x else values) %||% row_labels(newy)
  newy <- match_rows(newy, labels, "newy", test$by_name) %||% test$y
  weights <- match_rows(weights, labels, "weights", test$by_name)
  warn_if_missing_code(test$x, newy, weights, "newy")
  rows <- scored_rows(test, newy, weights)
  strata <- test$strata
  if (length(rows) < NROW(values)) {
    newy <- `attr<-`(take_rows(newy, rows), "strata", attr(newy, "strata")[rows])
    weights <- weights[rows]
    strata <- strata[rows]
  }
  newy <- add_strata(newy, strata)
  response <- read_response(newy, weights, length(rows), settings, "newy", test$classnames)
  if (isTRUE(settings$is_stratified) && is.null(response$strata)) {
    warn(
      "The fit had strata, but `newy` has none, so all its rows are treated as one stratum. Add ",
      "strata with `strong_stratifySurv()`."
    )
  }
  result <- list(
    response = response,
    family = scoring_family(settings, response),
    times = test$times
  )
  if (!is.null(test$survival)) {
    result[c("survival", "steps")] <- by_step(test$survival, length(test$times), rows)
  }
  if (!is.null(test$eta)) {
    count <- if (has_thresholds(result$family)) ncol(response$y) else response$count
    check_response_count(test$eta, count)
    result[c("eta", "steps")] <- by_step(test$eta, count, rows)
  }
  result
}

predict_test_rows <- function(object, newx, newy, dots, times) {
  fit <- check_fit(object, "object")
  settings <- fit$settings
  newx <- framed_labels(newx, settings$layout)
  if (is_on_disk(newx)) {
    newx <- file_matrix(newx)
  }
  predicted <- function(...) do.call(predict, c(list(object, newx), ...), quote = TRUE)
  is_formula <- !is.null(settings$layout$expressions) && !is.null(newx)
  data <- if (is_formula) read_new_predictors(fit, newx, with_response = is.null(newy))
  test <- list(x = newx, y = data$y, strata = data$strata, settings = settings)
  is_counting <- NCOL(newy %||% data$y) == 3
  test$times <- read_times(times, family_record(settings)) %||% if (!is_counting) settings$times
  if (is.null(test$times) && !is.null(settings$times)) {
    inform(unscored_counting_data)
  }
  if (!is.null(test$times)) {
    strata <- if (settings$is_stratified) attr(newy, "strata")
    more <- list(type = "survival", times = test$times, newstrata = dots$newstrata %||% strata)
    dots$newstrata <- NULL
    test$survival <- predicted(more, dots)
    if (!isTRUE(dots$exact) && !is.character(dots[["s"]])) dots[c("data", "offset")] <- NULL
  }
  test$eta <- if (has_thresholds(family_record(settings))) {
    pmax(log(predicted(list(type = "response"), dots)), least_log_probability)
  } else {
    predicted(list(type = "link"), dots)
  }
  c(test, list(by_name = matches_rows(fit), classnames = response_names(fit), drops = is_formula))
}

# With `times`, predictions are survival probabilities.
given_predictions <- function(values, family, times) {
  if (!is.numeric(values)) {
    abort("`object` must be a fit, or numeric predictions.")
  }
  settings <- c(read_family(family), cox_ties = "breslow")
  test <- list(settings = settings, by_name = state$control$match.rows, drops = FALSE)
  test$times <- read_times(times, family_record(settings))
  if (is.null(times)) {
    family <- family_record(settings)
    test$classnames <- if (family$has_many_responses || has_thresholds(family)) colnames(values)
    return(c(
      test,
      list(eta = if (has_thresholds(family)) as_log_probabilities(values) else values)
    ))
  }
  if (any(values < 0 | values > 1, na.rm = TRUE)) {
    abort("With `times`, `object` must be a fit, or survival probabilities from 0 to 1.")
  }
  if (length(times) > 1 || length(dim(values)) == 3) {
    check_count(NCOL(values), "object", length(times), "`times`", "column")
  }
  c(test, list(survival = values))
}

# Probabilities by row, class and perhaps lambda, or their logs.
as_log_probabilities <- function(values) {
  logs <- if (all(values >= 0, na.rm = TRUE)) pmax(log(values), least_log_probability) else values
  shape <- c(NROW(values), NCOL(values), length(values) / NROW(values) / NCOL(values))
  totals <- Reduce(`+`, by_response(array(exp(logs), shape)))
  if (any(abs(totals - 1) > 0.01, na.rm = TRUE)) {
    abort(
      "For this `family`, `object` must be a fit, or the probability of each level or its log. ",
      "The linear predictor says nothing without the thresholds."
    )
  }
  logs
}

check_response_count <- function(eta, count) {
  if (count > 1) {
    check_count(NCOL(eta), "object", count, "classes or responses", "column")
  } else if (length(dim(eta)) == 3 && dim(eta)[2] > 1) {
    abort(
      "`object` holds predictions for several classes or responses. Set `family` to ",
      "\"multinomial\" or \"mgaussian\"."
    )
  }
}

# The `rows` of `values` as an array that has `width` columns at each step, and the steps' names.
by_step <- function(values, width, rows) {
  has_steps <- length(dim(values)) == 3 || (length(dim(values)) == 2 && width == 1)
  steps <- if (has_steps) dimnames(values)[[length(dim(values))]]
  shape <- c(NROW(values), width, length(values) / NROW(values) / width)
  list(array(as.double(values), shape)[rows, , , drop = FALSE], steps)
}

# As in a fit, a formula leaves out the rows with gaps, and an x on disk those without a response.
scored_rows <- function(test, newy, weights) {
  total <- NROW(test$eta %||% test$survival)
  has_gap <- function(values) seq_len(total) %in% ((which(is.na(values)) - 1) %% total + 1)
  lacks_prediction <- has_gap(test$eta) | has_gap(test$survival)
  is_lost <- logical(total)
  if (NROW(newy) == total && (test$drops || is_source(test$x))) {
    check_count(length(weights %||% is_lost), "weights", total, "rows of `newx`")
    is_lost <- lacks_response(newy)
    if (test$drops) {
      is_lost <- is_lost | lacks_prediction | has_gap(weights) | has_gap(test$strata)
    }
    report_lost_rows(is_lost, test$drops)
  }
  if (any(lacks_prediction & !is_lost)) {
    abort(
      "Row ",
      which(lacks_prediction & !is_lost)[1],
      " has no prediction, as happens when one of its predictors is missing. ",
      "Fill in the value, or leave the row out."
    )
  }
  which(!is_lost)
}

report_lost_rows <- function(is_lost, is_formula) {
  if (!any(is_lost)) {
    return(invisible())
  }
  if (all(is_lost)) {
    abort(if (is_formula) "A value" else "`newy`", " is missing for every row of `newx`.")
  }
  inform(
    "Left out ",
    sum(is_lost),
    " of the ",
    length(is_lost),
    if (is_formula) {
      " rows, for which a value that is needed is missing."
    } else {
      " samples, for which `newy` is missing."
    }
  )
}
