late_entry <- function(seed, n, p) {
  set.seed(seed)
  x <- noise(n, p)
  time <- rexp(n, exp(x[, 1]))
  list(x = x, y = survival::Surv(time * runif(n, 0, 0.9), time, rbinom(n, 1, 0.7)), family = "cox")
}

test_that("a deviance and its gradient ignore a shift that is common to each risk set", {
  set.seed(1)
  period <- rep(0:2, 20)
  u <- rnorm(60)
  y <- survival::Surv(period, period + ceiling(8 * runif(60)) / 8, rbinom(60, 1, 0.8))
  for (ties in c("breslow", "efron")) {
    results <- function(eta) {
      gradient <- strong_coxgrad(eta, y, diag.hessian = TRUE, cox.ties = ties)
      list(strong_coxnet.deviance(eta, y, cox.ties = ties), gradient)
    }
    for (shift in c(-2000, -35, 35, 90, 2000)) {
      expect_equal(results(u + shift * period), results(u), tolerance = 1e-10)
    }
  }
})

test_that("paths, folds and refits on (start, stop] data near separation end with what they have", {
  for (seed in c(1, 19)) {
    data <- late_entry(seed, 40, 25)
    fit <- suppressWarnings(fit_with(data, relax = TRUE))
    expect_gt(length(fit$lambda), 30)
    expect_gt(length(fit$relaxed$lambda), 10)
    expect_lte(max(do.call(plain_kkt, c(list(fit), data))), 1e-4)
  }
  for (seed in 1:3) {
    cv <- suppressWarnings(do.call(cv.strongnet, c(late_entry(seed, 60, 40), nfolds = 3)))
    expect_true(all(is.finite(cv$cvm)))
  }
})

test_that("at lambda 0 the standard errors of survival curves are those of coxph()", {
  veteran <- transform(survival::veteran, entry = time / 3, o = diagtime / 50)
  strata <- survival::strata
  formulas <- c(
    survival::Surv(time, status) ~ karno + age + celltype,
    survival::Surv(entry, time, status) ~ karno + age + strata(trt)
  )
  for (formula in formulas) {
    for (weights in list(NULL, rep_len(1:3, 137), rep_len(c(0.5, 1.2), 137))) {
      veteran$w <- weights %||% 1
      fit <- strongnet(formula, veteran, "cox", w, lambda = 0, tol = 1e-7, cox.ties = "efron")
      new <- veteran[c(1, 100), ]
      ours <- survival::survfit(fit, data = veteran, newdata = new, conf.int = 0.9)
      peer <- survival::coxph(formula, veteran, weights = w, model = TRUE)
      peer <- survival::survfit(peer, newdata = new, conf.int = 0.9)
      for (field in c("surv", "std.err", "lower")) {
        expect_equal(as.vector(ours[[field]]), as.vector(peer[[field]]), tolerance = 1e-5)
      }
    }
  }
})

test_that("the standard errors of a ridge's curves are those of coxph()'s ridge", {
  data <- simulate("cox", 60, 3)
  frame <- data.frame(data$x)
  fit <- fit_with(data, alpha = 0, lambda = 0.5, standardize = FALSE, tol = 1e-7)
  peer <- survival::coxph(
    data$y ~ survival::ridge(X1, X2, X3, theta = 30, scale = FALSE),
    frame,
    ties = "breslow"
  )
  ours <- survival::survfit(fit, x = data$x, y = data$y, newx = data$x[1:2, ], se.fit = TRUE)
  expect_close(ours$std.err, survival::survfit(peer, frame[1:2, ])$std.err, 1e-5)
})

test_that("survfit() finds a criterion's lambda from its data, and ignores no argument", {
  data <- simulate("cox", 80, 5)
  fit <- fit_with(data, alpha = 0.5, nlambda = 20)
  curve <- function(...) survival::survfit(fit, x = data$x, y = data$y, ...)$surv
  best <- fit$lambda[which.min(BIC(fit, x = data$x, y = data$y))]
  expect_equal(curve(s = "bic"), curve(s = best))
  expect_refused(curve(lambda = best), "Did you mean `s`?")
  expect_refused(curve(s = best, id = 1:80), "Unknown argument `id`")
  expect_refused(curve(s = best, newx = data$x, newdata = data$x), "not both")
  expect_warned(curve(s = best, newoffset = 1), "without `newx`")
  expect_warned(curve(s = best, newx = data$x[1:2, ], newstrata = 1:2), "has no strata")
})

