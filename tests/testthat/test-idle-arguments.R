x <- as.matrix(mtcars[-1])
y <- mtcars$mpg
folds <- rep(1:4, 8)

test_that("coef() sends `type` to predict()", {
  cv <- cv.strongnet(x, y, foldid = folds)
  expect_refused(coef(cv, type = "nonzero"), "`coef()` has no `type`. Use `predict()`")
  expect_refused(coef(cv$strongnet.fit, type = "nonzero"), "`coef()` has no `type`")
})

test_that("coef() warns of data without `exact`, only where a refit would differ", {
  fit <- strongnet(x, y)
  expect_warning(given <- coef(fit, s = 0.5, x = x, y = y), "no effect without `exact = TRUE`")
  expect_equal(given, coef(fit, s = 0.5))
  expect_silent(coef(fit, s = 0.5, exact = FALSE, x = x, y = y))
  expect_silent(coef(fit, s = 0.5, exact = TRUE, x = x, y = y))
  expect_silent(coef(fit, s = fit$lambda[9], x = x, y = y))
  expect_silent(coef(fit, s = "bic", x = x, y = y))
  cv <- cv.strongnet(x, y, foldid = folds)
  expect_silent(coef(cv, x = x, y = y))
  expect_warning(coef(cv, s = 0.5, x = x, y = y), "no effect without `exact = TRUE`")
})

test_that("`nfolds` gives a warning if it is neither the default nor that of `foldid`", {
  expect_warning(cv <- cv.strongnet(x, y, nfolds = 5, foldid = folds), "`foldid` gives 4 folds")
  expect_equal(cv$cvm, cv.strongnet(x, y, foldid = folds)$cvm)
  expect_silent(cv.strongnet(x, y, nfolds = 4, foldid = folds))
  expect_silent(cv.strongnet(x, y, nfolds = 4, foldid = cbind(folds, sort(folds))))
  expect_silent(cv.strongnet(x, y, nfolds = 10, foldid = folds))
})

test_that("Efron's ties give one warning outside a Cox model", {
  expect_warning(strongnet(x, y, cox.ties = "efron"), "`cox.ties` has no effect")
  expect_length(capture_warnings(cv.strongnet(x, y, foldid = folds, cox.ties = "efron")), 1)
  expect_silent(strongnet(x, y, cox.ties = "breslow"))
  expect_silent(strongnet(x, survival::Surv(y, mtcars$am), family = "cox", cox.ties = "efron"))
})
