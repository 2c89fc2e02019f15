expect_certified_graph <- function(fit, s, ..., tol = 1e-4) {
  testthat::expect_equal(fit$stop_reason, "complete")
  testthat::expect_lte(max(plain_graph_kkt(fit$precision, fit$lambda, s, ...)), tol)
}

expect_like_glasso <- function(s, lambda, weights = 1 + 0 * s, diagonal = FALSE) {
  need("glasso")
  fit <- strong_glasso(
    S = s,
    lambda = lambda,
    penalty.factor = weights,
    penalize.diagonal = diagonal,
    tol = 1e-7
  )
  for (k in seq_along(lambda)) {
    peer <- glasso::glasso(s, lambda[k] * weights, thr = 1e-10, penalize.diagonal = diagonal)
    expect_close(as.matrix(fit$precision[[k]]), peer$wi, 1e-5)
  }
}

test_that("paths are certified for any shape, with S singular or not", {
  for (seed in 1:30) {
    set.seed(seed)
    x <- simulate_x(sample(c(3, 10, 100), 1), sample(c(2, 8, 40), 1), sample(c(0, 0.5, 0.95), 1))
    fit <- strong_glasso(x, nlambda = 6, lambda.min.ratio = 0.02, standardize = seed %% 2)
    s <- if (seed %% 2) cor(x) else cov.wt(x, method = "ML")$cov
    expect_certified_graph(fit, s)
    expect_close(check_kkt(fit, x), fit$kkt, 1e-7)
    expect_equal(fit$df[1], 0)
  }
})

test_that("solutions agree with glasso, with weights and a penalized diagonal", {
  s <- cov(simulate(n = 20, p = 30)$x)
  weights <- tcrossprod(runif(30, 0.5, 1.5))
  weights[1, 2] <- weights[2, 1] <- 0
  for (diagonal in c(FALSE, TRUE)) {
    expect_like_glasso(s, c(2, 0.7, 0.2), diagonal = diagonal)
    expect_like_glasso(s, c(2, 0.3), weights, diagonal)
  }
})

test_that("solutions agree with glasso on huge's stock data", {
  need("huge")
  utils::data("stockdata", package = "huge", envir = environment())
  expect_like_glasso(cor(diff(log(stockdata$data))), c(0.6, 0.45))
})

test_that("closed forms hold: a diagonal S, p = 1, and lambda = 0", {
  expect_close(as.matrix(coef(strong_glasso(S = diag(1:3)), 0.1)), diag(1 / 1:3), 1e-15)
  expect_close(coef(strong_glasso(S = 4, lambda = 1, penalize.diagonal = TRUE), 1), 0.2, 1e-15)
  expect_close(coef(strong_glasso(matrix(1:5)), 1), 1, 1e-15)
  expect_close(as.matrix(coef(strong_glasso(mtcars, lambda = 0), 0)), solve(cor(mtcars)), 1e-6)
})

test_that("big jumps, separate blocks, forbidden edges and threads work", {
  s <- cor(simulate(n = 15, p = 40, rho = 0.7)$x)
  expect_certified_graph(strong_glasso(S = s, lambda = c(0.9, 0.005)), s)
  blocks <- kronecker(diag(2), s)
  fits <- lapply(1:2, function(k) strong_glasso(S = blocks, lambda = c(0.5, 0.1), threads = k))
  expect_identical(fits[[1]]$precision, fits[[2]]$precision)
  expect_equal(fits[[1]]$screening$components[2], 2)
  expect_certified_graph(fits[[1]], blocks)
  weights <- ifelse(abs(row(s) - col(s)) > 2, Inf, 1 - diag(40))
  banded <- strong_glasso(S = s, lambda = 0.05, penalty.factor = weights)
  expect_certified_graph(banded, s, weights)
  expect_true(all(as.matrix(coef(banded, 0.05))[is.infinite(weights)] == 0))
})

test_that("an indefinite S is solved where it can be, and refused where not", {
  # The nearest semidefinite matrix has correlations of 0.5, so lambda must exceed 0.4.
  s <- matrix(c(1, 0.9, 0.9, 0.9, 1, -0.9, 0.9, -0.9, 1), 3)
  expect_certified_graph(strong_glasso(S = s, lambda = c(0.8, 0.41)), s)
  expect_refused(strong_glasso(S = s, lambda = 0.39), "No solution exists")
  expect_refused(strong_glasso(simulate(n = 5)$x, lambda = 0), "No solution exists")
  short <- expect_warned(strong_glasso(S = s, lambda = c(0.8, 0.6, 0.3, 0.01)), "lambda = 0.3")
  expect_equal(short$precision, strong_glasso(S = s, lambda = c(0.8, 0.6))$precision)
  singular <- expect_warned(strong_glasso(simulate(n = 5)$x, lambda = c(0.5, 0)), "No solution")
  expect_equal(singular$lambda, 0.5)
  set.seed(1)
  gappy <- cor(replace(simulate_x(20, 25), sample(500, 120), NA), use = "pairwise")
  expect_certified_graph(strong_glasso(S = gappy, lambda = 0.25), gappy)
})

