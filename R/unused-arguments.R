# Warnings about arguments that are valid, but have no effect in the call at hand.

# Those of `names` that the caller gave a value other than NULL.
given_names <- function(frame, names) {
  Filter(function(name) !is.null(given(name, frame)), names)
}

warn_of_no_effect <- function(names, when) {
  if (length(names)) {
    warn(quoted(names, "`"), if (length(names) == 1) " has" else " have", " no effect ", when, ".")
  }
}

# Drops, with a warning, the named `dots` that neither are nor abbreviate one of `known`.
usable_dots <- function(dots, known, when) {
  names <- names(dots) %||% character(length(dots))
  is_unused <- nzchar(names) & is.na(pmatch(names, known, duplicates.ok = TRUE))
  warn_of_no_effect(names[is_unused & !vapply(dots, is.null, NA)], when)
  dots[!is_unused]
}
