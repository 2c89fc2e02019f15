shape_of <- function(value) {
  if (is.list(value)) {
    c(list(class(value)), lapply(value, shape_of))
  } else {
    list(class(value), dim(value))
  }
}

for (family in all_families) {
  test_that(paste("fields and predictions have glmnet's shapes and values for", family), {
    data <- c(simulate(family, 120, 6), nlambda = 12)
    rownames(data$x) <- paste0("row", 1:120)
    fit <- fit_with(data, tol = 1e-8)
    peer <- tight_glmnet(data)
    expect_equal(setdiff(names(peer), names(fit)), character())
    fields <- setdiff(names(peer), c("call", "npasses", "dfmat", "df"))
    expect_equal(unclass(fit)[fields], unclass(peer)[fields], tolerance = 1e-4)
    types <- c("link", "response", "coefficients", if (!is.null(peer$classnames)) "class")
    for (s in list(NULL, 0.03, c(0.01, 0.05))) {
      for (type in types) {
        own <- predict(fit, data$x, s, type)
        expected <- predict(peer, data$x, s, type)
        expect_equal(shape_of(own), shape_of(expected))
        values <- function(value) if (is.list(value)) lapply(value, as.vector) else as.vector(value)
        expect_equal(values(own), values(expected), tolerance = 1e-4)
      }
    }
    expect_equal(dimnames(predict(fit, data$x)), dimnames(predict(peer, data$x)))
    expect_equal(deviance(fit), deviance(peer), tolerance = 1e-6)
  })
}

test_that("nonzero indices take glmnet's shapes", {
  data <- simulate("binomial", 120, 6)
  fit <- fit_with(data)
  peer <- tight_glmnet(data)
  for (s in list(10, fit$lambda[2], 0.03, c(0.002, 0.001), c(10, 0.03))) {
    own <- predict(fit, s = s, type = "nonzero")
    # glmnet 5 gives a list with other names, where 4.1 could give a data frame.
    shape <- if (packageVersion("glmnet") < "5") identity else function(sets) unname(as.list(sets))
    expect_equal(shape(own), shape(predict(peer, s = s, type = "nonzero")))
  }
})

test_that("exact = TRUE solves at s, given the data", {
  data <- simulate("binomial")
  w <- runif(80)
  fit <- fit_with(data, weights = w, alpha = 0.5, nlambda = 4)
  exact <- coef(fit, s = c(0.02, 0.07), exact = TRUE, x = data$x, y = data$y, weights = w)
  expected <- tight_glmnet(data, weights = w, alpha = 0.5, lambda = c(0.07, 0.02))
  expect_close(as.matrix(exact), as.matrix(coef(expected))[, 2:1], 1e-4)
  expect_refused(coef(fit, s = 0.02, exact = TRUE), "`x` is missing")
  expect_refused(coef(fit, s = 0.02, exact = TRUE, x = data$x, y = data$y), "used `weights`")
})

test_that("an offset is needed to predict, and is added", {
  data <- simulate()
  fit <- fit_with(data, offset = data$x[, 1])
  expect_refused(predict(fit, data$x), "`newoffset` is needed")
  shift <- predict(fit, data$x, newoffset = 1:80) - predict(fit, data$x, newoffset = numeric(80))
  expect_close(shift[, 3], 1:80, 1e-12)
})

test_that("an s outside the path warns, unless the answer there is known", {
  fit <- fit_with(simulate())
  expect_silent(above <- coef(fit, s = c(1e6, Inf)))
  expect_equal(above[, 2], coef(fit)[, 1])
  expect_warned(coef(fit, s = 0), "outside the fitted path")
  expect_warned(coef(fit_with(simulate(), lambda = 0.1), s = 1e6), "outside")
  expect_warned(coef(fit_with(simulate(), alpha = 0), s = 1e9), "outside")
})

test_that("print, summary, nobs, family and update work", {
  data <- simulate()
  fit <- strongnet(data$x, data$y, nlambda = 5)
  peer <- as_glmnet(fit)
  need("glmnet")
  expect_equal(capture.output(print(fit)), capture.output(print(peer)))
  expect_output(print(summary(fit)), "80 rows, 12 columns")
  expect_equal(summary(fit)$kkt, fit$kkt)
  expect_equal(list(nobs(fit), family(fit)), list(80L, "gaussian"))
  expect_equal(update(fit, alpha = 0.5)$beta, fit_with(data, nlambda = 5, alpha = 0.5)$beta)
  cv <- cv.strongnet(data$x, data$y, nfolds = 4, nlambda = 5)
  expect_equal(update(cv$glmnet.fit)$beta, fit$beta)
  expect_equal(summary(cv)["min", "Lambda"], cv$lambda.min)
})

