#' Ordered outcomes
#'
#' `family = "ordinal"` fits the proportional-odds model to ratings, grades and stages. For each
#' level \eqn{k} but the last,
#' \deqn{\mathrm{logit}\, P(y \le k) = \zeta_k - \eta, \qquad \eta = o + x^T\beta.}
#' As in `MASS::polr()`, a positive coefficient moves a row towards the higher levels. The
#' thresholds \eqn{\zeta} increase, and are not penalized. They take the place of the intercept, so
#' they are in `fit$thresholds` and in the first rows of `coef()`.
#'
#' `y` may be an ordered factor, another factor in the order of its levels, or whole numbers. It may
#' also be a matrix of counts with a column for each level, from the lowest to the highest.
#' Characters are refused, because their order is unknown.
#'
#' A level that has no training rows is kept, and is predicted with a probability of 0. Its two
#' thresholds are equal, or infinite if it is the first or the last level.
#'
#' `predict()` gives \eqn{\eta} for `type = "link"`, and the probability of each level for
#' `"response"`. For `"class"`, it gives the most probable level, as an ordered factor. With several
#' values of `s`, that is a data frame of them.
#'
#' The measures of [cv.strongnet()] are `"deviance"`, `"class"` and `"mae"`. The last is the mean
#' number of levels between the most probable level and the true one. With `keep = TRUE`,
#' `fit.preval` holds the log probability of each level. [assess.strongnet()] takes those or the
#' probabilities themselves, as the linear predictor alone is not enough.
#'
#' The model supposes that a variable multiplies the odds of a higher level by the same amount at
#' every threshold. To check that, compare its cross-validated deviance with that of
#' `family = "multinomial"`.
#'
#' @references McCullagh (1980). Regression models for ordinal data. *Journal of the Royal
#'   Statistical Society B*, 42(2), 109-142.
#' @examples
#' housing <- MASS::housing
#' fit <- strongnet(Sat ~ Infl + Type + Cont, housing, family = "ordinal", weights = Freq)
#' summary(fit, s = 0.005, reference = TRUE, exponentiate = TRUE)
#' predict(fit, housing[c(1, 9), ], s = 0.005, type = "response")
#' @name ordinal-family
NULL

ordinal_record <- function() {
  own <- list(
    read_y = read_levels,
    log_probabilities = level_log_probabilities,
    inverse_link = exp,
    measures = c("deviance", "class", "mae"),
    row_deviance = class_deviance,
    row_errors = list(deviance = level_deviances, mae = level_distances),
    label_classes = ordered_classes,
    has_intercept = FALSE,
    null_curvature = function(means) (1 - sum(means^3)) / 3,
    likelihood = class_likelihood,
    ratio = "odds ratios of a higher level"
  )
  c(classifier_record(), own)
}

# An ordered factor, or a data frame of one for each column of `index`.
ordered_classes <- function(index, classes) {
  columns <- lapply(asplit(unname(index), 2), function(column) {
    structure(as.vector(column), levels = classes, class = c("ordered", "factor"))
  })
  if (length(columns) == 1) columns[[1]] else list2DF(stats::setNames(columns, colnames(index)))
}

read_levels <- function(y, name, weights, classnames = NULL) {
  if (NCOL(y) > 1 || !is.null(classnames)) {
    return(read_classes(y, name, weights, classnames))
  }
  if (is.character(y)) {
    abort(
      "`",
      name,
      "` holds characters, whose order is unknown. Make it a factor with `ordered(",
      name,
      ", levels = )`."
    )
  }
  if (!is.factor(y) && any(check_numbers(y, name) %% 1 != 0)) {
    abort(
      "`",
      name,
      "` must be a factor or whole numbers. To make levels of a measurement, use `cut()`."
    )
  }
  levels <- if (is.factor(y)) levels(y) else as.character(sort(unique(y[weights > 0])))
  if (length(levels) > 1000) {
    abort("`", name, "` has ", length(levels), " levels, which is more than the limit of 1000.")
  }
  if (anyNA(levels)) {
    abort("`", name, "` has NA among its levels, which has no place in their order.")
  }
  read_classes(y, name, weights, if (length(levels) > 1) levels)
}

# With t = eta - threshold, the log probability of a level is log plogis(t) at the threshold below
# it, plus log plogis(-t) at the one above, plus log(1 - exp(-gap)).
level_log_probabilities <- function(eta, thresholds) {
  eta <- by_response(eta)[[1]]
  each_row <- function(values) rep(values, each = nrow(eta))
  ends <- rbind(-Inf, thresholds, Inf)
  values <- array(NA_real_, c(nrow(eta), nrow(ends) - 1, ncol(eta)))
  above_last <- 0
  for (k in seq_len(nrow(ends) - 1)) {
    t <- eta - each_row(ends[k + 1, ])
    shared <- -log1p(exp(-abs(t)))
    gap <- ifelse(ends[k + 1, ] > ends[k, ], ends[k + 1, ] - ends[k, ], 0)
    level <- above_last + shared - pmax.int(t, 0) + each_row(log(-expm1(-gap)))
    values[, k, ] <- pmax.int(level, least_log_probability)
    above_last <- shared + pmin.int(t, 0)
  }
  values
}

# Only the levels that a row is in add to its deviance.
level_deviances <- function(eta, y, family) {
  cells <- which(y > 0)
  logs <- matrix(eta, length(y))[cells, , drop = FALSE]
  errors <- matrix(0, nrow(y), ncol(logs))
  rows <- row(y)[cells]
  errors[sort(unique(rows)), ] <- rowsum(family$row_deviance(y[cells], exp(logs)), rows)
  errors
}

level_distances <- function(eta, y, family) {
  levels <- seq_len(ncol(y))
  chosen <- predicted_class(eta, family)
  distances <- y %*% abs(outer(levels, levels, "-"))
  matrix(distances[cbind(c(row(chosen)), c(chosen))], nrow(y))
}
