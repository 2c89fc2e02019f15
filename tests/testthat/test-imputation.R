# `data`, with its gaps filled from `train` in plain R.
filled_by_hand <- function(data, train = data) {
  for (name in c("age", "marker", "noise")) {
    data[[name]][is.na(data[[name]])] <- median(train[[name]], na.rm = TRUE)
  }
  level <- if (anyNA(train$stage)) "(Missing)" else names(which.max(table(train$stage)))
  data$stage <- factor(data$stage, union(levels(data$stage), level))
  data$stage[is.na(data$stage)] <- level
  data
}

test_that("medians are those of `median()`, with weights as repeats, dense or sparse", {
  for (seed in 1:30) {
    set.seed(seed)
    n <- sample(12, 1)
    x <- matrix(sample(c(-2:3, 0, 0, NA), n * 6, TRUE) / 2, n)
    counts <- replace(sample(0:3, n, TRUE), 1, 1)
    plain <- apply(x[rep(seq_len(n), counts), , drop = FALSE], 2, median, na.rm = TRUE)
    plain[is.na(plain)] <- 0
    expect_equal(column_medians(x, counts / 7), plain)
    expect_equal(column_medians(as_numeric_matrix(sparse(x), "x"), counts), plain)
  }
})

test_that("a fit that imputes is the fit to filled data, and fills new rows alike", {
  d <- visits(gaps = 0.15)
  new <- transform(visits(10, seed = 2, gaps = 0.3), noise = NA)
  formulas <- list(
    level ~ age + marker + stage + noise,
    level ~ poly(age, 2) + log(marker) * stage + splines::ns(noise, 2)
  )
  for (formula in formulas) {
    expect_silent(fit <- strongnet(formula, d, impute = TRUE))
    plain <- strongnet(formula, filled_by_hand(d))
    expect_equal(coef(fit), coef(plain))
    saved <- unserialize(serialize(fit, NULL))
    expect_equal(predict(saved, new), predict(plain, filled_by_hand(new, d)))
    expect_lte(max(check_kkt(fit, d)), 1e-4)
    expect_equal(residuals(fit, d, s = 0.1), residuals(plain, filled_by_hand(d), s = 0.1))
  }
  expect_equal(fit$imputation$age, median(d$age, na.rm = TRUE))
  columns <- c("age", "marker", "stage", "noise")
  fit <- strongnet(d[columns], d$level, impute = TRUE)
  plain <- strongnet(filled_by_hand(d)[columns], d$level)
  expect_equal(predict(fit, new), predict(plain, filled_by_hand(new, d)))
  for (shape in list(as.matrix, function(frame) sparse(as.matrix(frame)))) {
    x <- function(data) shape(data[c("age", "marker", "noise")])
    fit <- strongnet(x(d), d$level, impute = TRUE)
    plain <- strongnet(x(filled_by_hand(d)), d$level)
    expect_equal(predict(fit, x(new)), predict(plain, x(filled_by_hand(new, d))))
  }
})

test_that("a factor that had no gaps is filled with its commonest level", {
  d <- visits()
  new <- visits(10, seed = 2, gaps = 0.3)
  fit <- strongnet(level ~ age + stage, d, impute = TRUE)
  expect_equal(
    predict(fit, new),
    predict(strongnet(level ~ age + stage, d), filled_by_hand(new, d))
  )
})

test_that("calls that see gaps keep them, and dates and logical values are filled", {
  d <- visits(gaps = 0.2)
  d$day <- as.Date("2020-01-01") + round(d$age)
  d$old <- d$age > 55
  formula <- level ~ is.na(marker) + marker + cut(age, c(0, 60, 200)) + day + old
  fit <- strongnet(formula, d, impute = TRUE, lambda = 0.01)
  expect_true(all(
    c("is.na(marker)TRUE", "cut(age, c(0, 60, 200))(Missing)") %in% rownames(coef(fit))
  ))
  expect_equal(fit$imputation$day, median(d$day, na.rm = TRUE))
  expect_identical(fit$imputation$old, TRUE)
  x <- read_new_predictors(fit, d)$x
  expect_equal(unname(x[, "is.na(marker)TRUE"]), 1 * is.na(d$marker))
  expect_false(anyNA(predict(fit, transform(d[1, ], day = NA, old = NA, age = NA_real_))))
})

