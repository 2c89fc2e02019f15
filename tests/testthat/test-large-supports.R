# Supports large enough for the solver's 16-bit copies, its swept Gram matrix and its deflation.

for (family in all_families) {
  test_that(paste("a large support is certified for", family), {
    data <- c(simulate(family, 400, 700, rho = 0.5), nlambda = 25, lambda.min.ratio = 0.003)
    for (alpha in c(1, 0.1)) {
      fit <- fit_with(data, alpha = alpha, threads = 2)
      expect_gt(max(fit$df), 250)
      expect_certified(fit, c(data, alpha = alpha))
    }
    expect_identical(fit_with(data, alpha = 0.1, threads = 1)$beta, fit$beta)
  })
}

test_that("rounded copies never limit the accuracy", {
  for (family in c("binomial", "multinomial", "poisson")) {
    data <- c(simulate(family, 2500, 60), nlambda = 12, alpha = 0.5, tol = 1e-9)
    data$x[, 51:60] <- data$x[, 1:10] + 1e-5 * rnorm(25000)
    engine_tune("NewtonBatch")
    fit <- expect_silent(fit_with(data))
    expect_true("Rounding" %in% engine_tune(character()), label = family)
    expect_certified(fit, data, 2e-9)
  }
})

test_that("many active groups are certified", {
  for (family in c("gaussian", "binomial")) {
    data <- c(simulate(family, 250, 2000), nlambda = 25, group = list(rep(1:400, each = 5)))
    fit <- fit_with(data)
    expect_gt(max(fit$df), 400)
    expect_certified(fit, data)
  }
})

test_that("a square least-squares path is exact under limits, weights and dependence", {
  data <- c(simulate("gaussian", 500, 480, rho = 0.6), tol = 1e-7)
  data$lambda <- 10^seq(0, -3.5, length.out = 40)
  x <- data$x
  variants <- list(
    list(),
    list(lower.limits = rep(c(0, -0.05, -Inf), 160), upper.limits = rep(c(Inf, 0.05), 240)),
    list(weights = rexp(500) * (runif(500) < 0.9), penalty.factor = rep(c(0, 1:39), 12)),
    list(x = cbind(x, x[, 1:100] + x[, 101:200], -x[, 1:20])),
    list(x = sparse(x * (runif(length(x)) < 0.1)), intercept = FALSE)
  )
  for (variant in variants) {
    arguments <- utils::modifyList(data, variant)
    fit <- expect_silent(fit_with(arguments))
    expect_gt(max(fit$df), 250)
    expect_certified(fit, arguments, 2e-7)
  }
})

test_that("a wide ridge path equals its closed form", {
  data <- simulate("gaussian", 60, 900)
  fit <- fit_with(data, alpha = 0, standardize = FALSE)
  x <- scale(data$x, scale = FALSE)
  y <- data$y - mean(data$y)
  exact <- vapply(
    fit$lambda / sqrt(mean(y^2)),
    function(ridge) drop(crossprod(x, solve(tcrossprod(x) + diag(60 * ridge, 60), y))),
    numeric(900)
  )
  expect_close(as.matrix(fit$beta), exact, 1e-5 * max(abs(exact)))
  # Most lambdas take one pass over x.
  expect_lt(fit$npasses, 1.6 * length(fit$lambda))
})

test_that("outliers in rows of weight 0 do not spoil the rounded copies", {
  for (family in c("gaussian", "binomial", "mgaussian")) {
    data <- c(simulate(family, 800, 700), nlambda = 20, alpha = 0.2)
    data$weights <- rep(0:1, c(2, 798))
    expected <- fit_with(data)
    data$x[1, 100:700] <- 1e7
    fit <- expect_silent(fit_with(data))
    expect_close(predict(fit, data$x[-1, ]), predict(expected, data$x[-1, ]), 1e-2)
    expect_lte(max(check_kkt(fit, data$x, data$y, weights = data$weights)), 1e-4)
  }
})

