# Lines up the rows of the parts of a `file_matrix`, or says why they do not line up.

# The arguments of `file_matrix()` as sources. A table with IDs follows the samples of a file.
joined_sources <- function(parts) {
  is_stored <- vapply(parts, is_on_disk, NA)
  parts[is_stored] <- lapply(parts[is_stored], as_source)
  named <- Filter(function(source) length(source$samples) > 0, parts[is_stored])
  # Genotypes have the fullest IDs.
  leader <- Find(function(source) !is.null(names(source$samples)), named) %||% Find(length, named)
  if (any(is_stored)) {
    parts[!is_stored] <- Map(follow_samples, parts[!is_stored], which(!is_stored), list(leader))
  }
  lapply(parts, as_source)
}

# `part` without its columns of IDs, if it has any, and with a row for each sample of `leader`.
follow_samples <- function(part, number, leader) {
  labels <- id_column_labels(part, leader)
  if (!"IID" %in% labels) {
    return(part)
  }
  label <- paste("part", number, "of `file_matrix()`")
  if (is.null(leader)) {
    warn("The rows on disk have no names, so ", label, " is joined by position, and not by IID.")
    return(part)
  }
  if (is.data.frame(part)) {
    part <- as.data.frame(part)
  }
  is_id <- labels %in% setdiff(sample_headings, if (is.null(leader$sids)) "SID")
  ids <- stats::setNames(lapply(which(is_id), function(j) part[, j]), labels[is_id])
  table <- split_ids(ids, paste("Part", number, "of `file_matrix()`"), !is.null(leader$sids))
  headings <- colnames(part)[is_id]
  part <- part[, !is_id, drop = FALSE]
  if (ncol(part) == 0) {
    abort("There is no column but the IDs in ", label, ".")
  }
  table$columns <- if (is.data.frame(part)) as.list(part) else list(part)
  table$lines <- seq_len(nrow(part))
  rows <- sample_rows(ids_of(leader), table, label, "Rows")
  if (!identical(rows, table$lines)) {
    inform_matched(rows, nrow(part), paste0(label, ", by ", quoted(headings)))
  }
  # A sparse matrix cannot be indexed by NA.
  if (anyNA(rows) && isS4(part)) {
    part <- as.matrix(part)
  }
  `rownames<-`(part[rows, , drop = FALSE], NULL)
}

# The headings of a table in memory, as PLINK would label them. Failing a column IID, one that
# lists most of the samples serves. Numbers might do so by chance, so their heading must agree.
id_column_labels <- function(part, leader) {
  labels <- if (length(dim(part)) == 2) standard_labels(colnames(part))
  if (length(labels) == 0 || "IID" %in% labels || is.null(leader)) {
    return(labels)
  }
  # Where the rows are named by the samples, such a column lists others, such as their spouses.
  if (mean(leader$samples %in% row_labels(part)) > 0.5) {
    return(labels)
  }
  may_be_ids <- grepl("^(E?ID|ID_1|SAMPLE.?(ID)?)$", labels)
  if (is.data.frame(part)) {
    may_be_ids <- may_be_ids | vapply(part, is_labels, NA)
  }
  lists_samples <- function(j) {
    ids <- as_ids(if (is.data.frame(part)) part[[j]] else part[, j])
    !anyDuplicated(ids) && mean(leader$samples %in% ids) > 0.5
  }
  replace(labels, Find(lists_samples, which(may_be_ids & !labels %in% c("FID", "SID"))), "IID")
}

check_same_samples <- function(sources) {
  counts <- vapply(sources, nrow, 1L)
  if (any(counts != counts[1])) {
    abort("The parts of `x` have different numbers of rows: ", toString(counts), ".")
  }
  named <- Filter(function(source) length(source$samples) > 0, sources)
  # Files of one cohort repeat one list, which need be compared with the others only once.
  named <- named[!duplicated(lapply(named, function(one) list(ids_of(one), has_files(one))))]
  for (k in seq_along(named)[-1]) {
    lapply(named[seq_len(k - 1)], compare_samples, named[[k]])
  }
}

# Row names in memory may be mere labels, so they must agree only if they are mostly the same ones.
compare_samples <- function(a, b) {
  ids <- lapply(list(a, b), function(source) Filter(length, ids_of(source)))
  shared <- intersect(names(ids[[1]]), names(ids[[2]]))
  labels <- lapply(ids, function(each) do.call(paste, unname(each[shared])))
  at <- which(labels[[1]] != labels[[2]])[1]
  if (is.na(at)) {
    return(invisible())
  }
  rows <- sentence(
    "row ",
    at,
    " is ",
    quoted(labels[[1]][at]),
    " in one and ",
    quoted(labels[[2]][at]),
    " in another."
  )
  are_files <- has_files(a) && has_files(b)
  overlap <- mean(a$samples %in% b$samples)
  if (are_files || overlap > 0.5) {
    advice <- if (!are_files) " Put the rows in one order, or give the IDs in a column IID."
    abort("The parts of `x` have different samples: ", rows, advice)
  }
  # A data frame keeps the numbers of its rows when it is sorted or cut.
  is_genotypes <- vapply(ids, function(each) !is.null(each$family), NA)
  are_numbers <- all(grepl("^[0-9]+(\\.[0-9]+)?$", unlist(labels[!is_genotypes])))
  if (any(is_genotypes) && (overlap > 0 || !are_numbers)) {
    warn("The parts of `x` are joined by position, although ", rows)
  }
}
