# The text files that list a PLINK file's variants (.bim, .pvar) and samples (.fam, .psam).
#
# A *layout* names the fields of a line in order, with NA for those that are not read.

variant_headings <- c(
  chromosome = "CHROM",
  id = "ID",
  position = "POS",
  counted = "ALT",
  other = "REF"
)
bim_layouts <- list(
  c("chromosome", "id", NA, "position", "counted", "other"),
  c("chromosome", "id", "position", "counted", "other")
)
fam_layouts <- list(
  c("family", "sample", "father", "mother", NA, NA),
  c("family", "sample", "father", "mother", NA)
)
data_line_pattern <- "^[ \t]*[^ \t#]"

# A *format* has the `mark` that starts a header, the `headings` of the fields and those that are
# `optional`, the `layouts` without a header, and a function for the layout under a plain header.
variant_format <- function() {
  list(
    mark = "#CHROM",
    headings = variant_headings,
    layouts = bim_layouts,
    plain_layout = plain_variant_layout
  )
}

sample_format <- function() {
  list(
    mark = "#[FI]ID",
    headings = c(sample_headings, father = "PAT", mother = "MAT"),
    optional = c("FID", "SID", "PAT", "MAT"),
    layouts = fam_layouts,
    plain_layout = plain_sample_layout
  )
}

read_variants <- function(path) {
  variants <- with_readable(path, function(readable) {
    scan_plain_variants(readable, path) %||%
      read_fields(read_lines(readable, path), path, variant_format())
  })
  variants$position <- read_positions(variants$position, path)
  variants[names(variant_headings)]
}

# R writes 100000 as 1e+05, but a point before three digits may well separate thousands.
read_positions <- function(text, path) {
  positions <- suppressWarnings(as.double(text))
  if (is.character(text)) {
    is_grouped <- grepl("\\.[0-9]{3}$", text, perl = TRUE)
    at <- which(!is.finite(positions) | positions != round(positions) | is_grouped)[1]
    if (!is.na(at)) {
      abort(
        "Variant ",
        at,
        " of ",
        quoted(path),
        " has the position ",
        quoted(text[at]),
        ". Write positions as whole numbers, with nothing between the thousands."
      )
    }
  }
  positions
}

# A million strings take R seconds to make, so a file that is plain in every way is split as it is
# read, with no string for a line or a position. Any other file gives NULL.
scan_plain_variants <- function(readable, path) {
  give_up <- function(condition) if (is_time_limit(condition)) stop(condition)
  tryCatch(error = give_up, warning = give_up, {
    start <- as.integer(readBin(readable, "raw", 4))
    lines <- if (all(start %in% c(9, 32:126))) readLines(readable, 5000, warn = FALSE)
    first <- grep(data_line_pattern, lines, perl = TRUE)[1]
    layout <- if (!is.na(first) && is.null(plain_variant_layout(lines[first], path))) {
      find_layout(lines, first, path, variant_format())
    }
    what <- replace(fields_to_scan(layout), layout %in% "position", list(0L))
    fields <- if (length(layout)) {
      scan(
        readable,
        what,
        skip = first - 1,
        flush = TRUE,
        multi.line = FALSE,
        quote = "",
        na.strings = character(),
        quiet = TRUE
      )
    }
    is_plain <- function(field) {
      !anyNA(field) && (!is.character(field) || all(validUTF8(field) & nzchar(field)))
    }
    if (
      is.character(fields[[1]]) &&
        !any(startsWith(fields[[1]], "#")) &&
        all(vapply(fields, is_plain, NA))
    ) {
      fields <- stats::setNames(fields, layout)[!is.na(layout)]
      lapply(fields, function(field) if (is.character(field)) as_utf8(field) else field)
    }
  })
}

# The individual IDs of the `samples`, named by their family IDs; any source IDs, as `sids`; and
# whether any sample has a parent on record, which makes it a nonfounder to PLINK.
read_samples <- function(path) {
  fields <- read_fields(read_text(path), path, sample_format())
  families <- fields$family %||% rep(no_id, length(fields$sample))
  at <- which(toupper(fields$sample) == "IID" & toupper(families) %in% c("FID", no_id))[1]
  if (!is.na(at)) {
    abort(quoted(path), " has a header in the place of sample ", at, ". Remove that line.")
  }
  list(
    samples = stats::setNames(fields$sample, families),
    sids = if (any(fields$source != no_id)) fields$source,
    has_nonfounders = any(c(fields$father, fields$mother) != no_id)
  )
}

# The fields of a list in this `format`. Blank lines, comments and further fields are ignored.
read_fields <- function(lines, path, format) {
  numbers <- grep(data_line_pattern, lines, perl = TRUE)
  # What follows a header of PLINK's is data, whatever it looks like.
  may_be_plain <- length(numbers) && !length(marked_labels(lines[seq_len(numbers[1] - 1)], format))
  layout <- if (may_be_plain) format$plain_layout(lines[utils::head(numbers, 50)], path)
  if (!is.null(layout)) {
    is_typed <- length(numbers) > 1 && is_type_row(lines[numbers[1]], lines[numbers[2]], path)
    # A program that quotes the header quotes the other text too.
    if (grepl("\"", lines[numbers[1]], fixed = TRUE)) {
      lines <- gsub("\"", "", lines, fixed = TRUE)
    }
    numbers <- numbers[-seq_len(1 + is_typed)]
  }
  if (length(numbers) == 0) {
    abort(quoted(path), " is empty.")
  }
  layout <- layout %||% find_layout(lines, numbers[1], path, format)
  fields <- scan_fields(lines[numbers], fields_to_scan(layout), fill = TRUE, flush = TRUE)
  short <- which(!nzchar(fields[[length(layout)]]))
  if (length(short)) {
    abort(
      "Line ",
      numbers[short[1]],
      " of ",
      quoted(path),
      " has fewer than ",
      length(layout),
      " fields separated by tabs or spaces."
    )
  }
  stats::setNames(fields, layout)[!is.na(layout)]
}

# The last field is always read, to show that a line is whole.
fields_to_scan <- function(layout) {
  lapply(!is.na(layout) | seq_along(layout) == length(layout), function(is_read) if (is_read) "")
}
