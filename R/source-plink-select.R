# The arguments `keep` and `extract` of `plink_matrix()`, as positions in the order of the files.

kept_samples <- function(keep, x) {
  if (is.logical(keep)) {
    return(flagged_positions(keep, "keep", nrow(x), "samples"))
  }
  samples <- ids_of(x)
  wanted <- if (is.data.frame(keep)) {
    split_ids(as.list(keep), "`keep`", !is.null(x$sids))
  } else if (names_id_file(keep, "keep", samples$sample)) {
    read_id_list(keep, samples)
  } else {
    list(sample = as_ids(keep))
  }
  keys <- sample_keys(samples, wanted)
  listed_positions(keys$rows, keys$samples, "keep", "samples")
}

# The IDs in a file that lists some of the `samples`. Without a header, each line stands alone: it
# has an individual ID, or a family ID and an individual ID and then anything.
read_id_list <- function(path, samples) {
  text <- read_table_text(path, samples$sample)
  if (!is.na(text$header)) {
    return(as_sample_table(text, !is.null(samples$source), only_ids = TRUE))
  }
  lines <- gsub("^\\s+|\"|\\s#\\s.*", "", text$lines[text$rows], perl = TRUE)
  # An ID may contain any separator but white space, so that wins a tie.
  others <- if (any(grepl("[,;|]", lines, perl = TRUE))) "\\s*[\\s,;|]\\s*"
  readings <- lapply(c("[,;|]?\\s+[,;|]?\\s*", others), leading_ids, lines)
  counts <- vapply(readings, function(ids) sum(ids$sample %in% samples$sample), 1L)
  sample <- readings[[which.max(counts)]]$sample
  family <- readings[[which.max(counts)]]$family
  is_alone <- is.na(family)
  if (all(is_alone)) {
    return(list(sample = sample))
  }
  # Among full IDs, an individual ID alone stands for that individual in any family.
  found <- samples$sample %in% sample[is_alone]
  is_listed <- !is_alone | !sample %in% samples$sample
  family <- replace(family, is_alone | !nzchar(family), no_id)[is_listed]
  list(
    family = if (any(family != no_id)) c(family, samples$family[found]),
    sample = c(sample[is_listed], samples$sample[found])
  )
}

# The `family` is NA for a line of one field.
leading_ids <- function(separator, lines) {
  first <- sub(paste0(separator, ".*"), "", lines, perl = TRUE)
  rest <- sub(paste0("^", separator), "", substring(lines, nchar(first) + 1), perl = TRUE)
  second <- sub(paste0(separator, ".*"), "", rest, perl = TRUE)
  is_alone <- !nzchar(second)
  list(family = replace(first, is_alone, NA), sample = ifelse(is_alone, first, second))
}

extracted_variants <- function(extract, ids) {
  if (is.logical(extract)) {
    return(flagged_positions(extract, "extract", length(ids), "variants"))
  }
  wanted <- if (names_id_file(extract, "extract", ids)) {
    lines <- gsub("\u00a0", " ", read_text(extract), fixed = TRUE)
    gsub("^\"|\"$", "", scan_fields(sub("(^\\s*#|\\s#\\s).*", "", lines, perl = TRUE)))
  } else {
    as_ids(extract)
  }
  listed_positions(wanted, ids, "extract", "variants")
}

# Whether `value` is the name of a file, and not a vector of IDs such as those `known`.
names_id_file <- function(value, name, known) {
  if (!is.atomic(value) || NCOL(value) != 1 || anyNA(value)) {
    abort("`", name, "` must be a vector of IDs, with none missing, or the name of a file of them.")
  }
  if (!is.character(value) || length(value) != 1 || as_utf8(value) %in% known) {
    return(FALSE)
  }
  if (!is_file(value)) {
    abort("`", name, "` is ", quoted(value), ", which is neither a file nor an ID in `files`.")
  }
  TRUE
}

flagged_positions <- function(flags, name, count, of) {
  check_count(length(check_complete(flags, name)), name, count, of)
  if (!any(flags)) {
    abort("`", name, "` selects no ", of, ".")
  }
  which(flags)
}

listed_positions <- function(wanted, known, name, of) {
  wanted <- unique(wanted)
  absent <- setdiff(wanted, known)
  if (length(absent) == length(wanted)) {
    abort(
      "`",
      name,
      "` selects no ",
      of,
      ". It lists ",
      if (length(wanted)) quoted(wanted, most = 2) else "none",
      ", and the files have ",
      quoted(known, most = 2),
      "."
    )
  }
  if (length(absent)) {
    inform(
      "Of the ",
      length(wanted),
      " ",
      of,
      " in `",
      name,
      "`, the files lack ",
      length(absent),
      ": ",
      quoted(absent),
      "."
    )
  }
  which(known %in% wanted)
}
