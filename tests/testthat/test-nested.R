# The held-out linear predictors of a plain loop over the folds that `result` records.
plain_nested <- function(result, data, ...) {
  per_row <- intersect(c("x", "y", "weights", "offset"), names(data))
  eta <- NULL
  for (k in seq_along(result$inner.foldid)) {
    train <- which(result$foldid != k)
    own <- replace(data, per_row, lapply(data[per_row], take_rows, train))
    cv <- quietly(do.call(cv.strongnet, c(own, list(foldid = result$inner.foldid[[k]], ...))))
    offset <- take_rows(data$offset, -train)
    values <- predict(cv, data$x[-train, , drop = FALSE], s = result$s, newoffset = offset)
    eta <- eta %||% matrix(0, nrow(data$x), ncol(values))
    eta[-train, ] <- values
  }
  eta
}

nested_with <- function(data, ...) {
  quietly(do.call(nestedcv.strongnet, c(data, list(outer.folds = 4, nfolds = 4, ...))))
}

estimate_of <- function(result, measure) {
  result$performance$estimate[result$performance$measure == measure]
}

test_that("every family gives the predictions of a plain loop", {
  for (family in c(as.list(all_families), list(strong_huber(), binomial("probit")))) {
    name <- if (is.character(family)) {
      family
    } else if (family$link == "probit") {
      "binomial"
    } else {
      "gaussian"
    }
    data <- replace(simulate(name, n = 120, p = 6), "family", list(family))
    data$weights <- runif(120, 0.5, 2)
    result <- nested_with(data, tol = 1e-8, nlambda = 30, s = "lambda.min")
    plain <- plain_nested(result, data, tol = 1e-8, nlambda = 30, patience = 10)
    expect_close(result$predictions$link, plain, 1e-5)
    table <- result$performance
    expect_true(all(table$lower < table$estimate & table$estimate < table$upper))
    if (name != "cox" && is.character(family)) {
      scores <- assess.strongnet(plain, newy = data$y, weights = data$weights, family = family)
      expect_close(sapply(names(scores), estimate_of, result = result), unlist(scores), 0.01)
    }
  }
})

test_that("filters, adaptive weights, gaps, alpha and gamma are chosen within each outer fold", {
  data <- simulate(n = 80, p = 30)
  data$offset <- rnorm(80) / 3
  filter <- function(x, y) which(rank(-abs(cor(x, y))) > 8)
  gappy <- replace(data, "x", list(replace(data$x, sample(2400, 200), NA)))
  cases <- list(
    list(data, exclude = filter, alpha = c(0.2, 1)),
    list(data, adaptive = TRUE, repeats = 2),
    list(gappy, impute = TRUE, exclude = filter, relax = TRUE),
    list(replace(data, "x", list(sparse(data$x))), group = rep(1:10, 3), patience = 4)
  )
  for (case in cases) {
    case <- c(case, tol = 1e-9, nlambda = 25, patience = if (is.null(case$patience)) 10)
    result <- do.call(nested_with, case)
    expect_close(result$predictions$link, do.call(plain_nested, c(list(result), case)), 1e-4)
  }
})

