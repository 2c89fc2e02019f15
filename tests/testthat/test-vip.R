test_that("vip ranks the columns by their standardized coefficients", {
  need("vip")
  fit <- path_to_zero(mpg ~ wt + hp + qsec, mtcars, "gaussian")
  x <- as.matrix(mtcars[c("wt", "hp", "qsec")])
  expected <- coef(lm(mtcars$mpg ~ scale(x)))[-1] * sqrt(31 / 32)
  table <- vip::vi(fit, s = 0, sort = FALSE)
  expect_equal(table$Variable, colnames(x))
  expect_close(table$Importance, abs(expected), 1e-6)
  expect_equal(table$Sign, c("NEG", "NEG", "POS"))
  expect_equal(vip::vi(fit, lambda = 0, sort = FALSE), table)
  expect_close(sort(vip::vip(fit, s = 0)$data$Importance), sort(abs(expected)), 1e-6)
  expect_refused(vip::vi(fit), "as in `vi(fit, s = 0.1)`")
  expect_refused(vip::vi(fit, s = 0, lambda = 0), "and not both")
  expect_refused(vip::vi(fit, "permute", s = 0), "only for `method = \"model\"`")
})

test_that("vip reads a cross-validation of any family at the lambda it chose", {
  need("vip")
  for (family in c("binomial", "multinomial", "cox")) {
    data <- simulate(family, 150, 6)
    cv <- do.call(cv.strongnet, c(data, nfolds = 4, relax = family == "binomial"))
    spreads <- apply(data$x, 2, sd) * sqrt(149 / 150)
    for (s in list(NULL, "lambda.min")) {
      beta <- lapply(c(coef(cv, s = s)), function(column) abs(utils::tail(as.vector(column), 6)))
      expect_close(vip::vi(cv, s = s, sort = FALSE)$Importance, Reduce(`+`, beta) * spreads, 1e-8)
    }
  }
})
