# A model's objective and its lambdas, as the list that the engine reads.

# The loss alone. `weights` need not sum to 1.
loss_spec <- function(response, weights, settings) {
  rows <- engine_response(response, weights)
  family <- family_record(settings)
  c(
    rows,
    family$parameters,
    if (family$loss == "glm") {
      family_object_spec(settings$family_object, response, rows$weights)
    } else {
      list(loss = family$loss)
    }
  )
}

# The objective and its lambdas, which is enough to judge a solution.
fit_spec <- function(model) {
  settings <- model$settings
  factors <- settings$factors
  spec <- loss_spec(model$response, model$response$weights, settings)
  spec$offset <- model$offset
  spec <- scale_response(spec, settings)
  spec$is_constant <- is_constant_response(spec, settings)
  if (spec$is_constant) {
    factors <- rep(Inf, group_count(settings$group, model$x))
    spec$residual_scale <- max(1, abs(spec$y))
  }
  spec$factors <- factors
  spec$group_sparsity <- if (!is.null(settings[["group"]])) settings$group_sparsity
  spec$nonconvex <- settings$nonconvex$name
  spec$nonconvex_gamma <- settings$nonconvex$gamma
  spec$centre <- is_centred(settings)
  # Fits of older releases have no `checks`.
  spec$has_plain_checks <- identical(settings$checks, "plain")
  # As glmnet does, except in its covariance mode and for family objects.
  spec$starts_from_null_gradient <- settings$alpha == 0 &&
    any(factors == 0) &&
    isTRUE(model$grid$is_naive) &&
    is.null(settings$family_object)
  shared <- c("alpha", "standardize", "intercept", "joins_responses", "group", "lower", "upper")
  spec <- c(spec, settings[c(shared, "screen", "tol", "maxit")], grid_spec(model))
  # A violation is judged against lambda, so raising the lambdas must not loosen the fit.
  replace(spec, "tol", spec$tol / max(1, spec$top_ratio))
}

grid_spec <- function(model) {
  grid <- model$grid
  if (!is.null(grid$lambda)) {
    return(list(lambda = grid$lambda, pmax = grid$pmax %||% Inf))
  }
  control <- grid$control
  rule <- family_record(model$settings)$plateau
  # Once the large coefficients are barely shrunk, the path is flat until the next one enters.
  if (!is.null(model$settings$nonconvex) || !is.null(model$settings$adaptive_power)) {
    control$fdev <- 0
  }
  ratio <- grid$min_ratio %||% if (is_wide(model)) 0.01 else 1e-4
  stretch <- grid_stretch(model)
  list(
    nlambda = grid$nlambda,
    top_ratio = stretch$top,
    min_ratio = max(ratio, control$eps) * stretch$depth,
    dfmax = grid$dfmax,
    pmax = grid$pmax,
    min_steps = control$mnlam,
    max_dev_ratio = control$devmax * rule$devmax_multiple,
    min_gain = control$fdev * rule$multiple,
    gain_window = if (rule$is_windowed) max(control$mnlam - 1, 1) else 1,
    gain_scale = rule$scale
  )
}

is_wide <- function(model) weighted_row_count(model) < ncol(model$x)

# Where glmnet's default lambdas would miss the useful ones, the first is multiplied by `top`, and
# the ratio of the last to the first by `depth`.
grid_stretch <- function(model) {
  if (!is.null(model$grid$min_ratio) || isTRUE(model$grid$is_unstretched)) {
    return(list(top = 1, depth = 1))
  }
  # A ridge term that is not divided by the scale of y needs lambdas that are.
  unit <- model$ridge_unit %||% 1
  alpha <- model$settings$alpha
  depth <- if (alpha > 0) 1 / max(1, (1 - alpha) * unit) else 1
  # The first lambda suits the lightest adaptive weight, and the last must suit a typical one.
  weights <- model$adaptive_weights[is.finite(model$adaptive_weights)]
  if (length(weights)) {
    depth <- depth * min(1, min(weights) / stats::median(weights) * if (is_wide(model)) 1 else 100)
  }
  list(top = if (alpha > 0) 1 else 1 / unit, depth = max(depth, least_depth))
}

# Deeper than this, rounding error would hide the threshold.
least_depth <- 1e-5
