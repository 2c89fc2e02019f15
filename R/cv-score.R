# From the folds' paths to the error curve, and from curves to the chosen lambda.

# A curve for each gamma, from the `scores` of `score_paths()`.
gamma_scores <- function(scores, model, plan) {
  lapply(seq_along(plan$gamma), function(g) repeated_curve(lapply(scores, `[[`, g), model, plan))
}

# A curve has its `stats`, the `scores` and `weights` of the folds in each of the `draws`, and the
# held-out linear predictors `eta` of the first draw if the folds kept theirs.
repeated_curve <- function(folds, model, plan) {
  curves <- lapply(unname(split(folds, plan$draw)), fold_curve, model, plan)
  list(
    stats = mean_of_repeats(lapply(curves, `[[`, "stats")),
    draws = lapply(curves, `[`, c("scores", "weights")),
    eta = curves[[1]]$eta
  )
}

# Repeats share their rows, so the standard error of their mean is that of one.
mean_of_repeats <- function(repeats) {
  if (length(repeats) == 1) {
    return(repeats[[1]])
  }
  average <- function(get) Reduce(`+`, lapply(repeats, get)) / length(repeats)
  error_bars(average(function(stats) stats$cvm), sqrt(average(function(stats) stats$cvsd^2)))
}

error_bars <- function(cvm, cvsd) list(cvm = cvm, cvsd = cvsd, cvup = cvm + cvsd, cvlo = cvm - cvsd)

fold_curve <- function(folds, model, plan) {
  each <- function(name) lapply(unname(folds), `[[`, name)
  eta <- NULL
  if (!is.null(folds[[1]]$eta)) {
    eta <- array(NA_real_, c(nrow(model$x), dim(folds[[1]]$eta)[-1]))
    for (fold in folds) {
      eta[fold$rows, , ] <- fold$eta
    }
  }
  weights <- unlist(each("weights"))
  summarize <- function(scores) {
    summarize_scores(scores, weights, Reduce(`&`, each("is_valid")), plan$measure)
  }
  scores <- do.call(rbind, each("scores"))
  stats <- summarize(scores)
  if (!is.null(plan$family$winsorize)) {
    rows <- unlist(each("rows"))
    held_out <- do.call(rbind, lapply(each("eta"), function(eta) by_response(eta)[[1]]))
    dim(held_out) <- c(length(rows), dim(eta)[-1])
    bounded <- plan$family$winsorize(held_out, response_rows(model$response, rows))
    places <- split(seq_along(rows), rep(seq_along(folds), lengths(each("rows"))))
    steadier <- lapply(places, function(at) {
      fold_scores(bounded[at, , , drop = FALSE], response_rows(model$response, rows[at]), plan)
    })
    stats <- error_bars(stats$cvm, summarize(do.call(rbind, steadier))$cvsd)
  }
  list(stats = stats, scores = scores, weights = weights, eta = eta)
}

is_scored_by_row <- function(plan) !plan$grouped && is_per_row(plan$measure, plan$family)

fold_scores <- function(eta, fold, plan) {
  if (is_scored_by_row(plan)) {
    row_errors(plan$measure, eta, fold$y, plan$family)
  } else {
    overall_measure(plan$measure, eta, fold, plan$family, plan$threads %||% 1L)
  }
}

# For each fold and gamma, the scores at these `steps` of the whole fit's `lambda`.
score_paths <- function(paths, folds, lambda, steps, model, plan, keep) {
  relaxed <- if (model$relax) relax_paths(paths, folds, is_needed = FALSE)
  lapply(seq_along(paths), function(k) {
    lambda <- aligned_lambda(paths[[k]], lambda, steps, plan$alignment)
    fold <- with_own_x(folds[[k]])
    predict <- function(rows) predict_blends(paths[[k]], relaxed[[k]], lambda, fold, rows)
    score_fold(predict, plan$splits[[k]], model, plan, keep && plan$draw[k] == plan$draw[1])
  })
}

# The reasons to end that leave a path's fit still changing.
short_reasons <- c("complete", "devmax")

