#' Write a polygenic score for plink2
#'
#' Writes the nonzero coefficients of the variants in a fit to PLINK files, for `plink2 --score`.
#'
#' The file is separated by tabs, and has a header. `ID` is the variant, `A1` is the allele that
#' was counted, and `WEIGHT` is the effect of one copy on the linear predictor. To score a cohort,
#' run
#'
#' ```sh
#' plink2 --pfile cohort --score weights.tsv header-read cols=+scoresums
#' ```
#'
#' The sum that plink2 reports is the linear predictor, less the intercept, the offset and the
#' effects of covariates. With several values of `s`, or several classes or responses, each has a
#' column of weights. Select them with `--score-col-nums`.
#'
#' # Missing genotypes
#'
#' `predict()` fills in a missing genotype with the mean in the fitted file, and plink2 from the
#' allele frequency in the cohort that it scores. To make them agree, name a second file in
#' `frequencies`, and give that to plink2 with `--read-freq`. The output of `plink2 --freq` on the
#' fitted file also serves, except that it leaves out nonfounders and counts a male once on
#' chromosome X. In those two cases you get a warning unless you give `frequencies`.
#'
#' # Variants that need care
#'
#' * plink2 finds variants by ID alone, so an ID that is missing, or that repeats in `x`, is an
#'   error. An ID that is shared with a variant of the fitted files that `x` left out gives a
#'   warning.
#' * plink2 counts at most one copy on the Y and mitochondrial chromosomes, and none on Y unless
#'   the sample is male, so a variant there gives a warning.
#' * A variant with several ALT alleles has a line for each, with the same weight. It gives a
#'   warning, as only a `.pgen` that keeps those alleles in one variant can be scored with it.
#' * A counted allele that is unknown (`0` or `.`), or the same as the other, gives a warning.
#'
#' @param fit A fit from [strongnet()] or [cv.strongnet()], to an `x` with genotypes from
#'   [plink_matrix()].
#' @param file A string: the name of the file to write. One that exists is replaced.
#' @param s A numeric vector of lambdas, or the name of a choice such as `"lambda.min"`, as for
#'   [coef()][predict.strongnet()]. For a cross-validation, the default is `"lambda.1se"`. For a
#'   path with several lambdas, there is no default.
#' @param gamma For a relaxed fit, a number from 0 (the unpenalized refit) to 1 (the penalized fit).
#' @param ... Not used. The arguments after it must be named.
#' @param frequencies A string: the name of a file in which to write the fitted allele frequencies,
#'   for `plink2 --read-freq`. By default none is written.
#' @return The table that was written, as a data frame, invisibly.
#' @seealso `vignette("large-data")`
#' @examples
#' folder <- system.file("extdata", package = "strongnet")
#' x <- plink_matrix(file.path(folder, "cohort.pgen"))
#' traits <- plink_phenotypes(file.path(folder, "traits.tsv"), x)
#' known <- !is.na(traits$height)
#' fit <- strongnet(x[known, ], traits$height[known], dfmax = 20)
#' file <- tempfile()
#' write_plink_scores(fit, file, s = 1.5)
#' readLines(file)
#' @export
write_plink_scores <- function(fit, file, s = NULL, gamma = NULL, ..., frequencies = NULL) {
  check_dots(list(...), names(formals(write_plink_scores)))
  variants <- check_fit(given("fit", environment()))$settings$variants
  check_file_name(given("file", environment()), "file")
  if (!is.null(frequencies)) {
    check_file_name(frequencies, "frequencies")
    if (identical(path.expand(frequencies), path.expand(file))) {
      abort("`frequencies` must name another file than `file`.")
    }
  }
  at <- read_tuning(fit, s, gamma)
  if (is.null(at$s) && length(at$fit$lambda) > 1) {
    abort("`s` is missing: give the lambda whose coefficients are to be written.")
  }
  weights <- score_weights(at, variants$column)
  is_scored <- rowSums(weights != 0) > 0
  if (!any(is_scored)) {
    abort("`fit` has no variant of a PLINK file with a nonzero coefficient at this `s`.")
  }
  variants <- variants[is_scored, ]
  check_scorable(variants)
  # plink2 knows an unknown allele as ".", even where a .bim has "0".
  alleles <- split_alleles(sub("^0$", ".", variants$counted))
  table <- data.frame(
    ID = rep(variants$id, lengths(alleles)),
    A1 = unlist(alleles),
    weights[rep(which(is_scored), lengths(alleles)), , drop = FALSE],
    check.names = FALSE
  )
  write_tabbed(table, file, "file")
  if (is.null(frequencies)) {
    warn_if_frequencies_differ(variants)
  } else {
    write_tabbed(frequency_table(variants, alleles), frequencies, "frequencies")
  }
  invisible(table)
}

