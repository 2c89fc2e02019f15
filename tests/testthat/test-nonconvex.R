for (family in c("gaussian", "binomial", "poisson", "cox")) {
  test_that(paste("MCP and SCAD are stationary for", family), {
    for (shape in list(c(150, 24), c(60, 300))) {
      data <- c(simulate(family, shape[1], shape[2], rho = 0.5, density = 0.7), nlambda = 15)
      data$lambda.min.ratio <- if (shape[1] > shape[2]) 0.01 else 0.3
      variants <- list(
        list(),
        list(nonconvex.gamma = 20, x = sparse(data$x), standardize = FALSE),
        list(alpha = 0.5, weights = runif(shape[1]), offset = rnorm(shape[1], sd = 0.2)),
        list(penalty.factor = c(0, Inf, runif(shape[2] - 2, 0.5, 2))),
        list(lower.limits = -0.1, upper.limits = 0.2),
        list(group = rep_len(seq_len(shape[2] / 3), shape[2]), alpha = 0.9)
      )
      for (nonconvex in c("mcp", "scad")) {
        for (variant in variants) {
          arguments <- modifyList(c(data, nonconvex = nonconvex), variant)
          fit <- expect_silent(fit_with(arguments))
          expect_certified(fit, arguments)
          again <- check_kkt(fit, data$x, data$y, arguments$weights, arguments$offset)
          expect_close(again, fit$kkt, 1e-7)
        }
        on_disk <- fit_with(data, x = file_matrix(data$x), nonconvex = nonconvex)
        expect_certified(on_disk, c(data, nonconvex = nonconvex))
      }
    }
  })
}

test_that("they are stationary for family objects and Huber's loss", {
  data <- c(simulate("poisson", 150, 10), nonconvex = "mcp", nlambda = 15)
  data$y <- data$y + 0.5
  for (family in list(Gamma("log"), unclass(quasipoisson())[-1])) {
    data$family <- family
    expect_certified(fit_with(data), data)
  }
  data$family <- strong_huber(1)
  fit <- fit_with(data)
  clipped <- function(eta) pmin(1, 1 / abs(data$y - eta))
  data$family <- list(linkinv = identity, mu.eta = clipped, variance = function(mu) 1)
  expect_certified(fit, data)
})

test_that("orthonormal columns and groups give the closed forms, along the whole path", {
  set.seed(1)
  x <- qr.Q(qr(cbind(1, matrix(rnorm(360), 60))))[, -1] * sqrt(60)
  y <- drop(x %*% c(50, -2, 1, 0.5, 0, 0)) + rnorm(60)
  z <- drop(crossprod(x, y)) / 60
  firm <- function(size, l1) pmin(pmax(size - l1, 0) * 3 / 2, size)
  scad <- function(size, l1) {
    ifelse(size <= 2 * l1, pmax(size - l1, 0), pmin((2.7 * size - 3.7 * l1) / 1.7, size))
  }
  fit <- strongnet(x, y, nonconvex = "mcp", tol = 1e-8, control = list(devmax = 1))
  expect_length(fit$lambda, 100)
  expect_close(as.matrix(fit$beta), sign(z) * outer(abs(z), fit$lambda, firm), 1e-6)
  expect_equal(fit$convex_lambda, min(fit$lambda))
  fit <- strongnet(x, y, nonconvex = "SCAD", lambda = fit$lambda, tol = 1e-8)
  expect_close(as.matrix(fit$beta), sign(z) * outer(abs(z), fit$lambda, scad), 1e-6)
  fit <- strongnet(x, y, nonconvex = "mcp", group = rep(1:3, 2), lambda = fit$lambda, tol = 1e-8)
  norms <- sqrt(ave(z^2, rep(1:3, 2), FUN = sum))
  expect_close(as.matrix(fit$beta), z / norms * outer(norms, sqrt(2) * fit$lambda, firm), 1e-6)
})