test_that("a graph does not depend on how scale is split between lambda and the weights", {
  set.seed(1)
  s <- cor(simulate_x(60, 12))
  weights <- symmetrize(matrix(sample(c(1, 1, 1e-3, 1e6), 144, TRUE), 12)) * (1 - diag(12))
  need("glasso")
  expected <- glasso::glasso(s, 0.1 * weights, thr = 1e-12, penalize.diagonal = FALSE)$wi
  for (scale in c(1e-8, 1, 1e8)) {
    fit <- expect_silent(strong_glasso(
      S = s,
      lambda = 0.1 * scale,
      penalty.factor = weights / scale
    ))
    expect_close(fit$precision[[1]], expected, 1e-4)
    expect_lte(plain_graph_kkt(fit$precision, 0.1, s, weights), 1e-4)
    expect_equal(check_kkt(fit, S = s), fit$kkt, tolerance = 1e-3)
  }
  weights[1, 2] <- weights[2, 1] <- 1e-18
  fit <- expect_warned(strong_glasso(S = s, lambda = 0.1, penalty.factor = weights), "rounding")
  expect_equal(fit$stop_reason, "complete")
})

test_that("bad input is refused", {
  shares <- mtcars$wt / 3 + (1 - mtcars$wt) / 3
  expect_refused(strong_glasso(cbind(mtcars, shares)), "positive variances, but not in column 12")
  s <- cor(mtcars)
  expect_refused(strong_glasso(S = replace(s, 2, NA)), "row 2, column 1")
  expect_refused(strong_glasso(S = replace(s, 2, 0)), "not symmetric at row 2, column 1")
  expect_refused(strong_glasso(S = s[, -1]), "square")
  expect_refused(strong_glasso(cbind(mtcars, 1)), "positive variances, but not in column 12")
  expect_refused(strong_glasso(iris), "`x` must be numeric")
  expect_refused(strong_glasso(matrix(0, 2, 1e5)), "from 1 to 10000")
  expect_refused(strong_glasso(), "either `x` or `S`")
  expect_refused(strong_glasso(mtcars, rho = 0.1), "Did you mean `lambda`?")
  expect_refused(strong_glasso(mtcars, penalty.factor = diag(2)), "11 variables")
  expect_warned(
    expect_warned(strong_glasso(s), "Pass a covariance matrix as `S`"),
    "`lambda.ebic` is the smallest lambda"
  )
  expect_warned(strong_glasso(mtcars, maxit = 3), "`maxit` = 3 passes")
})

test_that("coef() is symmetric and definite, the EBIC finds a chain, and plots draw", {
  set.seed(1)
  x <- t(apply(matrix(rnorm(4000), 400), 1, stats::filter, 0.6, "recursive"))
  fit <- strong_glasso(x, lambda.min.ratio = 0.1)
  theta <- coef(fit, s = mean(fit$lambda[7:8]))
  expect_s4_class(theta, "dsCMatrix")
  expect_gt(min(eigen(as.matrix(theta))$values), 0)
  chosen <- as.matrix(expect_warned(coef(fit, "lambda.ebic"), "smallest lambda of the path"))
  expect_true(all(chosen[cbind(1:9, 2:10)] < -0.5))
  edges <- sum(chosen[upper.tri(chosen)] != 0)
  expected <- 400 * (sum(cor(x) * chosen) - log(det(chosen))) + edges * (log(400) + 2 * log(10))
  expect_equal(min(fit$ebic), expected)
  expect_refused(coef(strong_glasso(S = cor(x)), "lambda.ebic"), "`nobs`")
  expect_output(print(fit), "EBIC is least")
  withr::local_pdf(NULL)
  expect_silent(plot(fit, label = TRUE))
  for (s in c(10, 0.3)) {
    expect_silent(plot(fit, s = s))
  }
  expect_silent(plot(strong_glasso(S = 1, lambda = 1), s = 1))
})

test_that("the path starts after the unpenalized edges are fitted", {
  s <- matrix(c(1, 0.7, 0, 0.7, 1, 0.7, 0, 0.7, 1), 3)
  fit <- strong_glasso(S = s, penalty.factor = 1 * (abs(row(s) - col(s)) == 2))
  expect_equal(fit$lambda[1], 0.49)
  expect_close(coef(fit, 10)[1, 3], 0, 1e-4)
  expect_gt(coef(fit, fit$lambda[2])[1, 3], 0.01)
})