# 17 digits identify a double.
in_full_precision <- function(numbers) sprintf("%.17g", numbers)

write_tabbed <- function(table, file, name) {
  fields <- lapply(table, function(field) if (is.double(field)) in_full_precision(field) else field)
  lines <- c(paste(names(table), collapse = "\t"), do.call(paste, c(unname(fields), sep = "\t")))
  failed <- function(condition) {
    abort("`", name, "` cannot be written: ", conditionMessage(condition))
  }
  tryCatch(writeLines(enc2utf8(lines), file, useBytes = TRUE), warning = failed, error = failed)
}

# The ALT `alleles` of a variant have one weight, so only the sum of their frequencies matters.
frequency_table <- function(variants, alleles) {
  joined <- function(values) vapply(values, paste, "", collapse = ",")
  shares <- in_full_precision(variants$mean / 2 / lengths(alleles))
  list(
    `#ID` = variants$id,
    REF = sub("^0$", ".", variants$other),
    ALT = joined(alleles),
    ALT_FREQS = joined(Map(rep, shares, lengths(alleles)))
  )
}

# The coefficients of these columns of x, for each response and then each lambda.
score_weights <- function(at, columns) {
  path <- path_at(at$fit, at$s, gamma = at$gamma)
  weights <- as.matrix(do.call(cbind, path_on_columns(path, as.integer(columns))$beta))
  steps <- if (length(path$lambda) > 1) paste0("_s", seq_along(path$lambda)) else ""
  responses <- if (is.list(at$fit$beta)) paste0("_", gsub("\\s", "_", names(at$fit$beta))) else ""
  `dimnames<-`(weights, list(NULL, paste0("WEIGHT", rep(responses, each = length(steps)), steps)))
}

check_scorable <- function(variants) {
  is_ambiguous <- variants$id == "." | variants$is_repeated
  if (any(is_ambiguous)) {
    abort(
      "plink2 could not find the variant(s) ",
      quoted(unique(variants$id[is_ambiguous])),
      " of `fit`, whose IDs are missing or repeat. Name them with ",
      plink2_command("--set-all-var-ids '@:#:$r:$a'"),
      ", and fit again."
    )
  }
  warn_of_variants(
    variants$id[variants$is_repeated_in_files %in% TRUE],
    "The fitted files have several variants named ",
    ", which plink2 refuses to score. Score files that have only the variants of `x`."
  )
  warn_of_variants(
    variants$id[standard_chromosome(variants$chromosome) %in% c("Y", "MT")],
    "plink2 counts at most one copy of ",
    ", where the fit counted two, so it will give them half their effect."
  )
  warn_of_variants(
    variants$id[is_multiallelic(variants)],
    "The score has a line for each ALT allele of the multiallelic variant(s) ",
    ". It is right only for a .pgen that keeps those alleles in one variant."
  )
  counted <- standard_allele(variants$counted)
  warn_of_variants(
    variants$id[counted == "0" | counted == standard_allele(variants$other)],
    "The fitted files do not say which allele is counted at ",
    ", so plink2 may skip it or count the other. Name the alleles, and fit again."
  )
}

warn_if_frequencies_differ <- function(variants) {
  has_nonfounders <- any(variants$has_nonfounders)
  warn_of_variants(
    variants$id[has_nonfounders | standard_chromosome(variants$chromosome) == "X"],
    "plink2 will fill in missing genotypes of ",
    " differently from `predict()`, even with the fitted file's `--freq`, which ",
    if (has_nonfounders) "leaves out nonfounders" else "counts a male once on chromosome X",
    ". Name a file in `frequencies`, and give it to `--read-freq`."
  )
}

warn_of_variants <- function(ids, before, ...) {
  if (length(ids)) {
    warn(before, quoted(ids), ...)
  }
}
