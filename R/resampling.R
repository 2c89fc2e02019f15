# How rows are dealt out, for cross-validation, validation, stability selection and StARS alike.
#
# A *split* is a list of the numbers of the `train` rows and of the `test` rows. `train_on()` turns
# the first of those into a problem.

new_split <- function(test, rows) list(train = seq_len(rows)[-test], test = test)

# A split for each fold of each column of `foldid`, named by its label. Its `draw` is that column.
fold_splits <- function(foldid) {
  draws <- if (NCOL(foldid) > 1) unname(asplit(foldid, 2)) else list(foldid)
  splits <- Map(draws, seq_along(draws), f = function(labels, draw) {
    folds <- split(seq_along(labels), labels, drop = TRUE)
    lapply(folds, function(test) c(new_split(test, length(labels)), draw = draw))
  })
  unlist(splits, recursive = FALSE)
}

# A vector of labels, or with repeats a matrix that has a column for each.
read_repeats <- function(foldid, nfolds, repeats, model) {
  count <- check_number(repeats %||% NCOL(foldid %||% 1), "repeats", 1, 1000, whole = TRUE)
  if (!is.null(foldid) && NCOL(foldid) != count) {
    abort("`foldid` must have a column for each of the ", count, " `repeats`.")
  }
  one <- function(labels) {
    if (is.null(labels)) random_folds(nfolds, model) else read_folds(labels, model)
  }
  if (count == 1) {
    one(foldid)
  } else {
    do.call(cbind, lapply(seq_len(count), function(k) one(foldid[, k])))
  }
}

read_folds <- function(foldid, model) {
  if (!is.atomic(foldid)) {
    abort("`foldid` must be a vector that gives the fold of each row.")
  }
  if (is.null(model$rows) || length(foldid) == model$total_rows) {
    foldid <- match_rows(foldid, model$row_labels, "foldid", model$by_name)
    foldid <- foldid[model$rows %||% TRUE]
  } else {
    labels <- `attributes<-`(model$row_labels[model$rows], attributes(model$row_labels))
    foldid <- match_rows(foldid, labels, "foldid", model$by_name)
  }
  check_count(length(foldid), "foldid", nrow(model$x), "rows of `x`")
  check_complete(foldid, "foldid")
  warn_if_sets_split(foldid[model$response$weights > 0], dealing_rules(model)$cluster)
  foldid
}

warn_if_sets_split <- function(foldid, cluster) {
  is_split <- foldid != foldid[match(cluster, cluster)] & !is.na(cluster)
  if (sum(cluster %in% cluster[is_split]) > length(foldid) / 2) {
    warn(
      "`foldid` splits small strata among the folds, so few held-out rows can be compared with ",
      "one another. Give all the rows of a stratum the same fold, or leave `foldid` out."
    )
  }
}

random_folds <- function(nfolds, model) {
  nfolds <- check_number(nfolds, "nfolds", 3, whole = TRUE)
  rules <- dealing_rules(model)
  if (length(rules$rows) < 3) {
    abort("Cross-validation needs at least 3 rows.")
  }
  rows <- nrow(model$x)
  replace(rep(1L, rows), rules$rows, deal_rows(rules, min(nfolds, rows)))
}

# The rows of each half. The halves of a pair are disjoint, and as equal in size as can be.
draw_halves <- function(model, pairs) {
  rules <- dealing_rules(model)
  if (length(rules$rows) < 6) {
    abort("`x` must have at least 6 rows of positive weight to be split in halves.")
  }
  halves <- lapply(seq_len(pairs), function(pair) {
    dealt <- deal_rows(rules, 2)
    if (length(dealt) %% 2 == 1 && all(is.na(rules$cluster))) {
      dealt[which(dealt == 1)[sample.int(sum(dealt == 1), 1)]] <- NA
    }
    unname(split(rules$rows, dealt))
  })
  unlist(halves, recursive = FALSE)
}

# `count` splits, each of which trains on `size` of the `rows` rows and tests none.
draw_subsamples <- function(rows, size, count) {
  lapply(seq_len(count), function(k) list(train = sample.int(rows, size), test = integer()))
}

# The `rows` that have weight. For each, any `class` is to be spread evenly, and any `cluster` is to
# be kept together.
dealing_rules <- function(model) {
  family <- family_record(model$settings)
  rows <- which(model$response$weights > 0)
  response <- response_rows(model$response, rows)
  list(rows = rows, class = family$fold_classes(response$y), cluster = small_strata(response))
}

# Each row's stratum, or NA unless that is a small one, such as a matched set. Its rows are only
# ever compared with one another, so a part of it would be of little use.
small_strata <- function(response) {
  strata <- response$strata
  if (is.null(strata)) {
    return(rep(NA_integer_, length(response$weights)))
  }
  sizes <- tabulate(strata)
  is_event <- response$y[, ncol(response$y)] > 0
  events <- strata[is_event]
  times <- response$y[is_event, ncol(response$y) - 1]
  has_several_times <- seq_along(sizes) %in% events[times != times[match(events, events)]]
  is_small <- (sizes <= 10 | !has_several_times) & sizes <= length(strata) / 5
  replace(strata, !is_small[strata], NA)
}

# The part that each row goes to. Dealing class by class spreads each as evenly as can be. Clusters
# are then dealt again, whole and in order of size.
deal_rows <- function(rules, parts) {
  count <- length(rules$rows)
  dealt <- rep_len(seq_len(parts), count)
  dealt <- if (is.null(rules$class)) {
    sample(dealt)
  } else {
    replace(dealt, order(rules$class, sample.int(count)), dealt)
  }
  is_clustered <- !is.na(rules$cluster)
  if (any(is_clustered)) {
    cluster <- match(rules$cluster[is_clustered], unique(rules$cluster[is_clustered]))
    turns <- order(order(tabulate(cluster), sample.int(max(cluster))))
    dealt[is_clustered] <- rep_len(seq_len(parts), length(turns))[turns[cluster]]
  }
  dealt
}
