# Small cohorts whose lists of samples and variants are written by the test.

# The prefix of a .bed of these `counts`, with other lines in its .fam or .bim.
listed_as <- function(counts, fam = NULL, bim = NULL) {
  prefix <- write_plink(counts)
  if (length(fam)) {
    writeLines(fam, paste0(prefix, ".fam"))
  }
  if (length(bim)) {
    writeLines(bim, paste0(prefix, ".bim"))
  }
  prefix
}

traits_in <- function(lines, x, extension = ".txt", ...) {
  suppressMessages(plink_phenotypes(write_lines(lines, extension), x, ...))
}

# A phased VCF with one to 20 ALT alleles. Returns the `prefix` of its .pgen, and the `counts` of
# alleles that are not REF. Some variants nearly copy the last, so that they are LD-compressed.
simulate_multiallelic <- function(n, p, seed = 1) {
  set.seed(seed)
  counts <- matrix(0, n, p, dimnames = list(paste0("s", seq_len(n)), paste0("rs", seq_len(p))))
  lines <- character(p)
  for (j in seq_len(p)) {
    if (j %% 3 == 1) {
      is_alt <- matrix(runif(2 * n) < sample(c(0.03, 0.3, 0.6, 0.95), 1), n)
      is_alt[runif(n) < 0.03, ] <- NA
    }
    is_alt[j %% n + 1, ] <- j %% 2 == 0
    alts <- c(2, 1, 3, 5, 1, 20, 2)[(j - 1) %% 7 + 1]
    alleles <- is_alt * sample(alts, 2 * n, TRUE, prob = sample(c(0.05, 1), 1)^(1:alts > 1))
    counts[, j] <- rowSums(is_alt)
    calls <- gsub("NA", ".", paste0(alleles[, 1], sample(c("|", "/"), n, TRUE), alleles[, 2]))
    fields <- c(1, j, colnames(counts)[j], "G", paste(strrep("A", 1:alts), collapse = ","))
    lines[j] <- paste(c(fields, ".", ".", ".", "GT", calls), collapse = "\t")
  }
  labels <- c("#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT", rownames(counts))
  header <- c("##fileformat=VCFv4.3", gsub(" ", "\t", paste(labels, collapse = " ")))
  vcf <- write_lines(c(header, lines), ".vcf")
  list(prefix = plink2("--vcf", vcf, "--make-pgen"), counts = counts)
}

# The sums of `plink2 --score`, for the first column of weights.
plink2_sums <- function(...) {
  utils::read.delim(paste0(plink2(..., "header-read cols=scoresums"), ".sscore"))$WEIGHT_SUM
}
