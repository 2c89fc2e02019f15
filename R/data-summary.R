# The few numbers about its data that a fit keeps, for `summary()` and `logLik()`.

# The `spreads` and some `means` of the ever-active `columns`, and the likelihood's terms that hold
# no coefficient.
summarize_data <- function(model, path) {
  columns <- ever_active(path$beta)
  spreads <- if (length(path$spreads) == ncol(model$x)) path$spreads[columns] else path$spreads
  if (length(spreads) != length(columns)) {
    spreads <- spreads_in(model, columns)
  }
  known <- list(columns = columns, spreads = spreads)
  known$means <- means_of_dummies(model, columns)
  c(known, likelihood_constants(model))
}

# The mean of each of `columns` that is a factor's dummy, or that times a number. Others have NA.
means_of_dummies <- function(model, columns) {
  layout <- model$settings$layout
  is_factor <- vapply(layout$variables, function(variable) !is.null(variable$levels), NA)
  if (!any(is_factor) || is_source(model$x)) {
    return(NULL)
  }
  is_number <- !is_factor & lengths(lapply(layout$variables, `[[`, "labels")) == 1
  has_dummies <- function(term) any(is_factor[term]) && all((is_factor | is_number)[term])
  is_dummy <- rep(vapply(layout$terms, has_dummies, NA), term_widths(layout))[columns]
  shares <- proportions(model$response$weights)
  replace(as.vector(Matrix::crossprod(model$x, shares))[columns], !is_dummy, NA)
}

spreads_in <- function(model, columns) {
  blocks <- lapply(column_blocks(columns, nrow(model$x)), function(block) {
    column_moments(held_columns(model, block), model$response$weights)$spreads
  })
  as.double(unlist(blocks))
}

held_columns <- function(model, columns) {
  x <- model$x[, columns, drop = FALSE]
  if (is_source(x)) read_source(x, threads = model$resources$threads) else x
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
