# What a user should be told about the lambdas that a cross-validation chose. Errors at two lambdas
# are compared fold by fold, which is far more precise than their own standard errors suggest.

# The texts of warnings. `index` is that of `choose_tuning()`, and has a column for `curves`.
doubts_about_choice <- function(curves, index, fit, model, measure) {
  place <- function(rule) list(curve = curves[[index[rule, 2]]], step = index[rule, 1])
  best <- place("min")
  c(
    # A path that could go no further has had a warning of its own.
    if (fit$jerr == 0 && is_still_falling(best, fit$lambda, measure)) {
      paste0(
        "The cross-validated error is least at the last lambda, and is still falling there, so a ",
        "smaller lambda may predict better. ",
        if (!is.null(model$grid$lambda)) {
          "Add smaller values to `lambda`."
        } else if (fit$stop_reason %in% c("devmax", "fdev", "dfmax")) {
          paste0("The path was ended by `", fit$stop_reason, "`; see `?strongnet.control`.")
        } else {
          "Lower `lambda.min.ratio`."
        }
      )
    },
    if (is_null_ridge_path(fit, model)) {
      paste(
        "The default ridge path explains almost none of the deviance, as its lambdas are too large",
        "for the scale of `y`. Give smaller values as `lambda`, or rescale `y`."
      )
    },
    if (selects_nothing(fit, index["1se", 1]) && is_clearly_better(best, place("1se"), measure)) {
      paste(
        "`lambda.1se` selects no variable, although `lambda.min` predicts clearly better, fold by",
        "fold. The error differs so much among the folds that its standard error hides the gain.",
        "Use `s = \"lambda.min\"`."
      )
    }
  )
}

# At a small enough lambda, a ridge explains some deviance even of pure noise.
is_null_ridge_path <- function(fit, model) {
  fit$settings$alpha == 0 &&
    is.null(model$grid$lambda) &&
    fit$stop_reason == "fdev" &&
    max(fit$dev.ratio) < 1e-3 / fit$nobs * min(fit$dim[1], fit$nobs)
}

selects_nothing <- function(fit, step) fit$lambda[step] >= fit$settings$null_lambda * (1 - 1e-9)

# Whether the last halving of lambda gained 2% of the error, or a fifth of all that the path gained.
is_still_falling <- function(best, lambda, measure) {
  errors <- ranked_errors(best$curve$stats, measure)
  last <- length(errors)
  if (best$step < length(lambda) || last == 1 || lambda[last] == 0) {
    return(FALSE)
  }
  earlier <- replace(best, "step", max(which(lambda >= 2 * lambda[last]), 1))
  gain <- errors[earlier$step] - errors[last]
  is_large <- gain > 0.02 * abs(errors[last]) ||
    (earlier$step > 1 && gain > 0.2 * (errors[1] - errors[last]))
  isTRUE(is_large) && (is.null(best$curve$draws) || is_clearly_better(best, earlier, measure, 0.95))
}

# A one-sided paired t test. Repeats share their rows, so they add no degrees of freedom.
is_clearly_better <- function(better, worse, measure, level = 0.975) {
  if (is.null(better$curve$draws)) {
    return(FALSE)
  }
  gains <- Map(better$curve$draws, worse$curve$draws, f = function(a, b) {
    change <- a$scores[, better$step] - b$scores[, worse$step]
    summarize_scores(
      cbind(if (is_maximized(measure)) change else -change),
      a$weights,
      TRUE,
      measure
    )
  })
  gain <- mean_of_repeats(gains)
  count <- sum(better$curve$draws[[1]]$weights > 0)
  isTRUE(gain$cvm > stats::qt(level, count - 1) * gain$cvsd)
}
