# The file in which a fit to an `x` on disk keeps its progress, so that it can be resumed.

read_checkpoint_name <- function(checkpoint, x) {
  if (is.null(checkpoint)) {
    return(NULL)
  }
  check_file_name(checkpoint, "checkpoint")
  if (!is_source(x)) {
    abort("`checkpoint` is for an `x` on disk. To use it with this one, give `file_matrix(x)`.")
  }
  if (dir.exists(checkpoint) || file.access(dirname(checkpoint), 2) != 0) {
    abort("`checkpoint` must name a file in a folder that exists and can be written to.")
  }
  file.path(normalizePath(dirname(checkpoint)), basename(checkpoint))
}

# What the engine takes: the numbers that were `saved` last, if any, and a function to `save` more.
# The engine certifies the saved solutions again, and refuses those of another problem.
open_checkpoint <- function(file) {
  saved <- read_checkpoint(file)
  if (!is.null(saved)) {
    inform("Resuming from the checkpoint ", quoted(file), ", after checking its solutions.")
  }
  is_stretched <- is.null(saved) || isTRUE(saved$is_stretched)
  save <- function(progress) {
    # A process that dies while it writes must not spoil the last checkpoint.
    draft <- tempfile(basename(file), dirname(file))
    on.exit(unlink(draft))
    contents <- structure(
      list(progress = progress, is_stretched = is_stretched, format_version = format_version),
      class = "strongnet_checkpoint"
    )
    is_saved <- tryCatch(
      is.null(saveRDS(contents, draft)) && file.rename(draft, file),
      error = function(e) if (is_time_limit(e)) stop(e) else FALSE,
      warning = function(w) FALSE
    )
    if (!is_saved) {
      warn("The `checkpoint` file ", quoted(file), " could not be written. The fit goes on.")
    }
  }
  list(saved = saved$progress, save = save)
}

# The contents of the file, or NULL if there is none.
read_checkpoint <- function(file) {
  if (is.null(file) || !file.exists(file)) {
    return(NULL)
  }
  give_up <- function(condition) if (is_time_limit(condition)) stop(condition)
  contents <- tryCatch(readRDS(file), error = give_up, warning = give_up)
  is_whole <- inherits(contents, "strongnet_checkpoint") &&
    is.list(contents) &&
    is.double(contents$progress)
  if (!is_whole) {
    abort(
      "The file ",
      quoted(file),
      " is not a checkpoint, or is damaged. To start afresh, remove it or give `checkpoint` ",
      "another name."
    )
  }
  if (is.null(contents$format_version)) contents else check_format(contents, "checkpoint")
}

# A path that was begun without `grid_stretch()` must go on with the lambdas that it has.
is_unstretched_checkpoint <- function(file) {
  saved <- read_checkpoint(file)
  !is.null(saved) && !isTRUE(saved$is_stretched)
}
