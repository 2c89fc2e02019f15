# Solves a graph at given lambdas, and lengthens a default path until its choice is inside it.
#
# A *problem* holds the `spec` that the engine reads (the fit's settings and the `covariance`),
# `threads`, the user's penalty `factors`, and what the EBIC needs: `nobs`, `gamma`, the pairs'
# `variances`, and whether S is known to be semidefinite.

solve_graph <- function(problem, lambda, report = NULL) {
  spec <- c(problem$spec, list(lambda = lambda))
  path <- engine_value(engine_graph(spec, problem$threads, report))
  names <- colnames(spec$covariance)
  precision <- lapply(path$precision, function(upper) {
    methods::new(
      "dsCMatrix",
      i = upper$i,
      p = upper$p,
      x = upper$x,
      Dim = c(spec$size, spec$size),
      Dimnames = list(names, names)
    )
  })
  fit <- list(
    lambda = path$screening$lambda,
    precision = precision,
    df = vapply(precision, function(theta) length(theta@x), 1L) - spec$size,
    kkt = path$kkt,
    npasses = path$sweeps,
    screening = list2DF(path$screening),
    stop_reason = path$stop_reason
  )
  if (!is.null(problem$nobs)) {
    edges <- effective_edges(fit, problem$variances)
    cost <- log(problem$nobs) + 4 * problem$gamma * log(spec$size)
    fit$nobs <- problem$nobs
    fit$ebic <- -problem$nobs * path$fit + edges * cost
    for (k in if (!isTRUE(problem$is_semidefinite)) rev(seq_along(precision))) {
      if (!has_negative_variance(precision[[k]], spec$covariance)) {
        break
      }
      fit$ebic[k] <- Inf
    }
    fit$lambda.ebic <- fit$lambda[which.min(fit$ebic)]
  }
  fit
}

# Whether S gives a negative variance to the residual of some variable's regression on its
# neighbours. Only an indefinite S can, and the loss then falls without bound by fitting that flaw.
has_negative_variance <- function(theta, covariance) {
  theta <- methods::as(theta, "generalMatrix")
  starts <- theta@p
  for (j in which(diff(starts) > 1)) {
    at <- (starts[j] + 1):starts[j + 1]
    nodes <- theta@i[at] + 1
    terms <- covariance[nodes, nodes] * tcrossprod(theta@x[at])
    if (sum(terms) < -1e-10 * max(terms)) {
      return(TRUE)
    }
  }
  FALSE
}

# Adds the solutions `kept` of `other` to `fit`, in order of lambda.
join_graphs <- function(fit, other, kept = seq_along(other$lambda)) {
  order <- order(c(fit$lambda, other$lambda[kept]), decreasing = TRUE)
  join <- function(own, others) c(own, others[kept])[order]
  fields <- intersect(c("lambda", "precision", "df", "kkt", "npasses", "ebic"), names(fit))
  fit[fields] <- Map(join, fit[fields], other[fields])
  fit$screening <- list2DF(Map(join, fit$screening, other$screening))
  fit$lambda.ebic <- if (!is.null(fit$ebic)) fit$lambda[which.min(fit$ebic)]
  fit
}

largest_off_diagonal <- function(square) {
  max(vapply(column_runs(square), FUN.VALUE = 1, function(run) {
    part <- square[seq_len(max(run)), run, drop = FALSE]
    part[cbind(run, seq_along(run))] <- 0
    max(max(part), -min(part))
  }))
}

# The least lambda with no penalized edge, and the size of each gradient there. Unpenalized edges
# are fitted first; a penalized diagonal is left out of that, which makes it a convention.
graph_start <- function(covariance, settings, threads = thread_count()) {
  weights <- settings$weights %||% 1
  norms <- abs(covariance)
  if (sum(weights == 0) > sum(diag(as.matrix(weights)) == 0)) {
    spec <- list(
      covariance = covariance,
      size = nrow(covariance),
      penalize_diagonal = FALSE,
      weights = replace(weights, weights > 0, Inf),
      tol = 1e-4,
      maxit = settings$maxit
    )
    free <- solve_graph(list(spec = spec, threads = threads), 0)
    if (length(free$lambda)) {
      norms <- abs(graph_gradient(free$precision[[1]], covariance))
    }
  }
  ratios <- norms / weights
  diag(ratios) <- 0
  list(lambda = max(ratios[is.finite(ratios)]), norms = norms)
}

