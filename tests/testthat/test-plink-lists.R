# The lists of samples and variants: their headers, their compression, and the IDs in them.

test_that("a plain header in a list of samples shifts no sample", {
  headers <- c(
    "FID IID PAT MAT SEX PHENO",
    "fid\tiid\tpat\tmat\tsex\tpheno",
    "V1 V2 V3 V4 V5 V6",
    "0 1 2 3 4 5",
    "family.ID sample.ID paternal.ID maternal.ID sex affection"
  )
  for (n in 5:8) {
    counts <- simulate_genotypes(n, 4)
    lines <- paste("f", rownames(counts), 0, 0, 1, -9)
    for (header in headers) {
      x <- expect_silent(plink_matrix(listed_as(counts, c("# cohort", header, lines))))
      expect_equal(as_stored(x), counts)
    }
  }
  prefix <- write_plink(counts)
  ids <- rownames(counts)
  samples <- function(lines, extension) {
    plink_matrix(prefix, fam = write_lines(lines, extension))$samples
  }
  utils::write.table(utils::read.table(text = lines), file <- tempfile(), row.names = FALSE)
  for (found in list(
    samples(readLines(file), ".fam"),
    samples(c("SEX IID FID", paste(1, ids, "f")), ".psam"),
    samples(c("ID_1 ID_2 missing", "0 0 0", paste("f", ids, 0)), ".sample")
  )) {
    expect_equal(found, setNames(ids, rep("f", 8)))
  }
  for (found in list(
    samples(c("IID SEX", paste(ids, 1)), ".psam"),
    samples(c("#IID PAT MAT SEX PHENO1", paste(ids, "0 0 1 1")), ".fam"),
    samples(c("ID sex", "0 D", paste(ids, 1)), ".sample")
  )) {
    expect_equal(found, setNames(ids, rep("0", 8)))
  }
  # A sample may have any name, or no valid sex.
  expect_equal(samples(c("f IID 0 0 ? 1", lines[-1]), ".fam")[[1]], "IID")
  expect_equal(samples(c("f s1 s2 s3 ? 1", lines[-1]), ".fam")[[1]], "s1")
  psam <- c("#IID a b c d", paste(ids, "u v w", c("x", rep("F", 7))))
  expect_equal(unname(samples(psam, ".psam")), ids)

  utils::write.table(utils::read.table(text = lines), file)
  expect_refused(samples(readLines(file), ".fam"), "remove any title or row names")
  expect_refused(samples(c(lines[1:3], headers[1], lines[4:7]), ".fam"), "place of sample 4")
  expect_refused(samples(c("ID PAT MAT SEX y", paste(ids, "0 0 1 1")), ".fam"), "\"IID\"")
})

test_that("a plain header in a list of variants is understood", {
  counts <- simulate_genotypes(6, 3)
  prefix <- write_plink(counts)
  expected <- variant_table(plink_matrix(prefix))
  bim <- readLines(paste0(prefix, ".bim"))
  variants <- function(lines, extension) {
    variant_table(plink_matrix(prefix, bim = write_lines(lines, extension)))
  }
  for (header in c(
    "CHR SNP CM BP A1 A2",
    "V1 V2 V3 V4 V5 V6",
    "0 1 2 3 4 5",
    "chr id posg pos ref alt"
  )) {
    expect_equal(variants(c(header, bim), ".bim"), expected)
  }
  pvar <- paste(1, 1:3, colnames(counts), "G A")
  expect_equal(variants(c("##source=x", "CHROM POS ID REF ALT", pvar), ".pvar"), expected)
  expect_equal(variants(c("#CHROM POS ID REF ALT", pvar), ".bim"), expected)
  expect_refused(variants(c("CHR CM BP A1 A2", paste(1, 0, 1:3, "A G")), ".bim"), "\"ID\"")
  expect_refused(variants(c("CHROM POS ID REF other", pvar), ".pvar"), "\"ALT\"")
})

test_that("a .fam that has lost or gained a line is noticed, although the .bed's size agrees", {
  counts <- simulate_genotypes(10, 150)
  lines <- paste("f", rownames(counts), 0, 0, 1, -9)
  expect_silent(plink_matrix(listed_as(counts, lines)))
  expect_warned(plink_matrix(listed_as(counts, lines[-4])), "more samples than the 9")
  expect_warned(plink_matrix(listed_as(counts, c("g t 0 0 1 1", lines))), "fewer samples")
})

# A Zstandard frame that stores `text` as it is, and states its size.
stored_frame <- function(text, size = nchar(text)) {
  block <- (8 * nchar(text) + 1) %/% 256^(0:2) %% 256
  c(as.raw(c(0x28, 0xb5, 0x2f, 0xfd, 0x20, size, block)), charToRaw(text))
}

write_bytes <- function(bytes) {
  writeBin(bytes, path <- tempfile(fileext = ".zst"))
  path
}

