test_that("the default adaptive path reaches the least error, when one effect dwarfs the rest", {
  set.seed(1)
  x <- noise(100, 150)
  y <- drop(x[, 1:4] %*% c(10, 1, 1, 1)) + rnorm(100, sd = 0.5)
  least <- function(...) min(suppressWarnings(cv.strongnet(x, y, foldid = rep(1:4, 25), ...))$cvm)
  for (power in 1:2) {
    deep <- least(adaptive = power, lambda.min.ratio = 1e-6, nlambda = 200)
    expect_equal(least(adaptive = power), deep, tolerance = 0.05)
  }
  expect_gt(least(adaptive = TRUE, lambda.min.ratio = 0.01), 1.5 * least(adaptive = TRUE))
  fit <- strongnet(x, y, adaptive = TRUE, lambda.min.ratio = 0.5)
  expect_equal(min(fit$lambda) / max(fit$lambda), 0.5)
})

test_that("Huber's default path with a ridge term suits any units of y", {
  data <- c(simulate(), list(nlambda = 30))
  path <- function(unit, alpha) {
    fit_with(data, y = unit * data$y, family = strong_huber(), alpha = alpha)
  }
  for (unit in c(1e-4, 1e4)) {
    expect_equal(path(unit, 0)$beta / unit, path(1, 0)$beta, tolerance = 1e-3)
    expect_equal(max(path(unit, 0.5)$dev.ratio), max(path(1, 0.5)$dev.ratio), tolerance = 0.01)
  }
})

test_that("CV says when its error is still falling at the last lambda, and only then", {
  data <- c(simulate(n = 200), list(foldid = rep(1:10, 20)))
  run <- function(...) do.call(cv.strongnet, modifyList(data, list(...)))
  expect_warned(run(lambda.min.ratio = 0.3), "Lower `lambda.min.ratio`")
  expect_warned(run(lambda = c(1, 0.8, 0.5), relax = TRUE, gamma = 1), "Add smaller values")
  expect_warned(run(lambda.min.ratio = 0.3, foldid = NULL, approximate.loo = TRUE), "still falling")
  expect_length(warnings_of(run(lambda.min.ratio = 0.3, alpha = c(0.5, 1))), 1)
  expect_silent(run())
  expect_silent(run(lambda = c(1, 0)))
  expect_silent(run(x = data$x[, 1:4]))
})

test_that("CV says when lambda.1se selects nothing although there is a clear gain", {
  set.seed(1)
  x <- noise(300, 5)
  folds <- rep(1:10, each = 30)
  y <- x[, 1] + rnorm(300, sd = c(rep(0.3, 9), 8)[folds])
  cv <- expect_warned(cv.strongnet(x, y, foldid = folds), "`lambda.1se` selects no variable")
  expect_equal(sum(coef(cv)[-1] != 0), 0)
  alarms <- replicate(40, length(warnings_of(cv.strongnet(x, rnorm(300), nlambda = 20))))
  expect_lte(sum(alarms), 3)
})

test_that("caret's grid allows for the family, and its predictors are those selected", {
  need("caret")
  set.seed(1)
  x <- noise(200, 5)
  y <- rgamma(200, 5, 5 / (5000 * exp(0.5 * x[, 1])))
  train <- function(...) suppressMessages(caret::train(x, y, strongnet_caret(), ...))
  model <- train(family = Gamma("log"), trControl = caret::trainControl("cv", 3))
  expect_equal(max(model$results$lambda), strongnet(x, y, Gamma("log"), nlambda = 1)$lambda / 10)
  expect_close(diff(range(log(predict(model, x)))), diff(range(x[, 1])) / 2, 0.5)
  model <- train(
    tuneGrid = data.frame(alpha = 1, lambda = 1000),
    trControl = caret::trainControl("none")
  )
  expect_equal(caret::predictors(model), "v1")
})

test_that("only columns that could be picked count towards the bound on false selections", {
  set.seed(1)
  x <- noise(100, 30)
  y <- rnorm(100)
  select <- function(x, ...) {
    withr::with_seed(1, suppressMessages(stability_selection(x, y, pairs = 3, ...)))
  }
  expected <- select(x)[c("candidates", "q", "pfer")]
  padded <- list(cbind(x, matrix(0:1, 100, 200, byrow = TRUE)), cbind(x, 3 - 2 * x[, rep(1:30, 5)]))
  for (wide in padded) {
    for (form in list(wide, sparse(wide), file_matrix(wide))) {
      expect_equal(select(form)[names(expected)], expected)
    }
  }
  limits <- rep(c(Inf, 0), c(20, 10))
  expect_equal(select(x, lower.limits = -limits, upper.limits = limits)$candidates, 20)
  expect_equal(select(cbind(x, 1:100 > 90), weights = rep(1:0, c(90, 10)))$candidates, 30)
  expect_equal(select(padded[[1]], group = rep(1:46, each = 5), pfer = 2)$candidates, 6)
  expect_equal(select(padded[[2]], alpha = 0.5)$candidates, 180)
})

test_that("stability selection finds an effect between coarse lambdas, or explains why not", {
  set.seed(1)
  x <- noise(100, 30)
  y <- 3 * x[, 1] + rnorm(100)
  expect_equal(stability_selection(x, y, lambda = 0.05, pairs = 5)$selected, c(v1 = 1))
  expect_equal(stability_selection(x, y, nlambda = 2, pairs = 5)$selected, c(v1 = 1))
  expect_warned(stability_selection(x, y, lambda = 50, pairs = 5), "Add smaller values")
  expect_informed(stability_selection(x, rnorm(100), q = 3, cutoff = 1), "No variable was picked")
})

test_that("a ridge path that misses the scale of y says so", {
  x <- as.matrix(mtcars[-1])
  folds <- rep_len(1:4, 32)
  cv <- function(y) cv.strongnet(x, y, family = Gamma("identity"), alpha = 0, foldid = folds)
  expect_match(warnings_of(cv(1e4 * mtcars$mpg)), "explains almost none", all = FALSE)
  expect_false(any(grepl("explains almost none", warnings_of(cv(mtcars$mpg / 20)))))
})
