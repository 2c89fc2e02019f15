# What the values in a table of traits mean, and how tables are joined to genotypes.

genotypes <- function(n) plink_matrix(write_plink(simulate_genotypes(n, 2)))

test_that("-9 is missing unless it lies among the values", {
  x <- genotypes(20)
  read <- function(y, ...) traits_in(c("IID y", paste(rownames(x), y)), x, ...)$y
  for (y in list(c(-9, 151:169), c(-9, -9, seq(-3.4, 3.4, 0.4)), c(-9, rep(0:1, 9), 0))) {
    expect_equal(expect_silent(read(y)), replace(y, y == -9, NA))
  }
  expect_equal(expect_warned(read(-12:7), "kept as a value"), -12:7)
  for (y in list(c(-9, -12:6 + 0.25), c(rep(-9, 8), -10, -8:2))) {
    expect_equal(expect_warned(read(y), "taken to be missing"), replace(y, y == -9, NA))
    expect_equal(expect_silent(read(y, missing.codes = NA)), y)
  }
  expect_equal(expect_silent(read(-12:7, missing.codes = c(-9, 7))), replace(-12:7, c(4, 20), NA))
  # The other rows of the file decide, even if their samples are not used.
  table <- c("IID y", paste(rownames(x), -12:7))
  expect_equal(expect_warned(traits_in(table, x[c(4, 20), ]), "kept")$y, c(-9, 7))
  expect_refused(read(1:20, missing.codes = "-9"), "`missing.codes` must be")
})

test_that("sex is read as plink2 reads it, and a covariate coded 0 and 1 is left alone", {
  counts <- simulate_genotypes(8, 2)
  codes <- c(1, 2, 0, "M", "f", "NA", -9, 3)
  prefix <- listed_as(counts, paste("f", rownames(counts), 0, 0, codes, c(1, 2, 0, -9)))
  x <- plink_matrix(prefix)
  theirs <- utils::read.delim(paste0(plink2("--bfile", prefix, "--make-just-psam"), ".psam"))
  ours <- expect_silent(suppressMessages(plink_phenotypes(paste0(prefix, ".fam"), x)))
  expect_equal(ours$SEX, theirs$SEX)
  expect_equal(ours$PHENO1, theirs$PHENO1)

  sex <- function(codes, ...) {
    expect_silent(traits_in(c("#IID SEX", paste(rownames(x), codes)), x, ...))$SEX
  }
  expect_equal(sex(0:1), rep(0:1, 4))
  expect_equal(sex(0:1, ".psam"), rep(c(NA, 1), 4))
  expect_equal(sex(c(2, 0, 1, 1)), rep(c(2, NA, 1, 1), 2))
  with_units <- c("IID SEX", "(id) (code)", paste(rownames(x), c(2, 0)))
  expect_equal(traits_in(with_units, x)$SEX, rep(c(2, NA), 4))
  expect_equal(sex(c("M", "F", "m", 0)), factor(rep(c("M", "F", "M", NA), 2)))
  expect_equal(sex(c("male", "other")), factor(rep(c("male", "other"), 4)))
})

test_that("parents are IDs, and a .fam may have remarks and further fields", {
  x <- genotypes(4)
  lines <- paste("f", rownames(x), c(0, 0, "s1", 17), c(0, 0, "s2", "s2"), 1:2, 5:8)
  for (fam in list(lines, c("#FID IID", lines), c(lines[1], paste(lines[2], "late"), lines[3:4]))) {
    traits <- expect_silent(traits_in(fam, x, ".fam"))
    expect_equal(as.character(traits$PAT), c("0", "0", "s1", "17"))
    expect_equal(traits$PHENO1, 5:8)
  }
})

test_that("a .sample file is read by its headings and types", {
  prefix <- listed_as(
    simulate_genotypes(4, 2),
    paste("f", 1:4, 0, 0, c(1, 2, 0, 2), c(1.5, -9, 3, 4))
  )
  x <- plink_matrix(prefix)
  file <- paste0(plink2("--bfile", prefix, "--export bgen-1.2"), ".sample")
  traits <- expect_silent(suppressMessages(plink_phenotypes(file, x)))
  expect_equal(
    as.list(traits[c("sex", "PHENO1")]),
    list(sex = c(1, 2, NA, 2), PHENO1 = c(1.5, NA, 3, 4))
  )

  rows <- paste(4:1, c(3, 1, 2, "NA"), c(0, 1, "NA", 1), c(50, -9, 52, 53))
  expected <- data.frame(
    batch = factor(c(NA, 2, 1, 3)),
    ill = c(1, NA, 1, 0),
    age = c(53, 52, NA, 50)
  )
  rownames(expected) <- rownames(x)
  expect_equal(traits_in(c("ID batch ill age", "0 D B C", rows), x), expected)
  expect_equal(traits_in(c("person batch ill age", "0 D B C", rows), x, ".sample"), expected)
  expect_equal(traits_in(c("ID_1 ID_2 batch ill age", "0 0 D B C", paste("f", rows)), x), expected)
})

