# The `read_y` entries of the family records, which check `y` and encode it as numbers.

read_column <- function(y, name, ..., lower = -Inf) {
  if (is.factor(y) || is.character(y)) {
    abort(
      "`",
      name,
      "` holds labels, but this family needs numbers. To predict classes, set `family` to ",
      if (is.ordered(y)) "\"ordinal\"." else "\"binomial\" or \"multinomial\"."
    )
  }
  if (NCOL(y) != 1) {
    abort(
      "`",
      name,
      "` has ",
      NCOL(y),
      " columns, but this `family` takes one. For several numeric responses, use `family = ",
      "\"mgaussian\"`."
    )
  }
  list(y = as.vector(check_numbers(y, name, lower)))
}

read_columns <- function(y, name, ...) {
  names <- colnames(y) %||% paste0("y", seq_len(NCOL(y)))
  list(y = as.matrix(check_numbers(y, name)), names = names)
}

# Labels, or a matrix of counts, as a matrix of proportions.
read_classes <- function(y, name, weights, classnames = NULL) {
  if (NCOL(y) > 1) {
    counts <- check_numbers(y, name, lower = 0)
    totals <- rowSums(counts)
    classnames <- classnames %||% colnames(y) %||% as.character(seq_len(ncol(y)))
    check_count(ncol(y), name, length(classnames), "classes", "column")
    shares <- counts / replace(totals, totals == 0, 1)
    return(list(y = shares, weights = weights * totals, classnames = classnames))
  }
  if (is.numeric(y)) {
    check_numbers(y, name)
  } else {
    check_complete(y, name)
  }
  seen <- if (is.factor(y)) y else as.vector(y)
  # A row of weight 0 brings no class of its own.
  if (any(weights > 0)) {
    seen[weights == 0 & !seen %in% seen[weights > 0]] <- seen[which.max(weights)]
  }
  labels <- sort(unique(seen))
  if (is.null(classnames)) {
    classnames <- unique(as.character(labels))
    if (length(classnames) == 1) {
      classnames <- complete_classes(y, classnames)
    }
    if (length(classnames) > 1000) {
      abort(
        "`",
        name,
        "` has ",
        length(classnames),
        " classes, which is more than the limit of 1000. If it is a measurement, use another ",
        "`family`."
      )
    }
  }
  class <- match(as.character(labels), classnames)[match(seen, labels)]
  if (anyNA(class)) {
    abort("`", name, "` has classes that were not fitted: ", quoted(unique(y[is.na(class)])), ".")
  }
  indicators <- matrix(0, length(y), length(classnames))
  indicators[cbind(seq_along(class), class)] <- 1
  list(y = indicators, classnames = classnames)
}

# A y with one class still gets a null model, which needs a name for the other class.
complete_classes <- function(y, label) {
  usual <- list(levels(y), c("0", "1"), c("FALSE", "TRUE"), c(label, paste("not", label)))
  Find(function(names) length(names) == 2 && label %in% names, usual)
}

read_two_classes <- function(y, name, weights, classnames = NULL) {
  if (NCOL(y) == 1 && is.double(y) && length(unique(y)) > 2 && !anyNA(y) && any(y != round(y))) {
    abort(
      "`",
      name,
      "` has more than two distinct values, but \"binomial\" takes two classes. If they are ",
      "proportions, give them as `cbind(1 - y, y)`."
    )
  }
  response <- read_classes(y, name, weights, classnames)
  if (ncol(response$y) != 2) {
    abort(
      "`",
      name,
      "` has ",
      ncol(response$y),
      " classes, but \"binomial\" takes two. ",
      "Use `family = \"multinomial\"`."
    )
  }
  response$y <- response$y[, 2]
  response
}

# The columns of `y` come out as (start,) stop and status. Times that differ only by rounding are
# tied, as in `coxph()`.
read_survival <- function(y, name, ...) {
  strata <- attr(y, "strata")
  if (inherits(y, "Surv") && !attr(y, "type") %in% c("right", "counting")) {
    abort("`", name, "` must be right-censored or (start, stop] data, not ", attr(y, "type"), ".")
  }
  layouts <- list(c("start", "stop", "status"), c("time", "status"))
  columns <- Find(function(names) all(names %in% colnames(y)), layouts)
  if (is.null(columns)) {
    abort("`", name, "` must be a `Surv` object, or a matrix with columns \"time\" and \"status\".")
  }
  y <- check_numbers(unclass(y)[, columns, drop = FALSE], name)
  refuse <- function(is_bad, fault) {
    if (any(is_bad)) abort("`", name, "` has ", fault, " at row ", which(is_bad)[1], ".")
  }
  # As `Surv()` does, take 1 and 2 to mean censored and dead.
  if (max(y[, ncol(y)], 0) == 2 && all(y[, ncol(y)] %in% 1:2)) {
    y[, ncol(y)] <- y[, ncol(y)] - 1
  }
  refuse(!y[, ncol(y)] %in% 0:1, "a status other than 0 or 1")
  if (ncol(y) == 2) {
    refuse(y[, 1] < 0, "a negative time")
  }
  if (ncol(y) == 3) {
    refuse(y[, 1] >= y[, 2], "a start that is not before its stop")
  }
  y[] <- blaming(paste0("Tying the times of `", name, "`"), survival::aeqSurv(as_surv(y)))
  if (!is.null(strata)) {
    check_count(length(check_complete(strata, "strata")), "strata", nrow(y), "rows")
    strata <- factor(strata)
  }
  list(y = y, strata = if (!is.null(strata)) as.integer(strata), strata_names = levels(strata))
}

as_surv <- function(y) {
  if (ncol(y) == 2) survival::Surv(y[, 1], y[, 2]) else survival::Surv(y[, 1], y[, 2], y[, 3])
}
