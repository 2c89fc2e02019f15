test_that("tidy() and glance() lay out the coefficients and the curve", {
  need("generics")
  for (family in c("gaussian", "multinomial", "cox")) {
    cv <- do.call(cv.strongnet, c(simulate(family), nlambda = 8, nfolds = 4))
    fit <- cv$strongnet.fit
    all <- generics::tidy(fit, return_zeros = TRUE)
    beta <- if (family == "multinomial") coef(fit)$b else coef(fit)
    expect_equal(all$estimate[(all$class %||% "b") == "b"], as.vector(Matrix::t(beta)))
    expect_equal(generics::tidy(fit), all[all$estimate != 0, ], ignore_attr = "row.names")
    expect_equal(generics::glance(fit)$nulldev, fit$nulldev)
    expect_equal(generics::tidy(cv)$estimate, cv$cvm)
    expect_equal(generics::glance(cv)$lambda.1se, cv$lambda.1se)
  }
})

test_that("autoplot() draws the coefficients and the curve", {
  need("ggplot2")
  withr::local_pdf(NULL)
  for (family in c("gaussian", "multinomial")) {
    cv <- do.call(
      cv.strongnet,
      c(simulate(family), nlambda = 8, nfolds = 4, relax = family == "gaussian")
    )
    fit <- cv$strongnet.fit
    plot <- ggplot2::autoplot(fit, label = TRUE)
    expect_equal(sum(abs(plot$data$y)), sum(vapply(as_path(fit)$beta, function(b) sum(abs(b)), 1)))
    expect_silent(print(plot))
    expect_silent(print(ggplot2::autoplot(cv)))
  }
  expect_silent(print(ggplot2::autoplot(fit_with(simulate(), nlambda = 1), label = TRUE)))
})

test_that("caret tunes with one path for each alpha and resample", {
  need("caret")
  for (family in c("gaussian", "binomial", "multinomial")) {
    data <- simulate(family, 120, 6)
    x <- as.data.frame(data$x)
    y <- if (family == "gaussian") data$y else factor(make.names(data$y))
    method <- strongnet_caret()
    fits <- 0
    method$fit <- function(...) {
      fits <<- fits + 1
      caret_fit(...)
    }
    control <- caret::trainControl(
      "cv",
      index = list(a = 1:80, b = 41:120),
      classProbs = is.factor(y),
      savePredictions = TRUE
    )
    grid <- expand.grid(alpha = c(0.5, 1), lambda = c(0.002, 0.02, 0.05))
    tuned <- suppressMessages(caret::train(x, y, method, trControl = control, tuneGrid = grid))
    expect_equal(fits, 2 * 2 + 1)
    held_out <- subset(tuned$pred, Resample == "a" & alpha == 1 & lambda == 0.02)
    direct <- strongnet(x[1:80, ], y[1:80], family, lambda = 0.02)
    expected <- predict(direct, x[held_out$rowIndex, ], type = "response")
    columns <- switch(family, gaussian = "pred", binomial = "X1", levels(y))
    expect_close(as.matrix(held_out[columns]), expected, 2e-3)
    expect_length(predict(tuned, x), 120)
    expect_equal(rownames(caret::varImp(tuned)$importance), names(x))
    expect_equal(nrow(method$grid(x, y, 3)), 9)
  }
})

test_that("caret refuses an offset, which it would drop", {
  need("caret")
  grid <- data.frame(alpha = 1, lambda = 0)
  control <- caret::trainControl("none")
  train <- function(...) {
    suppressMessages(caret::train(
      ...,
      method = strongnet_caret(),
      trControl = control,
      tuneGrid = grid
    ))
  }
  expect_refused(train(mpg ~ wt + hp + offset(qsec), mtcars), "caret cannot use an `offset`")
  expect_refused(train(mtcars[-1], mtcars$mpg, offset = mtcars$qsec), "cannot use an `offset`")
  data <- transform(mtcars, offset = qsec)
  model <- train(mpg ~ wt + offset, data)
  expect_close(predict(model, data), fitted(lm(mpg ~ wt + offset, data)), 1e-3)
})

test_that("augment() keeps the rows that na.exclude keeps", {
  need("generics")
  formula <- Ozone ~ Solar.R + Wind
  fit <- suppressMessages(strongnet(formula, airquality, na.action = na.exclude, lambda = 0))
  peer <- lm(formula, airquality, na.action = na.exclude)
  table <- generics::augment(fit, airquality)
  expect_equal(table[names(airquality)], airquality)
  expect_equal(table$.fitted, unname(fitted(peer)), tolerance = 1e-5)
  expect_equal(table$.resid, unname(residuals(peer)), tolerance = 1e-5)
  part <- generics::augment(suppressMessages(update(fit, subset = Month > 5)), airquality)
  expect_equal(part$.fitted, unname(fitted(update(peer, subset = Month > 5))), tolerance = 1e-5)
  omitting <- suppressMessages(update(fit, na.action = na.omit))
  expect_equal(nrow(generics::augment(omitting, airquality)), nobs(peer))
})

test_that("a tool that cannot be registered gives a warning, and no error", {
  withr::defer(setHook(packageEvent("stats", "onLoad"), NULL, "replace"))
  expect_warned(when_loaded("stats", function() stop("changed")), "registered with stats: changed")
})

test_that("strong_rmult() draws in proportion", {
  set.seed(1)
  draws <- strong_rmult(matrix(c(1, 0, 3), 4000, 3, byrow = TRUE))
  expect_close(tabulate(draws, 3) / 4000, c(0.25, 0, 0.75), 0.03)
})
