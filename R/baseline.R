# The baseline hazard of a Cox fit, and the survival probabilities that follow from it.
#
# A *baseline* has its `times`, the names of its `strata`, the last time of `follow_up` in each, and
# `log_hazard`: the log cumulative hazard at a linear predictor of 0, by time, stratum and solution.

# The blends of a relaxed fit for which a baseline is kept.
baseline_gammas <- 0:4 / 4

read_times <- function(times, family) {
  if (is.null(times)) {
    return(NULL)
  }
  if (!family$is_survival) {
    abort("`times` needs `family = \"cox\"`.")
  }
  if (length(times) == 0 || length(times) > 1000) {
    abort("`times` must have from 1 to 1000 values, not ", length(times), ".")
  }
  unique(as.vector(check_numbers(times, "times")))
}

# Breslow's or Efron's estimate, as in `survfit()`, for each solution of `path`.
estimate_baseline <- function(model, path, times) {
  response <- model$response
  used <- response$weights > 0
  strata <- response$strata %||% rep(1L, length(used))
  count <- max(strata)
  stops <- response$y[, ncol(response$y) - 1]
  follow_up <- tapply(stops[used], factor(strata[used], seq_len(count)), max)
  probes <- list(times = rep(times, count), strata = rep(seq_len(count), each = length(times)))
  blocks <- column_blocks(seq_along(path$lambda), nrow(model$x) + length(probes$times))
  log_hazard <- unlist(lapply(blocks, function(steps) {
    part <- list(a0 = path$a0[, steps, drop = FALSE], lambda = path$lambda[steps])
    part$beta <- list(path$beta[[1]][, steps, drop = FALSE])
    eta <- linear_predictor(model$x, part, model$offset, model$resources$threads)
    log_hazards_at(probes, by_response(eta)[[1]], response, model$settings$cox_ties)
  }))
  log_hazard <- array(log_hazard, c(length(times), count, length(path$lambda)))
  log_hazard[, is.na(follow_up), ] <- NA
  list(
    times = times,
    strata = response$strata_names,
    follow_up = as.vector(follow_up),
    log_hazard = log_hazard
  )
}

# The martingale residual of a censored row is minus its cumulative hazard. So the engine's risk
# sets give that hazard for each of the `probes`, which are added as rows of negligible weight.
log_hazards_at <- function(probes, eta, response, ties) {
  negligible <- 1e-100
  weights <- proportions(response$weights)
  centres <- rep(colSums(weights * eta), each = length(probes$times))
  start <- if (ncol(response$y) == 3) min(response$y[, 1], probes$times) - 1
  rows <- list(
    y = rbind(response$y, cbind(start, probes$times, 0)),
    strata = if (!is.null(response$strata)) c(response$strata, probes$strata)
  )
  weights <- c(weights, rep(negligible, length(probes$times)))
  left <- cox_evaluate(rbind(eta, matrix(centres, ncol = ncol(eta))), rows, weights, ties)$residual
  log(matrix(-left, ncol = ncol(eta))[-seq_len(nrow(eta)), ] / negligible) - centres
}

# Between two lambdas the coefficients are linear, and the log hazard is smooth. A fit keeps it at
# this many equal steps of each gap, so that a polynomial gives it anywhere.
steps_per_gap <- function(fit) min(max(200 %/% length(fit$lambda), 2), 8)

# `fit`, with the baseline at its own `times` if it has any.
with_baseline <- function(fit, model) {
  if (is.null(fit$settings$times)) {
    return(fit)
  }
  places <- seq(1, length(fit$lambda), by = 1 / steps_per_gap(fit))
  share <- places %% 1
  lambda <- (1 - share) * fit$lambda[floor(places)] + share * fit$lambda[ceiling(places)]
  blends <- lapply(if (is.null(fit$relaxed)) 1 else baseline_gammas, function(gamma) {
    estimate_baseline(model, interpolate_path(blended_path(fit, gamma), lambda), fit$settings$times)
  })
  fit$baseline <- blends[[1]]
  fit$baseline$log_hazard <- array(
    unlist(lapply(blends, `[[`, "log_hazard")),
    c(dim(blends[[1]]$log_hazard), length(blends))
  )
  fit
}

