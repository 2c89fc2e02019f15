# plink2 stores a dosage to 2^-14, and prints it to about that.
dosage_error <- 1e-3

expect_same_dosages <- function(actual, expected, tolerance = dosage_error) {
  expect_equal(is.na(actual), is.na(expected))
  expect_close(actual[!is.na(actual)], expected[!is.na(actual)], tolerance)
}

test_that("hard calls of every record type are those of plink2, and of its .bed", {
  seen <- NULL
  # The width of a sample's number changes at 256.
  for (n in c(1, 2, 37, 255, 256, 257, 1502)) {
    data <- simulate_pgen(n, 90, seed = n)
    seen <- c(seen, if (n > 2) record_types(data$prefix, 90))
    x <- plink_matrix(data$prefix)
    expect_identical(as_stored(x), data$counts)
    expect_identical(as_stored(x), plink2_dosages(data$prefix))
    bed <- plink_matrix(plink2("--pfile", data$prefix, "--make-bed"))
    expect_identical(as.matrix(x), as.matrix(bed))
    expect_equal(variant_table(x)[1:5], variant_table(bed)[1:5])
    # Out of order, an LD-compressed record must fetch the one that it refers to.
    columns <- c(sample(90), 90:1, seq(1, 90, 3))
    expect_identical(as_stored(x[, columns]), data$counts[, columns, drop = FALSE])
  }
  expect_setequal(seen %% 8, c(0:4, 6:7))
  expect_setequal(seen %/% 16, 0:1)
})

test_that("dosages are those of plink2, however they are listed and phased", {
  seen <- NULL
  for (n in c(3, 256, 701)) {
    data <- simulate_pgen(n, 120, has_dosages = TRUE, seed = n)
    seen <- c(seen, record_types(data$prefix, 120))
    x <- plink_matrix(paste0(data$prefix, ".pgen"))
    expect_same_dosages(as_stored(x), data$counts, 2^-13)
    expect_same_dosages(as_stored(x), plink2_dosages(data$prefix))
    expect_close(as.matrix(x[, 120:1]), impute_all(data$counts)[, 120:1], 2^-13)
  }
  expect_setequal(seen %/% 32 %% 4, 0:3)
  expect_setequal(seen[seen >= 128] %/% 32, 5:7)
})

test_that("files of over 2^16 variants, or of 2^16 samples, are read", {
  for (size in list(c(6, 66000), c(65536, 4), c(65537, 4))) {
    # Where nearly every call is missing, a record is a list of samples.
    prefix <- plink2("--dummy", size, if (size[1] > 6) 0.99 else 0.1, "--seed 1")
    bed <- plink_matrix(plink2("--pfile", prefix, "--make-bed"))
    expect_identical(as_stored(plink_matrix(prefix)), as_stored(bed))
  }
})

test_that("the other storage modes are read as plink2 reads them", {
  data <- simulate_pgen(10, 12)
  plain <- plink2("--pfile", data$prefix, "--make-pgen format=2 erase-phase")
  expect_identical(as_stored(plink_matrix(plain)), data$counts)
  with_bim <- plink2("--pfile", data$prefix, "--make-bpgen")
  expect_identical(as_stored(plink_matrix(with_bim)), data$counts)

  # plink2 reads the modes below, but does not write them.
  bytes <- pgen_bytes(plain)
  bytes[12] <- as.raw(0x40)
  calls <- matrix(bytes[-(1:12)], ncol = 12)
  dosages <- abs(data$counts - 1 / 16)
  stored <- as.integer(replace(dosages * 2^14, is.na(dosages), 2^16 - 1))
  stored <- matrix(as.raw(rbind(stored %% 256, stored %/% 256)), ncol = 12)
  writeBin(c(replace(bytes[1:12], 3, as.raw(3)), rbind(calls, stored)), paste0(plain, ".pgen"))
  expect_identical(as_stored(plink_matrix(plain)), dosages)
  expect_same_dosages(dosages, plink2_dosages(plain))
  unphased <- matrix(as.raw(c(0, 0x80)), 20, 12)
  writeBin(
    c(replace(bytes[1:12], 3, as.raw(4)), rbind(calls, stored, unphased)),
    paste0(plain, ".pgen")
  )
  expect_identical(as_stored(plink_matrix(plain)), dosages)

  # Two bytes of flags, which name no extension, go before the records.
  bytes <- pgen_bytes(data$prefix)
  header <- seq_len(as.integer(bytes[13]))
  bytes[c(3, 13)] <- as.raw(c(0x11, length(header) + 2))
  writeBin(c(bytes[header], raw(2), bytes[-header]), paste0(data$prefix, ".pgen"))
  expect_identical(as_stored(plink_matrix(data$prefix)), data$counts)
  writeBin(as.raw(c(0x6c, 0x1b, 0x20, 1:20)), paste0(data$prefix, ".pgen"))
  expect_refused(plink_matrix(data$prefix), "storage mode, 0x20")
})

