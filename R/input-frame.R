# Encodes the columns of a data frame. A factor gets one dummy for every level, so the fit
# does not depend on which level comes first.
#
# In a layout, `variables` describes each column (its `name`, and `levels` or a `prototype`),
# and each of `terms` lists the variables whose product it is.

row_names_of <- function(frame) {
  if (.row_names_info(frame) > 0) rownames(frame)
}

# `drop` leaves out the levels of a factor that do not occur.
describe_variables <- function(columns, drop = TRUE) {
  unname(Map(describe_variable, columns, names(columns), drop))
}

describe_variable <- function(column, name, drop) {
  if (is.factor(column) || is.character(column)) {
    levels <- levels(if (drop) droplevels(as.factor(column)) else as.factor(column))
    check_not_numbers(levels, name, is.factor(column))
    return(list(name = name, levels = levels, labels = paste0(name, levels)))
  }
  if (!typeof(column) %in% c("double", "integer", "logical") || inherits(column, "integer64")) {
    abort("Column `", name, "` must hold numbers or labels, not ", class(column)[1], ".")
  }
  suffixes <- if (NCOL(column) > 1) colnames(column) %||% seq_len(ncol(column))
  list(
    name = name,
    labels = paste0(name, if (is.logical(column)) suffixes %||% "TRUE" else suffixes),
    prototype = time_prototype(column)
  )
}

# Numbers read as text would give a dummy for every value.
check_not_numbers <- function(levels, name, is_factor) {
  pattern <- "^\\s*[-+<>$]?\\s*[0-9.,' ]*[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?\\s*%?\\s*$"
  is_number <- grepl(pattern, levels, useBytes = TRUE)
  if (sum(is_number) <= length(levels) / 2) {
    return(invisible())
  }
  found <- paste0(
    "Column `",
    name,
    "` holds numbers as text, such as ",
    quoted(levels[is_number][1])
  )
  if (!is_factor) {
    abort(found, ". Convert it with `as.numeric()`, or with `factor()` if the values are labels.")
  }
  if (length(levels) > 50) warn(found, ", and becomes ", length(levels), " dummy columns.")
}

# A block of columns with few nonzeros per row: row i has `value[i, ]` at `index[i, ]`.
variable_block <- function(column, variable) {
  if (is.null(variable$levels)) {
    if (is.factor(column) || is.character(column) || is.list(column)) {
      abort(
        "Column `",
        variable$name,
        "` was numeric in the fit, but is now ",
        class(column)[1],
        "."
      )
    }
    check_count(NCOL(column), variable$name, length(variable$labels), "that were fitted", "column")
    value <- matrix(as.double(column), NROW(column), NCOL(column))
    return(list(index = col(value), value = value, labels = variable$labels))
  }
  index <- match(as.character(column), variable$levels)
  unseen <- is.na(index) & !is.na(column)
  if (any(unseen)) {
    abort(
      "Column `",
      variable$name,
      "` has levels that were not in the fit: ",
      quoted(unique(column[unseen])),
      "."
    )
  }
  list(
    index = matrix(replace(index, is.na(index), 1L)),
    value = matrix(1, length(index)),
    labels = variable$labels
  )
}

interact_blocks <- function(a, b) {
  left <- rep(seq_len(ncol(a$value)), ncol(b$value))
  right <- rep(seq_len(ncol(b$value)), each = ncol(a$value))
  list(
    index = a$index[, left, drop = FALSE] +
      length(a$labels) * (b$index[, right, drop = FALSE] - 1L),
    value = a$value[, left, drop = FALSE] * b$value[, right, drop = FALSE],
    labels = as.vector(outer(a$labels, b$labels, paste, sep = ":"))
  )
}

term_names <- function(layout) {
  names <- vapply(layout$variables, `[[`, "", "name")
  vapply(layout$terms, function(term) paste(names[term], collapse = ":"), "")
}

term_widths <- function(layout) {
  widths <- vapply(layout$variables, function(variable) length(variable$labels), 1L)
  vapply(layout$terms, function(term) prod(widths[term]), 1)
}

# The number of the term that each column belongs to.
column_terms <- function(layout) rep(seq_along(layout$terms), term_widths(layout))

# Whether each variable is a factor.
are_factors <- function(layout) {
  vapply(layout$variables, function(variable) !is.null(variable$levels), NA)
}

# Whether each term has a factor.
have_factors <- function(layout) {
  is_factor <- are_factors(layout)
  vapply(layout$terms, function(term) any(is_factor[term]), NA)
}

# How many entries each term stores in a row. A factor stores one, whatever its levels.
term_entries <- function(layout) {
  count <- function(variable) if (is.null(variable$levels)) length(variable$labels) else 1L
  counts <- vapply(layout$variables, count, 1L)
  vapply(layout$terms, function(term) prod(counts[term]), 1)
}

# The matrix is sparse when that saves most of a large one, unless `sparse` says. `name` is the
# argument that holds the data, and `copies` is how many such matrices the caller will hold at once.
encode_frame <- function(
  columns,
  layout,
  rows,
  row_names = NULL,
  sparse = NULL,
  name = NULL,
  copies = 1
) {
  widths <- term_widths(layout)
  if (sum(widths) > 1e8) {
    abort(
      "The terms expand to ",
      sum(widths),
      " columns, which is more than the limit of 100 million. Use fewer interactions, or ",
      "factors with fewer levels."
    )
  }
  stored <- sum(term_entries(layout))
  sparse <- sparse %||% (rows * sum(widths) > 1e6 && stored < sum(widths) / 5)
  check_encoding_memory(layout, rows, sparse, name, copies)
  columns <- unclass(columns)
  block <- function(v) variable_block(columns[[v]], layout$variables[[v]])
  is_plain <- function(term) {
    length(term) == 1 &&
      is.numeric(columns[[term]]) &&
      is.null(dim(columns[[term]])) &&
      is.null(layout$variables[[term]]$levels) &&
      length(layout$variables[[term]]$labels) == 1
  }
  blocks <- lapply(layout$terms, function(term) {
    if (!is_plain(term)) {
      return(Reduce(interact_blocks, lapply(term, block)))
    }
    list(value = columns[[term]], labels = layout$variables[[term]]$labels)
  })
  names <- list(row_names, unlist(lapply(blocks, `[[`, "labels")))
  starts <- cumsum(widths) - widths
  if (sparse) {
    at <- Map(function(block, start) start + (block$index %||% rep(1, rows)), blocks, starts)
    values <- as.double(unlist(lapply(blocks, `[[`, "value"), use.names = FALSE))
    x <- Matrix::drop0(sparseMatrix(
      rep(seq_len(rows), stored),
      unlist(at),
      x = values,
      dims = c(rows, sum(widths)),
      dimnames = names
    ))
    return(blank_missing_labels(x, columns, layout))
  }
  x <- matrix(0, rows, sum(widths), dimnames = names)
  for (t in seq_along(blocks)) {
    block <- blocks[[t]]
    if (is.null(block$index)) {
      x[, starts[t] + 1] <- block$value
    } else {
      x[as.vector(seq_len(rows) + (starts[t] + block$index - 1) * rows)] <- block$value
    }
  }
  blank_missing_labels(x, columns, layout)
}

# A missing label might be any level, so every column of its terms is missing.
blank_missing_labels <- function(x, columns, layout) {
  for (v in which(vapply(columns, anyNA, NA))) {
    if (!is.null(layout$variables[[v]]$levels)) {
      has_it <- vapply(layout$terms, function(term) v %in% term, NA)
      x[is.na(columns[[v]]), rep(has_it, term_widths(layout))] <- NA
    }
  }
  x
}
