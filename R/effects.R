#' Confidence intervals and p-values for effects among many variables
#'
#' The lasso's coefficients are shrunk, and refitting `lm()` to the variables that it selects gives
#' intervals that are too narrow and often miss. `strong_effects()` gives estimates with intervals
#' that allow for the selection. Each is the effect of a variable with all the others held fixed, as
#' in a regression on all of them, but there may be more variables than rows.
#'
#' Name the effects that you care about in `of` if you can. That is quicker, and the intervals are
#' narrower. Without `of`, every term gets one. A factor's effects are stated against its first
#' level, and it also gets a joint test.
#'
#' # Named effects
#'
#' With `of`, the other columns are controls, and they are chosen by double selection (Belloni,
#' Chernozhukov and Hansen, 2014). One lasso finds the controls that predict the response, and one
#' for each named column finds those that predict it. The response is then regressed, without a
#' penalty, on the named columns and on every control that was found. So a confounder is kept if it
#' is clearly related to either side. Outside the gaussian family, the first lasso also holds the
#' named columns, and its fit gives the weights for the others (Belloni, Chernozhukov and Wei,
#' 2016).
#'
#' Each lasso sets its penalty just above the noise in each column's score, so no random numbers are
#' used. It can overlook a control that is correlated with the selected ones, or that matters in a
#' few rows. So any control that then passes a test of the same strictness is added. A control whose
#' `penalty.factor` is 0 is always kept. Keep the ones that you know to be confounders. All the
#' controls are kept if there are at most ten columns, or at most 50 with ten rows or five events
#' for each. Selecting among so few gains little, and may miss a confounder.
#'
#' # Every term
#'
#' Without `of`, a lasso is fitted at the `lambda.min` of ten-fold cross-validation, and one Newton
#' step then removes its shrinkage. This is the debiased lasso. The folds are random, so call
#' `set.seed()` first.
#'
#' With at least twice as many rows as columns, the step uses the inverse of the Hessian (Xia, Nan
#' and Li, 2023), which for a gaussian response gives least squares. Otherwise it uses a lasso of
#' each column on all the others (Zhang and Zhang, 2014; van de Geer and others, 2014). Their lambda
#' is only 0.005 on the standardized scale, because a larger one gives narrower intervals that miss
#' the true effects. Their time grows with the square of the number of columns.
#'
#' # Standard errors
#'
#' These are robust to unequal variances, and with `cluster` to any dependence within a cluster.
#' After a regression or an inverse Hessian they are those that the sandwich package calls HC2, or
#' with `cluster` the jackknife, HC3. For a Cox model they are those of `coxph(robust = TRUE)`,
#' enlarged for the number of coefficients. Outside the gaussian family, a standard error is never
#' less than the model itself implies, because a robust one is far too small for a group that
#' happens to have no events.
#'
#' Intervals and tests use the t distribution, with Satterthwaite's degrees of freedom. These are
#' few when a few rows or clusters decide an effect.
#'
#' # Where it falls short
#'
#' Both methods suppose that few variables matter, compared with the number of rows or events. You
#' get a warning if the fitted model is too large for that to be believed. `vignette("answers")` has
#' the coverage in simulations. These cases are the weakest:
#' * Double selection misses a confounder that is only weakly related to both sides. With many of
#'   those, the interval can be badly off, and nothing in the data shows it. If the rows are many,
#'   set every `penalty.factor` to 0.
#' * With a rare outcome and about as many columns as events, true effects are covered less than 90%
#'   of the time. Name a few effects in `of`.
#' * With more columns than rows, and strong correlations among them, a true effect is covered less
#'   often than an effect of 0.
#'
#' A variable that the others determine has no effect of its own, and is refused. With more columns
#' than rows, that can be seen only if a few others determine it. An effect that the clusters
#' determine, and a response that is separated, are refused too. So are the other families, and a
#' Cox model without `of` that has fewer than two events for each column. For those,
#' [stability_selection()] can still say which variables matter. Imputed values are refused too, as
#' the intervals would ignore their uncertainty.
#'
#' @inheritParams strongnet
#' @param x The predictors: a numeric matrix, a sparse matrix, a data frame or a formula.
#' @param family A string: `"gaussian"`, `"binomial"`, `"poisson"` or `"cox"`. The family objects of
#'   the first three are accepted with their default links, and so are their quasi forms. As in
#'   glmnet, `"binomial"` models the second of two columns, and ties are Breslow's unless you set
#'   `cox.ties`.
#' @param ... The arguments `data`, `subset`, `na.action`, `penalty.factor`, `exclude`, `cox.ties`,
#'   `tol`, `maxit`, `threads` and `trace.it` of [strongnet()]. In an interactive session, long work
#'   shows a progress bar unless `trace.it` is 0.
#' @param weights A numeric vector of non-negative sampling weights, one for each row. They are not
#'   frequencies: for counts, give a two-column `y`, or repeat the rows.
#' @param of A character vector that names terms or columns, or a numeric vector of column numbers.
#'   With `NULL`, every term is estimated.
#' @param cluster A vector that gives the cluster of each row, for the standard errors. For a
#'   formula, it is looked up in `data` first.
#' @param adjust A string that names the method of [stats::p.adjust()] with which the p-values are
#'   adjusted for the number of effects.
#' @return A list of class `"strong_effects"`, with these fields:
#'   \describe{
#'   \item{`effects`}{A data frame with each `term`, the `variable` that it belongs to, its
#'     `estimate`, `std.error`, t `statistic`, degrees of freedom (`df`), `p.value` and
#'     `adj.p.value`.}
#'   \item{`joint`}{A data frame with an F test for each variable that has several columns. If a
#'   level has too few rows for that, the `statistic` is `NA` and the p-value is Bonferroni's.}
#'   \item{`selected`}{The names of the controls that were kept, or without `of` those of the
#'     columns that the first lasso selected.}
#'   \item{`method`}{`"double selection"`, `"inverse Hessian"` or `"nodewise lasso"`.}
#'   }
#'   It also records `nobs`, the number of `clusters`, `adjust`, `call` and `format_version`. Any
#'   other fields are internal.
#' @references
#' Belloni, Chernozhukov and Hansen (2014). Inference on treatment effects after selection among
#' high-dimensional controls. *Review of Economic Studies*, 81(2), 608-650.
#'
#' Belloni, Chernozhukov and Wei (2016). Post-selection inference for generalized linear models with
#' many controls. *Journal of Business and Economic Statistics*.
#'
#' van de Geer, Buhlmann, Ritov and Dezeure (2014). On asymptotically optimal confidence regions and
#' tests for high-dimensional models. *Annals of Statistics*, 42(3), 1166-1202.
#'
#' Xia, Nan and Li (2023). Debiased lasso for generalized linear models with a diverging number of
#' covariates. *Biometrics*.
#'
#' Zhang and Zhang (2014). Confidence intervals for low dimensional parameters in high dimensional
#' linear models. *Journal of the Royal Statistical Society B*, 76(1), 217-242.
#' @seealso [summary.strong_effects()] for its methods.
#' @examples
#' # The effect of smoking on birth weight, with the other variables and their products as controls
#' births <- transform(MASS::birthwt, race = factor(race, labels = c("white", "black", "other")))
#' strong_effects(bwt ~ smoke + (age + lwt + race + ptl + ht + ui + ftv)^2, births, of = "smoke")
#'
#' # Every term of a logistic regression
#' set.seed(1)
#' effects <- strong_effects(type ~ ., MASS::Pima.tr, family = "binomial")
#' summary(effects, exponentiate = TRUE)
#' plot(effects, standardize = TRUE)
#' @export
strong_effects <- function(
  x,
  y,
  family = "gaussian",
  ...,
  of = NULL,
  weights = NULL,
  offset = NULL,
  cluster = NULL,
  adjust = "holm"
) {
  check_passed_on(strong_effects, environment())
  default_nulls(strong_effects)
  frame <- strongnet_frame(x = x, y = y, family = family, ...)
  check_effects_arguments(frame)
  check_effects_family(read_family(frame$family))
  adjust <- check_choice(adjust, "adjust", stats::p.adjust.methods)
  model <- read_model(frame, parent.frame(), environment())
  check_effects_model(model)
  design <- effects_design(model, of)
  if (!is_given("trace.it", frame) && interactive()) {
    design$resources$shows_progress <- is.null(of) && nrow(design$x) * ncol(design$x)^2 > 1e8
  }
  found <- if (is.null(of)) debiased_lasso(design) else double_selection(design)
  result <- c(
    effects_tables(found, design, adjust),
    list(
      selected = design$columns$term[found$selected],
      method = found$method,
      nobs = nrow(design$x),
      clusters = if (!is.null(design$cluster)) max(design$cluster),
      adjust = adjust,
      outcome = modelled_class(model),
      is_formula = !is.null(model$settings$layout$expressions),
      candidates = sum(!design$columns$is_target),
      ratio = family_record(model$settings)$ratio,
      na.action = model$na_action,
      call = without_data(match.call(), "strong_effects"),
      format_version = format_version
    )
  )
  structure(result, class = "strong_effects")
}

