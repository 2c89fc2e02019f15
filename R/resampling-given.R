# The clusters, folds and splits that users give. They count the rows of the data as given, before
# any was left out, or those of one imputation.

given_rows <- function(model) model$subject %||% model$rows %||% seq_len(nrow(model$x))

given_row_count <- function(model) model$given_count %||% model$total_rows

# `model`, with a number for each row's `cluster`, and among imputations for its `subject`.
with_clusters <- function(model, data) {
  if (!is.null(data$copies)) {
    model$given_count <- model$total_rows %/% data$copies
    model$subject <- (model$rows - 1L) %% model$given_count + 1L
  }
  if (!is.null(data$cluster)) {
    labels <- read_row_labels(data$cluster, "cluster", "cluster", model)
    model$cluster <- match(labels, unique(labels))
    model$cluster <- model$cluster[match(given_rows(model), given_rows(model))]
  }
  model
}

# A label for each row of the model. There may be one for each row as given, or each that is fitted.
read_row_labels <- function(labels, name, meaning, model) {
  if (!is.atomic(labels) || NCOL(labels) != 1) {
    abort("`", name, "` must be a vector that gives the ", meaning, " of each row.")
  }
  if (is.null(model$rows) || length(labels) == given_row_count(model)) {
    labels <- match_rows(labels, model$row_labels, name, model$by_name)
    labels <- labels[model$subject %||% model$rows %||% TRUE]
  } else if (length(labels) == model$total_rows) {
    labels <- labels[model$rows]
  } else {
    fitted <- `attributes<-`(model$row_labels[given_rows(model)], attributes(model$row_labels))
    labels <- match_rows(labels, fitted, name, model$by_name)
  }
  check_count(length(labels), name, nrow(model$x), "rows of `x`")
  check_complete(labels, name)
}

# A vector of labels, or a matrix that has a column for each repeat.
read_folds <- function(foldid, model, name = "foldid") {
  if (NCOL(foldid) > 1) {
    columns <- lapply(seq_len(ncol(foldid)), function(k) read_folds(foldid[, k], model, name))
    return(do.call(cbind, columns))
  }
  foldid <- read_row_labels(foldid, name, "fold", model)
  used <- which(model$response$weights > 0)
  units <- independent_units(model)[used]
  refuse_parted(used[foldid[used] != foldid[used][match(units, units)]], model, name)
  rules <- dealing_rules(model)
  warn_if_sets_split(foldid[rules$rows], rules$cluster, name)
  foldid
}

# `rows` are on another side of a split than rows that they depend on.
refuse_parted <- function(rows, model, name) {
  if (length(rows)) {
    abort(
      "`",
      name,
      "` parts row ",
      given_rows(model)[rows[1]],
      if (is.null(model$cluster)) {
        " from its other imputations"
      } else {
        " from others of its `cluster`"
      },
      ", so the test rows would not be independent of the training rows."
    )
  }
}

check_clusters_whole <- function(split, model, name) {
  used <- lapply(split[c("train", "test")], function(rows) rows[model$response$weights[rows] > 0])
  units <- independent_units(model)
  refuse_parted(used$test[units[used$test] %in% units[used$train]], model, name)
}

warn_if_sets_split <- function(foldid, cluster, name) {
  is_split <- foldid != foldid[match(cluster, cluster)] & !is.na(cluster)
  if (sum(cluster %in% cluster[is_split]) > length(foldid) / 2) {
    warn(
      "`",
      name,
      "` splits small strata among the folds, so few held-out rows can be compared with one ",
      "another. Give all the rows of a stratum the same fold, or let the folds be drawn at random."
    )
  }
}

# From a list of splits, or one of rsample's sets of them. The repeats of a set have two `id`s.
read_splits <- function(splits, model, name = "splits") {
  draws <- 1L
  if (inherits(splits, "rset")) {
    draws <- if ("id2" %in% names(splits)) match(splits$id, unique(splits$id)) else 1L
    splits <- splits$splits
    check_same_order(splits[[1]]$data, model$columns, name)
  }
  is_one <- inherits(splits, "rsplit") || all(c("train", "test") %in% names(splits))
  if (!is.list(splits) || is.data.frame(splits) || is_one || length(splits) < 2) {
    abort(
      "`",
      name,
      "` must be a list of at least 2 splits, each a list of `train` and `test` rows, or an ",
      "rsample `rset`. For a single split, see `validation` in `?strongnet`."
    )
  }
  labels <- names(splits) %||% character(length(splits))
  labels <- ifelse(nzchar(labels), labels, seq_along(splits))
  places <- paste0(name, "[[", seq_along(splits), "]]")
  splits <- Map(c, Map(read_split, splits, places, list(model)), draw = draws)
  stats::setNames(splits, labels)
}

# rsample's splits hold the data that they were made for. A column with the same values in another
# order shows that the rows have been sorted since.
check_same_order <- function(made_for, data, name) {
  for (column in intersect(names(made_for), names(data))) {
    pair <- lapply(list(made_for[[column]], data[[column]]), as.vector)
    is_plain <- is.atomic(pair[[1]]) && is.atomic(pair[[2]])
    if (
      is_plain && !identical(pair[[1]], pair[[2]]) && identical(sort(pair[[1]]), sort(pair[[2]]))
    ) {
      abort(
        "`",
        name,
        "` was made for the rows in another order, as the column `",
        column,
        "` shows."
      )
    }
  }
}

read_split <- function(split, name, model) {
  total <- given_row_count(model)
  if (inherits(split, "rsplit")) {
    check_count(NROW(split$data), name, total, "rows of the data", "row")
    test <- if (anyNA(split$out_id)) setdiff(seq_len(total), split$in_id) else split$out_id
    split <- list(train = split$in_id, test = test)
  }
  if (!is.list(split) || !all(c("train", "test") %in% names(split))) {
    abort("`", name, "` must be a list with the entries `train` and `test`.")
  }
  counts <- lapply(c(train = "train", test = "test"), function(part) {
    count_rows(split[[part]], paste0(name, "$", part), total)
  })
  shared <- which(counts$train > 0 & counts$test > 0)
  if (length(shared)) {
    abort(
      "`",
      name,
      "` has row ",
      shared[1],
      " in both `train` and `test`, which must not overlap."
    )
  }
  split <- list(
    train = rep(seq_len(nrow(model$x)), counts$train[given_rows(model)]),
    test = which(counts$test[given_rows(model)] > 0)
  )
  for (part in names(split)) {
    if (!any(model$response$weights[split[[part]]] > 0)) {
      abort("`", name, "$", part, "` has no row that is fitted and has a positive weight.")
    }
  }
  check_clusters_whole(split, model, name)
  split
}

# How often each of `total` rows is chosen by `rows`.
count_rows <- function(rows, name, total) {
  if (is.logical(rows)) {
    check_count(length(rows), name, total, "rows")
    return(as.integer(check_complete(rows, name)))
  }
  rows <- check_numbers(rows, name, 1, total)
  if (any(rows != round(rows))) {
    abort("`", name, "` must hold whole row numbers.")
  }
  tabulate(rows, total)
}