test_that("groups of correlated columns take Newton steps", {
  for (family in c("gaussian", "poisson")) {
    for (columns in c(40, 1200)) {
      group <- rep(seq_len(columns / 4), each = 4)
      data <- c(simulate(family, 150, columns), nlambda = 20, group = list(group))
      data$x <- data$x[, 4 * group] + 0.1 * data$x
      engine_tune(c("NormNewton", "WholeHessian", "RadialSolve"))
      without <- fit_with(data)
      engine_tune("NormNewton")
      fit <- fit_with(data)
      engine_tune(character())
      expect_lt(fit$npasses, 0.8 * without$npasses)
      expect_certified(fit, data)
    }
  }
})

test_that("a large sparse support is packed, certified, and the same on any number of threads", {
  for (family in c("gaussian", "binomial")) {
    set.seed(1)
    values <- function(k) sample(c(1, 1, -1, 2.5), k, TRUE)
    x <- Matrix::rsparsematrix(3000, 1500, 0.02, rand.x = values)
    y <- as.vector(x %*% rnorm(1500)) + rnorm(3000, sd = 4)
    data <- list(x = x, y = if (family == "gaussian") y else as.integer(y > 0), family = family)
    data <- c(data, nlambda = 20, lambda.min.ratio = 0.02, alpha = 0.5)
    engine_tune(character())
    fit <- fit_with(data, threads = 2)
    expect_true("PackedColumns" %in% engine_tune(character()))
    expect_certified(fit, data)
    expect_identical(fit_with(data, threads = 1)$beta, fit$beta)
  }
})

test_that("lambdas solved eight at a time are certified, at any scale and on any threads", {
  set.seed(2)
  x <- Matrix::rsparsematrix(1500, 1200, 0.012)
  x <- cbind(x, x[, 1:200] + Matrix::rsparsematrix(1500, 200, 0.001), rnorm(1500))
  link <- drop(scale(as.vector(x %*% rnorm(1401))))
  data <- list(x = x, nlambda = 40, lambda.min.ratio = 0.02, y = link + rnorm(1500))
  variants <- list(
    list(y = 1e-40 * data$y, x = 1e30 * x, standardize = FALSE),
    list(y = rbinom(1500, 1, plogis(link)), family = "binomial", weights = rpois(1500, 2)),
    list(y = rpois(1500, exp(link / 2)), family = "poisson", offset = runif(1500), alpha = 0.3),
    list(penalty.factor = c(0, runif(1400, 0.5, 2)), intercept = FALSE)
  )
  on.exit(engine_tune(character()))
  for (variant in variants) {
    arguments <- utils::modifyList(data, variant)
    engine_tune(c("ActiveSet", "Homotopy", "ConjugateBatch"))
    singly <- fit_with(arguments)
    engine_tune(c("ActiveSet", "Homotopy"))
    fit <- expect_silent(fit_with(arguments, threads = 2))
    expect_lt(fit$npasses, 0.8 * singly$npasses)
    expect_certified(fit, arguments)
    expect_identical(fit_with(arguments, threads = 1)$beta, fit$beta)
  }
})

for (family in all_families) {
  test_that(paste("a wide ridge is certified through its rows for", family), {
    data <- c(simulate(family, 50, 300), alpha = 0, nlambda = 21)
    variants <- list(
      list(),
      list(weights = rep(0:4, 10), penalty.factor = rep(c(0, 10^seq(-2, 2, length.out = 99)), 3)),
      list(x = sparse(data$x * (runif(15000) < 0.2)), lambda = 10^(3:-3))
    )
    for (variant in variants) {
      arguments <- utils::modifyList(data, variant)
      engine_tune(character())
      fit <- expect_silent(fit_with(arguments))
      expect_true("RowSpace" %in% engine_tune(character()))
      expect_certified(fit, arguments)
    }
  })
}

