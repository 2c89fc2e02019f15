#' Fitted values and residuals
#'
#' A fit does not keep its data, so you must pass the data that were fitted to these functions. Rows
#' that a formula's `subset` or `na.action` left out of the fit are left out here too. With
#' `na.action = na.exclude`, all three functions keep the rows with missing values, and give them
#' `NA`.
#'
#' @param object A fit from [strongnet()] or [cv.strongnet()].
#' @param x The predictors that were fitted, or the data frame if the fit was made from a formula.
#'   In `augment()`, `x` is the fit and `data` holds the predictors.
#' @param y The response that was fitted. For a fit made from a formula, it is taken from the data
#'   frame.
#' @param s A numeric vector of lambdas, or the name of a choice such as `"lambda.min"` or `"bic"`.
#'   The default is every lambda for a path, and `"lambda.1se"` for a cross-validation. `augment()`
#'   needs a single value.
#' @param type A string that names the kind of residual. For most families it is `"deviance"` (the
#'   default), `"pearson"` or `"response"`, as for [stats::glm()]. For `"cox"` it is `"martingale"`
#'   (the default) or `"deviance"`. For `"multinomial"`, `"ordinal"`, `"mgaussian"` and
#'   [strong_huber()], only `"response"` is available.
#' @param ... Not used.
#' @param data Another name for the predictors or the data frame that were fitted.
#' @param weights,offset The numeric weights and offset that were fitted, if there were any and they
#'   were not found in `data`.
#' @param gamma For a relaxed fit, a number from 0 (the unpenalized refit) to 1 (the penalized fit).
#' @param newdata,newx New rows to predict, in place of `data`. No residuals are computed for them.
#' @return `fitted()` returns the same as `predict(type = "response")`, and `residuals()` returns a
#'   matrix or array of the same shape.
#'
#'   `generics::augment()` returns the data as a data frame, with the added columns `.fitted` and
#'   `.resid`, and `.class` if the response is categorical. With several classes or responses, there
#'   is a fitted and a residual column for each. If the predictors are a sparse matrix or are on
#'   disk, only the added columns are returned.
#' @examples
#' fit <- strongnet(mpg ~ ., mtcars)
#' plot(fitted(fit, mtcars, s = "bic"), residuals(fit, mtcars, s = "bic"))
#' if (requireNamespace("generics")) head(generics::augment(fit, mtcars, s = 0.5))
#' @export
residuals.strongnet <- function(
  object,
  x = NULL,
  y = NULL,
  s = NULL,
  type = NULL,
  ...,
  data = NULL,
  weights = NULL,
  offset = NULL,
  gamma = NULL
) {
  check_dots(list(...), names(formals(residuals.strongnet)), aliases = c(lambda = "s", newx = "x"))
  given <- list(x = fitted_data(x, data), y = y, weights = weights, offset = offset)
  at <- read_tuning(object, s, gamma, given)
  model <- at$model
  path <- path_at(at$fit, at$s, gamma = at$gamma)
  family <- family_record(model$settings)
  eta <- scored_predictor(linear_predictor(model$x, path, model$offset), path$thresholds, family)
  values <- family$residuals(eta, model$response, family, type)
  names <- list(rownames(model$x), response_names(at$fit), step_names(at$s, path))
  pad_rows(shape_predictions(at$fit, values, "link", names), at$fit)
}

#' @rdname residuals.strongnet
#' @export
fitted.strongnet <- function(
  object,
  x = NULL,
  s = NULL,
  ...,
  data = NULL,
  y = NULL,
  weights = NULL,
  offset = NULL,
  gamma = NULL
) {
  check_dots(list(...), names(formals(fitted.strongnet)), aliases = c(lambda = "s", newx = "x"))
  x <- fitted_data(x, data)
  at <- tuning_on_data(object, s, gamma, list(x = x, y = y, weights = weights, offset = offset))
  pad_rows(predict_fitted(at, x, offset, "response"), at$fit)
}

