#' Encode data frames as matrices, and fill in missing values
#'
#' `strong_makeX()` turns a data frame into a numeric matrix, and can replace its missing values by
#' column means. `strong_na.replace()` does that replacement in a matrix. They are the counterparts
#' of glmnet's `makeX()` and `na.replace()`. [strongnet()] accepts a data frame directly, and
#' fills in missing values with `impute = TRUE`, so you need them only for scripts that use them.
#'
#' @param train A data frame. A factor or character column becomes one dummy column for each of its
#'   levels.
#' @param test A data frame with the same columns, to be encoded in the same way, or `NULL`. A level
#'   that occurs only here also gets a dummy, in both matrices.
#' @param na.impute `TRUE` to replace each missing value, in both matrices, by the mean of its
#'   column in `train`. A missing factor level becomes the proportions of the levels.
#' @param sparse `TRUE` to return sparse matrices.
#' @param x A numeric matrix, dense or sparse.
#' @param m A numeric vector with the replacement value for each column. The default is the column's
#'   mean.
#' @param ... Not used.
#' @return `strong_makeX()` returns a matrix. If `test` is given, it returns a list of two matrices,
#'   `x` and `xtest`. With `na.impute = TRUE`, the matrix for `train` has the column means in its
#'   attribute `"means"`.
#'
#'   `strong_na.replace()` returns `x` with its missing values replaced.
#' @examples
#' head(strong_makeX(airquality, na.impute = TRUE))
#' @export
strong_makeX <- function(train, test = NULL, na.impute = FALSE, sparse = FALSE, ...) {
  default_nulls(strong_makeX)
  check_dots(list(...), names(formals(strong_makeX)))
  if (!is.data.frame(train)) {
    abort("`train` must be a data frame.")
  }
  both <- as.data.frame(train)
  if (!is.null(test)) {
    if (!is.data.frame(test)) {
      abort("`test` must be a data frame.")
    }
    order <- match_columns(names(train), names(test), length(train), length(test), "test")
    test <- stats::setNames(as.data.frame(test)[order %||% TRUE], names(train))
    test[] <- Map(conform_time, test, lapply(train, time_prototype), names(train))
    both <- blaming("Joining `train` and `test`", rbind(both, test))
  }
  layout <- list(
    variables = describe_variables(both, drop = FALSE),
    terms = as.list(seq_along(both))
  )
  sparse <- check_flag(sparse, "sparse")
  na.impute <- check_flag(na.impute, "na.impute")
  copies <- 1 + (!is.null(test) || na.impute)
  x <- encode_frame(both, layout, nrow(both), rownames(both), sparse, "train", copies)
  is_training <- seq_len(nrow(both)) <= nrow(train)
  parts <- if (is.null(test)) {
    list(x = x)
  } else {
    list(x = x[is_training, , drop = FALSE], xtest = x[!is_training, , drop = FALSE])
  }
  if (na.impute) {
    means <- Matrix::colMeans(parts$x, na.rm = TRUE)
    parts <- lapply(parts, strong_na.replace, means)
    attr(parts$x, "means") <- means
  }
  if (is.null(test)) parts$x else parts
}

#' @rdname strong_makeX
#' @export
strong_na.replace <- function(x, m = Matrix::colMeans(x, na.rm = TRUE)) {
  default_nulls(strong_na.replace)
  x <- as_numeric_matrix(x, "x")
  if (!is.numeric(m)) {
    abort("`m` must be numeric.")
  }
  m <- m[name_order(names(m), colnames(x), "m", "columns of `x`") %||% TRUE]
  if (length(m) > ncol(x)) {
    warn("`m` has more entries than `x` has columns; the rest are ignored.")
  }
  check_count(min(length(m), ncol(x)), "m", ncol(x), "columns of `x`")
  fill_columns(x, m)
}
