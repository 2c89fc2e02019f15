# Turns the text of a column of traits into numbers or a factor, by PLINK's conventions.

plink_missing_code <- -9
missing_pattern <- "^(|\\.|NONE|(?i)NA|NaN|#?N/A)$"
# Stricter than `as.double()`, which reads the label "0x1F" as 31.
number_pattern <- "^[-+]?([0-9]+\\.?[0-9]*|\\.[0-9]+)([eE][-+]?[0-9]+)?$"
sex_codes <- list(male = c("1", "M", "MALE"), female = c("2", "F", "FEMALE"))
unknown_sex_codes <- c("0", "-9", "NA", "NAN", ".", "U", "UNKNOWN")
# Columns of IDs, in which numbers and other labels mix.
id_trait_labels <- c("PAT", "MAT", "FATHER", "MOTHER", "SID")

# The column `name` of a sample table, at these `rows`. What a code means is judged from all of the
# rows, so that it does not depend on which samples are used.
read_trait <- function(name, table, rows, missing_codes) {
  text <- table$columns[[name]]
  text[grepl(missing_pattern, text, perl = TRUE)] <- NA
  label <- toupper(name)
  if (label == "SEX") {
    text <- standard_sexes(text, rows, table$kind != "other")
  }
  numbers <- read_numbers(text, table$separator)
  is_label <- (!is.na(text) & is.na(numbers))[rows] %in% TRUE
  is_discrete <- identical(table$types[[name]], "D") && label != "SEX"
  if (is.null(missing_codes)) {
    is_judged <- !any(is_label) && !is_discrete && plink_missing_code %in% numbers[rows]
    missing_codes <- if (!is_judged || is_missing_code(numbers, name)) plink_missing_code
  }
  is_coded <- !is.na(numbers) & numbers %in% missing_codes
  if (table$kind == "pedigree" && label %in% c("PHENO", "PHENO1")) {
    is_coded <- is_coded | is_unknown_status(replace(numbers, is_coded, NA), name)
  }
  text <- replace(text, is_coded, NA)[rows]
  if (!any(is_label) && !is_discrete) {
    return(replace(numbers, is_coded, NA)[rows])
  }
  if (!is_discrete && !label %in% id_trait_labels) {
    warn_if_numbers(text, is_label, name, table$lines[rows])
  }
  factor(text)
}

# NA for a field that is not a number.
read_numbers <- function(text, separator) {
  digits <- sub("\u2212", "-", text, fixed = TRUE)
  if (has_decimal_commas(digits, separator)) {
    digits <- sub(",", ".", digits, fixed = TRUE)
  }
  as.double(replace(digits, !grepl(number_pattern, digits, perl = TRUE), NA))
}

# Semicolons separate the fields where the comma is the decimal mark. Elsewhere 1,234 is ambiguous.
has_decimal_commas <- function(text, separator) {
  with_commas <- grep("^[-+]?[0-9.]*,", text, value = TRUE)
  may_be_thousands <- all(grepl("^[-+]?[1-9][0-9]{0,2},[0-9]{3}$", with_commas))
  length(with_commas) > 0 &&
    !any(grepl("^[-+]?[0-9,]*\\.", text)) &&
    (separator == ";" || !may_be_thousands)
}

warn_if_numbers <- function(text, is_label, name, lines) {
  if (any(!is.na(text) & !is_label) || all(grepl("^[-+$]?[0-9][0-9.,' ]*%?$", text[is_label]))) {
    at <- which(is_label)[1]
    warn(
      "Column ",
      quoted(name),
      " is read as a factor, because ",
      quoted(text[at]),
      " on line ",
      lines[at],
      " is not a plain number. Write a missing value as NA."
    )
  }
}

# One spelling for each sex, and NA if it is unknown. Outside PLINK's and Oxford's own formats, 0
# may be a sex, so it is unknown only where the sexes plainly have PLINK's codes.
standard_sexes <- function(text, rows, is_specified) {
  code <- sub("\\.0+$", "", toupper(text))
  sex <- rep(1:2, lengths(sex_codes))[match(code, unlist(sex_codes))]
  # Another row may be no sample's, but a total or a line of units.
  is_valid <- !is.na(sex) | code %in% c(NA, "0", "-9")
  is_like_plink <- all(is_valid[rows], na.rm = TRUE) && any(!is.na(sex) & code != "1")
  if (!is_specified && !is_like_plink) {
    return(text)
  }
  if (any(code %in% 1:2)) as.character(sex) else text[match(sex, sex, incomparables = NA)]
}

# Whether -9 stands for a missing value. That is in doubt if the other `numbers` come near it. It is
# then taken as a value if it is about as common as the whole numbers beside it.
is_missing_code <- function(numbers, name) {
  others <- numbers[is.finite(numbers) & numbers != plink_missing_code]
  spread <- max(stats::sd(others), 1, na.rm = TRUE)
  if (!any(others < 0) || min(others) - spread > plink_missing_code) {
    return(TRUE)
  }
  count <- function(value) sum(numbers == value, na.rm = TRUE)
  beside <- max(vapply(plink_missing_code + c(-3:-1, 1:3), count, 1L))
  is_code <- count(plink_missing_code) > 3 * beside
  warn(
    "Column ",
    quoted(name),
    " has -9, which is PLINK's code for a missing value, among other negative values. It is ",
    if (is_code) {
      "taken to be missing. Give `missing.codes = NA` to keep it, or `missing.codes = -9` to agree."
    } else {
      "kept as a value. Give `missing.codes = -9` to drop it, or `missing.codes = NA` to agree."
    }
  )
  is_code
}

# The zeros in the phenotype of a .fam or .psam that has 1 for controls and 2 for cases.
is_unknown_status <- function(numbers, name) {
  is_unknown <- numbers %in% 0 & all(numbers %in% c(NA, 0:2)) & 2 %in% numbers
  if (any(is_unknown)) {
    inform("As in PLINK, 0 is missing in ", quoted(name), ", where controls are 1 and cases are 2.")
  }
  is_unknown
}
