# Where the fit of a generalized linear model starts. The engine knows a valid null model for the
# named families. With another link, the offset or the lack of an intercept can put the obvious
# point outside the family's range, and there may be no null model at all.

with_start <- function(spec, model) {
  family <- family_record(model$settings)
  is_easy <- !family$loss %in% c("glm", "poisson") || (family$loss == "poisson" && spec$intercept)
  if (is_easy) {
    return(spec)
  }
  glm <- family$stats_family()
  level <- link_of_mean(glm, model$response, spec$weights)
  spec$starting_intercept <- level
  if (spec$intercept && is.null(spec$offset)) {
    return(spec)
  }
  offset <- spec$offset %||% numeric(length(spec$weights))
  intercepts <- if (spec$intercept) trial_intercepts(level, offset, spec$weights) else 0
  null <- evaluate_loss(spec, outer(offset, intercepts, "+"))
  if (!any(is.finite(null$loss))) {
    check_can_start(model)
    start <- valid_point(model, spec, glm, level) %||%
      abort(
        "The fit cannot start, because no coefficients were found that keep every mean within the ",
        "range of `family`. Check `offset` and `intercept`, or use a link such as the log."
      )
    return(c(spec, list(start = c(start, reference = level))))
  }
  spec$starting_intercept <- intercepts[which.min(null$loss)]
  if (spec$intercept || spec$is_constant) spec else with_distant_null(spec, model, glm, level, null)
}

# Without an intercept, the `null` model can be far from y. Its residuals then say nothing of those
# of a fit, so the certificate takes its scale from those about the mean. A default path follows the
# way from the null model in small steps, but given lambdas may lie at the other end of it.
with_distant_null <- function(spec, model, glm, level, null) {
  constant <- evaluate_loss(spec, rep(level, length(spec$weights)))
  if (!isTRUE(null$loss > 2 * constant$loss && constant$loss > 0)) {
    return(spec)
  }
  is_given <- !is.null(spec[["lambda"]]) && !isTRUE(model$is_refit) && !is_source(model$x)
  if (is_given && spec$loss != "poisson" && is.null(spec$nonconvex)) {
    spec$start <- valid_point(model, spec, glm, level)
  }
  typical <- sum(abs(constant$residual))
  ratio <- sum(abs(null$residual)) / typical
  if (ratio > 100 || (ratio < 0.01 && !is.null(spec[["start"]]))) {
    spec$residual_scale <- typical
  }
  spec
}

check_can_start <- function(model) {
  if (is_source(model$x) || isTRUE(model$relax) || isTRUE(model$is_refit)) {
    abort(
      "With this `family`, `offset` and `intercept`, coefficients of 0 give a mean outside the ",
      "family's range. Such a model cannot be fitted ",
      if (is_source(model$x)) "to an `x` on disk." else "with `relax`."
    )
  }
}

apply_link <- function(glm, mu) blaming("`family$linkfun`", suppressWarnings(glm$linkfun(mu)))

# The link of the mean of y, or if that is not finite, of the family's own first guesses.
link_of_mean <- function(glm, response, weights) {
  used <- weights > 0
  level <- apply_link(glm, sum((weights * response$y)[used]))
  if (is.finite(level)) {
    return(level)
  }
  guesses <- rep_len(response$start %||% (response$y + 0.1), length(weights))
  apply_link(glm, sum((weights * guesses)[used]))
}

# A link's range ends on one side of `level` or on neither, so one of the extreme offsets gives a
# valid intercept. The last trial is for a range of 0 to 1.
trial_intercepts <- function(level, offset, weights) {
  ends <- range(offset[weights > 0])
  centre <- sum(weights * offset)
  unique(c(level - c(centre, (centre + ends) / 2, ends), 0.5 - mean(ends)))
}

# The `intercept` and `coefficients` of least loss along two least-squares paths. One ends at the
# first step of `glm()`. The other aims at a constant, which is furthest from the range's ends.
# The result is NULL if no point on either is valid.
valid_point <- function(model, spec, glm, level) {
  rows <- length(spec$weights)
  targets <- list(
    or_null(first_glm_step(glm, model$response)),
    list(y = rep(level, rows), weights = spec$weights)
  )
  best <- list(loss = Inf)
  for (target in Filter(length, targets)) {
    path <- least_squares_path(model, target)
    loss <- evaluate_loss(spec, linear_predictor(model$x, path, spec$offset))$loss
    at <- which.min(loss)
    if (isTRUE(loss[at] < best$loss)) {
      best <- list(loss = loss[at], intercept = path$a0[, at], coefficients = path$beta[[1]][, at])
    }
  }
  if (best$loss < Inf) best[-1]
}

# The working response and weights at the family's own first guesses.
first_glm_step <- function(glm, response) {
  mu <- rep_len(response$start, length(response$y))
  eta <- glm$linkfun(mu)
  slope <- glm$mu.eta(eta)
  is_unused <- response$weights == 0
  step <- list(
    y = replace(eta + (response$y - mu) / slope, is_unused, 0),
    weights = replace(response$weights * slope^2 / glm$variance(mu), is_unused, 0)
  )
  if (all(is.finite(unlist(step))) && all(step$weights[!is_unused] > 0)) step
}

least_squares_path <- function(model, target) {
  model$response <- target
  model$settings[c("family", "family_object", "nonconvex")] <- list("gaussian", NULL, NULL)
  control <- replace(factory_control(), c("fdev", "devmax"), list(0, 1 - 1e-4 * is_wide(model)))
  model$grid <- list(nlambda = 20, min_ratio = 1e-6, dfmax = Inf, pmax = Inf, control = control)
  fit_path(model)
}
