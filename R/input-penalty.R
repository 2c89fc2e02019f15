# Penalty factors, exclusions, groups and limits. An excluded group gets an infinite factor.

# `exclude` and `penalty.factor` may be functions of the training data.
call_filter <- function(value, name, data) {
  if (!is.function(value)) {
    return(value)
  }
  data <- data()
  accepted <- names(formals(value))
  if (!"..." %in% accepted) {
    data <- data[intersect(names(data), accepted)]
  }
  by_name <- sapply(names(data), as.name, simplify = FALSE)
  blaming(paste0("The function `", name, "`"), do.call(value, by_name, envir = list2env(data)))
}

read_exclude <- function(exclude, x, widths) {
  if (is.character(exclude)) {
    unknown <- setdiff(exclude, c(colnames(x), names(widths)))
    if (length(unknown)) {
      abort("`exclude` names columns that `x` lacks: ", quoted(unknown), ".")
    }
    return(union(
      which(colnames(x) %in% exclude),
      which(rep(names(widths) %in% exclude, widths %||% 0))
    ))
  }
  if (is.logical(exclude) && length(exclude)) {
    return(which(per_column(check_complete(exclude, "exclude"), x, widths, "exclude")))
  }
  exclude <- check_numbers(exclude %||% numeric(), "exclude", 1, ncol(x))
  if (any(exclude != round(exclude))) {
    abort("`exclude` must hold whole column numbers.")
  }
  exclude
}

# A factor with one entry per column of x. `group` may instead have one per term.
read_group <- function(group, x, widths) {
  if (is.null(group) || isFALSE(group)) {
    return(NULL)
  }
  if (isTRUE(group)) {
    return(term_groups(x, widths))
  }
  if (!is.atomic(group)) {
    abort("`group` must be a vector of labels that gives the group of each column, or TRUE.")
  }
  factor(per_column(check_complete(group, "group"), x, widths, "group"))
}

# A group for each term, under its name. `model.matrix()` leaves a record of its terms.
term_groups <- function(x, widths) {
  assigned <- attr(x, "assign")
  if (is.null(widths) && length(assigned) == ncol(x)) {
    widths <- rle(as.vector(assigned))$lengths
    names(widths) <- colnames(x)[cumsum(widths) - widths + 1]
  }
  widths <- widths %||% stats::setNames(rep(1, ncol(x)), colnames(x))
  names <- make.unique(names(widths) %||% paste0("V", seq_along(widths)))
  structure(rep(seq_along(widths), widths), levels = names, class = "factor", are_terms = TRUE)
}

# NULL for the plain group lasso.
read_group_sparsity <- function(share, group) {
  if (check_number(share, "group.sparsity", 0, 1) > 0 && is.null(group)) {
    abort("`group.sparsity` needs `group`, to say which columns belong together.")
  }
  if (share > 0) as.double(share)
}

# Returns `factors` (NULL for all 1) and `group` (NULL, or a number per column).
read_penalty <- function(penalty, x, data = NULL) {
  exclude <- read_exclude(call_filter(penalty$exclude, "exclude", data), x, penalty$widths)
  given <- call_filter(penalty$factors, "penalty.factor", data)
  factors <- if (!is.null(given)) check_numbers(given, "penalty.factor", 0, finite = FALSE)
  if (!is.null(penalty$group)) {
    if (!is.null(factors)) {
      names(factors) <- entry_names(given)
    }
    return(group_penalty(penalty$group, factors, exclude))
  }
  if (is.null(factors) && length(exclude) == 0) {
    return(list(factors = NULL, group = NULL))
  }
  factors <- as.vector(factors %||% rep(1, ncol(x)))
  factors <- per_column(factors, x, penalty$widths, "penalty.factor", entry_names(given), 1)
  # As in glmnet, an excluded column counts as 1 when the factors are rescaled to sum to p.
  exclude <- c(exclude, which(is.infinite(factors)))
  factors[exclude] <- 1
  if (any(factors > 0)) {
    factors <- factors / max(factors) / mean(factors / max(factors))
  }
  list(factors = replace(factors, exclude, Inf), group = NULL)
}

# Excluded columns move to a last group of their own.
group_penalty <- function(group, factors, exclude) {
  labels <- replace(as.integer(group), exclude, nlevels(group) + 1L)
  defaults <- sqrt(tabulate(labels, nlevels(group)))
  if (is.null(names(factors))) {
    factors <- factors %||% defaults
    check_count(length(factors), "penalty.factor", nlevels(group), "groups")
  } else {
    # Groups that are the terms may also go by their numbers.
    at <- match(names(factors), levels(group))
    if (all(is.na(at)) && isTRUE(attr(group, "are_terms"))) {
      at <- match(names(factors), seq_len(nlevels(group)))
    }
    if (anyNA(at) || anyDuplicated(at)) {
      abort(
        "`penalty.factor` has the name ",
        quoted(names(factors)[is.na(at) | duplicated(at)]),
        ", which repeats or is not that of a group. The groups are ",
        quoted(levels(group)),
        "."
      )
    }
    factors <- replace(defaults, at, factors)
  }
  present <- sort(unique(labels))
  list(factors = c(as.vector(factors), Inf)[present], group = match(labels, present))
}

read_limits <- function(lower, upper, x, widths) {
  read <- function(limits, name, none, ...) {
    given <- entry_names(limits)
    limits <- as.vector(check_numbers(limits, name, ..., finite = FALSE))
    is_named <- !is.null(given) && any(given %in% c(colnames(x), names(widths)))
    if (length(limits) == 1 && !is_named) {
      if (!is.null(given) && is.finite(limits)) {
        warn(
          "`",
          name,
          "` has the name ",
          quoted(given),
          ", which is not that of a column or term, so ",
          "the limit applies to every column. If that is intended, remove the name with `unname()`."
        )
      }
      return(limits)
    }
    per_column(limits, x, widths, name, given, none)
  }
  lower <- read(lower, "lower.limits", -Inf, upper = 0)
  upper <- read(upper, "upper.limits", Inf, lower = 0)
  if (all(is.infinite(c(lower, upper)))) {
    return(list(lower = NULL, upper = NULL))
  }
  list(lower = rep_len(lower, ncol(x)), upper = rep_len(upper, ncol(x)))
}

# Without `group`, each column is a group.
group_count <- function(group, x) max(group %||% ncol(x))
