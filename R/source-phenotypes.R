#' Traits and covariates in the order of the samples
#'
#' Reads a table of phenotypes or covariates, and lines its rows up with the samples of `x`. A
#' message says how many samples were found. One that is not in the table gets `NA` in every column,
#' and so is left out of a fit to any of them.
#'
#' # The table
#'
#' The header labels the individual IDs `IID`, and any family IDs `FID`, in either case and with or
#' without a leading `#`. Lines above it, empty rows and comments that start with `#` are ignored.
#' Without a header, the first two columns are the family and individual IDs, and the others are
#' named `PHENO1`, `PHENO2` and so on. A `.psam` or `.fam` file is such a table. So is the `.sample`
#' file of a BGEN, whose IDs are `ID_1` and `ID_2` or else its first column, and whose second line
#' gives the types of the columns.
#'
#' Rows may come in any order. They are matched on the individual ID, and on the family ID and the
#' source ID, `SID`, where both the table and `x` have them. A sample with two rows that differ is
#' an error.
#'
#' Fields may be separated by tabs, commas, semicolons, bars or spaces, and may be in double quotes.
#' Text may be UTF-8, UTF-16 with a byte-order mark, Latin-1 or Windows-1252. It may be
#' compressed with Zstandard or, except for UTF-16, with gzip.
#'
#' # Values
#'
#' An empty field, `.`, `NONE`, and `NA`, `NaN`, `N/A` and `#N/A` in either case are missing. A
#' column of numbers becomes numeric, and any other a factor, with a warning if it has numbers too.
#' A column of type `D` in a `.sample` file, other than sex, is a factor. A decimal comma is
#' understood, unless every comma in its column could mark thousands.
#'
#' The number -9 is missing, as in PLINK. In a column whose other values come near it, it may
#' instead be a value. It is then kept if it is about as common as the whole numbers beside it, and
#' a warning says which reading was taken. Give `missing.codes` to decide for yourself.
#'
#' In the column `SEX` of a `.fam`, `.psam` or `.sample` file, `1`, `M` and `male` are male, `2`,
#' `F` and `female` are female, and anything else is missing. The result has the numbers 1 and 2, or
#' is a factor if the file has only letters. In other tables, 0 is an unknown sex only if the rest
#' of the column has those codes and is not all 1, so that a sex coded 0 and 1 stays as it is.
#'
#' A trait with 1 for controls and 2 for cases can be fitted as it is, with `family = "binomial"`.
#' PLINK takes 0 to be missing in such a trait, and so it is in `PHENO1` of a `.fam` or `.psam`.
#' Any other column with just the values 0, 1 and 2 may be a covariate, so it is left as it is, and
#' a message names it.
#'
#' @param file A string: the name of the file.
#' @param x The genotypes, from [plink_matrix()], or anything else that [file_matrix()] takes and
#'   that has named rows.
#' @param ... Not used. The arguments after it must be named.
#' @param missing.codes A numeric vector of the numbers that stand for a missing value, such as
#'   `c(-9, -999)`, or `NA` if none does. By default, -9 does, as described under "Values".
#' @return A data frame with a row for each row of `x`, and the table's columns other than the IDs.
#'   Its row names are the individual IDs, unless they repeat.
#' @seealso `vignette("large-data")`
#' @examples
#' folder <- system.file("extdata", package = "strongnet")
#' x <- plink_matrix(file.path(folder, "cohort.pgen"))
#' traits <- plink_phenotypes(file.path(folder, "traits.tsv"), x)
#' head(traits)
#' @export
plink_phenotypes <- function(file, x, ..., missing.codes = NULL) {
  check_dots(list(...), names(formals(plink_phenotypes)))
  check_file_name(given("file", environment()), "file")
  x <- if (is_on_disk(given("x", environment()))) file_matrix(x)
  if (length(x$samples) == 0) {
    abort("`x` must be genotypes from `plink_matrix()`, or other data on disk with named rows.")
  }
  if (!is.null(missing.codes) && !is.numeric(missing.codes) && !identical(missing.codes, NA)) {
    abort("`missing.codes` must be a vector of numbers, or NA for none.")
  }
  table <- as_sample_table(read_table_text(file, x$samples), !is.null(x$sids))
  rows <- sample_rows(ids_of(x), table, quoted(file))
  if (length(table$columns) == 0) {
    abort(quoted(file), " has no column but the IDs.")
  }
  inform_matched(rows, length(table$lines), quoted(file))
  traits <- sapply(names(table$columns), read_trait, table, rows, missing.codes, simplify = FALSE)
  inform_doubtful_zeros(traits[!toupper(names(traits)) %in% id_trait_labels])
  `rownames<-`(list2DF(traits), if (!anyDuplicated(x$samples)) unname(x$samples))
}

inform_doubtful_zeros <- function(traits) {
  has_doubtful_zeros <- vapply(
    traits,
    function(trait) is.numeric(trait) && setequal(trait[!is.na(trait)], 0:2),
    NA
  )
  if (any(has_doubtful_zeros)) {
    inform(
      "The values of ",
      quoted(names(traits)[has_doubtful_zeros]),
      " are 0, 1 and 2. If 0 means missing, as in PLINK's case-control traits, replace it with ",
      "NA before fitting."
    )
  }
}
