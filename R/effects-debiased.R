# The debiased lasso: one Newton step from a lasso's solution, for every column.

# The lambda of the nodewise lassos, on standardized columns. The bias that the step leaves is in
# proportion to it.
nodewise_lambda <- 0.005
# The Hessian is inverted if each column has this many rows, or for a Cox model events.
rows_to_invert <- 2

debiased_lasso <- function(design) {
  columns <- seq_len(ncol(design$x))
  y <- design$response$y
  rows <- if (design$kind == "cox") sum(y[, ncol(y)]) else nrow(design$x)
  is_unpenalized <- all(design$settings$factors == 0)
  if (rows >= rows_to_invert * length(columns) || (is_unpenalized && rows > length(columns) + 1)) {
    check_rows_left(design, length(columns))
    check_identified(design, columns, integer())
    # The step from any start gives least squares.
    is_refit <- is_unpenalized || design$kind == "gaussian"
    path <- if (is_refit) refit_on(list(design), list(columns))[[1]] else first_lasso(design)
    found <- newton_step_estimates(design, path, columns, integer(), is_refit)
    if (design$kind != "gaussian") {
      warn_if_too_large(design, length(columns), 1 / 4, "The model")
    }
    return(c(found, list(selected = ever_active(path$beta), method = "inverse Hessian")))
  }
  check_nodewise(design, rows)
  path <- first_lasso(design)
  selected <- active_sets(path$beta)[[1]]
  warn_if_too_large(design, length(selected), 1 / 2, "The first lasso")
  c(
    nodewise_estimates(design, path, length(selected)),
    list(selected = selected, method = "nodewise lasso")
  )
}

check_nodewise <- function(design, rows) {
  if (design$kind == "cox") {
    abort(
      "A Cox model with ",
      ncol(design$x),
      " columns and ",
      rows,
      " events has no intervals for every term. Name a few effects in `of`, or use ",
      "`stability_selection()`."
    )
  }
  if (rows < 20 || sum(design$settings$factors == 0) > rows / 2) {
    abort(
      "With more columns than half its rows, `x` needs at least 20 rows, and two for each ",
      "unpenalized column. Name a few effects in `of`."
    )
  }
  check_memory(
    memory_need(32 * prod(dim(design$x))),
    sentence("Debiasing ", ncol(design$x), " columns of ", rows, " rows"),
    "Name a few effects in `of`."
  )
  copies <- duplicated(column_shapes(design, seq_len(ncol(design$x)))$key)
  if (any(copies)) {
    refuse_determined(design, which(copies))
  }
}

# The solution at the lambda with the least cross-validated deviance.
first_lasso <- function(design) {
  design$resources$shows_progress <- FALSE
  procedure <- list(
    alpha = 1,
    keep = FALSE,
    patience = 10,
    nfolds = 10,
    repeats = 1,
    grouped = TRUE
  )
  cv <- suppressWarnings({
    plan <- draw_plan(procedure, design, seq_len(nrow(design$x)))
    run_procedure(procedure, list(design), list(plan), quote(cv.strongnet()))[[1]]
  })
  path <- interpolate_path(as_path(cv$strongnet.fit), cv$lambda.min)
  path$dev_ratio <- cv$strongnet.fit$dev.ratio[cv$index[1]]
  replace(path, "beta", list(lapply(path$beta, Matrix::drop0)))
}

# With z the residual of a column's lasso on the others, its step is z'r / z'Hx. The lasso's `size`
# is taken from the degrees of freedom of the residuals r.
nodewise_estimates <- function(design, path, size) {
  local <- local_fit(design, path)
  z <- nodewise_residuals(design, local$curvature)
  z <- z / rep(Matrix::colSums(design$x * (z * local$curvature)), each = nrow(z))
  influence <- z * local$residual
  inflation <- nrow(z) / max(nrow(z) - size - 1, 1)
  c(
    list(estimate = path$beta[[1]][, 1] + colSums(influence)),
    robust_errors(
      by_unit(influence, design) * sqrt(inflation * unit_factor(design)),
      z,
      local,
      design
    )
  )
}

nodewise_residuals <- function(design, weights) {
  count <- ncol(design$x)
  spreads <- column_moments(design$x, weights)$spreads
  factors <- spreads * (design$settings$factors > 0)
  size <- min(max(2e6 %/% count, 16), max(ceiling(count / 20), 64))
  batches <- split(seq_len(count), (seq_len(count) - 1) %/% size)
  with_progress(design$resources$shows_progress, function(report) {
    residuals <- lapply(unname(batches), function(batch) {
      models <- lapply(batch, column_model, design = design, weights, factors)
      paths <- solve_at_lambdas(models, nodewise_lambda * spreads[batch])
      together <- list(
        lambda = as.double(batch),
        a0 = do.call(cbind, lapply(paths, `[[`, "a0")),
        beta = list(join_columns(lapply(paths, function(path) path$beta[[1]])))
      )
      if (!is.null(report)) {
        report(max(batch) / count)
      }
      fitted <- linear_predictor(design$x, together, threads = design$resources$threads)
      check_not_sums(design, batch, paths)
      as.matrix(design$x[, batch, drop = FALSE]) - by_response(fitted)[[1]]
    })
    do.call(cbind, residuals)
  })
}

# A column that its lasso explains with few others may be exactly a combination of those.
check_not_sums <- function(design, columns, paths) {
  for (k in seq_along(columns)) {
    others <- ever_active(paths[[k]]$beta)
    if (paths[[k]]$dev_ratio > 0.99 && length(others) < nrow(design$x) / 2) {
      check_identified(design, columns[k], others)
    }
  }
}

# Sparse matrices of one column each, side by side.
join_columns <- function(columns) {
  slots <- function(name) unlist(lapply(columns, methods::slot, name))
  counts <- vapply(columns, function(column) length(column@i), 1L)
  new_sparse(slots("i"), c(0L, cumsum(counts)), slots("x"), nrow(columns[[1]]))
}
