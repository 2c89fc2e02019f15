test_that("random folds keep clusters whole, vary with the seed, and spread a rare class", {
  for (seed in 1:20) {
    set.seed(seed)
    sizes <- sample(40, sample(12:30, 1))
    id <- sample(rep(sample(1e4, length(sizes)), sizes))
    y <- id %in% unique(id)[1:5] & runif(length(id)) < 0.7
    y[match(unique(id)[1:5], id)] <- TRUE
    frame <- strongnet_frame(noise(length(id), 2), y, "binomial", cluster = id)
    model <- suppressWarnings(read_model(frame, environment()))
    folds <- random_folds(5, model, repeats = 3)
    expect_true(all(apply(folds, 2, keeps_together, id)))
    expect_true(all(apply(folds, 2, function(labels) setequal(labels[y], 1:5))))
    expect_gt(nrow(unique(folds)), 5)
    halves <- draw_halves(model, 4)
    expect_length(intersect(id[halves[[1]]], id[halves[[2]]]), 0)
    expect_equal(lengths(lapply(halves, function(h) unique(id[h]))), rep(length(sizes) %/% 2, 8))
    expect_gt(length(unique(halves)), 2)
  }
})

test_that("`cluster` is found in the data, stays out of the dot, and follows dropped rows", {
  d <- visits(gaps = 0.1)[c("level", "age", "marker", "stage", "patient")]
  run <- function(...) withr::with_seed(1, quietly(cv.strongnet(level ~ ., d, ...)))
  cv <- run(cluster = patient)
  expect_true(keeps_together(cv$foldid, d$patient[complete.cases(d)]))
  expect_false("patient" %in% rownames(coef(cv)))
  expect_equal(run(cluster = "patient")$cvm, cv$cvm)
  expect_equal(run(cluster = d$patient)$cvm, cv$cvm)
  expect_equal(run(cluster = patient, foldid = cv$foldid)$cvm, cv$cvm)
  expect_equal(coef(quietly(strongnet(level ~ ., d, cluster = patient))), coef(cv$strongnet.fit))
  expect_equal(nrow(predict(cv, d[1:2, 2:4])), 2)
  named <- quietly(cv.strongnet(level ~ age + patient, d, cluster = patient))
  expect_true("patient" %in% rownames(coef(named)))
})

test_that("clusters undo the optimism of rows that are near copies", {
  set.seed(1)
  id <- rep(1:40, each = 5)
  x <- noise(40, 100)[id, ] + 0.05 * noise(200, 100)
  y <- rnorm(40)[id]
  expect_lt(min(quietly(cv.strongnet(x, y))$cvm), 0.1 * var(y))
  expect_gt(min(quietly(cv.strongnet(x, y, cluster = id))$cvm), 0.8 * var(y))
  expect_gt(length(quietly(stability_selection(x, y))$selected), 2)
  expect_lte(length(quietly(stability_selection(x, y, cluster = id))$selected), 1)
})

test_that("matched sets and clusters are both kept whole", {
  set.seed(1)
  sets <- rep(1:60, each = 2)
  id <- replace(1:120, c(2, 4, 10), c(3, 5, 40))
  y <- strong_stratifySurv(survival::Surv(rep(1, 120), rep(1:0, 60)), sets)
  cv <- quietly(cv.strongnet(noise(120, 3), y, family = "cox", cluster = id))
  expect_true(keeps_together(cv$foldid, id) && keeps_together(cv$foldid, sets))
})

test_that("a validation set can be drawn, by class or by cluster", {
  d <- visits()
  fit <- strongnet(event ~ age + marker, d, "binomial", validation = 0.25)
  held <- fit$settings$validation_rows
  expect_close(table(d$event[held]), table(d$event) / 4, 1)
  fit <- strongnet(level ~ age + marker, d, validation = 0.25, cluster = patient)
  held <- seq_len(nrow(d)) %in% fit$settings$validation_rows
  expect_true(keeps_together(held, d$patient))
  expect_equal(sum(held), 45)
  expect_equal(coef(fit), coef(strongnet(level ~ age + marker, d, validation = held)))
  expect_refused(strongnet(level ~ age, d, validation = 1:4, cluster = patient), "parts row 4")
  expect_warned(strongnet(level ~ age, d, cluster = patient), "no effect without `validation`")
})

test_that("splits that are no partition give what a plain loop gives", {
  data <- simulate(n = 150, p = 8)
  lambda <- 2^(0:-7)
  plans <- list(
    rolling = lapply(seq(40, 130, 15), function(end) list(train = 1:end, test = end + 1:20)),
    sliding = lapply(seq(40, 130, 30), function(end) list(train = end - 39:0, test = end + 12:3)),
    bootstrap = lapply(1:4, function(k) {
      train <- sample(150, replace = TRUE)
      list(train = train, test = setdiff(1:150, train))
    })
  )
  for (splits in plans) {
    plain <- plain_curve(splits, y = data$y, function(split) {
      fit <- strongnet(data$x[split$train, ], data$y[split$train], lambda = lambda, tol = 1e-9)
      predict(fit, data$x[split$test, ])
    })
    for (x in list(data$x, sparse(data$x))) {
      cv <- quietly(cv.strongnet(x, data$y, lambda = lambda, splits = splits, tol = 1e-9))
      expect_close(cv$cvm, plain, 1e-7)
    }
  }
  kept <- quietly(cv.strongnet(data$x, data$y, splits = plans$rolling, keep = TRUE))
  expect_equal(which(is.na(kept$fit.preval[, 1])), 1:40)
})

