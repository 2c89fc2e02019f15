#' Fit to data on disk
#'
#' Use `file_matrix()` to fit data that are too large for memory. It joins matrices side by side
#' into one `x`, such as covariates in memory and genotypes on disk, without reading or copying
#' those on disk. [strongnet()], [cv.strongnet()], `predict()` and [check_kkt()] accept the result.
#' They also accept a `big.matrix`, or the name of its descriptor file, directly.
#'
#' You can select rows and columns with `x[rows, columns]`, which copies nothing, and read the
#' result into memory with `as.matrix()`. The files are only ever opened for reading. It is an error
#' to use a file that has changed since `file_matrix()` opened it.
#'
#' # How rows are joined
#'
#' A data frame or matrix with a column `IID` is matched to the samples on disk by that column, and
#' by any `FID` and `SID`, as in [plink_phenotypes()]. The IDs do not become predictors, and a
#' sample that has no row gets missing values. A column of text that lists most of the samples
#' serves as `IID`, and so does such a column of numbers if it is named `ID`, `eid` or `sample`.
#'
#' Any other part is joined by position. It is an error if its row names are the samples in another
#' order. Beside genotypes, other row names give a warning, unless they are just row numbers.
#'
#' # How a fit proceeds
#'
#' The columns nearest to entering the model are held in memory, and a batch of lambdas is solved on
#' them. One pass over the files then checks every other column at all of those lambdas, and picks
#' the columns to hold next. The folds of a cross-validation share each pass. The certificate is the
#' same as in memory, and `fit$file_passes` counts the passes, with those of any folds.
#'
#' Hard-called genotypes are never expanded: a column that is held takes a quarter of a byte for
#' each row. Any other column, including a variant with dosages, takes eight bytes for each row.
#'
#' The `memory` argument of [strongnet()] bounds the held columns, the residuals of a batch and the
#' matrices that the solver factors, taken together. A smaller budget means more passes and slower
#' solving. If the active columns alone outgrow it, the path so far is returned with a warning. A
#' ridge, or `lambda = 0`, needs every column held. Outside the budget are R's own objects, the
#' coefficients that are returned, buffers of some tens of megabytes for each thread, and about 100
#' bytes for each row and each column of `x`.
#'
#' Rows whose response is `NA` are left out, with a message, and `fit$rows` lists the rest. Only
#' the rows that are left out may have missing values in other columns than genotypes.
#'
#' With `distribute = TRUE`, the workers of `future::plan()` share each pass over the files, or in
#' cross-validation they share the folds. Each worker needs strongnet installed, and must see the
#' files under the same paths as this R process does. If a worker fails, its work is sent out again,
#' and if that also fails it is done in this process, with a warning. Workers on another machine
#' divide its cores among them, and workers on this machine divide `threads`. Any global variables
#' that a family object's functions use are sent to the workers too.
#'
#' @param ... Parts that describe the same samples: bigmemory matrices of any type, character
#'   vectors that name their descriptor files or PLINK `.bed` or `.pgen` files, results of
#'   [plink_matrix()] or `file_matrix()`, and matrices or data frames in memory. A `big.matrix` that
#'   has no file of its own to read (it is not shared, has separated columns, or has a relative path
#'   that no longer leads to it) is first copied to a temporary one.
#'   Each data frame is encoded by itself; to give new data the fitted levels, encode both with
#'   [strong_makeX()].
#' @return An object of class `"file_matrix"`.
#' @seealso [plink_matrix()], `vignette("large-data")`
#' @examplesIf requireNamespace("bigmemory")
#' genes <- bigmemory::as.big.matrix(matrix(rnorm(50 * 200), 50))
#' x <- file_matrix(cbind(age = runif(50)), genes)
#' fit <- strongnet(x, rnorm(50), penalty.factor = c(0, rep(1, 200)))
#' fit$file_passes
#' predict(fit, x[1:3, ], s = 0.2)
#' @export
file_matrix <- function(...) {
  sources <- joined_sources(Filter(Negate(is.null), list(...)))
  if (length(sources) == 0) {
    abort("`file_matrix()` needs at least one matrix.")
  }
  if (length(sources) == 1) {
    return(sources[[1]])
  }
  check_same_samples(sources)
  # Parts share one choice of rows, so those in memory are laid out on the files' rows.
  on_disk <- Filter(has_files, sources)
  frame <- c(on_disk, sources)[[1]]
  sources <- lapply(sources, with_rows_of, frame)
  names <- lapply(sources, function(source) source$names %||% character(ncol(source)))
  has_names <- any(lengths(lapply(sources, `[[`, "names")) > 0)
  new_source(
    unlist(lapply(sources, `[[`, "parts"), recursive = FALSE),
    frame$all_rows,
    frame$rows,
    if (has_names) unlist(names),
    Find(length, lapply(c(on_disk, sources), `[[`, "samples")),
    Find(length, lapply(on_disk, `[[`, "sids"))
  )
}

