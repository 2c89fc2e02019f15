# The outer folds of a nested cross-validation: each tunes a model, and predicts its test rows.

# A result of `judge_fold()` for each of the `outer` splits.
judge_outer_folds <- function(procedure, outer, s, report) {
  model <- procedure$model
  resources <- model$resources
  procedure$keep <- FALSE
  procedure$model[c("columns", "imputation")] <- NULL
  procedure$model$resources$distribute <- FALSE
  size <- if (resources$distribute) 1 else outer_batch_size(model, outer$plans)
  batches <- unname(split(seq_along(outer$splits), (seq_along(outer$splits) - 1) %/% size))
  tasks <- lapply(batches, function(at) {
    list(procedure = procedure, splits = outer$splits[at], plans = outer$plans[at], s = s)
  })
  # The final model is the last part of the work.
  progress <- function(share) if (!is.null(report)) report(share / (1 + 1 / length(outer$splits)))
  results <- without_repeated_warnings("In the outer folds: ", {
    if (resources$distribute) {
      on_workers(tasks, "judge_batch", resources$threads, progress, model_needs(model))
    } else {
      lapply(seq_along(tasks), function(k) {
        on.exit(progress(k / length(tasks)))
        judge_batch(tasks[[k]], resources$threads)
      })
    }
  })
  unname(unlist(results, recursive = FALSE))
}

# How many outer folds go to the engine at once. It depends on the data alone, as the threads must
# not change a result. Folds that fill gaps each have their own x, and in least squares an inner
# fold is quickest to derive from the Gram matrix of its own outer one.
outer_batch_size <- function(model, plans) {
  if (isTRUE(model$imputer$has_gaps) || family_record(model$settings)$loss == "gaussian") {
    return(1)
  }
  fits <- length(plans[[1]]$splits) + 1
  entries <- if (isS4(model$x)) length(model$x@x) else prod(dim(model$x))
  min(max(5e7 %/% (fits * (entries + 25 * nrow(model$x))), 1), 3)
}

judge_batch <- function(task, threads) {
  procedure <- task$procedure
  times <- procedure$model$settings$times
  procedure$model$settings$times <- NULL
  procedure$model$resources$threads <- threads
  models <- lapply(task$splits, function(split) train_on(procedure$model, split$train))
  tuned <- run_procedure(procedure, models, task$plans, quote(cv.strongnet()))
  Map(judge_fold, tuned, models, task$splits, task$s, list(times))
}

# What `cv` chose, and its predictions for the test rows. `model` is trained on the others.
judge_fold <- function(cv, model, split, s, times) {
  at <- read_tuning(cv, s, NULL)
  path <- path_at(at$fit, at$s, gamma = at$gamma)
  family <- family_record(model$settings)
  eta <- linear_predictor(model$x, path, model$offset, model$resources$threads)
  selected <- selected_variables(at$fit, path)
  own <- eta[split$test, , , drop = FALSE]
  fold <- list(
    link = matrix(own, nrow(own)),
    eta = matrix(scored_predictor(own, path$thresholds, family), nrow(own)),
    selected = selected,
    spread = prediction_spread(eta, model, unique(unlist(split[c("train", "test")]))),
    tuning = data.frame(
      alpha = at$fit$settings$alpha,
      lambda = unname(at$s),
      gamma = at$gamma,
      variables = length(selected)
    ),
    is_constant = length(selected) == 0 && is.null(model$offset)
  )
  if (family$is_survival) {
    fold$score <- (eta - as.vector(stratum_means(eta, model)))[split$test]
  } else if (family$is_classifier) {
    fold$score <- class_scores(fold$eta, model, family) * !fold$is_constant
  }
  if (!is.null(times)) {
    baseline <- estimate_baseline(model, path, times)
    survival <- survival_probabilities(own, baseline, model$response$strata[split$test])
    fold$risk <- matrix(1 - survival, length(split$test))
  }
  fold
}

# The root mean square of a model's linear predictor about its mean, over some `rows`.
prediction_spread <- function(eta, model, rows) {
  eta <- take_rows(matrix(eta, nrow(eta)) - (model$offset %||% 0), rows)
  sqrt(mean(column_moments(eta, rep(1, nrow(eta)))$spreads^2))
}

# The log odds of each class, or the linear predictor of two, less its level in the training rows.
class_scores <- function(eta, model, family) {
  inside <- function(chances) pmin(pmax(chances, 1e-15), 1 - 1e-15)
  rates <- inside(colSums(as.matrix(model$response$y) * proportions(model$response$weights)))
  if (ncol(eta) == 1) {
    return(eta - family$stats_family()$linkfun(rates))
  }
  chances <- matrix(family$inverse_link(array(eta, c(dim(eta), 1))), nrow(eta))
  stats::qlogis(inside(chances)) - rep(stats::qlogis(rates), each = nrow(eta))
}

# The numbers of the terms, or of the columns of a matrix, that have a nonzero coefficient.
selected_variables <- function(fit, path) {
  columns <- active_sets(path$beta)[[1]]
  layout <- fit$settings$layout
  if (is.null(layout)) {
    return(columns)
  }
  unique(column_terms(layout)[columns])
}

# Runs `code`, and then raises the first warning of each kind that it gave. Warnings that differ
# only in their numbers are of one kind.
without_repeated_warnings <- function(prefix, code) {
  texts <- character()
  value <- withCallingHandlers(code, warning = function(w) {
    texts <<- c(texts, conditionMessage(w))
    tryInvokeRestart("muffleWarning")
  })
  for (text in texts[!duplicated(gsub("[-0-9.e, ]+", "", texts, useBytes = TRUE))]) {
    warn(prefix, text)
  }
  value
}

# What a worker needs to run the user's functions: the family's, the filters, and the formula's.
model_needs <- function(model) {
  layout <- model$settings$layout
  calls <- if (isTRUE(model$imputer$has_gaps)) Filter(is.call, layout$expressions)
  formula <- lapply(calls, function(call) as.function(list(call), layout$environment))
  family_needs(c(unclass(model$settings$family_object), model$penalty, formula))
}
