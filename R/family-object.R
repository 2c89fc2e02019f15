# A `stats::family` object as a family's record, and as the closures that
# `src/rust/src/r_family.rs` calls.

family_object_record <- function(family) {
  name <- c(family$family, "")[1]
  list(
    label = paste0(name, " (", family$link, " link)"),
    loss = "glm",
    read_y = function(...) read_for_family_object(family, ...),
    inverse_link = function(eta) if (length(eta)) array(family$linkinv(c(eta)), dim(eta)) else eta,
    is_in_range = function(eta) !is.null(valid_mean(family, eta)),
    row_deviance = function(y, mu) suppressWarnings(family$dev.resids(rep(y, ncol(mu)), c(mu), 1)),
    deviance_title = "GLM Deviance",
    plateau = families()[[name]]$plateau %||% plateau("null"),
    is_classifier = name %in% c("binomial", "quasibinomial"),
    stats_family = function() family,
    glmnet_class = "glmnetfit"
  )
}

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

# The mean at `eta`, or NULL if either is outside the family's range.
valid_mean <- function(family, eta) {
  passes <- function(test, value) is.null(test) || isTRUE(test(value))
  mu <- if (passes(family$valideta, eta)) family$linkinv(eta)
  if (!is.null(mu) && passes(family$validmu, mu)) mu
}

# R's links hold the mean just inside its range, and beyond that the loss and its gradient are
# wrong. That does no harm to a row whose y is at the same end, or whose residual is negligible.
is_clamped <- function(family, y, eta, mu, residual) {
  ends <- range(eta)
  at_ends <- family$linkinv(ends)
  further <- or_null(family$linkinv(ends + c(-0.01, 0.01) * pmax(abs(ends), 1)))
  for (end in which(further == at_ends)) {
    is_held <- mu == at_ends[end]
    is_felt <- abs(residual) > 1e-9 * mean(abs(residual))
    pulls <- or_null(family$linkfun(y[is_held & is_felt])) %||% numeric(any(is_held & is_felt))
    if (!all(pulls %in% c(-Inf, Inf)[end])) {
      return(TRUE)
    }
  }
  FALSE
}

# The fields of the loss's spec: those of the engine's own family if it has one, or else callbacks.
family_object_spec <- function(family, response, weights) {
  c(
    native_glm(family, response$y[weights > 0]) %||% family_callbacks(family, response, weights),
    starting_intercept = 0
  )
}

family_callbacks <- function(family, response, weights) {
  used <- weights > 0
  y <- response$y[used]
  w <- weights[used]
  spread <- function(values) {
    if (length(values) != length(y)) {
      stop("a function returned the wrong number of values")
    }
    replace(numeric(length(used)), used, values)
  }
  # An error must come back as a value, for it may not jump over Rust's frames.
  guarded <- function(compute) {
    function(eta) {
      tryCatch(suppressWarnings(compute(eta[used])), error = function(e) {
        list(error = paste("A function of `family` failed:", conditionMessage(e)), condition = e)
      })
    }
  }
  evaluate <- function(eta) {
    invalid <- list(loss = Inf, residual = numeric(length(used)))
    mu <- valid_mean(family, eta)
    if (is.null(mu)) {
      return(invalid)
    }
    loss <- sum(family$dev.resids(y, mu, w)) / 2
    slope <- family$mu.eta(eta)
    gain <- w * slope / family$variance(mu)
    residual <- spread((y - mu) * gain)
    # The gradient vanishes where no mean responds to eta any more, which is no minimum.
    is_plateau <- sum(abs(gain * slope) * pmax(eta^2, 1)) < 1e-24 * loss
    is_valid <- is.finite(loss + sum(residual)) &&
      !isTRUE(is_plateau) &&
      !is_clamped(family, y, eta, mu, residual[used])
    if (is_valid) list(loss = loss, residual = residual) else invalid
  }
  # Fisher's information, which is never negative.
  curvature <- function(eta) {
    information <- w * family$mu.eta(eta)^2 / family$variance(family$linkinv(eta))
    list(curvature = spread(abs(information) + 1e-14 * w * sum(abs(information))))
  }
  # Workers need the global variables of `family_object`.
  list(
    loss = "callbacks",
    evaluate = guarded(evaluate),
    curvature = guarded(curvature),
    family_object = family
  )
}
