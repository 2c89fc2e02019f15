# The selected variables as a table, for `summary()` and `tidy()`.

# The `fit`, `s` and `gamma` that a method of a path or a cross-validation is asked for, and the
# `model` if `dots` hold the data again.
read_tuning <- function(object, s, gamma, dots = list()) {
  fit <- check_fit(object, "object")
  check_dots(dots, c("s", "gamma"), c("x", "data", "y", "weights", "offset"), c(lambda = "s"))
  model <- if (!all(vapply(dots, is.null, NA))) model_from_dots(fit, dots)
  if (inherits(object, "cv.strongnet")) {
    chosen <- chosen_tuning(object, s, gamma)
    s <- chosen$s
    gamma <- chosen$gamma
  }
  gamma <- check_number(gamma %||% 1, "gamma", 0, 1)
  list(fit = fit, s = named_lambda(fit, s, gamma, model), gamma = gamma, model = model)
}

# The result of `read_tuning()`, with its `path` as the table is to state it.
read_table_request <- function(object, s, gamma, dots, reference, exponentiate) {
  at <- read_tuning(object, s, gamma, dots)
  at$path <- path_at(at$fit, at$s, gamma = at$gamma)
  settings <- at$fit$settings
  if (check_flag(reference, "reference")) {
    if (is.null(settings$layout)) {
      warn_of_no_effect("reference", "on a fit to a matrix, which has no factors")
    } else if (any(are_factors(settings$layout))) {
      at$path <- against_first_levels(at$path, settings)
      warn_if_reference_is_empty(at$fit, at$path)
    }
  }
  at$ratio <- read_exponentiate(exponentiate, family_record(settings)$ratio)
  if (
    !is.null(at$ratio) &&
      !reference &&
      any(which(are_dummies(settings$layout)) %in% ever_active(at$path$beta))
  ) {
    warn(
      "A factor has a coefficient for every level, so only the ratios between its estimates have ",
      "a meaning. Add `reference = TRUE` for the ratios against its first level."
    )
  }
  at
}

# The name of an exponentiated coefficient, or NULL if they are not to be.
read_exponentiate <- function(exponentiate, ratio) {
  if (!check_flag(exponentiate, "exponentiate")) {
    return(NULL)
  }
  if (is.null(ratio)) {
    warn(
      "`exponentiate` gives ratios only with a log or logit link, or for a response that you have ",
      "logged. This family has neither link."
    )
  }
  ratio %||% "exponentiated coefficients"
}

exponentiated <- function(table, ratio) {
  columns <- if (!is.null(ratio)) intersect(c("estimate", "standardized"), names(table))
  replace(table, columns, lapply(table[columns], exp))
}

# A row for each nonzero coefficient at each lambda. A variable's columns stay together, and the
# variables come in order of the variance of their part of the linear predictor.
selected_table <- function(at, with_zeros = FALSE) {
  fit <- at$fit
  path <- at$path
  entries <- lapply(path$beta, coefficient_entries, with_zeros)
  if (!with_zeros && !is.null(path$is_reference)) {
    entries <- lapply(path$beta, whole_factor_entries, fit$settings$layout)
  }
  gather <- function(k) unlist(lapply(entries, `[[`, k))
  column <- gather(1)
  step <- gather(2)
  class <- rep(seq_along(entries), vapply(entries, nrow, 1L))
  standardized <- replace(gather(3) * column_spreads(fit, column, at$model), gather(3) == 0, 0)
  layout <- fit$settings$layout
  variable <- if (is.null(layout)) column else column_terms(layout)[column]
  # No two dummies of a term are nonzero together, so their covariance is minus the product of
  # their means. This variance is the same however the levels share out a constant.
  known <- fit$settings$data_summary
  shift <- gather(3) * as.double(known$means)[match(column, known$columns)]
  shift[is.na(shift)] <- 0
  others <- stats::ave(shift, paste(step, variable, class), FUN = sum) - shift
  size <- stats::ave(standardized^2 - shift * others, paste(step, variable), FUN = sum)
  table <- data.frame(
    term = fitted_names(fit)[column],
    variable = (if (is.null(layout)) fitted_names(fit) else term_names(layout))[variable],
    estimate = gather(3),
    standardized,
    lambda = path$lambda[step],
    step
  )
  if (is.list(fit$beta)) {
    table <- cbind(class = names(fit$beta)[class], table)
  }
  # Effects against a first level are read in the order of the levels.
  within <- if (is.null(path$is_reference)) -abs(standardized) else class
  rows <- order(step, -size, variable, within, column)
  `rownames<-`(table[rows[!column[rows] %in% which(path$is_reference %||% FALSE)], ], NULL)
}

# The row, column and value of each entry.
coefficient_entries <- function(beta, with_zeros) {
  if (with_zeros) {
    return(data.frame(arrayInd(seq_along(beta), dim(beta)), as.vector(beta)))
  }
  Matrix::summary(Matrix::drop0(beta))
}

# The nonzero entries, and with them every level of a factor that has one.
whole_factor_entries <- function(beta, layout) {
  entries <- coefficient_entries(beta, TRUE)
  term <- column_terms(layout)[entries[[1]]]
  is_factor <- are_dummies(layout)[entries[[1]]] & lengths(layout$terms)[term] == 1
  key <- term + length(layout$terms) * entries[[2]]
  entries[entries[[3]] != 0 | (is_factor & key %in% key[entries[[3]] != 0]), ]
}

# NA if the fit was saved without them and there is no `model`.
column_spreads <- function(fit, columns, model) {
  known <- fit$settings$data_summary
  if (!all(columns %in% known$columns) && !is.null(model)) {
    known <- list(columns = sort(unique(columns)))
    known$spreads <- spreads_in(model, known$columns)
  }
  as.double(known$spreads)[match(columns, known$columns)]
}

