#' Tables and plots of estimated effects
#'
#' `print()` and `summary()` show each effect with its interval and p-values. With many effects,
#' those with the smallest p-values come first. `plot()` and `ggplot2::autoplot()` draw them as a
#' forest plot, in which a filled point marks an adjusted p-value below 0.05. Each interval holds
#' for its own effect, and is not adjusted for their number.
#'
#' @param object,x A result of [strong_effects()].
#' @param level,conf.level A number between 0 and 1: the level of the intervals.
#' @param exponentiate `TRUE` to report odds ratios, rate ratios or hazard ratios. The standard
#'   errors stay on the log scale.
#' @param standardize `TRUE` to draw the effect of one standard deviation of each column.
#' @param top A whole number: how many effects to show at most.
#' @param parm A vector of the names or numbers of the effects. The default is all of them.
#' @param conf.int `TRUE` to include the intervals.
#' @param digits A whole number: how many significant digits to print.
#' @param ... Graphical parameters that `plot()` passes to [graphics::plot()]. The other methods do
#'   not use it.
#' @return `coef()`, `vcov()` and `confint()` return a vector and two matrices, as for `lm()` but
#'   with no intercept. `tidy()` and `summary()` return the table `effects` with the columns
#'   `conf.low` and `conf.high`.
#' @examples
#' effects <- strong_effects(weight ~ Time + Diet, ChickWeight, of = "Diet", cluster = Chick)
#' effects
#' confint(effects, level = 0.9)
#' plot(effects)
#' @export
summary.strong_effects <- function(object, ..., level = 0.95, exponentiate = FALSE) {
  check_dots(list(...), names(formals(summary.strong_effects)))
  default_nulls(summary.strong_effects)
  structure(
    effects_table(object, level, exponentiate),
    about = c(
      object[c("joint", "adjust")],
      list(lines = describe_effects(object), level = level, ratio = if (exponentiate) object$ratio)
    ),
    class = c("summary.strong_effects", "data.frame")
  )
}

effects_table <- function(object, level, exponentiate, name = "level") {
  table <- check_format(object, "object")$effects
  level <- check_number(level, name, 0, 1)
  reach <- stats::qt((1 + level) / 2, table$df) * table$std.error
  table[c("conf.low", "conf.high")] <- list(table$estimate - reach, table$estimate + reach)
  if (!is.null(read_exponentiate(exponentiate, object$ratio))) {
    columns <- c("estimate", "conf.low", "conf.high")
    table[columns] <- exp(table[columns])
  }
  table
}

describe_effects <- function(object) {
  method <- if (object$method == "double selection") {
    sentence(
      "Double selection kept ",
      length(object$selected),
      " of ",
      object$candidates,
      " controls."
    )
  } else {
    paste0("Debiased lasso, by the ", object$method, ".")
  }
  errors <- if (is.null(object$clusters)) {
    "rows"
  } else {
    sentence("rows in ", object$clusters, " clusters")
  }
  outcome <- if (length(object$outcome)) {
    paste0("The effects are on the odds of \"", object$outcome, "\".")
  }
  c(method, outcome, sentence("Robust standard errors, from ", object$nobs, " ", errors, "."))
}

#' @rdname summary.strong_effects
#' @export
print.strong_effects <- function(x, digits = 3, ..., top = 30, level = 0.95, exponentiate = FALSE) {
  default_nulls(print.strong_effects)
  print_call(x$call, x$na.action)
  print(summary(x, level = level, exponentiate = exponentiate), digits = digits, ..., top = top)
  invisible(x)
}

