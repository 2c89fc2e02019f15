# The input of the graphical lasso. The solver holds about six matrices of the size of S.

most_graph_variables <- 10000

check_graph_size <- function(x, covariance) {
  if (is.null(x) == is.null(covariance)) {
    abort("Give either `x` or `S`, and not both.")
  }
  name <- if (is.null(x)) "S" else "x"
  count <- NCOL(x %||% covariance)
  if (count < 1 || count > most_graph_variables) {
    abort(
      "`",
      name,
      "` has ",
      count,
      " columns, but must have from 1 to ",
      most_graph_variables,
      "."
    )
  }
}

# The part of a problem that comes from the data. `x` is NULL, or has been through `graph_data()`.
read_graph <- function(x, covariance, factors, settings) {
  covariance <- read_covariance(x, covariance, settings$standardize, settings$estimator)
  factors <- read_edge_weights(factors, covariance)
  if (settings$penalize_diagonal && any(is.infinite(diag(factors %||% diag(1))))) {
    abort("`penalty.factor` must be finite on the diagonal when `penalize.diagonal = TRUE`.")
  }
  if (!is.null(settings$estimator)) {
    warn_if_indefinite(covariance)
  }
  variances <- pair_variances(x)
  settings["weights"] <- list(pair_weights(factors, variances))
  spec <- c(settings, list(covariance = covariance, size = nrow(covariance)))
  is_semidefinite <- !is.null(x) && is.null(settings$estimator)
  list(spec = spec, factors = factors, variances = variances, is_semidefinite = is_semidefinite)
}

read_covariance <- function(x, covariance, standardize, estimator = NULL) {
  name <- if (is.null(x)) "S" else "x"
  names <- colnames(x %||% covariance)
  covariance <- if (is.null(x)) {
    is_ordered <- is.matrix(covariance) && identical(rownames(covariance), names)
    read_symmetric(if (is_ordered) covariance else match_square(covariance, NULL, "S"), "S")
  } else {
    data_covariance(x, estimator)
  }
  flat <- which(!diag(covariance) > 0)
  if (length(flat)) {
    abort("`", name, "` must have positive variances, but not in column ", quoted(flat, ""), ".")
  }
  if (!is.null(x) && standardize) {
    covariance <- symmetrize(stats::cov2cor(covariance))
  }
  if (is.null(names)) unname(covariance) else `dimnames<-`(covariance, list(names, names))
}

# NULL stands for Pearson's, from complete data.
read_estimator <- function(correlation, pairwise, x, standardize) {
  estimator <- list(
    method = check_choice(correlation, "correlation", eval(formals(strong_glasso)$correlation)),
    is_pairwise = check_flag(pairwise, "pairwise")
  )
  if (estimator$method == "pearson" && !estimator$is_pairwise) {
    return(NULL)
  }
  if (is.null(x)) {
    abort("`correlation` and `pairwise` need the data as `x`, and cannot be used with `S`.")
  }
  if (estimator$method != "pearson" && !standardize) {
    abort("A rank `correlation` has no scale, so it needs `standardize = TRUE`.")
  }
  estimator
}

# A double matrix with the column names of `x`.
graph_data <- function(x, estimator) {
  if (is.data.frame(x)) {
    x <- frame_numbers(x, "x", takes_ordered = isTRUE(estimator$method != "pearson"))
  }
  numbers <- numbers_with_gaps(x, estimator)
  colnames(numbers) <- colnames(x)
  numbers
}

