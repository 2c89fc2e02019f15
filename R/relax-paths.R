# The unpenalized refits of the active sets along a path.

# A fit at a lambda of 0 has no use for any other penalty.
as_lasso <- function(settings) {
  settings[c("group", "factors", "group_sparsity", "nonconvex")] <- list(NULL)
  replace(settings, c("alpha", "joins_responses"), list(1, FALSE))
}

relax_path <- function(path, model) relax_paths(list(path), list(model))[[1]]

most_relaxed <- function(model) {
  check_number(model$maxp %||% max(weighted_row_count(model) - 3, 0), "maxp", 0)
}

# Each path's active sets without a penalty, or NULL if none can be fitted. The `models` are one
# model, trained on each path's rows. Only the ever-active columns are read.
relax_paths <- function(paths, models, is_needed = TRUE) {
  sets <- Map(paths, models, f = function(path, model) {
    stats::setNames(active_sets(path$beta), seq_along(path$df))[path$df <= most_relaxed(model)]
  })
  has_sets <- lengths(sets) > 0
  if (!all(has_sets)) {
    (if (is_needed) abort else warn)(
      "There is nothing to relax",
      if (!is_needed) " in some folds",
      ", because every lambda has more than `maxp` = ",
      most_relaxed(models[!has_sets][[1]]),
      " nonzero coefficients. Raise `maxp`, or use a larger `lambda`."
    )
  }
  relaxed <- vector("list", length(paths))
  has_own_x <- !vapply(models, function(model) is.null(model$spec$make_x), NA)
  for (at in split(which(has_sets), (has_own_x * seq_along(paths))[has_sets])) {
    relaxed[at] <- refit_sets(paths[at], lapply(models[at], with_own_x), sets[at])
  }
  relaxed
}

refit_sets <- function(paths, models, sets) {
  model <- models[[1]]
  count <- ncol(model$x)
  columns <- which(tabulate(c(1L, unlist(sets, use.names = FALSE)), count) > 0)
  x <- held_columns(model, columns)
  places <- replace(integer(count), columns, seq_along(columns))
  specs <- Map(sets, models, f = function(sets, model) {
    model[c("x", "grid", "is_refit")] <- list(x, list(lambda = 0), TRUE)
    model$settings <- as_lasso(model$settings)
    model$settings[c("lower", "upper")] <- lapply(model$settings[c("lower", "upper")], `[`, columns)
    sets <- lapply(sets, function(set) list(columns = places[set]))
    c(problem_spec(model), list(active_sets = sets))
  })
  refits <- fit_paths(x, specs, model$resources["threads"])
  Map(refits, paths, sets, f = function(refit, path, sets) {
    steps <- as.integer(names(sets))
    refit[c("lambda", "screening")] <- list(path$lambda[steps], lapply(path$screening, `[`, steps))
    refit <- certified_steps(refit)
    if (!is.null(refit)) c(spread_path(refit, columns, count), is_relaxed = TRUE)
  })
}

certified_steps <- function(refit) {
  failed <- is.infinite(refit$kkt)
  if (all(failed)) {
    warn(
      "None of the relaxed fits converged to within `tol`, so only the penalized fit is kept. ",
      "Raise `tol` or `maxit`."
    )
    return(NULL)
  }
  if (any(failed)) {
    lambda <- brief(refit$lambda[failed][1])
    warn(
      "The relaxed fit at lambda = ",
      lambda,
      " did not converge to within `tol`, so it is left out. Raise `tol` or `maxit` to keep it."
    )
    refit <- take_steps(refit, !failed)
  }
  refit
}