first_graph_lambda <- function(problem) {
  spec <- problem$spec
  if (is.null(spec$weights)) {
    return(largest_off_diagonal(spec$covariance))
  }
  # Without the allowance, rounding in the product with a weight could let one edge in.
  graph_start(spec$covariance, spec, problem$threads)$lambda * (1 + 1e-14)
}

# How the default path of `fit` may grow: by the ratio `step`, through the lambdas `below`, and for
# as long as its `graph_work()` stays under `most_work`. NULL if it cannot.
#
# With no more rows than variables the likelihood is unbounded, and the EBIC falls again as lambda
# nears 0, so the path stays well clear of that. Variables of small variance need smaller lambdas.
graph_reach <- function(fit, problem) {
  if (length(fit$lambda) < 2 || fit$stop_reason != "complete" || is.null(fit$ebic)) {
    return(NULL)
  }
  step <- fit$lambda[2] / fit$lambda[1]
  last <- min(fit$lambda)
  is_wide <- problem$nobs <= problem$spec$size
  variances <- diag(problem$spec$covariance)
  ratio <- (if (is_wide) 1e-2 else 1e-4) * max(min(variances) / max(variances), 1e-8)
  count <- min(round(log(ratio * fit$lambda[1] / last, step)), most_lambdas - length(fit$lambda))
  list(
    step = step,
    below = c(last * step^seq_len(count), if (!is_wide) 0),
    most_work = 3 * sum(graph_work(fit)) + cheap_graph_work
  )
}

# About a second's worth of `graph_work()`.
cheap_graph_work <- 5e8

# Roughly the operations at each lambda. It is a count, so that no path depends on the clock.
graph_work <- function(fit) {
  size <- nrow(fit$precision[[1]])
  degree <- 2 * fit$df / size
  1e5 + (fit$npasses + 1) * size * (size * (1 + degree) + degree^3 / 12)
}

# The path carried on to `target` or just below, as far as `reach` and the solver allow.
lengthen_graph <- function(fit, problem, reach, target) {
  last <- min(fit$lambda)
  lambda <- reach$below[reach$below < last]
  work <- graph_work(fit)
  steps_left <- (reach$most_work - sum(work)) / work[length(work)]
  count <- min(length(lambda), sum(lambda > target * (1 + 1e-9)) + 1, floor(steps_left) - 1)
  if (count < 1) {
    return(fit)
  }
  # Passes multiply as lambda nears a value that has no solution.
  passes <- ceiling((fit$npasses[length(work)] + 1) * steps_left)
  problem$spec$maxit <- min(problem$spec$maxit, passes)
  # The last lambda is solved again, as the start and the strong rule of the next need it.
  more <- or_null(solve_graph(problem, c(last, lambda[seq_len(count)])))
  kept <- which(cumsum(more$kkt > problem$spec$tol) == 0)[-1]
  if (length(kept)) join_graphs(fit, more, kept) else fit
}

# The EBIC jumps with each new edge, so one rise does not show that its least value is past. Where
# that is cheap, the path goes on to half of the best lambda, and further where variances differ, as
# the edges of a variable with a small one enter late.
reach_least_ebic <- function(fit, problem, reach) {
  variances <- diag(problem$spec$covariance)
  share <- min(0.5, max(min(variances) / max(variances), 1e-8))
  while (!is.null(reach) && min(fit$lambda) > share * fit$lambda.ebic) {
    allowed <- reach
    if (fit$lambda.ebic > min(fit$lambda)) {
      allowed$most_work <- cheap_graph_work
    }
    longer <- lengthen_graph(fit, problem, allowed, share * fit$lambda.ebic)
    if (length(longer$lambda) == length(fit$lambda)) {
      break
    }
    fit <- longer
  }
  fit
}
