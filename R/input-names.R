# Lines up an argument that has an entry per row or per column, by its names.
# The help page in help-names.R states the rules.

# A column without a name is known by its turn among those.
fill_blank_names <- function(names) {
  blank <- is.na(names) | !nzchar(names)
  replace(names, blank, paste0("<unnamed ", seq_len(sum(blank)), ">"))
}

# Where each of the `wanted` names is among those `given`, or NULL to go by position.
name_order <- function(given, wanted, name, of, warns = TRUE) {
  if (is.null(given) || is.null(wanted) || identical(given, wanted)) {
    return(NULL)
  }
  given <- as_utf8(replace(given, is.na(given), ""))
  wanted <- as_utf8(replace(wanted, is.na(wanted), ""))
  found <- match(fill_blank_names(wanted), fill_blank_names(given))
  repeated <- intersect(wanted, c(wanted[duplicated(wanted)], given[duplicated(given)]))
  repeated <- setdiff(repeated, "")
  if (!anyNA(found) && length(repeated) == 0) {
    return(found)
  }
  if (!is_respelled(given, wanted) && are_identifiers(given, wanted, name, of, warns)) {
    fault <- if (length(repeated)) {
      paste(quoted(repeated), "repeats and is ambiguous")
    } else {
      paste("it has no entry for", quoted(wanted[is.na(found)]))
    }
    abort("`", name, "` cannot be matched to the ", of, " by name, as ", fault, ".")
  }
  NULL
}

# The same names in the same order, with some left blank, or as R rewrites them: `lm()` adds a
# prefix, and a data frame makes them valid and unique.
is_respelled <- function(given, wanted) {
  if (length(given) != length(wanted)) {
    return(FALSE)
  }
  is_prefixed <- endsWith(given, wanted) & !given %in% wanted
  all(given == wanted | given == "" | is_prefixed) ||
    identical(make.names(given, unique = TRUE), make.names(wanted, unique = TRUE))
}

# Names that repeat are labels, such as a row's class, unless they cover most of those wanted.
are_identifiers <- function(given, wanted, name, of, warns) {
  is_shared <- setdiff(wanted, "") %in% given
  if (anyDuplicated(given, incomparables = "")) {
    return(sum(is_shared) > length(is_shared) / 2)
  }
  if (warns && !any(is_shared) && length(given) == length(wanted)) {
    warn(
      "None of the names in `",
      name,
      "` is among the ",
      of,
      ", so its entries are matched by position."
    )
  }
  any(is_shared)
}

row_labels <- function(x) {
  if (is_source(x)) {
    has_genotypes <- any(lengths(lapply(x$parts, `[[`, "variants")) > 0)
    return(if (!is.null(x$samples)) structure(unname(x$samples), are_samples = has_genotypes))
  }
  if (is.data.frame(x)) {
    row_names_of(x)
  } else if (length(dim(x)) > 1) {
    rownames(x)
  } else {
    names(x)
  }
}

# `value` for the rows with these `labels`, which come from `row_labels()`. It is taken as it is,
# unless it has more entries than rows, the rows are a genotype file's samples, or `by_name` is set.
match_rows <- function(value, labels, name, by_name = state$control$match.rows) {
  given <- row_labels(value)
  are_samples <- isTRUE(attr(labels, "are_samples"))
  labels <- as.vector(labels)
  if (is.null(given) || is.null(labels) || identical(given, labels)) {
    return(value)
  }
  if (!by_name && !are_samples && length(given) <= length(labels)) {
    warn_if_reordered(given, labels, name)
    return(value)
  }
  order <- row_order(given, labels, name, are_samples)
  if (is.null(order)) {
    return(value)
  }
  # A deliberate shuffle, as in a permutation test, must not be undone in silence.
  if (is.unsorted(order)) {
    inform(
      "`",
      name,
      "` was reordered so that its names match those of the rows. Use `unname()` on it to keep ",
      "its own order."
    )
  }
  `attr<-`(take_rows(value, order), "strata", attr(value, "strata")[order])
}

# Where each of `labels` is among the `given` names, or NULL if those names only number the rows.
row_order <- function(given, labels, name, are_samples) {
  if (!are_samples) {
    return(if (!are_positions(given, labels, name)) name_order(given, labels, name, "rows", FALSE))
  }
  if (!is_numbering(given) || all(labels %in% given)) {
    name_order(given, labels, name, "samples", TRUE)
  }
}

warn_if_reordered <- function(given, labels, name) {
  if (length(given) == length(labels) && !anyDuplicated(labels) && all(labels %in% given)) {
    warn(
      "`",
      name,
      "` has the names of the rows in another order, and is used in its own order. If that is ",
      "intended, as in a permutation test, remove its names with `unname()`. To line it up by ",
      "name, call `strongnet.control(match.rows = TRUE)`.",
      class = "strongnet_row_order"
    )
  }
}

is_numbering <- function(names) identical(names, as.character(seq_along(names)))

