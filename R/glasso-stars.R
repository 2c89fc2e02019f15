# StARS: the smallest lambda down to which the graphs of subsamples agree.

read_stars <- function(stars, threshold, subsamples, x) {
  if (!check_flag(stars, "stars")) {
    return(NULL)
  }
  if (NROW(x) < 5) {
    abort("`stars` needs the data as `x`, with at least 5 rows.")
  }
  list(
    threshold = check_number(threshold, "stars.threshold", 0, 0.5),
    subsamples = check_number(subsamples, "subsamples", 2, 1e4, whole = TRUE)
  )
}

# Adds `instability` and `lambda.stars` to `fit`. With a `reach`, the path grows at either end
# until the instability crosses the threshold within it.
add_stars <- function(fit, problem, reach, x, stars, report) {
  plan <- draw_subsamples(nrow(x), floor(min(10 * sqrt(nrow(x)), 0.8 * nrow(x))), stars$subsamples)
  measure <- function(lambda, report = NULL) edge_instability(x, plan, problem, lambda, report)
  is_stable <- function(values) !is.na(values) & values <= stars$threshold
  instability <- measure(fit$lambda, report)
  # Above the first lambda of every subsample, the instability is 0.
  for (round in seq_len(if (is.null(reach)) 0 else 20)) {
    if (is_stable(instability[1])) {
      break
    }
    above <- fit$lambda[1] / reach$step^(ceiling(log(0.5, reach$step)):1)
    values <- measure(above)
    kept <- max(which(is_stable(cummax(values))), 1):length(above)
    fit <- join_graphs(fit, solve_graph(problem, above[kept]))
    instability <- c(values[kept], instability)
  }
  while (!is.null(reach) && all(is_stable(instability))) {
    fit <- lengthen_graph(fit, problem, reach, min(fit$lambda) / 2)
    # A new lambda may have the least EBIC.
    fit <- reach_least_ebic(fit, problem, reach)
    if (length(fit$lambda) == length(instability)) {
      break
    }
    instability <- c(instability, measure(fit$lambda[-seq_along(instability)]))
  }
  if (is.na(instability[1])) {
    abort(
      "StARS cannot choose a lambda, because one of the subsamples for `stars` has no ",
      "solution even at the largest `lambda`. Add larger values to `lambda`."
    )
  }
  fit$instability <- cummax(instability)
  fit$lambda.stars <- fit$lambda[max(sum(is_stable(fit$instability)), 1)]
  fit
}

# The mean instability at each lambda. It is NA from the first that some subsample cannot solve.
edge_instability <- function(x, plan, problem, lambda, report) {
  spec <- c(problem$spec, list(lambda = lambda))
  for (k in seq_along(plan)) {
    rows <- x[plan[[k]]$train, , drop = FALSE]
    spec$covariance <- subsample_covariance(rows, spec)
    spec["weights"] <- list(pair_weights(problem$factors, pair_variances(rows)))
    path <- engine_value(engine_graph(spec, problem$threads, NULL))
    spec$lambda <- spec$lambda[seq_along(path$kkt)]
    edges <- lapply(path$precision, function(upper) {
      new_sparse(upper$i, upper$p, as.double(upper$x != 0), spec$size)
    })
    counts <- if (k == 1) edges else Map(`+`, counts[seq_along(edges)], edges)
    if (length(counts) == 0) {
      break
    }
    if (!is.null(report)) report(k / length(plan))
  }
  instability <- vapply(counts, FUN.VALUE = 1, function(count) {
    share <- count@x / length(plan)
    sum(2 * share * (1 - share)) / max(choose(spec$size, 2), 1)
  })
  instability[seq_along(lambda)]
}

# A column that is constant in the subsample is linked to none.
subsample_covariance <- function(x, settings) {
  covariance <- estimate_covariance(x, settings$estimator)
  covariance[is.na(covariance)] <- 0
  is_constant <- diag(covariance) == 0
  covariance[is_constant, ] <- covariance[, is_constant] <- 0
  diag(covariance)[is_constant] <- 1
  if (settings$standardize) symmetrize(stats::cov2cor(covariance)) else covariance
}
