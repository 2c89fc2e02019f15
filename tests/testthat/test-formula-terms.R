test_that("the special terms of other packages are refused by name", {
  lung <- survival::lung
  terms <- c("cluster(inst)", "survival::frailty(inst)", "frailty.gamma(inst)", "ridge(sex)")
  for (term in c(terms, "pspline(age)", "tt(age)", "s(age)", "mgcv::te(age, sex)")) {
    for (rhs in c("sex +", ". +", "sex *")) {
      formula <- as.formula(paste("Surv(time, status) ~", rhs, term))
      expect_refused(strongnet(formula, lung, "cox"), paste0("`", sub("\\(.*", "", term), "()`"))
    }
  }
  expect_refused(cv.strongnet(mpg ~ wt + (1 | cyl), mtcars), "`(1 | cyl)`")
  expect_refused(strongnet(mpg ~ . + (wt || cyl), mtcars), "random effect")
})

test_that("terms that only look special agree with lm", {
  s <- function(x) x^2
  fit <- strongnet(mpg ~ s(wt) + I(am | vs) + stats::offset(hp / 50), mtcars, lambda = 0)
  expected <- fitted(lm(mpg ~ s(wt) + I(am | vs) + offset(hp / 50), mtcars))
  expect_close(predict(fit, mtcars), expected, 1e-6)
})

test_that("dropped rows are counted once, and printed", {
  note <- paste(sum(!complete.cases(airquality)), "rows with missing values were dropped")
  tuned <- function() cv.strongnet(Ozone ~ ., airquality, alpha = 0:1, nlambda = 4)
  said <- capture_messages(cv <- allowing("still falling", tuned()))
  expect_length(said, 1)
  expect_match(said, note)
  for (shown in list(cv, cv$strongnet.fit, summary(cv$strongnet.fit))) {
    expect_output(print(shown), note)
  }
  expect_silent(check_kkt(cv, airquality))
  expect_silent(strongnet(Ozone ~ Wind, airquality, subset = !is.na(Ozone)))
  own <- function(frame) frame[complete.cases(frame), , drop = FALSE]
  expect_message(strongnet(Ozone ~ ., airquality, na.action = own), note)
})

visits <- function() {
  set.seed(1)
  data.frame(
    day = as.Date("2024-01-01") + sample(50),
    at = as.POSIXct("2024-01-01", tz = "Asia/Tokyo") + 86400 * sample(50),
    wait = as.difftime(sample(50), units = "days"),
    y = rnorm(50)
  )
}

test_that("dates, times and durations are converted to the fitted class and units", {
  old <- new <- visits()
  new$day <- as.POSIXct(format(old$day), tz = "Pacific/Auckland")
  new$at <- as.Date(format(old$at))
  units(new$wait) <- "hours"
  formulas <- list(y ~ ., y ~ log(as.numeric(wait)) + day:at + offset(as.numeric(wait) / 9))
  for (formula in formulas) {
    fit <- strongnet(formula, old, lambda = 0.001)
    expect_equal(predict(fit, new), predict(fit, old))
    expect_lte(check_kkt(fit, new), 1e-4)
  }
  fit <- strongnet(old[1:3], old$y, lambda = 0)
  expect_close(predict(fit, new), fitted(lm(y ~ ., old)), 1e-6)
  both <- strong_makeX(old, new)
  expect_equal(unname(both$xtest), unname(both$x))
  expect_refused(predict(fit, transform(old, day = wait)), "`day` was a date, but is now a dura")
  expect_warned(predict(fit, transform(old, wait = as.numeric(wait))), "now a plain number")
  joined <- strongnet(file_matrix(old["wait"], old$y), old$y)
  expect_refused(predict(joined, file_matrix(new["wait"], old$y)), "is a duration in hours")
})

test_that("a difference of times keeps its fitted units, whichever R picks", {
  frame <- transform(visits(), until = at + 3600 * c(1, 24 * 2:50))
  fit <- strongnet(y ~ I(until - at), frame, lambda = 0)
  expect_equal(predict(fit, frame[2:5, ])[, 1], predict(fit, frame)[2:5, 1], ignore_attr = TRUE)
})

test_that("a formula with two columns of counts says which of them is modelled", {
  formula <- cbind(ncases, ncontrols) ~ as.integer(agegp) + as.integer(alcgp)
  expected <- coef(glm(formula, binomial, esoph))
  fit_as <- function(family) strongnet(formula, esoph, family, lambda = 0, tol = 1e-8)
  expect_message(fit <- fit_as("binomial"), "models the second column")
  expect_close(coef(fit), -expected, 1e-5)
  expect_silent(fit <- fit_as(binomial()))
  expect_close(coef(fit), expected, 1e-5)
  expect_silent(strongnet(data.matrix(esoph[1:2]), as.matrix(esoph[4:5]), "binomial"))
})
