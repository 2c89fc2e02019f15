plain <- list(checks = "plain")

wide <- function(family = "gaussian", ...) {
  c(simulate(family, 100, 1200, ...), nlambda = 20, lambda.min.ratio = 0.2, tol = 1e-8)
}

# Whether every column or group that has never been active was multiplied out at every lambda.
checks_every <- function(fit, count) {
  steps <- fit$screening
  all(steps$bounded_products == 0 & steps$exact_products >= count - steps$ever_active)
}

expect_plain <- function(data, count = ncol(data$x)) {
  bounded <- fit_with(data)
  fit <- fit_with(data, control = plain)
  testthat::expect_equal(fit$lambda, bounded$lambda)
  testthat::expect_equal(coef(fit), coef(bounded), tolerance = 1e-5)
  testthat::expect_true(checks_every(fit, count))
  testthat::expect_false(checks_every(bounded, count))
}

test_that("plain checks take every product, and give the same solutions", {
  for (family in c("gaussian", "binomial", "multinomial")) {
    for (screen in c("combined", "active")) {
      expect_plain(c(wide(family), screen = screen))
    }
  }
})

test_that("plain checks work on a sparse x and on groups", {
  data <- wide(density = 0.2)
  expect_plain(replace(data, "x", list(sparse(data$x))))
  expect_plain(c(wide(), list(group = rep(1:400, 3))), 400)
})

test_that("plain checks hold for every fold of a cross-validation", {
  data <- c(wide(), list(foldid = rep(1:4, 25)))
  engine_tune(character())
  bounded <- quietly(do.call(cv.strongnet, data))
  expect_true(all(check_bounds %in% engine_tune(character())))
  cv <- quietly(do.call(cv.strongnet, c(data, list(control = plain))))
  expect_false(any(check_bounds %in% engine_tune(character())))
  expect_equal(cv$cvm, bounded$cvm, tolerance = 1e-6)
  expect_true(checks_every(cv$glmnet.fit, 1200))
})

test_that("plain checks travel to workers", {
  need("future")
  future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(future::sequential))
  data <- c(wide(), list(foldid = rep(1:4, 25), distribute = TRUE))
  fit <- function(...) quietly(do.call(cv.strongnet, c(data, list(...))))$glmnet.fit
  expect_true(checks_every(fit(control = plain), 1200))
  expect_false(checks_every(fit(), 1200))
})

test_that("plain checks apply to the columns of a file that are held in memory", {
  data <- wide()
  expected <- fit_with(data)
  data$x <- write_big(data$x)
  engine_tune(character())
  fit <- fit_with(data, control = plain)
  expect_false(any(check_bounds %in% engine_tune(character())))
  expect_equal(coef(fit), coef(expected), tolerance = 1e-5)
  expect_true(checks_every(fit, 1200))
})

test_that("a fit's `checks` overrides the session's", {
  withr::defer(strongnet.control(factory = TRUE))
  expect_identical(strongnet.control()$checks, "bounded")
  strongnet.control(checks = "plain")
  strongnet.control(fdev = 0)
  expect_true(checks_every(fit_with(wide()), 1200))
  expect_true(checks_every(fit_with(wide(), control = list(checks = NULL)), 1200))
  expect_false(checks_every(fit_with(wide(), control = list(checks = "bounded")), 1200))
  expect_identical(strongnet.control(factory = TRUE)$checks, "bounded")
})

test_that("the engine's tuning outlasts plain checks, even after an error", {
  withr::defer(engine_tune(character()))
  data <- wide()
  engine_tune("Extrapolation")
  fit_with(data)
  fit_with(data, control = plain)
  taken <- engine_tune("Extrapolation")
  expect_true("Sketch" %in% taken)
  expect_false("Extrapolation" %in% taken)

  expect_refused(fit_with(data, x = replace(data$x, 1, NA), control = plain), "impute = TRUE")
  expect_gt(sum(fit_with(data)$screening$bounded_products), 0)
  expect_false("Extrapolation" %in% engine_tune(character()))
  fit_with(data)
  expect_true("Extrapolation" %in% engine_tune(character()))
})

test_that("a fit that was saved without `checks` has bounded ones", {
  data <- wide()
  fit <- fit_with(data, control = plain)
  expect_true(fit_spec(restore_model(fit, data$x, data$y))$has_plain_checks)
  fit$settings$checks <- NULL
  expect_false(fit_spec(restore_model(fit, data$x, data$y))$has_plain_checks)
})

test_that("a bad `checks` is refused by name", {
  message <- "`checks` must be one of"
  for (value in list("exact", TRUE, 1, NA, character())) {
    expect_refused(strongnet.control(checks = value), message)
    expect_refused(fit_with(simulate(), control = list(checks = value)), message)
  }
  expect_identical(strongnet.control()$checks, "bounded")
})
