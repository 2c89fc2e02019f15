# Problems that are solved together, or on another form of x, have the answers that they have alone.

# A certified fit that takes the `shortcuts`, and agrees with one that does not.
expect_same_without <- function(arguments, shortcuts) {
  on.exit(engine_tune(character()))
  engine_tune(shortcuts)
  plain <- fit_with(arguments)
  engine_tune(character())
  fit <- fit_with(arguments, threads = 2)
  expect_equal(setdiff(shortcuts, engine_tune(character())), character())
  expect_certified(fit, arguments)
  common <- seq_len(min(length(fit$lambda), length(plain$lambda)))
  expect_equal(fit$lambda[common], plain$lambda[common])
  expect_close(fit$dev.ratio[common], plain$dev.ratio[common], 1e-4)
  expect_equal(fit$nulldev, plain$nulldev)
  expect_identical(fit_with(arguments, threads = 1)$beta, fit$beta)
}

# Dummies with rare levels, stored densely, after any `numbers`.
dummies <- function(n, factors, numbers = 0) {
  levels <- replicate(factors, factor(rgeom(n, 0.45)), simplify = FALSE)
  cbind(noise(n, numbers + 1)[, -1], model.matrix(~., as.data.frame(levels))[, -1])
}

options_for <- function(x, family) {
  n <- nrow(x)
  p <- ncol(x)
  offset <- if (family == "multinomial") noise(n, 3) / 4 else sample(c(-0.3, 0.2), n, TRUE)
  list(
    list(),
    list(weights = rexp(n) * (runif(n) < 0.8), offset = offset, alpha = 0.4),
    list(lower.limits = rep_len(c(0, -0.1, -Inf), p), upper.limits = rep_len(c(Inf, 0.2), p)),
    list(penalty.factor = c(0, Inf, runif(p - 2, 0.2, 3)), standardize = FALSE),
    list(alpha = 0),
    list(lambda = c(0.1, 0.05, 0.05, 0.04, 0.03, 0.01, 0.009, 1e-3))
  )
}

for (family in c("binomial", "poisson", "cox", "multinomial")) {
  test_that(paste("a batch of lambdas is certified for", family), {
    set.seed(1)
    x <- dummies(700, 4, 2)
    data <- list(x = x, y = simulate_y(x, family), family = family, nlambda = 30)
    for (variant in options_for(x, family)) {
      expect_same_without(utils::modifyList(data, variant), c("NewtonBatch", "Compaction"))
    }
  })
}

test_that("batches serve dense columns, genotypes and family objects", {
  data <- c(simulate("binomial", 1100, 21), nlambda = 30)
  expect_same_without(data, "NewtonBatch")
  expect_same_without(c(data, intercept = FALSE), "NewtonBatch")
  expect_same_without(replace(data, "family", list(binomial("cloglog"))), "NewtonBatch")
  x <- matrix(rbinom(2.1e6, 2, 0.4), ncol = 70) + 0
  data <- list(x = x, y = simulate_y(x, "poisson"), family = "poisson", nlambda = 8)
  expect_same_without(data, c("NewtonBatch", "TwoBits"))
})

test_that("a batch survives predictors with heavy tails", {
  for (seed in 1:4) {
    set.seed(seed)
    x <- exp(1.5 * noise(600, 8))
    y <- rpois(600, exp(pmin(x[, 1] / 5, 4)))
    expect_same_without(list(x = x, y = y, family = "poisson"), "NewtonBatch")
  }
})

test_that("a batch keeps to few passes where rare levels nearly separate the outcomes", {
  for (classes in c(2, 4, 6)) {
    set.seed(classes)
    x <- dummies(3000, 3, 1)
    odds <- exp(x %*% (3 * noise(ncol(x), classes)))
    y <- apply(odds, 1, function(odds) sample(classes, 1, prob = odds))
    data <- list(x = x, y = factor(y), family = "multinomial")
    if (classes == 2) {
      data <- list(x = x, y = y - 1, family = "binomial")
    }
    fit <- suppressWarnings(fit_with(data))
    expect_certified(fit, data)
    expect_lt(fit$npasses, 1.6 * length(fit$lambda))
  }
})