test_that("held-out Cox predictions do not depend on where a column's zero is", {
  data <- c(simulate("cox", 90, 4), list(foldid = rep(1:3, 30), keep = TRUE, nlambda = 8))
  layer <- rep(1:2, each = 45)
  held_out <- function(x, y, ...) {
    do.call(cv.strongnet, modifyList(data, list(x = x, y = y, tol = 1e-8, ...)))$fit.preval
  }
  expect_equal(held_out(1980 - data$x, data$y), held_out(data$x, data$y), tolerance = 1e-6)
  y <- strong_stratifySurv(data$y, layer)
  moved <- function(x) {
    held_out(x, y, standardize = FALSE, type.measure = "C", offset = layer, relax = TRUE)
  }
  expect_equal(moved(data$x + 50 * layer), moved(data$x), tolerance = 1e-5)
})

test_that("folds and halves keep matched sets whole, and spread large strata", {
  set.seed(1)
  for (size in c(2, 5, 21)) {
    set <- rep(1:30, each = size)
    y <- strong_stratifySurv(survival::Surv(rep(1, length(set)), !duplicated(set)), set)
    x <- noise(length(set), 3)
    cv <- suppressWarnings(cv.strongnet(x, y, family = "cox", nlambda = 3, repeats = 2))
    expect_equal(nrow(unique(cbind(set, cv$foldid))), 30)
    expect_equal(as.vector(table(cv$foldid[, 2])), rep(3 * size, 10))
    halves <- draw_halves(read_model(strongnet_frame(x, y, "cox"), environment()), 2)
    expect_length(intersect(set[halves[[1]]], set[halves[[2]]]), 0)
  }
  folds <- rep_len(1:5, length(set))
  expect_warned(cv.strongnet(x, y, family = "cox", nlambda = 3, foldid = folds), "splits small")
  data <- simulate("cox", 90, 3)
  folds <- function(y) withr::with_seed(1, cv.strongnet(data$x, y, family = "cox")$foldid)
  expect_equal(folds(strong_stratifySurv(data$y, rep(1:3, 30))), folds(data$y))
})

test_that("strata() means what it does in survival", {
  set.seed(1)
  d <- data.frame(dose = rep(c(1, 1.5), 60), weeks = rep(c(5.5, 5), 60), status = 1)
  d$u <- rnorm(120) + 2 * d$dose
  d$time <- rexp(120, exp(3 * d$dose + d$u / 2))
  d$site <- sample(c("a", "b", NA), 120, TRUE)
  strata <- survival::strata
  for (term in expression(
    strata(dose, weeks),
    strata(dose) + strata(weeks),
    strata(site),
    strata(site, dose, na.group = TRUE),
    strata(site, na.group = FALSE),
    strata(d = dose, shortlabel = TRUE, sep = "/")
  )) {
    formula <- eval(bquote(survival::Surv(time, status) ~ u + .(term)))
    fit <- suppressMessages(strongnet(formula, d, "cox", lambda = 0))
    peer <- survival::coxph(formula, d)
    expect_close(fit$beta, coef(peer), 1e-6)
    expect_equal(nobs(fit), peer$n)
    expect_lt(check_kkt(fit, data = d), 1e-4)
  }
})

test_that("curves are right, or say why not, when the linear predictor is very wide", {
  set.seed(1)
  period <- rep(0:2, each = 30)
  x <- matrix(rnorm(180), 90)
  y <- survival::Surv(period, period + runif(90, 0.1, 0.9), rep(1, 90))
  curves <- function(step) {
    fit <- strongnet(x, y, "cox", offset = step * period, lambda = 10)
    survival::survfit(
      fit,
      x = x,
      y = y,
      offset = step * period,
      newx = x[1:2, ],
      newoffset = c(0, 0)
    )
  }
  # In the first period only its own rows are at risk, and they all have a risk of 1.
  expect_close(curves(-10)$surv[1:30, 1], exp(-cumsum(1 / 30:1)), 1e-6)
  expect_close(curves(10)$surv[1:30, 1], exp(-cumsum(1 / 30:1)), 1e-6)
  expect_warned(curves(20), "may have lost digits")
  expect_error(curves(400), "too wide for a baseline hazard", class = "strongnet_error")
})
