# Measures of prediction error. `eta` is an array of rows by responses by lambdas.

measure_title <- function(measure, family) {
  c(
    mse = "Mean-Squared Error",
    mae = "Mean Absolute Error",
    class = "Misclassification Error",
    auc = "AUC",
    C = "C-index",
    brier = "Brier Score",
    calibration_slope = "Calibration Slope",
    calibration_intercept = "Calibration Intercept",
    deviance = family$deviance_title
  )[measure]
}

is_maximized <- function(measure) measure %in% c("auc", "C")

is_per_row <- function(measure, family) family$is_sum_over_rows && measure != "auc"

# For each lambda, whether every row of positive weight has a prediction in the family's range.
is_valid_prediction <- function(eta, weights, family) {
  if (any(weights == 0)) {
    eta <- eta[weights > 0, , , drop = FALSE]
  }
  is_valid <- function(eta) is.finite(sum(eta)) && family$is_in_range(as.vector(eta))
  if (is_valid(eta)) rep(TRUE, dim(eta)[3]) else apply(eta, 3, is_valid)
}

# The family's record, for scoring predictions of this response. The bound on probabilities must be
# far below the rarest outcome, or it would hide every effect on that.
scoring_family <- function(settings, response) {
  family <- family_record(settings)
  if (identical(family$row_deviance, class_deviance)) {
    used <- response_rows(response, response$weights > 0)
    y <- if (is.matrix(used$y)) used$y else cbind(1 - used$y, used$y)
    rates <- c(y, crossprod(y, used$weights / sum(used$weights)))
    least <- max(min(1e-5, rates[rates > 0] / 1000), 1e-15)
    family$row_deviance <- function(y, mu) class_deviance(y, mu, least)
    family$scored_bound <- if (!is.null(family$scored_bound)) -stats::qlogis(least)
  }
  family
}

# Each row's error, summed over classes or responses, as a rows-by-lambdas matrix.
row_errors <- function(measure, eta, y, family) {
  if (!is.null(family$row_errors[[measure]])) {
    return(family$row_errors[[measure]](eta, y, family))
  }
  y <- if (family$scores_both_classes) cbind(1 - y, y) else as.matrix(y)
  if (measure == "class") {
    chosen <- predicted_class(eta, family)
    return(matrix(1 - y[cbind(as.vector(row(chosen)), as.vector(chosen))], nrow(y)))
  }
  means <- by_response(family$inverse_link(eta))
  if (family$scores_both_classes) {
    means <- list(1 - means[[1]], means[[1]])
  }
  error <- switch(
    measure,
    mse = function(y, mu) (y - mu)^2,
    mae = function(y, mu) abs(y - mu),
    deviance = family$row_deviance
  )
  errors <- Reduce(`+`, lapply(seq_along(means), function(k) error(y[, k], means[[k]])))
  dim(errors) <- dim(eta)[-2]
  errors
}

# The measure over all the rows of `response`, at each lambda.
overall_measure <- function(measure, eta, response, family, threads = 1L) {
  weights <- response$weights
  is_engines <- measure == family$measures[1] && !is.null(family$scored_bound) && any(weights > 0)
  if (is_engines && isTRUE(max(max(eta), -min(eta)) < family$largest_eta)) {
    return(mean_deviance(eta, response, weights, family$loss, family$scored_bound, threads))
  }
  if (is_per_row(measure, family)) {
    errors <- row_errors(measure, eta, response$y, family)
    errors[weights == 0, ] <- 0
    return(colSums(errors * weights) / sum(weights))
  }
  eta <- by_response(eta)[[1]]
  switch(
    measure,
    auc = apply(eta, 2, area_under_curve, response$y, weights),
    C = apply(eta, 2, concordance_index, response),
    deviance = cox_deviance(eta, response, weights, family$loss)
  )
}

# The weight of the positives and of the negatives at or above each distinct score.
class_weights_by_score <- function(score, y, weights) {
  order <- order(score, decreasing = TRUE)
  is_last <- c(diff(score[order]) != 0, TRUE)
  running <- function(values) cumsum(values[order])[is_last]
  list(positives = running(weights * y), negatives = running(weights * (1 - y)))
}

area_under_curve <- function(score, y, weights) {
  totals <- class_weights_by_score(score, y, weights)
  heights <- (totals$positives + c(0, utils::head(totals$positives, -1))) / 2
  sum(diff(c(0, totals$negatives)) * heights) / (max(totals$positives) * max(totals$negatives))
}