check_effects_arguments <- function(frame) {
  allowed <- c("x", "y", "family", "data", "subset", "na.action", "penalty.factor", "exclude")
  allowed <- c(allowed, "cox.ties", "tol", "maxit", "threads", "trace.it", "...")
  others <- Filter(
    function(name) is_given(name, frame),
    setdiff(names(formals(strongnet)), allowed)
  )
  for (name in given_names(frame, others)) {
    abort(
      "`",
      name,
      "` does not apply to `strong_effects()`, ",
      if (name == "impute") {
        "as the intervals would ignore the uncertainty of the filled values."
      } else {
        "which sets up its own lassos."
      }
    )
  }
}

check_effects_family <- function(settings) {
  if (is.na(effects_family(settings))) {
    abort(
      "`strong_effects()` has no intervals for the `family` ",
      quoted(family_record(settings)$label),
      ", but only for \"gaussian\", \"binomial\", \"poisson\" and \"cox\". Recode `y` for one of ",
      "those, or use `stability_selection()`."
    )
  }
}

check_effects_model <- function(model) {
  if (is_source(model$x)) {
    abort("`strong_effects()` needs `x` in memory. Read the columns with `as.matrix()`.")
  }
  if (is.function(model$penalty$exclude) || is.function(model$penalty$factors)) {
    abort(
      "`exclude` and `penalty.factor` cannot be functions, as the intervals would ignore their ",
      "choice."
    )
  }
  if (!is_centred(model$settings)) {
    abort("`strong_effects()` needs an intercept, so the formula must not remove it.")
  }
  refuse_imputations(
    model$settings,
    "The intervals would ignore how imputations differ, so `strong_effects()`"
  )
  if (fit_spec(model)$is_constant) {
    abort(family_record(model$settings)$when_constant, ", so there are no effects to estimate.")
  }
}

