# The degrees of freedom of the solutions at `s`, as `logLik.strongnet()` defines them.

most_coupled_coefficients <- 5000

# A relaxed fit is a blend, and so are its degrees of freedom. `model` may be NULL.
degrees_of_freedom <- function(fit, s, gamma, model) {
  df_of <- function(part) {
    path <- as_path(part)
    if (!identical(s, path$lambda)) {
      path <- interpolate_path(path, s)
    }
    if (isTRUE(part$settings$is_relaxed)) {
      path$lambda[] <- 0
    }
    # An empty class adds no threshold of its own.
    thresholds <- unique(part$thresholds[, 1])
    penalized_df(part, path, model) + sum(is.finite(thresholds))
  }
  penalized <- if (gamma > 0) gamma * df_of(fit) else 0
  if (gamma < 1) penalized + (1 - gamma) * df_of(fit$relaxed) else penalized
}

penalized_df <- function(fit, path, model) {
  if (is.null(model)) {
    return(counted_df(fit, path))
  }
  local <- local_model(model, path)
  family <- family_record(fit$settings)
  steps <- seq_along(path$lambda)
  if (is.null(family$stats_family)) {
    return(coupled_dfs(local))
  }
  df <- NULL
  ends <- steps[steps %% 10 == 0 | steps == length(steps)]
  visit_leverages(local, family$stats_family(), ends, function(batch) {
    df <<- c(df, batch$traces)
    FALSE
  })
  df
}

# Without curvature in the penalty, the trace is the number of coefficients that can move.
counted_df <- function(fit, path) {
  settings <- fit$settings
  family <- family_record(settings)
  is_curved <- settings$alpha < 1 || !is.null(settings$group) || settings$joins_responses
  if (is_curved && any(path$lambda > 0)) {
    need_data(NULL, "With a ridge term, groups or joined responses, the degrees of freedom need")
  }
  free <- lapply(path$beta, function(beta) {
    inside <- function(limits, none) (limits[beta@i + 1L] %||% none) * (1 - 1e-9)
    is_inside <- beta@x > inside(settings$lower, -Inf) & beta@x < inside(settings$upper, Inf)
    new_sparse(beta@i, beta@p, as.double(beta@x != 0 & is_inside), nrow(beta))
  })
  is_unpenalized <- any(path$lambda == 0) || any(settings$factors == 0)
  has_constant <- is_centred(settings)
  count <- function(free) {
    complete <- complete_factors(free, settings$layout, is_unpenalized)
    settings$intercept + Matrix::colSums(free) - pmax(complete - !has_constant, 0)
  }
  df <- Reduce(`+`, lapply(free, function(free) pmin(count(free), fit$nobs)))
  # Adding the same to every class changes nothing.
  if (family$is_over_classes) df - count(Reduce(`*`, free)) else df
}

# How many factors have all their dummies `free`. Those dummies sum to a constant.
complete_factors <- function(free, layout, is_unpenalized) {
  has_factor <- have_factors(layout)
  if (!any(has_factor)) {
    return(0)
  }
  is_main <- lengths(layout$terms) == 1
  if (is_unpenalized && any(has_factor & !is_main)) {
    need_data(NULL, "Unpenalized interactions of factors are collinear, so their count needs")
  }
  widths <- term_widths(layout)
  membership <- sparseMatrix(column_terms(layout), seq_len(sum(widths)), x = 1)
  colSums(as.matrix(membership %*% free) == widths & has_factor & is_main)
}

# For a loss that couples rows or responses. `z` holds the columns at unit spread, and `units` says
# what a unit of their coefficients is on the penalty's scale.
coupled_dfs <- function(local) {
  moments <- local_moments(local)
  local$z <- standard_columns(local$x, moments$means * local$spec$centre, moments$spreads)
  units <- if (local$spec$standardize) 1 else 1 / moments$spreads
  curvature <- penalty_hessian(local)
  vapply(seq_along(local$lambda), FUN.VALUE = 1, function(step) {
    free <- at_step(local$free, step)
    on_free <- function(values, units) (at_step(values, step) * units)[free]
    penalty <- numeric(sum(free))
    if (!is.null(curvature$diagonal)) {
      penalty <- on_free(curvature$diagonal, units^2)
    }
    if (!is.null(curvature$along) && any(free)) {
      group <- local$groups[row(free)[free]]
      within <- tcrossprod(on_free(curvature$along, units)) * outer(group, group, "==")
      penalty <- add_penalty(-within, penalty)
    }
    coupled_df(local, step, penalty)
  })
}

# `penalty` is the Hessian of the penalty in the free coefficients, response by response, or its
# diagonal.
coupled_df <- function(local, step, penalty) {
  free <- at_step(local$free, step)
  responses <- seq_len(ncol(free))
  if (!is.matrix(penalty) && all(free == free[, 1]) && sum(free[, 1]) > nrow(local$z)) {
    narrow <- narrow_design(local$z[, free[, 1], drop = FALSE], penalty[seq_len(sum(free[, 1]))])
    designs <- rep(list(narrow$z), ncol(free))
    penalty <- rep(narrow$penalty, ncol(free))
  } else {
    designs <- lapply(responses, function(k) as.matrix(local$z[, free[, k], drop = FALSE]))
  }
  if (NROW(penalty) > most_coupled_coefficients) {
    abort(
      "For this family, the degrees of freedom can be found for at most ",
      most_coupled_coefficients,
      " nonzero coefficients. Choose lambda with `cv.strongnet()` instead."
    )
  }
  is_slope <- unlist(lapply(designs, function(z) c(FALSE[local$intercept], rep(TRUE, ncol(z)))))
  if (length(is_slope) == 0) {
    return(0)
  }
  if (local$intercept) {
    designs <- lapply(designs, function(z) cbind(1, z))
  }
  eta <- as.matrix(local$x %*% at_step(local$beta, step)) + as.vector(local$spec$offset %||% 0)
  eta <- eta + rep(local$a0[, step], each = nrow(eta))
  blocks <- lapply(responses, function(k) {
    directions <- array(0, c(dim(eta), ncol(designs[[k]])))
    directions[, k, ] <- designs[[k]]
    do.call(
      rbind,
      Map(crossprod, designs, by_response(hessian_product(local$spec, eta, directions)))
    )
  })
  total <- hessian <- symmetrize(do.call(cbind, blocks))
  total[is_slope, is_slope] <- add_penalty(hessian[is_slope, is_slope, drop = FALSE], penalty)
  factor <- independent_root(total, tolerance = 1e-8)
  if (length(factor$kept)) sum(chol2inv(factor$root) * hessian[factor$kept, factor$kept]) else 0
}
