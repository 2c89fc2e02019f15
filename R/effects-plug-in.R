# The lassos of double selection, whose penalty is set by the noise and not by cross-validation.

# The penalty is this multiple of the largest score that noise is likely to give.
plug_in_margin <- 1.1
most_plug_in_rounds <- 15
# The first estimate of the noise comes from a fit with this many columns.
starting_columns <- 5

# For each of `models`, its unpenalized columns and those that the plug-in lasso selects. A column's
# threshold is in proportion to the standard error of its score, at the refit of the last selection.
plug_in_sets <- function(models) {
  x <- models[[1]]$x
  squares <- x^2
  kept <- lapply(models, function(model) which(model$settings$factors == 0))
  is_gaussian <- effects_family(models[[1]]$settings) == "gaussian"
  gram <- if (is_gaussian) gram_columns(models[[1]], models[[1]]$response$weights)
  refits <- if (is_gaussian) lapply(models, least_squares_refit, gram)
  scores_at <- function(at, sets) {
    paths <- if (is_gaussian) {
      Map(function(refit, set) refit(set), refits[at], sets)
    } else {
      refit_on(models[at], sets)
    }
    column_scores(models[at], paths, squares)
  }
  open <- seq_along(models)
  sets <- Map(models, scores_at(open, kept), kept, f = function(model, scores, kept) {
    sizes <- abs(scores$value) / scores$error / model$settings$factors
    candidates <- setdiff(which(sizes > 0), kept)
    count <- min(starting_columns, nrow(x) %/% 10)
    sort(c(kept, utils::head(candidates[order(-sizes[candidates])], count)))
  })
  for (round in seq_len(most_plug_in_rounds)) {
    scores <- scores_at(open, sets[open])
    # A response that is already fitted exactly has no noise to set a penalty by.
    is_noisy <- !vapply(scores, `[[`, NA, "is_exact")
    open <- open[is_noisy]
    if (length(open) == 0) {
      break
    }
    lassos <- Map(with_plug_in_penalty, models[open], scores[is_noisy])
    paths <- solve_at_lambdas(lassos, vapply(lassos, `[[`, 1, "lambda"))
    found <- Map(
      function(path, kept) sort(union(kept, active_sets(path$beta)[[1]])),
      paths,
      kept[open]
    )
    has_changed <- !mapply(setequal, found, sets[open])
    sets[open] <- found
    open <- open[has_changed]
    if (length(open) == 0) break
  }
  with_forward_steps(sets, models, scores_at, gram)
}

# A lasso's threshold is too high for a column that the selected ones mostly explain. So such
# columns are added one at a time, while the score of what is new in them passes it.
with_forward_steps <- function(sets, models, scores_at, gram) {
  open <- seq_along(models)
  while (length(open)) {
    scores <- scores_at(open, sets[open])
    gram <- gram %||% gram_columns(models[[1]], scores[[1]]$curvature)
    added <- Map(models[open], scores, sets[open], f = function(model, scores, set) {
      shares <- unexplained_shares(gram, set)
      sizes <- abs(scores$value) / (scores$least_error * sqrt(shares) * relative_factors(model))
      sizes[seq_along(sizes) %in% set | shares < 1e-6 | !is.finite(sizes)] <- 0
      has_room <- length(set) < nrow(model$x) / 2 && !scores$is_exact
      if (has_room && max(sizes) > noise_quantile(model)) {
        which.max(sizes)
      }
    })
    sets[open] <- Map(c, sets[open], added)
    open <- open[lengths(added) > 0]
  }
  sets
}

# The columns' weighted `means` and `spreads`, and a function `of()` a set of them that gives their
# covariances with all. Each is computed once.
gram_columns <- function(model, weights) {
  x <- model$x
  weights <- proportions(weights)
  moments <- column_moments(x, weights)
  covariances <- function(values) {
    centred <- values - rep(colSums(weights * values), each = nrow(x))
    cross_product(x, weights * centred, model$resources$threads)
  }
  known <- vector("list", ncol(x))
  of <- function(set) {
    new <- set[lengths(known[set]) == 0]
    if (length(new)) {
      known[new] <<- asplit(covariances(as.matrix(x[, new, drop = FALSE])), 2)
    }
    matrix(as.double(unlist(known[set])), ncol(x))
  }
  c(moments, list(of = of, covariances = covariances))
}

