# Coefficients as `glm()` states them: each factor against its first level.
#
# A factor's dummies sum to 1. So in a term that has the factor, the coefficients at its first level
# can move to the term without it, which leaves the linear predictor as it is. As in `terms()`, a
# factor keeps all its dummies in a term whose margin is not in the model.

# `path`, restated. Its `is_reference` marks the columns that are now 0 by definition.
against_first_levels <- function(path, settings) {
  layout <- settings$layout
  moves <- reference_moves(layout, is_centred(settings))
  absorber <- if (!is_centred(settings)) first_factor_columns(layout)
  for (k in seq_along(path$beta)) {
    # The intercept is row 0 of a move.
    values <- rbind(path$a0[k, ], as.matrix(path$beta[[k]]))
    for (move in moves) {
      values[move$margin + 1, ] <- values[move$margin + 1, ] + values[unique(move$first) + 1, ]
      values[move$columns + 1, ] <- values[move$columns + 1, ] - values[move$first + 1, ]
    }
    if (length(absorber)) {
      values[absorber + 1, ] <- values[absorber + 1, ] + rep(values[1, ], each = length(absorber))
      values[1, ] <- 0
    }
    path$a0[k, ] <- values[1, ]
    path$beta[[k]] <- as_numeric_matrix(Matrix::drop0(values[-1, , drop = FALSE]), "beta")
  }
  path$is_reference <- seq_len(nrow(path$beta[[1]])) %in% unlist(lapply(moves, `[[`, "first"))
  path
}

# Whether each column belongs to a term that has a factor.
are_dummies <- function(layout) have_factors(layout)[column_terms(layout)]

warn_if_reference_is_empty <- function(fit, path) {
  known <- fit$settings$data_summary
  empty <- known$columns[known$means %in% 0 & path$is_reference[known$columns]]
  layout <- fit$settings$layout
  empty <- empty[rep(lengths(layout$terms) == 1, term_widths(layout))[empty]]
  if (length(empty)) {
    warn(
      "The first level ",
      quoted(fitted_names(fit)[empty]),
      " has no row of positive weight, so the effects against it have no meaning. Put another ",
      "level first with `relevel()`."
    )
  }
}

# Without an intercept, the first factor keeps all its dummies, and they hold the constant.
first_factor_term <- function(layout) {
  is_factor <- are_factors(layout)
  Position(function(term) length(term) == 1 && is_factor[term], layout$terms)
}

first_factor_columns <- function(layout) {
  which(column_terms(layout) == first_factor_term(layout))
}

# A move for each factor of each term, the longest terms first. It has the term's `columns`, for
# each the one at the factor's `first` level, and for each of those its column in the `margin`.
reference_moves <- function(layout, has_constant) {
  is_factor <- are_factors(layout)
  # A variable may be listed twice, once for `.` and once for an interaction.
  names <- vapply(layout$variables, `[[`, "", "name")
  identity <- if (is.null(layout$expressions)) seq_along(names) else match(names, names)
  sizes <- lengths(lapply(layout$variables, `[[`, "labels"))
  terms <- lapply(layout$terms, function(term) identity[term])
  key <- function(term) paste(sort(term), collapse = " ")
  keys <- vapply(terms, key, "")
  starts <- cumsum(term_widths(layout)) - term_widths(layout)
  strides <- function(term) cumprod(c(1, sizes[term]))[seq_along(term)]
  move <- function(t, k) {
    term <- terms[[t]]
    other <- match(key(term[-k]), keys)
    if (length(term) > 1 && is.na(other)) {
      return(NULL)
    }
    places <- arrayInd(seq_len(prod(sizes[term])), sizes[term]) - 1
    columns <- starts[t] + seq_len(nrow(places))
    margin <- 0
    if (length(term) > 1) {
      rest <- places[places[, k] == 0, match(terms[[other]], term), drop = FALSE]
      margin <- starts[other] + 1 + drop(rest %*% strides(terms[[other]]))
    }
    list(columns = columns, first = columns - places[, k] * strides(term)[k], margin = margin)
  }
  order <- setdiff(order(-lengths(terms)), if (!has_constant) first_factor_term(layout))
  moves <- lapply(order, function(t) lapply(which(is_factor[terms[[t]]]), move, t = t))
  Filter(length, unlist(moves, recursive = FALSE))
}

# The columns whose coefficients may be nonzero once those of the `active` columns are restated.
restated_columns <- function(active, settings) {
  layout <- settings$layout
  if (!any(are_factors(layout))) {
    return(active)
  }
  is_used <- c(FALSE, seq_len(sum(term_widths(layout))) %in% active)
  for (move in reference_moves(layout, is_centred(settings))) {
    if (any(is_used[move$columns + 1])) is_used[c(move$columns, move$margin) + 1] <- TRUE
  }
  union(which(is_used[-1]), if (!is_centred(settings)) first_factor_columns(layout))
}

# The first level of each factor that is a term by itself and has been restated.
reference_levels <- function(layout, is_reference) {
  starts <- cumsum(term_widths(layout)) - term_widths(layout)
  at <- which(lengths(layout$terms) == 1 & is_reference[starts + 1])
  levels <- vapply(layout$variables[unlist(layout$terms[at])], function(v) v$levels[1], "")
  stats::setNames(levels, term_names(layout)[at])
}
