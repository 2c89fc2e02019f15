for (family in all_families) {
  test_that(paste("assessment agrees with glmnet for", family), {
    data <- simulate(family, 120, 6)
    fit <- fit_with(data, lambda = c(0.05, 0.01), tol = 1e-8)
    peer <- tight_glmnet(data, lambda = c(0.05, 0.01))
    w <- runif(120)
    own <- assess.strongnet(fit, data$x, data$y, w)
    expected <- glmnet::assess.glmnet(peer, data$x, data$y, w)
    expect_named(own, names(expected))
    expect_equal(own, expected, tolerance = 1e-5, ignore_attr = TRUE)
    from_matrix <- assess.strongnet(
      predict(fit, data$x),
      newy = data$y,
      weights = w,
      family = family
    )
    expect_equal(from_matrix, own)
  })
}

test_that("ROC curves and confusion tables agree with glmnet", {
  for (family in c("multinomial", "binomial")) {
    data <- simulate(family, 120, 6)
    fit <- fit_with(data, lambda = c(0.05, 0.01), tol = 1e-8)
    peer <- tight_glmnet(data, lambda = c(0.05, 0.01))
    expect_equal(
      lapply(confusion.strongnet(fit, data$x, data$y), unclass),
      lapply(glmnet::confusion.glmnet(peer, data$x, data$y), unclass)
    )
  }
  expect_equal(
    roc.strongnet(fit, data$x, data$y),
    glmnet::roc.glmnet(peer, data$x, data$y),
    ignore_attr = "row.names"
  )
  expect_output(print(confusion.strongnet(fit, data$x, data$y, s = 0.01)), "Total")
})

test_that("a test set may lack a class, but not add one", {
  data <- simulate("multinomial")
  fit <- fit_with(data, lambda = 0.05)
  is_b <- data$y == "b"
  wrong <- predict(fit, data$x[is_b, ], type = "class") != "b"
  expect_close(assess.strongnet(fit, data$x[is_b, ], data$y[is_b])$class, mean(wrong), 1e-12)
  expect_refused(assess.strongnet(fit, data$x[1:2, ], c("a", "q")), "not fitted: \"q\"")
})

test_that("strong_bigGlm() and strong_makeX() agree with glmnet's", {
  need("glmnet")
  data <- simulate("binomial", 200, 5)
  own <- strong_bigGlm(data$x, data$y, family = "binomial", lower.limits = 0)
  peer <- call_glmnet(c(data, lower.limits = 0, thresh = 1e-14), "bigGlm")
  expect_close(coef(own), coef(peer), 1e-5)
  train <- data.frame(a = c(1, NA, 3, 0), b = c("u", NA, "v", "u"), c = c(TRUE, FALSE, TRUE, TRUE))
  test <- data.frame(a = c(NA, 2), b = c("w", NA), c = c(FALSE, TRUE))
  for (impute in c(FALSE, TRUE)) {
    expected <- glmnet::makeX(train, test, na.impute = impute)
    expect_equal(strong_makeX(train, test, na.impute = impute), expected)
    sparse <- strong_makeX(train, test, na.impute = impute, sparse = TRUE)
    expect_equal(as.matrix(sparse$xtest), expected$xtest)
  }
})

test_that("no export masks one of glmnet's", {
  need("glmnet")
  expect_length(intersect(getNamespaceExports("strongnet"), getNamespaceExports("glmnet")), 0)
})
