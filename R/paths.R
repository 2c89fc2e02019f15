# Operations on paths. `engine.R` describes what a path is.

as_path <- function(fit) {
  beta <- lapply(if (is.list(fit$beta)) unname(fit$beta) else list(fit$beta), with_dimnames)
  a0 <- matrix(as.double(fit$a0 %||% 0), length(beta), length(fit$lambda))
  list(lambda = fit$lambda, a0 = a0, beta = beta, thresholds = unname(fit$thresholds))
}

# A matrix whose columns blend the solutions at `lambda` into those at `s`: linearly between
# them, and constant beyond their ends.
mixing_matrix <- function(lambda, s) {
  below <- pmin.int(findInterval(-s, -lambda, left.open = TRUE) + 1L, length(lambda))
  above <- pmax.int(below - 1L, 1L)
  gap <- lambda[above] - lambda[below]
  share <- pmax.int(s - lambda[below], 0) / gap
  share[!(above < below & gap > 0)] <- 0
  shares <- rbind(share, 1 - share)
  used <- shares > 0
  starts <- c(0L, cumsum(used[1, ] + used[2, ]))
  new_sparse(rbind(above, below)[used] - 1L, unname(starts), shares[used], length(lambda))
}

interpolate_path <- function(path, s) {
  mixing <- mixing_matrix(path$lambda, s)
  list(
    lambda = s,
    a0 = as.matrix(path$a0 %*% mixing),
    beta = lapply(path$beta, `%*%`, mixing),
    thresholds = mixed_thresholds(path, mixing)
  )
}

mixed_thresholds <- function(path, mixing) {
  if (!is.null(path$thresholds)) as.matrix(path$thresholds %*% mixing)
}

# A part with no share is left out, as it may be infinite.
blend <- function(penalized, relaxed, gamma) {
  if (gamma == 1 || is.null(penalized)) {
    return(penalized)
  }
  if (gamma == 0) relaxed else gamma * penalized + (1 - gamma) * relaxed
}

# The thresholds on a linear predictor that has no intercept.
own_thresholds <- function(path, names) {
  `dimnames<-`(path$thresholds - rep(path$a0, each = nrow(path$thresholds)), names)
}

# What a family's measures and predictions are computed from: `eta` itself, or with thresholds the
# log probability of each class.
scored_predictor <- function(eta, thresholds, family) {
  if (is.null(thresholds)) eta else family$log_probabilities(eta, thresholds)
}

# `gamma` of the penalized path and `1 - gamma` of the relaxed one.
blend_paths <- function(path, relaxed, gamma) {
  if (gamma == 1) {
    return(path)
  }
  relaxed <- interpolate_path(relaxed, path$lambda)
  list(
    lambda = path$lambda,
    a0 = blend(path$a0, relaxed$a0, gamma),
    beta = Map(blend, path$beta, relaxed$beta, gamma),
    thresholds = blend(path$thresholds, relaxed$thresholds, gamma)
  )
}

# Multiplies each response's coefficients by its scale.
rescale_path <- function(path, scales) {
  if (!is.null(scales)) {
    path$a0 <- path$a0 * scales
    path$beta <- Map(`*`, path$beta, scales)
  }
  path
}

# Adding a constant to every class changes no probability. Where the penalty does not settle
# that constant, choose the one that makes the coefficients sum to 0.
centre_classes <- function(path, spec) {
  path$a0 <- path$a0 - rep(colMeans(path$a0), each = nrow(path$a0))
  factors <- spec$factors[spec[["group"]] %||% TRUE]
  is_unpenalized <- (factors %||% rep(1, nrow(path$beta[[1]]))) == 0
  if (is.null(spec$lower) && (any(is_unpenalized) || any(path$lambda == 0))) {
    means <- Reduce(`+`, path$beta) / length(path$beta)
    means@x <- means@x * (is_unpenalized[means@i + 1L] | rep(path$lambda == 0, diff(means@p)))
    path$beta <- lapply(path$beta, function(beta) Matrix::drop0(beta - means))
  }
  path
}

# For each lambda, the columns with a nonzero coefficient in any of the matrices.
active_sets <- function(beta) {
  sets <- lapply(beta, function(b) {
    steps <- seq_len(ncol(b))
    step <- structure(rep(steps, diff(b@p)), levels = as.character(steps), class = "factor")
    unname(split((b@i + 1L)[b@x != 0], step[b@x != 0]))
  })
  Reduce(function(a, b) Map(function(u, v) sort(union(u, v)), a, b), sets)
}

ever_active <- function(beta) {
  rows <- beta[[1]]@Dim[1]
  if (any(diff(beta[[1]]@p) == rows)) {
    return(seq_len(rows))
  }
  which(Reduce(`+`, lapply(beta, function(b) tabulate(b@i + 1L, nrow(b)))) > 0)
}

path_on_columns <- function(path, columns) {
  path$beta <- lapply(path$beta, function(beta) beta[columns, , drop = FALSE])
  path
}

take_steps <- function(path, steps) {
  fields <- c("lambda", "df", "dev_ratio", "kkt")
  path[fields] <- lapply(path[fields], `[`, steps)
  path$screening <- lapply(path$screening, `[`, steps)
  path$a0 <- path$a0[, steps, drop = FALSE]
  path$thresholds <- path$thresholds[, steps, drop = FALSE]
  path$beta <- lapply(path$beta, function(beta) beta[, steps, drop = FALSE])
  path
}

# A path fitted to the increasing `columns`, as one on all `count` columns.
spread_path <- function(path, columns, count) {
  path$beta <- lapply(path$beta, function(b) new_sparse(columns[b@i + 1L] - 1L, b@p, b@x, count))
  path
}
