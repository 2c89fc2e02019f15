# `impute = TRUE`: gaps in the predictors are filled with values from the training rows.
#
# A *fill* has one value for each column of a matrix, or each variable of a data frame or formula.
# A formula's then has one for each numeric column that goes into a call, such as `log()`.
#
# An *imputer* holds the predictors with their gaps. Its `learn()` takes weights and returns a fill,
# of only the values that are needed unless `is_whole`. Its `encode()` takes a fill and returns x.

missing_level <- "(Missing)"

matrix_imputer <- function(x) {
  gappy <- which(Matrix::colSums(is.na(x)) > 0)
  learn <- function(weights, is_whole = FALSE) {
    columns <- if (is_whole) seq_len(ncol(x)) else gappy
    fill <- stats::setNames(rep(NA_real_, ncol(x)), colnames(x))
    for (block in column_blocks(columns, nrow(x))) {
      fill[block] <- column_medians(x[, block, drop = FALSE], weights)
    }
    fill
  }
  list(learn = learn, encode = function(fill) fill_columns(x, fill), has_gaps = length(gappy) > 0)
}

# `variables()` returns the columns of `layout`, given the fill of the `inputs`.
frame_imputer <- function(layout, variables, rows, inputs = list(), row_names = NULL) {
  learn <- function(weights, is_whole = FALSE) {
    typical <- function(column) if (is_whole || anyNA(column)) typical_value(column, weights)
    of_inputs <- lapply(inputs, typical)
    fill <- lapply(variables(of_inputs), typical)
    c(fill, of_inputs[!names(of_inputs) %in% names(fill)])
  }
  encode <- function(fill) {
    encode_frame(fill_variables(variables(fill), fill), layout, rows, row_names)
  }
  has_gaps <- any(vapply(inputs, anyNA, NA)) || any(vapply(variables(NULL), anyNA, NA))
  list(learn = learn, encode = encode, has_gaps = has_gaps)
}

# `model`, with the x that its training rows give.
fill_gaps <- function(model) {
  if (!isTRUE(model$imputer$has_gaps)) {
    return(model)
  }
  fill <- model$imputer$learn(model$response$weights)
  if (!identical(fill, model$fill)) {
    model$x <- model$imputer$encode(fill)
    model$fill <- fill
  }
  model
}

# Labels whose training rows have gaps get a level for them. Others take their commonest level.
typical_value <- function(column, weights) {
  if (is_labels(column)) {
    if (anyNA(column[weights > 0])) {
      return(missing_level)
    }
    totals <- tapply(weights, column, sum)
    return(names(totals)[which.max(totals)])
  }
  if (!typeof(column) %in% c("double", "integer", "logical")) {
    return(NULL)
  }
  medians <- column_medians(matrix(as.double(column), NROW(column)), weights)
  if (is.logical(column)) {
    medians > 0.5
  } else if (is_time(column)) {
    `attributes<-`(medians, attributes(unname(column[0])))
  } else {
    medians
  }
}

# The weighted median of the known values in each column, or 0 if there are none. Where the weights
# divide exactly, it is midway between two values, as in `median()`.
column_medians <- function(x, weights) {
  weights <- weights / sum(weights)
  if (is.matrix(x)) {
    entries <- list(column = c(col(x)), value = c(x), weight = rep(weights, ncol(x)))
  } else {
    stored <- new_sparse(x@i, x@p, weights[x@i + 1L], nrow(x))
    zeros <- 1 - Matrix::colSums(stored)
    entries <- list(
      column = c(rep(seq_len(ncol(x)), diff(x@p)), seq_len(ncol(x))),
      value = c(x@x, numeric(ncol(x))),
      weight = c(stored@x, zeros * (zeros > 1e-12))
    )
  }
  known <- which(!is.na(entries$value) & entries$weight > 0)
  entries <- lapply(entries, `[`, known[order(entries$column[known], entries$value[known])])
  below <- cumsum(entries$weight)
  counts <- tabulate(entries$column, ncol(x))
  ends <- c(0, below)[c(1, cumsum(counts) + 1)]
  halves <- (ends[-1] + ends[-length(ends)]) / 2
  at <- function(shift) entries$value[findInterval(halves + shift * diff(ends), below) + 1]
  ifelse(counts > 0, at(-1e-9) / 2 + at(1e-9) / 2, 0)
}

