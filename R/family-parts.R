# The stopping rules, deviances and likelihoods from which `families.R` builds its records.

# When the gain in deviance explained is too small to go on. These rules were found by
# running glmnet, so that default paths have its lengths.
plateau <- function(scale, multiple = 1, devmax = 1) {
  list(scale = scale, multiple = multiple, is_windowed = multiple > 1, devmax_multiple = devmax)
}

# The entries that every family with classes has.
classifier_record <- function() {
  list(
    is_classifier = TRUE,
    trials = function(y) if (NCOL(y) > 1) unname(rowSums(y)),
    fold_classes = function(y) if (is.matrix(y)) max.col(y, "first") else y > 0.5
  )
}

# This stands for the log of 0, whose exponential it has.
least_log_probability <- -1000

y_log_ratio <- function(y, mu) y * (log(pmax(y, 1e-300)) - log(mu))

# glmnet keeps probabilities within 1e-5 of 0 and 1.
class_deviance <- function(y, mu, least = 1e-5) {
  2 * y_log_ratio(y, pmin(pmax(mu, least), 1 - least))
}

# As in `lm()`, a weight divides its row's variance.
normal_likelihood <- function(response, settings) {
  count <- length(response$y)
  log_weights <- NCOL(response$y) * sum(log(response$weights))
  list(constant = (log_weights - count * (log(2 * pi / count) + 1)) / 2, rows = count)
}

poisson_likelihood <- function(response, settings) {
  is_positive <- response$y > 0
  y <- response$y[is_positive]
  saturated <- sum(response$weights[is_positive] * (y * log(y) - y - lgamma(y + 1)))
  list(constant = saturated, rows = length(is_positive))
}

# As in `glm()`, the weights are the numbers of trials unless `y` gave counts.
class_likelihood <- function(response, settings) {
  y <- response$y
  is_mixed <- if (is.matrix(y)) rowSums(y == 1) == 0 else y > 0 & y < 1
  shares <- if (is.matrix(y)) y[is_mixed, , drop = FALSE] else cbind(1 - y[is_mixed], y[is_mixed])
  trials <- (if (any(response$trials > 1 + 1e-9)) response$trials else response$weights)[is_mixed]
  counts <- shares * trials
  saturated <- lgamma(trials + 1) + rowSums(counts * log(pmax(shares, 1e-300)) - lgamma(counts + 1))
  list(constant = sum(response$weights[is_mixed] / trials * saturated), rows = NROW(y))
}

# At best, the d events of weight D at one time are all that is at risk. That gives -D log D, to
# which Efron's method adds -(D / d) log(d! / d^d).
partial_likelihood <- function(response, settings) {
  y <- response$y
  is_event <- y[, ncol(y)] > 0
  times <- y[is_event, ncol(y) - 1]
  tie <- match(times, times) + as.double(length(times)) * (response$strata[is_event] %||% 0)
  totals <- rowsum(cbind(response$weights, 1)[is_event, , drop = FALSE], tie, reorder = FALSE)
  count <- totals[, 2]
  efron <- if (settings$cox_ties == "efron") lfactorial(count) / count - log(count) else 0
  list(constant = -sum(totals[, 1] * (log(totals[, 1]) + efron)), rows = sum(is_event))
}
