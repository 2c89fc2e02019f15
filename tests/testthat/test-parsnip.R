engine <- function(model, ...) parsnip::set_engine(model, "strongnet", ...)

test_that("the engine predicts as a direct fit does, with weights and sparse input", {
  need("parsnip")
  for (model in c("linear_reg", "poisson_reg", "logistic_reg", "multinom_reg")) {
    family <- parsnip_models[[model]]$family
    data <- simulate(family, 100, 6, density = 0.6)
    x <- sparse(`colnames<-`(data$x, letters[1:6]))
    is_class <- parsnip_models[[model]]$mode == "classification"
    y <- if (is_class) factor(data$y, rev(sort(unique(data$y)))) else data$y
    w <- runif(100)
    spec <- engine(getExportedValue("parsnip", model)(penalty = 0.03, mixture = 0.5))
    fitted <- parsnip::fit_xy(spec, x, y, case_weights = parsnip::importance_weights(w))
    direct <- strongnet(x, y, family, w, alpha = 0.5, lambda = c(0.03, 0.01), tol = 1e-8)
    expected <- predict(direct, x, type = "response")
    expected <- if (family == "multinomial") expected[, 2, ] else expected
    type <- if (is_class) "prob" else "numeric"
    expect_close(predict(fitted, x, type)[[1 + is_class]], expected[, 1], 1e-4)
    several <- parsnip::multi_predict(fitted, x[4:5, ], type, c(0.03, 0.01))$.pred[[2]]
    expect_named(several, c("penalty", if (is_class) paste0(".pred_", levels(y)) else ".pred"))
    expect_equal(several$penalty, c(0.01, 0.03))
    expect_close(several[[2 + is_class]], expected[5, 2:1], 1e-3)
    if (is_class) {
      classes <- factor(predict(direct, x, 0.03, "class"), levels(y))
      expect_equal(predict(fitted, x)$.pred_class, classes)
      one_row <- parsnip::multi_predict(fitted, x[1, , drop = FALSE])
      expect_equal(one_row$.pred[[1]]$.pred_class, classes[1])
    }
  }
})

test_that("tidy() lists every term in order, as it does for glmnet's engine", {
  need("parsnip")
  need("glmnet")
  cases <- list(
    list(parsnip::linear_reg(penalty = 1), mpg ~ ., mtcars),
    list(parsnip::multinom_reg(penalty = 0.1), Species ~ ., iris)
  )
  for (case in cases) {
    table <- function(spec) generics::tidy(parsnip::fit(spec, case[[2]], case[[3]]))
    own <- table(engine(case[[1]]))
    expect_true(any(own$estimate == 0))
    expect_equal(own, table(parsnip::set_engine(case[[1]], "glmnet")), tolerance = 0.01)
  }
  null <- parsnip::fit(engine(parsnip::linear_reg(penalty = 100)), mpg ~ ., mtcars)
  expect_equal(generics::tidy(null, return_zeros = FALSE)$estimate, mean(mtcars$mpg))
})

test_that("a level that the training rows lack has probability 0", {
  need("parsnip")
  y <- factor(iris$Species, c("none", levels(iris$Species)))
  fitted <- parsnip::fit_xy(engine(parsnip::multinom_reg(penalty = 0.1)), iris[1:4], y)
  shares <- predict(fitted, iris[1:4], "prob")
  expect_equal(shares$.pred_none, numeric(150))
  expect_gt(min(shares$.pred_setosa[1:50]), 0.5)
})

test_that("a penalty below the path warns only if the path had not settled", {
  need("parsnip")
  tall <- parsnip::fit(engine(parsnip::linear_reg(penalty = 1, mixture = 0)), mpg ~ wt + hp, mtcars)
  predicted <- expect_silent(predict(tall, mtcars, penalty = 1e-10))
  expect_close(predicted$.pred, fitted(lm(mpg ~ wt + hp, mtcars)), 0.01)
  spec <- engine(parsnip::linear_reg(penalty = 1), lambda.min.ratio = 0.1)
  short <- parsnip::fit(spec, mpg ~ ., mtcars)
  expect_warned(parsnip::multi_predict(short, mtcars, penalty = 1e-5), "outside the fitted path")
  expect_refused(predict(short, mtcars, penalty = 1:2), "one number")
  expect_refused(parsnip::multi_predict(short, mtcars, "prob"), "`type` must be one of")
  expect_refused(parsnip::fit(engine(parsnip::linear_reg()), mpg ~ ., mtcars), "`penalty` must be")
})

