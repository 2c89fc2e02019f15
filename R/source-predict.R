# Predicting from a matrix on disk, which reads only the columns that have a coefficient.

source_predictor <- function(x, path, threads) {
  eta <- rep(as.double(path$a0), each = nrow(x))
  path$a0[] <- 0
  for (columns in column_blocks(ever_active(path$beta), nrow(x))) {
    block <- read_source(x[, columns], threads = threads)
    eta <- eta + as.vector(linear_predictor(block, path_on_columns(path, columns), NULL, threads))
  }
  eta
}

# The fitted data again, for a check or a refit: the same columns, counting the same alleles.
check_same_source <- function(fit, x, name) {
  wanted <- if (fit$settings$has_names) fitted_names(fit)
  order <- match_columns(wanted, colnames(x), fit$dim[1], ncol(x), name)
  if (!is.null(order)) {
    x <- x[, order]
  }
  fitted <- fit$settings$variants
  if (!is.null(fitted) && !identical(variant_table(x[, fitted$column])$counted, fitted$counted)) {
    abort("`", name, "` does not count the alleles that were fitted.")
  }
  x
}

# The fit's `needed` columns from `x`, in memory.
read_needed_columns <- function(fit, x, needed) {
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
  found[is_variant] <- offered$column
  values <- read_source(x[, found], imputes = FALSE)
  is_swapped <- swapped_alleles(fitted, offered)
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

find_variants <- function(fitted, offered) {
  in_place <- match(fitted$column, offered$column)
  fields <- c("id", "chromosome", "position", "counted", "other")
  if (identical(as.list(offered[in_place, fields]), as.list(fitted[fields]))) {
    return(in_place)
  }
  is_relevant <- offered$id %in% fitted$id
  offered <- offered[is_relevant, ]
  repeated <- c(fitted$id[fitted$is_repeated], offered$id[duplicated(offered$id)])
  key <- function(v) {
    place <- paste(v$chromosome, v$position, pmin(v$counted, v$other), pmax(v$counted, v$other))
    ifelse(v$id %in% repeated, paste(v$id, place), v$id)
  }
  found <- match(key(fitted), key(offered))
  if (anyNA(found)) {
    abort("`newx` lacks the variant(s) ", quoted(key(fitted)[is.na(found)]), ".")
  }
  ambiguous <- intersect(key(fitted), key(offered)[duplicated(key(offered))])
  if (length(ambiguous)) {
    abort("`newx` has the variant(s) ", quoted(ambiguous), " more than once.")
  }
  which(is_relevant)[found]
}

# PLINK writes "0" for an allele that it never saw.
swapped_alleles <- function(fitted, offered) {
  agrees <- function(a, b) a == b | a == "0" | b == "0"
  is_same <- agrees(fitted$counted, offered$counted) & agrees(fitted$other, offered$other)
  is_swapped <- !is_same &
    agrees(fitted$counted, offered$other) &
    agrees(fitted$other, offered$counted)
  if (!all(is_same | is_swapped)) {
    abort(
      "`newx` has other alleles than were fitted at ",
      quoted(fitted$id[!is_same & !is_swapped]),
      "."
    )
  }
  if (any(is_swapped)) {
    warn(
      "`newx` has the alleles swapped at ",
      quoted(fitted$id[is_swapped]),
      "; the fitted one is counted."
    )
  }
  is_swapped
}
