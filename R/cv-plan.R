# The *plan* of a cross-validation: its splits, what to score, and how.

read_plan <- function(model, foldid, measure, grouped, alignment, gamma) {
  family <- scoring_family(model$settings, model$response)
  weights <- model$response$weights
  splits <- fold_splits(foldid)
  draw <- vapply(splits, `[[`, 1L, "draw")
  if (any(tapply(vapply(splits, function(s) any(weights[s$test] > 0), NA), draw, sum) < 3)) {
    abort("`foldid` must give at least 3 folds that have rows of positive weight.")
  }
  fold_size <- sum(weights > 0) / max(tabulate(draw))
  measure <- read_measure(measure, family$measures, fold_size)
  grouped <- check_flag(grouped, "grouped")
  if (grouped && fold_size < 3 && is_per_row(measure, family)) {
    warn("The folds have fewer than 3 rows each, so `grouped = FALSE` is used.")
    grouped <- FALSE
  } else if (!grouped && fold_size < 10 && !family$is_sum_over_rows && measure == "deviance") {
    warn(
      "The folds have fewer than 10 rows each, too few for a Cox deviance of their own, so ",
      "`grouped = TRUE` is used."
    )
    grouped <- TRUE
  }
  alignment <- check_choice(alignment, "alignment", c("lambda", "fraction"))
  if (alignment == "fraction" && !is.null(model$grid$lambda)) {
    warn(
      "`alignment = \"fraction\"` does not apply when `lambda` is given, so `alignment = ",
      "\"lambda\"` is used."
    )
    alignment <- "lambda"
  }
  gamma <- if (model$relax) as.vector(check_numbers(gamma, "gamma", 0, 1)) else 1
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
    asked_gamma = gamma
  )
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