test_that("tuning with more columns than rows gives no warning, and the errors of direct fits", {
  need("tune")
  data <- simulate(n = 45, p = 90)
  frame <- data.frame(y = data$y, data$x)
  folds <- rsample::vfold_cv(frame, 3)
  grid <- expand.grid(penalty = c(1e-10, 0.005, 0.3), mixture = c(0.2, 1))
  tuned <- function(model, formula) {
    spec <- engine(model(penalty = tune::tune(), mixture = tune::tune()))
    result <- tune::tune_grid(spec, formula, folds, grid = grid)
    expect_equal(nrow(tune::collect_notes(result)), 0)
    tune::collect_metrics(result)
  }
  errors <- tuned(parsnip::linear_reg, y ~ .)
  for (lambda in c(1e-10, 0.005, 0.3)) {
    direct <- vapply(folds$splits, FUN.VALUE = 1, function(split) {
      rows <- split$in_id
      fit <- strongnet(data$x[rows, ], data$y[rows], lambda = max(lambda, 1e-5))
      sqrt(mean((data$y[-rows] - predict(fit, data$x[-rows, ]))^2))
    })
    found <- subset(errors, .metric == "rmse" & mixture == 1 & penalty == lambda)$mean
    expect_equal(found, mean(direct), tolerance = 0.01)
  }
  frame$y <- factor(frame$y > median(frame$y))
  folds <- rsample::vfold_cv(frame, 3)
  expect_gt(max(subset(tuned(parsnip::logistic_reg, y ~ .), .metric == "roc_auc")$mean), 0.6)
})

test_that("the engine honours the offset and the terms of parsnip's formula", {
  need("parsnip")
  formula <- carb ~ wt + factor(cyl) + offset(log(hp))
  fitted <- parsnip::fit(engine(parsnip::poisson_reg(penalty = 0), tol = 1e-8), formula, mtcars)
  expect_close(predict(fitted, mtcars[-11])$.pred, fitted(glm(formula, poisson, mtcars)), 1e-5)
  spec <- engine(parsnip::poisson_reg(penalty = 0.05), group = TRUE)
  grouped <- parsnip::fit(spec, formula, mtcars)
  x <- model.matrix(formula, mtcars)[, -1]
  direct <- strongnet(
    x,
    mtcars$carb,
    "poisson",
    NULL,
    log(mtcars$hp),
    lambda = 0.05,
    group = c(1, 2, 2)
  )
  expect_close(generics::tidy(grouped)$estimate, coef(direct), 1e-3)
})

test_that("proportional_hazards() predicts as coxph() does, with strata, weights and an offset", {
  need("parsnip")
  withr::local_package("survival")
  data <- lung_patients()
  w <- rep_len(1:3, nrow(data))
  formula <- Surv(time, status) ~ ph.ecog + offset(age / 100) + strata(sex)
  spec <- engine(parsnip::proportional_hazards(penalty = 0), tol = 1e-8)
  fitted <- parsnip::fit(spec, formula, data, case_weights = parsnip::frequency_weights(w))
  peer <- coxph(formula, data, w, ties = "breslow", model = TRUE)
  new <- data[c(1, 7, 8), ]
  curves <- survfit(peer, new)
  expect_close(generics::tidy(fitted)$estimate, coef(peer), 1e-6)
  survival <- do.call(rbind, predict(fitted, new, "survival", eval_time = c(100, 400))$.pred)
  expect_equal(survival$.eval_time, rep(c(100, 400), 3))
  expect_close(survival$.pred_survival, summary(curves, times = c(100, 400))$surv, 1e-6)
  means <- summary(curves, rmean = max(data$time))$table[, "rmean"]
  expect_close(predict(fitted, new)$.pred_time, means, 1e-3)
  eta <- new$ph.ecog * coef(peer) + new$age / 100
  expect_close(predict(fitted, new, "linear_pred")[[1]], -eta, 1e-6)
  expect_close(predict(fitted, new, "linear_pred", increasing = FALSE)[[1]], eta, 1e-6)
  several <- parsnip::multi_predict(fitted, new, "survival", c(0.1, 0), eval_time = c(100, 400))
  expect_equal(several$.pred[[2]]$penalty, c(0, 0, 0.1, 0.1))
  expect_equal(several$.pred[[2]][1:2, -1], survival[3:4, ])
  several <- parsnip::multi_predict(fitted, new, penalty = c(0.1, 0))
  at_larger <- predict(fitted, new, penalty = 0.1)$.pred_time
  expect_close(several$.pred[[2]]$.pred_time, c(means[2], at_larger[2]), 1e-3)
  expect_refused(parsnip::multi_predict(fitted, new, "survival"), "`eval_time`")
})

