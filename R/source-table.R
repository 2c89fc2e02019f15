# Tables with a row per sample, as PLINK, R or a spreadsheet writes them.
#
# A *sample table* has the IDs of its rows, the other `columns` as text, the `lines` that the rows
# came from, and the `separator`. Its `kind` is "pedigree" for a .fam or .psam, "oxford" for a
# .sample file, which gives the columns' `types`, or "other".

# The `lines` of a file, with the numbers of its `header`, or NA, and of its `rows`. It should
# list some of the individual IDs that are `known`.
read_table_text <- function(path, known) {
  lines <- gsub("\u00a0", " ", read_text(path), fixed = TRUE)
  # A spreadsheet writes an empty row as its separators.
  numbers <- grep("[^\\s,;|\"]", lines, perl = TRUE)
  header <- numbers[find_table_header(lines[numbers], path, known)]
  rows <- numbers[!is_comment(lines[numbers]) & (is.na(header) | numbers > header)]
  if (length(rows) == 0) {
    abort(quoted(path), " lists no samples.")
  }
  if (!is.na(header)) {
    lines[header] <- sub("^\\s*# *", "", lines[header])
  }
  list(lines = lines, header = header, rows = rows, path = path)
}

# `text` is from `read_table_text()`. With `only_ids`, the rows may differ after their IDs.
as_sample_table <- function(text, has_sources, only_ids = FALSE) {
  has_header <- !is.na(text$header)
  kind <- if (
    has_header && is_type_row(text$lines[text$header], text$lines[text$rows[1]], text$path)
  ) {
    "oxford"
  } else if (is_pedigree_name(text$path)) {
    "pedigree"
  } else {
    "other"
  }
  needed <- if (only_ids) {
    function(fields) max(which(standard_labels(fields) %in% sample_headings), 1)
  } else if (kind == "pedigree") {
    function(fields) if (has_header) length(fields) else min(length(fields), 6)
  }
  numbers <- c(text$header[has_header], text$rows)
  table <- split_table(text$lines[numbers], numbers, text$path, needed)
  headings <- vapply(table$columns, `[`, "", 1)
  if (kind == "oxford") {
    headings <- sample_file_headings(headings)
  } else if (!has_header) {
    headings <- default_headings(length(headings), kind)
  }
  columns <- stats::setNames(table$columns, headings)[nzchar(headings)]
  types <- if (kind == "oxford") lapply(columns, `[`, 2)
  is_row <- seq_along(numbers) > has_header + (kind == "oxford")
  c(
    split_ids(lapply(columns, `[`, is_row), quoted(text$path), has_sources),
    list(lines = numbers[is_row], separator = table$separator, kind = kind, types = types)
  )
}

# Without a header, PLINK takes the IDs to come first, and numbers the phenotypes.
default_headings <- function(count, kind) {
  known <- c(if (count > 1) "FID", "IID", if (kind == "pedigree") c("PAT", "MAT", "SEX"))
  c(known, paste0("PHENO", seq_len(count)))[seq_len(count)]
}

# Splits `lines`, which have these `numbers` in the file, by a separator that the first has, and
# that gives each line as many fields. An empty field is possible with any separator but white
# space. Failing that, `needed` may say from the first line's fields how many the others need.
split_table <- function(lines, numbers, path, needed = NULL) {
  unquoted <- gsub("\"[^\"]*\"", "", lines, perl = TRUE)
  unclosed <- grep("\"", unquoted, fixed = TRUE)
  if (length(unclosed)) {
    abort(
      "Line ",
      numbers[unclosed[1]],
      " of ",
      quoted(path),
      " has a quotation mark that is not closed."
    )
  }
  candidates <- Filter(function(mark) grepl(mark, unquoted[1], fixed = TRUE), separators)
  # No ID has a space in it, so here tabs and spaces are mixed.
  if (
    grepl("^#?FID +IID\\b|^(?!.*IID)\\S+ +\\S+\t", unquoted[1], ignore.case = TRUE, perl = TRUE)
  ) {
    candidates <- ""
  }
  counts <- lapply(candidates, count_fields, lines)
  is_even <- vapply(counts, function(count) all(count == count[1]), NA)
  # A later separator must not merge fields: a line of commas is not one field.
  is_even <- is_even & vapply(counts, `[`, 1L, 1) >= counts[[1]][1]
  if (!any(is_even)) {
    uncommented <- sub("\\s+#(?!N/A)[^\"]*$", "", lines, ignore.case = TRUE, perl = TRUE)
    if (!identical(uncommented, lines)) {
      return(split_table(uncommented, numbers, path, needed))
    }
  }
  if (!any(is_even) && !is.null(needed)) {
    is_even <- mapply(candidates, counts, FUN = function(separator, count) {
      count[1] >= counts[[1]][1] && all(count >= needed(rough_fields(lines[1], separator)))
    })
  }
  if (!any(is_even)) {
    count <- counts[[1]]
    at <- which(count != count[1])[1]
    abort(
      "Line ",
      numbers[at],
      " of ",
      quoted(path),
      " has ",
      count[at],
      " field(s), but line ",
      numbers[1],
      " has ",
      count[1],
      "."
    )
  }
  chosen <- which(is_even)[1]
  what <- rep(list(""), counts[[chosen]][1])
  columns <- scan_fields(
    lines,
    what,
    sep = candidates[chosen],
    quote = "\"",
    strip.white = TRUE,
    fill = TRUE,
    flush = TRUE
  )
  list(columns = columns, separator = candidates[chosen])
}

count_fields <- function(separator, lines) {
  input <- textConnection(lines, encoding = "UTF-8")
  on.exit(close(input))
  utils::count.fields(input, separator, quote = "\"", comment.char = "")
}
