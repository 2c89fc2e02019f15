test_that("times that differ by rounding are tied as coxph() ties them", {
  set.seed(1)
  entry <- runif(60, 0, 100)
  rounded <- function(time) (entry + time) - entry
  time <- sample(2:6, 60, TRUE) / 10
  x <- matrix(rnorm(120), 60)
  responses <- list(
    survival::Surv(rounded(time), rep(1, 60)),
    survival::Surv(rounded(time - sample(1:2, 60, TRUE) / 10), time, rep(1, 60))
  )
  for (y in responses) {
    for (ties in c("breslow", "efron")) {
      fit <- strongnet(x, y, "cox", lambda = 0, cox.ties = ties)
      expect_close(fit$beta, coef(survival::coxph(y ~ x, ties = ties)), 1e-6)
    }
  }
  expect_refused(strongnet(x, survival::Surv(time, time + 1e-12, rep(1, 60)), "cox"), "length 0")
})

test_that("concordance counts the pairs within strata", {
  strata <- survival::strata
  for (count in c(2, 40)) {
    data <- simulate("cox", 120, 3)
    g <- sample(count, 120, TRUE)
    w <- runif(120)
    x <- data$x
    expected <- function(risk, rows = 1:120) {
      frame <- data.frame(y = data$y, risk = c(risk), g, w)[rows, ]
      survival::concordance(y ~ risk + strata(g), frame, weights = w, reverse = TRUE)$concordance
    }
    y <- strong_stratifySurv(data$y, g)
    expect_equal(strong_Cindex(x[, 1], y, w), expected(x[, 1]))
    folds <- rep(1:3, 40)
    cv <- allowing(
      "splits small strata",
      cv.strongnet(x, y, w, NULL, 0.01, "C", foldid = folds, keep = TRUE, family = "cox")
    )
    by_fold <- vapply(1:3, function(k) expected(cv$fit.preval, folds == k), 1)
    expect_equal(cv$cvm, weighted.mean(by_fold, tapply(w, folds, sum)))
    expect_close(assess.strongnet(cv, x, y, w)$C, expected(predict(cv, x)), 1e-12)
  }
  expect_warned(assess.strongnet(cv, x, data$y), "The fit had strata")
})

test_that("a lambda with an invalid held-out prediction is never chosen", {
  withr::local_pdf(NULL)
  set.seed(1)
  x <- matrix(rnorm(180), 60)
  x[1, 1] <- -12
  y <- rgamma(60, 20, 20 * pmax(1 + 0.3 * x[, 1], 0.2))
  run <- function(...) {
    suppressWarnings(cv.strongnet(x, y, family = Gamma(), foldid = rep(1:5, 12), keep = TRUE, ...))
  }
  for (measure in c("deviance", "mae")) {
    for (grouped in c(TRUE, FALSE)) {
      cv <- run(type.measure = measure, grouped = grouped, nlambda = 20)
      is_invalid <- unname(colSums(cv$fit.preval <= 0) > 0)
      expect_equal(cv$cvm == Inf, is_invalid)
      expect_equal(range(is_invalid), 0:1)
      expect_false(any(is_invalid[cv$index]))
    }
  }
  expect_silent(plot(cv))
  assessed <- assess.strongnet(cv$fit.preval, newy = y, family = Gamma())
  expect_equal(assessed$deviance == Inf, is_invalid, ignore_attr = TRUE)
  expect_refused(run(lambda = min(cv$lambda)), "No lambda can be chosen")
})

test_that("caret survives a resample that lacks a class", {
  need("caret")
  for (rows in list(1:150, 1:100)) {
    y <- droplevels(iris$Species[rows])
    index <- list(lacking = which(y != "setosa"), one = 1:50, all = seq(1L, length(y), 2L))
    tuned <- suppressWarnings(suppressMessages(caret::train(
      iris[rows, 1:4],
      y,
      strongnet_caret(),
      trControl = caret::trainControl(
        "cv",
        index = index,
        classProbs = TRUE,
        savePredictions = TRUE
      ),
      tuneGrid = data.frame(alpha = 1, lambda = c(0.01, 0.1))
    )))
    expect_close(rowSums(tuned$pred[levels(y)]), rep(1, nrow(tuned$pred)), 1e-3)
    expect_lt(max(subset(tuned$pred, Resample == "lacking")$setosa), 1e-3)
    expect_true(all(subset(tuned$pred, Resample == "one")$pred == "setosa"))
  }
})
