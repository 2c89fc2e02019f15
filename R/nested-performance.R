# From the outer folds' predictions to the tables of a nested cross-validation.

# The predictions of all the `folds`, in the order of their `rows`, with the `response` of those.
pool_held_out <- function(folds, splits, model) {
  tests <- lapply(unname(splits), `[[`, "test")
  order <- order(unlist(tests))
  bind <- function(name) {
    take_rows(do.call(rbind, lapply(folds, function(f) cbind(f[[name]]))), order)
  }
  rows <- unlist(tests)[order]
  list(
    rows = rows,
    fold = factor(rep(names(splits), lengths(tests)), names(splits))[order],
    link = bind("link"),
    eta = array(bind("eta"), c(length(rows), ncol(folds[[1]]$eta), 1)),
    score = drop_single_column(bind("score")),
    risk = bind("risk"),
    response = response_rows(model$response, rows),
    is_mostly_constant = mean(vapply(folds, `[[`, NA, "is_constant")) > 0.5
  )
}

drop_single_column <- function(values) if (NCOL(values) == 1) as.vector(values) else values

# Nadeau and Bengio's correction, for folds that share their training rows. Repeats of the folds
# score the same rows again, which the influences already allow for.
variance_inflation <- function(splits) {
  size <- function(part) vapply(splits, function(split) length(unique(split[[part]])), 1)
  1 + length(unique(unlist(lapply(splits, `[[`, "test")))) / mean(size("train"))
}

# How many times as widely the outer folds' models spread their predictions as the final one's
# `path`.
relative_shrinkage <- function(folds, path, model) {
  eta <- linear_predictor(model$x, path, model$offset, model$resources$threads)
  final <- prediction_spread(eta, model, which(model$response$weights > 0))
  ratio <- sqrt(mean(vapply(folds, `[[`, 1, "spread")^2)) / final
  if (length(ever_active(path$beta)) && is.finite(ratio)) ratio else 1
}

nested_performance <- function(held_out, splits, model) {
  family <- scoring_family(model$settings, model$response)
  units <- independent_units(model)[held_out$rows]
  strata <- small_strata(held_out$response)
  if (!all(is.na(strata))) {
    units <- join_clusters(units, strata)
  }
  inflation <- variance_inflation(splits)
  rows_of <- function(estimates, class = NA_character_, time = NA_real_, used = TRUE) {
    if (held_out$is_mostly_constant && "calibration_slope" %in% names(estimates)) {
      estimates$calibration_slope$value <- NA_real_
    }
    intervals <- lapply(unname(estimates), confidence_interval, units[used], inflation)
    table <- cbind(
      measure = names(estimates),
      do.call(rbind, intervals),
      class = class,
      time = time
    )
    at <- table$measure == "calibration_slope"
    table$lower[at] <- pmin(table$lower[at], table$lower[at] * held_out$shrinkage)
    table$upper[at] <- pmax(table$upper[at], table$upper[at] * held_out$shrinkage)
    table
  }
  tables <- if (family$is_survival) {
    survival_performance(held_out, model$settings, rows_of)
  } else {
    row_performance(held_out, family, rows_of)
  }
  table <- do.call(rbind, tables)
  table[!names(table) %in% c("class", "time") | colSums(!is.na(table)) > 0]
}

# A list of tables. `rows_of()` makes one from a named list of estimates.
row_performance <- function(held_out, family, rows_of) {
  y <- held_out$response$y
  weights <- held_out$response$weights
  usual <- sapply(family$measures, simplify = FALSE, function(measure) {
    if (measure == "auc") {
      return(auc_estimate(held_out$score, y, weights))
    }
    errors <- as.vector(row_errors(measure, held_out$eta, y, family))
    scale <- if (family$is_classifier) {
      switch(measure, class = "proportion", mae = "unimodal", "log")
    } else {
      switch(measure, mae = "log", "heavy_tailed")
    }
    mean_estimate(errors, weights, scale)
  })
  if (!family$is_classifier) {
    return(list(rows_of(usual)))
  }
  fitted <- matrix(family$inverse_link(held_out$eta), length(weights))
  # For proportions, this is the mean over their trials.
  usual$brier <- mean_estimate(rowSums(as.matrix(y * (1 - fitted)^2 + (1 - y) * fitted^2)), weights)
  if (ncol(fitted) == 1) {
    if (is.null(usual$auc)) {
      usual$auc <- auc_estimate(held_out$score, y, weights)
    }
    return(list(rows_of(c(usual, calibration_estimates(fitted, y, weights)))))
  }
  by_class <- lapply(seq_len(ncol(fitted)), function(k) {
    rows_of(calibration_estimates(fitted[, k], y[, k], weights), held_out$response$classnames[k])
  })
  c(list(rows_of(usual)), by_class)
}

survival_performance <- function(held_out, settings, rows_of) {
  response <- held_out$response
  overall <- rows_of(cox_estimates(held_out$score, response, settings$cox_ties))
  if (!can_score_risks(response)) {
    if (!is.null(settings$times)) {
      inform(unscored_counting_data)
    }
    return(list(overall))
  }
  used <- !is.na(held_out$risk[, 1])
  response <- response_rows(response, used)
  by_time <- lapply(seq_along(settings$times), function(k) {
    time <- settings$times[k]
    obstacle <- obstacle_to_scoring(time, response)
    if (!is.null(obstacle)) {
      if (any(used)) {
        warn(obstacle, ", so the risks by then are not scored.")
      }
      return(NULL)
    }
    estimates <- risk_estimates(held_out$risk[used, k], time, response, held_out$score[used])
    rows_of(estimates, time = time, used = used)
  })
  c(list(overall), by_time)
}

prediction_table <- function(held_out, model) {
  family <- family_record(model$settings)
  response <- held_out$response
  as_column <- function(values, names = response$classnames %||% response$names) {
    values <- matrix(values, length(held_out$rows))
    if (ncol(values) == 1) c(values) else `colnames<-`(values, names)
  }
  table <- data.frame(
    row = given_rows(model)[held_out$rows],
    fold = held_out$fold,
    weight = response$weights
  )
  table$cluster <- model$cluster[held_out$rows]
  if (!is.null(model$subject)) {
    table$imputation <- (model$rows[held_out$rows] - 1L) %/% model$given_count + 1L
  }
  table$observed <- if (family$is_survival) as_surv(response$y) else as_column(response$y)
  table$link <- as_column(held_out$link)
  table$fitted <- as_column(family$inverse_link(held_out$eta))
  table$score <- if (!is.null(held_out$score)) as_column(held_out$score)
  if (!is.null(held_out$risk)) {
    table$risk <- as_column(held_out$risk, time_labels(model$settings$times))
  }
  table
}

selection_table <- function(folds, fit, path) {
  in_final <- selected_variables(fit, path)
  picks <- unlist(lapply(folds, `[[`, "selected"))
  variables <- sort(union(picks, in_final))
  names <- if (is.null(fit$settings$layout)) fitted_names(fit) else term_names(fit$settings$layout)
  table <- data.frame(
    variable = names[variables],
    frequency = tabulate(match(picks, variables), length(variables)) / length(folds),
    final = variables %in% in_final
  )
  `rownames<-`(table[order(-table$frequency, -table$final), ], NULL)
}
