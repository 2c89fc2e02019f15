#' Predictions, selected variables and plots from a cross-validation
#'
#' `predict()` and `coef()` use the model that was fitted to all the rows, at the lambda that
#' cross-validation chose. `print()` shows the two choices, `lambda.min` and `lambda.1se`, and
#' `summary()` adds the variables that are selected.
#'
#' `plot()` draws the cross-validated error with bars of one standard error, and marks the two
#' choices with dotted lines. An approximate leave-one-out error that is unreliable is drawn as a
#' cross.
#'
#' If several values of `alpha` were tried, `print()` also gives the best lambda for each, and
#' `plot()` draws a curve for each. For a relaxed fit, each of those curves is at its own best
#' `gamma`.
#'
#' As in glmnet, a method that you call by its full name, such as `predict.cv.strongnet()`, ignores
#' the relaxed part of a relaxed fit. Call the generic, such as `predict()`, to use it. This applies
#' to `print()`, `plot()`, `predict()` and `coef()`.
#'
#' @param object,x A result of [cv.strongnet()].
#' @inheritParams predict.strongnet
#' @inheritParams print.strongnet
#' @param s The lambda to use: `"lambda.1se"` (the default), `"lambda.min"`, or a numeric vector. It
#'   may also be `"aic"`, `"bic"` or `"ebic"`; see [logLik.strongnet()].
#' @param gamma For a relaxed fit, the blend to use: `"gamma.1se"`, `"gamma.min"`, or a number from
#'   0 (unpenalized) to 1 (penalized). By default it is the one that was chosen together with `s`.
#' @param sign.lambda -1 to plot against minus log lambda, so that the model grows to the right, or
#'   1 to plot against log lambda.
#' @param se.bands `TRUE` to show the standard errors.
#' @param digits A whole number: how many significant digits to print.
#' @param ... Arguments passed on to [predict.strongnet()] (such as `type`), [summary.strongnet()],
#'   [graphics::matplot()] or `print()`.
#' @return `predict()` and `coef()` return the same as [predict.strongnet()].
#'
#'   Without `s`, `summary()` returns a data frame with a row for each of the two choices. Printing
#'   it also lists the variables selected at `lambda.1se`. With `s`, it returns a data frame of the
#'   variables selected there, as [summary.strongnet()] does.
#' @examples
#' set.seed(1)
#' cv <- cv.strongnet(mtcars[-1], mtcars$mpg, nfolds = 5)
#' plot(cv)
#' summary(cv)
#' predict(cv, mtcars[1:3, ], s = "lambda.min")
#' @method predict cv.strongnet
#' @export
#' @export predict.cv.strongnet
predict.cv.strongnet <- function(
  object,
  newx,
  s = c("lambda.1se", "lambda.min"),
  ...,
  gamma = NULL
) {
  object <- as_called(object, gamma)
  data <- list(object$strongnet.fit, if (!missing(newx)) newx)
  do.call(predict.strongnet, c(data, tuned_arguments(object, s, gamma, list(...))))
}

#' @rdname predict.cv.strongnet
#' @method coef cv.strongnet
#' @export
#' @export coef.cv.strongnet
coef.cv.strongnet <- function(object, s = c("lambda.1se", "lambda.min"), ..., gamma = NULL) {
  object <- as_called(object, gamma)
  arguments <- tuned_arguments(object, s, gamma, list(...))
  arguments$s <- unname(arguments$s)
  do.call(coef.strongnet, c(list(object$strongnet.fit), arguments))
}

# A method that was not reached through its generic leaves the relaxation out, unless asked for it.
as_called <- function(cv, gamma = NULL, frame = parent.frame()) {
  if (is.null(gamma) && !exists(".Generic", frame, inherits = FALSE)) {
    cv$relaxed <- NULL
  }
  cv
}

# As in glmnet, the first unnamed argument after `s` may be a relaxed fit's `gamma`.
tuned_arguments <- function(cv, s, gamma, dots) {
  at <- match("", methods::allNames(dots))
  first <- if (!is.na(at) && !is.null(cv$relaxed) && is.null(gamma)) dots[[at]]
  if (is.numeric(first) || isTRUE(first %in% c("gamma.1se", "gamma.min"))) {
    return(c(chosen_tuning(cv, s, first), dots[-at]))
  }
  c(chosen_tuning(cv, s, gamma), dots)
}