test_that("rows without a response, without weight or held out do not set the fill", {
  d <- visits(gaps = 0.2)
  is_out <- d$age > 62 & !is.na(d$age)
  wanted <- median(d$age[!is_out], na.rm = TRUE)
  run <- function(data = d, ...) strongnet(level ~ age + marker, data, impute = TRUE, ...)
  expect_equal(run(weights = 1 * !is_out)$imputation$age, wanted)
  expect_equal(run(validation = is_out)$imputation$age, wanted)
  expect_equal(run(subset = !is_out)$imputation$age, wanted)
  expect_message(fit <- run(transform(d, level = replace(level, is_out, NA))), "dropped")
  expect_equal(fit$imputation$age, wanted)
})

test_that("each fold fills its gaps from its own training rows", {
  d <- visits(gaps = 0.25)
  d$stage <- replace(visits()$stage, 1, NA)
  foldid <- rep_len(1:4, nrow(d))
  formula <- level ~ age + log(marker) + stage
  lambda <- 2^(-1:-6)
  run <- function(...) {
    quietly(cv.strongnet(formula, d, impute = TRUE, foldid = foldid, tol = 1e-9, ...))
  }
  plain <- function(gamma) {
    plain_curve(splits_of(foldid), y = d$level, function(split) {
      train <- d[split$train, ]
      fit <- strongnet(formula, filled_by_hand(train), lambda = lambda, relax = TRUE, tol = 1e-9)
      predict(fit, filled_by_hand(d[split$test, ], train), gamma = gamma)
    })
  }
  cv <- run(lambda = lambda, relax = TRUE, gamma = c(0, 1))
  expect_close(cv$cvm, plain(1), 1e-7)
  expect_close(cv$relaxed$statlist[["g:0"]]$cvm, plain(0), 1e-4)
  expect_close(run(lambda = lambda)$cvm, plain(1), 1e-7)
  short <- run(patience = 3)
  expect_equal(short$cvm, run()$cvm[seq_along(short$cvm)])
  need("future")
  expect_equal(run(lambda = lambda, distribute = TRUE)$cvm, cv$cvm)
  stable <- quietly(stability_selection(formula, d, impute = TRUE, q = 2, pairs = 5, pfer = 3))
  expect_equal(stable$probability[["age"]], 1)
})

imputations_of <- function(d, count) {
  lapply(seq_len(count), function(k) {
    d[] <- lapply(d, function(v) replace(v, is.na(v), sample(v[!is.na(v)], sum(is.na(v)), TRUE)))
    d
  })
}

test_that("imputations are fitted as their stack, with weights of 1/m", {
  d <- transform(visits(gaps = 0.2), w = runif(180))
  copies <- imputations_of(d, 3)
  stack <- do.call(rbind, copies)
  formula <- event ~ age + marker + stage
  fit <- strongnet(
    formula,
    copies,
    "binomial",
    weights = w,
    offset = d$noise,
    lambda = 0,
    tol = 1e-9
  )
  peer <- glm(formula, quasibinomial, stack, weights = w / 3, offset = noise)
  expect_close(summary(fit, reference = TRUE)$estimate |> sort(), sort(coef(peer)[-1]), 1e-6)
  expect_equal(deviance(fit), deviance(peer))
  expect_equal(nobs(fit), 180)
  expect_close(fitted(fit, copies, offset = d$noise), fitted(peer), 1e-6)
  expect_close(residuals(fit, copies, offset = d$noise), residuals(peer), 1e-6)
  expect_lte(max(check_kkt(fit, copies, offset = d$noise)), 1e-8)
})

