glmnet_data <- function(name) {
  need("glmnet")
  place <- new.env()
  utils::data(list = name, package = "glmnet", envir = place)
  place[[name]]
}

all_families <- c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian")

simulate_x <- function(n, p, rho = 0.3, density = 1) {
  x <- sqrt(1 - rho) * matrix(rnorm(n * p), n) + sqrt(rho) * rnorm(n)
  (x * rep(runif(p, 0.5, 3), each = n) + rep(rnorm(p), each = n)) * (runif(n * p) < density)
}

simulate_y <- function(x, family) {
  n <- nrow(x)
  signal <- function() {
    k <- min(ncol(x), 4)
    f <- drop(as.matrix(x[, seq_len(k), drop = FALSE]) %*% rnorm(k))
    (f - mean(f)) / max(sd(f), 1e-8, na.rm = TRUE)
  }
  switch(
    family,
    gaussian = 3 + 2 * signal() + rnorm(n),
    binomial = rbinom(n, 1, plogis(signal())),
    poisson = rpois(n, exp(0.5 + signal() / 2)),
    multinomial = letters[max.col(cbind(signal(), signal(), 0) - log(matrix(rexp(3 * n), n)))],
    cox = survival::Surv(ceiling(20 * rexp(n, exp(signal()))), rbinom(n, 1, 0.75)),
    mgaussian = cbind(u = signal() + rnorm(n), v = 3 * signal() + rnorm(n))
  )
}

# The arguments of a fit, for `do.call()`.
simulate <- function(family = "gaussian", n = 80, p = 12, seed = 1, ...) {
  set.seed(seed)
  x <- simulate_x(n, p, ...)
  list(x = x, y = simulate_y(x, family), family = family)
}

fit_with <- function(arguments, ...) do.call(strongnet, utils::modifyList(arguments, list(...)))

tight_glmnet <- function(arguments, ...) {
  need("glmnet")
  withr::defer(glmnet::glmnet.control(factory = TRUE))
  glmnet::glmnet.control(epsnr = 1e-13, mxitnr = 200)
  call_glmnet(utils::modifyList(arguments, list(thresh = 1e-14, maxit = 1e7, ...)))
}

sparse <- function(x) Matrix::Matrix(x, sparse = TRUE)

# A path that was cut short passes only where the test says that it should be.
expect_certified <- function(fit, arguments, tol = 1e-4, is_short = FALSE) {
  violations <- do.call(plain_kkt, c(list(fit), arguments))
  testthat::expect_lte(max(violations), tol)
  testthat::expect_lte(max(fit$kkt), tol)
  testthat::expect_equal(fit$stop_reason %in% c("pmax", "maxit", "stalled", "memory"), is_short)
  if (!is_short && !is.null(arguments[["lambda"]])) {
    testthat::expect_equal(fit$lambda, sort(arguments[["lambda"]], decreasing = TRUE))
  }
}

expect_close <- function(actual, expected, tolerance) {
  testthat::expect_equal(length(actual), length(expected))
  testthat::expect_lte(max(abs(as.vector(actual) - as.vector(expected))), tolerance)
}

expect_refused <- function(code, message) {
  testthat::expect_error(code, message, class = "strongnet_error", fixed = TRUE)
}

expect_warned <- function(code, message) {
  testthat::expect_warning(value <- code, message, class = "strongnet_warning", fixed = TRUE)
  invisible(value)
}

# The grids agree as far as both go, and so do the predictions.
expect_like_glmnet <- function(arguments, tolerance = 1e-3) {
  peer <- tight_glmnet(arguments)
  fit <- fit_with(arguments, thresh = 1e-14)
  common <- seq_len(min(length(fit$lambda), length(peer$lambda)))
  # On a path held flat by a limit of 0, rounding decides where glmnet stops.
  if (!any(arguments$upper.limits == 0)) {
    testthat::expect_lte(abs(length(fit$lambda) - length(peer$lambda)), 2)
  }
  testthat::expect_equal(fit$lambda[common], peer$lambda[common], tolerance = 1e-5)
  # Below alpha = 0.001, glmnet's first solution is that of an infinite lambda.
  if (isTRUE(arguments$alpha < 0.001)) {
    common <- common[-1]
  }
  link <- function(fit) {
    eta <- predict(fit, arguments$x, newoffset = arguments$offset)
    matrix(eta, ncol = length(fit$lambda))[, common]
  }
  expect_close(link(fit), link(peer), tolerance)
  expect_close(fit$dev.ratio[common], peer$dev.ratio[common], tolerance)
  testthat::expect_equal(fit$nulldev, peer$nulldev, tolerance = 1e-6)
  expect_certified(fit, arguments, 1e-6)
}

noise <- function(n, p) matrix(rnorm(n * p), n, dimnames = list(NULL, paste0("v", seq_len(p))))

# The texts of all the warnings that `code` gives.
warnings_of <- function(code) {
  texts <- character()
  withCallingHandlers(code, warning = function(w) {
    texts <<- c(texts, conditionMessage(w))
    invokeRestart("muffleWarning")
  })
  texts
}

# The value of `code`, which may warn with `message` in some of a test's cases. Others get through.
allowing <- function(message, code) {
  withCallingHandlers(code, strongnet_warning = function(w) {
    if (grepl(message, conditionMessage(w), fixed = TRUE)) invokeRestart("muffleWarning")
  })
}