test_that("the measures are those of pROC, `glm()` and `coxph()`", {
  need("pROC")
  data <- simulate("binomial", n = 300, p = 6)
  result <- nested_with(data)
  held <- result$predictions
  roc <- pROC::roc(data$y, held$score, levels = 0:1, direction = "<")
  expect_equal(estimate_of(result, "auc"), as.numeric(roc$auc))
  expect_equal(
    sum(auc_estimate(held$score, data$y, rep(1, 300))$influence^2),
    pROC::var(roc),
    tolerance = 0.01
  )
  expect_equal(estimate_of(result, "brier"), mean((data$y - plogis(held$link))^2))
  line <- glm(data$y ~ held$link, binomial)
  expect_close(estimate_of(result, "calibration_slope"), coef(line)[2], 1e-6)
  expect_close(
    estimate_of(result, "calibration_intercept"),
    coef(glm(data$y ~ offset(held$link), binomial)),
    1e-6
  )

  data <- simulate("cox", n = 200, p = 6)
  result <- nested_with(data, times = 10)
  held <- result$predictions
  peer <- survival::coxph(data$y ~ held$score, ties = "breslow", robust = TRUE)
  ours <- cox_estimates(held$score, list(y = unclass(data$y), weights = rep(2, 200)), "breslow")
  expect_close(estimate_of(result, "calibration_slope")[1], coef(peer), 1e-6)
  expect_equal(sum(ours$calibration_slope$influence^2), c(vcov(peer)), tolerance = 1e-5)
  expect_equal(estimate_of(result, "C"), survival::concordance(peer)$concordance)
  expect_equal(sum(ours$C$influence^2), survival::concordance(peer)$var)
  expect_equal(estimate_of(result, "deviance"), strong_coxnet.deviance(held$score, data$y) / 200)
  train <- result$foldid != 1
  cv <- cv.strongnet(
    data$x[train, ],
    data$y[train],
    family = "cox",
    foldid = result$inner.foldid[[1]],
    patience = 10,
    times = 10
  )
  expect_close(held$risk[!train], 1 - predict(cv, data$x[!train, ], type = "survival"), 1e-4)
})

test_that("noise behind a filter stays at chance, and a null model exactly so", {
  set.seed(1)
  aucs <- replicate(12, {
    x <- noise(60, 500)
    y <- rep(0:1, c(37, 23))
    filter <- function(x, y) which(rank(-abs(cor(x, y))) > 10)
    honest <- nested_with(
      list(x, y, family = "binomial"),
      exclude = filter,
      s = "lambda.min",
      nlambda = 20
    )
    leaky <- nested_with(list(x[, -filter(x, y)], y, family = "binomial"), nlambda = 20)
    c(estimate_of(honest, "auc"), estimate_of(leaky, "auc"))
  })
  expect_lt(abs(mean(aucs[1, ]) - 0.5), 0.06)
  expect_gt(mean(aucs[2, ]), 0.68)
  null <- nested_with(
    list(noise(60, 3), rep(0:1, c(49, 11)), family = "binomial"),
    lambda = c(9, 8)
  )
  expect_equal(estimate_of(null, "auc"), 0.5)
  expect_true(is.na(estimate_of(null, "calibration_slope")))
})

test_that("clusters and imputations stay whole in both loops, and count once in the intervals", {
  d <- visits(40, each = 1)
  run <- function(data, ...) {
    withr::with_seed(
      1,
      quietly(nestedcv.strongnet(level ~ age + marker, data, outer.folds = 4, tol = 1e-9, ...))
    )
  }
  foldid <- rep(1:5, 8)
  one <- run(d, foldid = foldid)
  expect_equal(run(list(d, d, d), foldid = foldid)$performance, one$performance, tolerance = 1e-6)
  tripled <- run(d[rep(1:40, 3), ], cluster = patient)
  expect_true(keeps_together(tripled$foldid, rep(1:40, 3)))
  expect_true(keeps_together(tripled$inner.foldid[[2]], rep(1:40, 3)[tripled$foldid != 2]))
  same <- function(data, ...) {
    count <- nrow(data)
    quietly(nestedcv.strongnet(
      level ~ age + marker,
      data,
      foldid = rep_len(foldid, count),
      ...
    ))$performance
  }
  expect_equal(same(d[rep(1:40, 3), ], cluster = patient), same(d), tolerance = 1e-3)
})

