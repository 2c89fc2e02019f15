# Approximate leave-one-out (Rad and Maleki): one Newton step from the fit to all rows, with the
# active set held, moves row i's linear predictor by -r_i h_i / (1 - h_i). Here r is the working
# residual and h the leverage.

read_loo_plan <- function(model, measure, frame) {
  family <- scoring_family(model$settings, model$response)
  if (is.null(family$stats_family)) {
    abort(
      "`approximate.loo` needs a gaussian, binomial or Poisson family, or one of R's family ",
      "objects, not \"",
      model$settings$family,
      "\"."
    )
  }
  if (!is.null(model$settings$nonconvex)) {
    abort(
      "`approximate.loo` cannot be used with `nonconvex`, because leaving out a row can make the ",
      "solution jump. Use folds instead."
    )
  }
  if (!is.null(model$settings$adaptive_power)) {
    abort(
      "`approximate.loo` cannot be used with `adaptive`, because its weights have seen the row ",
      "that is left out. Use folds instead."
    )
  }
  for (name in c("nfolds", "foldid", "repeats", "splits")) {
    if (!is.null(given(name, frame))) abort("`approximate.loo` has no folds, so drop `", name, "`.")
  }
  refuse_imputations(model$settings, "`approximate.loo`")
  if (!is.null(model$cluster) || isTRUE(model$imputer$has_gaps)) {
    abort(
      "`approximate.loo` leaves out one row and keeps all else, so it cannot be used with ",
      if (is.null(model$cluster)) "`impute`" else "`cluster`",
      ". Use folds instead."
    )
  }
  warn_of_no_effect(given_names(frame, c("grouped", "alignment")), "with `approximate.loo`")
  if (model$relax || is.function(model$penalty$exclude) || is.function(model$penalty$factors)) {
    abort(
      "`approximate.loo` cannot be used with `relax`, or with a function as `exclude` or ",
      "`penalty.factor`, as each would have seen the row that is left out. Use folds instead."
    )
  }
  if (sum(model$response$weights > 0) < 3) {
    abort("Cross-validation needs at least 3 rows.")
  }
  measure <- read_measure(measure, family$measures, Inf)
  if (measure == "auc") {
    warn(
      "`approximate.loo` scores one row at a time, which has no AUC, so `type.measure = ",
      "\"deviance\"` is used. Use folds for the AUC."
    )
    measure <- "deviance"
  }
  list(family = family, measure = measure, gamma = 1)
}

loo_validate <- function(model, plan, call, keep) {
  path <- fit_paths(model$x, list(problem_spec(model)), model$resources)[[1]]
  fit <- finish_fit(path, model, whole_fit_call(call, model$settings$alpha))
  curve <- with_progress(model$resources$shows_progress, function(report) {
    loo_curve(path, model, plan, keep, report)
  })
  result <- cv_result(fit, list(curve), model, plan, call, keep)
  if (all(result$unreliable) || min(result$cvm) < result$cvm[result$index[1]]) {
    warn(
      "The approximate leave-one-out error is least at a lambda where leverages near 1 make it ",
      "unreliable. Check the choice with folds."
    )
  }
  result
}

# As `fold_curve()`. The largest active sets cost the most, and past the least error they decide
# nothing. So a default curve may end at every tenth lambda.
loo_curve <- function(path, model, plan, keep, report) {
  local <- local_model(model, path)
  weights <- local$spec$weights
  is_exact <- plan$family$loss == "gaussian" && local$alpha == 0 && is.null(model$settings$lower)
  steps <- seq_along(path$lambda)
  may_end <- is.null(model$grid$lambda) & !is_exact & path$df > 100 & steps %% 10 == 0
  # With few rows, longer batches save R's time.
  width <- 10 * max(1, 1e4 %/% length(weights))
  ends <- steps[may_end | steps %% width == 0 | steps == length(steps)]
  stats <- kept <- NULL
  visit <- function(batch) {
    own <- score_loo(batch$eta, batch$high, model$response$y, weights, plan)
    stats <<- if (is.null(stats)) own else Map(c, stats, own)
    kept <<- if (keep) c(kept, list(batch$eta))
    done <- length(stats$cvm)
    if (!is.null(report)) {
      report(done / length(steps))
    }
    may_end[done] && isTRUE(all(utils::tail(stats$cvm, 5) > stats$cvup[which.min(stats$cvm)]))
  }
  limits <- if (is_exact) rep(1 - 1e-9, 2) else c(0.8, 0.99)
  visit_leverages(local, plan$family$stats_family(), ends, visit, limits[1], limits[2])
  eta <- if (keep) array(unlist(kept), c(length(weights), 1, length(stats$cvm)))
  list(stats = stats, eta = eta)
}

# As `summarize_scores()`, in fewer passes over the rows. A lambda is unreliable if the entries of
# `high` leverage make over a tenth of its weight or its error.
score_loo <- function(eta, high, y, weights, plan) {
  rows <- length(weights)
  errors <- row_errors(plan$measure, eta, y, plan$family)
  errors[weights == 0, ] <- 0
  cvm <- drop(crossprod(errors, weights))
  variance <- pmax(drop(crossprod(errors * errors, weights)) - cvm^2, 0)
  cvsd <- sqrt(variance / (sum(weights > 0) - 1))
  is_out <- !is.finite(cvm)
  if (!is.finite(sum(eta)) || !plan$family$is_in_range(as.vector(eta))) {
    is_out <- is_out | !is_valid_prediction(eta, weights, plan$family)
  }
  cvm[is_out] <- Inf
  cvsd[is_out] <- NA
  step <- (high - 1L) %/% rows + 1L
  shares <- matrix(0, length(cvm), 2)
  weight <- weights[high - (step - 1L) * rows]
  shares[unique(step), ] <- rowsum(cbind(weight, weight * errors[high]), step)
  is_sound <- shares[, 1] <= 0.1 & shares[, 2] <= 0.1 * cvm
  unreliable <- !is_sound %in% TRUE
  c(error_bars(cvm, cvsd), list(unreliable = unreliable))
}
