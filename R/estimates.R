# Measures of held-out predictions, with what their standard errors need.
#
# An *estimate* has a `value`, and the `influence` of each row on it. The squares of the influences
# of independent units sum to its variance. Its `scale` says how to make an interval from that.

new_estimate <- function(value, influence, scale) {
  list(value = value, influence = influence, scale = scale)
}

mean_estimate <- function(values, weights, scale = "log") {
  shares <- proportions(weights)
  values[weights == 0] <- 0
  value <- sum(shares * values)
  new_estimate(value, shares * (values - value), scale)
}

# The influences are DeLong's: the share of the other class that a row is rightly ranked against.
auc_estimate <- function(score, y, weights) {
  tie <- match(score, sort(unique(score)))
  share_below <- function(shares) {
    totals <- as.vector(rowsum(shares, tie))
    (cumsum(totals) - totals / 2)[tie]
  }
  cases <- proportions(weights * y)
  controls <- proportions(weights * (1 - y))
  value <- sum(cases * share_below(controls))
  influence <- cases * (share_below(controls) - value) + controls * (1 - share_below(cases) - value)
  new_estimate(value, influence, "proportion")
}

# The logistic regression of `y` on the predicted log odds gives the slope, which should be 1. With
# the slope held at 1 it gives the intercept, which should be 0.
calibration_estimates <- function(probability, y, weights) {
  log_odds <- stats::qlogis(pmin(pmax(probability, 1e-10), 1 - 1e-10))
  list(
    calibration_slope = logistic_estimate(cbind(1, log_odds), 0 * log_odds, y, weights),
    calibration_intercept = logistic_estimate(matrix(1, length(y)), log_odds, y, weights)
  )
}

# The last coefficient, or NA if it is not finite or not determined.
logistic_estimate <- function(design, offset, y, weights) {
  weights <- weights / mean(weights)
  start <- (weights * y + 0.5) / (weights + 1)
  fit <- or_null(stats::glm.fit(
    design,
    y,
    weights,
    mustart = start,
    offset = offset,
    family = stats::quasibinomial(),
    control = list(epsilon = 1e-10, maxit = 50)
  ))
  is_seen <- min(sum(weights * y > 0), sum(weights * (1 - y) > 0)) >= 3
  is_found <- !is.null(fit) &&
    isTRUE(fit$converged && all(abs(fit$coefficients) < 1e3) && fit$deviance > 1e-6)
  if (!is_seen || !is_found) {
    return(new_estimate(NA_real_, NA_real_, "identity"))
  }
  inverse <- or_null(solve(crossprod(design, fit$weights * design))[, ncol(design)])
  influence <- weights * (y - fit$fitted.values) * drop(design %*% (inverse %||% NA))
  new_estimate(fit$coefficients[[ncol(design)]], influence, "identity")
}

# Whether each row had its event by `time`. One that was censored before then has no weight, and the
# others are weighted by the inverse of their chance of not having been.
outcome_by <- function(time, response) {
  stops <- response$y[, 1]
  is_event <- response$y[, 2] > 0
  weights <- response$weights
  times <- sort(unique(stops))
  tie <- match(stops, times)
  censored <- as.vector(rowsum(weights * !is_event, tie))
  later <- c(rev(cumsum(rev(as.vector(rowsum(weights, tie)))))[-1], 0)
  # An event comes before any censoring at the same time.
  uncensored <- c(1, cumprod(ifelse(censored > 0, later / (later + censored), 1)))
  y <- is_event & stops <= time
  chance <- ifelse(y, uncensored[tie], uncensored[findInterval(time, times) + 1])
  list(y = as.double(y), weights = ifelse((y | stops > time) & weights > 0, weights / chance, 0))
}

can_score_risks <- function(response) ncol(response$y) == 2

# Why the risks by `time` cannot be judged, or NULL if they can.
obstacle_to_scoring <- function(time, response) {
  y <- response$y[response$weights > 0, , drop = FALSE]
  if (!any(y[, 1] > time)) {
    paste0("No held-out row is followed beyond `times` = ", time_labels(time))
  } else if (!any(y[, 1] <= time & y[, 2] > 0)) {
    paste0("No held-out row has an event by `times` = ", time_labels(time))
  }
}

unscored_counting_data <- "The risks by `times` are not scored, as the rows are (start, stop] data."

