# Double selection (Belloni, Chernozhukov and Hansen, 2014), and its form for other families
# (Belloni, Chernozhukov and Wei, 2016).

# The penalty is this multiple of the largest score that noise is likely to give.
plug_in_margin <- 1.1
most_plug_in_rounds <- 15
# The first estimate of the noise comes from a fit with this many columns.
starting_columns <- 5
# Up to the first of these counts, columns cost less to keep than a missed confounder would. Up to
# the second, that holds if each has `rows_to_keep` rows.
most_unselected <- c(10, 50)
rows_to_keep <- 10

double_selection <- function(design) {
  targets <- which(design$columns$is_target)
  factors <- design$settings$factors
  controls <- setdiff(seq_along(factors), targets)
  if (length(factors) < min(nrow(design$x) - 1, 3000)) {
    check_identified(design, targets, controls)
  }
  selected <- controls
  size <- sum(!design$columns$is_reference)
  most <- min(max(effective_rows(design) / rows_to_keep, most_unselected[1]), most_unselected[2])
  if (any(factors > 0) && size > min(most, nrow(design$x) - 3)) {
    selected <- setdiff(select_controls(design, targets), targets)
  }
  columns <- c(targets, selected)
  size <- min(size, length(columns))
  check_rows_left(design, size)
  path <- refit_on(list(design), list(columns))[[1]]
  found <- newton_step_estimates(design, path, targets, selected, is_refit = TRUE)
  warn_if_too_large(design, size, 1 / 4, "The final regression")
  c(found, list(selected = selected, method = "double selection"))
}

select_controls <- function(design, targets) {
  without_targets <- replace(design$settings$factors, targets, Inf)
  weights <- design$response$weights
  outcome <- design
  if (design$kind == "gaussian") {
    outcome$settings$factors <- without_targets
    models <- lapply(targets, column_model, design = design, weights, without_targets)
    return(sort(unique(unlist(plug_in_sets(c(list(outcome), models))))))
  }
  for_outcome <- plug_in_sets(list(outcome))[[1]]
  weights <- local_fit(design, refit_on(list(design), list(for_outcome))[[1]])$curvature
  if (!is.null(design$response$strata)) {
    design$x <- centred_within(as.matrix(design$x), design$response$strata, weights)
  }
  # Uneven weights leave fewer rows to show a confounder, so the rows' own weights are tried too.
  for_targets <- lapply(list(weights, design$response$weights), function(weights) {
    plug_in_sets(lapply(targets, column_model, design = design, weights, without_targets))
  })
  sort(unique(c(for_outcome, unlist(for_targets))))
}

# A stratified model compares rows only within their strata.
centred_within <- function(x, strata, weights) {
  strata <- match(strata, unique(strata))
  means <- rowsum(weights * x, strata) / pmax(rowsum(weights, strata)[, 1], .Machine$double.xmin)
  unname(x - means[strata, , drop = FALSE])
}

# For each of `models`, its unpenalized columns and those that the plug-in lasso selects. A column's
# threshold is in proportion to the standard error of its score, at the refit of the last selection.
plug_in_sets <- function(models) {
  x <- models[[1]]$x
  squares <- x^2
  kept <- lapply(models, function(model) which(model$settings$factors == 0))
  scores_at <- function(at, sets) {
    paths <- refit_on(models[at], sets)
    Map(function(model, path) column_scores(model, path, squares), models[at], paths)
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
  with_forward_steps(sets, models, scores_at)
}

# A lasso's threshold is too high for a column that the selected ones mostly explain. So such
# columns are added one at a time, while the score of what is new in them passes it.
with_forward_steps <- function(sets, models, scores_at) {
  open <- seq_along(models)
  unexplained <- NULL
  while (length(open)) {
    scores <- scores_at(open, sets[open])
    unexplained <- unexplained %||% unexplained_shares(models[[1]]$x, scores[[1]]$curvature)
    added <- Map(models[open], scores, sets[open], f = function(model, scores, set) {
      shares <- unexplained(set)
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

# A function of a set of columns: the share of each column's weighted variance that they leave.
unexplained_shares <- function(x, weights) {
  weights <- proportions(weights)
  moments <- column_moments(x, weights)
  known <- vector("list", ncol(x))
  function(set) {
    for (j in set[lengths(known[set]) == 0]) {
      known[[j]] <<- as.vector(Matrix::crossprod(x, weights * (x[, j] - moments$means[j])))
    }
    cross <- matrix(as.double(unlist(known[set])), ncol(x))
    factor <- independent_root(cross[set, , drop = FALSE])
    if (length(factor$kept) == 0) {
      return(rep(1, ncol(x)))
    }
    parts <- backsolve(factor$root, t(cross[, factor$kept, drop = FALSE]), transpose = TRUE)
    pmax(1 - colSums(parts^2) / pmax(moments$spreads^2, 1e-300), 0)
  }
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

# The `value` of each centred column's score at the solution of `path`, and its standard `error`.
# A column whose score comes from a few rows can never stand out against its robust error, so
# `least_error` is that of equal variances where that is smaller.
column_scores <- function(model, path, squares) {
  x <- model$x
  local <- local_fit(model, path)
  product <- function(columns, values) as.vector(Matrix::crossprod(columns, values))
  means <- product(x, proportions(local$curvature))
  spread <- function(variances) {
    product(squares, variances) - 2 * means * product(x, variances) + means^2 * sum(variances)
  }
  variances <- if (is.null(model$cluster)) {
    spread(local$residual^2)
  } else {
    by_cluster <- sparseMatrix(seq_len(nrow(x)), model$cluster, x = local$residual)
    totals <- as.matrix(Matrix::crossprod(by_cluster, x))
    colSums((totals - outer(Matrix::colSums(by_cluster), means))^2)
  }
  if (!is.null(local$least_variances)) {
    variances <- pmax(variances, spread(local$least_variances))
  }
  errors <- sqrt(pmax(variances, 0))
  # Where rows count many trials, their own scatter would hide an omitted column.
  dispersion <- min(local$dispersion, if (any(model$response$trials > 1)) 1)
  plain <- if (is.null(model$cluster)) dispersion * spread(local$variances)
  list(
    value = product(x, local$residual),
    error = errors,
    least_error = pmin(errors, sqrt(pmax(plain %||% Inf, 0))),
    curvature = local$curvature,
    is_exact = isTRUE(path$dev_ratio > 1 - 1e-10) || !any(errors[are_candidates(model)] > 0)
  )
}
