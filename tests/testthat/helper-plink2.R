# Files that plink2 writes, and plink2's own reading of them.

# Returns the prefix of the output.
plink2 <- function(..., out = tempfile()) {
  if (!nzchar(Sys.which("plink2"))) {
    need("plink2")
  }
  log <- suppressWarnings(system2(
    "plink2",
    c(..., plink2_limits, "--out", shQuote(out)),
    TRUE,
    TRUE
  ))
  if (!is.null(attr(log, "status"))) {
    stop(paste(log, collapse = "\n"))
  }
  out
}

plink2_limits <- "--memory 640 --threads 1"

# Runs the plink2 command in the error that `code` gives.
follow_advice <- function(code) {
  message <- conditionMessage(testthat::expect_error(code, class = "strongnet_error"))
  command <- sub(".*`(plink2 [^`]*)`.*", "\\1", message)
  limits <- if (!grepl("--zst-decompress", command)) plink2_limits
  testthat::expect_equal(system(paste(command, limits), ignore.stdout = TRUE), 0)
}

# The ALT dosages, with NA for missing ones.
plink2_dosages <- function(prefix, ...) {
  variants <- utils::read.table(paste0(prefix, ".pvar"), colClasses = "character")
  writeLines(paste(variants$V3, variants$V5), alleles <- tempfile())
  out <- plink2("--pfile", prefix, "--export A --export-allele", alleles, ...)
  table <- utils::read.delim(paste0(out, ".raw"))
  `dimnames<-`(
    as.matrix(table[-(1:6)]) + 0,
    list(table$IID, sub("_[^_]*$", "", names(table)[-(1:6)]))
  )
}

# A VCF whose variants are common, rare, nearly fixed, nearly all missing, or near copies of the one
# before, with or without its alleles swapped. They have all, some or no phase, and if `has_dosages`
# a few, many or all of their calls are uncertain. Returns its `path` and its ALT `counts`.
simulate_vcf <- function(n, p, has_dosages = FALSE, seed = 1) {
  set.seed(seed)
  counts <- matrix(0, n, p, dimnames = list(paste0("s", seq_len(n)), paste0("rs", seq_len(p))))
  lines <- character(p)
  for (j in seq_len(p)) {
    if (j == 1 || runif(1) < 0.6) {
      copies <- matrix(rbinom(2 * n, 1, sample(c(0, 0.01, 0.1, 0.4, 0.5, 0.9, 0.99), 1)), n)
      copies[runif(n) < sample(c(0, 0.01, 0.01, 0.5, 0.98), 1), ] <- NA
    } else {
      copies <- abs(copies - rbinom(1, 1, 0.4) - (runif(2 * n) < 0.01)) %% 2
    }
    counts[, j] <- rowSums(copies)
    mark <- ifelse(runif(n) < sample(c(0, 0.5, 1), 1), "|", "/")
    calls <- ifelse(is.na(counts[, j]), "./.", paste0(copies[, 1], mark, copies[, 2]))
    if (has_dosages) {
      is_uncertain <- runif(n) < sample(c(0, 0.02, 0.5, 1), 1) & !is.na(counts[, j])
      doses <- abs(copies - is_uncertain * round(runif(2 * n, 0.01, 0.15), 3))
      counts[, j] <- rowSums(doses)
      halves <- ifelse(mark == "|", paste0(":", doses[, 1], ",", doses[, 2]), "")
      calls <- ifelse(is.na(counts[, j]), calls, paste0(calls, ":", counts[, j], halves))
    }
    format <- if (has_dosages) "GT:DS:HDS" else "GT"
    lines[j] <- paste(
      c(1, j, colnames(counts)[j], "G", "A", ".", ".", ".", format, calls),
      collapse = "\t"
    )
  }
  labels <- c(
    "#CHROM",
    "POS",
    "ID",
    "REF",
    "ALT",
    "QUAL",
    "FILTER",
    "INFO",
    "FORMAT",
    rownames(counts)
  )
  header <- c(
    "##fileformat=VCFv4.3",
    "##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">",
    "##FORMAT=<ID=DS,Number=A,Type=Float,Description=\"Dosage\">",
    "##FORMAT=<ID=HDS,Number=.,Type=Float,Description=\"Haploid dosages\">",
    paste(labels, collapse = "\t")
  )
  writeLines(c(header, lines), path <- tempfile(fileext = ".vcf"))
  list(path = path, counts = counts)
}

# Returns the `prefix` of the files, and the `counts` that went into them.
simulate_pgen <- function(n, p, has_dosages = FALSE, seed = 1) {
  vcf <- simulate_vcf(n, p, has_dosages, seed)
  prefix <- plink2("--vcf", vcf$path, if (has_dosages) "dosage=HDS", "--make-pgen")
  list(prefix = prefix, counts = vcf$counts)
}

pgen_bytes <- function(prefix) {
  path <- paste0(prefix, ".pgen")
  readBin(path, "raw", file.size(path))
}

# The record types in a .pgen of one block, whose header has 20 bytes before them.
record_types <- function(prefix, p) {
  bytes <- as.integer(pgen_bytes(prefix))
  types <- bytes[-(1:20)]
  (if (bitwAnd(bytes[12], 4)) types else rbind(types %% 16, types %/% 16))[seq_len(p)]
}

# With NA for a missing genotype.
# The engine marks a missing call with NaN, which newer testthat tells from NA.
as_stored <- function(x) {
  values <- read_source(x, imputes = FALSE)
  `dimnames<-`(replace(values, is.nan(values), NA), dimnames(x))
}

# A variant that is missing in every sample has a mean of 0.
impute_all <- function(counts) replace(impute(counts), is.nan(impute(counts)), 0)

write_lines <- function(lines, extension = ".txt", encoding = "UTF-8") {
  text <- enc2utf8(paste0(lines, "\n", collapse = ""))
  writeBin(iconv(text, "UTF-8", encoding, toRaw = TRUE)[[1]], path <- tempfile(fileext = extension))
  path
}

expect_informed <- function(code, message) {
  testthat::expect_message(value <- code, message, class = "strongnet_message", fixed = TRUE)
  invisible(value)
}
