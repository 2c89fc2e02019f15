# The predictors and the arguments that have an entry per row, from a matrix or from a formula.

# `columns` in the result is the `data` of a formula. `by_name` is as for `match_rows()`.
read_data <- function(frame, data_frame, caller, by_name) {
  if (!is_given("x", frame)) {
    abort("`x` is missing. Give the predictors, or a formula.")
  }
  if (!inherits(frame$x, "formula")) {
    for (name in c("data", "subset", "na.action")) {
      if (!is.null(blaming(paste0("`", name, "`"), given(name, frame)))) {
        abort("`", name, "` can only be used when `x` is a formula.")
      }
    }
    data <- read_predictors(frame$x)
    rest <- list(y = given("y", frame), weights = data_frame$weights, offset = data_frame$offset)
    data$row_labels <- row_labels(data$x) %||% row_labels(rest$y)
    rest <- Map(match_rows, rest, list(data$row_labels), names(rest), by_name)
    return(without_missing_responses(c(data, rest)))
  }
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
    abort("`data` must be a data frame.")
  }
  extras <- list(
    weights = in_data("weights", data_frame, data, caller),
    offset = in_data("offset", data_frame, data, caller),
    subset = in_data("subset", frame, data, caller),
    expressions = lapply(c(weights = "weights", offset = "offset"), function(name) {
      repeatable(expression_in_data(name, data_frame, data), name, data, caller)
    })
  )
  c(read_formula(frame$x, data, extras, frame$na.action, by_name), list(columns = data))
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