# The columns are checked first, because one that is not numeric makes `as.matrix()` return text.
frame_numbers <- function(frame, name, takes_ordered = FALSE) {
  if (takes_ordered) {
    frame <- as.data.frame(frame)
    is_ordered <- vapply(frame, is.ordered, NA)
    frame[is_ordered] <- lapply(frame[is_ordered], as.integer)
  }
  holds_numbers <- function(column) {
    (is.numeric(column) || is.logical(column)) && !inherits(column, "integer64")
  }
  wrong <- match(FALSE, vapply(frame, holds_numbers, NA))
  if (!is.na(wrong)) {
    column <- frame[[wrong]]
    kind <- c(setdiff(class(column), "AsIs"), typeof(column))[1]
    advice <- if (name == "x" && is.ordered(column)) {
      "Use `correlation = \"spearman\"` or `\"kendall\"`, which need only the order of its levels."
    } else if (name == "x" && is_labels(column)) {
      "Leave it out or, if its values have an order, use `ordered()` and a rank `correlation`."
    } else {
      "Leave it out, or convert it to numbers."
    }
    abort(
      "`",
      name,
      "` must be numeric, but its column `",
      names(frame)[wrong],
      "` is of type ",
      if (is.ordered(column)) "ordered factor" else kind,
      ". ",
      advice
    )
  }
  as.matrix(frame)
}

numbers_with_gaps <- function(x, estimator) {
  gaps <- if (is.atomic(x) || isS4(x)) as.matrix(is.na(x))
  if (!any(gaps)) {
    return(as.matrix(check_numbers(x, "x")))
  }
  if (!isTRUE(estimator$is_pairwise)) {
    at <- position_in(gaps, which(gaps)[1])
    abort(
      "`x` has a missing value (NA or NaN) at ",
      at,
      ". See `pairwise` in `?strong_glasso` to allow missing values."
    )
  }
  x <- as.matrix(x)
  replace(check_numbers(replace(x, gaps, FALSE), "x"), gaps, NA)
}

graph_rows <- function(x, estimator) {
  if (!isTRUE(estimator$is_pairwise) || NCOL(x) == 1) {
    return(nrow(x))
  }
  counts <- rowSums(!is.na(x))
  sum(counts * (counts - 1)) / (ncol(x) * (ncol(x) - 1))
}

data_covariance <- function(x, estimator) {
  if (nrow(x) < 2) {
    abort("`x` must have at least 2 rows.")
  }
  if (nrow(x) == ncol(x) && isSymmetric(unname(x))) {
    warn("`x` is symmetric, but is taken as data. Pass a covariance matrix as `S`.")
  }
  covariance <- estimate_covariance(x, estimator)
  if (!is.null(estimator) && anyNA(covariance) && isTRUE(all(diag(covariance) > 0))) {
    pair <- sort(which(is.na(covariance), arr.ind = TRUE)[1, ])
    abort(
      "The correlation of columns ",
      pair[1],
      " and ",
      pair[2],
      " of `x` is undefined, because they do not both vary in the rows where both are present."
    )
  }
  if (is.null(estimator) && !all(is.finite(covariance)) || any(is.infinite(covariance))) {
    abort("The values of `x` are too large for their squares to be represented. Rescale `x`.")
  }
  covariance
}

# With divisor N. A constant column has variance 0, and a pair without a correlation has NA.
estimate_covariance <- function(x, estimator) {
  means <- colMeans(x, na.rm = TRUE)
  if (is.null(estimator)) {
    covariance <- stats::cov(x) * (1 - 1 / nrow(x))
  } else {
    use <- if (anyNA(x)) "pairwise.complete.obs" else "everything"
    plain <- suppressWarnings(stats::cor(x, use = use, method = estimator$method))
    correlations <- switch(
      estimator$method,
      spearman = 2 * sin(pi / 6 * plain),
      kendall = sin(pi / 2 * plain),
      plain
    )
    spreads <- sqrt(colMeans((x - rep(means, each = nrow(x)))^2, na.rm = TRUE))
    covariance <- `diag<-`(correlations, 1) * tcrossprod(replace(spreads, is.na(spreads), 0))
  }
  # As in the engine, a spread within rounding error of the mean is no spread.
  is_constant <- sqrt(diag(covariance)) <= 32 * .Machine$double.eps * abs(means)
  diag(covariance)[which(is_constant)] <- 0
  covariance
}