# Measures of the `risk` of an event by `time`. Rows are ranked by `score`.
risk_estimates <- function(risk, time, response, score = risk) {
  outcome <- outcome_by(time, response)
  c(
    list(
      auc = auc_estimate(score, outcome$y, outcome$weights),
      brier = mean_estimate((outcome$y - risk)^2, outcome$weights)
    ),
    calibration_estimates(risk, outcome$y, outcome$weights)
  )
}

# Harrell's concordance and the slope of a Cox regression on `eta`, both within strata.
cox_estimates <- function(eta, response, ties) {
  y <- as_surv(response$y)
  strata <- response$strata %||% rep(1L, length(eta))
  weights <- response$weights
  pairs <- survival::concordancefit(y, eta, response$strata, weights, reverse = TRUE, influence = 1)
  list(
    deviance = cox_deviance_estimate(eta, response, ties),
    C = new_estimate(pairs$concordance[[1]], as.vector(pairs$dfbeta), "proportion"),
    calibration_slope = cox_slope_estimate(eta, y, strata, weights, ties)
  )
}

cox_slope_estimate <- function(eta, y, stratum, weights, ties) {
  formula <- stats::as.formula(
    "y ~ eta + strata(stratum)",
    list2env(list(strata = survival::strata))
  )
  fit <- or_null(survival::coxph(formula, weights = weights, ties = ties, robust = FALSE, x = TRUE))
  if (is.null(fit) || is.na(fit$coefficients)) {
    return(new_estimate(NA_real_, NA_real_, "identity"))
  }
  new_estimate(fit$coefficients[[1]], as.vector(stats::residuals(fit, "dfbeta")), "identity")
}

# The deviance per row. A row adds its own term if it has an event, and enlarges the risk sets that
# it is in by its expected number of events.
cox_deviance_estimate <- function(eta, response, ties) {
  weights <- response$weights
  status <- response$y[, ncol(response$y)]
  events <- which(status > 0)
  stops <- response$y[, ncol(response$y) - 1]
  distinct <- sort(unique(stops))
  before <- c(distinct[1] - 1, distinct)[match(stops[events], distinct)]
  probes <- list(times = c(stops[events], before), strata = rep(response$strata[events], 2))
  hazards <- matrix(exp(log_hazards_at(probes, cbind(eta), response, ties)), ncol = 2)
  jumps <- pmax(hazards[, 1] - hazards[, 2], 1e-15 * hazards[, 1])
  terms <- -cox_evaluate(eta, response, weights, ties)$residual / proportions(weights)
  terms[events] <- terms[events] - eta[events] - log(jumps)
  influence <- mean_estimate(2 * terms, weights)$influence
  new_estimate(mean_deviance(eta, response, weights, ties), influence, "log")
}

# This many times the normal's limits hold 95% of any unimodal distribution (Vysochanskij and
# Petunin). A mean of squares needs that above, as a sample often lacks the rare, large errors that
# decide it.
unimodal_margin <- sqrt(4 / 9 / 0.05) / stats::qnorm(0.975)

# The `estimate`, `lower` and `upper` of a 95% interval. `units` groups the rows that depend on each
# other, and the variance is multiplied by `inflation`.
confidence_interval <- function(estimate, units, inflation = 1) {
  count <- length(unique(units))
  value <- estimate$value
  totals <- rowsum(rep_len(estimate$influence, length(units)), units)
  error <- sqrt(inflation * sum(totals^2) * count / (count - 1))
  quantile <- if (count > 1) stats::qt(0.975, count - 1) else NA
  ends <- c(-1, 1) * quantile
  limits <- switch(
    estimate$scale,
    identity = value + ends * error,
    log = value * exp(ends * error / max(value, 1e-300)),
    unimodal = value * exp(ends * unimodal_margin * error / max(value, 1e-300)),
    heavy_tailed = value * exp(ends * c(1, unimodal_margin) * error / max(value, 1e-300)),
    proportion = wilson_interval(value, error, ends, count / inflation)
  )
  limits <- if (is.finite(value)) limits else c(NA, NA)
  data.frame(estimate = value, lower = limits[1], upper = limits[2])
}

# Wilson's interval, for the number of trials that gives this standard `error`. Where the rows show
# no variation, that is the number of `units`.
wilson_interval <- function(value, error, ends, units) {
  variance <- max(value * (1 - value), 0)
  trials <- if (isTRUE(error > 1e-12)) variance / error^2 else units
  spread <- ends * sqrt(variance / trials + ends^2 / (4 * trials^2))
  pmin(pmax((value + ends^2 / (2 * trials) + spread) / (1 + ends^2 / trials), 0), 1)
}
