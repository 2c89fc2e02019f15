# The Brier scores of the `models`, without that of the null model.
brier_scores <- function(models, ...) {
  set.seed(1)
  riskRegression::Score(
    models,
    ...,
    metrics = "brier",
    null.model = FALSE,
    se.fit = FALSE,
    progress.bar = NULL
  )$Brier$score$Brier
}

at_zero <- list(strongnet = list(s = 0))

test_that("riskRegression scores a binomial path as it scores glm(), also when it refits", {
  need("riskRegression")
  data <- births()
  own <- strongnet(
    low ~ age + race,
    data = data,
    family = "binomial",
    lambda = c(0.1, 0),
    tol = 1e-9
  )
  peer <- glm(low ~ age + race, family = binomial, data = data)
  for (split in c("none", "cv3")) {
    scores <- brier_scores(
      list(own = own, peer = peer),
      low ~ 1,
      data,
      predictRisk.args = at_zero,
      split.method = split
    )
    expect_equal(scores[1], scores[2], tolerance = 1e-6)
  }
  expect_close(riskRegression::predictRisk(own, data, s = 0, cause = 0), 1 - fitted(peer), 1e-6)
  x <- as.matrix(data[c("age", "lwt", "smoke")])
  cv <- cv.strongnet(x, data$low, family = "binomial", relax = TRUE, nfolds = 4)
  choice <- list(cv.strongnet = list(s = "lambda.min", gamma = 0))
  risks <- predict(cv, x, s = "lambda.min", gamma = 0, type = "response")
  score <- brier_scores(list(cv = cv), low ~ 1, data, predictRisk.args = choice)
  expect_equal(score, mean((data$low - risks)^2))
})

test_that("riskRegression gets the absolute risks of coxph()", {
  need("riskRegression")
  withr::local_package("survival")
  data <- lung_patients()
  formula <- Surv(time, status) ~ age + ph.ecog + strata(sex)
  own <- path_to_zero(formula, data, "cox", times = c(180, 365))
  peer <- coxph(formula, data, ties = "breslow", x = TRUE)
  times <- c(365, 180, 365)
  expected <- riskRegression::predictRisk(peer, data, times)
  expect_close(riskRegression::predictRisk(own, data, times, s = 0), expected, 1e-6)
  later <- riskRegression::predictRisk(own, data[1, ], 500, s = 0, data = data)
  expect_close(later, riskRegression::predictRisk(peer, data[1, ], 500), 1e-6)
  models <- list(own = own, peer = peer)
  scores <- brier_scores(
    models,
    Surv(time, status) ~ 1,
    data,
    times = 365,
    predictRisk.args = at_zero
  )
  expect_equal(scores[1], scores[2], tolerance = 1e-6)
  expect_refused(riskRegression::predictRisk(own, data, 500, s = 0), "Fit it with those `times`")
  expect_refused(riskRegression::predictRisk(own, data, 365, 2, s = 0), "`cause` must be 1")
})

test_that("riskRegression is refused a path without s, and a fit that gives no risk", {
  need("riskRegression")
  fit <- path_to_zero(low_weight, births(), "binomial")
  expect_refused(riskRegression::predictRisk(fit, births()), "predictRisk.args = list(strongnet")
  expect_refused(riskRegression::predictRisk(structure(fit, s = 0), births()), "when it refits")
  fit <- strongnet(mpg ~ ., mtcars)
  expect_refused(riskRegression::predictRisk(fit, mtcars, s = 1), "this one is gaussian")
})