test_that("many leading directions speed up groups and several responses", {
  set.seed(3)
  x <- matrix(rnorm(150 * 150), 150) %*% (matrix(rnorm(150 * 900), 150) / 1:150)
  y <- x[, 1:3] + rnorm(450)
  cases <- list(
    list(y = y, family = "mgaussian"),
    list(y = y[, 1], group = rep(1:150, each = 6)),
    list(y = as.integer(y[, 1] > 0), family = "binomial", group = rep(1:150, each = 6))
  )
  for (case in cases) {
    data <- c(list(x = x, nlambda = 30, lambda.min.ratio = 0.005), case)
    engine_tune(c("NormNewton", "WholeHessian", "RadialSolve", "BlockDeflation"))
    without <- fit_with(data)
    engine_tune(c("NormNewton", "WholeHessian", "RadialSolve"))
    fit <- fit_with(data, threads = 2)
    expect_lt(fit$npasses, 0.8 * without$npasses)
    expect_certified(fit, data)
    expect_identical(fit_with(data, threads = 1)$beta, fit$beta)
    engine_tune(character())
  }
})

test_that("a tall sparse fit on packed columns is certified, on any number of threads", {
  on.exit(engine_tune(character()))
  for (family in c("binomial", "poisson")) {
    data <- c(simulate(family, 9001, 24, density = 0.1), nlambda = 40)
    x <- as.matrix(data$x)
    # Dummies, a column that is nearly full, and one that is full.
    x[, 5:16] <- 2 * (x[, 5:16] != 0)
    x[, 17:18] <- c(rnorm(9001) * (runif(9001) < 0.9), rnorm(9001))
    data$x <- sparse(x)
    engine_tune("NewtonBatch")
    fit <- fit_with(data, threads = 2)
    expect_true("PackedColumns" %in% engine_tune("NewtonBatch"))
    expect_certified(fit, data)
    expect_identical(fit_with(data, threads = 1)$beta, fit$beta)
  }
})

test_that("a ridge path from one Krylov space equals its closed form", {
  data <- simulate("gaussian", 300, 250, density = 0.05)
  weights <- rexp(300)
  weights <- weights / sum(weights)
  factors <- runif(250, 0.5, 2)
  factors <- factors / mean(factors)
  x <- as.matrix(data$x)
  x <- x - rep(colSums(x * weights), each = 300)
  y <- data$y - sum(weights * data$y)
  data <- c(data, list(weights = weights, penalty.factor = factors, standardize = FALSE))
  fit <- fit_with(data, x = sparse(data$x), alpha = 0, tol = 1e-8)
  solution <- function(ridge) {
    solve(crossprod(x, weights * x) + diag(ridge * factors), crossprod(x, weights * y))
  }
  exact <- vapply(fit$lambda / sqrt(sum(weights * y^2)), solution, numeric(250))
  expect_close(as.matrix(fit$beta), exact, 1e-6 * max(abs(exact)))
  expect_lt(fit$npasses, 2 * length(fit$lambda))
})

test_that("lambdas solved eight at a time are certified on columns with few distinct values", {
  set.seed(3)
  x <- Matrix::rsparsematrix(3000, 100, 0.06, rand.x = function(k) sample(c(-1, 2), k, TRUE))
  x <- cbind(x, x * (runif(3000) < 0.97))
  data <- list(x = x, y = rbinom(3000, 1, plogis(as.vector(x %*% rnorm(200)) / 4)))
  data <- c(data, family = "binomial", nlambda = 40, lambda.min.ratio = 0.002)
  on.exit(engine_tune(character()))
  engine_tune(c("ActiveSet", "NewtonBatch"))
  fit <- fit_with(data, threads = 2)
  expect_true("ConjugateBatch" %in% engine_tune(c("ActiveSet", "NewtonBatch")))
  expect_certified(fit, data)
  expect_identical(fit_with(data, threads = 1)$beta, fit$beta)
})

test_that("an unknown shortcut is refused, and changes nothing", {
  expect_error(engine_tune(c("Sketch", "Skech")), "\"Skech\", which is not one of")
  strongnet(matrix(sin(1:6000), 20), cos(1:20), nlambda = 3)
  expect_true("Sketch" %in% engine_tune(character()))
})