#' @export
print.summary.strong_effects <- function(x, digits = 3, ..., top = 30) {
  default_nulls(print.summary.strong_effects)
  warn_if_not_printed(...)
  about <- attr(x, "about")
  if (is.null(about) || ncol(x) != 10) {
    print(as.data.frame(x), digits = digits, ...)
    return(invisible(x))
  }
  writeLines(c(
    about$lines,
    if (!is.null(about$ratio)) paste0("The estimates are ", about$ratio, "."),
    ""
  ))
  shown <- leading_effects(x, top)
  widest <- ifelse(shown$estimate > 1, shown$conf.high, shown$conf.low)
  number <- function(values) format_estimates(values, digits, if (!is.null(about$ratio)) widest)
  p_value <- function(values) {
    vapply(values, format.pval, "", digits = 2, eps = 1e-4, scientific = FALSE)
  }
  cells <- cbind(
    number(shown$estimate),
    if (is.null(about$ratio)) number(shown$std.error),
    number(shown$conf.low),
    number(shown$conf.high),
    round(shown$df),
    p_value(shown$p.value),
    if (nrow(x) > 1) p_value(shown$adj.p.value)
  )
  titles <- c(
    "estimate",
    if (is.null(about$ratio)) "std.error",
    limit_names(about$level),
    "df",
    "p.value"
  )
  dimnames(cells) <- list(shown$term, c(titles, if (nrow(x) > 1) about$adjust))
  print(cells, quote = FALSE, right = TRUE, ...)
  if (nrow(shown) < nrow(x)) {
    cat(
      "(The ",
      nrow(shown),
      " of ",
      nrow(x),
      " with the smallest p-values; see `top` in `print()`)\n",
      sep = ""
    )
  }
  joint <- about$joint[about$joint$variable %in% shown$variable, ]
  if (nrow(joint)) {
    cat("\nJoint tests:\n")
    joint$p.value <- p_value(joint$p.value)
    print(joint, digits = digits, row.names = FALSE)
  }
  invisible(x)
}

leading_effects <- function(table, top) {
  top <- check_number(top, "top", 1, whole = TRUE)
  table <- as.data.frame(table)
  if (nrow(table) > top) table[order(table$p.value)[seq_len(top)], ] else table
}

limit_names <- function(level) paste(format(50 + c(-50, 50) * level, trim = TRUE, digits = 4), "%")

#' @rdname summary.strong_effects
#' @export
coef.strong_effects <- function(object, ...) {
  check_dots(list(...), "object", "complete")
  stats::setNames(check_format(object, "object")$effects$estimate, object$effects$term)
}

#' @rdname summary.strong_effects
#' @importFrom stats vcov
#' @export
vcov.strong_effects <- function(object, ...) {
  check_dots(list(...), "object", "complete")
  covariance <- check_format(object, "object")$covariance %||% crossprod(object$root)
  `dimnames<-`(covariance, rep(list(object$effects$term), 2))
}

#' @rdname summary.strong_effects
#' @importFrom stats confint
#' @export
confint.strong_effects <- function(object, parm, level = 0.95, ...) {
  check_dots(list(...), names(formals(confint.strong_effects)))
  default_nulls(confint.strong_effects)
  table <- effects_table(object, level, FALSE)
  limits <- cbind(table$conf.low, table$conf.high)
  dimnames(limits) <- list(table$term, limit_names(level))
  parm <- given("parm", environment()) %||% seq_len(nrow(table))
  if (is.character(parm)) {
    parm <- unlist(lapply(parm, function(name) {
      if (name %in% table$variable) table$term[table$variable == name] else name
    }))
  }
  unknown <- setdiff(parm, if (is.numeric(parm)) seq_len(nrow(table)) else table$term)
  if (length(unknown)) {
    abort("`parm` has ", quoted(unknown), ", which is not among the estimated effects.")
  }
  limits[parm, , drop = FALSE]
}

#' @export
confint.strongnet <- function(object, parm, level = 0.95, ...) {
  abort(
    "A penalized fit has no confidence intervals, because its coefficients are shrunk and its ",
    "variables were chosen with the same data. Refitting those variables does not mend that. For ",
    "intervals that allow for both, see `?strong_effects`."
  )
}

#' @export
confint.cv.strongnet <- confint.strongnet

#' @export
confint.nestedcv.strongnet <- confint.strongnet

#' @export
nobs.strong_effects <- function(object, ...) object$nobs

#' @rdname summary.strong_effects
#' @exportS3Method generics::tidy
tidy.strong_effects <- function(x, conf.int = TRUE, conf.level = 0.95, exponentiate = FALSE, ...) {
  check_dots(list(...), names(formals(tidy.strong_effects)), aliases = c(level = "conf.level"))
  default_nulls(tidy.strong_effects)
  table <- effects_table(x, conf.level, exponentiate, "conf.level")
  table[check_flag(conf.int, "conf.int") | !startsWith(names(table), "conf.")]
}
