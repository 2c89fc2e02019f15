# Tells the header of a table of samples from the titles and comments around it.

id_heading_pattern <- "(^|[\\s,;|])\"?#?\\s*\"?(IID|ID_2)\"?($|[\\s,;|])"
leading_id_pattern <- "^\\s*\"?#?\\s*\"?([FI]ID|ID_1)\"?($|[\\s,;|])"

is_comment <- function(lines) grepl("^\\s*#", lines, perl = TRUE)

# A .fam or .psam, perhaps compressed.
is_pedigree_name <- function(path) has_extension(path, "fam|psam")

# Which of the `lines` is the header, or NA. None of them is blank.
find_table_header <- function(lines, path, known) {
  rows <- which(!is_comment(lines))
  if (length(rows) > 1 && is_type_row(lines[rows[1]], lines[rows[2]], path)) {
    return(rows[1])
  }
  mentions <- grep(id_heading_pattern, lines, ignore.case = TRUE, perl = TRUE)
  mentions <- utils::head(mentions, 100)
  following <- rows[findInterval(mentions, rows) + 1]
  marks <- as.character(Map(fitting_separator, lines[mentions], lines[following]))
  fits <- marks %in% separators
  is_led <- grepl(leading_id_pattern, lines[mentions], ignore.case = TRUE, perl = TRUE)
  is_plain <- mentions %in% rows
  is_marked <- is_led & grepl("^\\s*#\\S", lines[mentions], perl = TRUE)

  # A line that only mentions IID gives way to a header that comes before the next row of data.
  firm <- which(fits & (is_plain | is_marked))
  if (length(firm)) {
    return(max(mentions[firm][mentions[firm] <= following[firm[1]]]))
  }
  # A sentence may fit by chance, so any other comment must have its IID over the `known` IDs.
  is_over_ids <- function(k) {
    labels <- standard_labels(rough_fields(sub("^\\s*#\\s*", "", lines[mentions[k]]), marks[k]))
    fields <- strsplit(
      trimws(lines[rows], whitespace = " "),
      if (nzchar(marks[k])) paste0("[", marks[k], "]") else "[ \t]+"
    )
    any(gsub("[ \"]", "", vapply(fields, `[`, "", match("IID", labels))) %in% known)
  }
  loose <- Filter(is_over_ids, which(fits & (nzchar(marks) | is_led & mentions < rows[1])))
  # A header that does not fit is an error to report, unless it is a remark in a .fam.
  unfit <- which(is_led & (is_plain | is_marked & !has_extension(path, "fam")))
  mentions[c(unfit[is_plain[unfit]], rev(loose), unfit)[1]]
}

# The separator that gives `header` a field IID, and as many fields as `row`; or NA.
fitting_separator <- function(header, row) {
  fits <- function(separator) {
    labels <- standard_labels(rough_fields(sub("^\\s*#\\s*", "", header), separator))
    grepl(separator, header, fixed = TRUE) &&
      "IID" %in% labels &&
      length(labels) == length(rough_fields(row, separator))
  }
  (if (!is.na(row)) Find(fits, separators)) %||% NA_character_
}

# The fields of one line, without complaint if it is no row of a table. Any quoted text but a single
# word is blotted out.
rough_fields <- function(line, separator = "") {
  quotes <- gregexpr("\"[^\"]*\"", line)
  regmatches(line, quotes) <- lapply(regmatches(line, quotes), function(text) {
    ifelse(grepl("^\"#?\\w+\"$", text), text, "?")
  })
  line <- gsub("\"", "", line, fixed = TRUE)
  if (nzchar(separator)) {
    trimws(strsplit(paste0(line, " "), separator, fixed = TRUE)[[1]])
  } else {
    strsplit(trimws(line), "[ \t]+")[[1]]
  }
}

# Under the header of an Oxford .sample file, `row` has 0 for each ID and a letter for each other
# column: Discrete, Continuous, Phenotype or Binary.
is_type_row <- function(header, row, path) {
  is_sample_file <- has_extension(path, "sample") ||
    grepl("^\\s*\"?ID(_1)?\\b", header, ignore.case = TRUE, perl = TRUE)
  is_sample_file && grepl("^\\s*0([\\s,;|]+[0DCPB])*\\s*$", gsub("\"", "", row), perl = TRUE)
}

# The first column of a .sample file is an ID, whatever its heading.
sample_file_headings <- function(headings) {
  if ("IID" %in% standard_labels(headings)) headings else replace(headings, 1, "IID")
}

# In order of preference. The last is any run of white space.
separators <- c("\t", ",", ";", "|", "")