test_that("given folds and rolling origins serve both loops", {
  data <- simulate(n = 120, p = 5)
  foldid <- rep_len(1:5, 120)
  result <- quietly(nestedcv.strongnet(data$x, data$y, foldid = foldid, tol = 1e-9))
  expect_equal(result$inner.foldid[[2]], foldid[foldid != 2])
  expect_close(result$predictions$link, plain_nested(result, data, tol = 1e-9, patience = 10), 1e-6)
  origins <- lapply(seq(40, 100, 20), function(end) list(train = 1:end, test = end + 1:20))
  expect_message(
    result <- suppressWarnings(nestedcv.strongnet(data$x, data$y, splits = origins, tol = 1e-9)),
    "Skipped the outer fold.s. 1, 2,"
  )
  expect_equal(result$predictions$row, 81:120)
  cv <- quietly(cv.strongnet(data$x[1:100, ], data$y[1:100], splits = origins[1:3], patience = 10))
  expect_close(result$predictions$link[21:40], predict(cv, data$x[101:120, ]), 1e-4)
})

test_that("threads, workers, files and rows of weight 0 change nothing", {
  data <- simulate("binomial", n = 100, p = 20)
  run <- function(data, ...) withr::with_seed(1, nested_with(data, nlambda = 30, tol = 1e-8, ...))
  result <- run(data, threads = 1)
  expect_identical(run(data, threads = 2)$predictions, result$predictions)
  padded <- list(x = rbind(data$x, noise(9, 20)), y = c(data$y, rep(1, 9)), family = "binomial")
  expect_equal(
    run(padded, weights = rep(1:0, c(100, 9)))$performance,
    result$performance,
    tolerance = 1e-5
  )
  expect_output(run(data, trace.it = 1), "100%")
  need("bigmemory")
  on_disk <- replace(data, "x", list(file_matrix(bigmemory::as.big.matrix(data$x))))
  expect_equal(run(on_disk)$performance, result$performance, tolerance = 1e-5)
  need("future")
  withr::defer(future::plan("sequential"))
  future::plan("multisession", workers = 2)
  expect_equal(run(data, distribute = TRUE)$performance, result$performance, tolerance = 1e-5)
})

test_that("the methods use the final model, and draw every kind of outcome", {
  need("ggplot2")
  d <- visits(gaps = 0.05)
  withr::local_pdf(NULL)
  formulas <- list(
    gaussian = level ~ age + marker + stage,
    multinomial = stage ~ level + age,
    cox = Surv(time, event) ~ age + stage + strata(site),
    binomial = event ~ age + log(marker) + stage + noise
  )
  for (family in names(formulas)) {
    result <- nested_with(
      list(formulas[[family]], d),
      family = family,
      impute = TRUE,
      s = "lambda.min"
    )
    expect_equal(predict(result, d[1:3, ]), predict(result$final, d[1:3, ], s = "lambda.min"))
    expect_equal(coef(result), coef(result$final, s = "lambda.min"))
    expect_output(print(result), "Performance at lambda.min in 4 outer folds")
    expect_output(print(summary(result, reference = TRUE)), "How often")
    expect_equal(tidy.nestedcv.strongnet(result)$conf.low, result$performance$lower)
    expect_equal(ncol(glance.nestedcv.strongnet(result)), 3 + nrow(result$performance))
    for (type in c("calibration", if (family != "gaussian") "roc")) {
      expect_silent(plot(result, type))
      expect_silent(print(autoplot.nestedcv.strongnet(result, type)))
    }
  }
  expect_equal(result$selection[1, -1], data.frame(frequency = 1, final = TRUE))
  expect_equal(sum(result$selection$frequency), mean(result$tuning$variables))
  table <- tidy.nestedcv.strongnet(result, reference = TRUE, exponentiate = TRUE)
  expect_equal(table$estimate[table$term == "age"], exp(coef(result)["age", 1]))
  curve <- nested_picture(result, "roc")$points
  expect_equal(
    sum(diff(curve$x) * (curve$y[-1] + curve$y[-nrow(curve)]) / 2),
    estimate_of(result, "auc")
  )
})

