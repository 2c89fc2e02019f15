# Checks that a genotype file has the samples and variants that its lists say.

# Two magic bytes, and one for the storage mode.
bed_header_bytes <- 3

# `counts` has the numbers of samples in the file `fam`, and of variants in the file `bim`.
check_genotype_counts <- function(path, encoding, counts, fam, bim) {
  listed <- sentence(
    "the ",
    counts[1],
    " samples in ",
    quoted(fam),
    " and ",
    counts[2],
    " variants in ",
    quoted(bim)
  )
  if (encoding == "genotype") {
    check_file_size(path, bed_header_bytes + ceiling(counts[1] / 4) * counts[2], listed)
    return(warn_if_miscounted(path, counts, fam))
  }
  stored <- engine_value(engine_pgen_counts(enc2utf8(normalizePath(path))))
  if (any(stored != counts)) {
    abort(
      quoted(path),
      " has ",
      stored[1],
      " samples and ",
      stored[2],
      " variants, not ",
      listed,
      "."
    )
  }
}

# A .bed packs four samples into a byte, so its size hides a .fam that is a line or two out. The
# last byte of each variant shows it, as the places after the last sample all hold one code, 0.
warn_if_miscounted <- function(path, counts, fam) {
  input <- file(path, "rb")
  on.exit(close(input))
  variants <- unique(round(seq(1, counts[2], length.out = 200)))
  bytes <- vapply(variants, FUN.VALUE = 1L, function(variant) {
    seek(input, bed_header_bytes + variant * ceiling(counts[1] / 4) - 1)
    as.integer(readBin(input, "raw"))
  })
  codes <- function(place) bytes %/% 4^(place - 1) %% 4
  last <- (counts[1] - 1) %% 4 + 1
  has_more <- last < 4 && length(unique(codes(last + 1))) > 1
  has_fewer <- last > 1 && all(codes(last) == 0) && sum(codes(1) != 0) >= 40
  if (has_more || has_fewer) {
    warn(
      quoted(path),
      " seems to hold ",
      if (has_more) "more" else "fewer",
      " samples than the ",
      counts[1],
      " in ",
      quoted(fam),
      ". If that file has ",
      if (has_more) "lost a line" else "a line too many",
      ", the samples after it have the wrong genotypes."
    )
  }
}
