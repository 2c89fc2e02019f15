model_of <- function(...) read_model(strongnet_frame(...), environment())

test_that("the Cox Hessian is coxph's information, with ties, weights, strata and late entry", {
  need("survival")
  set.seed(1)
  x <- noise(90, 3)
  stop <- sample(8, 90, TRUE)
  status <- rbinom(90, 1, 0.7)
  weights <- runif(90, 0.5, 2)
  site <- rep(1:3, 30)
  beta <- c(0.5, -0.3, 0.1)
  strata <- survival::strata
  late <- survival::Surv(stop - sample(5, 90, TRUE), stop, status)
  for (y in list(survival::Surv(stop, status), late)) {
    for (ties in c("breslow", "efron")) {
      peer <- survival::coxph(
        y ~ x + strata(site),
        weights = weights,
        ties = ties,
        init = beta,
        iter.max = 0,
        robust = FALSE
      )
      model <- model_of(x, strong_stratifySurv(y, site), "cox", weights = weights, cox.ties = ties)
      information <- crossprod(x, hessian_product(fit_spec(model), x %*% beta, x)) * sum(weights)
      expect_close(information, solve(peer$var), 1e-10)
    }
  }
})

test_that("the multinomial Hessian is each row's covariance of the classes", {
  data <- simulate("multinomial", 20, 3)
  eta <- noise(20, 3)
  direction <- noise(20, 3)
  p <- proportions(exp(eta), 1)
  by_row <- function(i) drop((diag(p[i, ]) - tcrossprod(p[i, ])) %*% direction[i, ]) / 20
  spec <- fit_spec(model_of(data$x, data$y, "multinomial"))
  expect_close(hessian_product(spec, eta, direction), t(sapply(1:20, by_row)), 1e-15)
})

test_that("a family object has its observed Hessian, even where that is negative", {
  set.seed(1)
  y <- runif(30, 1, 3)
  eta <- seq(-2, 2, length.out = 30)
  expected <- exp(eta) * (2 * exp(eta) - y) / 30
  expect_lt(min(expected), 0)
  family <- gaussian("log")
  native <- fit_spec(model_of(noise(30, 2), y, family))
  expect_equal(native$loss, "glm")
  expect_close(hessian_product(native, eta, rep(1, 30)), expected, 1e-13)
  family$family <- "mine"
  callbacks <- fit_spec(model_of(noise(30, 2), y, family))
  expect_equal(callbacks$loss, "callbacks")
  expect_close(hessian_product(callbacks, eta, rep(1, 30)), expected, 1e-7)
})

test_that("the penalty's Hessian is that of a ridge and of each group's norm", {
  data <- simulate("gaussian", 60, 5)
  group <- c(2, 1, 2, 1, 2)
  model <- model_of(data$x, data$y, group = group, alpha = 0.7, lambda = 0.01, standardize = FALSE)
  local <- local_model(model, fit_path(model))
  parts <- penalty_hessian(local)
  b <- local$beta[group == 2]
  weight <- 0.01 * local$spec$factors[local$penalty_groups[1]]
  norm <- sqrt(sum(b^2))
  expected <- 0.3 * local$spec$ridge_scale * diag(3) + 0.7 * (diag(3) - b %o% b / norm^2) / norm
  found <- diag(parts$diagonal[group == 2]) - tcrossprod(parts$along[group == 2])
  expect_close(found, weight * expected, 1e-14)
})