#' @rdname predict.cv.strongnet
#' @method summary cv.strongnet
#' @export
summary.cv.strongnet <- function(
  object,
  ...,
  s = NULL,
  gamma = NULL,
  reference = FALSE,
  exponentiate = FALSE
) {
  default_nulls(summary.cv.strongnet)
  at <- read_table_request(object, s, gamma, list(...), reference, exponentiate)
  selected <- selected_summary(at)
  if (!is.null(s)) {
    return(selected)
  }
  structure(
    choice_table(object),
    selected = selected,
    class = c("summary.cv.strongnet", "data.frame")
  )
}

#' @method print summary.cv.strongnet
#' @export
print.summary.cv.strongnet <- function(x, digits = 4, ..., top = NULL) {
  warn_if_not_printed(...)
  print(as.data.frame(x), digits = digits, ...)
  # A subset of the rows, or several summaries bound together, is only a table.
  if (!is.null(attr(x, "selected")) && identical(rownames(x), c("min", "1se"))) {
    cat("\n")
    print(attr(x, "selected"), top = top)
  }
  invisible(x)
}

choice_table <- function(object) {
  index <- (object$relaxed %||% object)$index
  rows <- lapply(c(min = 1, `1se` = 2), function(rule) {
    curve <- if (ncol(index) == 2) object$relaxed$statlist[[index[rule, 2]]] else object
    at <- index[rule, 1]
    data.frame(
      Lambda = curve$lambda[at],
      Index = at,
      Measure = curve$cvm[at],
      SE = curve$cvsd[at],
      Nonzero = curve$nzero[[at]]
    )
  })
  table <- do.call(rbind, rows)
  if (ncol(index) == 2) {
    table <- cbind(Gamma = object$relaxed$gamma[index[, 2]], table)
  }
  if (!is.null(object$alpha.min)) {
    table <- cbind(Alpha = object$alpha.min, table)
  }
  table
}

#' @rdname predict.cv.strongnet
#' @method print cv.strongnet
#' @export
#' @export print.cv.strongnet
print.cv.strongnet <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  default_nulls(print.cv.strongnet)
  warn_if_not_printed(...)
  x <- as_called(x)
  print_call(x$call, x$strongnet.fit$na.action)
  print_stationarity(x$strongnet.fit)
  how <- c(
    if (!is.null(x$unreliable)) "(approximate leave-one-out)",
    if (NCOL(x$foldid) > 1) paste0("(mean of ", ncol(x$foldid), " repeats)")
  )
  cat("Measure:", x$name, how, "\n\n")
  table <- print(choice_table(x), digits = digits, ...)
  if (any(x$unreliable)) {
    cat("\nHigh leverage makes", sum(x$unreliable), "of", length(x$lambda), "lambdas unreliable.\n")
  }
  if (identical(x$strongnet.fit$stop_reason, "patience")) {
    cat("\nThe curve was ended by `patience` after", length(x$lambda), "lambdas.\n")
  }
  if (!is.null(x$by_alpha)) {
    best <- best_of_each_alpha(alpha_curves(x), names(x$name))
    titles <- c(alpha = "Alpha", gamma = "Gamma", lambda = "Lambda", cvm = "Measure", cvsd = "SE")
    titles <- c(titles[names(titles) %in% names(best)], nzero = "Nonzero")
    is_unrelaxed <- !is.null(x$relaxed) && is.null(best$gamma)
    cat("\nThe best of each alpha", if (is_unrelaxed) " (saved only at gamma = 1)", ":\n", sep = "")
    print(stats::setNames(best[names(titles)], titles), digits = digits, row.names = FALSE)
  }
  invisible(table)
}

#' @export
nobs.cv.strongnet <- function(object, ...) nobs(object$strongnet.fit, ...)

#' @export
family.cv.strongnet <- function(object, ...) family(object$strongnet.fit, ...)
