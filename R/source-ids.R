# The IDs of samples, and how the rows of a table are matched to them.
#
# *IDs* are a list of each row's individual ID, `sample`, and perhaps its `family` ID and the ID of
# its `source`, such as a tissue. PLINK labels these IID, FID and SID.

sample_headings <- c(family = "FID", sample = "IID", source = "SID")
# The family or source of every sample in a file that gives none.
no_id <- "0"

ids_of <- function(x) list(family = names(x$samples), sample = unname(x$samples), source = x$sids)

# Headings in capitals, with those of IDs spelt as PLINK spells them. `read.table()` turns "#IID"
# into "X.IID", and a .sample file has "ID_1" and "ID_2".
standard_labels <- function(headings) {
  labels <- sub("^(#\\s*|X\\.)([FI]ID|ID_1)$", "\\2", toupper(as_utf8(as.character(headings))))
  if ("ID_2" %in% labels && !"IID" %in% labels) {
    labels[labels == "ID_1"] <- "FID"
    labels[labels == "ID_2"] <- "IID"
  }
  labels
}

# The IDs in a named list of `columns`, which messages call `label`, and the other `columns`. SID
# is an ID only if `has_sources`, as elsewhere it may well be a covariate.
split_ids <- function(columns, label, has_sources) {
  labels <- standard_labels(names(columns))
  is_id <- labels %in% setdiff(sample_headings, if (!has_sources) "SID")
  names(columns)[is_id] <- labels[is_id]
  if (anyDuplicated(names(columns), incomparables = "")) {
    abort(
      label,
      " has the column ",
      quoted(unique(names(columns)[duplicated(names(columns))])),
      " more than once."
    )
  }
  if (!"IID" %in% labels) {
    abort(label, " has no column \"IID\" of individual IDs.")
  }
  optional <- function(column) {
    if (!is.null(column)) replace(as_ids(column), is.na(column) | column %in% "", no_id)
  }
  list(
    family = optional(columns[["FID"]]),
    sample = as_ids(columns[["IID"]]),
    source = if (has_sources) optional(columns[["SID"]]),
    columns = columns[!is_id]
  )
}

# `as.character()` would write the ID 100000 as 1e+05.
as_ids <- function(ids) {
  if (is.numeric(ids) && !is.object(ids)) sprintf("%.15g", ids) else as_utf8(as.character(ids))
}

# A key for each of the `samples` and each of the `rows`, from the IDs that both sides have.
sample_keys <- function(samples, rows) {
  has_families <- any(samples$family != no_id) && any(rows$family != no_id)
  has_sources <- length(samples$source) && length(rows$source)
  fields <- c(if (has_families) "family", "sample", if (has_sources) "source")
  key <- function(ids) as_utf8(do.call(paste, unname(ids[fields])))
  list(samples = key(samples), rows = key(rows))
}

# The row of `table` for each of the `samples`, or NA. Messages call the table `label`, and its
# rows `unit`, with the numbers in `table$lines`.
sample_rows <- function(samples, table, label, unit = "Lines") {
  keys <- sample_keys(samples, table)
  rows <- match(keys$samples, keys$rows)
  if (all(is.na(rows))) {
    abort(
      "No sample of `x` is in ",
      label,
      ". It lists ",
      quoted(keys$rows, most = 2),
      ", and `x` has ",
      quoted(keys$samples, most = 2),
      ". Check that its IDs are labelled FID and IID."
    )
  }
  repeats <- which(duplicated(keys$rows) & keys$rows %in% keys$samples)
  firsts <- match(keys$rows[repeats], keys$rows)
  at <- which(Reduce(`|`, lapply(table$columns, differs_at, repeats, firsts), FALSE))[1]
  if (!is.na(at)) {
    abort(
      unit,
      " ",
      table$lines[firsts[at]],
      " and ",
      table$lines[repeats[at]],
      " of ",
      label,
      " give different values for the sample ",
      quoted(keys$rows[repeats[at]]),
      "."
    )
  }
  is_shared <- !is.na(rows) &
    duplicated(rows) &
    !duplicated(paste(rows, samples$family, samples$sample))
  if (any(is_shared)) {
    abort(
      "Several families in `x` have a sample ",
      quoted(unique(samples$sample[is_shared])),
      ", so ",
      label,
      " needs a column FID."
    )
  }
  rows
}

# Whether each of `these` rows of a vector or matrix differs from its counterpart among `those`.
differs_at <- function(column, these, those) {
  if (length(these) == 0) {
    return(logical())
  }
  column <- as.matrix(column)
  a <- column[these, , drop = FALSE]
  b <- column[those, , drop = FALSE]
  rowSums(is.na(a) != is.na(b) | a != b, na.rm = TRUE) > 0
}

inform_matched <- function(rows, count, label) {
  inform(
    "Matched ",
    sum(!is.na(rows)),
    " of the ",
    length(rows),
    " samples of `x` to the ",
    count,
    " rows of ",
    label,
    "."
  )
}