# The name of the class whose odds are modelled, if it has one.
modelled_class <- function(model) {
  y <- model$original_y
  if (effects_family(model$settings) != "binomial") {
    return(NULL)
  }
  if (NCOL(y) == 2 && model$settings$family == "glm") {
    colnames(y)[1]
  } else {
    model$response$classnames[2]
  }
}

# The name of the family, if it or its canonical link is one whose coverage is known, or else NA.
effects_family <- function(settings) {
  object <- settings$family_object
  canonical <- c(
    gaussian = "gaussian identity",
    binomial = "binomial logit",
    poisson = "poisson log"
  )
  if (settings$family == "glm") {
    return(names(canonical)[match(
      sub("^quasi", "", paste(object$family, object$link)[1]),
      canonical
    )])
  }
  intersect(settings$family, c(names(canonical), "cox"))[1]
}

# `found` has the targets' `estimate` and `df`, and a `root` whose cross product is their
# covariance, all for the standardized columns.
effects_tables <- function(found, design, adjust) {
  columns <- design$columns[design$columns$is_target, ]
  root <- found$root / rep(columns$spread, each = nrow(found$root))
  table <- data.frame(
    columns[c("term", "variable")],
    estimate = found$estimate / columns$spread,
    std.error = sqrt(colSums(root^2)),
    row.names = NULL
  )
  table$statistic <- table$estimate / table$std.error
  table$df <- found$df
  table$p.value <- 2 * stats::pt(-abs(table$statistic), table$df)
  table$adj.p.value <- stats::p.adjust(table$p.value, adjust)
  members <- Filter(function(at) length(at) > 1, split(seq_len(nrow(table)), columns$unit))
  none <- joint_test(table[1, ], root[, 1, drop = FALSE])[0, ]
  joint <- lapply(unname(members), function(at) joint_test(table[at, ], root[, at]))
  c(
    list(effects = table, joint = do.call(rbind, c(list(none), joint)), spreads = columns$spread),
    # The smaller of the two is kept.
    if (nrow(root) < ncol(root)) list(root = root) else list(covariance = crossprod(root))
  )
}

# Wald's statistic, referred to Hotelling's distribution. Where a column's variance is too poorly
# known for that, as with a level of a few rows, the p-value is Bonferroni's.
joint_test <- function(effects, root) {
  count <- nrow(effects)
  known <- min(effects$df)
  correlation <- crossprod(root / rep(effects$std.error, each = nrow(root)))
  wald <- if (known > count + 2) {
    or_null(sum(effects$statistic * solve(correlation, effects$statistic)))
  }
  left <- if (is.null(wald)) NA_real_ else known - count + 1
  test <- data.frame(
    variable = effects$variable[1],
    statistic = (wald %||% NA) * left / known / count
  )
  test[c("num.df", "den.df")] <- list(count, left)
  test$p.value <- if (is.null(wald)) {
    min(count * effects$p.value, 1)
  } else {
    stats::pf(test$statistic, count, left, lower.tail = FALSE)
  }
  test
}
