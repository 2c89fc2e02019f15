# Several completed copies of one data frame, as multiple imputation gives. They are stacked, and
# each of the m copies has weight 1/m.

# The copies, or NULL if `data` is not of that kind. A formula may name the entries of a list.
read_imputations <- function(data, formula = NULL, name = "data") {
  if (inherits(data, "mids")) {
    if (!requireNamespace("mice", quietly = TRUE)) {
      abort("`", name, "` holds imputations from the package mice, which is not installed.")
    }
    data <- unclass(mice::complete(data, "all"))
  }
  is_list <- is.list(data) && !is.data.frame(data) && !is_source(data)
  is_frame <- if (is_list) vapply(data, is.data.frame, NA)
  if (!any(is_frame) || any(names(data) %in% all.vars(formula))) {
    return(NULL)
  }
  if (!all(is_frame)) {
    abort("Imputation ", which(!is_frame)[1], " in `", name, "` is not a data frame.")
  }
  copies <- lapply(unname(data), as.data.frame)
  for (k in seq_along(copies)[-1]) {
    fault <- difference_in_shape(copies[[k]], copies[[1]])
    if (!is.null(fault)) {
      abort(
        "The imputations in `",
        name,
        "` must have the same rows and columns, but number ",
        k,
        fault,
        "."
      )
    }
  }
  copies
}

difference_in_shape <- function(copy, first) {
  odd <- c(setdiff(names(copy), names(first)), setdiff(names(first), names(copy)))
  kind <- function(column) paste(is_labels(column), is_time(column), NCOL(column))
  if (nrow(copy) != nrow(first)) {
    sentence(" has ", nrow(copy), " rows and the first has ", nrow(first))
  } else if (length(odd) || length(copy) != length(first)) {
    paste(" and the first differ in the column(s)", quoted(odd))
  } else if (setequal(rownames(copy), rownames(first)) && any(rownames(copy) != rownames(first))) {
    " has the rows of the first in another order"
  } else {
    odd <- Filter(function(name) kind(copy[[name]]) != kind(first[[name]]), names(first))
    if (length(odd)) paste(" has another type of values than the first in", quoted(odd))
  }
}

# Whether mice used the response to fill the gaps of a predictor.
is_imputed_from_response <- function(data, layout) {
  if (!inherits(data, "mids")) {
    return(FALSE)
  }
  uses <- data$predictorMatrix
  filled <- intersect(unlist(lapply(layout$expressions, all.vars)), names(which(data$nmis > 0)))
  any(uses[rownames(uses) %in% filled, colnames(uses) %in% all.vars(layout$response)] != 0)
}

stack_copies <- function(copies, name = "data") {
  blaming(paste0("Stacking `", name, "`"), do.call(rbind, c(copies, make.row.names = FALSE)))
}

# `data` as it is, or its stack if it holds imputations.
stacked_data <- function(data, name = "data") {
  copies <- read_imputations(data, name = name)
  if (is.null(copies)) data else stack_copies(copies, name)
}

# An argument with an entry for each row of the stack, from its `values` in each copy of `rows`
# rows.
stack_argument <- function(values, name, rows) {
  if (name == "subset" && !is.null(values[[1]])) {
    chosen <- lapply(values, function(subset) kept_rows(list(), rows, subset, NULL))
    return(unlist(Map(`+`, chosen, rows * (seq_along(chosen) - 1L))))
  }
  if (NROW(values[[1]]) %in% c(0, rows * length(values))) {
    return(values[[1]])
  }
  check_count(NROW(values[[1]]), name, rows, "rows of an imputation")
  unname(do.call(if (length(dim(values[[1]])) == 2) rbind else c, values))
}

# How many rows have weight, if the copies of one count once.
weighted_row_count <- function(model) {
  sum(model$response$weights > 0) / (model$settings$copies %||% 1)
}

refuse_imputations <- function(settings, ...) {
  if (isTRUE(settings$copies > 1)) {
    abort(..., " cannot be used when `data` holds several imputations.")
  }
}
