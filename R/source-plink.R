#' Genotypes from PLINK files
#'
#' Opens PLINK 1 or PLINK 2 binary files as an `x` on disk, with a row per sample and a column per
#' variant. [file_matrix()] describes how it is fitted, and joins it to covariates.
#'
#' # Genotypes
#'
#' Each entry counts the copies of the ALT allele of a `.pvar`, or of the allele in the fifth column
#' of a `.bim`, so a `.pgen` and the `.bed` that plink2 makes from it count the same allele. Where a
#' `.pgen` has a dosage, the entry is that dosage. Phase is ignored, and entries run from 0 to 2 on
#' every chromosome. A missing genotype becomes its variant's mean over the whole file, whatever
#' `keep` selects.
#'
#' At a variant with several ALT alleles, the entry counts them all, so it is the number of alleles
#' that are not REF. A message names such variants. To give each ALT allele a column of its own,
#' split them beforehand, as with `bcftools norm -m-`. Dosages at such a variant are not read.
#'
#' A BGEN, VCF or BCF file is an error, which gives the plink2 command that converts it. A `.pgen`
#' whose index is in a separate file is not read.
#'
#' # The lists of variants and samples
#'
#' Columns are named by variant and rows by sample. As in PLINK, fields may be separated by tabs or
#' spaces, names may repeat, and a variant with a negative position is left out. A line that starts
#' with `#` is a comment, unless it is the header. A header without the `#`, as R writes one, is
#' understood too. Text may be UTF-8, UTF-16 with a byte-order mark, Latin-1 or Windows-1252. It may
#' be compressed with gzip or Zstandard. A `.pvar.zst` is decompressed into [tempdir()] while it is
#' read.
#'
#' A `.bed` does not record how many samples it has. If its genotypes suggest that the `.fam` has
#' lost or gained a line, you get a warning.
#'
#' # Fitting and predicting
#'
#' [plink_phenotypes()] reads traits in the order of the samples. A named `y` is matched to the
#' samples by their individual IDs, and so are other arguments with an entry per row; see
#' [strongnet-names]. Samples whose `y` is `NA` are left out of the fit, with a message. A `y` that
#' holds -9, which is PLINK's code for a missing phenotype, gives a warning.
#'
#' `predict()` needs only the variants with nonzero coefficients, and finds them by name (or by
#' name, chromosome, position and alleles where names repeat). An error names all that are absent.
#' A variant of the same name on another chromosome is an error. One at another position is used
#' with a warning, as the files may be of different genome builds.
#'
#' Alleles may be in either case, and `0` or `.` stands for one that is unknown. `23`, `X` and
#' `chrX` are one chromosome, and likewise for the others. If the two alleles are swapped, it
#' counts the fitted one and warns. It also warns if a variant has gained or lost some of its ALT
#' alleles. Other alleles are an error. An A/T or C/G variant cannot show a strand flip, so it gives
#' a warning in any file but the fitted one. A missing genotype becomes the mean in the file that
#' was fitted.
#'
#' @param files A character vector of the names of `.bed` or `.pgen` files. The extension may be
#'   left out; if both files exist, the `.bed` is then used. If there are several files, such as one
#'   for each chromosome, they must have the same samples.
#' @param ... Not used. The arguments after it must be named.
#' @param keep The samples to use: a vector of individual IDs, a data frame with the column `IID`
#'   and perhaps `FID` and `SID`, a logical vector with an entry per sample, or the name of a file.
#'   The file has a family and an individual ID on each line, or an individual ID alone, or a header
#'   as for [plink_phenotypes()]. Anything after the IDs is ignored. Numbers are IDs, not positions.
#'   As in PLINK, the samples stay in the order of the genotype file, and without `SID` all of an
#'   individual's samples are kept. A message counts the IDs that are not found.
#' @param extract The variants to use: a vector of IDs, a logical vector with an entry for each
#'   variant, or the name of a file of IDs separated by white space. As with `keep`, they stay in
#'   the order of the genotype file.
#' @param bim,fam Character vectors: the files that list the variants (`.bim` or `.pvar`) and the
#'   samples (`.fam`, `.psam` or `.sample`), either one for all of `files` or one for each. By
#'   default they are beside each genotype file, under its name, perhaps with `.zst` or `.gz` added.
#' @return An object of class `"file_matrix"`.
#' @seealso [plink_phenotypes()], [write_plink_scores()], `vignette("large-data")`
#' @references The PLINK 2 File Format Specification Draft,
#'   <https://github.com/chrchang/plink-ng/tree/master/pgen_spec>.
#' @examples
#' # Four samples and two variants, with 2, 1, 0 and unknown copies of A in the first.
#' prefix <- tempfile()
#' writeBin(as.raw(c(0x6c, 0x1b, 0x01, 0x78, 0xaf)), paste0(prefix, ".bed"))
#' writeLines(c("1 rs1 0 100 A G", "X rs2 0 200 C T"), paste0(prefix, ".bim"))
#' writeLines(paste("family", c("s1", "s2", "s3", "s4"), "0 0 0 -9"), paste0(prefix, ".fam"))
#' as.matrix(plink_matrix(prefix))
#' as.matrix(plink_matrix(prefix, keep = c("s1", "s3"), extract = "rs2"))
#' @export
plink_matrix <- function(files, ..., keep = NULL, extract = NULL, bim = NULL, fam = NULL) {
  check_dots(list(...), names(formals(plink_matrix)))
  if (!is.character(files) || length(files) == 0 || anyNA(files)) {
    abort("`files` must be the names of .bed or .pgen files.")
  }
  paths <- vapply(files, genotype_path, "", USE.NAMES = FALSE)
  bim <- companion_paths(bim, "bim", paths, c(bed = ".bim", pgen = ".pvar"))
  fam <- companion_paths(fam, "fam", paths, c(bed = ".fam", pgen = ".psam"))
  cohorts <- lapply(unique(fam), read_samples)[match(fam, unique(fam))]
  x <- do.call(file_matrix, unname(Map(plink_source, paths, bim, fam, cohorts)))
  if (!is.null(keep)) {
    x <- x[kept_samples(keep, x), ]
  }
  if (!is.null(extract)) {
    x <- x[, extracted_variants(extract, x$names)]
  }
  inform_multiallelic(x)
  x
}

