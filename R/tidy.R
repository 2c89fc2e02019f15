#' Tidy data frames and ggplot2 plots
#'
#' `tidy()` turns a fit into a data frame, `glance()` describes it in one row, and `autoplot()`
#' draws it with ggplot2. The first two generics come from the generics package, and broom also
#' provides them. Without `s`, the data frames have the same columns that broom gives for a glmnet
#' fit. For `augment()`, see [residuals.strongnet()].
#'
#' @param x,object A fit from [strongnet()] or [cv.strongnet()].
#' @param return_zeros `TRUE` to include the coefficients that are 0.
#' @param s The lambdas at which to list the selected variables: a numeric vector, or the name of a
#'   choice such as `"lambda.min"` or `"bic"`.
#' @param by_alpha For a cross-validation over several values of `alpha`, `TRUE` to return the error
#'   curves of all of them, with a column `alpha`. By default only the best is returned.
#' @inheritParams plot.strongnet
#' @inheritParams print.strongnet
#' @param ... The data that were fitted, in the rare cases where [summary.strongnet()] needs them.
#'   Pass the predictors as `data`, because `x` is the fit.
#' @return Without `s`, `tidy()` of a path has a row for each nonzero coefficient at each lambda,
#'   and `tidy()` of a cross-validation has a row for each lambda, with its error. With `s`, both
#'   list the intercepts and then the selected variables, in the columns of [summary.strongnet()]
#'   and a column `lambda`.
#'
#'   `glance()` returns a data frame with one row, and `autoplot()` returns a ggplot.
#' @examplesIf requireNamespace("generics") && requireNamespace("ggplot2")
#' fit <- strongnet(mtcars[-1], mtcars$mpg)
#' head(generics::tidy(fit))
#' generics::tidy(fit, s = 1)
#' generics::glance(fit)
#' ggplot2::autoplot(fit, label = TRUE)
#' @name tidiers
#' @exportS3Method generics::tidy
tidy.strongnet <- function(
  x,
  return_zeros = FALSE,
  ...,
  s = NULL,
  gamma = NULL,
  reference = FALSE,
  exponentiate = FALSE
) {
  default_nulls(tidy.strongnet)
  return_zeros <- check_flag(return_zeros, "return_zeros")
  s <- table_lambda(x, s, reference, FALSE)
  if (!is.null(s)) {
    at <- read_table_request(x, s, gamma, list(...), reference, exponentiate)
    return(tidy_selected(at, return_zeros))
  }
  check_dots(list(...), c("return_zeros", "s"), aliases = c(lambda = "s", penalty = "s"))
  if (!is.null(gamma)) {
    abort("`gamma` needs `s`, the lambda at which to list the variables.")
  }
  ratio <- read_exponentiate(exponentiate, family_record(x$settings)$ratio)
  table_of <- function(beta) {
    entries <- coefficient_entries(beta, return_zeros)
    entries <- entries[order(entries[[1]], entries[[2]]), ]
    step <- entries[[2]]
    data.frame(
      term = rownames(beta)[entries[[1]]],
      step = step,
      estimate = if (is.null(ratio)) entries[[3]] else exp(entries[[3]]),
      lambda = x$lambda[step],
      dev.ratio = x$dev.ratio[step]
    )
  }
  if (!is.list(x$beta)) {
    return(table_of(coef(x)))
  }
  tables <- lapply(unname(coef(x)), table_of)
  cbind(class = rep(names(x$beta), vapply(tables, nrow, 1L)), do.call(rbind, tables))
}

tidy_selected <- function(at, return_zeros) {
  table <- selected_table(at, return_zeros)
  if (anyNA(table$standardized)) {
    warn(lacks_spreads)
  }
  if (!is.null(at$fit$a0 %||% at$fit$thresholds)) {
    a0 <- at$path$a0
    names <- "(Intercept)"
    if (!is.null(at$fit$thresholds)) {
      a0 <- own_thresholds(at$path, NULL)
      names <- rownames(at$fit$thresholds)[c(row(a0))]
    }
    intercepts <- data.frame(
      class = (names(at$fit$beta) %||% NA)[c(row(a0))],
      term = names,
      variable = names,
      estimate = c(a0),
      standardized = NA,
      lambda = unname(at$s)[c(col(a0))],
      step = c(col(a0))
    )
    table <- rbind(intercepts[return_zeros | c(a0) != 0, names(table)], table)
  }
  table <- exponentiated(table, at$ratio)
  `rownames<-`(table[order(table$step), names(table) != "step"], NULL)
}

#' @rdname tidiers
#' @exportS3Method generics::glance
glance.strongnet <- function(x, ...) {
  check_dots(list(...), "x")
  data.frame(x[c("nulldev", "npasses", "nobs")], kkt = max(x$kkt), stop_reason = x$stop_reason)
}

#' @rdname tidiers
#' @exportS3Method generics::tidy
tidy.cv.strongnet <- function(
  x,
  ...,
  s = NULL,
  gamma = NULL,
  by_alpha = FALSE,
  reference = FALSE,
  exponentiate = FALSE
) {
  default_nulls(tidy.cv.strongnet)
  s <- table_lambda(x, s, reference, exponentiate)
  if (!is.null(s)) {
    if (check_flag(by_alpha, "by_alpha")) {
      abort("`by_alpha` gives error curves, so it cannot be used with `s`.")
    }
    return(tidy.strongnet(
      x,
      ...,
      s = s,
      gamma = gamma,
      reference = reference,
      exponentiate = exponentiate
    ))
  }
  check_dots(list(...), c("s", "by_alpha"), aliases = c(lambda = "s", penalty = "s"))
  if (!is.null(gamma)) {
    abort("`gamma` needs `s`, the lambda at which to list the variables.")
  }
  curves <- if (check_flag(by_alpha, "by_alpha")) alpha_curves(x) else gamma_curves(x)
  table <- data.frame(
    curves[names(curves) %in% c("alpha", "gamma", "lambda")],
    estimate = curves$cvm,
    std.error = curves$cvsd,
    conf.low = curves$cvm - curves$cvsd,
    conf.high = curves$cvm + curves$cvsd,
    nzero = curves$nzero
  )
  table$unreliable <- curves$unreliable
  table
}

#' @rdname tidiers
#' @exportS3Method generics::glance
glance.cv.strongnet <- function(x, ...) {
  check_dots(list(...), "x")
  best <- c(x$relaxed, unclass(x))
  fields <- c("lambda.min", "lambda.1se", "gamma.min", "gamma.1se", "alpha.min")
  data.frame(best[intersect(fields, names(best))], nobs = nobs(x))
}
