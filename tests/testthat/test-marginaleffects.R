expect_same_effects <- function(own, peer, data, ..., tolerance = 1e-4) {
  for (effects in list(marginaleffects::avg_slopes, marginaleffects::avg_comparisons)) {
    found <- effects(own, newdata = data, ...)
    expected <- effects(peer, newdata = data, ..., vcov = FALSE)
    testthat::expect_equal(paste(found$term, found$group), paste(expected$term, expected$group))
    testthat::expect_equal(found$estimate, expected$estimate, tolerance = tolerance)
    testthat::expect_null(found$std.error)
  }
}

test_that("marginaleffects finds the effects of glm() at s = 0", {
  need("marginaleffects")
  data <- births()
  formulas <- list(
    gaussian = bwt ~ age + I(age^2) + race * smoke,
    binomial = low_weight,
    poisson = ftv ~ age + race + offset(log(lwt))
  )
  for (family in names(formulas)) {
    own <- structure(path_to_zero(formulas[[family]], data, family), s = 0)
    peer <- do.call(glm, list(formulas[[family]], family, data))
    expect_same_effects(own, peer, data)
  }
  expect_same_effects(own, peer, data, type = "link", variables = "age", by = "race")
  x <- as.matrix(mtcars[c("wt", "hp")])
  own <- strongnet(x, mtcars$mpg, lambda = 0, tol = 1e-9)
  peer <- lm(mpg ~ wt + hp, mtcars)
  expect_same_effects(own, peer, mtcars)
  expect_close(marginaleffects::hypotheses(own)$estimate, coef(peer), 1e-6)
})

test_that("marginaleffects finds the effects of multinom() and coxph()", {
  need("marginaleffects")
  need("nnet")
  withr::local_package("survival")
  data <- births()
  own <- structure(path_to_zero(race ~ age + smoke, data, "multinomial"), s = 0)
  peer <- nnet::multinom(race ~ age + smoke, data, trace = FALSE, reltol = 1e-14)
  expect_same_effects(own, peer, data)
  data <- lung_patients()
  own <- structure(path_to_zero(Surv(time, status) ~ age + sex, data, "cox", times = 365), s = 0)
  peer <- coxph(Surv(time, status) ~ age + sex, data, ties = "breslow")
  slopes <- marginaleffects::avg_slopes(own, newdata = data, type = "link")
  expect_close(slopes$estimate, coef(peer), 1e-6)
  found <- marginaleffects::predictions(own, newdata = data[1:3, ], type = "survival")
  expect_close(found$estimate, summary(survfit(peer, data[1:3, ]), times = 365)$surv, 1e-6)
})

test_that("marginaleffects uses the lambda of a cross-validation, or the one attached to it", {
  need("marginaleffects")
  data <- simulate(p = 4)
  rows <- as.data.frame(data$x)
  cv <- cv.strongnet(data$x, data$y, relax = TRUE, nfolds = 4)
  expect_close(marginaleffects::avg_slopes(cv, newdata = rows)$estimate, coef(cv)[-1], 1e-6)
  chosen <- update(structure(cv, s = min(cv$lambda), gamma = 0), nfolds = 3)
  slopes <- marginaleffects::avg_slopes(chosen, newdata = rows)
  expect_close(slopes$estimate, coef(lm(data$y ~ data$x))[-1], 1e-3)
  expect_refused(marginaleffects::avg_slopes(cv, newdata = rows, vcov = "HC3"), "`vcov` cannot")
  expect_error(marginaleffects::avg_slopes(cv), "`newdata`")
  expect_refused(marginaleffects::get_predict(cv, rows, lambda = 0.1), "`lambda` is not used")
  expect_error(marginaleffects::avg_slopes(cv$strongnet.fit, newdata = rows), "structure\\(fit, s")
  shifted <- fit_with(data, offset = data$x[, 1], lambda = 1)
  expect_error(marginaleffects::avg_slopes(shifted, newdata = rows), "a vector as `offset`")
})
