# Evaluates a formula on the data that are fitted, and again on new data.
#
# A formula's layout adds `expressions` (one per variable), `response`, `offsets`, `strata`,
# `data_names` (the columns that new data must have), `prototypes` (of the columns that go into
# a call; see `input-time.R`), `arguments` (the `weights` and `offset` that were found in the data)
# and `environment`.

parse_formula <- function(formula, data) {
  if (length(formula) != 3) {
    abort("The formula needs a response on the left of `~`.")
  }
  parts <- blaming("Reading the formula", split_dot(formula, data))
  all <- as.list(attr(parts$terms, "variables"))[-1]
  factors <- attr(parts$terms, "factors")
  terms <- lapply(seq_along(attr(parts$terms, "term.labels")), function(t) which(factors[, t] > 0))
  strata <- which(vapply(all, is_call_to, NA, "strata"))
  offsets <- which(vapply(all, is_call_to, NA, "offset"))
  terms <- Filter(function(term) length(term) > 1 || !term %in% c(strata, offsets), terms)
  used <- sort(unique(unlist(terms)))
  lapply(all[used], check_not_special, environment(formula) %||% globalenv())
  offsets <- lapply(all[offsets], `[[`, 2)
  # What is used as an offset or as strata is not also a predictor by way of the dot.
  dotted <- setdiff(parts$dotted, unlist(lapply(c(offsets, all[strata]), all.vars)))
  list(
    expressions = c(lapply(dotted, as.name), all[used]),
    terms = c(
      as.list(seq_along(dotted)),
      lapply(terms, function(t) length(dotted) + match(t, used))
    ),
    response = formula[[2]],
    offsets = offsets,
    strata = unlist(lapply(all[strata], strata_variables, environment(formula) %||% globalenv())),
    intercept = attr(parts$terms, "intercept") == 1
  )
}

data_environment <- function(data, parent) {
  helpers <- new.env(parent = parent)
  if (!exists("Surv", parent)) {
    delayedAssign("Surv", survival::Surv, assign.env = helpers)
  }
  if (!exists("strata", parent, mode = "function")) {
    delayedAssign("strata", survival::strata, assign.env = helpers)
  }
  columns <- as.list(data)
  list2env(columns[!duplicated(names(columns))], parent = helpers)
}

# The offset and strata of a formula. Each is NULL if it has none.
evaluate_extras <- function(layout, scope) {
  strata <- evaluate_all(layout$strata, scope)
  list(
    offset = Reduce(`+`, evaluate_all(layout$offsets, scope)),
    strata = if (length(strata)) cross_strata(strata)
  )
}

# `extras` holds `weights`, `offset` and `subset`, with one entry per row of the data, and the
# `expressions` that gave the first two. It may name an `undotted` column, which `.` leaves out.
read_formula <- function(formula, data, extras, na_action, by_name, imputes = FALSE) {
  if (!is.null(names(data))) {
    names(data) <- fill_blank_names(names(data))
  }
  hidden <- names(data) %in% setdiff(extras$undotted, all.vars(formula))
  layout <- parse_formula(formula, if (any(hidden)) data[!hidden] else data)
  if (length(layout$terms) == 0) {
    abort("The formula has no predictors.")
  }
  scope <- data_environment(data, environment(formula) %||% globalenv())
  own <- evaluate_extras(layout, scope)
  others <- Filter(
    Negate(is.null),
    list(
      y = evaluate_all(list(layout$response), scope)[[1]],
      weights = extras$weights,
      offset = extras$offset,
      `offset()` = own$offset,
      strata = own$strata
    )
  )
  labels <- (if (is.data.frame(data)) row_labels(data)) %||% row_labels(others$y)
  others <- Map(match_rows, others, list(labels), names(others), by_name)
  subset <- extras$subset
  if (is.logical(subset)) {
    subset <- match_rows(subset, labels, "subset", by_name)
  }
  total <- NROW(others$y)
  keep <- function(columns) kept_rows(c(others, columns), total, subset, na_action)
  read <- (if (imputes) read_filled_variables else read_variables)(layout, scope, keep, total)
  layout <- read$layout
  rows <- read$rows
  others <- on_rows(others, rows, total)
  calls <- c(Filter(is.call, layout$expressions), layout$offsets, layout$response)
  inputs <- intersect(unlist(lapply(calls, all.vars)), names(data))
  layout$prototypes <- lapply(as.list(data)[inputs], time_prototype)
  layout$has_offset_argument <- !is.null(extras$offset)
  layout$arguments <- Filter(length, extras$expressions)
  list(
    x = encode_frame(read$columns, layout, length(rows)),
    imputer = read$imputer,
    y = add_strata(others$y, others$strata),
    weights = others$weights,
    offset = Reduce(`+`, others[intersect(c("offset", "offset()"), names(others))]),
    layout = c(layout, detach_from_data(layout, data, scope, total)),
    rows = as.vector(rows),
    row_labels = labels,
    total_rows = total,
    na_action = attr(rows, "na.action")
  )
}