test_that("local convexity ends where the least eigenvalue falls below the concavity", {
  gammas <- c(gaussian = 3, binomial = 14, poisson = 2, cox = 4)
  for (family in names(gammas)) {
    data <- c(simulate(family, 80, 100), nonconvex = "mcp", nonconvex.gamma = gammas[[family]])
    data <- c(data, nlambda = 40, lambda.min.ratio = if (family == "cox") 0.2 else 0.05)
    path <- function(...) allowing("predict the order of the events", fit_with(data, ...))
    fit <- path()
    z <- scale(data$x) * sqrt(80 / 79)
    least <- function(k) {
      z <- z[, rowSums(as.matrix(fit$beta[, 1:k]) != 0) > 0, drop = FALSE]
      eta <- predict(fit, data$x)[, k]
      hessian <- if (family == "cox") {
        peer <- survival::coxph(data$y ~ z + offset(eta), ties = "breslow", iter.max = 0)
        solve(peer$var) / 80
      } else {
        glm <- get(family)()
        w <- glm$variance(glm$linkinv(eta))
        cov.wt(z, w, method = "ML")$cov * mean(w)
      }
      min(eigen(hessian)$values)
    }
    last <- match(fit$convex_lambda, fit$lambda)
    expect_gt(least(last), 1 / gammas[[family]])
    expect_lt(least(last + 1), 1 / gammas[[family]])
    expect_equal(path(x = sparse(data$x))$convex_lambda, fit$convex_lambda)
  }
  expect_equal(fit_with(simulate("binomial"), nonconvex = "mcp", lambda = 0.01)$convex_lambda, Inf)
})

test_that("a Cox path that has no finite solution ends with a warning", {
  data <- c(simulate("cox", 40, 100), nonconvex = "mcp", nlambda = 20)
  fit <- expect_warned(fit_with(data), "no finite solution may exist")
  expect_lte(max(fit$kkt), 1e-4)
})

test_that("folds use the penalty, and relaxed fits drop it", {
  data <- c(simulate(), nonconvex = "scad", tol = 1e-8, list(lambda = c(0.8, 0.4, 0.2)))
  cv <- do.call(cv.strongnet, c(data, list(foldid = rep(1:4, 20), keep = TRUE, relax = TRUE)))
  held <- rep(1:4, 20) == 1
  fold <- fit_with(data, x = data$x[!held, ], y = data$y[!held])
  expect_close(cv$fit.preval$`g:1`[held, ], predict(fold, data$x[held, ]), 1e-6)
  chosen <- which(cv$strongnet.fit$beta[, 3] != 0)
  relaxed <- coef(cv$strongnet.fit, s = 0.2, gamma = 0)[c(1, chosen + 1), ]
  expect_close(relaxed, coef(lm(data$y ~ data$x[, chosen])), 1e-6)
})

test_that("the strong rule allows for a steeper slope", {
  data <- c(simulate("gaussian", 60, 200), nlambda = 30, lambda.min.ratio = 0.1, tol = 1e-8)
  slopes <- c(mcp = 3 / 2, scad = 3.7 / 1.7)
  for (name in names(slopes)) {
    fit <- fit_with(data, nonconvex = name)
    rules <- split(screening_rules(fit, data$x, data$y), ~rule)
    expect_named(rules, c("global strong", "sequential strong"))
    gradients <- abs(crossprod(scale(data$x), data$y - predict(fit, data$x))) / sqrt(60 * 59)
    kept <- t(gradients[, -30]) >= fit$lambda[-1] + slopes[[name]] * diff(fit$lambda)
    kept <- kept | t(as.matrix(fit$beta[, -30] != 0))
    wrong <- !kept & t(as.matrix(fit$beta[, -1] != 0))
    expect_equal(rules$`sequential strong`$survivors[-1], unname(rowSums(kept)))
    expect_equal(rules$`sequential strong`$violations[-1], unname(rowSums(wrong)))
  }
})

test_that("bad values and combinations are refused by name", {
  data <- c(simulate(), nonconvex = "mcp")
  expect_refused(fit_with(data, nonconvex = "bridge"), "`nonconvex` must be one of")
  expect_refused(fit_with(data, nonconvex.gamma = 1), "above 1 for MCP")
  expect_refused(fit_with(data, nonconvex.gamma = Inf), "one finite number")
  expect_refused(fit_with(data, nonconvex = "scad", nonconvex.gamma = 2), "above 2 for SCAD")
  expect_refused(fit_with(simulate(), nonconvex.gamma = 3), "`nonconvex.gamma` needs `nonconvex`")
  expect_refused(fit_with(data, adaptive = TRUE), "with `adaptive`")
  expect_refused(fit_with(data, group = rep(1:3, 4), group.sparsity = 0.5), "with `group.sparsity`")
  expect_refused(fit_with(simulate("mgaussian"), nonconvex = "mcp"), "not \"mgaussian\"")
})
