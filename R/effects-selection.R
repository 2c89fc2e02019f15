# Double selection (Belloni, Chernozhukov and Hansen, 2014), and its form for other families
# (Belloni, Chernozhukov and Wei, 2016).

# The penalty is this multiple of the largest score that noise is likely to give.
plug_in_margin <- 1.1
most_plug_in_rounds <- 15
# The first estimate of the noise comes from a fit with this many columns.
starting_columns <- 5
# So few columns, with this many rows for each, cost less to keep than a missed confounder would.
most_unselected <- c(columns = 50, rows_each = 10)

double_selection <- function(design) {
  targets <- which(design$columns$is_target)
  factors <- design$settings$factors
  controls <- setdiff(seq_along(factors), targets)
  if (length(factors) < min(nrow(design$x) - 1, 3000)) {
    check_identified(design, targets, controls)
  }
  selected <- controls
  most <- min(most_unselected[["columns"]], effective_rows(design) / most_unselected[["rows_each"]])
  if (any(factors > 0) && length(factors) > most) {
    selected <- setdiff(select_controls(design, targets), targets)
  }
  columns <- c(targets, selected)
  if (length(columns) >= nrow(design$x) - 1) {
    abort(
      "The named and the kept columns are ",
      length(columns),
      " in all, which leaves no rows to estimate their errors. Name fewer in `of`, or leave it out."
    )
  }
  path <- refit_on(list(design), list(columns))[[1]]
  found <- newton_step_estimates(design, path, targets, selected)
  warn_if_too_large(design, length(columns), 1 / 4, "The final regression")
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
  models <- lapply(targets, column_model, design = design, weights, without_targets)
  sort(unique(c(for_outcome, unlist(plug_in_sets(models)))))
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
  sets
}

with_plug_in_penalty <- function(model, scores) {
  factors <- model$settings$factors
  is_candidate <- factors > 0 & is.finite(factors)
  units <- max(model$cluster %||% nrow(model$x))
  chance <- 0.1 / log(units) / (2 * sum(is_candidate))
  typical <- stats::median(scores$error[is_candidate & scores$error > 0])
  loadings <- pmax(scores$error / typical, 1e-3) * factors / stats::median(factors[is_candidate])
  model$settings$factors <- ifelse(is_candidate, loadings, factors)
  model$lambda <- plug_in_margin * stats::qnorm(chance, lower.tail = FALSE) * typical
  model
}

# The `value` of each centred column's score at the solution of `path`, and its standard `error`.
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
  is_candidate <- model$settings$factors > 0 & is.finite(model$settings$factors)
  list(
    value = product(x, local$residual),
    error = errors,
    is_exact = isTRUE(path$dev_ratio > 1 - 1e-10) || !any(errors[is_candidate] > 0)
  )
}
