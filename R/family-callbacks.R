# A `stats::family` object as the closures that `src/rust/src/r_family.rs` calls.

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
