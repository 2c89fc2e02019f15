# The columns or groups that stability selection could pick. Its bound falls as their number grows,
# so one that can never enter the model must not be counted.

count_candidates <- function(model, unit, factors) {
  settings <- model$settings
  is_held_at_0 <- (settings$lower %||% -1) == 0 & (settings$upper %||% 1) == 0
  columns <- which(is.finite(factors[unit]) & !is_held_at_0)
  shapes <- column_shapes(model, columns[order(factors[unit[columns]])])
  # Of columns that are alike, a lasso picks only the first, and none if that is unpenalized.
  is_copy <- duplicated(shapes$key) &
    (settings$alpha == 1 | shapes$key %in% shapes$key[factors[unit[shapes$column]] == 0])
  units <- unique(unit[shapes$column[!is_copy]])
  sum(factors[units] > 0)
}

# Each `column` that is not constant, with a `key` that it shares with any that differs from it only
# by a scale, and by a shift if there is an intercept. The key holds the column's correlations with
# two irregular vectors.
column_shapes <- function(model, columns) {
  settings <- model$settings
  weights <- proportions(model$response$weights)
  has_constant <- is_centred(settings)
  probes <- (outer(seq_along(weights)^2 %% 1000003, sqrt(2:3)) %% 1) * weights
  if (has_constant) {
    probes <- probes - outer(weights, colSums(probes))
  }
  blocks <- lapply(column_blocks(columns, nrow(model$x)), function(block) {
    x <- held_columns(model, block)
    moments <- column_moments(x, weights)
    sizes <- sqrt(moments$spreads^2 + moments$means^2 * !has_constant)
    rounding <- if (is.matrix(x)) 32 * .Machine$double.eps else 1e-7
    varies <- (if (settings$standardize) moments$spreads else sizes) > rounding * abs(moments$means)
    angles <- round(abs(as.matrix(Matrix::crossprod(x, probes))) / sizes, 10)
    data.frame(column = block, key = complex(real = angles[, 1], imaginary = angles[, 2]))[varies, ]
  })
  do.call(rbind, c(list(data.frame(column = integer(), key = complex())), blocks))
}
