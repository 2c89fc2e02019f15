# The adaptive lasso: penalty factors from a first-stage ridge fit.

# The power, or NULL for none.
read_adaptive <- function(adaptive) {
  is_scalar <- (is.logical(adaptive) || is.numeric(adaptive)) && length(adaptive) == 1
  if (!is_scalar || !is.finite(adaptive) || adaptive < 0) {
    abort("`adaptive` must be TRUE, FALSE or one positive number.")
  }
  if (adaptive > 0) as.double(adaptive)
}

# `model`, with its factors multiplied by the adaptive weights.
adapt_penalty <- function(model) {
  settings <- model$settings
  if (is.null(settings$adaptive_power)) {
    return(model)
  }
  unit <- settings$group %||% seq_len(ncol(model$x))
  factors <- settings$factors %||% rep(1, max(unit))
  is_penalized <- factors > 0 & is.finite(factors)
  adaptive <- rep(1, length(factors))
  if (any(is_penalized)) {
    sizes <- first_stage_sizes(model, ifelse(is_penalized, 1, factors)[unit])
    squares <- (as.vector(rowsum(sizes^2, unit)) / tabulate(unit))[is_penalized]
    # The mean square is steady from fold to fold, so their lambdas are comparable. The mean of the
    # weights is not: the one coefficient nearest 0 decides it.
    ratios <- ifelse(squares > 0, mean(squares) / squares, Inf)
    adaptive[is_penalized] <- pmax(ratios^(settings$adaptive_power / 2), .Machine$double.eps)
  }
  model$settings$factors <- factors * adaptive
  model$adaptive_weights <- adaptive[unit]
  model
}

# The size of each column's ridge coefficients, on the scale on which the lasso will penalize them.
first_stage_sizes <- function(model, factors) {
  is_standardized <- model$settings$standardize
  ridge <- list(alpha = 0, standardize = TRUE, factors = factors, joins_responses = FALSE)
  model$settings[names(ridge)] <- ridge
  model$settings[c("group", "group_sparsity", "lower", "upper")] <- list(NULL)
  model$grid <- list(lambda = 1)
  path <- first_stage(model)
  # A constant column cannot be standardized, so an intercept stands in for it.
  constants <- if (!is_standardized) path$lost_constants
  if (length(constants)) {
    model$settings$intercept <- TRUE
    path <- first_stage(model)
  }
  sizes <- sqrt(Reduce(`+`, lapply(path$beta, function(beta) beta[, 1]^2)))
  if (is_standardized) {
    columns <- ever_active(path$beta)
    sizes[columns] <- sizes[columns] * path$spreads
  } else if (length(constants)) {
    values <- held_columns(model, constants)[which.max(model$response$weights), ]
    sizes[constants] <- sqrt(sum(path$a0^2)) / abs(values)
  }
  sizes
}

first_stage <- function(model) {
  spec <- problem_spec(model)
  columns_per_row <- sum(model$settings$factors == 1) / weighted_row_count(model)
  strength <- null_curvature(spec, model$settings) * columns_per_row
  # Lambda sets the KKT scale of the certificate, so it takes the units of y.
  spec$lambda <- strength * (spec$threshold %||% 1)
  if (spec$loss == "gaussian") {
    spec$lambda <- strength * min(response_spreads(spec$y, spec$weights, spec$intercept))
  }
  spec$ridge_scale <- strength / spec$lambda
  spec$y_scales <- NULL
  path <- fit_paths(model$x, list(spec), replace(model$resources, "shows_progress", FALSE))[[1]]
  if (!is.na(path$unreached)) {
    abort(
      "The ridge fit that `adaptive` starts from did not finish (its stop reason was \"",
      path$stop_reason,
      "\"). Raise `",
      switch(path$stop_reason, memory = "memory", maxit = "maxit", "tol"),
      "`, or give weights of your own as `penalty.factor`."
    )
  }
  path
}

# The curvature of one row's loss when its mean is that of y.
null_curvature <- function(spec, settings) {
  family <- family_record(settings)
  means <- colSums(as.matrix(spec$y) * spec$weights)
  curvature <- if (is.null(family$stats_family)) {
    family$null_curvature(means)
  } else {
    glm <- family$stats_family()
    or_null(glm$mu.eta(glm$linkfun(means))^2 / glm$variance(means))
  }
  if (isTRUE(curvature > 0 & curvature < Inf)) unname(curvature) else 1
}