test_that("tune scores proportional_hazards() by its concordance", {
  need("tune")
  data <- lung_patients()
  data <- data.frame(y = survival::Surv(data$time, data$status), data[3:5])
  set.seed(1)
  folds <- rsample::vfold_cv(data, 2)
  result <- tune::tune_grid(
    engine(parsnip::proportional_hazards(penalty = tune::tune())),
    y ~ .,
    folds,
    grid = data.frame(penalty = c(1e-8, 10)),
    metrics = yardstick::metric_set(yardstick::concordance_survival)
  )
  expected <- vapply(folds$splits, FUN.VALUE = 1, function(split) {
    peer <- survival::coxph(y ~ ., data[split$in_id, ], ties = "breslow")
    survival::concordance(peer, newdata = data[-split$in_id, ])$concordance
  })
  expect_close(tune::collect_metrics(result)$mean, c(mean(expected), 0.5), 1e-3)
})

test_that("ordinal_reg() predicts as polr() does", {
  need("parsnip")
  need("MASS")
  skip_if_not("ordinal_reg" %in% getNamespaceExports("parsnip"), "parsnip has no ordinal_reg()")
  ordinal_reg <- getExportedValue("parsnip", "ordinal_reg")
  data <- MASS::housing[rep(1:72, MASS::housing$Freq), 1:4]
  fitted <- parsnip::fit(engine(ordinal_reg(penalty = 0), tol = 1e-8), Sat ~ ., data)
  peer <- MASS::polr(Sat ~ ., data, control = list(reltol = 1e-14))
  expect_close(as.matrix(predict(fitted, data, "prob")), fitted(peer), 1e-5)
  classes <- factor(unname(predict(peer, data)), levels(data$Sat), ordered = TRUE)
  expect_equal(predict(fitted, data)$.pred_class, classes)
  several <- parsnip::multi_predict(fitted, data[c(1, 900), ], penalty = c(0, 1))
  expect_equal(
    several$.pred[[1]]$.pred_class,
    factor(c(as.character(classes[1]), "High"), levels(classes), ordered = TRUE)
  )
  expect_close(generics::tidy(fitted)$estimate, c(peer$zeta, coef(peer)), 1e-4)
  probit <- engine(ordinal_reg(penalty = 0, ordinal_link = "probit"))
  expect_refused(parsnip::fit(probit, Sat ~ ., data), "`ordinal_link` must be one of")
})

test_that("several responses get a column each, and a relaxed fit predicts at a given gamma", {
  need("parsnip")
  spec <- engine(parsnip::linear_reg(penalty = 0), family = "mgaussian", tol = 1e-8)
  fitted <- parsnip::fit(spec, cbind(mpg, hp) ~ wt + qsec, mtcars)
  expected <- fitted(lm(cbind(mpg, hp) ~ wt + qsec, mtcars))
  expect_named(predict(fitted, mtcars), c(".pred_mpg", ".pred_hp"))
  expect_close(as.matrix(predict(fitted, mtcars)), expected, 1e-5)
  several <- parsnip::multi_predict(fitted, mtcars[1:3, ], penalty = c(0, 1e4))$.pred[[2]]
  expect_close(several$.pred_hp, c(expected[2, "hp"], mean(mtcars$hp)), 1e-5)
  spec <- engine(parsnip::linear_reg(penalty = 0.5), relax = TRUE, tol = 1e-8)
  fitted <- parsnip::fit(spec, mpg ~ wt + qsec, mtcars)
  relaxed <- predict(fitted, mtcars, type = "raw", opts = list(gamma = 0))
  expect_close(relaxed, fitted(lm(mpg ~ wt + qsec, mtcars)), 1e-5)
})

test_that("rows that parsnip drops as incomplete leave the weights and the offset too", {
  need("parsnip")
  data <- airquality[!is.na(airquality$Ozone), ]
  spec <- engine(parsnip::linear_reg(penalty = 0), offset = data$Month, tol = 1e-8)
  weights <- parsnip::importance_weights(data$Day)
  fitted <- parsnip::fit(spec, Ozone ~ Solar.R + Wind, data, case_weights = weights)
  peer <- lm(Ozone ~ Solar.R + Wind, data, weights = Day, offset = Month)
  expect_close(generics::tidy(fitted)$estimate, coef(peer), 1e-5)
  spec <- engine(parsnip::linear_reg(penalty = 1), impute = TRUE)
  expect_warning(parsnip::fit(spec, Ozone ~ Solar.R + Wind, data), "the 5 incomplete rows")
  expect_equal(nobs(parsnip::fit_xy(spec, data[2:3], data$Ozone)$fit), nrow(data))
})
