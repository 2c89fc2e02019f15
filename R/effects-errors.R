# A Newton step on chosen columns, and the robust errors of its estimates.

# At the solution of `path`: the linear predictor `eta`, and each row's `residual` and `curvature`,
# with weights that sum to 1. A Cox model's curvature is the expected number of events.
#
# `variances` are those of the residuals if the model is right, up to their `dispersion`. Outside
# least squares that is 1, and `least_variances` have it, or a smaller one if the residuals ask for
# that.
local_fit <- function(model, path) {
  response <- model$response
  spec <- loss_spec(response, response$weights, model$settings)
  eta <- as.vector(linear_predictor(model$x, path, model$offset, model$resources$threads))
  spec$starting_intercept <- 0
  residual <- evaluate_loss(spec, eta)$residual
  curvature <- if (family_record(model$settings)$is_survival) {
    pmax(spec$weights * response$y[, ncol(response$y)] - residual, 0)
  } else {
    hessian_product(spec, eta, rep(1, length(eta)))
  }
  variances <- curvature * spec$weights / pmax(response$trials %||% 1, 1)
  is_gaussian <- effects_family(model$settings) == "gaussian"
  dispersion <- sum(residual^2) / sum(variances)
  list(
    dispersion = dispersion,
    eta = eta,
    residual = residual,
    curvature = curvature,
    variances = variances,
    least_variances = if (!is_gaussian) variances * min(dispersion, 1),
    spec = c(spec, centre = TRUE, standardize = FALSE, intercept = TRUE)
  )
}

# The `controls` that are not combinations of one another. The `hessian` has a row for each of those
# and then for each of the `targets`, which must add to them.
independent_controls <- function(hessian, size, design, targets, may_separate = FALSE) {
  of_targets <- nrow(hessian) - length(targets) + seq_along(targets)
  controls <- setdiff(seq_len(nrow(hessian)), of_targets)
  sizes <- function(at) rep(size, length(at))
  factor <- independent_root(hessian[controls, controls, drop = FALSE], sizes(controls), 1e-11)
  left <- hessian[of_targets, of_targets, drop = FALSE]
  if (length(factor$kept)) {
    cross <- hessian[factor$kept, of_targets, drop = FALSE]
    left <- left - crossprod(backsolve(factor$root, cross, transpose = TRUE))
  }
  # Of two columns that are alike, the later is the one to be named.
  favour <- 1 + 1e-6 * seq_along(targets)
  kept <- independent_root(left, sizes(targets) * favour, 1e-10)$kept
  if (length(kept) < length(targets)) {
    refuse_determined(design, setdiff(targets, targets[kept]), may_separate)
  }
  sort(factor$kept)
}

check_identified <- function(design, targets, controls) {
  weights <- proportions(design$response$weights)
  spec <- list(weights = weights, centre = TRUE, standardize = FALSE)
  x <- design$x[, c(controls, targets), drop = FALSE]
  gram <- weighted_gram(x, weights, spec, design$resources$threads)
  independent_controls(gram, 1, design, targets)
}

# The `targets` after a Newton step from `path` in them and the `controls`, with `robust_errors()`.
newton_step_estimates <- function(design, path, targets, controls, is_refit) {
  local <- local_fit(design, path)
  if (design$kind != "gaussian" && path$dev_ratio > 0.99 && diff(range(local$eta)) > 15) {
    abort(
      "The columns separate `y`: they predict it almost perfectly, so the effects have no finite ",
      "estimates. Leave out any column that is a consequence of the response."
    )
  }
  columns <- c(controls, targets)
  check_memory(
    memory_need(32 * nrow(design$x) * length(columns)),
    sentence("Finding the errors of ", length(columns), " columns on ", nrow(design$x), " rows"),
    "Name fewer effects in `of`."
  )
  x <- design$x[, columns, drop = FALSE]
  hessian <- information_matrix(x, local$eta, local$spec, design)
  kept <- independent_controls(
    hessian,
    sum(local$curvature),
    design,
    targets,
    design$kind != "gaussian"
  )
  kept <- c(kept, nrow(hessian) - length(targets) + seq_along(targets))
  # The columns, with a constant first if the model has one, are centred as the Hessian's are.
  x <- as.matrix(x) - rep(column_moments(x, local$spec$weights)$means, each = nrow(x))
  x <- cbind(if (design$kind != "cox") 1, x)[, kept, drop = FALSE]
  whitening <- backsolve(chol(hessian[kept, kept]), diag(length(kept)))
  own <- t(whitening[length(kept) - length(targets) + seq_along(targets), , drop = FALSE])
  times <- function(x, coefficients) {
    path <- list(
      lambda = numeric(ncol(coefficients)),
      a0 = matrix(0, 1, ncol(coefficients)),
      beta = list(coefficients)
    )
    by_response(linear_predictor(x, path, threads = design$resources$threads))[[1]]
  }
  whitened <- times(x, whitening)
  z <- times(whitened, own)
  step <- colSums(z * local$residual)
  if (is_refit && design$kind != "gaussian") {
    warn_if_unbounded(design, targets, step)
  }
  root <- if (design$kind == "cox") {
    cox_influence(z, local, design, length(kept))
  } else {
    times(adjusted_scores(whitened, own, local, design), own)
  }
  least <- if (design$kind == "cox") colSums(own^2) * sum(local$spec$weights^2)
  errors <- robust_errors(root, z, local, design, least)
  errors$df <- pmin(errors$df, nrow(x) - length(kept))
  c(list(estimate = path$beta[[1]][targets, 1] + step), errors)
}

