# A fit's solutions at any lambda and gamma.

path_at <- function(fit, s, exact = FALSE, gamma = 1, dots = list(), takes_data = FALSE) {
  exact <- check_flag(exact, "exact")
  # glmnet needs these again for `exact`, and ignores them otherwise.
  refit <- c("x", "y", "weights", "penalty.factor", "lower.limits", "upper.limits", "exclude")
  check_dots(
    dots,
    names(formals(predict.strongnet)),
    c(refit, if (takes_data || exact || is.character(s)) c("data", "offset", "group")),
    aliases = c(lambda = "s", data = "newx", offset = "newoffset")
  )
  gamma <- check_number(gamma, "gamma", 0, 1)
  if (gamma < 1 && is.null(fit$relaxed)) {
    abort("`gamma` needs a fit made with `relax = TRUE`.")
  }
  s <- named_lambda(fit, s, gamma, if (has_data_again(dots)) model_from_dots(fit, dots))
  if (!is.null(s)) {
    s <- read_lambda(s, "s", finite = exact)
  }
  if (exact && !all(s %in% (if (gamma < 1) fit$relaxed else fit)$lambda)) {
    return(solve_at(fit, s, gamma, dots))
  }
  path <- blended_path(fit, gamma)
  if (is.null(s)) {
    return(path)
  }
  warn_if_outside(fit, s)
  if (gamma < 1) {
    warn_if_not_relaxed(fit, s)
  }
  interpolate_path(path, s)
}

blended_path <- function(fit, gamma) {
  if (gamma < 1) blend_paths(as_path(fit), as_path(fit$relaxed), gamma) else as_path(fit)
}

# Above a path that starts at the null model, and with no penalty at all, nothing changes.
warn_if_outside <- function(fit, s) {
  ends <- range(fit$lambda)
  null_lambda <- fit$settings$null_lambda * (1 - 1e-9)
  is_null <- s >= null_lambda & ifelse(s > ends[2], ends[2], ends[1]) >= null_lambda
  outside <- (s < ends[1] * (1 - 1e-9) | s > ends[2] * (1 + 1e-9)) & !is_null
  if (any(outside)) {
    warn(
      "`s` = ",
      brief(s[outside][1]),
      " is outside the fitted path (",
      brief(ends[1]),
      " to ",
      brief(ends[2]),
      "), so the nearest end of the path is used. For the solution at that value, include it in ",
      "`lambda` and fit again."
    )
  }
}

warn_if_not_relaxed <- function(fit, s) {
  last <- min(fit$relaxed$lambda)
  if (last > min(fit$lambda) && any(s < last * (1 - 1e-9))) {
    warn(
      "There is no relaxed fit below lambda = ",
      brief(last),
      ", where the model grows larger than `maxp` or cannot be refitted. So the one at that ",
      "lambda is used for `s` = ",
      brief(min(s)),
      "."
    )
  }
}

solve_at <- function(fit, s, gamma, dots) {
  model <- model_from_dots(fit, dots)
  model$grid$lambda <- sort(unique(s), decreasing = TRUE)
  path <- fit_path(model)
  if (!is.na(path$unreached)) {
    abort(sub(" The path so far.*", "", path_trouble(path, model)))
  }
  warn_if_separated(path, model)
  if (gamma < 1) {
    model$maxp <- max(most_relaxed(model), fit$relaxed$df)
    relaxed <- if (all(path$df <= model$maxp)) relax_path(path, model)
    unrelaxed <- setdiff(path$lambda, relaxed$lambda)
    if (length(unrelaxed)) {
      abort(
        "There is no relaxed fit at `s` = ",
        brief(min(unrelaxed)),
        ", where the model has more than `maxp` = ",
        model$maxp,
        " nonzero coefficients or cannot be refitted. Use a larger `s`, or `gamma = 1`."
      )
    }
    path <- blend_paths(path, relaxed, gamma)
  }
  variants <- if (is_source(model$x)) describe_variants(model, path)
  c(interpolate_path(path, s), list(variants = variants))
}
