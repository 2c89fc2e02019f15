# Each of these makes a choice from the data.
data_choices <- list(
  list(family = strong_huber()),
  list(adaptive = TRUE),
  list(adaptive = TRUE, family = strong_huber(), alpha = 0.5),
  list(exclude = function(x, y, ...) order(-abs(cor(x, y)))[-(1:2)]),
  list(penalty.factor = function(x, y, ...) 1 / abs(drop(cor(x, y))))
)

test_that("rows of weight 0, validation rows and held-out folds have no say in a fit", {
  data <- c(simulate(n = 90, p = 6), lambda = 0.1, tol = 1e-8)
  out <- 61:90
  spoiled <- replace(data$y, out, 50 * data$x[out, 5])
  for (choice in data_choices) {
    arguments <- modifyList(data, choice)
    alone <- fit_with(arguments, x = data$x[-out, ], y = data$y[-out])
    arguments$y <- spoiled
    expect_equal(fit_with(arguments, weights = rep(1:0, c(60, 30)))$beta, alone$beta)
    expect_equal(fit_with(arguments, validation = out)$beta, alone$beta)
    cv <- do.call(cv.strongnet, c(arguments, list(foldid = rep(1:3, each = 30), keep = TRUE)))
    expect_close(cv$fit.preval[out, ], predict(alone, data$x[out, ]), 1e-6)
  }
})

test_that("a seed draws the folds and halves that it always has", {
  data <- simulate("binomial", 12, 2)
  drawn <- function(...) {
    set.seed(1)
    suppressWarnings(cv.strongnet(data$x, data$y, nfolds = 3, lambda = 1, ...)$foldid)
  }
  expect_equal(drawn(), withr::with_seed(1, sample(rep(1:3, 4))))
  turns <- withr::with_seed(1, order(data$y, sample.int(12)))
  expect_equal(drawn(family = "binomial")[turns], rep(1:3, 4))
  model <- read_model(strongnet_frame(data$x, data$y), environment())
  halves <- withr::with_seed(1, unname(split(1:12, sample(rep(1:2, 6)))))
  expect_equal(withr::with_seed(1, draw_halves(model, 1)), halves)
})

test_that("folds with fewer rows than columns are scored at the lambdas that are reported", {
  set.seed(1)
  x <- noise(42, 40)
  y <- drop(x %*% rnorm(40)) + rnorm(42)
  for (alpha in c(0, 1)) {
    run <- function(...) {
      suppressWarnings(cv.strongnet(x, y, alpha = alpha, foldid = rep_len(1:6, 42), ...))
    }
    cv <- run()
    expect_close(cv$cvm / run(lambda = cv$lambda)$cvm, rep(1, length(cv$cvm)), 0.05)
  }
})

test_that("a class that only the validation rows have is left out", {
  set.seed(1)
  x <- noise(200, 5)
  y <- c(ifelse(x[1:198, 1] + rnorm(198) > 0, "a", "b"), "c", "c")
  fit <- expect_warned(strongnet(x, y, "multinomial", validation = 161:200), "class \"c\"")
  without <- strongnet(x[1:198, ], y[1:198], "multinomial", validation = 161:198)
  expect_equal(fit$validation, without$validation, tolerance = 1e-5)
  expect_lt(max(check_kkt(fit, x, y)), 1e-4)
  expect_equal(coef(fit, s = "lambda.min"), coef(fit, c(lambda.min = fit$validation$lambda.min)))
  expect_refused(coef(fit, s = "lambda.1se"), "This one takes \"lambda.min\"")
})

test_that("an adaptive lasso keeps a constant column that stands for the intercept", {
  set.seed(1)
  x <- cbind(two = 2, noise(50, 2))
  y <- 5 + x[, 2] + rnorm(50)
  fit <- strongnet(x, y, intercept = FALSE, standardize = FALSE, adaptive = TRUE, lambda = 1e-7)
  expect_close(fit$beta, coef(lm(y ~ x - 1)), 1e-3)
})

test_that("Huber's threshold resists offsets, ties, rounding and outliers", {
  set.seed(1)
  x <- noise(200, 2)
  threshold <- function(y, ...) family(strongnet(x, y, strong_huber(), nlambda = 1, ...))$threshold
  y <- x[, 1] + rnorm(200)
  offset <- rnorm(200, 0, 100)
  expect_equal(threshold(y + offset, offset = offset), 1.345 * mad(y))
  for (share in c(0.45, 0.6, 0.9)) {
    zeros <- pmax(y - quantile(y, share), 0)
    expected <- 1.345 * (1 - share) * median(zeros[zeros > 0])
    expect_equal(threshold(zeros), expected)
    expect_equal(threshold(zeros + rnorm(200, sd = 1e-14)), expected)
    expect_equal(threshold(zeros + offset, offset = offset), expected)
    expect_equal(threshold(replace(zeros, which.max(zeros), 1e9)), expected)
  }
})

test_that("outliers do not decide Huber's lambda.1se", {
  set.seed(1)
  x <- noise(200, 10)
  y <- drop(x[, 1:3] %*% c(3, -2, 1)) + rnorm(200)
  run <- function(size, ...) {
    cv.strongnet(x, replace(y, 1:4, size), family = strong_huber, foldid = rep(1:10, 20), ...)
  }
  for (grouped in c(TRUE, FALSE)) {
    cv <- run(999, grouped = grouped)
    expect_true(all(coef(cv)[2:4] != 0))
    expect_equal(run(1e6, grouped = grouped, lambda = cv$lambda)$cvsd, cv$cvsd, tolerance = 0.01)
  }
})

test_that("an effect on a rare outcome is not flattened", {
  set.seed(1)
  x <- noise(200, 5)
  cases <- rbinom(200, 5e6, plogis(-13.5 + 0.5 * x[, 1]))
  y <- cbind(5e6 - cases, cases)
  for (loo in c(FALSE, TRUE)) {
    cv <- cv.strongnet(x, y, family = "binomial", approximate.loo = loo)
    expect_close(coef(cv, s = "lambda.min")[2], 0.5, 0.1)
  }
  fit <- cv$strongnet.fit
  expect_equal(as.vector(assess.strongnet(fit, x, y)$deviance), deviance(fit) / 1e9)
  three <- cbind(y, rpois(200, 1e6))
  cv <- cv.strongnet(x, three, family = "multinomial", nfolds = 3, nlambda = 30)
  expect_gt(coef(cv, s = "lambda.min")$cases[2], 0.3)
})
