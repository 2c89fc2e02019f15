# Predicting from a matrix on disk, which reads only the columns that have a coefficient.

source_predictor <- function(x, path, threads) {
  eta <- rep(as.double(path$a0), each = nrow(x))
  if (nrow(x) == 0) {
    return(eta)
  }
  path$a0[] <- 0
  for (columns in column_blocks(ever_active(path$beta), nrow(x))) {
    block <- engine_source(x[, columns])
    eta <- eta +
      engine_value(engine_predict(block, engine_path(path_on_columns(path, columns)), threads))
  }
  eta
}

# The fitted data again, for a check or a refit: the same columns, counting the same alleles.
check_same_source <- function(fit, x, name) {
  check_time_units(fit, x, name)
  wanted <- if (fit$settings$has_names) fitted_names(fit)
  order <- match_columns(wanted, colnames(x), fit$dim[1], ncol(x), name)
  if (!is.null(order)) {
    x <- x[, order]
  }
  fitted <- fit$settings$variants
  offered <- if (!is.null(fitted)) variant_table(x[, fitted$column])
  if (NROW(offered) != NROW(fitted) || !all(has_alleles(offered, fitted$counted, fitted$other))) {
    abort(
      "`",
      name,
      "` counts different alleles from the data that were fitted. Give the same genotype files ",
      "as in the fit."
    )
  }
  if (NROW(fitted)) {
    check_same_places(fitted, offered, name)
  }
  x
}

# The fit's `needed` columns from `x`, in memory.
read_needed_columns <- function(fit, x, needed) {
  check_time_units(fit, x, "newx")
  fitted <- fit$settings$variants
  fitted <- fitted[fitted$column %in% needed, ]
  offered <- if (NROW(fitted)) variant_table(x)
  is_variant <- needed %in% if (!is.null(offered)) fitted$column
  found <- needed
  found[!is_variant] <- find_columns(fit, x, needed[!is_variant])
  if (!any(is_variant)) {
    return(as.matrix(x[, found]))
  }
  offered <- offered[find_variants(fitted, offered), ]
  check_same_places(fitted, offered, "newx")
  found[is_variant] <- offered$column
  values <- read_source(x[, found], imputes = FALSE)
  is_swapped <- swapped_alleles(fitted, offered)
  warn_if_strand_unknown(fitted, offered)
  for (k in seq_len(nrow(fitted))) {
    counts <- values[, which(is_variant)[k]]
    if (is_swapped[k]) {
      counts <- 2 - counts
    }
    values[, which(is_variant)[k]] <- replace(counts, is.na(counts), fitted$mean[k])
  }
  `rownames<-`(values, rownames(x))
}

find_columns <- function(fit, x, needed) {
  wanted <- if (fit$settings$has_names) fitted_names(fit)
  is_named <- !is.null(wanted) && !is.null(colnames(x)) && all(nzchar(wanted[needed]))
  if (length(needed) == 0 || identical(wanted, colnames(x)) && ncol(x) == fit$dim[1]) {
    return(needed)
  }
  if (is_named && !any(wanted[needed] %in% wanted[duplicated(wanted)])) {
    return(match_columns(wanted[needed], colnames(x), length(needed), -1, "newx"))
  }
  (match_columns(wanted, colnames(x), fit$dim[1], ncol(x), "newx") %||% seq_len(ncol(x)))[needed]
}