test_that("a comment is not the header, wherever it is and whatever it says", {
  x <- genotypes(3)
  rows <- paste("f", rownames(x), 21:23)
  comments <- c("# Sorted by IID", "# IID is unique", "#Sorted by IID", "## FID, IID and BMI")
  for (header in list(NULL, "FID IID bmi", "#FID IID bmi")) {
    expected <- setNames(
      data.frame(21:23, row.names = rownames(x)),
      if (length(header)) "bmi" else "PHENO1"
    )
    lines <- c(header, rows)
    for (comment in comments) {
      for (after in 0:length(lines)) {
        expect_equal(traits_in(append(lines, comment, after), x), expected)
      }
    }
  }
  expect_equal(traits_in(c("Sorted by IID", "FID IID bmi", rows), x), expected)
  expect_equal(traits_in(c("# FID IID bmi", rows), x), expected)
  expect_equal(traits_in(c("FID IID bmi", paste(rows, c("", "# measured twice", ""))), x), expected)
  expect_refused(traits_in(c("#FID IID bmi age", rows), x), "has 3 field(s), but line 1 has 4")
})

test_that("a table with IDs is joined to the genotypes by them", {
  counts <- `rownames<-`(simulate_genotypes(6, 2), paste0(1:6, "00000"))
  x <- plink_matrix(write_plink(counts))
  expected <- cbind(age = 41:46, impute(counts))
  order <- c(3, 1, 6, 2, 5, 4)
  ids <- rownames(counts)[order]
  age <- 40 + order
  for (table in list(
    data.frame(IID = ids, age),
    data.frame(FID = "f", age, iid = factor(ids)),
    data.frame(`#IID` = 1e5 * order, age),
    data.frame(eid = 1e5 * order, age),
    data.frame(person = ids, age),
    data.frame(IID = c(ids, "other", ids[1]), age = c(age, 0, age[1])),
    cbind(IID = 1e5 * order, age),
    sparse(cbind(IID = 1e5 * order, age))
  )) {
    expect_equal(as.matrix(expect_informed(file_matrix(table, x), "Matched 6 of the 6")), expected)
    expect_equal(as.matrix(suppressMessages(cbind(x[5:2, ], table))), expected[5:2, c(2, 3, 1)])
  }
  join <- function(table) suppressMessages(file_matrix(table, x))
  expect_equal(unname(as.matrix(join(data.frame(IID = ids, age)[-1, ]))[, 1]), c(41:42, NA, 44:46))
  expect_refused(join(data.frame(IID = ids[c(1:6, 1)], age = 1:7)), "Rows 1 and 7 of part 1")
  expect_refused(join(data.frame(FID = "g", IID = ids, age)), "No sample of `x` is in part 1")
  expect_refused(join(data.frame(IID = ids)), "no column but the IDs")
  # Numbers that happen to be IDs are a covariate.
  expect_equal(unname(as.matrix(join(data.frame(income = 1e5 * order)))[, 1]), 1e5 * order)
})

test_that("row names that are not the samples are not passed over in silence", {
  x <- genotypes(6)
  named <- function(names) data.frame(age = 1:6, row.names = names)
  expect_refused(file_matrix(named(rev(rownames(x))), x), "different samples")
  expect_warned(file_matrix(named(paste0("s", 5:10)), x), "joined by position")
  expect_warned(file_matrix(x, named(paste0("S", 6:1))), "joined by position")
  expect_silent(file_matrix(named(6:1), x))
  spouses <- cbind(named(rownames(x)), spouse = rev(rownames(x)))
  expect_equal(unname(as.matrix(expect_silent(file_matrix(spouses, x)))[, "age"]), 1:6)
  unnamed <- write_big(diag(6))
  expect_warned(file_matrix(cbind(IID = 6:1), unnamed), "not by IID")
})
