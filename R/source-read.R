# The parts of a `file_matrix`, and the reading of its columns.

# A *part* has the `used` columns of a file (`path`, `stamp`, `encoding`, `header_bytes`,
# `stored_rows`, `first_row`) or of a `matrix`. A genotype part lists its `variants`, and numbers
# those that are `multiallelic`. `rows` indexes `all_rows`. `samples` names the rows that it
# selects, and `sids` has any source IDs of theirs.
new_source <- function(parts, all_rows, rows = NULL, names = NULL, samples = NULL, sids = NULL) {
  source <- list(parts = parts, all_rows = all_rows, rows = rows, names = names, samples = samples)
  source$sids <- sids
  structure(source, class = "file_matrix")
}

has_files <- function(source) length(unlist(lapply(source$parts, `[[`, "path"))) > 0

with_rows_of <- function(source, frame) {
  if (identical(source$rows, frame$rows) && source$all_rows == frame$all_rows) {
    return(source)
  }
  if (has_files(source) || anyDuplicated(frame$rows)) {
    abort("The parts of `x` select different rows. Join them first, and then select the rows.")
  }
  matrix <- matrix(0, frame$all_rows, ncol(source))
  matrix[frame$rows %||% TRUE, ] <- as.matrix(source)
  units <- time_units(NULL, source)
  source$parts <- list(list(matrix = matrix, used = seq_len(ncol(matrix)), time_units = units))
  source
}

part_widths <- function(x) vapply(x$parts, function(part) length(part$used), 1L)

# Only what reading needs, which is all that travels to a worker.
engine_source <- function(x) {
  check_unchanged(x)
  parts <- lapply(x$parts, function(part) {
    if (!is.null(part$path)) {
      layout <- c("encoding", "header_bytes", "stored_rows", "first_row", "multiallelic")
      return(part[names(part) %in% c("path", "used", layout)])
    }
    is_whole <- identical(part$used, seq_len(ncol(part$matrix)))
    matrix <- if (is_whole) part$matrix else part$matrix[, part$used, drop = FALSE]
    c(engine_matrix(matrix), list(used = seq_along(part$used)))
  })
  list(parts = parts, all_rows = x$all_rows, rows = x$rows)
}

read_source <- function(x, imputes = TRUE, threads = thread_count()) {
  engine_value(engine_read(engine_source(x), imputes, threads))
}

# Runs of columns of about 64 MB.
column_blocks <- function(columns, rows) {
  unname(split(columns, (seq_along(columns) - 1) %/% max(8e6 %/% max(rows, 1), 1)))
}

held_columns <- function(model, columns) {
  x <- model$x[, columns, drop = FALSE]
  if (is_source(x)) read_source(x, threads = model$resources$threads) else x
}