#' @rdname residuals.strongnet
#' @exportS3Method generics::augment
augment.strongnet <- function(
  x,
  data = NULL,
  y = NULL,
  s = NULL,
  ...,
  newdata = NULL,
  weights = NULL,
  offset = NULL,
  gamma = NULL,
  newx = NULL
) {
  check_dots(list(...), names(formals(augment.strongnet)), aliases = c(lambda = "s"))
  newdata <- either(newdata = newdata, newx = newx)
  if (!is.null(newdata)) {
    warn_of_no_effect(given_names(environment(), c("y", "weights")), "with `newdata`")
  }
  if (is.null(data) == is.null(newdata)) {
    abort("Give either `data`, which the model was fitted to, or `newdata`.")
  }
  given <- if (is.null(newdata)) list(x = data, y = y, weights = weights, offset = offset)
  at <- tuning_on_data(x, s, gamma, given)
  fit <- at$fit
  if (length(at$s %||% fit$lambda) != 1) {
    abort("`s` must be one value, because `augment()` adds the results at a single lambda.")
  }
  predicted <- function(type) {
    if (is.null(data)) {
      return(predict.strongnet(fit, newdata, at$s, type, newoffset = offset, gamma = at$gamma))
    }
    predict_fitted(at, data, offset, type)
  }
  added <- list(.fitted = predicted("response"))
  if (!is.null(data) && (!is.null(y) || !is.null(fit$settings$layout$response))) {
    fit$na.action <- NULL
    added$.resid <- do.call(residuals.strongnet, c(list(fit, s = at$s, gamma = at$gamma), given))
  }
  if (family_record(fit$settings)$is_classifier) {
    added$.class <- factor(c(predicted("class")), fit$classnames %||% 0:1)
  }
  table <- stacked_data(newdata) %||% fitted_rows(fit, data)
  has_columns <- is.data.frame(table) || is.matrix(table)
  table <- as.data.frame(if (has_columns) table else matrix(0, NROW(added$.fitted), 0))
  for (name in names(added)) {
    value <- added[[name]]
    if (length(dim(value)) == 3) {
      table[paste0(name, "_", colnames(value))] <- as.data.frame(matrix(value, nrow(value)))
    } else {
      table[[name]] <- unname(c(value))
    }
  }
  if (is.null(data)) table else pad_table(table, at$fit, stacked_data(data))
}

# `table`, with the rows that `na.exclude` left out. A fit does not record which rows of `data`
# those were if it also had a `subset`, so they are then missing in every column.
pad_table <- function(table, fit, data) {
  if (!inherits(fit$na.action, "exclude")) {
    return(table)
  }
  rows <- stats::naresid(fit$na.action, seq_len(nrow(table)))
  padded <- table[rows, , drop = FALSE]
  if (NROW(data) != length(rows) || !identical(fit$rows, which(!is.na(rows)))) {
    return(padded)
  }
  data <- as.data.frame(data)
  own <- which(!grepl("^[.](fitted|resid|class)(_|$)", names(data)))
  padded[own] <- data[own]
  `rownames<-`(padded, row_names_of(data))
}

#' @export
residuals.cv.strongnet <- residuals.strongnet

#' @export
fitted.cv.strongnet <- fitted.strongnet

#' @exportS3Method generics::augment
augment.cv.strongnet <- augment.strongnet

fitted_data <- function(x, data) {
  either(x = x, data = data) %||%
    abort("A fit holds no data, so pass the data that were fitted, as either `x` or `data`.")
}

# Only a criterion needs the response, so it is not asked for.
tuning_on_data <- function(object, s, gamma, given) {
  has_response <- !is.null(given$y) || !is.null(check_fit(object)$settings$layout$response)
  is_needed <- has_response && is.character(s) && !is.na(pmatch(s[1], criteria))
  read_tuning(object, s, gamma, if (is_needed) given)
}

fitted_rows <- function(fit, value) {
  if (!is.null(fit$rows) && is.null(fit$settings$layout) && is_on_disk(value)) {
    value <- file_matrix(value)
  }
  value <- stacked_data(value)
  is_whole <- !is.null(fit$rows) && NROW(value) == fit$settings$total_rows
  if (is_whole) take_rows(value, fit$rows) else value
}

predict_fitted <- function(at, x, offset, type) {
  fit <- at$fit
  x <- stacked_data(x)
  offset <- for_each_copy(offset, fit, "offset") %||%
    replay_argument(fit$settings$layout, "offset", x)
  offset <- fitted_rows(fit, match_rows(offset, row_labels(x), "offset", matches_rows(fit)))
  values <- predict.strongnet(fit, fitted_rows(fit, x), at$s, type, FALSE, offset, gamma = at$gamma)
  rows <- fitted_row_count(fit)
  if (NROW(values) != rows) {
    abort("`x` must have the ", rows, " rows that were fitted, not ", NROW(values), ".")
  }
  values
}

pad_rows <- function(values, fit) {
  if (!inherits(fit$na.action, "exclude")) {
    return(values)
  }
  rows <- stats::naresid(fit$na.action, seq_len(nrow(values)))
  if (is.matrix(values)) values[rows, , drop = FALSE] else values[rows, , , drop = FALSE]
}
