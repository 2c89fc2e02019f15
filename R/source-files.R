# Checks and reading that all kinds of file share.

check_file <- function(path) {
  if (!utils::file_test("-f", path)) {
    abort("The file ", quoted(path), " does not exist.")
  }
}

check_file_size <- function(path, expected, why) {
  check_file(path)
  if (file.size(path) != expected) {
    bytes <- format(c(file.size(path), expected), scientific = FALSE, trim = TRUE)
    abort(
      "The file ",
      quoted(path),
      " has ",
      bytes[1],
      " bytes, but ",
      why,
      " need ",
      bytes[2],
      ". ",
      if (file.size(path) < expected) "It is truncated, or" else "So",
      " the counts disagree."
    )
  }
}

# The lines of a text file, less any byte-order mark. Bytes that are not UTF-8 are read as Latin-1.
read_text <- function(path) {
  check_file(path)
  if (any(readBin(path, "raw", 1000) == 0)) {
    abort(quoted(path), " is not plain text; it may be UTF-16. Save it as UTF-8.")
  }
  lines <- readLines(path, warn = FALSE, encoding = "UTF-8")
  is_legacy <- !validUTF8(lines)
  lines[is_legacy] <- iconv(lines[is_legacy], "latin1", "UTF-8")
  if (length(lines)) {
    lines[1] <- sub("^\ufeff", "", lines[1])
  }
  lines
}
