# Checks and reading that all kinds of file share.

is_file <- function(path) utils::file_test("-f", path)

check_file_name <- function(file, name) {
  if (!is.character(file) || length(file) != 1 || is.na(file) || !nzchar(file)) {
    abort("`", name, "` must be the name of one file.")
  }
}

check_file <- function(path) {
  if (!is_file(path)) {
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
      if (file.size(path) < expected) "It is truncated, or the" else "The",
      " counts disagree because the files that describe it belong to other data."
    )
  }
}

# The size, the time of the last write, and a checksum of 16 blocks. The time alone would miss a
# write to shared memory, or a copy that keeps the date.
file_stamp <- function(path) {
  facts <- file.info(path, extra_cols = FALSE)
  input <- file(path, "rb")
  on.exit(close(input))
  bytes <- unlist(lapply(unique(round(0:15 / 15 * max(facts$size - 1024, 0))), function(start) {
    seek(input, start)
    readBin(input, "raw", 1024)
  }))
  c(facts$size, facts$mtime, sum(as.double(bytes) * seq_along(bytes)))
}

check_unchanged <- function(x) {
  for (part in x$parts[!duplicated(lapply(x$parts, `[`, c("path", "stamp")))]) {
    if (!is.null(part$stamp)) {
      check_file(part$path)
      if (any(file_stamp(part$path) != part$stamp)) {
        abort("The file ", quoted(part$path), " has changed since it was opened. Open it again.")
      }
    }
  }
}

# Bytes that are not UTF-8 are read as Windows-1252, or failing that as Latin-1.
as_utf8 <- function(text) {
  for (encoding in c("CP1252", "latin1")) {
    legacy <- which(!validUTF8(text))
    decoded <- iconv(text[legacy], encoding, "UTF-8")
    text[legacy[!is.na(decoded)]] <- decoded[!is.na(decoded)]
  }
  `Encoding<-`(text, "UTF-8")
}

# Whether a file has one of these `extensions`, before any that says how it is compressed.
has_extension <- function(path, extensions) {
  pattern <- paste0("\\.(", extensions, ")(\\.gz|\\.zst)?$")
  grepl(pattern, path, ignore.case = TRUE, useBytes = TRUE)
}

# The first bytes of the kinds of file that may be given in place of text, in hexadecimal.
text_marks <- c(
  utf16 = "^(fffe|feff)",
  gzip = "^1f8b",
  zstd = "^(28b52ffd|5.2a4d18)",
  zip = "^504b0304"
)

first_bytes <- function(path) blaming(paste("Reading", quoted(path)), readBin(path, "raw", 1000))

find_marks <- function(start) {
  vapply(text_marks, grepl, NA, paste(utils::head(start, 4), collapse = ""))
}

# Calls `read` with the name of a file that R can open, as it cannot decompress Zstandard.
with_readable <- function(path, read) {
  check_file(path)
  if (!find_marks(first_bytes(path))[["zstd"]]) {
    return(read(path))
  }
  copy <- tempfile(tmpdir = tempdir(check = TRUE))
  on.exit(unlink(copy))
  engine_value(engine_decompress(enc2utf8(path.expand(path)), enc2utf8(copy)))
  read(copy)
}

# The lines of a text file, which may be compressed, less any byte-order mark.
read_text <- function(path) with_readable(path, function(readable) read_lines(readable, path))

# Messages call the `readable` file by the user's `path`.
read_lines <- function(readable, path) {
  start <- first_bytes(readable)
  has_mark <- find_marks(start)
  if (has_mark[["zip"]]) {
    abort(quoted(path), " is a spreadsheet or a zip archive. Save it as text.")
  }
  lines <- if (has_mark[["utf16"]]) {
    text <- iconv(list(readBin(readable, "raw", file.size(readable))), "UTF-16", "UTF-8", sub = "?")
    strsplit(text, "\r\n?|\n")[[1]]
  } else if (has_mark[["gzip"]]) {
    decode_lines(read_gzipped(readable), path)
  } else if (any(start == 0)) {
    abort(quoted(path), " is not plain text; it may be UTF-16. Save it as UTF-8.")
  } else {
    decode_lines(readLines(readable, warn = FALSE), path)
  }
  if (length(lines)) {
    lines[1] <- sub("^\ufeff", "", lines[1])
  }
  lines
}

# A file does not say which code page it is in, so the guess is shown. In western text, letters
# outside ASCII come in ones and twos among the others. In Cyrillic, Greek or East Asian text they
# make whole words.
decode_lines <- function(lines, path) {
  legacy <- which(!validUTF8(lines))
  decoded <- as_utf8(lines)
  if (length(legacy)) {
    # Three such bytes in a row, two on their own, or one that Windows-1252 does not have.
    foreign <- paste0(
      "[\\x80-\\xff]{3}|(?<![A-Za-z])[\\x80-\\xff]{2}(?![A-Za-z])|",
      "[\\x81\\x8d\\x8f\\x90\\x9d]"
    )
    doubtful <- legacy[grepl(foreign, lines[legacy], perl = TRUE, useBytes = TRUE)]
    line <- c(doubtful, legacy)[1]
    (if (length(doubtful)) warn else inform)(
      quoted(path),
      " is not in UTF-8, so it is read as western European text (Windows-1252). Line ",
      line,
      " then reads ",
      encodeString(substr(decoded[line], 1, 80), quote = "\""),
      ". If that is garbled, save the file as UTF-8."
    )
  }
  decoded
}

# R reads a truncated gzip file in silence. A whole one ends with the size of its last piece of
# text, whereas four bytes from its middle nearly always give a size larger than all of the text.
read_gzipped <- function(path) {
  damaged <- function(condition = NULL) {
    if (!is.null(condition) && is_time_limit(condition)) {
      stop(condition)
    }
    abort(quoted(path), " is a truncated or corrupt gzip file.")
  }
  lines <- tryCatch(readLines(path, warn = FALSE), warning = damaged, error = damaged)
  input <- file(path, "rb")
  on.exit(close(input))
  seek(input, max(file.size(path) - 4, 0))
  size <- sum(as.integer(readBin(input, "raw", 4)[1:4]) * 256^(0:3))
  if (size > sum(nchar(lines, "bytes") + as.double(nchar("\r\n")))) damaged() else lines
}

# Fields as they are written: none stands for a missing value.
scan_fields <- function(lines, what = "", ..., quote = "") {
  scan(text = lines, what = what, ..., quote = quote, na.strings = character(), quiet = TRUE)
}
