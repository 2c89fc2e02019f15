# The *procedure* of a cross-validation is all that the user asked for, and can be run on any of the
# rows. Its *plan* for some rows has the splits, what to score, and how.

# `frame` holds the arguments of `cv.strongnet()`.
read_procedure <- function(frame, caller) {
  default_nulls(cv.strongnet, frame)
  fit_frame <- eval(
    quote(strongnet_frame(x = x, y = y, lambda = lambda, relax = relax, ..., group = group)),
    frame
  )
  if (is_given("trace.it", frame)) {
    fit_frame$trace.it <- frame$trace.it
  }
  model <- read_model(fit_frame, caller, frame)
  check_flag(frame$parallel, "parallel")
  foldid <- in_data("foldid", frame, model$columns, caller)
  if (!model$relax) {
    warn_of_no_effect(given_names(frame, "gamma"), "without `relax = TRUE`")
  }
  alpha <- if (is_given("alpha", frame)) frame$alpha else model$settings$alpha
  procedure <- list(
    model = model,
    alpha = unique(as.vector(check_numbers(alpha, "alpha", 0, 1))),
    keep = check_flag(frame$keep, "keep"),
    patience = check_number(frame$patience, "patience", 1, whole = TRUE)
  )
  if (length(procedure$alpha) == 0) {
    abort("`alpha` must have at least one value.")
  }
  if (!check_flag(frame$approximate.loo, "approximate.loo")) {
    scoring <- mget(c("type.measure", "grouped", "alignment", "gamma"), frame)
    return(c(procedure, scoring, read_resampling(frame, foldid, model)))
  }
  if (is.finite(procedure$patience)) {
    abort("`patience` needs folds, so it cannot be used with `approximate.loo`.")
  }
  c(procedure, list(loo_plan = read_loo_plan(model, frame$type.measure, frame)))
}

# The `splits` that are given, with their `foldid` if they have one, or else `nfolds` and `repeats`.
read_resampling <- function(frame, foldid, model) {
  if (!is.null(frame$splits)) {
    others <- c(if (!is.null(foldid)) "foldid", given_names(frame, c("nfolds", "repeats")))
    if (length(others)) {
      abort("`splits` takes the place of `", others[1], "`, so give only one of them.")
    }
    return(list(splits = read_splits(frame$splits, model)))
  }
  repeats <- given("repeats", frame) %||% NCOL(foldid %||% 1)
  repeats <- check_number(repeats, "repeats", 1, 1000, whole = TRUE)
  if (is.null(foldid)) {
    return(list(nfolds = check_number(frame$nfolds, "nfolds", 3, whole = TRUE), repeats = repeats))
  }
  if (NCOL(foldid) != repeats) {
    abort("`foldid` must have a column for each of the ", repeats, " `repeats`.")
  }
  foldid <- read_folds(foldid, model)
  splits <- fold_splits(foldid)
  is_weighted <- vapply(splits, function(split) any(model$response$weights[split$test] > 0), NA)
  draw <- vapply(splits, `[[`, 1L, "draw")
  if (any(tapply(is_weighted, draw, sum) < 3)) {
    abort("`foldid` must give at least 3 folds that have rows of positive weight.")
  }
  warn_if_other_nfolds(frame$nfolds, tabulate(draw))
  list(splits = splits, foldid = foldid)
}

# The plan for `model`, which is the procedure's own unless it was trained on some `rows`.
draw_plan <- function(procedure, model, rows = NULL) {
  if (!is.null(procedure$loo_plan)) {
    family <- scoring_family(model$settings, model$response)
    return(replace(procedure$loo_plan, "family", list(family)))
  }
  foldid <- procedure$foldid
  if (is.null(procedure$splits)) {
    name <- if (is.null(rows)) "nfolds"
    foldid <- random_folds(procedure$nfolds, model, procedure$repeats, name)
  }
  splits <- procedure$splits %||% fold_splits(foldid)
  if (!is.null(rows)) {
    splits <- splits_within(splits, rows)
  }
  c(read_plan(model, splits, procedure), list(foldid = foldid, patience = procedure$patience))
}

read_plan <- function(model, splits, procedure) {
  family <- scoring_family(model$settings, model$response)
  draw <- vapply(splits, `[[`, 1L, "draw")
  tested <- vapply(splits, function(split) sum(model$response$weights[split$test] > 0), 1)
  fold_size <- sum(tested) / max(draw) / max(tabulate(draw)) / (model$settings$copies %||% 1)
  measure <- read_measure(procedure$type.measure, family$measures, fold_size)
  grouped <- read_grouped(procedure$grouped, model, measure, family, fold_size)
  alignment <- check_choice(procedure$alignment, "alignment", c("lambda", "fraction"))
  if (alignment == "fraction" && !is.null(model$grid$lambda)) {
    warn(
      "`alignment = \"fraction\"` does not apply when `lambda` is given, so `alignment = ",
      "\"lambda\"` is used."
    )
    alignment <- "lambda"
  }
  gamma <- if (model$relax) as.vector(check_numbers(procedure$gamma, "gamma", 0, 1)) else 1
  if (length(gamma) == 0) {
    abort("`gamma` must have at least one value.")
  }
  list(
    splits = splits,
    draw = draw,
    family = family,
    measure = measure,
    grouped = grouped,
    alignment = alignment,
    gamma = sort(unique(c(gamma, 1))),
    asked_gamma = gamma,
    threads = model$resources$threads
  )
}

read_grouped <- function(grouped, model, measure, family, fold_size) {
  grouped <- check_flag(grouped, "grouped")
  is_by_row <- is_per_row(measure, family)
  if (is_by_row && anyDuplicated(independent_units(model))) {
    if (grouped) {
      return(TRUE)
    }
    abort(
      "`grouped = FALSE` takes the rows to be independent, so it cannot be used with `cluster` or ",
      "several imputations."
    )
  }
  if (grouped && fold_size < 3 && is_by_row) {
    warn("The folds have fewer than 3 rows each, so `grouped = FALSE` is used.")
    grouped <- FALSE
  } else if (!grouped && fold_size < 10 && !family$is_sum_over_rows && measure == "deviance") {
    warn(
      "The folds have fewer than 10 rows each, too few for a Cox deviance of their own, so ",
      "`grouped = TRUE` is used."
    )
    grouped <- TRUE
  }
  grouped
}

read_measure <- function(measure, available, fold_size) {
  measure <- check_choice(measure, "type.measure", eval(formals(cv.strongnet)$type.measure))
  if (measure == "default" || (measure == "deviance" && available[1] == "mse")) {
    return(available[1])
  }
  if (!measure %in% available) {
    warn(
      "`type.measure` for this family must be one of ",
      quoted(available),
      ", so ",
      quoted(available[1]),
      " is used instead."
    )
    return(available[1])
  }
  if (measure == "auc" && fold_size < 10) {
    warn(
      "The folds have fewer than 10 rows each, too few for the AUC, so `type.measure = ",
      "\"deviance\"` is used. Lower `nfolds` to use the AUC."
    )
    return("deviance")
  }
  measure
}
