curve_values <- function(curves, times) {
  t(matrix(summary(curves, times, extend = TRUE)$surv, length(times)))
}

test_that("survival probabilities are those of `coxph()`, with all its options", {
  d <- transform(visits(80), w = runif(240, 0.5, 2), entry = floor(time * runif(240) / 2))
  strata <- survival::strata
  times <- c(0, 10, 45.5)
  formulas <- list(
    survival::Surv(time, event) ~ age + stage,
    survival::Surv(time, event) ~ age + marker + strata(site),
    survival::Surv(entry, time, event) ~ age + strata(site) + offset(noise / 3)
  )
  for (formula in formulas) {
    for (ties in c("breslow", "efron")) {
      fit <- strongnet(formula, d, "cox", w, lambda = 0, cox.ties = ties, tol = 1e-9, times = times)
      peer <- survival::coxph(formula, d, w, ties = ties, model = TRUE)
      wanted <- curve_values(survival::survfit(peer, d[1:6, ], se.fit = FALSE), times)
      expect_close(predict(fit, d[1:6, ], type = "survival"), wanted, 1e-7)
      again <- predict(fit, d[1:6, ], type = "survival", times = times, data = d)
      expect_close(again, wanted, 1e-7)
    }
  }
})

test_that("the kept baseline agrees with the data at any lambda and gamma", {
  data <- simulate("cox", n = 150, p = 10)
  for (nlambda in c(100, 6)) {
    fit <- fit_with(data, times = c(5, 20), relax = TRUE, nlambda = nlambda)
    s <- exp(runif(8, log(min(fit$lambda)), log(max(fit$lambda))))
    for (gamma in c(0, 0.37, 1)) {
      at <- function(...) predict(fit, data$x, s, "survival", gamma = gamma, ...)
      expect_close(at(), at(x = data$x, y = data$y), 1e-4)
    }
  }
  later <- relax.strongnet(fit_with(data, times = c(5, 20), nlambda = 6), data$x, y = data$y)
  expect_equal(later$baseline, fit$baseline)
  curves <- survival::survfit(fit, s = s[1], x = data$x, y = data$y, newx = data$x[1:3, ])
  expect_close(predict(fit, data$x[1:3, ], s[1], "survival"), curve_values(curves, c(5, 20)), 1e-4)
})

test_that("survival predictions have the stated shapes, and say what they lack", {
  d <- visits()
  x <- d[c("age", "marker")]
  y <- strong_stratifySurv(survival::Surv(d$time, d$event), d$site)
  cv <- cv.strongnet(x, y, family = "cox", times = c(10, 30))
  fit <- cv$strongnet.fit
  at <- function(object = fit, ..., strata = c("south", "north", NA)) {
    predict(object, x[1:3, ], type = "survival", newstrata = strata, ...)
  }
  expect_equal(dim(at()), c(3, 2, length(fit$lambda)))
  expect_equal(colnames(at(cv)), c("10", "30"))
  expect_equal(dim(at(times = 30, s = c(0.1, 0.05))), c(3, 2))
  expect_equal(unname(is.na(at(cv)[, 1])), c(FALSE, FALSE, TRUE))
  expect_refused(at(times = 20), "no baseline hazard at `times` = 20")
  expect_refused(at(strata = NULL), "`newstrata` is needed")
  expect_refused(at(strata = rep("east", 3)), "were not fitted")
  expect_refused(at(strongnet(x, y, "cox")), "`times` is missing")
  expect_warned(at(x = 2 * x, y = y), "not those that were fitted")
  expect_warned(at(times = 1e5, x = x, y = y), "goes beyond")
  expect_warned(predict(fit, x, times = 10), "no effect")
  expect_refused(strongnet(x, d$level, times = 10), "`times` needs `family = \"cox\"`")
  expect_refused(strongnet(x, y, "cox", times = c(1, NA)), "`times` has a missing value")
  expect_refused(predict(strongnet(x, d$level), x, type = "survival"), "`family = \"cox\"`")
  glmnets <- c("link", "response", "coefficients", "nonzero", "class")
  expect_equal(predict(fit, x, type = glmnets), predict(fit, x))
})

test_that("risks are scored under censoring as riskRegression scores them", {
  need("riskRegression")
  Surv <- survival::Surv # nolint: object_name_linter.
  test <- visits(100, seed = 2)
  fit <- strongnet(Surv(time, event) ~ age + log(marker), visits(), "cox", times = c(20, 60))
  ours <- assess.strongnet(fit, test, s = 0.02)
  survival <- predict(fit, test, s = 0.02, type = "survival")
  peer <- riskRegression::Score(
    list(1 - survival),
    Surv(time, event) ~ 1,
    test,
    times = c(20, 60),
    null.model = FALSE,
    se.fit = FALSE
  )
  expect_close(ours$brier, peer$Brier$score$Brier, 1e-10)
  expect_close(ours$auc, peer$AUC$score$AUC, 1e-10)
  y <- Surv(test$time, test$event)
  expect_close(
    assess.strongnet(survival, newy = y, family = "cox", times = c(20, 60))$brier,
    ours$brier,
    0
  )
  early <- expect_warned(assess.strongnet(fit, test[test$time < 50, ], s = 0.02), "followed beyond")
  expect_named(early, c("deviance", "C"))
  expect_equal(ours$C, assess.strongnet(update(fit, times = NULL), test, s = 0.02)$C)
  again <- assess.strongnet(update(fit, times = NULL), test, s = 0.02, times = 60, data = visits())
  expect_close(again$brier, ours$brier[2, ], 1e-6)
  expect_refused(
    assess.strongnet(survival[, 1], newy = y, family = "cox", times = 1e6),
    "followed beyond"
  )
  expect_refused(assess.strongnet(-survival, newy = y, family = "cox", times = 20), "from 0 to 1")
})

test_that("without censoring, the calibration of risks is that of `glm()`", {
  d <- transform(visits(), event = 1)
  fit <- strongnet(Surv(time, event) ~ age + log(marker), d, "cox", times = 50)
  log_odds <- qlogis(1 - predict(fit, d, s = 0.1, type = "survival")[, 1])
  ours <- assess.strongnet(fit, d, s = 0.1)
  expect_close(ours$calibration_slope, coef(glm(d$time <= 50 ~ log_odds, binomial))[2], 1e-6)
  expect_close(
    ours$calibration_intercept,
    coef(glm(d$time <= 50 ~ offset(log_odds), binomial)),
    1e-6
  )
})

test_that("test rows of a formula may have gaps", {
  test <- visits(40, seed = 2, gaps = 0.1)
  test$event[1] <- test$site[2] <- NA
  formulas <- list(
    binomial = event ~ age + stage + site,
    cox = Surv(time, event) ~ age + stage + strata(site)
  )
  for (family in names(formulas)) {
    fit <- strongnet(
      formulas[[family]],
      visits(),
      family,
      alpha = 0.01,
      times = if (family == "cox") 30
    )
    complete <- test[complete.cases(test[c("age", "stage", "site", "event")]), ]
    expect_message(scores <- assess.strongnet(fit, test), paste("Left out", 120 - nrow(complete)))
    expect_equal(scores, assess.strongnet(fit, complete))
  }
})
