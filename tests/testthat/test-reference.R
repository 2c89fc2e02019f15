tidy_values <- function(fit, ...) {
  table <- tidy.strongnet(fit, ...)
  # The variables of an interaction may be named in either order.
  stats::setNames(table$estimate, sorted_parts(table$term))
}

sorted_parts <- function(terms) vapply(strsplit(terms, ":"), function(p) toString(sort(p)), "")

expect_like_peer <- function(ours, theirs) {
  names(theirs) <- sorted_parts(names(theirs))
  expect_setequal(names(ours), names(theirs))
  expect_close(ours[names(theirs)], theirs, 1e-5)
}

test_that("effects against the first level are those of `glm()`, for any terms", {
  d <- visits(200)[c("level", "age", "stage", "site", "noise", "event")]
  d$event <- factor(d$event)
  formulas <- list(
    level ~ .,
    level ~ . + stage:site,
    level ~ stage * site * event,
    level ~ site:stage + stage + site + noise:stage + noise,
    level ~ stage + stage:site,
    level ~ stage:noise + site,
    level ~ poly(age, 2) * stage,
    level ~ 0 + noise + stage * site
  )
  for (formula in formulas) {
    fit <- strongnet(formula, d, lambda = 0, tol = 1e-9)
    expect_like_peer(tidy_values(fit, reference = TRUE), coef(lm(formula, d)))
  }
})

test_that("a penalized fit predicts the same from its restated coefficients", {
  d <- visits(100)
  formula <- event ~ stage * (site + age) + marker
  x <- model.matrix(formula, d)
  for (group in c(FALSE, TRUE)) {
    fit <- strongnet(formula, d, "binomial", group = group, relax = TRUE)
    for (s in fit$lambda[c(3, 12, 30)] * 0.97) {
      beta <- tidy_values(fit, s = s, gamma = 0.5, reference = TRUE, return_zeros = TRUE)
      expect_close(
        x %*% beta[sorted_parts(colnames(x))],
        predict(fit, d, s = s, gamma = 0.5),
        1e-10
      )
    }
  }
  fit <- strongnet(level ~ stage, transform(d, level = noise / 10 + (stage == "I")), lambda = 0.2)
  table <- summary(fit, reference = TRUE)
  shares <- unname(c(proportions(table(d$stage))[-1]))
  expect_equal(table$standardized, table$estimate * sqrt(shares * (1 - shares)))
  expect_output(print(table), "stage (against I)", fixed = TRUE)
})

test_that("exponentiated effects are the ratios of `glm()` and `coxph()`", {
  d <- visits(100)
  ratios <- function(formula, family) {
    fit <- strongnet(formula, d, family, lambda = 0, tol = 1e-9)
    tidy_values(fit, reference = TRUE, exponentiate = TRUE)
  }
  for (family in c("binomial", "poisson")) {
    formula <- event ~ age + stage + site
    expect_like_peer(ratios(formula, family), exp(coef(glm(formula, family, d))))
  }
  formula <- survival::Surv(time, event) ~ age + stage * site
  expect_like_peer(ratios(formula, "cox"), exp(coef(survival::coxph(formula, d, ties = "breslow"))))
})

test_that("cross-validations and paths take both arguments, or say why not", {
  d <- visits()
  cv <- cv.strongnet(event ~ age + stage, d, family = "binomial")
  listed <- summary(cv, s = "lambda.1se", reference = TRUE, exponentiate = TRUE)
  expect_output(print(summary(cv, reference = TRUE, exponentiate = TRUE)), "odds ratios")
  expect_equal(
    tidy.cv.strongnet(cv, reference = TRUE, exponentiate = TRUE)$estimate[-1],
    listed$estimate
  )
  fit <- cv$strongnet.fit
  expect_equal(tidy.strongnet(fit, exponentiate = TRUE)$estimate, exp(tidy.strongnet(fit)$estimate))
  expect_refused(summary(fit, reference = TRUE), "`reference` needs `s`")
  expect_refused(summary(fit, s = 0.01, exponentiate = "yes"), "TRUE or FALSE")
  plain <- strongnet(cbind(d$age, d$noise), d$level)
  expect_warned(summary(plain, s = 0.1, reference = TRUE), "has no factors")
  expect_warned(summary(plain, s = 0.1, exponentiate = TRUE), "log or logit link")
})

test_that("a path can be drawn on the standardized scale, which also chooses its labels", {
  set.seed(1)
  x <- noise(200, 60) * rep(c(1000, rep(1, 59)), each = 200)
  fit <- strongnet(x, x[, 1] / 200 + rowSums(x[, -1]) + rnorm(200))
  values <- function(standardize) {
    path_picture(fit, "lambda", -1, "coef", 1, standardize)$panels[[1]]$values
  }
  spreads <- apply(x, 2, sd) * sqrt(199 / 200)
  expect_close(values(TRUE), t(as.matrix(fit$beta) * spreads), 1e-10)
  expect_close(line_sizes(values(FALSE)), abs(values(TRUE)), 1e-10)
  file <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(file, plot(fit, label = TRUE), compress = FALSE, useKerning = FALSE)
  expect_true(any(grepl("(v1)", readLines(file, warn = FALSE), fixed = TRUE, useBytes = TRUE)))
})

test_that("a table of ratios lists whole factors, and warns where it would mislead", {
  d <- transform(visits(100), big = 1000 * marker)
  fit <- strongnet(
    event ~ stage + big,
    d,
    "binomial",
    lambda = c(0.04, 0.02),
    penalty.factor = c(stageI = 9, stageII = 9)
  )
  table <- summary(fit, s = 0.02, reference = TRUE, exponentiate = TRUE)
  expect_equal(table$estimate[table$term == "stageII"], 1)
  expect_output(print(table), "big +1\\.000[0-9]*[1-9]")
  expect_warned(summary(fit, s = 0.02, exponentiate = TRUE), "Add `reference = TRUE`")
  fit <- strongnet(level ~ stage, d, weights = 1 * (stage != "I"), lambda = 0)
  expect_warned(summary(fit, reference = TRUE), "has no row of positive weight")
})