# A function that does for a gaussian `model` what `refit_on()` does, without a pass over x.
least_squares_refit <- function(model, gram) {
  y <- cbind(model$response$y - (model$offset %||% 0))
  own <- column_moments(y, model$response$weights)
  covariances <- drop(gram$covariances(y))
  function(set) {
    factor <- independent_root(gram$of(set)[set, , drop = FALSE])
    set <- set[factor$kept]
    beta <- numeric(length(covariances))
    if (length(set)) {
      beta[set] <- backsolve(
        factor$root,
        backsolve(factor$root, covariances[set], transpose = TRUE)
      )
    }
    list(
      lambda = 0,
      a0 = cbind(own$means - sum(gram$means * beta)),
      beta = list(new_sparse(sort(set) - 1L, c(0L, length(set)), beta[sort(set)], length(beta))),
      dev_ratio = sum(covariances * beta) / own$spreads^2
    )
  }
}

# The share of each column's variance that those in `set` leave.
unexplained_shares <- function(gram, set) {
  cross <- gram$of(set)
  factor <- independent_root(cross[set, , drop = FALSE])
  if (length(factor$kept) == 0) {
    return(rep(1, nrow(cross)))
  }
  parts <- backsolve(factor$root, t(cross[, factor$kept, drop = FALSE]), transpose = TRUE)
  pmax(1 - colSums(parts^2) / pmax(gram$spreads^2, 1e-300), 0)
}

are_candidates <- function(model) model$settings$factors > 0 & is.finite(model$settings$factors)

relative_factors <- function(model) {
  model$settings$factors / stats::median(model$settings$factors[are_candidates(model)])
}

# The largest of the candidates' standardized scores passes this by chance with a probability of at
# most 0.1 / log(n).
noise_quantile <- function(model) {
  chance <- 0.1 / log(max(model$cluster %||% nrow(model$x)))
  stats::qnorm(chance / (2 * sum(are_candidates(model))), lower.tail = FALSE)
}

with_plug_in_penalty <- function(model, scores) {
  is_candidate <- are_candidates(model)
  typical <- stats::median(scores$error[is_candidate & scores$error > 0])
  loadings <- pmax(scores$error / typical, 1e-3) * relative_factors(model)
  model$lambda <- plug_in_margin * noise_quantile(model) * typical
  model$settings$factors[is_candidate] <- loadings[is_candidate]
  model
}

# For each of `models`, the `value` of each centred column's score at the solution of its path, and
# its standard `error`. A column whose score comes from a few rows can never stand out against its
# robust error, so `least_error` is that of equal variances where that is smaller.
column_scores <- function(models, paths, squares) {
  model <- models[[1]]
  x <- model$x
  locals <- Map(local_fit, models, paths)
  each <- function(name) lapply(locals, `[[`, name)
  # The result has a column for each vector. Least-squares models share some of theirs.
  product <- function(columns, vectors) {
    is_shared <- all(vapply(vectors, identical, NA, vectors[[1]]))
    distinct <- do.call(cbind, if (is_shared) vectors[1] else vectors)
    matrix(cross_product(columns, distinct, model$resources$threads), ncol(x), length(vectors))
  }
  means <- product(x, lapply(each("curvature"), proportions))
  spread <- function(variances) {
    if (max(abs(means)) < 1e-12) {
      return(product(squares, variances))
    }
    totals <- rep(vapply(variances, sum, 1), each = ncol(x))
    pmax(product(squares, variances) - 2 * means * product(x, variances) + means^2 * totals, 0)
  }
  values <- product(x, each("residual"))
  variances <- if (is.null(model$cluster)) {
    spread(lapply(each("residual"), `^`, 2))
  } else {
    do.call(cbind, Map(clustered_variances, each("residual"), asplit(means, 2), list(model)))
  }
  if (!is.null(locals[[1]]$least_variances)) {
    variances <- pmax(variances, spread(each("least_variances")))
  }
  plain <- if (is.null(model$cluster)) spread(each("variances"))
  lapply(seq_along(models), function(k) {
    # Where rows count many trials, their own scatter would hide an omitted column.
    dispersion <- min(locals[[k]]$dispersion, if (any(model$response$trials > 1)) 1)
    errors <- sqrt(variances[, k])
    list(
      value = values[, k],
      error = errors,
      least_error = if (is.null(plain)) errors else pmin(errors, sqrt(dispersion * plain[, k])),
      curvature = locals[[k]]$curvature,
      is_exact = isTRUE(paths[[k]]$dev_ratio > 1 - 1e-10) ||
        !any(errors[are_candidates(models[[k]])] > 0)
    )
  })
}

clustered_variances <- function(residual, means, model) {
  by_cluster <- sparseMatrix(seq_along(residual), model$cluster, x = residual)
  totals <- as.matrix(Matrix::crossprod(by_cluster, model$x))
  colSums((totals - outer(Matrix::colSums(by_cluster), as.vector(means)))^2)
}
