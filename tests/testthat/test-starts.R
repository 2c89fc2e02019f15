glm_families <- function() {
  with_links <- function(make, ...) lapply(c(...), function(link) do.call(make, list(link)))
  c(
    with_links(gaussian, "identity", "log", "inverse"),
    with_links(binomial, "logit", "probit", "cauchit", "cloglog", "log", "identity"),
    with_links(poisson, "log", "identity", "sqrt"),
    with_links(Gamma, "inverse", "identity", "log"),
    with_links(inverse.gaussian, "1/mu^2", "inverse", "identity", "log"),
    list(MASS::negative.binomial(50), statmod::tweedie(1.5, 0), quasi(power(1 / 3), "mu"))
  )
}

# The engine does not know a family of this name, so it calls the functions in R.
in_r <- function(family) modifyList(family, list(family = "mine"))

# Data whose true means `mu` are well inside the family's range.
simulate_glm <- function(family, n = 120) {
  is_share <- family$family == "binomial"
  level <- family$linkfun(if (is_share) runif(1, 0.25, 0.4) else runif(1, 3, 8))
  x <- matrix(runif(2 * n, 0.5, 1.5), n)
  offset <- level * runif(n, -0.1, 0.1)
  mu <- family$linkinv(level * drop(x %*% c(0.6, 0.4)) + offset)
  y <- if (is_share) {
    rbinom(n, 1, mu)
  } else if (family$family %in% c("gaussian", "Gamma", "inverse.gaussian")) {
    rgamma(n, 10, 10 / mu)
  } else {
    rpois(n, mu)
  }
  list(x = x, y = y, offset = offset, mu = mu)
}

test_that("whatever glm() fits is fitted, with any offset and without an intercept", {
  need("MASS")
  need("statmod")
  set.seed(1)
  dummies <- cbind(rep(0:1, 60), rep(1:0, 60))
  for (family in glm_families()) {
    data <- simulate_glm(family)
    settings <- list(
      list(x = data$x, offset = data$offset + 20, intercept = TRUE),
      list(x = data$x, offset = data$offset - 20, intercept = TRUE),
      list(x = data$x, offset = NULL, intercept = FALSE),
      list(x = cbind(data$x, dummies), offset = data$offset + 20, intercept = FALSE),
      list(x = cbind(data$x, dummies), offset = data$offset - 20, intercept = FALSE)
    )
    for (setting in settings) {
      peer <- suppressWarnings(glm.fit(
        cbind(if (setting$intercept) 1, setting$x),
        data$y,
        offset = setting$offset,
        family = family,
        mustart = data$mu,
        control = list(epsilon = 1e-13, maxit = 200),
        intercept = FALSE
      ))
      for (own in list(family, in_r(family))) {
        fit <- fit_with(c(setting, list(y = data$y, family = own)), lambda = 0)
        means <- predict(fit, setting$x, newoffset = setting$offset, type = "response")
        expect_close(means / peer$fitted.values, rep(1, 120), 1e-4)
      }
    }
  }
})

test_that("a constant added to the offset changes only the intercept of a path", {
  named <- lapply(c("binomial", "poisson", "multinomial"), simulate, 80, 4)
  objects <- lapply(list(gaussian("log"), MASS::negative.binomial(50), Gamma()), function(family) {
    c(simulate_glm(family)[1:2], list(family = family))
  })
  for (data in c(named, objects, list(modifyList(simulate(), list(family = strong_huber()))))) {
    columns <- if (identical(data$family, "multinomial")) 3 else 1
    offset <- matrix(runif(nrow(data$x) * columns, 0, 0.02), ncol = columns)
    path <- function(shift) {
      moved <- offset + shift * (col(offset) == 1)
      fit_with(data, offset = moved, nlambda = 8, tol = 1e-6)[c("lambda", "dev.ratio", "df")]
    }
    expect_equal(path(20), path(0), tolerance = 1e-5)
    expect_equal(path(-20), path(0), tolerance = 1e-5)
  }
})

test_that("a model with no null model has a certified path, folds and exact solutions", {
  set.seed(1)
  x <- matrix(runif(600, 1, 2), 200)
  data <- list(x = x, y = rpois(200, x %*% c(5, 2, 1)), family = poisson("identity"))
  data$intercept <- FALSE
  for (more in list(list(), list(x = sparse(x), alpha = 0.5, weights = rep(0:3, 50)))) {
    arguments <- modifyList(data, more)
    expect_certified(expect_silent(fit_with(arguments, nlambda = 10)), arguments)
  }
  cv <- do.call(cv.strongnet, c(data, nlambda = 10, nfolds = 3))
  expect_true(all(is.finite(cv$cvm)))
  peer <- glm(data$y ~ x - 1, poisson("identity"))
  expect_close(coef(cv, s = 0, exact = TRUE, x = x, y = data$y)[-1], coef(peer), 1e-4)
  expect_equal(deviance(fit_with(data, lambda = 0)), deviance(peer))
  expect_refused(fit_with(data, relax = TRUE), "with `relax`")
  expect_refused(fit_with(data, x = file_matrix(x)), "`x` on disk")
  expect_refused(fit_with(data, upper.limits = 0), "no coefficients were found")
})

test_that("a gaussian y outside the range of its link needs no starting values", {
  set.seed(1)
  x <- noise(100, 2)
  y <- replace(exp(x[, 1]) + rnorm(100, sd = 0.5), 1, 0)
  peer <- glm(y ~ x, gaussian("log"), start = c(0, 0, 0), epsilon = 1e-14)
  expect_close(coef(strongnet(x, y, gaussian("log"), lambda = 0)), coef(peer), 1e-5)
})

test_that("a point at which the link has clamped the mean is not certified", {
  set.seed(1)
  families <- list(MASS::negative.binomial(50), gaussian("log"), binomial("probit"))
  for (family in c(families, lapply(families, in_r))) {
    x <- noise(60, 2)
    y <- if (family$link == "probit") rbinom(60, 1, 0.5) else rpois(60, 5) + 1
    fit <- strongnet(x, y, family, lambda = 0)
    for (intercept in c(-1e17, -1000, 1000, 1e17)) {
      expect_equal(check_kkt(replace(fit, "a0", intercept), x, y), Inf)
    }
  }
  # These rows are clamped at the end of the range where their y is, which is harmless.
  x <- cbind(c(-500, 500, rnorm(58)))
  y <- c(0, 1, rbinom(58, 1, pnorm(x[-(1:2)])))
  peer <- suppressWarnings(glm(y ~ x, binomial("probit"), epsilon = 1e-14))
  for (family in list(binomial("probit"), in_r(binomial("probit")))) {
    expect_close(coef(suppressWarnings(strongnet(x, y, family, lambda = 0))), coef(peer), 1e-4)
  }
})
