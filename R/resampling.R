# How rows are dealt out at random, for cross-validation, validation, stability selection and StARS
# alike. `resampling-given.R` reads the plans that users give.
#
# A *split* is a list of the numbers of the `train` rows and of the `test` rows. `train_on()` turns
# the first of those into a problem. Splits with the same `draw` make one cross-validation.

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

# The parts of `splits` that lie among `rows`, where they still have both training and test rows.
splits_within <- function(splits, rows) {
  is_inside <- tabulate(rows) > 0
  inside <- function(rows) rows[which(is_inside[rows])]
  splits <- lapply(splits, function(split) {
    replace(split, c("train", "test"), list(inside(split$train), inside(split$test)))
  })
  Filter(function(split) length(split$train) && length(split$test), splits)
}

# A vector of labels, or with `repeats` a matrix that has a column for each. `name` is the argument
# that gave `count`, or NULL if there may be fewer folds where the clusters are too few.
random_folds <- function(count, model, repeats = 1, name = "nfolds") {
  rules <- dealing_rules(model)
  if (length(rules$rows) < 3) {
    abort("Cross-validation needs at least 3 rows.")
  }
  if (rules$is_clustered) {
    check_cluster_count(rules, 3, "Cross-validation")
    if (!is.null(name) && max(rules$cluster) < count) {
      abort(
        "`cluster` has ",
        max(rules$cluster),
        " clusters, which are too few for ",
        count,
        " folds. Lower `",
        name,
        "`."
      )
    }
    count <- min(count, max(rules$cluster))
  }
  one <- function() {
    labels <- spread_to_rows(deal_rows(rules, in_turn(min(count, nrow(model$x)), rules)), rules)
    replace(labels, is.na(labels), 1L)
  }
  if (repeats == 1) one() else replicate(repeats, one())
}

# The rows of each half. The halves of a pair are disjoint, and as equal in size as can be.
draw_halves <- function(model, pairs) {
  rules <- dealing_rules(model)
  if (length(rules$rows) < 6) {
    abort("`x` must have at least 6 rows of positive weight to be split in halves.")
  }
  check_cluster_count(rules, 6, "Stability selection")
  units <- if (rules$is_clustered) rules$cluster else seq_along(rules$rows)
  halves <- lapply(seq_len(pairs), function(pair) {
    dealt <- deal_rows(rules, in_turn(2, rules))
    if (max(units) %% 2 == 1 && (rules$is_clustered || all(is.na(rules$cluster)))) {
      larger <- unique(units[dealt == which.max(tabulate(dealt[!duplicated(units)]))])
      dealt[units == larger[sample.int(length(larger), 1)]] <- NA
    }
    labels <- spread_to_rows(dealt, rules)
    unname(split(seq_along(labels), labels))
  })
  unlist(halves, recursive = FALSE)
}

# Whether each row is in a random `share` of the rows, or of the clusters.
draw_share <- function(model, share) {
  rules <- dealing_rules(model)
  check_cluster_count(rules, 2, "A validation set")
  every_so_often <- function(count) diff(floor(stats::runif(1) + share * 0:count)) > 0
  spread_to_rows(deal_rows(rules, every_so_often), rules) %in% TRUE
}

# `count` splits, each of which trains on `size` of the `rows` rows and tests none.
draw_subsamples <- function(rows, size, count) {
  lapply(seq_len(count), function(k) list(train = sample.int(rows, size), test = integer()))
}

# The `rows` to deal are those that have weight, with one copy of each among imputations. For each,
# any `class` is to be spread evenly, and any `cluster` is to be kept together. Every row of the
# model follows those that have its `unit`.
dealing_rules <- function(model) {
  rows <- which(model$response$weights > 0)
  if (!is.null(model$subject)) {
    rows <- rows[!duplicated(model$subject[rows])]
  }
  response <- response_rows(model$response, rows)
  cluster <- small_strata(response)
  list(
    rows = rows,
    class = family_record(model$given_family)$fold_classes(response$y),
    cluster = if (is.null(model$cluster)) cluster else join_clusters(model$cluster[rows], cluster),
    is_clustered = !is.null(model$cluster),
    unit = independent_units(model)
  )
}

# A number for each row, which it shares with the rows that it depends on.
independent_units <- function(model) model$cluster %||% model$subject %||% seq_len(nrow(model$x))

spread_to_rows <- function(dealt, rules) dealt[match(rules$unit, rules$unit[rules$rows])]

check_cluster_count <- function(rules, least, purpose) {
  if (rules$is_clustered && max(rules$cluster) < least) {
    abort(
      purpose,
      " needs at least ",
      least,
      " clusters, but `cluster` has ",
      max(rules$cluster),
      "."
    )
  }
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

# The clusters, numbered from 1, after those that share one of the `strata` have been joined.
join_clusters <- function(cluster, strata) {
  at <- which(!is.na(strata))
  repeat {
    cluster <- match(cluster, unique(cluster))
    least <- if (length(at)) stats::ave(cluster[at], strata[at], FUN = min) else integer()
    if (all(least == cluster[at])) {
      return(cluster)
    }
    cluster <- stats::ave(replace(cluster, at, least), cluster, FUN = min)
  }
}

# A function that gives the part of each of `count` turns. Clusters come in an order that may hardly
# vary, so each round of theirs takes the parts in a random order.
in_turn <- function(parts, rules) {
  function(count) {
    if (!rules$is_clustered) {
      return(rep_len(seq_len(parts), count))
    }
    rounds <- rep(seq_len(ceiling(count / parts)), each = parts)
    as.integer(order(rounds, sample.int(length(rounds)))[seq_len(count)] - 1) %%
      as.integer(parts) +
      1L
  }
}

# The part that each row goes to. Dealing class by class spreads each as evenly as can be. Clusters
# are then dealt again, whole, in order of their rarest class and their size.
deal_rows <- function(rules, turns) {
  count <- length(rules$rows)
  dealt <- turns(count)
  dealt <- if (is.null(rules$class)) {
    dealt[sample.int(count)]
  } else {
    replace(dealt, order(rules$class, sample.int(count)), dealt)
  }
  is_clustered <- !is.na(rules$cluster)
  if (any(is_clustered)) {
    cluster <- match(rules$cluster[is_clustered], unique(rules$cluster[is_clustered]))
    rarest <- numeric(max(cluster))
    if (rules$is_clustered && !is.null(rules$class)) {
      class <- match(rules$class, unique(rules$class))
      rank <- rank(tabulate(class), ties.method = "first")[class]
      rarest[cluster[order(-rank)]] <- sort(rank, decreasing = TRUE)
    }
    places <- order(order(rarest, tabulate(cluster), sample.int(max(cluster))))
    dealt[is_clustered] <- turns(length(places))[places[cluster]]
  }
  dealt
}