test_that("Zstandard text is read, in any number of frames", {
  # This .pvar takes several blocks.
  plain <- plink2("--dummy 5 20000 acgt --seed 1")
  compressed <- plink2("--pfile", plain, "--make-pgen vzs")
  before <- list.files(tempdir())
  x <- plink_matrix(compressed)
  expect_equal(list.files(tempdir()), before)
  expect_equal(variant_table(x)[1:5], variant_table(plink_matrix(plain))[1:5])

  skipped <- as.raw(c(0x50, 0x2a, 0x4d, 0x18, 2, 0, 0, 0, 7, 7))
  frames <- c(skipped, stored_frame("IID y\nper1 4"), skipped, stored_frame("2\nper3 7\n"))
  file <- write_bytes(frames)
  expect_equal(suppressMessages(plink_phenotypes(file, x))$y, c(NA, 42, NA, 7, NA))
  expect_equal(rownames(plink_matrix(compressed, keep = file)), c("per1", "per3"))
})

test_that("damaged Zstandard text is refused", {
  prefix <- plink2("--pfile", plink2("--dummy 5 300 acgt --seed 1"), "--make-pgen vzs")
  bytes <- readBin(paste0(prefix, ".pvar.zst"), "raw", 1e5)
  open <- function(bytes) plink_matrix(prefix, bim = write_bytes(bytes))
  damaged <- c(
    lapply(c(4, 5, 9, 100, length(bytes) - 1), function(size) bytes[seq_len(size)]),
    list(
      c(bytes, as.raw(1:3)),
      c(bytes, as.raw(c(0x50, 0x2a, 0x4d, 0x18, 9, 0, 0, 0))),
      stored_frame("1 a 0 1 A G\n", size = 13),
      # The fifth byte announces a checksum, which is wrong.
      c(replace(stored_frame("1 a 0 1 A G\n"), 5, as.raw(0x24)), raw(4))
    )
  )
  for (each in damaged) {
    expect_refused(open(each), "truncated or corrupt Zstandard")
  }
  set.seed(1)
  outcomes <- replicate(200, {
    changed <- replace(bytes, sample(5:length(bytes), 2), as.raw(sample(0:255, 2)))
    tryCatch(toString(dim(suppressWarnings(open(changed)))), strongnet_error = conditionMessage)
  })
  expect_match(outcomes, "corrupt Zstandard", all = FALSE)
  expect_false(any(grepl("Internal fault", outcomes)))
})

test_that("`keep` takes notes, comments and .sample files", {
  prefix <- write_plink(simulate_genotypes(6, 2))
  with_notes <- c("f s1 resequenced, twice", "# checked by IID", "f\ts2", "f s5 5\" tube")
  theirs <- plink2("--bfile", prefix, "--keep", write_lines(with_notes), "--make-bed")
  for (lines in list(
    with_notes,
    c("#FID IID", "f s1 resequenced", "f s2", "f s5 # late"),
    c("FID\tIID\tnote", "f\ts1\tsent twice", "f\ts2", "f s5"),
    c("f,s1,sent twice", "f,s2", "f, s5"),
    c("s1 # first", "f s2", "s5"),
    c("ID_1 ID_2 missing", "0 0 0", paste("f", c("s1", "s2", "s5"), 0))
  )) {
    x <- expect_silent(plink_matrix(prefix, keep = write_lines(lines)))
    expect_equal(x$samples, plink_matrix(theirs)$samples)
  }
  table <- utils::read.table(text = "#IID\ns2", header = TRUE, comment.char = "")
  expect_equal(rownames(plink_matrix(prefix, keep = table)), "s2")
  extract <- write_lines(c("  # not rs1_1", "rs1_2 # nor rs1_1"))
  expect_equal(colnames(expect_silent(plink_matrix(prefix, extract = extract))), "rs1_2")
})

test_that("source IDs tell the samples of one individual apart", {
  counts <- simulate_genotypes(6, 3)
  prefix <- plink2("--bfile", write_plink(counts), "--make-pgen")
  ids <- data.frame(IID = rep(c("u", "v", "w"), each = 2), SID = c("blood", "0"))
  lines <- paste(ids$IID, ids$SID)
  writeLines(c("#IID SID", lines), paste0(prefix, ".psam"))
  for (keep in list(c("#IID SID", lines[c(4, 1)]), c("#IID", "v"))) {
    file <- write_lines(keep)
    expect_equal(
      as_stored(plink_matrix(prefix, keep = file)),
      plink2_dosages(prefix, "--keep", file)
    )
  }
  kept <- plink_matrix(prefix, keep = data.frame(IID = c("v", "u"), SID = c(NA, "blood")))
  expect_equal(unname(as_stored(kept)), unname(counts[c(1, 4), ]))

  x <- plink_matrix(prefix)
  table <- c("#IID SID y", rev(paste(lines, 11:16)))
  expect_equal(traits_in(table, x), data.frame(y = 11:16))
  expect_equal(traits_in(table, x[c(6, 1), 2:3])$y, c(16, 11))
  expect_equal(traits_in(table[1:2], x)$y, c(rep(NA, 5), 16))
  expect_equal(traits_in(c("IID y", "v 7"), x)$y, c(NA, NA, 7, 7, NA, NA))
  joined <- suppressMessages(file_matrix(cbind(ids, y = 11:16)[6:1, ], x))
  expect_equal(unname(as.matrix(joined)[, 1]), 11:16)
  expect_equal(traits_in(table, joined)$y, 11:16)
  swapped <- write_lines(c("#IID SID", lines[c(2, 1, 3:6)]))
  expect_refused(file_matrix(x, plink_matrix(prefix, fam = swapped)), "\"0 u blood\" in one")
})
