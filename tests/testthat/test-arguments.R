test_that("an argument given as NULL is an argument left out", {
  withr::local_pdf(NULL)
  data <- simulate("cox", 40, 4)
  x <- data$x
  y <- data$y
  fit <- strongnet(x, y, "cox", nlambda = 4)
  cv <- cv.strongnet(x, y, family = "cox", nlambda = 4)
  calls <- list(
    strongnet = list(x = x, y = x[, 1]),
    strongnet = list(x = mpg ~ wt + hp, data = mtcars),
    cv.strongnet = list(
      x = x,
      y = x[, 1],
      thresh = NULL,
      subset = NULL,
      control = list(eps = NULL)
    ),
    strong_bigGlm = list(x = x, y = x[, 1], alpha = NULL),
    predict.strongnet = list(object = fit, newx = x, offset = NULL),
    predict.cv.strongnet = list(object = cv, newx = x, type = NULL),
    coef.strongnet = list(object = fit),
    assess.strongnet = list(object = fit, newx = x, newy = y),
    survfit.strongnet = list(formula = fit, s = 0.1, x = x, y = y, se.fit = NULL),
    update.strongnet = list(object = fit),
    plot.cv.strongnet = list(x = cv),
    strong_stratifySurv = list(y = y),
    strong_Cindex = list(pred = x[, 1], y = y),
    strong_coxgrad = list(eta = x[, 1], y = y),
    strong_coxnet.deviance = list(y = y),
    strong_makeX = list(train = airquality),
    strong_na.replace = list(x = as.matrix(airquality)),
    strongnet.control = list()
  )
  result <- function(name, arguments) {
    value <- withr::with_seed(1, allowing("still falling", do.call(name, arguments)))
    if (is.list(value)) unclass(value)[!grepl("call|\\.fit$", names(value))] else value
  }
  for (k in seq_along(calls)) {
    name <- names(calls)[k]
    others <- setdiff(names(formals(name)), c(names(calls[[k]]), "..."))
    nulls <- setNames(vector("list", length(others)), others)
    expect_equal(result(name, c(calls[[k]], nulls)), result(name, Filter(length, calls[[k]])))
  }
})

test_that("on a relaxed fit, a number straight after s is gamma", {
  data <- simulate("binomial")
  x <- data$x
  cv <- do.call(cv.strongnet, c(data, relax = TRUE, nfolds = 3, nlambda = 8))
  fit <- cv$strongnet.fit
  s <- fit$lambda[2]
  refit <- glm(data$y ~ x[, fit$beta[, 2] != 0], binomial)
  passing_on <- function(...) predict(...)
  for (object in list(fit, cv)) {
    expect_close(coef(object, s, 0)@x, coef(refit), 1e-5)
    expect_close(predict(object, x, s, 0, "response"), fitted(refit), 1e-5)
    expect_close(passing_on(object, x, s = s, type = "response", 0), fitted(refit), 1e-5)
  }
  expect_equal(coef(cv, s, "gamma.min"), coef(cv, s, gamma = cv$relaxed$gamma.min))
  expect_equal(predict(fit, x, s, "response"), predict(fit, x, s, type = "response", gamma = 1))
  expect_refused(coef(fit, 0.05, TRUE), "`x` is missing")
  expect_refused(coef(fit, 0.05, exact = 1), "`x` is missing")
})

test_that("a missing value predicts NA only where its column has a coefficient", {
  for (family in all_families) {
    data <- simulate(family)
    fit <- fit_with(data, nlambda = 3, exclude = 11, type.multinomial = "grouped")
    newx <- replace(data$x[1:3, ], cbind(1:2, 11:12), NA)
    expected <- predict(fit, data$x[1:3, ], type = "response")
    is_used <- vapply(active_sets(as_path(fit)$beta), function(set) 12 %in% set, NA)
    expect_equal(is_used[c(1, 3)], c(FALSE, TRUE))
    step <- slice.index(expected, length(dim(expected)))
    expected[slice.index(expected, 1) == 2 & is_used[step]] <- NA
    for (form in list(newx, sparse(newx), file_matrix(newx), write_big(newx))) {
      expect_equal(predict(fit, form, type = "response"), expected, ignore_attr = TRUE)
    }
    if (!is.null(fit$classnames)) {
      expect_equal(is.na(predict(fit, newx, type = "class")[2, ]), is_used, ignore_attr = TRUE)
    }
  }
})

test_that("a missing label counts if any of its levels has a coefficient", {
  new <- transform(iris[c(1, 150), ], Species = Species[c(1, NA)])
  fit <- function(exclude) strongnet(iris[4:5], iris[[1]], exclude = exclude, lambda = 0.001)
  expect_equal(is.na(predict(fit("Speciessetosa"), new))[, 1], c(`1` = FALSE, `150` = TRUE))
  expect_equal(predict(fit("Species"), new), predict(fit("Species"), iris[c(1, 150), ]))
})