genotype_path <- function(file) {
  found <- c(
    if (grepl(genotype_pattern, file)) file,
    Filter(is_file, paste0(file, c(".bed", ".pgen")))
  )
  if (length(found)) {
    check_file(found[1])
    return(found[1])
  }
  if (grepl(foreign_pattern, file)) {
    refuse_foreign(file)
  }
  abort(
    "The file ",
    quoted(paste0(file, ".bed")),
    " does not exist, nor does a .pgen of that name."
  )
}

refuse_foreign <- function(file) {
  prefix <- sub(foreign_pattern, "", file)
  format <- sub("^\\.([a-z]+).*", "\\1", substring(file, nchar(prefix) + 1))
  is_bgen <- format == "bgen"
  abort(
    quoted(file),
    " is a ",
    toupper(format),
    " file. Convert it with ",
    plink2_command(
      paste0("--", format),
      shQuote(file),
      if (is_bgen) c("ref-first --sample", shQuote(paste0(prefix, ".sample"))),
      "--make-pgen --out",
      shQuote(prefix)
    ),
    if (is_bgen) {
      ". Write `ref-last` if the reference allele is the last."
    } else {
      ". Add `dosage=DS` after the file's name to keep dosages."
    }
  )
}

plink2_command <- function(...) paste0("`", paste(c("plink2", ...), collapse = " "), "`")

# The file of variants or of samples for each genotype file. A .pgen may have those of a .bed.
companion_paths <- function(given, name, paths, extensions) {
  if (!is.null(given)) {
    if (!is.character(given) || anyNA(given) || !length(given) %in% c(1, length(paths))) {
      abort("`", name, "` must be the name of one file, or of one for each of `files`.")
    }
    return(rep_len(unname(given), length(paths)))
  }
  vapply(paths, USE.NAMES = FALSE, FUN.VALUE = "", FUN = function(path) {
    usual <- extensions[c(if (endsWith(path, ".pgen")) "pgen", "bed")]
    candidates <- paste0(
      sub(genotype_pattern, "", path),
      outer(usual, c("", ".zst", ".gz"), paste0)
    )
    Find(is_file, candidates) %||% candidates[1]
  })
}

# `cohort` is from `read_samples()`.
plink_source <- function(path, bim, fam, cohort) {
  encoding <- genotype_encoding(path)
  variants <- read_variants(bim)
  counts <- c(length(cohort$samples), length(variants$id))
  check_genotype_counts(path, encoding, counts, fam, bim)
  part <- list(
    path = enc2utf8(normalizePath(path)),
    stamp = file_stamp(path),
    encoding = encoding,
    header_bytes = bed_header_bytes,
    stored_rows = counts[1],
    first_row = 0,
    used = which(variants$position >= 0),
    variants = variants,
    multiallelic = which(is_multiallelic(variants)),
    has_nonfounders = cohort$has_nonfounders
  )
  new_source(list(part), counts[1], NULL, variants$id[part$used], cohort$samples, cohort$sids)
}

# Either format may go under either extension.
genotype_encoding <- function(path) {
  header <- as.integer(readBin(path, "raw", bed_header_bytes))
  if (length(header) < bed_header_bytes || !identical(header[1:2], c(0x6cL, 0x1bL))) {
    abort(
      quoted(path),
      " is not a PLINK .bed or .pgen file: it does not start with their magic bytes."
    )
  }
  if (header[3] == 0) {
    abort(quoted(path), " is in sample-major order. Convert it with `plink --make-bed`.")
  }
  if (header[3] == 1) "genotype" else "pgen"
}

is_multiallelic <- function(variants) grepl(",", variants$counted, fixed = TRUE)

inform_multiallelic <- function(x) {
  ids <- unlist(lapply(x$parts, function(part) {
    part$variants$id[intersect(part$multiallelic, part$used)]
  }))
  if (length(ids)) {
    inform(
      "There are several ALT alleles at ",
      quoted(ids),
      ". Each such multiallelic variant is read as its count of alleles that are not REF."
    )
  }
}

warn_if_missing_code <- function(x, y, weights, name) {
  if (!is_source(x) || NROW(y) != nrow(x) || !any(lengths(lapply(x$parts, `[[`, "variants")))) {
    return(invisible())
  }
  is_coded <- rowSums(as.matrix(y) == -9, na.rm = TRUE) > 0
  if (is.numeric(weights) && length(weights) == nrow(x)) {
    is_coded <- is_coded & weights > 0
  }
  if (any(is_coded, na.rm = TRUE)) {
    warn(
      "`",
      name,
      "` is -9 at row ",
      quoted(which(is_coded), ""),
      if (length(x$samples)) paste0(" (sample ", quoted(x$samples[which(is_coded)]), ")"),
      ". That is PLINK's code for a missing phenotype, but is taken as a value. ",
      if (name == "y") "Make it NA to leave those samples out." else "Leave those samples out."
    )
  }
}
