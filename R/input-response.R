# Checks y, the weights and the offset, and encodes them for a family.
#
# A *response* is a list with `y` (doubles), `weights`, the `count` of linear predictors, and for
# some families `classnames`, `names` or `strata`. Counts of trials are moved into the weights.

read_response <- function(y, weights, rows, settings, name = "y", classnames = NULL) {
  if (is.null(y)) {
    abort("`", name, "` is missing.")
  }
  if (is.data.frame(y)) {
    y <- if (ncol(y) == 1) y[[1]] else as.matrix(y)
  }
  if (inherits(y, "Matrix")) {
    y <- as.matrix(y)
  }
  if (!is.atomic(y) || length(dim(y)) > 2) {
    abort("`", name, "` must be a vector or a matrix.")
  }
  family <- family_record(settings)
  if (inherits(y, "Surv") && !family$is_survival) {
    abort("`", name, "` is a `Surv` object, which needs `family = \"cox\"`.")
  }
  check_count(NROW(y), name, rows, "rows of `x`")
  weights <- read_weights(weights, rows)
  response <- family$read_y(match_responses(y, classnames, name), name, weights, classnames)
  response$weights <- response$weights %||% weights
  if (!any(response$weights > 0)) {
    abort("Every row has a weight of 0. Check `weights` and `y`.")
  }
  response$trials <- family$trials(y)
  c(response, count = family$response_count(response$y))
}

# A formula is `glm()`'s idiom, where the successes come first, but "binomial" follows glmnet.
note_modelled_column <- function(data, settings) {
  is_formula <- !is.null(data$layout$response)
  if (is_formula && identical(settings$family, "binomial") && NCOL(data$y) == 2) {
    inform(
      "As in glmnet, `family = \"binomial\"` models the second column of the response. To model ",
      "the first, as `glm()` does, use `family = binomial()`."
    )
  }
}

read_weights <- function(weights, rows) {
  if (is.null(weights)) {
    return(rep(1, rows))
  }
  check_count(length(weights), "weights", rows, "rows of `x`")
  as.vector(check_numbers(weights, "weights", lower = 0))
}

read_offset <- function(offset, rows, responses, name = "offset") {
  if (is.null(offset)) {
    return(NULL)
  }
  offset <- check_numbers(offset, name)
  check_count(NROW(offset), name, rows, "rows")
  if (NCOL(offset) != responses) {
    abort("`", name, "` must have ", responses, " column(s), not ", NCOL(offset), ".")
  }
  if (responses == 1) as.vector(offset) else offset
}

response_names <- function(fit) fit$classnames %||% if (is.list(fit$beta)) names(fit$beta)