test_that("equal copies give the cross-validation of one, for every way of choosing rows", {
  d <- visits(15)
  d$outcome <- survival::Surv(d$time, d$event)
  d$wide <- noise(45, 60)
  d$level[5] <- NA
  calls <- alist(
    cv.strongnet(level ~ age + wide, data, adaptive = TRUE),
    cv.strongnet(level ~ age + stage, data, relax = TRUE, subset = -(1:3), foldid = rep(1:5, 9)),
    cv.strongnet(event ~ age + marker, data, family = "binomial", cluster = patient, nfolds = 4),
    cv.strongnet(outcome ~ age + marker, data, family = "cox", nfolds = 4),
    cv.strongnet(level ~ age + marker, data, splits = splits_of(rep(1:3, 15)))
  )
  for (call in calls) {
    call$tol <- 1e-9
    run <- function(data) withr::with_seed(1, quietly(eval(call)))
    one <- run(d)
    three <- run(list(d, d, d))
    expect_equal(
      three[c("lambda", "cvm", "cvsd")],
      one[c("lambda", "cvm", "cvsd")],
      tolerance = 1e-5
    )
    expect_equal(three$foldid, rep(one$foldid, 3))
  }
})

test_that("mice's result is read", {
  need("mice")
  d <- visits(gaps = 0.1)[c("level", "age", "marker", "stage")]
  imputed <- mice::mice(d, m = 2, maxit = 1, printFlag = FALSE, seed = 1)
  by_hand <- lapply(1:2, function(k) mice::complete(imputed, k))
  expect_equal(coef(strongnet(level ~ ., imputed)), coef(strongnet(level ~ ., by_hand)))
})

test_that("imputations of different shapes, and what a stack cannot do, are refused", {
  d <- visits(10)
  run <- function(second, ...) strongnet(level ~ age + stage, list(d, second), ...)
  expect_refused(run(d[-1, ]), "number 2 has 29 rows and the first has 30")
  expect_refused(run(d[-2]), "differ in the column(s) \"age\"")
  expect_refused(run(d[30:1, ]), "in another order")
  expect_refused(run(transform(d, age = factor(age))), "another type of values")
  expect_refused(run(as.matrix(d)), "Imputation 2 in `data` is not a data frame")
  expect_refused(run(d, weights = 1:7), "rows of an imputation")
  expect_refused(BIC(run(d)), "several imputations")
  cv <- function(...) cv.strongnet(level ~ age, list(d, d), ...)
  expect_refused(cv(approximate.loo = TRUE), "several imputations")
  expect_refused(cv(foldid = rep(1:4, 15)), "from its other imputations")
  expect_refused(
    strongnet(Surv(time, event) ~ age, list(d, d), "cox", cox.ties = "efron"),
    "Efron's `cox.ties`"
  )
  d$age[1] <- NA
  expect_refused(cv.strongnet(level ~ age, d, impute = TRUE, approximate.loo = TRUE), "`impute`")
  expect_refused(strongnet(d[2:3], d$level), "`impute = TRUE`")
})

test_that("a call that makes gaps of its own is reported, and files are filled too", {
  d <- visits(gaps = 0.1)
  fit <- strongnet(level ~ cut(age, c(0, 60, 120)) + noise, d, impute = TRUE)
  expect_warned(predict(fit, data.frame(age = c(NA, 130), noise = 0)), "not defined for 1 row(s)")
  expect_match(
    warnings_of(strongnet(level ~ log(noise), d, impute = TRUE)),
    "not defined",
    all = FALSE
  )
  x <- as.matrix(d[c("age", "marker")])
  expect_refused(strongnet(x, d$level), "`impute = TRUE`")
  need("bigmemory")
  fit <- strongnet(x, d$level, impute = TRUE)
  on_disk <- file_matrix(bigmemory::as.big.matrix(x))
  expect_close(predict(fit, on_disk), predict(fit, x), 1e-12)
  expect_refused(strongnet(on_disk, d$level, impute = TRUE), "on disk")
})