lacks_spreads <- paste(
  "This fit was saved without the standard deviations of its columns.",
  "For standardized effects, give its data again as `data` and `y`."
)

selected_summary <- function(at) {
  if (length(at$s) != 1) {
    abort(
      "`s` must be one value, because `summary()` lists the variables at a single lambda. ",
      "`tidy()` takes several."
    )
  }
  table <- exponentiated(selected_table(at), at$ratio)
  heading <- paste0(
    "Selected at ",
    if (is.null(names(at$s))) {
      "lambda"
    } else {
      sub("^(.?.ic)$", "the \\U\\1\\E's lambda", names(at$s), perl = TRUE)
    },
    " = ",
    brief(at$s),
    if (at$gamma < 1) paste(" and gamma =", at$gamma)
  )
  structure(
    table[!names(table) %in% c("lambda", "step")],
    heading = heading,
    ratio = at$ratio,
    reference = if (!is.null(at$path$is_reference)) {
      reference_levels(at$fit$settings$layout, at$path$is_reference)
    },
    class = c("strongnet_selected", "data.frame")
  )
}

#' @export
print.strongnet_selected <- function(x, digits = 3, ..., top = 30) {
  default_nulls(print.strongnet_selected)
  warn_if_not_printed(...)
  table <- as.data.frame(x)
  if (is.null(attr(x, "heading")) || ncol(x) != 4 + !is.null(x[["class"]])) {
    print(table, digits = digits, ...)
    return(invisible(x))
  }
  count <- length(unique(x$variable))
  cat(attr(x, "heading"), ": ", count, " variable", if (count != 1) "s", "\n", sep = "")
  shown <- table[seq_len(min(nrow(x), check_number(top, "top", 1))), ]
  if (nrow(x) > 0) {
    if (!is.null(attr(x, "ratio"))) {
      cat("The estimates are ", attr(x, "ratio"), ".\n", sep = "")
    }
    print(
      nested_rows(shown, digits, attr(x, "reference"), !is.null(attr(x, "ratio"))),
      quote = FALSE,
      right = TRUE
    )
  }
  if (nrow(shown) < nrow(x)) {
    cat("(", nrow(shown), " of ", nrow(x), " rows shown; see `top` in `print()`)\n", sep = "")
  }
  if (anyNA(x$standardized)) {
    writeLines(strwrap(lacks_spreads))
  }
  invisible(x)
}

# Ratios get enough decimals to show how far `ratios` are from 1. That is NULL for other estimates.
format_estimates <- function(values, digits, ratios = NULL) {
  cells <- sub("[.]$", "", trimws(formatC(values, digits, format = "g", flag = "#")))
  is_whole <- which(abs(values) >= 10^(digits - 1) & abs(values) < 1e7)
  cells[is_whole] <- sprintf("%.0f", values[is_whole])
  is_near <- which(abs(ratios - 1) < 0.1 & ratios != 1 & abs(values - 1) < 0.9)
  decimals <- pmin(digits - 2 - floor(log10(abs(ratios[is_near] - 1))), 9)
  replace(cells, is_near, sprintf("%.*f", as.integer(decimals), values[is_near]))
}

# A character matrix in which a variable that is not just one column heads its columns.
nested_rows <- function(table, digits, reference = NULL, are_ratios = FALSE) {
  number <- function(values) format_estimates(values, digits, if (are_ratios) values)
  cells <- cbind(
    class = table[["class"]],
    estimate = number(table$estimate),
    standardized = number(table$standardized)
  )
  is_nested <- table$term != table$variable
  heads <- which(is_nested & !duplicated(table$variable))
  cells <- rbind(matrix("", length(heads), ncol(cells)), cells)
  titles <- table$variable[heads]
  has_level <- titles %in% names(reference)
  titles[has_level] <- paste0(titles[has_level], " (against ", reference[titles[has_level]], ")")
  rownames(cells) <- c(titles, paste0(ifelse(is_nested, "  ", ""), table$term))
  cells[order(c(heads - 0.5, seq_len(nrow(table)))), , drop = FALSE]
}

# For a method that lists the variables only if it has `s`. A path of one lambda needs none.
table_lambda <- function(object, s, reference, exponentiate) {
  if (
    !is.null(s) || !(check_flag(reference, "reference") || check_flag(exponentiate, "exponentiate"))
  ) {
    return(s)
  }
  if (inherits(object, "cv.strongnet")) {
    return("lambda.1se")
  }
  if (length(object$lambda) > 1) {
    name <- if (reference) "reference" else "exponentiate"
    abort("`", name, "` needs `s`, the lambda at which to list the variables.")
  }
  object$lambda
}

chosen_tuning <- function(cv, s, gamma) {
  best <- cv$relaxed %||% cv
  rule <- "1se"
  if (!is.numeric(s)) {
    choices <- c("lambda.1se", "lambda.min")
    name <- check_choice(s, "s", c(choices, if (length(s) == 1) criteria))
    if (name %in% criteria) {
      return(list(s = name, gamma = if (is.null(gamma)) 1 else chosen_tuning(cv, 0, gamma)$gamma))
    }
    rule <- sub("lambda.", "", name, fixed = TRUE)
    s <- stats::setNames(best[[name]], name)
  }
  if (!is.numeric(gamma)) {
    name <- check_choice(gamma %||% paste0("gamma.", rule), "gamma", c("gamma.1se", "gamma.min"))
    gamma <- best[[name]] %||% 1
  }
  list(s = s, gamma = gamma)
}
