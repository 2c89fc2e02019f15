# Fits with a shortcut, which must be taken, and checks the answer in plain R.
expect_certified_with <- function(shortcut, arguments, tol = 1e-4) {
  engine_tune(character())
  fit <- testthat::expect_silent(fit_with(arguments, threads = 2))
  testthat::expect_true(shortcut %in% engine_tune(character()))
  expect_certified(fit, arguments, tol)
  testthat::expect_identical(fit_with(arguments, threads = 1)$beta, fit$beta)
  fit
}

fit_without <- function(shortcut, arguments) {
  engine_tune(shortcut)
  on.exit(engine_tune(character()))
  fit_with(arguments)
}

test_that("a radial solve is certified for each kind of group, and saves passes", {
  group <- rep(1:300, rep_len(c(8, 1, 3, 8), 300))
  for (family in c("gaussian", "binomial", "cox")) {
    data <- c(simulate(family, 120, length(group)), nlambda = 25, group = list(group))
    fit <- expect_certified_with("RadialSolve", data)
    expect_lt(fit$npasses, 0.7 * fit_without(c("RadialSolve", "WholeHessian"), data)$npasses)
  }
  data <- c(simulate("gaussian", 120, length(group)), nlambda = 20, group = list(group))
  repeated <- data$x
  repeated[, 21:40] <- repeated[, 1:20]
  variants <- list(
    list(alpha = 0.3, weights = rexp(120) * (1:120 > 9)),
    list(group.sparsity = 0.3),
    list(lower.limits = -0.02, upper.limits = 0.05),
    list(penalty.factor = c(0, 0, rep(1, 298)), intercept = FALSE),
    list(x = data$x * rep(10^runif(300, -1, 1)[group], each = 120), standardize = FALSE),
    list(x = repeated, lambda.min.ratio = 1e-4),
    list(x = data$x * 1e80, y = data$y * 1e-60, standardize = FALSE)
  )
  for (variant in variants) {
    expect_certified_with("RadialSolve", utils::modifyList(data, variant))
  }
  expect_certified_with("RadialSolve", c(data, tol = 1e-9), 2e-9)
})

test_that("a tall Gram matrix in single precision is certified, with rare and collinear columns", {
  for (family in c("binomial", "poisson", "multinomial")) {
    data <- c(simulate(family, 1500, 70), nlambda = 30)
    expect_certified_with("SingleGram", data)
    data$x[, 61:65] <- diag(1500)[, 1:5] + diag(1500)[, 6:10]
    data$x[, 66:70] <- data$x[, 1:5] + 1e-4 * rnorm(7500)
    weights <- exp(2 * rnorm(1500))
    data[c("weights", "lambda", "tol")] <- list(weights, 10^seq(-1, -5, by = -0.25), 1e-6)
    expect_certified_with("SingleGram", data, 2e-6)
  }
})

test_that("a multinomial that nearly separates its classes is certified", {
  set.seed(3)
  y <- sample(5, 1200, replace = TRUE)
  x <- matrix(rnorm(1200 * 40), 1200) + 0.8 * matrix(rnorm(5 * 40), 5)[y, ]
  expect_certified_with("SingleGram", list(x = x, y = y, family = "multinomial", nlambda = 40))
})

test_that("dense genotypes held in two bits give the fit that doubles do", {
  set.seed(1)
  x <- matrix(rbinom(333 * 6100, 2, 0.3), 333) + 0
  x[1:9, 7:60] <- rep(runif(54, 0, 2), each = 9)
  # None of these fits in two bits.
  x[, 1] <- rnorm(333)
  x[333, 2] <- 3
  x[4:5, 3] <- c(0.5, 0.25)
  x[, 4] <- x[, 4] / 2
  x[, 5] <- 2
  for (family in c("gaussian", "binomial", "mgaussian")) {
    data <- list(x = x, y = simulate_y(x, family), family = family, nlambda = 12)
    data[c("lambda.min.ratio", "tol")] <- list(0.05, 1e-7)
    fit <- expect_certified_with("TwoBits", data, 2e-7)
    expect_equal(fit$beta, fit_without("TwoBits", data)$beta, tolerance = 1e-4)
  }
  for (value in c(NA, Inf)) {
    expect_error(strongnet(replace(x, cbind(333, 700), value), x[, 1]), "row 333.*column 700")
  }
})

test_that("a multinomial's unpenalized terms do not drift together, at the cost of accuracy", {
  for (seed in 1:3) {
    data <- c(simulate("multinomial", 2500, 60, seed), nlambda = 40, alpha = 0.5, tol = 1e-9)
    data$x[, 51:60] <- data$x[, 1:10] + 1e-5 * rnorm(25000)
    data$penalty.factor <- as.numeric(1:60 <= 10 | 1:60 >= 10 + seed)
    expect_certified(expect_silent(fit_with(data)), data, 2e-9)
  }
})

test_that("a column that barely varies keeps its digits among genotypes", {
  set.seed(1)
  x <- matrix(rbinom(10000 * 200, 2, 0.3), 10000) + 0
  z <- matrix(rbinom(10000 * 5, 1, 0.1), 10000)
  y <- rowSums(z) + x[, 6] + rnorm(10000)
  gaps <- c(1e-3, 1e-14, 1e-45, 2^-30, -2^-30)
  x[, 1:5] <- t(c(0, 0, 0, 1, 2) + gaps * t(z))
  engine_tune(character())
  fit <- strongnet(x, y, lambda = 0, tol = 1e-8)
  expect_true("TwoBits" %in% engine_tune(character()))
  expect_close(fit$beta[1:5] * gaps, unname(coef(lm(y ~ z + x[, -(1:5)]))[2:6]), 1e-5)
  x[, 1] <- 1e-170 * z[, 1]
  expect_error(strongnet(x, y), "too large or too small")
})

test_that("a wide ridge does not build a factor because the null model had one", {
  data <- c(simulate("poisson", 600, 840), alpha = 0, nlambda = 12, lambda.min.ratio = 0.2)
  engine_tune(character())
  fit_with(data, offset = rnorm(600, sd = 0.3))
  taken <- engine_tune(character())
  expect_true("ActiveSet" %in% taken)
  expect_false("Woodbury" %in% taken)
})
