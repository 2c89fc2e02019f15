# From the folds' paths to the error curve, and from curves to the chosen lambda.

# The mean curve over the repeats. They share their rows, so its standard error is that of one.
repeated_curve <- function(folds, model, plan) {
  curves <- lapply(split(folds, plan$draw), fold_curve, model, plan$measure)
  if (length(curves) == 1) {
    return(curves[[1]])
  }
  average <- function(get) Reduce(`+`, lapply(curves, function(c) get(c$stats))) / length(curves)
  cvm <- average(function(stats) stats$cvm)
  cvsd <- sqrt(average(function(stats) stats$cvsd^2))
  list(
    stats = list(cvm = cvm, cvsd = cvsd, cvup = cvm + cvsd, cvlo = cvm - cvsd),
    eta = curves[[1]]$eta
  )
}

# Returns the curve's `stats`, and the held-out linear predictors `eta` if the folds kept theirs.
fold_curve <- function(folds, model, measure) {
  each <- function(name) lapply(unname(folds), `[[`, name)
  eta <- NULL
  if (!is.null(folds[[1]]$eta)) {
    eta <- array(NA_real_, c(nrow(model$x), dim(folds[[1]]$eta)[-1]))
    for (fold in folds) {
      eta[fold$rows, , ] <- fold$eta
    }
  }
  scores <- do.call(rbind, each("scores"))
  is_valid <- Reduce(`&`, each("is_valid"))
  list(stats = summarize_scores(scores, unlist(each("weights")), is_valid, measure), eta = eta)
}

# For each gamma, the scores of the held-out `rows`. `predict` is as `predict_blends()`, given rows.
score_fold <- function(predict, rows, model, plan, keep) {
  fold <- response_rows(model$response, rows)
  is_by_row <- !plan$grouped && is_per_row(plan$measure, plan$family)
  weights <- if (is_by_row) fold$weights else sum(fold$weights)
  held_out <- predict(rows)
  needs_all <- plan$family$is_survival && plan$measure == "deviance"
  everywhere <- if (needs_all) predict(seq_len(nrow(model$x)))
  lapply(plan$gamma, function(gamma) {
    eta <- held_out(gamma)
    scores <- if (is_by_row) {
      row_errors(plan$measure, eta, fold$y, plan$family)
    } else if (needs_all) {
      cox_fold_deviance(everywhere(gamma), model, rows, plan$grouped) / weights
    } else {
      overall_measure(plan$measure, eta, fold, plan$family)
    }
    is_valid <- is_valid_prediction(eta, fold$weights, plan$family)
    list(scores = scores, weights = weights, is_valid = is_valid, rows = rows, eta = if (keep) eta)
  })
}

# A function of gamma, for the predictions of `gamma` of `path` and `1 - gamma` of `relaxed`.
predict_blends <- function(path, relaxed, lambda, model, rows) {
  penalized <- predict_rows(path, lambda, model, rows)
  unpenalized <- if (!is.null(relaxed)) predict_rows(relaxed, lambda, model, rows)
  function(gamma) if (gamma == 1) penalized else gamma * penalized + (1 - gamma) * unpenalized
}

# Reads only the increasing `rows` of the active columns.
predict_rows <- function(path, lambda, model, rows) {
  offset <- take_rows(model$offset, rows)
  threads <- model$resources$threads
  if (is_source(model$x)) {
    columns <- union(1L, ever_active(path$beta))
    path <- interpolate_path(path_on_columns(path, columns), lambda)
    return(linear_predictor(model$x[rows, columns, drop = FALSE], path, offset, threads))
  }
  mixing <- mixing_matrix(path$lambda, lambda)
  if (!is.null(path$held_out)) {
    blends <- list(a0 = matrix(0, 1, length(lambda)), beta = list(mixing))
    return(linear_predictor(matrix(path$held_out, length(rows)), blends, offset, 1L))
  }
  x <- c(engine_matrix(model$x), list(chosen_rows = rows))
  eta <- engine_value(engine_predict_rows(x, engine_path(path), engine_matrix(mixing), threads))
  dim(eta) <- c(length(rows), length(path$beta), length(lambda))
  if (is.null(offset)) eta else eta + as.vector(offset)
}

# A small fold has poor risk sets of its own, so it is scored by what it adds to the rest.
cox_fold_deviance <- function(eta, model, rows, grouped) {
  weights <- model$response$weights
  training <- replace(weights, rows, 0)
  deviance <- function(weights) cox_deviance(eta, model$response, weights, model$settings$cox_ties)
  if (grouped) deviance(weights) - deviance(training) else deviance(weights - training)
}

# A rank measure that is undefined, such as the AUC of a fold with one class, is left out. Any
# other score that is not a number comes from a bad prediction, and rules its lambda out.
summarize_scores <- function(scores, weights, is_valid, measure) {
  weights <- weights * (!is_maximized(measure) | !is.na(scores))
  if (!any(weights > 0)) {
    abort(
      "`type.measure` is undefined in every fold, as the AUC is when a fold has only one class. ",
      "Use fewer folds or another measure."
    )
  }
  scores[weights == 0] <- 0
  average <- function(values) colSums(values * weights) / colSums(weights)
  cvm <- average(scores)
  # In these units, the squares of squared errors neither overflow nor vanish.
  unit <- 2^floor(log2(pmax(abs(cvm), 1e-300)))
  deviations <- (scores - rep(cvm, each = nrow(scores))) / rep(unit, each = nrow(scores))
  cvsd <- unit * sqrt(average(deviations^2) / (colSums(weights > 0) - 1))
  is_out <- !is_valid | !is.finite(cvm)
  cvm[is_out] <- if (is_maximized(measure)) -Inf else Inf
  cvsd[is_out] <- NA
  list(cvm = cvm, cvsd = cvsd, cvup = cvm + cvsd, cvlo = cvm - cvsd)
}

# The errors of `curve`, such that the least is the best. An unreliable one counts only if all are.
ranked_errors <- function(curve, measure) {
  errors <- if (is_maximized(measure)) -curve$cvm else curve$cvm
  is_out <- curve$unreliable %||% FALSE
  if (any(is.finite(errors[!is_out]))) replace(errors, is_out, Inf) else errors
}

# Among equals, the largest lambda wins, and then the largest gamma.
choose_tuning <- function(curves, gamma, measure) {
  gather <- function(name) unlist(lapply(unname(curves), `[[`, name))
  errors <- unlist(lapply(unname(curves), ranked_errors, measure))
  if (!any(is.finite(errors))) {
    abort(
      "No lambda can be chosen, because at each one some held-out predictions are outside the ",
      "range of `family`. A link such as the log keeps them within it."
    )
  }
  lambda <- gather("lambda")
  index <- arrayInd(seq_along(errors), c(length(curves[[1]]$lambda), length(gamma)))
  preferred <- order(-lambda, -index[, 2])
  first_within <- function(bound) preferred[which(errors[preferred] <= bound)[1]]
  best <- first_within(min(errors))
  simplest <- first_within(errors[best] + max(gather("cvsd")[best], 0, na.rm = TRUE))
  list(
    lambda.min = lambda[best],
    lambda.1se = lambda[simplest],
    gamma.min = gamma[index[best, 2]],
    gamma.1se = gamma[index[simplest, 2]],
    nzero.min = gather("nzero")[best],
    nzero.1se = gather("nzero")[simplest],
    index = matrix(
      index[c(best, simplest), ],
      2,
      dimnames = list(c("min", "1se"), c("Lambda", "Gamma"))
    )
  )
}