test_that("a batch obeys maxit", {
  data <- simulate("binomial", 600, 10)
  fit <- expect_warned(fit_with(data, maxit = 12), "did not converge within `maxit`")
  expect_certified(fit, data, is_short = TRUE)
})

for (family in c("binomial", "poisson", "multinomial")) {
  test_that(paste("equal rows are merged without changing a fit for", family), {
    set.seed(2)
    x <- dummies(1500, 3)
    data <- list(x = x, y = simulate_y(x, family), family = family, nlambda = 20)
    for (variant in options_for(x, family)) {
      # Offsets for several classes rule merging out.
      variant$offset <- if (family != "multinomial") variant$offset
      expect_same_without(utils::modifyList(data, variant), "MergedRows")
    }
    data <- c(data, foldid = list(rep_len(1:3, 1500)), lambda.min.ratio = 0.01)
    merged <- do.call(cv.strongnet, data)
    engine_tune("MergedRows")
    withr::defer(engine_tune(character()))
    expect_equal(merged$cvm, do.call(cv.strongnet, data)$cvm, tolerance = 1e-4)
  })
}

test_that("rows that differ only in a tiny column are not merged", {
  set.seed(3)
  x <- cbind(dummies(1500, 2) * 1e12, 1e-12 * rnorm(1500) * (runif(1500) < 0.2))
  data <- list(y = rbinom(1500, 1, plogis(2e12 * x[, ncol(x)])), family = "binomial", nlambda = 10)
  for (stored in list(x, sparse(x))) {
    expect_certified(fit_with(data, x = stored), c(data, x = list(x)))
  }
})

test_that("a missing value is reported in its own row, however x is stored", {
  set.seed(4)
  x <- replace(dummies(1500, 3), cbind(1400, 5), NA)
  expect_refused(strongnet(x, rep(0:1, 750), "binomial"), "at row 1400, column 5")
})

test_that("Newton's method on the norms is certified on nearly dependent columns", {
  set.seed(5)
  x <- t(replicate(150, cumsum(cumsum(rnorm(40))) + 100 * rnorm(1)))
  grouped <- list(x = x, y = simulate_y(scale(x), "gaussian"), group = rep(1:20, each = 2))
  data <- list(x = x, y = simulate_y(scale(x), "mgaussian"), family = "mgaussian")
  variants <- list(
    data,
    c(data, alpha = 0.99, weights = list(rexp(150))),
    c(data, penalty.factor = list(c(0, runif(39, 0.5, 2)))),
    c(data, group = list(rep(1:20, each = 2))),
    grouped
  )
  for (arguments in variants) {
    expect_same_without(arguments, "NormNewton")
  }
})

test_that("the engine scores a fold as the rows' own errors do", {
  set.seed(6)
  shares <- sample(c(0, 0.25, 1), 100, TRUE)
  several <- cbind(shares, (1 - shares) * outer(seq_len(100) %% 2, 0:1, "=="))
  weights <- rexp(100) * (runif(100) < 0.8)
  for (name in c("binomial", "poisson", "gaussian", "multinomial", "mgaussian")) {
    response <- list(y = if (startsWith(name, "m")) several else shares, weights = weights)
    # Many of these probabilities are beyond the bound.
    eta <- array(rnorm(900, sd = 8), c(100, NCOL(response$y), 3))
    family <- scoring_family(list(family = name), response)
    errors <- row_errors(family$measures[1], eta, response$y, family)
    expected <- colSums(errors * weights) / sum(weights)
    expect_equal(overall_measure(family$measures[1], eta, response, family, 2L), expected)
  }
})