test_that("a fit to .pgen files is the fit to their values in memory", {
  calls <- simulate_pgen(90, 300)
  dosages <- simulate_pgen(90, 100, has_dosages = TRUE, seed = 2)
  x <- plink_matrix(c(calls$prefix, dosages$prefix))
  # Copies of a column would make the solution, and so the early stop, depend on rounding.
  x <- x[sample(90, 75), which(apply(as.matrix(x), 2, sd) > 0.2)]
  x$names <- paste0("v", seq_len(ncol(x)))
  values <- as.matrix(x)
  data <- list(
    x = values,
    y = simulate_y(values, "binomial"),
    family = "binomial",
    nlambda = 10,
    lambda.min.ratio = 0.3
  )
  expect_same_on_disk(x, data, memory = 9 * 75 * 100)
})

test_that("a .pvar and a .psam are read by their headers", {
  data <- simulate_pgen(3, 2)
  open <- function(pvar = NULL, psam = NULL) {
    plink_matrix(
      data$prefix,
      bim = if (length(pvar)) write_lines(pvar),
      fam = if (length(psam)) write_lines(psam)
    )
  }
  x <- open(
    c("##note=#CHROM", "#CHROM ALT CM REF ID POS INFO", "X T 0 C a 5 AC=1", "2 CA 0 C b 7 ."),
    c("# made by hand", "#FID\tIID\tSID\tSEX", "f u 0 1", "f v 0 NA", "g u 0 2")
  )
  expect_equal(
    as.list(variant_table(x)[1:5]),
    list(
      chromosome = c("X", "2"),
      id = c("a", "b"),
      position = c(5, 7),
      counted = c("T", "CA"),
      other = c("C", "C")
    )
  )
  expect_equal(x$samples, c(f = "u", f = "v", g = "u"))
  expect_equal(rownames(open(psam = paste("f", 1:3, "0 0 1"))), c("1", "2", "3"))
  expect_equal(colnames(plink_matrix(data$prefix, bim = simulate_vcf(3, 2)$path)), c("rs1", "rs2"))
  expect_refused(open(c("#CHROM POS ID REF", "1 1 a C")), "lacks the column(s) \"ALT\"")
  expect_refused(open(c("#CHROM POS ID REF ALT ID", "1 1 a C T b")), "\"ID\" more than once")
  expect_refused(open(psam = c("#IID SEX", "u 1", "v")), "Line 3")
  expect_refused(
    open(psam = c("#IID", "u", "v")),
    "has 3 samples and 2 variants, not the 2 samples"
  )
})