warn_if_indefinite <- function(covariance) {
  correlations <- stats::cov2cor(covariance)
  root <- or_null(chol(correlations + diag(1e-8, nrow(covariance))))
  if (is.null(root)) {
    warn(
      "The correlations estimated from `x` are indefinite, with a least eigenvalue of ",
      brief(min(eigen(correlations, symmetric = TRUE, only.values = TRUE)$values)),
      ". They are fitted as they are, so small lambdas may have no solution, and near those the ",
      "EBIC is not to be trusted."
    )
  }
}

# The columns of a square in runs, to be worked on without copying it whole.
column_runs <- function(square) split(seq_len(ncol(square)), (seq_len(ncol(square)) - 1) %/% 64)

is_own_transpose <- function(square) {
  for (run in column_runs(square)) {
    above <- seq_len(max(run))
    if (!all(square[above, run, drop = FALSE] == t(square[run, above, drop = FALSE]))) {
      return(FALSE)
    }
  }
  TRUE
}

read_symmetric <- function(square, name, ...) {
  if (is.data.frame(square)) {
    square <- frame_numbers(square, name)
  }
  square <- as.matrix(check_numbers(square, name, ...))
  if (nrow(square) != ncol(square)) {
    abort("`", name, "` must be square, not ", nrow(square), " by ", ncol(square), ".")
  }
  if (is_own_transpose(square)) {
    return(square)
  }
  mirror <- t(square)
  scale <- if (name == "S") tcrossprod(sqrt(abs(diag(square)))) else pmin(square, mirror)
  differs <- which(square != mirror & abs(square - mirror) > 1e-10 * scale)
  if (length(differs)) {
    abort("`", name, "` is not symmetric at ", position_in(square, differs[1]), ".")
  }
  symmetrize(square)
}

read_edge_weights <- function(weights, covariance) {
  if (is.null(weights)) {
    return(NULL)
  }
  weights <- match_square(weights, colnames(covariance), "penalty.factor")
  weights <- read_symmetric(weights, "penalty.factor", lower = 0, finite = FALSE)
  check_count(nrow(weights), "penalty.factor", nrow(covariance), "variables", "row")
  weights
}

# The S that gave `fit`, and the weight of each entry's penalty.
restore_graph <- function(fit, x, covariance) {
  fit <- check_format(fit, "fit")
  settings <- fit$settings
  check_graph_size(x, covariance)
  check_graph_review_memory(x, covariance)
  x <- if (!is.null(x)) graph_data(x, settings$estimator)
  covariance <- read_covariance(x, covariance, settings$standardize, settings$estimator)
  size <- nrow(fit$precision[[1]])
  check_count(nrow(covariance), if (is.null(x)) "S" else "x", size, "variables", "column")
  covariance <- match_square(covariance, colnames(fit$precision[[1]]), if (is.null(x)) "S" else "x")
  weights <- settings$weights %||% matrix(1, size, size)
  if (!settings$penalize_diagonal) {
    diag(weights) <- 0
  }
  list(covariance = covariance, weights = weights)
}

# Minus the gradient of the loss: the fitted covariance less S.
graph_gradient <- function(theta, covariance) {
  chol2inv(chol(as.matrix(theta))) - covariance
}

graph_violations <- function(fit, x, covariance) {
  graph <- restore_graph(fit, x, covariance)
  variances <- diag(graph$covariance)
  is_pair <- upper.tri(graph$weights)
  unlist(Map(fit$precision, fit$lambda, f = function(theta, lambda) {
    gradient <- or_null(graph_gradient(theta, graph$covariance)) %||% Inf
    signs <- sign(as.matrix(theta))
    penalty <- replace(lambda * graph$weights, is.infinite(graph$weights), Inf)
    violations <- ifelse(signs == 0, abs(gradient) - penalty, abs(gradient - penalty * signs))
    least <- min(c(penalty / outer(variances, variances, pmax))[penalty > 0 & is_pair], Inf)
    free <- tcrossprod(sqrt(variances)) * if (is.finite(least)) least else 1e-4
    max(ifelse(violations > 0, violations / ifelse(penalty > 0, penalty, free), 0))
  }))
}
