# A fit keeps its settings, but no data. Every method that is given the data again reads them here:
# those that were fitted as `x` or `data`, and new rows as `newx` or `newdata`.

# The one that was given of two names for an argument, or NULL.
either <- function(...) {
  given <- Filter(Negate(is.null), list(...))
  if (length(given) > 1) {
    abort("Give `", names(given)[1], "` or `", names(given)[2], "`, and not both.")
  }
  if (length(given)) given[[1]]
}

# Fits of format 2 that do not say were made when rows were always matched by name.
matches_rows <- function(fit) {
  state$control$match.rows || fit$settings$match_rows %||% (fit$format_version == 2)
}

fitted_row_count <- function(fit) fit$settings$stacked_rows %||% fit$nobs

# An argument with an entry for each row of one imputation, repeated for the stack.
for_each_copy <- function(value, fit, name) {
  copies <- fit$settings$copies
  if (is.null(copies) || NROW(value) * copies != fit$settings$total_rows) {
    return(value)
  }
  stack_argument(rep(list(value), copies), name, NROW(value))
}

# The model that gave `fit`, from its data.
restore_model <- function(fit, x, y = NULL, weights = NULL, offset = NULL) {
  settings <- fit$settings
  if (is.null(x)) {
    abort("`x` is missing: give the data that the model was fitted to.")
  }
  by_name <- matches_rows(fit)
  rows <- fitted_row_count(fit)
  x <- stacked_data(x)
  rest <- list(
    y = y,
    weights = weights %||% replay_argument(settings$layout, "weights", x),
    offset = offset %||% replay_argument(settings$layout, "offset", x)
  )
  rest <- Map(for_each_copy, rest, list(fit), names(rest))
  if (!is.null(fit$rows) && is.null(settings$layout) && is_on_disk(x)) {
    x <- file_matrix(x)
  }
  if (!is.null(fit$rows) && NROW(x) == settings$total_rows) {
    kept <- function(value, name) {
      if (NROW(value) != settings$total_rows) {
        return(value)
      }
      take_rows(match_rows(value, row_labels(x), name, by_name), fit$rows)
    }
    rest <- Map(kept, rest, names(rest))
    x <- take_rows(if (is.data.frame(x)) as.data.frame(x) else x, fit$rows)
  }
  data <- read_new_predictors(fit, x, "x", with_response = is.null(y))
  if (nrow(data$x) != rows) {
    abort("`x` must have the ", rows, " rows that were fitted, not ", nrow(data$x), ".")
  }
  if (settings$is_weighted && is.null(rest$weights)) {
    abort("The fit used `weights`, and does not keep them, so give them again.")
  }
  labels <- row_labels(data$x) %||% row_labels(rest$y)
  y <- add_strata(match_rows(rest$y, labels, "y", by_name) %||% data$y, data$strata)
  weights <- match_rows(rest$weights, labels, "weights", by_name)
  if (length(settings$validation_rows) && length(weights %||% numeric(rows)) == rows) {
    weights <- replace(weights %||% rep(1, rows), settings$validation_rows, 0)
  }
  response <- read_response(y, weights, rows, settings, "y", response_names(fit))
  response$weights <- response$weights / (settings$copies %||% 1)
  if (settings$is_stratified && is.null(response$strata)) {
    abort("The fit had strata, but `y` has none. Add them with `strong_stratifySurv()`.")
  }
  check_count(response$count, "y", length(as_path(fit)$beta), "responses", "column")
  list(
    x = data$x,
    response = response,
    settings = settings,
    imputation = fit$imputation,
    resources = list(threads = thread_count(), memory = settings$memory),
    offset = total_offset(fit, data, rest$offset, "offset", labels),
    grid = list(lambda = fit$lambda)
  )
}

# The offset that was passed as an argument plus the one in the formula, if the fit had them.
total_offset <- function(fit, data, offset, name, labels = row_labels(data$x)) {
  needs_argument <- fit$offset && (is.null(data$offset) || fit$settings$layout$has_offset_argument)
  if (needs_argument && is.null(offset)) {
    found <- replay_argument(fit$settings$layout, "offset", data$columns)
    if (is.null(found)) {
      abort("The fit used an offset, so `", name, "` is needed.")
    }
    check_count(NROW(found), "offset", nrow(data$x), "rows")
    return(match_responses(found, response_names(fit), "offset") + (data$offset %||% 0))
  }
  if (!needs_argument) {
    if (!is.null(offset)) {
      warn("`", name, "` is ignored, as the fit had no `offset` argument.")
    }
    return(data$offset)
  }
  responses <- if (is.list(fit$beta)) length(fit$beta) else 1
  if (length(offset) == 1) {
    offset <- matrix(offset, nrow(data$x), responses)
  }
  offset <- match_rows(offset, labels, name, matches_rows(fit))
  offset <- match_responses(offset, response_names(fit), name)
  read_offset(offset, nrow(data$x), responses, name) + (data$offset %||% 0)
}

# For methods that are given the original data through `...`.
model_from_dots <- function(fit, dots) {
  check_dots(dots, NULL, names(formals(strongnet)))
  warn_if_other_settings(fit, dots)
  x <- either(x = if (!inherits(dots[["x"]], "formula")) dots[["x"]], data = dots[["data"]])
  restore_model(fit, x, dots[["y"]], dots$weights, dots$offset)
}

has_data_again <- function(dots) !is.null(dots[["x"]] %||% dots[["data"]])
