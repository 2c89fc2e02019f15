# How a `stats::family` object reads `y`, and how it goes to the engine.

# The family's `initialize` checks y, and may turn it into proportions.
read_for_family_object <- function(family, y, name, weights, classnames) {
  classes <- if (is.factor(y) || is.character(y)) read_two_classes(y, name, weights, classnames)
  y <- classes$y %||% check_numbers(y, name)
  known <- list(y = y, weights = weights, nobs = NROW(y), family = family)
  known[c("etastart", "mustart", "start")] <- list(NULL)
  initialized <- function(known) {
    frame <- list2env(known, parent = environment(family$variance) %||% asNamespace("stats"))
    # Weights here are not counts of trials, so binomial's warning about that does not apply.
    suppressWarnings(eval(family$initialize, frame))
    frame
  }
  # Where y is outside the link's range, a family asks for a first guess. Its size will do.
  guess <- abs(y) + mean(abs(y)) / 10
  frame <- or_null(initialized(known))
  if (is.null(frame)) {
    known$mustart <- guess
    frame <- blaming("Checking `y` with `family`", initialized(known))
    frame$mustart <- guess
  }
  y <- check_numbers(frame$y, "y")
  if (NCOL(y) != 1) {
    abort("`y` must have one column for this family.")
  }
  response <- list(y = as.vector(y), weights = as.double(frame$weights))
  check_family_range(family, response$y, response$weights, name)
  c(response, list(start = frame$mustart %||% y, classnames = classes$classnames))
}

# The fields of the loss's spec: those of the engine's own family if it has one, or else callbacks.
family_object_spec <- function(family, response, weights) {
  c(
    native_glm(family, response$y[weights > 0]) %||% family_callbacks(family, response, weights),
    starting_intercept = 0
  )
}
