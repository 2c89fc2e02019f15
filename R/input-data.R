# The predictors and the arguments that have an entry per row, from a matrix or from a formula.

# `columns` in the result is the `data` of a formula, or its first imputation. `by_name` is as for
# `match_rows()`.
read_data <- function(frame, data_frame, caller, by_name) {
  if (!is_given("x", frame)) {
    abort("`x` is missing. Give the predictors, or a formula.")
  }
  imputes <- check_flag(frame$impute, "impute")
  if (inherits(frame$x, "formula")) {
    return(read_formula_data(frame, data_frame, caller, by_name, imputes))
  }
  for (name in c("data", "subset", "na.action")) {
    if (!is.null(blaming(paste0("`", name, "`"), given(name, frame)))) {
      abort("`", name, "` can only be used when `x` is a formula.")
    }
  }
  data <- read_predictors(frame$x, imputes)
  rest <- list(y = given("y", frame), weights = data_frame$weights, offset = data_frame$offset)
  data$row_labels <- row_labels(data$x) %||% row_labels(rest$y)
  data$cluster <- in_data("cluster", data_frame, NULL, caller)
  rest <- Map(match_rows, rest, list(data$row_labels), names(rest), by_name)
  without_missing_responses(c(data, rest))
}

read_formula_data <- function(frame, data_frame, caller, by_name, imputes) {
  if (!is.null(given("data", frame)) && !is.null(given("y", frame))) {
    abort(
      "Give either `y` or `data`, and not both. A formula takes its response from the left of ",
      "`~`."
    )
  }
  data <- given("data", frame) %||% given("y", frame)
  if (is.matrix(data)) {
    data <- as.data.frame(data)
  }
  if (!is.null(data) && !is.list(data)) {
    abort("`data` must be a data frame, or a list of imputations.")
  }
  copies <- read_imputations(data, frame$x)
  columns <- copies[[1]] %||% data
  look_up <- function(name, frame) {
    if (is.null(copies)) {
      return(in_data(name, frame, data, caller))
    }
    values <- lapply(copies, function(copy) {
      match_rows(in_data(name, frame, copy, caller), row_labels(copy), name, by_name)
    })
    stack_argument(values, name, nrow(columns))
  }
  cluster <- find_cluster(data_frame, columns, caller)
  extras <- list(
    weights = look_up("weights", data_frame),
    offset = look_up("offset", data_frame),
    subset = look_up("subset", frame),
    expressions = lapply(c(weights = "weights", offset = "offset"), function(name) {
      repeatable(expression_in_data(name, data_frame, columns), name, columns, caller)
    }),
    undotted = cluster$column
  )
  stack <- if (is.null(copies)) data else stack_copies(copies)
  result <- read_formula(frame$x, stack, extras, frame$na.action, by_name, imputes)
  if (!is.null(copies)) {
    result$row_labels <- row_labels(columns)
    result$copies <- length(copies)
    result$is_imputed_from_response <- is_imputed_from_response(data, result$layout)
  }
  result$hides_cluster <- !is.null(cluster$column) && "." %in% all.vars(frame$x)
  c(result, list(columns = columns, cluster = cluster$labels))
}

# The `labels` of the clusters, and the name of the `column` of `data` that holds them, if one does.
find_cluster <- function(frame, data, caller) {
  labels <- in_data("cluster", frame, data, caller)
  if (is.character(labels) && length(labels) == 1 && labels %in% names(data)) {
    return(list(labels = data[[labels]], column = labels))
  }
  if (is.character(labels) && length(labels) == 1 && length(data)) {
    abort("`cluster` names the column ", quoted(labels), ", which `data` lacks.")
  }
  named <- intersect(all.vars(expression_in_data("cluster", frame, data)), names(data))
  list(labels = labels, column = Find(function(name) identical(data[[name]], labels), named))
}

# The expression that was given for an argument, if it names a column of `data`.
expression_in_data <- function(name, frame, data) {
  expression <- eval(call("substitute", as.name(name)), frame)
  if (is_given(name, frame) && any(all.vars(expression) %in% names(data))) expression
}

# The value of an argument, looked up among the columns of `data` first, as in `glm()`.
in_data <- function(name, frame, data, caller) {
  expression <- expression_in_data(name, frame, data)
  blaming(
    paste0("`", name, "`"),
    if (is.null(expression)) given(name, frame) else eval(expression, data, caller)
  )
}

# `expression` with its constants filled in, if other data are then enough to evaluate it. Weights
# are often drawn at random, so they must be a plain column.
repeatable <- function(expression, name, data, caller) {
  outside <- setdiff(all.vars(expression), names(data))
  values <- lapply(stats::setNames(nm = outside), function(name) or_null(get(name, caller)))
  is_constant <- vapply(values, function(value) is.atomic(value) && length(value) == 1, NA)
  if (all(is_constant) && (name == "offset" || is.name(expression))) {
    do.call(substitute, list(expression, values))
  }
}
