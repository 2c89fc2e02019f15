# From a model to the fit that users see.

fit_model <- function(model, call) {
  spec <- problem_spec(model)
  spec$validation <- validation_spec(model, spec)
  path <- fit_paths(model$x, list(spec), c(model$resources, checkpoint = model$checkpoint))[[1]]
  finish_fit(path, model, call)
}

finish_fit <- function(path, model, call) {
  trouble <- path_trouble(path, model)
  if (!is.null(trouble)) {
    warn(trouble)
  }
  warn_if_rounded(path$kkt, path$lambda, model$settings$tol)
  warn_if_constants_lost(path, model)
  warn_if_separated(path, model)
  fit <- new_fit(path, model, call)
  if (!is.null(model$validation)) {
    fit$validation <- describe_validation(path)
  }
  if (!is.null(model$settings$nonconvex)) {
    fit$convex_lambda <- convex_lambda(path, model)
    if (family_record(model$settings)$can_separate) {
      fit$settings$separating_lambda <- separating_lambda(path, model)
    }
  }
  if (isTRUE(model$relax)) {
    fit$relaxed <- relaxed_fit(path, model, call)
  }
  with_baseline(fit, model)
}

# `do.call()` puts values in the call. Those that could be data give way to a placeholder.
without_data <- function(call, name) {
  if (is.function(call[[1]])) {
    call[[1]] <- as.name(name)
  }
  for (i in seq_along(call)[-1]) {
    value <- call[[i]]
    if (inherits(value, "formula")) {
      call[[i]] <- `attributes<-`(value, NULL)
    } else if (!is.language(value) && !is.null(value) && (!is.atomic(value) || length(value) > 3)) {
      call[[i]] <- as.name(paste0("<", names(call)[i], ">"))
    }
  }
  call
}

# Why a path is not what was asked for, or NULL.
path_trouble <- function(path, model) {
  if (path$is_constant) {
    return(paste0(family_record(model$settings)$when_constant, ", so the fit is the null model."))
  }
  is_tapered_cox <- !is.null(model$settings$nonconvex) && family_record(model$settings)$is_survival
  if (is.na(path$unreached) && is_tapered_cox && max(path$dev_ratio) > 0.99) {
    return(paste0(
      "From lambda = ",
      brief(path$lambda[path$dev_ratio > 0.99][1]),
      " down, the selected columns predict the order of the events almost perfectly (`nonconvex` ",
      "does not hold back large coefficients, so no finite solution may exist)."
    ))
  }
  if (is.na(path$unreached)) {
    is_empty <- path$null_lambda == 0 && all(path$df == 0)
    empty <- paste(
      "Every column of `x` is constant, excluded, held at 0 by a limit or uncorrelated with `y`,",
      "so the fit is the null model."
    )
    return(if (is_empty) empty)
  }
  cause <- switch(
    path$stop_reason,
    pmax = paste0("more than `pmax` = ", model$grid$pmax, " predictors have been nonzero"),
    maxit = sentence("the fit did not converge within `maxit` = ", model$settings$maxit, " passes"),
    memory = sentence(
      "the columns in the model do not fit in `memory` = ",
      model$resources$memory,
      " bytes"
    ),
    stalled = paste0(
      "the fit stopped improving before it converged to within `tol` = ",
      model$settings$tol,
      if (is.null(model$settings$nonconvex)) {
        " (the solution may be on the edge of the family's range)"
      } else {
        " (`nonconvex` does not hold back large coefficients, so no finite solution may exist)"
      }
    )
  )
  advice <- if (path$stop_reason != "stalled") {
    paste0(" Raise `", path$stop_reason, "` to go further.")
  }
  paste0(
    "At lambda = ",
    brief(path$unreached),
    ", ",
    cause,
    ". The path so far is returned.",
    advice
  )
}

# The engine goes on where rounding error alone keeps a violation above `tol`.
warn_if_rounded <- function(kkt, lambda, tol) {
  if (any(kkt > tol)) {
    warn(
      "From lambda = ",
      brief(lambda[kkt > tol][1]),
      " down, some solutions are only as exact as rounding error allows. Their largest ",
      "violation of the optimality (KKT) conditions is ",
      brief(max(kkt)),
      ", which is above `tol` = ",
      tol,
      ". This happens when lambda times a penalty factor is very small. A larger `tol` or ",
      "`lambda` avoids it."
    )
  }
}

warn_if_constants_lost <- function(path, model) {
  lost <- path$lost_constants
  if (length(lost)) {
    warn(
      "Column ",
      quoted(colnames(model$x)[lost] %||% lost, ""),
      " of `x` is constant, so it cannot be standardized and is left out, although the fit has ",
      "no intercept to take its place. Set `intercept = TRUE` or `standardize = FALSE`."
    )
  }
}