fill_columns <- function(x, values) {
  if (is.matrix(x)) {
    gaps <- which(is.na(x))
    return(replace(x, gaps, values[(gaps - 1) %/% nrow(x) + 1]))
  }
  gaps <- which(is.na(x@x))
  x@x[gaps] <- values[findInterval(gaps - 1, x@p)]
  x
}

fill_variables <- function(columns, fill) {
  if (is.null(fill)) columns else Map(fill_variable, columns, fill[seq_along(columns)])
}

# A column of another type than its `value` is refused when it is encoded.
fill_variable <- function(column, value) {
  if (is.null(value) || !anyNA(column)) {
    column
  } else if (is.character(value)) {
    replace(as.character(column), is.na(column), value)
  } else if (is.matrix(column)) {
    fill_columns(column, value)
  } else if (all(is.na(column))) {
    rep(value, length(column))
  } else if (is_labels(column)) {
    column
  } else {
    replace(column, is.na(column), value)
  }
}

# Descriptions of `variables`, with a level for the gaps of each label among their `columns`.
with_missing_levels <- function(variables, columns) {
  Map(variables, columns, f = function(variable, column) {
    if (is_labels(column) && anyNA(column)) {
      variable$levels <- union(variable$levels, missing_level)
      variable$labels <- paste0(variable$name, variable$levels)
    }
    variable
  })
}

# The numeric columns of `scope` that go into the calls among `expressions`.
numeric_inputs <- function(expressions, scope, total) {
  names <- unique(unlist(lapply(Filter(is.call, expressions), all.vars)))
  values <- lapply(stats::setNames(nm = names), get0, scope)
  Filter(function(value) is.atomic(value) && !is_labels(value) && NROW(value) == total, values)
}

# A call that deals with gaps itself, as `is.na()` and `cut()` do, sees them. Any other sees its
# inputs filled.
evaluate_filled <- function(expressions, scope, fill) {
  names <- intersect(unlist(lapply(Filter(is.call, expressions), all.vars)), names(fill))
  gappy <- Filter(function(name) is.double(fill[[name]]) && anyNA(get0(name, scope)), names)
  if (length(gappy) == 0) {
    return(evaluate_all(expressions, scope))
  }
  filled <- Map(fill_variable, mget(gappy, scope, inherits = TRUE), fill[gappy])
  filled <- list2env(filled, parent = scope)
  lapply(expressions, function(expression) {
    uses_gaps <- is.call(expression) && any(all.vars(expression) %in% gappy)
    value <- if (uses_gaps) or_null(eval(expression, scope))
    if (is_labels(value) || (!is.null(value) && !anyNA(value))) {
      return(value)
    }
    evaluate_all(list(expression), if (uses_gaps) filled else scope)[[1]]
  })
}

# A call such as `log()` or `cut()` can make a gap of its own, which is more likely a mistake.
warn_if_undefined <- function(expressions, columns, scope) {
  for (k in which(vapply(expressions, is.call, NA) & vapply(columns, anyNA, NA))) {
    inputs <- lapply(all.vars(expressions[[k]]), get0, scope)
    inputs <- Filter(function(input) NROW(input) == NROW(columns[[k]]), inputs)
    is_known <- !Reduce(`|`, lapply(inputs, lacks_response), FALSE)
    count <- sum(lacks_response(columns[[k]]) & is_known)
    if (count > 0) {
      warn(
        "`",
        deparse1(expressions[[k]]),
        "` is not defined for ",
        count,
        " row(s) whose values are known. `impute` fills them in as if they were missing."
      )
    }
  }
}
