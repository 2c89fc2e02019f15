#' Tables, plots and predictions from a nested cross-validation
#'
#' `print()` shows how well the procedure predicts. `summary()` adds what the outer folds chose, and
#' the variables of the final model. `predict()` and `coef()` use the final model, at the lambda
#' that was judged. So do `fitted()`, `residuals()`, `augment()`, `survfit()` and
#' [assess.strongnet()].
#'
#' `plot()` and `autoplot()` draw the held-out predictions. The calibration plot sorts them into
#' about ten groups, and compares the mean outcome of each, with a 95% interval, to its mean
#' prediction. The points should lie on the diagonal. For a Cox model, the outcome is the
#' Kaplan-Meier risk by each of `times`. The ROC curve needs classes or a Cox model. With more than
#' two classes, each is drawn against the rest.
#'
#' @param object,x A result of [nestedcv.strongnet()].
#' @inheritParams predict.strongnet
#' @inheritParams print.strongnet
#' @param s The lambda of the final model to use, as in [predict.cv.strongnet()]. The default is the
#'   one that was judged.
#' @param type A string. For `plot()` and `autoplot()`, it is `"calibration"` or `"roc"`. For
#'   `predict()`, it is as in [predict.strongnet()].
#' @param ... Arguments passed on to the same method of [cv.strongnet()], to `print()`, or to
#'   [graphics::matplot()].
#' @return `predict()` and `coef()` return the same as [predict.strongnet()].
#'
#'   `summary()` returns a list of the `performance`, `tuning` and `selection` tables, and the final
#'   model's `coefficients` as [summary.strongnet()] lists them.
#'
#'   `tidy()` returns the performance table, with the columns `conf.low` and `conf.high`. With `s`,
#'   `reference` or `exponentiate`, it lists the final model's coefficients instead, with the
#'   `frequency` with which each variable was selected. `glance()` returns one row, with the number
#'   of rows and outer folds, the final `lambda`, and the estimate of each measure.
#' @examples
#' set.seed(1)
#' result <- nestedcv.strongnet(type ~ ., MASS::Pima.tr, family = "binomial")
#' summary(result, exponentiate = TRUE)
#' plot(result, "roc")
#' @export
predict.nestedcv.strongnet <- function(object, newx, s = NULL, ...) {
  final <- final_model(object)
  is_default_time <- is.null(object$call$times) && is.null(list(...)$times)
  if (identical(list(...)$type, "survival") && is_default_time && !is.null(object$times)) {
    inform("This is survival to ", time_labels(object$times), ", the median time of the events.")
  }
  predict(final, if (!missing(newx)) newx, s = s %||% object$s, ...)
}

#' @rdname predict.nestedcv.strongnet
#' @export
coef.nestedcv.strongnet <- function(object, s = NULL, ...) {
  coef(final_model(object), s = s %||% object$s, ...)
}

final_model <- function(nested) check_format(nested, "object")$final

#' @export
fitted.nestedcv.strongnet <- function(object, ..., s = NULL) {
  fitted(final_model(object), ..., s = s %||% object$s)
}

#' @export
residuals.nestedcv.strongnet <- function(object, ..., s = NULL) {
  residuals(final_model(object), ..., s = s %||% object$s)
}

#' @exportS3Method generics::augment
augment.nestedcv.strongnet <- function(x, ..., s = NULL) {
  augment.strongnet(final_model(x), ..., s = s %||% x$s)
}

#' @rawNamespace S3method(survival::survfit, nestedcv.strongnet)
survfit.nestedcv.strongnet <- function(formula, s = NULL, ...) {
  survfit.cv.strongnet(final_model(formula), s %||% formula$s, ...)
}

#' @export
nobs.nestedcv.strongnet <- function(object, ...) nobs(object$final, ...)

#' @rdname predict.nestedcv.strongnet
#' @export
print.nestedcv.strongnet <- function(x, digits = 3, ...) {
  default_nulls(print.nestedcv.strongnet)
  warn_if_not_printed(...)
  print_call(x$call, x$final$strongnet.fit$na.action)
  print_performance(x, held_out_counts(x), digits, ...)
  counts <- unique(range(x$tuning$variables))
  cat(
    "\nThe final model has ",
    sum(x$selection$final),
    " variable(s), and those of the outer folds had ",
    paste(counts, collapse = " to "),
    ".\n",
    sep = ""
  )
  invisible(x)
}

held_out_counts <- function(nested) {
  table <- nested$predictions[!duplicated(nested$predictions$row), ]
  observed <- table$observed
  events <- if (inherits(observed, "Surv")) {
    observed[, "status"]
  } else if (!is.null(table$score) && all(observed %in% 0:1) && !is.matrix(observed)) {
    observed
  }
  counts <- c(rows = nrow(table), clusters = length(unique(table$cluster)), events = sum(events))
  counts[counts > 0]
}

