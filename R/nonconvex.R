# MCP and SCAD, as `src/rust/core/src/penalty/nonconvex.rs` has them. The slope of the penalty
# starts at the lasso's threshold, falls from `knot` times that, and is 0 from `gamma` times that.

tapers <- list(
  mcp = list(label = "MCP", knot = 0, gamma = 3),
  scad = list(label = "SCAD", knot = 1, gamma = 3.7)
)

# An entry of `tapers` with its `name`, or NULL for a convex penalty.
read_nonconvex <- function(name, gamma, settings) {
  if (is.null(name)) {
    if (!is.null(gamma)) {
      abort("`nonconvex.gamma` needs `nonconvex`, which can be \"mcp\" or \"scad\".")
    }
    return(NULL)
  }
  name <- check_choice(if (is.character(name)) tolower(name) else name, "nonconvex", names(tapers))
  taper <- c(tapers[[name]], name = name)
  gamma <- gamma %||% taper$gamma
  least <- 1 + taper$knot
  if (!is.numeric(gamma) || length(gamma) != 1 || !is.finite(gamma) || gamma <= least) {
    abort("`nonconvex.gamma` must be one finite number above ", least, " for ", taper$label, ".")
  }
  if (family_record(settings)$has_many_responses) {
    abort("`nonconvex` needs a family with one linear predictor, not \"", settings$family, "\".")
  }
  if (!is.null(settings$group_sparsity)) {
    abort("`nonconvex` cannot be used with `group.sparsity`.")
  }
  if (!is.null(settings$adaptive_power)) {
    abort("`nonconvex` cannot be used with `adaptive`.")
  }
  replace(taper, "gamma", as.double(gamma))
}

# The most that the penalty's second derivative falls below 0.
concavity <- function(taper) 1 / (taper$gamma - taper$knot)

# How many times as fast as the threshold the strong rule lets a gradient move (Lee and Breheny).
strong_slope <- function(taper) {
  if (is.null(taper)) 1 else taper$gamma / (taper$gamma - 1 - taper$knot)
}

# The last lambda at which the objective is locally convex: Inf if there is none. Small active sets
# are cheap to test, so the search doubles its stride from the top before it bisects.
convex_lambda <- function(path, model) {
  is_convex <- convexity_test(path, model)
  passed <- 0
  failed <- length(path$lambda) + 1
  while (failed - passed > 1) {
    is_bracketed <- failed <= length(path$lambda)
    step <- if (is_bracketed) (passed + failed) %/% 2 else min(2 * passed + 1, failed - 1)
    if (is_convex(step)) passed <- step else failed <- step
  }
  c(Inf, path$lambda)[passed + 1]
}

# A function of a step: whether the curvature of the loss and the ridge outweighs the penalty's
# concavity, over the intercept and the columns that have been nonzero by then.
convexity_test <- function(path, model) {
  settings <- model$settings
  spec <- fit_spec(model)
  beta <- path$beta[[1]]
  function(step) {
    columns <- sort(unique(beta@i[seq_len(beta@p[step + 1])])) + 1L
    factors <- settings$factors[settings$group[columns] %||% columns] %||% rep(1, length(columns))
    level <- path$lambda[step] * factors
    is_concave <- settings$alpha * level > 0
    added <- (1 - settings$alpha) *
      spec$ridge_scale *
      level -
      is_concave * concavity(settings$nonconvex)
    if (all(added >= 0)) {
      return(TRUE)
    }
    if (sum(added < 0) > nrow(model$x)) {
      return(FALSE)
    }
    x <- held_columns(model, columns)
    solution <- path_on_columns(take_steps(path, step), columns)
    eta <- linear_predictor(x, solution, spec$offset, model$resources$threads)
    hessian <- information_matrix(x, as.vector(eta), spec, model)
    # The allowance lets collinear unpenalized columns pass.
    added <- c(0[settings$intercept], added) + 1e-9 * abs(diag(hessian))
    !is.null(or_null(chol(add_penalty(hessian, added))))
  }
}

convex_extent <- function(fit) {
  if (fit$convex_lambda == Inf) {
    "at none of these lambdas"
  } else if (fit$convex_lambda == min(fit$lambda)) {
    "at all of these lambdas"
  } else {
    paste("only down to lambda =", brief(fit$convex_lambda))
  }
}

print_stationarity <- function(fit) {
  if (!is.null(fit$convex_lambda)) {
    note <- paste0(
      fit$settings$nonconvex$label,
      " is not convex. Each solution is certified to be stationary, and may not be the global ",
      "minimum. The objective is locally convex ",
      convex_extent(fit),
      "."
    )
    writeLines(c(strwrap(note), ""))
  }
}

# The largest lambda at which some column separates y, or NULL. A bounded penalty lets its
# coefficient grow until only rows with one value of it are left with any residual.
separating_lambda <- function(path, model) {
  columns <- ever_active(path$beta)
  predictor <- function(steps) linear_predictor(model$x, take_steps(path, steps), model$offset)
  if (length(columns) == 0 || diff(range(predictor(length(path$lambda)))) < 9) {
    return(NULL)
  }
  x <- held_columns(model, columns)
  spec <- fit_spec(model)
  moments <- column_moments(x, spec$weights)
  z <- standard_columns(x, moments$means, moments$spreads)
  squares <- z^2
  first_among <- function(steps) {
    left <- matrix(abs(evaluate_loss(spec, predictor(steps))$residual), nrow(x))
    average <- function(values) as.matrix(Matrix::crossprod(values, proportions(left, 2)))
    is_active <- as.matrix(path$beta[[1]][columns, steps, drop = FALSE] != 0)
    is_flat <- average(squares) - average(z)^2 < 1e-3 & is_active
    steps[colSums(is_flat, na.rm = TRUE) > 0][1]
  }
  # Separation lasts as lambda falls, so every tenth step is tried first.
  step <- first_among(rev(seq(length(path$lambda), 1, -10)))
  if (!is.na(step)) path$lambda[first_among(max(step - 9, 1):step)]
}
