# The *design* of `strong_effects()`: a model on the rows that have weight, whose x has standardized
# columns. Its data frame `columns` gives each one's `term`, `variable`, the `unit` that numbers
# that variable, its `spread`, and whether it `is_target`.

effects_design <- function(model, of) {
  rows <- which(model$response$weights > 0)
  columns <- describe_columns(model, rows)
  columns$is_target <- if (is.null(of)) TRUE else read_targets(of, columns)
  factors <- model$settings$factors %||% rep(1, ncol(model$x))
  if (!is.null(of) && any(columns$is_target & is.infinite(factors))) {
    abort(
      "`of` names ",
      quoted(columns$term[columns$is_target & is.infinite(factors)]),
      ", which is excluded."
    )
  }
  # One level is estimated against the first only if the others stay in the model.
  factors[!is.null(of) & columns$unit %in% columns$unit[columns$is_target]] <- 0
  is_used <- is.finite(factors) & !(columns$is_reference & shares_a_target(model, columns))
  x <- model$x[rows, is_used, drop = FALSE]
  check_numbers(if (is.matrix(x)) x else x@x, "x")
  columns <- columns[is_used, ]
  moments <- column_moments(x, model$response$weights[rows])
  varies <- moments$spreads > (if (is.matrix(x)) 1e-13 else 1e-7) * abs(moments$means)
  report_constants(columns[!varies & columns$is_target, ], any(varies & columns$is_target))
  x <- standard_columns(x[, varies, drop = FALSE], moments$means[varies], moments$spreads[varies])

  design <- model[c("given_family", "settings", "grid", "resources", "relax")]
  design$settings[c("layout", "factors")] <- list(NULL, factors[is_used][varies])
  design$grid[c("dfmax", "pmax")] <- Inf
  design$offset <- model$offset[rows]
  if (!is.null(model$cluster)) {
    design$cluster <- match(model$cluster[rows], unique(model$cluster[rows]))
    check_cluster_count(
      list(is_clustered = TRUE, cluster = design$cluster),
      3,
      "`strong_effects()`"
    )
  }
  c(
    design,
    list(
      x = x,
      response = response_rows(model$response, rows),
      penalty = list(fixed = design$settings[c("factors", "group")]),
      columns = cbind(columns[varies, ], spread = moments$spreads[varies]),
      kind = effects_family(model$settings)
    )
  )
}

describe_columns <- function(model, rows) {
  layout <- model$settings$layout
  count <- ncol(model$x)
  term <- colnames(model$x) %||% engine_numbered_names(count)
  if (is.null(layout)) {
    return(data.frame(term, variable = term, unit = seq_len(count), is_reference = FALSE))
  }
  unit <- column_terms(layout)
  first <- unlist(lapply(reference_moves(layout, TRUE), `[[`, "first"))
  # A factor whose first level has no weight is stated against its first that has.
  of_main_effects <- unique(first[lengths(layout$terms)[unit[first]] == 1])
  for (column in if (length(rows) < nrow(model$x)) of_main_effects) {
    levels <- which(unit == unit[column])
    first <- c(first, levels[Matrix::colSums(model$x[rows, levels, drop = FALSE]) > 0][1])
  }
  data.frame(
    term,
    variable = term_names(layout)[unit],
    unit,
    is_reference = seq_len(count) %in% first
  )
}

read_targets <- function(of, columns) {
  if (length(of) == 0 || !(is.character(of) || is.numeric(of))) {
    abort("`of` must name at least one term or column, or give column numbers.")
  }
  if (is.numeric(of)) {
    is_single <- count_rows(of, "of", nrow(columns)) > 0
    is_whole <- FALSE
  } else {
    # The variables of an interaction may be named in any order.
    sorted <- function(names) {
      vapply(strsplit(names, ":", fixed = TRUE), function(parts) toString(sort(parts)), "")
    }
    variables <- unique(columns$variable)
    is_turned <- !of %in% c(variables, columns$term) & sorted(of) %in% sorted(variables)
    of[is_turned] <- variables[match(sorted(of[is_turned]), sorted(variables))]
    unknown <- setdiff(of, c(variables, columns$term))
    if (length(unknown)) {
      abort("`of` names ", quoted(unknown), ", which is no term or column of the model.")
    }
    is_whole <- columns$variable %in% of
    is_single <- columns$term %in% of & !is_whole
  }
  if (any(is_single & columns$is_reference)) {
    abort(
      "`of` names ",
      quoted(columns$term[is_single & columns$is_reference]),
      ", which is the first level of its factor. The other levels are stated against it."
    )
  }
  if (all(columns$is_reference[is_whole | is_single])) {
    abort("`of` names a factor that has only one level.")
  }
  is_whole | is_single
}

