# Finds the layout of a list of variants or samples, from its header if it has one.
#
# PLINK starts a header with "#". R and spreadsheets write a *plain* header, without it.

# `first` is the number of the first line that is not a comment.
find_layout <- function(lines, first, path, format) {
  count <- length(scan_fields(lines[first]))
  marked <- marked_labels(lines[seq_len(first - 1)], format)
  # In a .bim or .fam, a comment is a header only if it describes the lines in full.
  is_whole <- length(marked) == count && length(absent_fields(marked, format)) == 0
  if (length(marked) && (is_whole || !has_extension(path, "bim|fam"))) {
    return(header_layout(marked, format, path))
  }
  usual_layout(count, format)
}

usual_layout <- function(count, format) {
  format$layouts[[match(count, lengths(format$layouts), nomatch = 1)]]
}

marked_labels <- function(comments, format) {
  header <- grep(paste0("^[ \t]*", format$mark, "\\b"), comments, value = TRUE)
  labels <- if (length(header)) scan_fields(sub("#", "", header[length(header)], fixed = TRUE))
  # A VCF can serve as a .pvar. Its genotypes follow this label.
  labels[cumsum(labels == "FORMAT") == 0]
}

absent_fields <- function(labels, format) {
  setdiff(format$headings, c(labels, format$optional))
}

header_layout <- function(labels, format, path) {
  absent <- absent_fields(labels, format)
  if (length(absent)) {
    abort("The header of ", quoted(path), " lacks the column(s) ", quoted(absent), ".")
  }
  layout <- names(format$headings)[match(labels, format$headings)]
  repeated <- labels[duplicated(layout, incomparables = NA)]
  if (length(repeated)) {
    abort("The header of ", quoted(path), " has ", quoted(repeated), " more than once.")
  }
  layout
}

# The next two give the layout under a plain header, or NULL if the first of `lines` is no header.

plain_variant_layout <- function(lines, path) {
  labels <- toupper(rough_fields(lines[1]))
  # Every variant has a position.
  if (has_numbers(labels)) {
    return(NULL)
  }
  check_plain_header(labels, lines, path)
  for (heading in names(variant_synonyms)) {
    labels[grepl(variant_synonyms[[heading]], labels)] <- heading
  }
  # The alleles of a .bim are known by their places, as programs disagree on their names.
  if (has_extension(path, "bim") && length(labels) == 6 && all(labels[5:6] %in% c("ALT", "REF"))) {
    labels[5:6] <- c("ALT", "REF")
  }
  usual <- usual_layout(length(labels), variant_format())
  is_usual <- length(labels) == length(usual) &&
    all(labels == variant_headings[usual] | !labels %in% c(variant_headings, "CM"), na.rm = TRUE)
  if (is_usual) usual else header_layout(labels, variant_format(), path)
}

variant_synonyms <- c(
  CHROM = "^CHR(OMOSOME)?$",
  ID = "^(SNP|RSID|(SNP|MARKER|VARIANT).?(ID|NAME))$",
  POS = "^(BP|POSITION|PHYSICAL.POS)$",
  ALT = "^A(LLELE.?)?1$",
  REF = "^A(LLELE.?)?2$"
)

plain_sample_layout <- function(lines, path) {
  rows <- lapply(lines, rough_fields)
  is_typed <- length(lines) > 1 && is_type_row(lines[1], lines[2], path)
  labels <- standard_labels(if (is_typed) sample_file_headings(rows[[1]]) else rows[[1]])
  # Under other headings, a header has no numbers, and its fifth field alone is no code for a sex.
  is_sex <- toupper(vapply(rows, `[`, "", 5)) %in% c(unlist(sex_codes), unknown_sex_codes)
  is_odd <- length(labels) >= 5 && !is_sex[1] && length(rows) > 1 && mean(is_sex[-1]) > 0.9
  is_odd <- is_odd && !has_numbers(labels)
  if (!(any(c("IID", "SEX") %in% labels) || is_odd) || no_id %in% labels[3:4]) {
    return(NULL)
  }
  check_plain_header(labels, lines, path)
  is_usual <- !"IID" %in% labels && length(labels) >= 5 && match("SEX", labels, 5) == 5
  if (is_usual) {
    usual_layout(length(labels), sample_format())
  } else {
    header_layout(labels, sample_format(), path)
  }
}

# The headings 0, 1, 2 and so on, which pandas gives to columns that have none, do not count.
has_numbers <- function(labels) {
  any(grepl("^[-+]?[0-9]", labels)) && !identical(labels, paste(seq_along(labels) - 1))
}

# Were the counts to differ, the labels could be over the wrong fields, as they are over row names.
check_plain_header <- function(labels, lines, path) {
  count <- if (length(lines) > 1) length(rough_fields(lines[2])) else length(labels)
  if (count != length(labels)) {
    abort(
      quoted(path),
      " starts with a header of ",
      length(labels),
      " field(s), but its next line has ",
      count,
      ". Check that line, and remove any title or row names."
    )
  }
}