is_on_disk <- function(x) {
  is_big <- isS4(x) && any(class(x) %in% c("big.matrix", "big.matrix.descriptor"))
  is_source(x) || is_big || (is.character(x) && is.null(dim(x)) && are_file_names(x))
}

# Several strings might instead be the labels of one predictor.
are_file_names <- function(x) {
  has_suffix <- grepl("\\.(bed|pgen|desc)$", x, useBytes = TRUE) |
    grepl(foreign_pattern, x, useBytes = TRUE)
  if (length(x) == 0 || anyDuplicated(x)) {
    return(any(has_suffix) && all(file.exists(x)))
  }
  length(x) == 1 || any(has_suffix) || all(is_file(x) | is_plink_name(x))
}

is_plink_name <- function(x) {
  is_prefix <- !is_file(x) & (file.exists(paste0(x, ".bed")) | file.exists(paste0(x, ".pgen")))
  grepl(genotype_pattern, x) | grepl(foreign_pattern, x) | is_prefix
}

as_source <- function(x) {
  if (is_source(x)) {
    return(x)
  }
  if (is_on_disk(x)) {
    if (is.character(x) && length(x) > 1) {
      return(do.call(file_matrix, as.list(unname(x))))
    }
    return(if (is.character(x) && is_plink_name(x)) plink_matrix(x) else big_source(x))
  }
  # A row with a missing value may yet be left out, as that of a sample with no response is.
  data <- if (is.data.frame(x) && anyNA(x)) read_frame_with_gaps(x) else read_predictors(x)
  x <- data$x
  part <- list(matrix = x, used = seq_len(ncol(x)), time_units = time_units(data$layout))
  new_source(list(part), nrow(x), NULL, colnames(x), rownames(x))
}

read_frame_with_gaps <- function(x) {
  layout <- list(variables = describe_variables(x), terms = as.list(seq_along(x)))
  list(x = encode_frame(x, layout, nrow(x), row_names_of(x)), layout = layout)
}

#' @export
dim.file_matrix <- function(x) {
  c(as.integer(if (is.null(x$rows)) x$all_rows else length(x$rows)), sum(part_widths(x)))
}

#' @export
dimnames.file_matrix <- function(x) list(unname(x$samples), x$names)

#' @export
`[.file_matrix` <- function(x, i, j, drop = FALSE) {
  positions <- function(index, count, names, what) {
    if (is.character(index)) {
      repeated <- intersect(index, names[duplicated(names)])
      if (length(repeated)) {
        abort("Several ", what, " are named ", quoted(repeated), ", which is ambiguous.")
      }
      index <- match(as_utf8(index), names)
    }
    found <- blaming(paste("Selecting", what), seq_len(count)[index])
    if (anyNA(found)) {
      abort("Some of the ", what, " that you selected are not in the `file_matrix`.")
    }
    found
  }
  if (nargs() + missing(drop) != 4) {
    abort("Index a `file_matrix` as `x[rows, columns]`.")
  }
  if (!missing(i)) {
    i <- positions(i, nrow(x), x$samples, "rows")
    x[["rows"]] <- if (is.null(x$rows)) i else x$rows[i]
    x <- new_source(x$parts, x$all_rows, x$rows, x$names, x$samples[i], x$sids[i])
  }
  if (missing(j)) x else select_columns(x, positions(j, ncol(x), x$names, "columns"))
}

select_columns <- function(x, columns) {
  starts <- cumsum(part_widths(x)) - part_widths(x)
  runs <- rle(findInterval(columns - 1L, starts))
  parts <- Map(runs$values, cumsum(runs$lengths), runs$lengths, f = function(k, end, count) {
    part <- x$parts[[k]]
    part$used <- part$used[columns[seq.int(end - count + 1L, end)] - starts[k]]
    part
  })
  new_source(parts, x$all_rows, x$rows, x$names[columns], x$samples, x$sids)
}

#' @export
cbind.file_matrix <- function(..., deparse.level = 1) file_matrix(...)

#' @method as.matrix file_matrix
#' @export
as.matrix.file_matrix <- function(x, ...) `dimnames<-`(read_source(x), dimnames(x))

#' @method print file_matrix
#' @export
print.file_matrix <- function(x, ...) {
  cat("A file_matrix of", nrow(x), "rows and", ncol(x), "columns:\n")
  places <- vapply(x$parts, function(part) part$path %||% "memory", "")
  counts <- tapply(part_widths(x), factor(places, unique(places)), sum)
  cat(paste0("  ", format(counts), " in ", names(counts), "\n", recycle0 = TRUE), sep = "")
  invisible(x)
}

genotype_pattern <- "\\.(bed|pgen)$"

# The formats that plink2 must convert first.
foreign_pattern <- "\\.(bgen|bcf|vcf(\\.gz|\\.bgz|\\.zst)?)$"