# A fold's last solution stands for it at all smaller lambdas, as in glmnet. So a fold that ends
# well above the last of `lambda`, while its fit is still changing, is taken the rest of the way.
reach_lambdas <- function(paths, specs, lambda, model, plan) {
  is_short <- vapply(paths, FUN.VALUE = NA, function(path) {
    path$stop_reason %in% short_reasons && min(path$lambda) > 1.5 * min(lambda)
  })
  if (plan$alignment == "lambda" && any(is_short) && min(lambda) > 0) {
    longer <- Map(specs[is_short], paths[is_short], f = function(spec, path) {
      replace(spec, "lambda", list(c(path$lambda, lambda[lambda < min(path$lambda)])))
    })
    paths[is_short] <- fit_paths(model$x, longer, replace(model$resources, "shows_progress", FALSE))
  }
  paths
}

# A path that is under way comes without its first `skipped` steps.
aligned_lambda <- function(path, lambda, steps, alignment) {
  if (alignment == "lambda") {
    return(lambda[steps])
  }
  path$lambda[pmin(steps - (path$skipped %||% 0L), length(path$lambda))]
}

# For each gamma, the scores of the held-out rows. `predict` is as `predict_blends()`, given rows.
score_fold <- function(predict, split, model, plan, keep) {
  rows <- split$test
  fold <- response_rows(model$response, rows)
  weights <- if (is_scored_by_row(plan)) fold$weights else sum(fold$weights)
  needs_centring <- keep && plan$family$is_survival
  needs_all <- !plan$family$is_sum_over_rows && plan$measure == "deviance"
  everywhere <- if (needs_all || needs_centring) predict(seq_len(nrow(model$x)))
  held_out <- if (is.null(everywhere)) predict(rows)
  lapply(plan$gamma, function(gamma) {
    all_eta <- if (!is.null(everywhere)) everywhere(gamma)
    eta <- if (is.null(all_eta)) held_out(gamma) else all_eta[rows, , , drop = FALSE]
    scores <- if (needs_all) {
      cox_fold_deviance(all_eta, model, split, plan$grouped) / weights
    } else {
      fold_scores(eta, fold, plan)
    }
    is_valid <- is_valid_prediction(eta, fold$weights, plan$family)
    if (needs_centring) {
      eta <- eta - as.vector(stratum_means(all_eta, model)[rows, ])
    }
    eta <- if (keep || !is.null(plan$family$winsorize)) eta
    list(scores = scores, weights = weights, is_valid = is_valid, rows = rows, eta = eta)
  })
}

# A Cox model has no intercept, so each fold's predictions have a level of their own. This is that
# level for each row: the mean over its stratum, without the offset.
stratum_means <- function(eta, model) {
  weights <- model$response$weights
  strata <- model$response$strata %||% rep(1L, length(weights))
  group_means(matrix(eta, length(weights)) - (model$offset %||% 0), strata, weights)
}

# A function of gamma, for the predictions of `gamma` of `path` and `1 - gamma` of `relaxed`.
predict_blends <- function(path, relaxed, lambda, model, rows) {
  predict <- function(path) {
    thresholds <- mixed_thresholds(path, mixing_matrix(path$lambda, lambda))
    list(eta = predict_rows(path, lambda, model, rows), thresholds = thresholds)
  }
  penalized <- predict(path)
  unpenalized <- if (is.null(relaxed)) penalized else predict(relaxed)
  function(gamma) {
    parts <- Map(blend, penalized, unpenalized, gamma)
    scored_predictor(parts$eta, parts$thresholds, family_record(model$settings))
  }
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
    return(linear_predictor(path$held_out, blends, offset, 1L))
  }
  x <- c(engine_matrix(model$x), list(chosen_rows = rows))
  eta <- engine_value(engine_predict_rows(x, engine_path(path), engine_matrix(mixing), threads))
  if (is.null(offset)) eta else eta + as.vector(offset)
}

# A small fold has poor risk sets of its own, so it is scored by what it adds to the rest.
cox_fold_deviance <- function(eta, model, split, grouped) {
  training <- weights_on(model, split$train)
  test <- weights_on(model, split$test)
  deviance <- function(weights) {
    cox_deviance(eta, model$response, weights, model$settings$cox_ties, model$resources$threads)
  }
  if (grouped) deviance(training + test) - deviance(training) else deviance(test)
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
  error_bars(cvm, replace(cvsd, is_out, NA))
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