print_performance <- function(x, counts, digits, ...) {
  table <- x$performance
  cat(
    "Performance at ",
    x$s,
    " in ",
    nrow(x$tuning),
    " outer folds, with 95% intervals.\n",
    sep = ""
  )
  cat("Held out: ", toString(paste(counts, names(counts))), ".\n\n", sep = "")
  limits <- as.matrix(table[c("estimate", "lower", "upper")])
  cells <- sub("[.]$", "", formatC(limits, digits, format = "fg", flag = "#"))
  rownames(cells) <- measure_labels(table, " for ", " by time ")
  print(cells, quote = FALSE, right = TRUE, ...)
}

measure_labels <- function(table, before_class, before_time) {
  suffix <- function(before, values, labels = values) {
    if (is.null(values)) "" else ifelse(is.na(values), "", paste0(before, labels))
  }
  paste0(
    table$measure,
    suffix(before_class, table[["class"]]),
    suffix(before_time, table[["time"]], time_labels(table[["time"]]))
  )
}

#' @rdname predict.nestedcv.strongnet
#' @export
summary.nestedcv.strongnet <- function(
  object,
  ...,
  s = NULL,
  reference = FALSE,
  exponentiate = FALSE
) {
  default_nulls(summary.nestedcv.strongnet)
  at <- read_table_request(
    final_model(object),
    s %||% object$s,
    NULL,
    list(...),
    reference,
    exponentiate
  )
  tables <- c(
    object[c("performance", "tuning", "selection", "s")],
    list(coefficients = selected_summary(at), counts = held_out_counts(object))
  )
  structure(tables, class = "summary.nestedcv.strongnet")
}

#' @export
print.summary.nestedcv.strongnet <- function(x, digits = 3, ..., top = 30) {
  default_nulls(print.summary.nestedcv.strongnet)
  warn_if_not_printed(...)
  print_performance(x, x$counts, digits, ...)
  cat("\nChosen in the outer folds:\n")
  choices <- t(vapply(x$tuning[-1], stats::quantile, numeric(3), c(0, 0.5, 1), names = FALSE))
  is_shown <- rownames(choices) %in% c("lambda", "variables") | rowSums(choices != 1) > 0
  choices <- formatC(choices[is_shown, ], digits, format = "g")
  print(`colnames<-`(choices, c("least", "median", "most")), quote = FALSE, right = TRUE)
  if (nrow(x$selection)) {
    cat("\nHow often each variable was selected:\n")
    shown <- utils::head(x$selection, check_number(top, "top", 1))
    print(shown, digits = digits, row.names = FALSE)
    if (nrow(shown) < nrow(x$selection)) {
      cat("(", nrow(shown), " of ", nrow(x$selection), " rows shown)\n", sep = "")
    }
  }
  cat("\nThe final model:\n")
  print(x$coefficients, digits = digits, top = top)
  invisible(x)
}

#' @rdname predict.nestedcv.strongnet
#' @exportS3Method generics::tidy
tidy.nestedcv.strongnet <- function(x, ..., s = NULL, reference = FALSE, exponentiate = FALSE) {
  default_nulls(tidy.nestedcv.strongnet)
  if (is.null(table_lambda(final_model(x), s, reference, exponentiate))) {
    check_dots(list(...), names(formals(tidy.nestedcv.strongnet)))
    table <- x$performance
    names(table)[match(c("lower", "upper"), names(table))] <- c("conf.low", "conf.high")
    return(table)
  }
  table <- tidy.strongnet(
    x$final,
    ...,
    s = s %||% x$s,
    reference = reference,
    exponentiate = exponentiate
  )
  table$frequency <- c(x$selection$frequency, 0)[match(
    table$variable,
    x$selection$variable,
    nrow(x$selection) + 1
  )]
  table$frequency[!table$term %in% fitted_names(x$final$strongnet.fit)] <- NA
  table
}

#' @rdname predict.nestedcv.strongnet
#' @exportS3Method generics::glance
glance.nestedcv.strongnet <- function(x, ...) {
  check_dots(list(...), "x")
  estimates <- stats::setNames(
    as.list(x$performance$estimate),
    measure_labels(x$performance, "_", "_")
  )
  lambda <- unname(chosen_tuning(final_model(x), x$s, NULL)$s)
  list2DF(c(list(nobs = nobs(x), outer.folds = nrow(x$tuning), lambda = lambda), estimates))
}