# The weights that give the value at `point` of the polynomial through the `nodes`.
lagrange_weights <- function(point, nodes) {
  vapply(seq_along(nodes), function(k) prod((point - nodes[-k]) / (nodes[k] - nodes[-k])), 1)
}

# The fit's own baseline, at the lambdas `s`.
kept_baseline <- function(fit, s, gamma, times) {
  baseline <- fit$baseline
  at <- match(times, baseline$times)
  if (anyNA(at)) {
    abort(
      "The fit keeps no baseline hazard at `times` = ",
      quoted(time_labels(times[is.na(at)]), ""),
      ". Fit it with those `times`, or give the fitted data again as `data`, or as `x` and `y`."
    )
  }
  kept <- baseline$log_hazard[at, , , , drop = FALSE]
  shape <- dim(kept)
  gammas <- if (shape[4] == 1) 1 else baseline_gammas
  steps <- steps_per_gap(fit)
  places <- as.vector(seq_along(fit$lambda) %*% mixing_matrix(fit$lambda, s))
  values <- lapply(places, function(place) {
    gap <- min(floor(place), length(fit$lambda) - 1)
    nodes <- if (gap == 0) 1 else (gap - 1) * steps + 1 + 0:steps
    along <- lagrange_weights((place - 1) * steps + 1, nodes)
    near <- matrix(kept[TRUE, TRUE, nodes, ], shape[1] * shape[2])
    # Before the first event, the hazard is 0 for every solution.
    ifelse(near[, 1] == -Inf, -Inf, near %*% c(outer(along, lagrange_weights(gamma, gammas))))
  })
  baseline$times <- times
  replace(baseline, "log_hazard", list(array(unlist(values), c(shape[1:2], length(s)))))
}

# The baseline for the solutions of `path`: from the data in `dots` if they are there.
baseline_for <- function(fit, path, gamma, times, dots) {
  if (!family_record(fit$settings)$is_survival) {
    abort("`type = \"survival\"` needs a fit with `family = \"cox\"`.")
  }
  times <- read_times(times, family_record(fit$settings)) %||%
    fit$settings$times %||%
    abort("`times` is missing. Give the times at which to predict survival.")
  if (has_data_again(dots)) {
    model <- model_from_dots(fit, dots)
    warn_if_other_data(fit, model)
    return(estimate_baseline(model, path, times))
  }
  kept_baseline(fit, path$lambda, gamma, times)
}

# Other data would almost surely give the last solution another deviance.
warn_if_other_data <- function(fit, model) {
  last <- length(fit$lambda)
  found <- path_deviance(model, interpolate_path(as_path(fit), fit$lambda[last]))
  if (!isTRUE(abs(found - deviance(fit)[last]) <= 1e-6 * fit$nulldev)) {
    warn(
      "The data given again are not those that were fitted, as their deviance differs. The ",
      "baseline hazard is estimated from them all the same."
    )
  }
}

# By row, time and solution. `strata` numbers each row's stratum.
survival_probabilities <- function(eta, baseline, strata = NULL) {
  strata <- strata %||% rep(1L, nrow(eta))
  log_hazard <- aperm(baseline$log_hazard, c(2, 1, 3))[strata, , , drop = FALSE]
  exp(-exp(log_hazard + eta[, rep(1, length(baseline$times)), , drop = FALSE]))
}

# For new rows, whose strata have these `labels`.
predict_survival <- function(eta, baseline, labels) {
  strata <- read_new_strata(labels, baseline$strata, nrow(eta))
  strata <- if (!is.null(strata)) match(strata, baseline$strata)
  end <- min(baseline$follow_up[strata %||% 1], Inf, na.rm = TRUE)
  if (max(baseline$times) > end) {
    warn(
      "`times` goes beyond ",
      brief(end),
      ", where the follow-up of the fitted rows ends",
      if (!is.null(strata)) " in one of these strata",
      ". The survival probability is held at its last value from there on."
    )
  }
  survival_probabilities(eta, baseline, strata)
}

# With one time or one lambda, the result is a matrix.
shape_survival <- function(values, names) {
  kept <- setdiff(1:3, match(1, dim(values)[2:3]) + 1)
  array(values, dim(values)[kept], names[kept])
}

time_labels <- function(times) format(times, trim = TRUE, scientific = FALSE, drop0trailing = TRUE)
