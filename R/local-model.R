# The quadratic model of the objective around each solution of a path. It gives the leverages and
# the degrees of freedom. A coefficient that is 0 or at a limit stays there, and takes no part.
#
# `x` holds the ever-active columns, or all if that saves a copy of most. `beta` and `free` have a
# row for each of those columns, a column for each response, and a layer for each lambda.

local_model <- function(model, path) {
  settings <- model$settings
  spec <- fit_spec(model)
  if (!is.null(spec$y_scales)) {
    path <- rescale_path(path, 1 / spec$y_scales)
  }
  columns <- union(1L, ever_active(path$beta))
  is_whole <- !is_source(model$x) && length(columns) > 0.9 * ncol(model$x)
  if (is_whole) {
    columns <- seq_len(ncol(model$x))
  }
  beta <- array(0, c(length(columns), length(path$beta), length(path$lambda)))
  places <- replace(integer(ncol(model$x)), columns, seq_along(columns))
  for (k in seq_along(path$beta)) {
    b <- path$beta[[k]]
    layers <- rep((seq_along(path$lambda) - 1) * length(path$beta) + k - 1, diff(b@p))
    beta[places[b@i + 1L] + length(columns) * layers] <- b@x
  }
  inside <- function(limits, none) (limits[columns] %||% none) * (1 - 1e-9)
  groups <- settings$group[columns] %||% columns
  is_joined <- !is.null(settings$group) || settings$joins_responses
  list(
    x = if (is_whole) model$x else held_columns(model, columns),
    beta = beta,
    a0 = path$a0,
    lambda = path$lambda,
    spec = spec,
    threads = model$resources$threads,
    free = beta != 0 & beta > inside(settings$lower, -Inf) & beta < inside(settings$upper, Inf),
    all_columns = ncol(model$x),
    penalty_groups = as.integer(groups),
    groups = if (is_joined && settings$alpha > 0) match(groups, unique(groups)),
    alpha = settings$alpha,
    intercept = settings$intercept
  )
}

# The columns' means, and their spreads with 1 for a constant.
local_moments <- function(local) {
  moments <- column_moments(local$x, local$spec$weights)
  moments$spreads[moments$spreads <= 1e-12 * abs(moments$means)] <- 1
  moments
}

at_step <- function(values, step) matrix(values[, TRUE, step], nrow(values))

# The Hessian of the penalty, on its own scale, is a `diagonal` less the outer product of `along`
# within each group. Both are shaped as `beta`, and are NULL for a penalty that has no such part.
penalty_hessian <- function(local) {
  has_norms <- !is.null(local$groups)
  if (local$alpha == 1 && !has_norms) {
    return(list())
  }
  b <- local$beta
  if (has_norms && local$spec$standardize) {
    b <- b * local_moments(local)$spreads
  }
  path <- list(
    beta = b,
    free = as.integer(local$free),
    groups = rep(local$penalty_groups, ncol(b)),
    columns = local$all_columns,
    lambda = as.double(local$lambda)
  )
  parts <- engine_value(engine_penalty_hessian(local$spec, path))
  lapply(parts[c("diagonal", if (has_norms) "along")], `dim<-`, dim(b))
}

# The Hessian of the loss at `eta`, in any intercept and the standardized columns of `x`.
information_matrix <- function(x, eta, spec, model) {
  if (!family_record(model$settings)$is_sum_over_rows) {
    moments <- column_moments(x, spec$weights)
    scales <- if (spec$standardize) moments$spreads else rep(1, ncol(x))
    z <- standard_columns(as.matrix(x), moments$means, scales)
    return(symmetrize(crossprod(z, hessian_product(spec, eta, z))))
  }
  curvature <- hessian_product(spec, eta, rep(1, length(eta)))
  gram <- function(curvature) weighted_gram(x, pmax(curvature, 0), spec, model$resources$threads)
  hessian <- gram(curvature) - if (any(curvature < 0)) gram(-curvature) else 0
  if (spec$intercept) hessian else hessian[-1, -1, drop = FALSE]
}

# Calls `visit` on each batch of lambdas, whose last ones are `ends`, until it returns TRUE. It gets
# the left-out predictions `eta`, shaped as by `linear_predictor()`; the places in it whose leverage
# is over `high`; and the sums of the leverages, or `traces`. A row whose leverage reaches `most`
# keeps its prediction from the lambda before.
visit_leverages <- function(local, family, ends, visit, high = 1, most = 1) {
  spec <- local$spec
  # With another link, the engine's own curvature is not Fisher's information.
  canonical <- c("gaussian identity", "binomial logit", "poisson log")
  if (spec$loss == "glm" && !paste(family$family, family$link)[1] %in% canonical) {
    callbacks <- family_callbacks(family, spec, spec$weights)
    spec[names(callbacks)] <- callbacks
  }
  spec[c("group", "factors", "lower", "upper")] <- NULL
  path <- list(
    a0 = as.double(local$a0),
    beta = local$beta,
    free = as.integer(local$free),
    groups = local$groups,
    is_plain_ridge = local$alpha == 0 && all(local$free == local$free[, 1, 1], local$lambda > 0),
    ends = as.integer(ends),
    high_leverage = high,
    most_leverage = most,
    visit = visit
  )
  path <- c(path, penalty_hessian(local))
  engine_value(engine_leverages(engine_matrix(local$x), spec, path, local$threads))
}

# With more columns than rows, those with a diagonal `penalty` act only through z diag(1 / penalty)
# z'. A square root of that, with a unit penalty, gives the same fit.
narrow_design <- function(z, penalty) {
  is_free <- penalty == 0
  scaled <- z[, !is_free, drop = FALSE] %*% Matrix::Diagonal(x = 1 / sqrt(penalty[!is_free]))
  root <- suppressWarnings(chol(as.matrix(Matrix::tcrossprod(scaled)), pivot = TRUE))
  root <- t(root[seq_len(attr(root, "rank")), order(attr(root, "pivot")), drop = FALSE])
  list(
    z = cbind(as.matrix(z[, is_free, drop = FALSE]), root),
    penalty = rep(0:1, c(sum(is_free), ncol(root)))
  )
}

add_penalty <- function(hessian, penalty) {
  if (is.matrix(penalty)) hessian + penalty else `diag<-`(hessian, diag(hessian) + penalty)
}

# The Cholesky factor `root` of the `kept` rows and columns, which leave out those that depend on
# the others to within `tolerance` of their `sizes`.
independent_root <- function(hessian, sizes = diag(hessian), tolerance = 1e-10) {
  scales <- sqrt(pmax(sizes, 1e-300))
  if (!any(diag(hessian) > tolerance * sizes)) {
    return(list(root = matrix(0, 0, 0), kept = integer()))
  }
  root <- suppressWarnings(chol(hessian / tcrossprod(scales), pivot = TRUE, tol = tolerance))
  rank <- seq_len(attr(root, "rank"))
  kept <- attr(root, "pivot")[rank]
  list(root = root[rank, rank, drop = FALSE] * rep(scales[kept], each = length(rank)), kept = kept)
}
