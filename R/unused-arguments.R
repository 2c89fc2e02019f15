# Warnings about arguments that are valid, but have no effect in the call at hand.

# Those of `names` that the caller gave a value other than NULL.
given_names <- function(frame, names) {
  Filter(function(name) !is.null(given(name, frame)), names)
}

warn_of_no_effect <- function(names, when) {
  if (length(names)) {
    warn(quoted(names, "`"), if (length(names) == 1) " has" else " have", " no effect ", when, ".")
  }
}

# Drops, with a warning, the named `dots` that neither are nor abbreviate one of `known`.
usable_dots <- function(dots, known, when) {
  names <- names(dots) %||% character(length(dots))
  is_unused <- nzchar(names) & is.na(pmatch(names, known, duplicates.ok = TRUE))
  warn_of_no_effect(names[is_unused & !vapply(dots, is.null, NA)], when)
  dots[!is_unused]
}

# `print()` of a table drops the arguments that it does not know.
warn_if_not_printed <- function(...) {
  tables <- list(print.default, print.data.frame, print.table, stats::printCoefmat)
  known <- unique(unlist(lapply(tables, function(method) names(formals(method)))))
  usable_dots(list(...), known, "in `print()`")
}

# For the functions that take either a graph or a regression.
warn_if_other_kind <- function(fit, frame) {
  if (inherits(fit, "strong_glasso")) {
    warn_of_no_effect(given_names(frame, c("y", "weights", "offset")), "for a graph")
  } else {
    warn_of_no_effect(given_names(frame, "S"), "unless `fit` is from `strong_glasso()`")
  }
}

# glmnet scripts repeat the arguments of a fit, which is harmless unless they differ from its own.
warn_if_other_settings <- function(fit, dots) {
  settings <- fit$settings
  own <- list(
    alpha = settings$alpha,
    standardize = settings$standardize,
    intercept = if (family_record(settings)$has_intercept) settings$intercept,
    cox.ties = settings$cox_ties,
    family = if (is.null(settings$family_object)) settings$family
  )
  differs <- function(name) {
    value <- dots[[name]]
    is_scalar <- is.atomic(value) && length(value) == 1 && !is.null(own[[name]])
    is_scalar && !isTRUE(value == own[[name]]) && is.na(pmatch(value, own[[name]]))
  }
  changed <- c(Filter(differs, names(own)), changed_penalty(fit, dots))
  if (length(changed)) {
    warn(
      "The fit keeps its own ",
      quoted(changed, "`"),
      ", so the other value given here is ignored. To change it, fit again."
    )
  }
}

# The names of those limits and penalty factors in `dots` that are not the fit's own.
changed_penalty <- function(fit, dots) {
  settings <- fit$settings
  count <- fit$dim[1]
  is_plain <- function(value) is.numeric(value) && is.null(names(value)) && length(value) == count
  differs <- function(value, own) {
    value <- if (length(value) == 1) rep(value, count) else value
    is_plain(value) && !isTRUE(all.equal(as.vector(value), rep_len(own, count)))
  }
  factors <- settings$factors %||% rep(1, count)
  given <- dots$penalty.factor
  is_comparable <- is_plain(given) && is.null(settings$group) && is.null(settings$adaptive_power)
  shares <- function(values) proportions(values[is.finite(factors)])
  c(
    if (differs(dots$lower.limits, settings$lower %||% -Inf)) "lower.limits",
    if (differs(dots$upper.limits, settings$upper %||% Inf)) "upper.limits",
    if (is_comparable && !isTRUE(all.equal(shares(given), shares(factors)))) "penalty.factor"
  )
}

# The data would change nothing at a fitted lambda, and a criterion has its own use for them.
warn_if_not_refitted <- function(fit, s, dots) {
  if (has_data_again(dots) && is.numeric(s) && !all(s %in% fit$lambda)) {
    warn(
      "The data have no effect without `exact = TRUE`, so the coefficients at `s` are ",
      "interpolated, and not refitted."
    )
  }
}

# Functions that wrap glmnet pass on its default of 10 whatever `foldid` is.
warn_if_other_nfolds <- function(nfolds, counts) {
  if (is.numeric(nfolds) && !all(nfolds %in% c(counts, formals(cv.strongnet)$nfolds))) {
    warn("`nfolds` = ", nfolds[1], " has no effect, as `foldid` gives ", counts[1], " folds.")
  }
}

# The arguments of a fit that only modify another, which was not given. `cluster` also has an effect
# if it keeps a column out of the formula.
warn_if_idle <- function(frame, model, hides_cluster) {
  if (is.null(model$validation)) {
    is_idle <- is_given("cluster", frame) && !is.null(model$cluster) && !hides_cluster
    names <- c(given_names(frame, "validation.patience"), if (is_idle) "cluster")
    warn_of_no_effect(names, "without `validation`")
  }
  if (!model$relax && !is.null(model$maxp)) {
    warn_of_no_effect("maxp", "without `relax = TRUE`")
  }
  # Scripts pass "breslow" for every family, as glmnet 5.0 warns if a Cox model is not given it.
  if (model$given_family$cox_ties == "efron" && !identical(model$given_family$family, "cox")) {
    warn_of_no_effect("cox.ties", "unless `family` is \"cox\"")
  }
  group <- model$penalty$group
  is_plain <- nlevels(group) == length(group) && model$response$count == 1
  if (isTRUE(frame$group) && is_plain && !inherits(frame$x, "formula")) {
    warn(
      "`group = TRUE` has no effect, as `x` has no factors, and each column is a group of its ",
      "own. If some are the dummies of one factor, give `group` a label for each column."
    )
  }
}
