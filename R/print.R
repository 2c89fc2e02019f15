#' Print a path, and list the selected variables
#'
#' `print()` shows the size and the fit of the model at each lambda. `summary(fit, s = )` lists the
#' variables that are selected at one lambda, the most important first. Without `s`, `summary()`
#' gives an overview of the path and of its accuracy.
#'
#' @param x,object A fit from [strongnet()].
#' @param digits A whole number: how many significant digits to print.
#' @param ... For `print()`, arguments that are passed on. For `summary()`, the data that were
#'   fitted: `x` and `y` (or `data`), and `weights` and `offset` if the fit had them. They are
#'   needed only for some criteria (see [logLik.strongnet()]), and for a saved fit that lacks the
#'   standard deviations of its columns.
#' @param s The lambda at which to list the selected variables: a number, or `"aic"`, `"bic"` or
#'   `"ebic"` for the lambda that minimizes that criterion.
#' @param gamma For a relaxed fit, a number from 0 (the unpenalized refit) to 1 (the penalized fit).
#' @param reference `TRUE` to state the effects of each factor against its first level, as `glm()`
#'   does, in interactions too. The predictions are the same either way.
#' @param exponentiate `TRUE` to report odds ratios, rate ratios or hazard ratios, in place of their
#'   logarithms. With factors, use it together with `reference`.
#' @return `print()` invisibly returns the table that it shows: the number of nonzero coefficients
#'   (`Df`) and the percentage of deviance explained (`%Dev`) at each lambda.
#'
#'   With `s`, `summary()` returns a data frame with a row for each nonzero coefficient, and these
#'   columns:
#'   \describe{
#'   \item{`class`}{The class or response, if there are several.}
#'   \item{`term`}{The name of the coefficient.}
#'   \item{`variable`}{The variable that it belongs to, such as the factor of a dummy.}
#'   \item{`estimate`}{The coefficient, on the original scale of its column.}
#'   \item{`standardized`}{The coefficient times the standard deviation of its column.}
#'   }
#'   The variables are sorted by the standard deviation of their part of the linear predictor, and
#'   the levels of a factor stay together. For one column, that is the size of its standardized
#'   coefficient, and for a term such as `poly()`, the Euclidean norm of those is used. The first 30
#'   rows are printed; use `print(x, top = )` to see more.
#'
#'   Without `s`, `summary()` returns a data frame with a row for each lambda, which also has the
#'   violation of the optimality conditions (`kkt`) and the counts from screening.
#'
#'   `deviance()` returns the deviance at each lambda, `nobs()` the number of rows that were fitted,
#'   and `family()` the family's name or object.
#' @examples
#' fit <- strongnet(mtcars[-1], mtcars$mpg, nlambda = 6)
#' fit
#' summary(fit)
#' deviance(fit)
#' summary(strongnet(Sepal.Length ~ ., iris), s = 0.005)
#'
#' fit <- strongnet(case ~ education + age + spontaneous, infert, family = "binomial")
#' summary(fit, s = 0.005, reference = TRUE, exponentiate = TRUE)
#' @method print strongnet
#' @export
print.strongnet <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  default_nulls(print.strongnet)
  warn_if_not_printed(...)
  print_call(x$call, x$na.action)
  print_stationarity(x)
  table <- list(Df = x$df, `%Dev` = round(100 * x$dev.ratio, 2))
  if (!is.null(x$relaxed)) {
    table$`%Dev R` <- round(100 * x$relaxed$dev.ratio, 2)[match(x$lambda, x$relaxed$lambda)]
  }
  table <- list2DF(c(table, list(Lambda = signif(x$lambda, digits))))
  print(structure(table, class = c("anova", "data.frame")), digits = digits + 1, ...)
}

print_call <- function(call, dropped = NULL) {
  cat("\nCall: ", paste(deparse(call), collapse = "\n"), "\n\n")
  if (length(dropped)) {
    cat(dropped_rows_note(dropped), "\n\n", sep = "")
  }
}

#' @rdname print.strongnet
#' @method summary strongnet
#' @export
summary.strongnet <- function(
  object,
  ...,
  s = NULL,
  gamma = NULL,
  reference = FALSE,
  exponentiate = FALSE
) {
  default_nulls(summary.strongnet)
  s <- table_lambda(object, s, reference, exponentiate)
  if (!is.null(s)) {
    at <- read_table_request(object, s, gamma, list(...), reference, exponentiate)
    return(selected_summary(at))
  }
  check_dots(list(...), "s", aliases = c(lambda = "s"))
  if (!is.null(gamma)) {
    abort("`gamma` needs `s`, the lambda at which to list the variables.")
  }
  table <- cbind(list2DF(object[c("lambda", "df", "dev.ratio", "kkt")]), object$screening[2:6])
  overview <- c(
    Family = family_record(object$settings)$label,
    Data = paste(object$nobs, "rows,", object$dim[1], "columns"),
    Imputations = object$settings$copies,
    Gaps = if (!is.null(object$imputation)) "filled from the training rows",
    Missing = if (length(object$na.action)) dropped_rows_note(object$na.action),
    Penalty = describe_penalty(object$settings),
    Path = paste0(length(object$lambda), " lambdas (stop reason: ", object$stop_reason, ")"),
    KKT = paste0("at most ", brief(max(object$kkt)), " (tol = ", object$settings$tol, ")"),
    Certified = if (!is.null(object$convex_lambda)) {
      paste("stationary; locally convex", convex_extent(object))
    }
  )
  structure(table, overview = overview, class = c("summary.strongnet", "data.frame"))
}

describe_penalty <- function(settings) {
  taper <- settings$nonconvex
  parts <- c(
    paste("alpha =", settings$alpha),
    if (length(settings$group)) "grouped",
    if (length(settings$group_sparsity)) paste("group.sparsity =", settings$group_sparsity),
    if (length(settings$adaptive_power)) paste("adaptive with power", settings$adaptive_power),
    if (length(taper)) paste(taper$label, "with gamma =", taper$gamma)
  )
  paste(parts, collapse = ", ")
}

#' @method print summary.strongnet
#' @export
print.summary.strongnet <- function(x, digits = 3, ...) {
  warn_if_not_printed(...)
  overview <- attr(x, "overview")
  cat(
    paste0(format(paste0(names(overview), ":")), " ", overview, "\n", recycle0 = TRUE),
    "\n",
    sep = ""
  )
  shown <- unique(round(seq(1, nrow(x), length.out = min(nrow(x), 10))))
  print(as.data.frame(x)[shown, , drop = FALSE], digits = digits, ...)
  if (length(shown) < nrow(x)) {
    cat("(", length(shown), " of ", nrow(x), " rows shown)\n", sep = "")
  }
  invisible(x)
}

#' @rdname print.strongnet
#' @export
deviance.strongnet <- function(object, ...) {
  check_dots(list(...), "object")
  (1 - object$dev.ratio) * object$nulldev
}

#' @rdname print.strongnet
#' @export
nobs.strongnet <- function(object, ...) {
  check_dots(list(...), "object", "use.fallback")
  object$nobs
}

#' @rdname print.strongnet
#' @export
family.strongnet <- function(object, ...) {
  check_dots(list(...), "object")
  object$settings$family_object %||% object$settings$family
}