# The `columns` of a formula's variables on the `rows` that `keep()` chooses, and the `layout` with
# their descriptions. A call such as `poly()` is fixed, so that it gives the same basis again.
read_variables <- function(layout, scope, keep, total, fill = NULL) {
  columns <- evaluate_filled(layout$expressions, scope, fill)
  names(columns) <- vapply(layout$expressions, deparse_variable, "")
  is_call <- vapply(layout$expressions, is.call, NA)
  layout$expressions[is_call] <- Map(
    stats::makepredictcall,
    unname(columns[is_call]),
    layout$expressions[is_call]
  )
  rows <- keep(columns)
  columns <- on_rows(columns, rows, total)
  layout$variables <- describe_variables(columns)
  list(layout = layout, columns = columns, rows = rows)
}

# As `read_variables()`, with an `imputer`. Gaps in the predictors then drop no row.
read_filled_variables <- function(layout, scope, keep, total) {
  rows <- keep(list())
  inputs <- on_rows(numeric_inputs(layout$expressions, scope, total), rows, total)
  fill <- lapply(inputs, typical_value, rep(1, length(rows)))
  same_rows <- function(columns) {
    check_row_counts(columns, total)
    warn_if_undefined(layout$expressions, columns, scope)
    rows
  }
  read <- read_variables(layout, scope, same_rows, total, fill)
  read$layout$variables <- with_missing_levels(read$layout$variables, read$columns)
  variables <- function(fill) {
    columns <- suppressWarnings(evaluate_filled(read$layout$expressions, scope, fill))
    on_rows(stats::setNames(columns, names(read$columns)), rows, total)
  }
  c(read, list(imputer = frame_imputer(read$layout, variables, length(rows), inputs)))
}

on_rows <- function(columns, rows, total) {
  if (identical(as.vector(rows), seq_len(total))) columns else lapply(columns, take_rows, rows)
}

deparse_variable <- function(expression) {
  if (is.name(expression)) as.character(expression) else deparse1(expression)
}

check_row_counts <- function(columns, total) {
  wrong <- which(vapply(columns, NROW, 1L) != total)
  if (length(wrong)) {
    check_count(NROW(columns[[wrong[1]]]), names(wrong)[1], total, "rows")
  }
}

kept_rows <- function(columns, total, subset, na_action) {
  check_row_counts(columns, total)
  rows <- seq_len(total)
  if (!is.null(subset)) {
    if (is.logical(subset)) {
      check_count(length(subset), "subset", total, "rows")
    }
    rows <- blaming("`subset`", rows[if (is.logical(subset)) subset & !is.na(subset) else subset])
    if (anyNA(rows)) abort("`subset` selects rows that the data do not have.")
  }
  gappy <- lapply(Filter(anyNA, columns), take_rows, rows)
  if (length(gappy)) {
    frame <- structure(gappy, class = "data.frame", row.names = seq_along(rows))
    kept <- blaming("`na.action`", match.fun(na_action %||% stats::na.fail)(frame))
    at <- as.integer(rownames(kept))
    dropped <- setdiff(seq_along(rows), at)
    rows <- rows[at]
    if (length(dropped)) {
      attr(rows, "na.action") <- attr(kept, "na.action") %||% structure(dropped, class = "omit")
      inform(dropped_rows_note(dropped))
    }
  }
  rows
}

dropped_rows_note <- function(dropped) {
  rows <- if (length(dropped) == 1) {
    " row with missing values was"
  } else {
    " rows with missing values were"
  }
  sentence(length(dropped), rows, " dropped by `na.action`.")
}

# A fit must not hold the data, as the formula's environment might. So it keeps only the
# local constants and functions that the formula names.
detach_from_data <- function(layout, data, scope, rows) {
  used <- c(layout$expressions, layout$offsets, layout$strata)
  names <- unique(unlist(lapply(c(used, layout$response, layout$arguments), all.names)))
  home <- topenv(scope)
  kept <- new.env(parent = home)
  needed <- intersect(unlist(lapply(used, all.vars)), names(data))
  for (name in setdiff(names, names(data))) {
    value <- get0(name, scope)
    if (!is.function(value) && NROW(value) == rows) {
      needed <- c(needed, intersect(name, unlist(lapply(used, all.vars))))
    } else if (!identical(value, get0(name, home))) {
      kept[[name]] <- value
    }
  }
  list(environment = kept, data_names = needed)
}

replay_formula <- function(layout, data, name, with_response, fill = NULL) {
  names(data) <- fill_blank_names(names(data))
  absent <- setdiff(layout$data_names, names(data))
  if (length(absent)) {
    abort("`", name, "` lacks the column(s) ", quoted(absent), ".")
  }
  scope <- data_environment(data, layout$environment)
  for (input in intersect(names(layout$prototypes), names(data))) {
    scope[[input]] <- conform_time(scope[[input]], layout$prototypes[[input]], input)
  }
  columns <- conform_columns(evaluate_filled(layout$expressions, scope, fill), layout$variables)
  if (!is.null(fill)) {
    warn_if_undefined(layout$expressions, columns, scope)
    columns <- fill_variables(columns, fill)
  }
  result <- evaluate_extras(layout, scope)
  result$x <- encode_frame(columns, layout, nrow(data), row_names_of(data), name = name)
  result$columns <- data
  if (with_response) {
    result$y <- evaluate_all(list(layout$response), scope)[[1]]
  }
  result
}

# The argument `name` of a fit, if it was found in the fit's data and can be found in these.
replay_argument <- function(layout, name, data) {
  expression <- layout$arguments[[name]]
  if (!is.null(expression) && all(all.vars(expression) %in% colnames(data))) {
    blaming(paste0("`", name, "`"), eval(expression, as.data.frame(data), layout$environment))
  }
}