# Whether each column's term has a variable in common with a target's. Those terms are coded as in
# `glm()`. Other factors keep all their dummies, which suits a lasso better.
shares_a_target <- function(model, columns) {
  layout <- model$settings$layout
  if (is.null(layout)) {
    return(columns$is_target)
  }
  names <- vapply(layout$variables, `[[`, "", "name")
  targets <- names[unlist(layout$terms[unique(columns$unit[columns$is_target])])]
  vapply(layout$terms, function(term) any(names[term] %in% targets), NA)[columns$unit]
}

report_constants <- function(constants, can_go_on) {
  if (nrow(constants)) {
    (if (can_go_on) inform else abort)(
      quoted(constants$term),
      " does not vary among the fitted rows, so it has no effect to estimate."
    )
  }
}

refuse_determined <- function(design, columns, may_separate = FALSE) {
  abort(
    "The effect of ",
    quoted(design$columns$term[columns]),
    " cannot be estimated, because the other columns determine it",
    if (!is.null(design$response$strata)) " within the strata",
    if (may_separate) ", or it separates `y`",
    ". Leave out the columns that repeat it, in the formula or with `exclude`, or name other ",
    "effects in `of`."
  )
}

check_rows_left <- function(design, size) {
  if (size >= nrow(design$x) - 1) {
    abort(
      "The regression needs ",
      size,
      " column(s) for ",
      nrow(design$x),
      " rows, which leaves no rows to estimate the errors. Use more rows, or name fewer in `of`."
    )
  }
}

# A gaussian model of one of the design's columns on the others.
column_model <- function(design, column, weights, factors) {
  design$response <- list(y = design$x[, column], weights = weights, count = 1L)
  design$offset <- NULL
  design$settings[c("family", "family_object")] <- list("gaussian", NULL)
  design$settings$factors <- replace(factors, column, Inf)
  design
}

# The solution of each of `models` at its `lambda`, on the x that they share, as it is.
solve_at_lambdas <- function(models, lambda) {
  specs <- Map(models, lambda, f = function(model, lambda) {
    model$settings$standardize <- FALSE
    model$grid <- list(lambda = lambda)
    problem_spec(model)
  })
  paths <- fit_paths(models[[1]]$x, specs, models[[1]]$resources["threads"])
  failed <- Find(function(path) !is.na(path$unreached), paths)
  if (!is.null(failed)) {
    abort(
      "One of the fits in `strong_effects()` did not converge (its stop reason was \"",
      failed$stop_reason,
      "\"). Raise `maxit` or `tol`."
    )
  }
  paths
}

# The unpenalized fit of each of `models` to its own set of columns.
refit_on <- function(models, sets) {
  models <- Map(models, sets, f = function(model, set) {
    model$settings$factors <- replace(rep(Inf, ncol(model$x)), set, 1)
    model
  })
  solve_at_lambdas(models, 0)
}

# How many rows' worth of information there is. A rare outcome counts twice its events.
effective_rows <- function(design) {
  y <- design$response$y
  trials <- design$response$trials %||% rep(1, NROW(y))
  switch(
    design$kind,
    gaussian = length(y),
    binomial = 2 * min(sum(trials * y), sum(trials * (1 - y))),
    poisson = min(length(y), 2 * sum(y > 0)),
    cox = min(nrow(y), 2 * sum(y[, ncol(y)]))
  )
}

warn_if_too_large <- function(design, size, share, what) {
  rows <- effective_rows(design)
  # A small table of large counts has its errors from the model.
  is_table <- design$kind == "poisson" && sum(design$response$y) > 20 * size && size <= 10
  if (size > share * rows && !is_table) {
    warn(
      what,
      " has ",
      size,
      " columns, which is too many for ",
      if (rows != nrow(design$x)) paste(round(rows / 2), "events") else paste(rows, "rows"),
      " for the theory to hold. The intervals may cover less often than they say."
    )
  }
}