test_that("splits that are folds give the result of `foldid`, for every family", {
  for (family in c(as.list(all_families), list(strong_huber()))) {
    data <- simulate(if (is.character(family)) family else "gaussian", n = 90, p = 5)
    data$family <- family
    foldid <- rep_len(1:4, 90)
    run <- function(...) {
      quietly(do.call(cv.strongnet, c(data, list(nlambda = 20, patience = 4, ...))))
    }
    fields <- c("cvm", "cvsd", "index")
    expect_equal(run(splits = splits_of(foldid))[fields], run(foldid = foldid)[fields])
  }
})

test_that("a Cox split is scored on its own rows alone", {
  data <- simulate("cox", n = 120, p = 4)
  splits <- list(list(train = 1:50, test = 51:70), list(train = 21:80, test = 81:100))
  cv <- quietly(do.call(cv.strongnet, c(data, list(splits = splits, lambda = c(0.1, 0.02)))))
  plain <- sapply(splits, function(split) {
    fit <- strongnet(data$x[split$train, ], data$y[split$train], "cox", lambda = cv$lambda)
    deviance <- function(rows) strong_coxnet.deviance(predict(fit, data$x[rows, ]), data$y[rows])
    (deviance(unlist(split)) - deviance(split$train)) / 20
  })
  expect_close(cv$cvm, rowMeans(plain), 1e-4)
})

test_that("rsample's sets are read, and count the rows before any is dropped", {
  need("rsample")
  d <- visits(gaps = 0.05)
  sets <- list(
    rsample::vfold_cv(d, 4),
    rsample::group_vfold_cv(d, "patient", 4),
    rsample::rolling_origin(d, 80, 25, skip = 24),
    rsample::bootstraps(d, 3)
  )
  formula <- level ~ age + marker + stage
  for (set in sets) {
    cv <- quietly(cv.strongnet(formula, d, splits = set, lambda = c(0.3, 0.03), tol = 1e-9))
    errors <- lapply(set$splits, function(split) {
      fit <- quietly(strongnet(formula, rsample::analysis(split), lambda = cv$lambda, tol = 1e-9))
      test <- na.omit(rsample::assessment(split))
      (test$level - predict(fit, test))^2
    })
    expect_close(cv$cvm, colMeans(do.call(rbind, errors)), 1e-7)
  }
  repeated <- rsample::vfold_cv(d, 4, repeats = 2)
  foldid <- matrix(0, nrow(d), 2)
  for (k in 1:8) {
    foldid[-repeated$splits[[k]]$in_id, (k + 3) %/% 4] <- k
  }
  run <- function(...) quietly(cv.strongnet(formula, d, ...))[c("cvm", "cvsd")]
  expect_equal(run(splits = repeated), run(foldid = foldid))
  expect_refused(quietly(cv.strongnet(formula, d[-1, ], splits = sets[[1]])), "179 rows")
})

test_that("bad plans are refused", {
  d <- visits(8)
  run <- function(...) cv.strongnet(level ~ age + marker, d, ...)
  good <- list(train = 1:12, test = 13:18)
  with_split <- function(...) run(splits = list(good, list(...)))
  expect_refused(with_split(train = 1:12, test = 12:18), "`splits[[2]]` has row 12 in both")
  expect_refused(with_split(train = 1:12, test = 20:30), "`splits[[2]]$test` has a value above 24")
  expect_refused(with_split(train = 1:12, test = integer()), "`splits[[2]]$test` has no row")
  expect_refused(with_split(train = c(1.5, 3), test = 5), "whole row numbers")
  expect_refused(with_split(train = c(1, NA), test = 5), "missing value")
  expect_refused(with_split(1:12, 13:18), "`train` and `test`")
  expect_refused(run(splits = good), "at least 2 splits")
  expect_refused(run(splits = list(good, good), nfolds = 5), "takes the place of `nfolds`")
  expect_refused(run(splits = list(good, good), approximate.loo = TRUE), "drop `splits`")
  parted <- list(train = 1:13, test = 14:18)
  expect_refused(run(splits = list(good, parted), cluster = patient), "parts row 14")
  expect_refused(run(cluster = patient), "8 clusters, which are too few for 10 folds")
  expect_refused(run(cluster = site, nfolds = 3), "at least 3 clusters")
  expect_refused(run(cluster = patient, foldid = rep(1:3, 8)), "`foldid` parts row 2")
  expect_refused(run(cluster = 1:5), "`cluster` must have one entry for each")
  expect_refused(run(cluster = replace(patient, 3, NA)), "`cluster` has a missing value")
  expect_refused(run(cluster = list(1)), "must be a vector")
  expect_refused(run(cluster = patient, nfolds = 4, grouped = FALSE), "independent")
  expect_refused(run(cluster = patient, approximate.loo = TRUE), "`cluster`")
  expect_refused(stability_selection(level ~ age + marker, d, cluster = site, q = 1), "6 clusters")
})