test_that("bad arguments of a nested cross-validation are refused", {
  d <- visits(8)
  run <- function(...) nestedcv.strongnet(level ~ age + marker, d, ...)
  expect_refused(run(outer.fold = 5), "Did you mean `outer.folds`?")
  expect_refused(run(outer.folds = 2), "`outer.folds` must be one whole number")
  expect_refused(run(outer.folds = 1:5), "`outer.folds` must have one entry")
  expect_refused(run(outer.folds = rep(1, 24)), "at least 2 folds")
  expect_refused(run(cluster = patient), "Lower `outer.folds`")
  expect_refused(run(s = 0.1), "`s` must be one of")
  expect_refused(run(validation = 1:3), "only `strongnet()` takes it")
  expect_refused(plot(quietly(run()), "roc"), "needs classes")
})

test_that("a null model ranks no row above another, with strata and many classes too", {
  d <- visits(15, each = 2)
  run <- function(formula, family) {
    quietly(nestedcv.strongnet(
      formula,
      d,
      family = family,
      lambda = c(9, 8),
      outer.folds = 30,
      nfolds = 3
    ))
  }
  cox <- run(Surv(time, event) ~ noise + strata(site), "cox")
  expect_equal(c(estimate_of(cox, "C"), estimate_of(cox, "auc")), c(0.5, 0.5))
  for (result in list(cox, run(stage ~ noise, "multinomial"), run(stage ~ noise, "ordinal"))) {
    curves <- nested_picture(result, "roc")$points
    expect_equal(curves$x, curves$y)
  }
  expect_message(predict(cox, d[1, ], type = "survival"), "median time")
})

test_that("the calibration plot counts a cluster once", {
  d <- transform(visits(100, each = 1), fold = rep(1:4, 25))
  for (formula in list(binomial = event ~ age, cox = Surv(time, event) ~ age)) {
    family <- if (is.name(formula[[2]])) "binomial" else "cox"
    widths <- function(data) {
      result <- quietly(nestedcv.strongnet(
        formula,
        data,
        family = family,
        foldid = fold,
        outer.folds = fold,
        cluster = patient,
        lambda = c(0.011, 0.01)
      ))
      points <- nested_picture(result, "calibration")$points
      median(points$high - points$low, na.rm = TRUE) / sqrt(nrow(points))
    }
    expect_equal(widths(d[rep(1:100, 6), ]) / widths(d), 1, tolerance = 0.3)
  }
})

test_that("what rsample and mice record about the rows is heeded", {
  need("rsample")
  need("mice")
  d <- visits(20, gaps = 0.1)
  sets <- rsample::group_vfold_cv(d, "patient", 4)
  run <- function(data, ...) {
    quietly(nestedcv.strongnet(level ~ age + marker, data, splits = sets, ...))
  }
  expect_equal(run(d)$performance, run(d, cluster = patient)$performance)
  expect_refused(run(d[60:1, ]), "in another order")
  columns <- d[c("level", "age", "marker")]
  texts <- function(...) {
    imputed <- mice::mice(columns, m = 2, maxit = 1, printFlag = FALSE, ...)
    toString(warnings_of(nestedcv.strongnet(level ~ ., imputed, outer.folds = 3, nfolds = 3)))
  }
  expect_match(texts(), "with the help of the response")
  expect_false(grepl(
    "help of",
    texts(predictorMatrix = `[<-`(mice::make.predictorMatrix(columns), , 1, 0))
  ))
})

test_that("the final model answers the other methods", {
  d <- visits()
  result <- nested_with(
    list(Surv(time, event) ~ age + marker, d),
    family = "cox",
    s = "lambda.min",
    times = 30
  )
  methods <- list(
    function(fit, ...) fitted(fit, d, ...),
    function(fit, ...) residuals(fit, d, ...),
    function(fit, ...) assess.strongnet(fit, d, ...),
    function(fit, ...) survival::survfit(fit, x = d, ...)
  )
  for (method in methods) {
    expect_equal(method(result), method(result$final, s = "lambda.min"))
  }
})
