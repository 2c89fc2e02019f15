# Small operations on vectors, matrices and arrays, which know nothing of fits.

`%||%` <- function(value, fallback) if (is.null(value)) fallback else value

take_rows <- function(value, rows) {
  if (length(dim(value)) < 2) value[rows] else value[rows, , drop = FALSE]
}

response_rows <- function(response, rows) {
  per_row <- names(response) %in% c("y", "weights", "strata", "trials")
  response[per_row] <- lapply(response[per_row], take_rows, rows)
  response
}

symmetrize <- function(square) square / 2 + t(square) / 2

# The slots are valid by construction, so Matrix's checks are skipped.
new_sparse <- function(i, p, x, rows) {
  matrix <- state$empty_sparse
  attr(matrix, "i") <- i
  attr(matrix, "p") <- p
  attr(matrix, "x") <- x
  attr(matrix, "Dim") <- c(rows, length(p) - 1L) # nolint: object_name_linter.
  matrix
}

with_dimnames <- function(sparse, rows = NULL, columns = NULL) {
  `attr<-`(sparse, "Dimnames", list(rows, columns))
}

# A rows-by-lambdas matrix for each response.
by_response <- function(values) {
  if (dim(values)[2] == 1) {
    return(list(`dim<-`(values, dim(values)[-2])))
  }
  lapply(seq_len(dim(values)[2]), function(k) matrix(values[, k, ], dim(values)[1], dim(values)[3]))
}

softmax <- function(eta) {
  odds <- exp(sweep(eta, c(1, 3), Reduce(pmax, by_response(eta))))
  sweep(odds, c(1, 3), Reduce(`+`, by_response(odds)), "/")
}

# Weighted means, and standard deviations with divisor N.
column_moments <- function(x, weights) {
  average <- function(values) as.vector(Matrix::crossprod(values, weights / sum(weights)))
  means <- average(x)
  squares <- if (is.matrix(x)) {
    average((x - rep(means, each = nrow(x)))^2)
  } else {
    average(x^2) - means^2
  }
  list(means = means, spreads = sqrt(pmax(squares, 0)))
}

# For each row of the matrix `values`, their weighted means over its group.
group_means <- function(values, groups, weights) {
  groups <- match(groups, unique(groups))
  totals <- pmax(rowsum(weights, groups)[, 1], .Machine$double.xmin)
  (rowsum(weights * values, groups) / totals)[groups, , drop = FALSE]
}

# Centring only keeps the factorizations accurate, so a sparse matrix does without.
standard_columns <- function(x, means, spreads) {
  if (is.matrix(x)) {
    return(unname((x - rep(means, each = nrow(x))) / rep(spreads, each = nrow(x))))
  }
  new_sparse(x@i, x@p, x@x / rep(spreads, diff(x@p)), nrow(x))
}

is_source <- function(x) inherits(x, "file_matrix")
