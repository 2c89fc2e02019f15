#' Huber's loss, for a response with outliers
#'
#' Pass `strong_huber()` as the `family` of [strongnet()] or [cv.strongnet()] to fit a regression
#' that resists outliers in `y`. A residual \eqn{r} that is within the threshold \eqn{\delta} has
#' the loss \eqn{r^2/2}, as in least squares. A larger one has the loss \eqn{\delta|r| -
#' \delta^2/2}, which grows only linearly, so that an outlier cannot pull the fit far.
#'
#' Unlike the gaussian family's, a ridge term is not divided by the scale of `y`. The default
#' lambdas allow for that, so that they suit `y` in any units.
#'
#' In [cv.strongnet()], each fold takes its default threshold from its own training rows, and every
#' fold is scored with that of the whole fit. So that a few outliers do not decide `lambda.1se`, the
#' standard error of the curve is computed from winsorized residuals. They are held to the threshold
#' or to three times their median absolute deviation, whichever is larger.
#'
#' @param threshold A positive number, in the units of `y`. The default is 1.345 times the median
#'   absolute deviation of `y` less any offset (as in [stats::mad()], but using any weights). If
#'   over a quarter of the rows share one value, up to rounding error, that deviation is at least
#'   the median distance of the other rows from that value, times their share of the rows. If the
#'   predictors explain most of the variation in `y`, the default is large next to the residuals,
#'   and a smaller threshold is more robust.
#' @return An object of class `"family"`. After fitting, `family(fit)$threshold` gives the threshold
#'   that was used.
#' @examples
#' fit <- strongnet(stackloss[1:3], stackloss$stack.loss, family = strong_huber(2))
#' coef(fit, s = 0.1)
#' @export
strong_huber <- function(threshold = NULL) {
  if (!is.null(threshold)) {
    threshold <- check_number(threshold, "threshold", .Machine$double.xmin)
  }
  structure(
    list(family = "huber", link = "identity", linkinv = identity, threshold = threshold),
    class = c("strong_huber", "family")
  )
}

huber_record <- function(family) {
  list(
    label = "Huber",
    complete = function(response, offset) {
      strong_huber(family$threshold %||% (1.345 * robust_scale(response, offset)))
    },
    ridge_unit = robust_scale,
    winsorize = function(eta, response) winsorize_residuals(eta, response, family$threshold),
    parameters = list(threshold = family$threshold),
    row_deviance = function(y, mu) {
      rows <- list(y = y, weights = rep(1, length(y)))
      clipped <- pmin(abs(y - mu), family$threshold %||% (1.345 * robust_scale(rows)))
      clipped * (2 * abs(y - mu) - clipped)
    },
    plateau = plateau("explained"),
    can_separate = FALSE,
    glmnet_class = "elnet"
  )
}

# Where the weights divide exactly at a share, the quantile is midway between two values.
weighted_quantiles <- function(values, weights, shares) {
  sorted <- order(values)
  below <- cumsum(weights[sorted]) / sum(weights)
  at <- function(shares) values[sorted[findInterval(shares, below) + 1]]
  at(shares - 1e-12) / 2 + at(shares + 1e-12) / 2
}

robust_scale <- function(response, offset = NULL) {
  used <- response$weights > 0
  weights <- response$weights[used] / sum(response$weights)
  y <- (response$y - (offset %||% 0))[used]
  quartiles <- weighted_quantiles(y, weights, 1:3 / 4)
  deviations <- weighted_quantiles(abs(y - quartiles[2]), weights, c(0.5, 0.9, 0.99))
  sizes <- (abs(response$y) + abs(offset %||% 0))[used]
  rounding <- pmax(1e-7 * deviations[2], 1e-12 * deviations[3], 8 * .Machine$double.eps * sizes)
  # A value that over a quarter of the rows share is one of the quartiles.
  beyond_ties <- vapply(quartiles, FUN.VALUE = 1, function(value) {
    is_other <- abs(y - value) > rounding
    share <- sum(weights[is_other])
    if (share == 0 || share >= 0.75) {
      return(0)
    }
    share * weighted_quantiles(abs(y - value)[is_other], weights[is_other], 0.5)
  })
  scale <- max(1.4826 * deviations[1], beyond_ties)
  if (scale > 0) scale else 1
}

# `eta`, moved towards y where it is far from it.
winsorize_residuals <- function(eta, response, threshold) {
  residuals <- response$y - matrix(eta, nrow(eta))
  typical <- apply(abs(residuals), 2, weighted_quantiles, response$weights, 0.5)
  bound <- rep(pmax(3 * 1.4826 * typical, threshold), each = nrow(eta))
  eta + as.vector(residuals - pmax(pmin(residuals, bound), -bound))
}
