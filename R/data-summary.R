# The few numbers about its data that a fit keeps, for `summary()` and `logLik()`.

# The `spreads` and some `means` of the `columns` that `summary()` may list, and the likelihood's
# terms that hold no coefficient.
summarize_data <- function(model, path) {
  columns <- ever_active(path$beta)
  spreads <- if (length(path$spreads) == ncol(model$x)) path$spreads[columns] else path$spreads
  if (length(spreads) != length(columns)) {
    spreads <- spreads_in(model, columns)
  }
  others <- setdiff(restated_columns(columns, model$settings), columns)
  columns <- c(columns, others)
  known <- list(columns = columns, spreads = c(spreads, spreads_in(model, others)))
  known$means <- means_of_dummies(model, columns)
  c(known, likelihood_constants(model))
}

# The mean of each of `columns` that is a factor's dummy, or that times a number. Others have NA.
means_of_dummies <- function(model, columns) {
  layout <- model$settings$layout
  is_factor <- are_factors(layout)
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

# The part of the log-likelihood that the deviance leaves out, and the BIC's N. A family's record
# names one of the functions below.
likelihood_constants <- function(model) {
  likelihood <- family_record(model$settings)$likelihood
  if (is.null(likelihood)) {
    return(NULL)
  }
  used <- model$response$weights > 0
  likelihood(if (all(used)) model$response else response_rows(model$response, used), model$settings)
}