# Without a penalty, separated data have no finite solution. The sign of it is a linear
# predictor that keeps growing as the tolerance tightens.
warn_if_separated <- function(path, model, culprits = "The unpenalized predictors") {
  is_unpenalized <- any(path$lambda == 0) || any(model$settings$factors == 0)
  if (!is_unpenalized || path$is_constant || !family_record(model$settings)$can_separate) {
    return(invisible())
  }
  centred_fit <- function(path) {
    eta <- linear_predictor(model$x, interpolate_path(path, 0), threads = model$resources$threads)
    eta <- matrix(eta, nrow(model$x))
    eta <- eta[model$response$weights > 0, , drop = FALSE]
    if (ncol(eta) > 1) eta - rowMeans(eta) else eta - mean(eta)
  }
  eta <- centred_fit(path)
  if (diff(range(eta)) < 9) {
    return(invisible())
  }
  model$grid <- list(lambda = 0)
  model$settings$nonconvex <- NULL
  model$settings$tol <- max(100 * model$settings$tol, 1e-2)
  # Unpenalized columns that separate y leave no score for the others, so the path has only lambda =
  # 0.
  if (all(path$lambda > 0) || (isTRUE(path$null_lambda == 0) && any(model$settings$factors == 0))) {
    model$settings$factors <- ifelse(model$settings$factors == 0, 1, Inf)
    model$settings$tol <- 1e-4
    eta <- centred_fit(fit_path(model))
    model$settings$tol <- 1e-2
  }
  loose <- fit_path(model)
  if (max(abs(eta - centred_fit(loose))) > 0.02 * max(abs(eta))) {
    warn(
      culprits,
      " separate `y`, so no finite solution exists. Their coefficients would grow without ",
      "limit, and the sizes returned depend only on `tol`."
    )
  }
}

new_fit <- function(path, model, call) {
  settings <- model$settings
  family <- family_record(settings)
  steps <- paste0("s", seq_along(path$lambda) - 1L)
  predictors <- colnames(model$x) %||% engine_numbered_names(ncol(model$x))
  beta <- lapply(path$beta, with_dimnames, predictors, steps)
  if (family$has_many_responses) {
    names(beta) <- model$response$classnames %||% model$response$names
    dfmat <- do.call(rbind, lapply(beta, function(b) diff(b@p)))
    dimnames(dfmat) <- dimnames(path$a0) <- list(names(beta), steps)
    fit <- list(a0 = path$a0, beta = beta, dfmat = dfmat)
  } else {
    a0 <- if (family$has_intercept) stats::setNames(path$a0[1, ], steps)
    fit <- list(a0 = a0, beta = beta[[1]])
  }
  if (!is.null(path$thresholds)) {
    classes <- model$response$classnames
    names <- paste(classes[-length(classes)], classes[-1], sep = "|")
    fit$thresholds <- own_thresholds(path, list(names, steps))
  }
  fit <- c(
    fit,
    list(
      df = path$df,
      dim = dim(beta[[1]]),
      lambda = path$lambda,
      dev.ratio = path$dev_ratio,
      nulldev = path$null_deviance * sum(model$response$weights),
      npasses = path$passes,
      jerr = switch(
        path$stop_reason,
        pmax = -10001L - length(steps),
        maxit = ,
        memory = ,
        stalled = -1L - length(steps),
        0L
      ),
      offset = !is.null(model$offset)
    )
  )
  fit$classnames <- model$response$classnames
  if (family$is_over_classes) {
    fit$grouped <- settings$joins_responses
  }
  fit$call <- call
  fit$family <- settings$family_object
  fit$nobs <- nrow(model$x)
  if (!is.null(model$subject)) {
    settings$stacked_rows <- nrow(model$x)
    fit$nobs <- length(unique(model$subject))
  }
  fit$imputation <- model$imputation
  if (is_source(model$x)) {
    fit$file_passes <- if (!isTRUE(path$is_relaxed)) path$file_passes
    settings$variants <- describe_variants(model, path)
  }
  fit$adaptive_weights <- if (!is.null(model$adaptive_weights)) {
    stats::setNames(model$adaptive_weights, predictors)
  }
  fit$na.action <- model$na_action
  if (length(model$rows) && !identical(model$rows, seq_len(model$total_rows))) {
    fit$rows <- model$rows
  }
  settings[c("null_lambda", "null_residual")] <- path[c("null_lambda", "null_residual")]
  settings$data_summary <- summarize_data(model, path)
  settings$grid_depth <- grid_stretch(model)$depth
  settings$is_relaxed <- isTRUE(path$is_relaxed)
  structure(
    class = "strongnet",
    c(
      fit,
      list(
        kkt = path$kkt,
        screening = list2DF(path$screening),
        stop_reason = path$stop_reason,
        settings = settings,
        format_version = format_version
      )
    )
  )
}

# If any active set separates y, the last is the likeliest to.
relaxed_fit <- function(path, model, call) {
  relaxed <- relax_path(path, model)
  if (is.null(relaxed)) {
    return(NULL)
  }
  last <- take_steps(relaxed, length(relaxed$lambda))
  refit <- model
  refit$settings <- as_lasso(model$settings)
  refit$settings$factors <- replace(rep(Inf, ncol(model$x)), ever_active(last$beta), 1)
  warn_if_separated(replace(last, "lambda", 0), refit, "The predictors of the last relaxed fit")
  new_fit(relaxed, model, call)
}