# At a finite optimum a Newton step is negligible. Towards an infinite one it moves eta by 1.
warn_if_unbounded <- function(design, targets, step) {
  spans <- apply(design$x[, targets, drop = FALSE], 2, function(column) diff(range(column)))
  if (any(abs(step) * spans > 0.3)) {
    warn(
      quoted(design$columns$term[targets[abs(step) * spans > 0.3]]),
      " separates `y`, as a level without events does. So its effect has no finite estimate, and ",
      "its interval and p-value say nothing."
    )
  }
}

# Each unit's score after the step, on columns whose Hessian is the identity. A fit is drawn towards
# a unit by its leverage P. So a row's residual is multiplied by (1 - P)^(-1/2), which is HC2. That
# is too little where a cluster's rows are correlated, so they take (I - P)^(-1), the jackknife.
#
# A leverage of 1 leaves no residual. Such a row is given the variance of the others, but nothing
# can stand in for a cluster. `own` has a column for each target.
adjusted_scores <- function(whitened, own, local, design) {
  step <- crossprod(whitened, local$residual)
  residual <- local$residual - local$curvature * drop(whitened %*% step)
  is_whole <- function(leverage) leverage > 1 - 1e-8
  undo <- function(leverage) ifelse(is_whole(leverage), 0, 1 / pmax(1 - leverage, 1e-8))
  if (is.null(design$cluster)) {
    leverage <- local$curvature * rowSums(whitened^2)
    residual <- residual * sqrt(undo(leverage))
    at <- is_whole(leverage)
    residual[at] <- sqrt(local$variances[at] * sum(residual^2) / sum(local$variances[!at]))
    return(whitened * residual)
  }
  scores <- rowsum(whitened * residual, design$cluster)
  members <- split(seq_along(residual), design$cluster)
  hidden <- numeric(ncol(own))
  for (k in seq_along(members)) {
    rows <- members[[k]]
    parts <- svd(whitened[rows, , drop = FALSE] * sqrt(local$curvature[rows]), nu = 0)
    scores[k, ] <- parts$v %*% (undo(parts$d^2) * crossprod(parts$v, scores[k, ]))
    hidden <- hidden + colSums(crossprod(parts$v[, is_whole(parts$d^2), drop = FALSE], own)^2)
  }
  if (any(hidden > 0.1 * colSums(own^2))) {
    abort(
      "The effect of ",
      quoted(design$columns$term[design$columns$is_target][hidden > 0.1 * colSums(own^2)]),
      " rests on a single `cluster`, so it cannot be told from that cluster's own noise. Use ",
      "smaller clusters, or name other effects in `of`."
    )
  }
  scores / sqrt(unit_factor(design))
}

# Each unit's score residual along the columns of `z`, enlarged for the `size` of the model.
cox_influence <- function(z, local, design, size) {
  response <- design$response
  data <- list(y = as_surv(response$y), z = z, eta = local$eta, weight = response$weights)
  data$stratum <- response$strata %||% rep(1L, nrow(z))
  scope <- list2env(c(data, strata = survival::strata, offset = stats::offset), parent = baseenv())
  fit <- suppressWarnings(survival::coxph(
    stats::as.formula("y ~ z + offset(eta) + strata(stratum)", scope),
    weights = weight,
    ties = design$settings$cox_ties,
    iter.max = 0,
    robust = FALSE,
    x = TRUE
  ))
  influence <- local$spec$weights * matrix(stats::residuals(fit, "score"), nrow(z))
  events <- sum(response$y[, ncol(response$y)])
  by_unit(influence, design) * sqrt(unit_factor(design) * events / max(events - size, 1))
}

by_unit <- function(values, design) {
  if (is.null(design$cluster)) values else rowsum(values, design$cluster)
}

unit_factor <- function(design) {
  if (is.null(design$cluster)) 1 else max(design$cluster) / (max(design$cluster) - 1)
}

# The `root` of the covariance of the estimates z'r, with no variance below the `least` that the
# model implies, and Satterthwaite's `df` for each.
robust_errors <- function(root, z, local, design, least = NULL) {
  if (!is.null(local$least_variances)) {
    least <- least %||% colSums(z^2 * local$least_variances)
    root <- root * rep(sqrt(pmax(least / colSums(root^2), 1)), each = nrow(root))
  }
  shares <- by_unit(z^2 * local$variances, design)
  shares <- shares / rep(colSums(shares), each = nrow(shares))
  list(root = unname(root), df = pmin(1 / colSums(shares^2), nrow(shares) - 1))
}