test_that("what is not read is refused with a plink2 command that converts it", {
  skip_on_os("windows")
  vcf <- simulate_vcf(40, 8)
  prefix <- sub("\\.vcf$", "", vcf$path)
  plink2("--vcf", vcf$path, "--export bcf", out = bcf <- tempfile("with a space"))
  bgen <- plink2("--vcf", vcf$path, "--export bgen-1.2 ref-first")
  for (file in c(vcf$path, paste0(bcf, ".bcf"), paste0(bgen, ".bgen"))) {
    follow_advice(strongnet(file, 1:40))
    expect_identical(as_stored(plink_matrix(sub("\\.[a-z]+$", "", file))), vcf$counts)
  }

  compressed <- plink2("--pfile", prefix, "--make-pgen vzs")
  expect_identical(as_stored(plink_matrix(compressed)), vcf$counts)

  lines <- readLines(vcf$path)
  at <- grep("\trs3\t", lines)
  lines[at] <- sub("\tA\t(.*GT)\t...", "\tA,T\t\\1\t1/2", lines[at])
  several <- plink2("--vcf", write_lines(lines, ".vcf"), "--make-pgen")
  expect_informed(plink_matrix(several), "several ALT alleles at \"rs3\"")
  expect_identical(as_stored(plink_matrix(several, extract = 1:8 != 3)), vcf$counts[, -3])
  hidden <- plink_matrix(several, bim = paste0(prefix, ".pvar"))
  expect_refused(as.matrix(hidden), "variant 3 is corrupt, as it has several ALT")
})

test_that("a truncated or overlong .pgen is refused when it is opened", {
  data <- simulate_pgen(30, 10)
  bytes <- pgen_bytes(data$prefix)
  open <- function(bytes) {
    writeBin(bytes, paste0(data$prefix, ".pgen"))
    plink_matrix(data$prefix)
  }
  for (size in c(3, 11, 12, 25, length(bytes) - 1)) {
    expect_refused(open(bytes[seq_len(size)]), "truncated")
  }
  expect_refused(open(c(bytes, bytes)), "truncated or corrupt")
  expect_refused(open(bytes[1:2]), "magic bytes")
  expect_refused(open(replace(bytes, 4:7, as.raw(255))), "truncated or corrupt")
  expect_refused(open(replace(bytes, 8:11, as.raw(255))), "has 4294967295 samples")
})

test_that("no damage to a .pgen crashes R, hangs it or takes much memory", {
  need("callr")
  skip_if_not(Sys.info()[["sysname"]] == "Linux" && nzchar(Sys.which("prlimit")))
  prefixes <- c(simulate_pgen(300, 25)$prefix, simulate_pgen(70, 25, has_dosages = TRUE)$prefix)
  prefixes[3] <- plink2("--pfile", prefixes[1], "--make-pgen format=2 erase-phase")
  fuzz <- function(prefixes, originals, rounds, spare_bytes) {
    options(strongnet.threads = 1)
    strongnet::plink_matrix(prefixes[1])
    used <- 1024 *
      as.numeric(gsub("[^0-9]", "", grep("VmSize", readLines("/proc/self/status"), value = TRUE)))
    system2("prlimit", c("--pid", Sys.getpid(), sprintf("--as=%.0f:", used + spare_bytes)))
    set.seed(1)
    vapply(seq_len(rounds), FUN.VALUE = "", function(round) {
      k <- sample(3, 1, prob = c(5, 5, 1))
      bytes <- originals[[k]]
      # Half of the damage is to the header, and half of the new bytes are extreme.
      at <- sample(sample(c(80, length(bytes)), 1), sample(4, 1))
      bytes[at] <- as.raw(sample(c(0:255, rep(c(0, 1, 128, 255), 64)), length(at)))
      writeBin(if (round %% 20) bytes else bytes[seq_len(at[1])], paste0(prefixes[k], ".pgen"))
      tryCatch(strongnet_error = conditionMessage, {
        values <- as.matrix(strongnet::plink_matrix(prefixes[k])[, c(1:25, sample(25, 5))])
        if (all(values >= 0 & values <= 2)) "valid" else "out of range"
      })
    })
  }
  outcomes <- callr::r(fuzz, list(prefixes, lapply(prefixes, pgen_bytes), 1000, 2e8), timeout = 120)
  causes <- c(
    "^valid$",
    "truncated",
    "header is corrupt",
    "record of .* is corrupt",
    "magic",
    "samples and",
    "storage mode"
  )
  expect_match(outcomes, paste(c(causes, "counts disagree", "sample-major"), collapse = "|"))
  for (cause in causes) {
    expect_match(outcomes, cause, all = FALSE)
  }
})
