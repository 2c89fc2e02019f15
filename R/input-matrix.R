# Brings x to a double matrix or a dgCMatrix, and lines new data up with a fit's columns.
#
# A *layout* records how x was made, so that `predict()` can do it again. It is NULL for a
# matrix; `input-frame.R` and `input-formula.R` describe the others.

as_numeric_matrix <- function(x, name) {
  if (isS4(x) && inherits(x, "Matrix")) {
    if (inherits(x, "dgCMatrix")) {
      return(x)
    }
    valid <- methods::validObject(x, test = TRUE)
    if (!isTRUE(valid)) {
      abort("`", name, "` is not a valid matrix: ", valid[1])
    }
    if (inherits(x, "denseMatrix")) {
      return(as_numeric_matrix(as.matrix(x), name))
    }
    return(Reduce(methods::as, c("CsparseMatrix", "generalMatrix", "dMatrix"), x))
  }
  if (!(is.numeric(x) || is.logical(x)) || length(dim(x)) > 2 || inherits(x, "integer64")) {
    kind <- if (is.array(x)) paste(typeof(x), class(x)[1]) else class(x)[1]
    abort("`", name, "` must be a numeric matrix or a data frame, but it is of type ", kind, ".")
  }
  if (!is.matrix(x)) {
    x <- matrix(x, dimnames = list(names(x), NULL))
  }
  if (!is.double(x)) {
    storage.mode(x) <- "double"
  }
  x
}

is_labels <- function(x) is.factor(x) || (is.character(x) && is.null(dim(x)))

# Returns `x`, its `layout`, and if it `imputes`, its `imputer`.
read_predictors <- function(x, imputes = FALSE) {
  if (is_on_disk(x)) {
    if (imputes) {
      abort("`impute` cannot be used with an `x` on disk. `?file_matrix` says how it treats gaps.")
    }
    return(list(x = file_matrix(x)))
  }
  if (is_labels(x)) {
    x <- list2DF(list(x = x))
  }
  if (!is.data.frame(x)) {
    x <- as_numeric_matrix(x, "x")
    return(list(x = x, imputer = if (imputes) matrix_imputer(x)))
  }
  layout <- list(variables = with_missing_levels(describe_variables(x), x))
  layout$terms <- as.list(seq_along(x))
  gaps <- which(vapply(x, anyNA, NA))
  if (length(gaps) && !imputes) {
    advice <- " Fill in missing values with `impute = TRUE`, or use a formula to drop their rows."
    check_complete(x[[gaps[1]]], paste0("x$", names(x)[gaps[1]]), advice)
  }
  list(
    x = encode_frame(x, layout, nrow(x), row_names_of(x)),
    layout = layout,
    imputer = if (imputes) frame_imputer(layout, function(fill) x, nrow(x), NULL, row_names_of(x))
  )
}

# Returns `x` with the fit's columns, and for a formula whatever else the data hold.
read_new_predictors <- function(fit, newx, name = "newx", with_response = FALSE) {
  layout <- fit$settings$layout
  fill <- fit$imputation
  newx <- stacked_data(framed_labels(newx, layout), name)
  if (is_on_disk(newx)) {
    return(list(x = check_same_source(fit, file_matrix(newx), name)))
  }
  if (is.matrix(newx) && length(layout$data_names) && all(layout$data_names %in% colnames(newx))) {
    newx <- as.data.frame(newx)
  }
  if (!is.null(layout) && is.data.frame(newx)) {
    if (!is.null(layout$expressions)) {
      return(replay_formula(layout, newx, name, with_response, fill))
    }
    fitted <- vapply(layout$variables, `[[`, "", "name")
    order <- match_columns(fitted, names(newx), length(fitted), length(newx), name)
    columns <- conform_columns(unclass(newx)[order %||% TRUE], layout$variables)
    columns <- fill_variables(columns, fill)
    return(list(x = encode_frame(columns, layout, nrow(newx), row_names_of(newx), name = name)))
  }
  wanted <- if (fit$settings$has_names) fitted_names(fit)
  x <- align_matrix(newx, wanted, fit$dim[1], name)
  list(x = if (is.double(fill)) fill_columns(x, fill) else x)
}

# For a fit to one variable, labels are its values and not the names of files.
framed_labels <- function(x, layout) {
  if (!is_labels(x) || length(layout$variables) != 1) {
    return(x)
  }
  stats::setNames(list2DF(list(x)), layout$variables[[1]]$name)
}

align_matrix <- function(x, wanted, count, name) {
  if (is.data.frame(x)) {
    order <- match_columns(wanted, names(x), count, length(x), name)
    x <- as.matrix(as.data.frame(x)[order %||% TRUE])
    wanted <- NULL
  }
  # A vector is one row, unless the fit has one column.
  if (is.atomic(x) && length(x) && is.null(dim(x)) && count > 1) {
    x <- t(x)
  }
  x <- as_numeric_matrix(x, name)
  if (isS4(x) && !isTRUE(methods::validObject(x, test = TRUE))) {
    abort("`", name, "` is not a valid sparse matrix.")
  }
  order <- match_columns(wanted, colnames(x), count, ncol(x), name)
  if (is.null(order)) x else x[, order, drop = FALSE]
}

# Like `linear_predictor()`, but NA where a missing value meets a coefficient that is not 0.
predict_with_gaps <- function(x, path, offset) {
  if (is_source(x) || !anyNA(x)) {
    return(linear_predictor(x, path, offset))
  }
  gaps <- as_numeric_matrix(is.na(x), "newx")
  if (is.matrix(x)) {
    x[is.na(x)] <- 0
  } else {
    x@x[is.na(x@x)] <- 0
  }
  sizes <- list(lambda = path$lambda, a0 = 0 * path$a0, beta = lapply(path$beta, abs))
  replace(linear_predictor(x, path, offset), linear_predictor(gaps, sizes) > 0, NA)
}
