# Checks of single arguments. Each returns the value in the form that is used later.

is_given <- function(name, frame) {
  !eval(call("missing", as.name(name)), frame) && !name %in% frame$.left_out
}

given <- function(name, frame) if (is_given(name, frame)) frame[[name]]

# An argument given as NULL is one left out, so it gets the default that `fun` has for it.
default_nulls <- function(fun, frame = parent.frame()) {
  defaults <- formals(fun)
  has_none <- vapply(defaults, is.null, NA) | vapply(defaults, is.name, NA)
  for (name in names(defaults)[!has_none]) {
    if (is_given(name, frame) && is.null(frame[[name]])) {
      do.call(delayedAssign, list(name, defaults[[name]], frame, frame))
      frame$.left_out <- c(frame$.left_out, name)
    }
  }
}

check_number <- function(value, name, lower = -Inf, upper = Inf, whole = FALSE) {
  is_number <- is.numeric(value) && length(value) == 1 && !is.na(value)
  if (!is_number || value < lower || value > upper || (whole && value != round(value))) {
    range <- if (upper < Inf) {
      paste0(" from ", format(lower), " to ", format(upper, scientific = FALSE))
    } else {
      paste0(" of at least ", format(lower))
    }
    abort("`", name, "` must be one ", if (whole) "whole ", "number", range, ".")
  }
  as.double(value)
}

check_flag <- function(value, name) {
  if (!(is.logical(value) || is.numeric(value)) || length(value) != 1 || !value %in% 0:1) {
    abort("`", name, "` must be TRUE or FALSE.")
  }
  as.logical(value)
}

# As `match.arg()`: the whole vector of choices, or NULL, selects the first.
check_choice <- function(value, name, choices) {
  if (
    is.null(value) || identical(value, choices) || (length(value) > 1 && setequal(value, choices))
  ) {
    return(if (is.null(value)) choices[1] else value[1])
  }
  found <- if (is.character(value) && length(value) == 1) pmatch(value, choices) else NA
  if (is.na(found)) {
    abort("`", name, "` must be one of ", quoted(choices, most = Inf), ".")
  }
  choices[found]
}

position_in <- function(value, index) {
  if (NCOL(value) == 1) {
    return(paste("position", index))
  }
  at <- arrayInd(index, dim(value))
  paste0("row ", at[1], ", column ", at[2])
}

check_complete <- function(value, name, advice = NULL) {
  if (anyNA(value)) {
    first <- which(is.na(value))[1]
    abort(
      "`",
      name,
      "` has a missing value (NA or NaN) at ",
      position_in(value, first),
      ".",
      advice
    )
  }
  value
}

# Returns doubles, with no attribute but the dimensions of a matrix.
check_numbers <- function(value, name, lower = -Inf, upper = Inf, finite = TRUE) {
  if (is.data.frame(value) || inherits(value, "Matrix")) {
    value <- as.matrix(value)
  }
  if (!is.numeric(value) && !is.logical(value)) {
    kind <- if (is.array(value)) typeof(value) else class(value)[1]
    abort("`", name, "` must be numeric, not ", kind, ".")
  }
  numbers <- as.double(value)
  if (is.matrix(value)) {
    dim(numbers) <- dim(value)
  }
  check_complete(numbers, name)
  refuse <- function(is_bad, fault) {
    abort("`", name, "` has ", fault, " at ", position_in(numbers, which(is_bad)[1]), ".")
  }
  extremes <- if (length(numbers)) c(min(numbers), max(numbers)) else return(numbers)
  if (finite && any(is.infinite(extremes))) {
    refuse(is.infinite(numbers), "an infinite value")
  }
  if (extremes[1] < lower) {
    refuse(numbers < lower, paste("a value below", lower))
  }
  if (extremes[2] > upper) {
    refuse(numbers > upper, paste("a value above", upper))
  }
  numbers
}

check_count <- function(count, name, wanted, of, unit = "entry") {
  if (count != wanted) {
    abort(
      "`",
      name,
      "` must have one ",
      unit,
      " for each of the ",
      wanted,
      " ",
      of,
      ", not ",
      count,
      "."
    )
  }
}

check_fit <- function(fit, name = "fit") {
  if (inherits(fit, "cv.strongnet")) {
    fit <- check_format(fit, name)$strongnet.fit
  }
  if (!inherits(fit, "strongnet")) {
    abort("`", name, "` must be a fit from `strongnet()` or `cv.strongnet()`.")
  }
  check_format(fit, name)
}

check_format <- function(fit, name) {
  if (!isTRUE(fit$format_version <= format_version)) {
    abort("`", name, "` was saved by a newer strongnet. Update the package to use it.")
  }
  fit
}

# Refuses the arguments in `...` that are neither `allowed` nor NULL, and suggests one of `known`.
check_dots <- function(dots, known, allowed = NULL, aliases = NULL) {
  names <- names(dots) %||% character(length(dots))
  unknown <- names[!names %in% allowed & !vapply(dots, is.null, NA)]
  if (length(unknown) == 0) {
    return(invisible())
  }
  if (!nzchar(unknown[1])) {
    abort("There is an unnamed argument too many. Give it its name, or remove it.")
  }
  known <- setdiff(c(known, allowed), "...")
  distances <- utils::adist(unknown[1], known, ignore.case = TRUE)
  is_near <- distances <= min(distances, 2, nchar(unknown[1]) - 1) | startsWith(known, unknown[1])
  guess <- c(aliases[names(aliases) == unknown[1]], known[is_near])
  abort(
    "Unknown argument `",
    unknown[1],
    "`.",
    if (length(guess)) paste0(" Did you mean `", guess[1], "`?")
  )
}

need_data <- function(model, ...) {
  if (is.null(model)) {
    abort(..., " the fitted data again: give `x` and `y`, or `data`.")
  }
}
