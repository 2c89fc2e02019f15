test_that("a converted fit predicts in a process that has not loaded glmnet", {
  need("callr")
  need("glmnet")
  gap <- callr::r(function() {
    x <- as.matrix(mtcars[-1])
    fit <- strongnet::strongnet(x, mtcars$mpg)
    converted <- strongnet::as_glmnet(fit)
    max(abs(predict(converted, x) - predict(fit, x)))
  })
  expect_lte(gap, 1e-10)
})

test_that("broom and plotmo read converted paths and cross-validations", {
  need("broom")
  need("plotmo")
  withr::local_pdf(NULL)
  for (family in c("gaussian", "binomial")) {
    data <- simulate(family, 80, 4)
    x <- `colnames<-`(data$x, letters[1:4])
    y <- data$y
    cv <- cv.strongnet(x, y, family = family, nfolds = 4, nlambda = 10)
    for (fit in list(cv, cv$strongnet.fit)) {
      converted <- as_glmnet(fit)
      expect_equal(as.data.frame(broom::tidy(converted)), broom::tidy(fit), ignore_attr = TRUE)
      expect_equal(broom::glance(converted)$nobs, 80)
      s <- if (inherits(fit, "strongnet")) cv$lambda.min else "lambda.min"
      drawn <- plotmo::plotres(converted, predict.s = s, which = 3, type = "response", trace = -1)
      expect_close(drawn$x, predict(fit, x, s, type = "response"), 1e-8)
      expect_equal(dim(plotmo::plotmo(converted, predict.s = s, trace = -1)), dim(x))
    }
  }
})

test_that("a conversion warns once that it loses the imputed values", {
  need("glmnet")
  x <- replace(as.matrix(mtcars[-1]), 1, NA)
  set.seed(1)
  cv <- cv.strongnet(x, mtcars$mpg, impute = TRUE, relax = TRUE, nfolds = 4)
  for (fit in list(cv, cv$strongnet.fit)) {
    said <- warnings_of(as_glmnet(fit))
    expect_length(said, 1)
    expect_match(said, "glmnet does not fill in missing values")
  }
})
