test_that("family objects have the named families' criteria where counts are not whole", {
  set.seed(1)
  x <- noise(60, 3)
  years <- runif(60, 0.2, 3)
  rates <- rpois(60, years * exp(0.8 * x[, 1])) / years
  shares <- plogis(x[, 1] + rnorm(60))
  cases <- list(
    list(y = rates, family = poisson(), named = rates),
    list(y = shares, family = binomial(), named = cbind(1 - shares, shares))
  )
  for (case in cases) {
    fit <- strongnet(x, case$y, case$family, years, lambda = c(0.5, 0.1, 0.01))
    named <- strongnet(x, case$named, case$family$family, years, lambda = fit$lambda)
    expect_equal(BIC(fit, x = x, y = case$y, weights = years), BIC(named), tolerance = 1e-6)
  }
})

test_that("a criterion says when it chooses a saturated or separated fit", {
  set.seed(1)
  x <- noise(100, 300)
  y <- rbinom(100, 1, plogis(1.5 * x[, 1] - 1.5 * x[, 2]))
  fit <- suppressWarnings(strongnet(x, y, "binomial", nonconvex = "mcp"))
  expect_match(warnings_of(coef(fit, s = "bic")), "saturated or separates")
  expect_warned(AIC(fit), "saturated or separates")
  relaxed <- suppressWarnings(strongnet(x, y, "binomial", relax = TRUE, nlambda = 20))
  expect_warned(coef(relaxed, s = "aic", gamma = 0, x = x, y = y), "saturated or separates")
  # Only the rows of one dummy are separated here.
  x <- cbind(x[, 1:3], rare = 1:100 <= 20)
  fit <- strongnet(x, y * !x[, 4], "binomial", nonconvex = "mcp")
  expect_match(warnings_of(coef(fit, s = "bic")), "saturated or separates")
  expect_silent(coef(strongnet(x, y, "binomial", nonconvex = "mcp"), s = "bic"))
  exact <- strongnet(x, x[, 1], lambda = c(0.5, 0))
  expect_warned(coef(exact, s = "bic"), "estimated variance falls to 0")
  endless <- modifyList(Gamma("log"), list(aic = function(...) Inf))
  fit <- strongnet(x, y + 1, endless, nlambda = 3)
  expect_refused(coef(fit, s = "aic", x = x, y = y + 1), "infinite at every lambda")
})

test_that("a relaxed fit counts the coefficients of its own refit", {
  data <- simulate("multinomial", 200, 3)
  fit <- fit_with(data, relax = TRUE, lambda = 0.08)
  df <- function(gamma) attr(logLik(fit, x = data$x, y = data$y, gamma = gamma), "df")
  expect_equal(df(0), 2 * (fit$df + 1))
  expect_equal(df(0.25), 0.75 * df(0) + 0.25 * df(1))
  wide <- simulate(n = 30, p = 60)
  fit <- fit_with(wide, relax = TRUE, alpha = 0.2, nlambda = 20)
  df <- attr(logLik(fit, x = wide$x, y = wide$y, gamma = 0), "df")
  expect_equal(max(df), max(fit$relaxed$df) + 2)
})

test_that("no other lambda's refit stands in silently for one that is too large", {
  data <- simulate(n = 30, p = 60)
  fit <- fit_with(data, relax = TRUE, alpha = 0.2)
  s <- 0.99 * fit$lambda[c(5, 90)]
  exact <- function(s) coef(fit, s = s, gamma = 0, exact = TRUE, x = data$x, y = data$y)
  for (too_small in list(s, s[2], fit$lambda[90])) {
    expect_refused(exact(too_small), "There is no relaxed fit at `s`")
  }
  active <- which(exact(s[1])[-1] != 0)
  expect_close(exact(s[1])[c(1, active + 1)], coef(lm(data$y ~ data$x[, active])), 1e-6)
  expect_warned(coef(fit, s = s, gamma = 0), "There is no relaxed fit below")
})

test_that("MCP and SCAD take a single strong column, in every family", {
  set.seed(1)
  x <- matrix(rnorm(900), 300)
  eta <- 2.5 * x[, 1]
  responses <- list(
    binomial = rbinom(300, 1, plogis(eta)),
    poisson = rpois(300, exp(eta - 2)),
    cox = survival::Surv(rexp(300, exp(eta)), rep(1, 300))
  )
  for (family in names(responses)) {
    for (nonconvex in c("mcp", "scad")) {
      fit <- strongnet(x, responses[[family]], family, nonconvex = nonconvex, exclude = 2:3)
      expect_equal(max(fit$df), 1)
      expect_gt(diff(range(predict(fit, x, s = min(fit$lambda)))), 9)
    }
  }
})