for (family in all_families) {
  test_that(paste("as_glmnet() works in glmnet, and plots draw, for", family), {
    need("glmnet")
    withr::local_pdf(NULL)
    data <- c(simulate(family, 100, 6), nlambda = 10)
    cv <- do.call(cv.strongnet, c(data, relax = TRUE, nfolds = 4))
    fit <- cv$strongnet.fit
    s <- fit$lambda[3] * 0.8
    expect_close(predict(as_glmnet(fit), data$x, s), predict(fit, data$x, s), 1e-10)
    expect_close(predict(as_glmnet(cv), data$x), predict(cv, data$x), 1e-3)
    expect_no_error(plot(as_glmnet(fit)))
    expect_no_error(plot(as_glmnet(cv)))
    for (xvar in c("lambda", "norm", "dev")) {
      expect_silent(plot(fit, xvar, label = TRUE))
    }
    expect_silent(plot(fit, type.coef = "2norm", gamma = 0, main = "Title", col = 1, xlab = "x"))
    expect_silent(plot(cv))
  })
}

test_that("the axis follows xvar and sign.lambda", {
  withr::local_pdf(NULL)
  fit <- fit_with(simulate())
  drawn <- function(...) {
    plot(fit, xaxs = "i", ...)
    par("usr")[1:2]
  }
  expect_equal(drawn(), range(-log(fit$lambda)))
  expect_equal(drawn(sign.lambda = 1), range(log(fit$lambda)))
  expect_equal(drawn(xvar = "norm"), range(Matrix::colSums(abs(fit$beta))))
  expect_equal(drawn(xvar = "dev"), range(fit$dev.ratio))
})

test_that("labels never collide or leave the plot", {
  set.seed(1)
  for (count in c(1, 5, 200)) {
    placed <- place_labels(rcauchy(count) / 20, 0.1, c(-1, 1))
    expect_true(all(diff(placed$y) > 0.1 - 1e-12) && all(abs(placed$y) <= 1 + 1e-12))
    expect_length(placed$index, min(count, 16))
  }
})

test_that("update() changes a formula, and short or graphical arguments reach their own place", {
  fit <- strongnet(mpg ~ wt + hp, data = mtcars)
  expect_equal(rownames(update(fit, . ~ . + qsec - hp)$beta), c("wt", "qsec"))
  expect_equal(nobs(update(strongnet(mpg ~ wt + hp, mtcars), data = mtcars[1:20, ])), 20)
  expect_refused(update(strongnet(mtcars[-1], mtcars$mpg), . ~ 1), "made from a formula")
  cv <- cv.strongnet(mpg ~ ., data = mtcars, nfolds = 4, alph = 0)
  expect_equal(unique(cv$nzero), 10)
  expect_equal(update(cv, ~ . - wt)$strongnet.fit$dim[1], 9)
  withr::local_pdf(NULL)
  expect_silent(plot(fit, type = "b"))
})

test_that("a factor given as x is taken again by each method that needs the data", {
  x <- iris$Species
  y <- iris$Sepal.Length
  fit <- strongnet(x, y)
  expect_lte(max(check_kkt(fit, x, y)), 1e-4)
  exact <- predict(fit, x, s = 0, exact = TRUE, x = x, y = y)
  expect_close(exact, ave(y, x), 1e-6)
  expect_equal(relax.strongnet(fit, x, y = y)$relaxed$dim, fit$dim)
  expect_s3_class(screening_rules(fit, x, y), "screening_rules")
})

test_that("every engine call of a fit gets the threads that were asked for", {
  folder <- withr::local_tempdir()
  counts <- simulate_genotypes(60, 30)
  x <- plink_matrix(paste0(write_plink(counts, prefix = file.path(folder, "g")), ".bed"))
  y <- rbinom(60, 1, 0.5)
  # Any call that falls back on the option fails.
  withr::local_options(strongnet.threads = "unusable")
  cv <- suppressWarnings(cv.strongnet(x, y, family = "binomial", relax = TRUE, threads = 1))
  expect_gt(max(cv$nzero), 0)
})