# R numbers rows afresh at many steps, and a lagged series is shifted on purpose.
are_positions <- function(given, labels, name) {
  is_numbered <- is_numbering(given) || is_numbering(labels)
  shifts <- setdiff(match(given, labels) - seq_along(given), NA)
  is_doubtful <- length(given) == length(labels) &&
    if (is_numbered) setequal(given, labels) else length(shifts) == 1 && shifts != 0
  if (is_doubtful) {
    warn(
      "`",
      name,
      "` is matched to the rows by position, although its names suggest another order. Check ",
      "that it lines up with them."
    )
  }
  is_numbered || is_doubtful
}

# A matrix with a column per class or response, in the order of `responses`.
match_responses <- function(value, responses, name) {
  order <- if (NCOL(value) == length(responses)) {
    name_order(colnames(value), responses, name, "classes or responses", warns = FALSE)
  }
  if (is.null(order)) value else value[, order, drop = FALSE]
}

entry_names <- function(value) names(if (is.null(dim(value))) value else drop(as.matrix(value)))

# An entry for each column of `x`, from one for each column or each term. `widths` has the number
# of columns in each named term of a data frame or formula. If there is a `default`, `value` may
# name only some columns and terms.
per_column <- function(value, x, widths, name, given = entry_names(value), default = NULL) {
  # Without names of its own, a column goes by the one that a fit gives it.
  columns <- colnames(x) %||%
    if (setequal(given, paste0("V", seq_along(given)))) {
      paste0("V", seq_len(ncol(x)))
    }
  if (!is.null(default) && names_only_some(given, columns, widths, name)) {
    at <- match(columns, given)
    of_terms <- rep(match(names(widths), given), widths %||% 0)
    at[is.na(at)] <- of_terms[is.na(at)]
    return(ifelse(is.na(at), default, value[at]))
  }
  is_by_term <- !is.null(widths) &&
    length(value) == length(widths) &&
    (length(value) != ncol(x) || sum(given %in% names(widths)) > sum(given %in% columns))
  if (is_by_term) {
    return(rep(value[name_order(given, names(widths), name, "terms") %||% TRUE], widths))
  }
  if (!is.null(default) && !is.null(given) && length(value) < ncol(x)) {
    unknown <- setdiff(given, c(columns, names(widths)))
    if (length(unknown)) {
      abort("`", name, "` has names that are not those of columns or terms: ", quoted(unknown), ".")
    }
  }
  order <- name_order(given, columns, name, "columns of `x`")
  check_count(length(value), name, ncol(x), "columns of `x`")
  value[order %||% TRUE]
}

# Whether `given` names some of the columns and terms, but is no whole list of either.
names_only_some <- function(given, columns, widths, name) {
  known <- c(columns, names(widths))
  is_whole <- all(columns %in% given) || (!is.null(widths) && all(names(widths) %in% given))
  if (is_whole || !any(given %in% known) || anyDuplicated(given) || !all(nzchar(given))) {
    return(FALSE)
  }
  unknown <- setdiff(given, known)
  if (length(unknown) && length(given) < length(columns) && length(given) != length(widths)) {
    abort("`", name, "` names ", quoted(unknown), ", which is no column or term of `x`.")
  }
  length(unknown) == 0
}

# A square matrix, with its rows and columns both in the order of `variables`.
match_square <- function(square, variables, name) {
  if (length(dim(square)) != 2 || nrow(square) != ncol(square)) {
    return(square)
  }
  rows <- row_labels(square) %||% colnames(square)
  columns <- colnames(square) %||% rows
  order <- function(given, ...) {
    name_order(given, variables %||% columns, name, "variables", ...) %||% TRUE
  }
  square[order(rows, warns = FALSE), order(columns), drop = FALSE]
}

fitted_names <- function(fit) {
  rownames(if (is.list(fit$beta)) fit$beta[[1]] else fit$beta)
}

# Where each of the `wanted` names is in `given`. Either may be NULL, or repeat a name.
match_columns <- function(wanted, given, count, given_count, name) {
  by_position <- function() {
    if (given_count != count) {
      abort(
        "`",
        name,
        "` must have the ",
        count,
        " columns that were fitted, not ",
        given_count,
        "."
      )
    }
    NULL
  }
  if (is.null(wanted) || is.null(given) || identical(wanted, given)) {
    return(by_position())
  }
  wanted <- fill_blank_names(wanted)
  given <- fill_blank_names(given)
  found <- match(wanted, given)
  if (all(is.na(found)) && given_count == count) {
    warn(
      "None of the column names of `",
      name,
      "` occurs in the fit, so its columns are matched by position."
    )
    return(NULL)
  }
  if (anyNA(found)) {
    abort("`", name, "` lacks the column(s) ", quoted(wanted[is.na(found)]), ".")
  }
  repeated <- intersect(wanted, c(wanted[duplicated(wanted)], given[duplicated(given)]))
  if (length(repeated) && !identical(wanted, given)) {
    abort(
      "The columns of `",
      name,
      "` cannot be matched by name, as ",
      quoted(repeated),
      " repeats. Give them in the fitted order."
    )
  }
  found
}
