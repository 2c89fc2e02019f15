for (family in all_families) {
  test_that(paste("screens, storage and threads agree for", family), {
    data <- c(simulate(family, 60, 400, density = 0.5), nlambda = 30, tol = 1e-8)
    fit <- fit_with(data, threads = 1)
    expect_certified(fit, data, 1e-8)
    expected <- predict(fit, data$x)
    for (screen in c("strong", "active", "none")) {
      expect_close(predict(fit_with(data, screen = screen), data$x), expected, 1e-5)
    }
    expect_close(predict(fit_with(data, x = sparse(data$x)), data$x), expected, 1e-5)
  })
}

test_that("the thread count changes no bit of a result", {
  cases <- list(
    simulate("gaussian", 100, 20000),
    simulate("binomial", 9000, 40),
    simulate("gaussian", 9000, 80),
    c(simulate("gaussian", 80, 6000), alpha = 0.01)
  )
  cases[[5]] <- simulate("binomial", 1500, 1500, density = 0.05)
  cases[[5]]$x <- sparse(cases[[5]]$x)
  for (data in cases) {
    fits <- lapply(1:2, function(k) {
      fit_with(data, threads = k, nlambda = 15, lambda.min.ratio = 0.03)
    })
    fields <- c("a0", "beta", "lambda", "kkt", "screening", "npasses")
    expect_identical(fits[[1]][fields], fits[[2]][fields])
  }
})

# |x'r| / N for standardized columns, with a column per lambda.
plain_scores <- function(fit, x, y) {
  abs(crossprod(scale(x), y - predict(fit, x))) / sqrt(nrow(x) * (nrow(x) - 1))
}

test_that("step (d) recovers a predictor that the strong rule wrongly discards", {
  recovered <- 0
  for (seed in 1:150) {
    set.seed(seed)
    x <- matrix(rnorm(50 * 30), 50)
    y <- rnorm(50)
    lambda <- strongnet(x, y, nlambda = 1)$lambda * (80:1) / 80
    fit <- strongnet(x, y, lambda = lambda)
    active <- as.matrix(fit$beta != 0)
    is_new <- active[, -1] & t(apply(active, 1, cumsum))[, -80] == 0
    is_discarded <- t(t(plain_scores(fit, x, y)[, -80]) < 2 * lambda[-1] - lambda[-80])
    for (k in which(colSums(is_new & is_discarded) > 0 & lambda[-1] > 0.7 * lambda[-80])) {
      recovered <- recovered + 1
      expect_gte(fit$screening$full_violations[k + 1], 1)
      expect_lte(plain_kkt(fit, x, y)[k + 1], 1e-4)
    }
  }
  expect_gt(recovered, 0)
})

test_that("the bounds spare most exact products", {
  counts <- colSums(fit_with(simulate(n = 100, p = 5000))$screening[c(
    "exact_products",
    "bounded_products"
  )])
  expect_lt(counts[["exact_products"]], counts[["bounded_products"]] / 4)
  expect_lt(counts[["bounded_products"]], 5000 * 50)
})

test_that("the strong set is counted exactly for long columns", {
  data <- simulate(n = 400, p = 3000)
  fit <- fit_with(data)
  last <- length(fit$lambda)
  threshold <- 2 * fit$lambda[-1] - fit$lambda[-last]
  strong <- rowSums(t(plain_scores(fit, data$x, data$y)[, -last]) >= threshold)
  expect_equal(fit$screening$strong[-1], unname(strong))
})

test_that("the screening record matches sets computed in plain R", {
  data <- simulate(n = 50, p = 2000, rho = 0.6)
  fit <- fit_with(data)
  last <- length(fit$lambda)
  active <- as.matrix(fit$beta != 0)
  threshold <- 2 * fit$lambda[-1] - fit$lambda[-last]
  strong <- rowSums(t(plain_scores(fit, data$x, data$y)[, -last]) >= threshold)
  expect_equal(fit$screening$strong[-1], unname(strong))
  expect_equal(fit$screening$active, unname(colSums(active)))
  expect_equal(fit$screening$ever_active, unname(rowSums(apply(active, 1, cumsum) > 0)))
  expect_gte(
    sum(fit$screening[c("strong_violations", "full_violations")]),
    sum(rowSums(active) > 0)
  )
  expect_equal(sum(fit_with(data, screen = "active")$screening$strong_violations), 0)
})

test_that("the strong set is counted exactly for short sparse columns", {
  set.seed(1)
  pattern <- Matrix::rsparsematrix(150, 3000, 0.03, rand.x = function(n) rep(2, n))
  valued <- cbind(Matrix::rsparsematrix(150, 3000, 0.03), 5 + rnorm(150))
  for (x in list(pattern, valued)) {
    y <- as.vector(x[, 1:40] %*% rnorm(40)) + rnorm(150) + 1
    for (intercept in c(TRUE, FALSE)) {
      fit <- strongnet(x, y, intercept = intercept, standardize = FALSE, nlambda = 60)
      last <- length(fit$lambda)
      scores <- abs(crossprod(as.matrix(x), y - predict(fit, x))) / 150
      threshold <- 2 * fit$lambda[-1] - fit$lambda[-last]
      expect_equal(fit$screening$strong[-1], unname(rowSums(t(scores[, -last]) >= threshold)))
    }
  }
})

test_that("the strong set is counted exactly for several classes that share a factor", {
  set.seed(1)
  x <- matrix(rnorm(60 * 2000), 60) + rnorm(60)
  y <- factor(max.col(x[, 1:4] + rnorm(240)))
  fit <- strongnet(x, y, "multinomial", nlambda = 60)
  last <- length(fit$lambda)
  fitted <- predict(fit, x, type = "response")
  strong <- sapply(seq_len(last - 1), function(k) {
    scores <- abs(crossprod(scale(x), diag(4)[y, ] - asplit(fitted, 3)[[k]])) / sqrt(60 * 59)
    sum(apply(scores, 1, max) >= 2 * fit$lambda[k + 1] - fit$lambda[k])
  })
  expect_equal(fit$screening$strong[-1], strong)
})
