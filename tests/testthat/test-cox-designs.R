test_that("matched sets agree with clogit(), and Fine-Gray rows with coxph()", {
  strata <- survival::strata
  sets <- transform(infert, time = 1)
  matched <- survival::Surv(time, case) ~ spontaneous + induced + strata(stratum)
  fit <- strongnet(matched, sets, family = "cox", lambda = 0)
  # This is the call that `clogit()` makes, which itself needs survival to be attached.
  expect_equal(
    coef(fit)[, 1],
    coef(survival::coxph(matched, sets, ties = "exact")),
    tolerance = 1e-6
  )

  liver <- transform(survival::pbc, status = factor(status))
  rows <- survival::finegray(survival::Surv(time, status) ~ age + bili, liver, etype = "2")
  competing <- survival::Surv(fgstart, fgstop, fgstatus) ~ age + bili
  fit <- strongnet(competing, rows, family = "cox", weights = fgwt, lambda = 0, cox.ties = "efron")
  expected <- coef(survival::coxph(competing, rows, weights = fgwt))
  expect_equal(coef(fit)[, 1], expected, tolerance = 1e-6)
})
