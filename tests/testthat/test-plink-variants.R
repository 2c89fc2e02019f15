# Variants that are multiallelic, that lie elsewhere in new files, or that plink2 scores apart.

test_that("a multiallelic variant counts the alleles that are not REF, as plink2 does", {
  seen <- NULL
  for (n in c(9, 300)) {
    data <- simulate_multiallelic(n, 63, seed = n)
    seen <- c(seen, record_types(data$prefix, 63))
    x <- expect_informed(plink_matrix(data$prefix), "several ALT alleles at \"rs1\", \"rs3\"")
    expect_identical(as_stored(x), data$counts)
    expect_identical(as_stored(x[, 63:1]), data$counts[, 63:1])
    references <- utils::read.delim(paste0(plink2("--pfile", data$prefix, "--export A"), ".raw"))
    expect_equal(unname(as_stored(x)), 2 - unname(as.matrix(references[-(1:6)])))
  }
  expect_gte(length(unique(seen[bitwAnd(seen, 8) > 0] %% 8)), 3)
  expect_silent(plink_matrix(data$prefix, extract = c("rs2", "rs5")))
  x <- x[, seq(1, 63, 3)]
  values <- as.matrix(x)
  expect_same_on_disk(x, list(x = values, y = simulate_y(values, "gaussian"), nlambda = 10))
})

test_that("dosages of several ALT alleles are refused, not read as calls", {
  data <- simulate_pgen(40, 20, has_dosages = TRUE)
  at <- which(record_types(data$prefix, 20) %/% 32 %% 4 > 0)[1]
  bytes <- pgen_bytes(data$prefix)
  bytes[20 + at] <- bytes[20 + at] | as.raw(8)
  writeBin(bytes, paste0(data$prefix, ".pgen"))
  pvar <- write_lines(c("#CHROM POS ID REF ALT", paste(1, 1:20, paste0("rs", 1:20), "G A,T")))
  x <- suppressMessages(plink_matrix(data$prefix, bim = pvar))
  expect_refused(as.matrix(x), paste("variant", at, "has dosages of several ALT alleles"))
})

test_that("a multiallelic variant is predicted and scored", {
  data <- simulate_multiallelic(80, 7)
  x <- suppressMessages(plink_matrix(data$prefix))
  fit <- strongnet(x, drop(impute(data$counts) %*% 7:1) + rnorm(80), lambda = 0.01)
  expected <- predict(fit, impute(data$counts))
  file <- tempfile()
  frequencies <- tempfile()
  expect_warned(write_plink_scores(fit, file, frequencies = frequencies), "multiallelic")
  sums <- plink2_sums("--pfile", data$prefix, "--read-freq", frequencies, "--score", file)
  expect_close(sums, drop(expected) - fit$a0, 2e-4)

  with_alts <- function(alts) {
    lines <- sub("(\trs1\tG\t).*", paste0("\\1", alts), readLines(paste0(data$prefix, ".pvar")))
    suppressMessages(plink_matrix(data$prefix, bim = write_lines(lines)))
  }
  expect_equal(expect_silent(predict(fit, with_alts("aa,A"))), expected)
  expect_equal(expect_warned(predict(fit, with_alts("A,AA,T")), "more or fewer ALT"), expected)
  expect_refused(predict(fit, with_alts("C,T")), "other alleles")
})

test_that("a variant of the same name must be at the same place", {
  counts <- simulate_genotypes(40, 3)
  y <- drop(impute(counts) %*% 3:1)
  at <- function(chromosome, position = 1:3) {
    plink_matrix(listed_as(counts, bim = paste(chromosome, colnames(counts), 0, position, "A G")))
  }
  fit <- strongnet(at(c(1, 1, "X")), y, lambda = 0.01)
  expected <- predict(fit, impute(counts))
  for (x in list(at(c("chr1", "01", "XY")), at(0, 0))) {
    expect_equal(expect_silent(predict(fit, x)), expected)
  }
  expect_refused(predict(fit, at(c(1, 9, 23))), "\"rs1_2\" (9:2 in place of 1:2)")
  expect_refused(check_kkt(fit, at(9), y), "another chromosome")
  moved <- at(c(1, 1, 23), c(1, 500000, 3) + c(0, 1, 0))
  expect_equal(expect_warned(predict(fit, moved), "(1:500001 in place of 1:2)"), expected)
  expect_warned(check_kkt(fit, moved, y), "another position")
  expect_equal(expect_warned(predict(fit, at("NC_000001.11")), "another position"), expected)
})

test_that("with the fitted frequencies, scores equal predictions on X and among relatives", {
  counts <- simulate_genotypes(80, 3)
  sex <- rep(1:2, 40)
  counts[sex == 1, ] <- 2 * (counts[sex == 1, ] > 0)
  counts[1:4, ] <- NA
  y <- drop(impute(counts) %*% 3:1)
  cohorts <- list(
    `counts a male once` = listed_as(
      counts,
      paste("f", rownames(counts), 0, 0, sex, -9),
      paste("X", colnames(counts), 0, 5000001:5000003, "A G")
    ),
    nonfounders = listed_as(
      counts,
      paste("f", rownames(counts), rep(c("0 0", "s1 s2"), c(55, 25)), sex, -9)
    )
  )
  file <- tempfile()
  frequencies <- tempfile()
  for (cause in names(cohorts)) {
    prefix <- cohorts[[cause]]
    fit <- strongnet(prefix, y, lambda = 0.01)
    expect_warned(write_plink_scores(fit, file), cause)
    expect_silent(write_plink_scores(fit, file, frequencies = frequencies))
    sums <- plink2_sums("--bfile", prefix, "--read-freq", frequencies, "--score", file)
    expect_close(sums, drop(predict(fit, prefix)) - fit$a0, 2e-4)
  }
  expect_refused(write_plink_scores(fit, file, frequencies = file), "another file")
  expect_refused(write_plink_scores(fit, file, frequencies = TRUE), "`frequencies` must be")
})

test_that("an ID that plink2 would find twice, or an unknown allele, is warned of", {
  counts <- simulate_genotypes(60, 3)
  y <- drop(impute(counts) %*% 3:1)
  file <- tempfile()
  write <- function(x) write_plink_scores(strongnet(x, y, lambda = 0.01), file)
  split <- function(position) {
    listed_as(counts, bim = paste(1, c("a", "a", "b"), 0, c(1, position, 3), c("A", "T", "A"), "G"))
  }
  expect_warned(write(plink_matrix(split(1), extract = 1:3 != 2)), "several variants named \"a\"")
  expect_warned(write(plink_matrix(split(1))[, 2:3]), "several variants named \"a\"")
  expect_silent(write(plink_matrix(split(1), extract = "b")))
  # plink2 also leaves out a variant with a negative position.
  expect_silent(write(plink_matrix(split(-1))))

  prefix <- listed_as(counts, bim = paste(1, colnames(counts), 0, 1:3, c("0 G", "A 0", "A G")))
  fit <- strongnet(prefix, y, lambda = 0.01)
  expect_warned(write_plink_scores(fit, file), "which allele is counted at \"rs1_1\",")
  sums <- plink2_sums("--bfile", prefix, "--score", file)
  expect_close(sums, drop(predict(fit, prefix)) - fit$a0, 2e-4)
})
