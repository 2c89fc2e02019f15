# A cross-validation with `patience` is the start of the one without.

# Where the rule ends a curve, by a plain loop.
plain_end <- function(errors, patience) {
  best <- 1
  for (step in seq_along(errors)) {
    if (errors[step] < errors[best] || isTRUE(all.equal(errors[1:step], rep(errors[1], step)))) {
      best <- step
    } else if (step - best >= patience) {
      break
    }
  }
  step
}

# Enough empty columns for the folds to be scored in many rounds.
padded <- function(x) cbind(sparse(x), Matrix::Matrix(0, nrow(x), 2e7 / nrow(x), sparse = TRUE))

expect_start_of_whole <- function(arguments, patience = 4, is_cut = TRUE) {
  arguments$foldid <- arguments$foldid %||% rep_len(1:4, NROW(arguments$y))
  whole <- suppressWarnings(do.call(cv.strongnet, arguments))
  short <- suppressWarnings(do.call(cv.strongnet, c(arguments, patience = patience)))
  sign <- if (names(whole$name) %in% c("auc", "C")) -1 else 1
  curves <- function(cv) unname(cv$relaxed$statlist %||% list(cv))
  errors <- do.call(pmin, lapply(curves(whole), function(curve) sign * curve$cvm))
  steps <- seq_len(plain_end(errors, patience))
  expect_equal(length(steps) < length(whole$lambda), is_cut)
  expect_equal(short$strongnet.fit$stop_reason == "patience", is_cut)
  for (field in c("lambda", "cvm", "cvsd", "nzero")) {
    expected <- lapply(curves(whole), function(curve) curve[[field]][steps])
    expect_equal(lapply(curves(short), `[[`, field), expected, tolerance = 1e-3)
  }
  expect_equal(
    short$strongnet.fit$dev.ratio,
    whole$strongnet.fit$dev.ratio[steps],
    tolerance = 1e-3
  )
  expect_lte(max(short$strongnet.fit$kkt), 1e-4)
  invisible(list(short = short, whole = whole))
}

for (family in all_families) {
  test_that(paste("patience cuts the curve of every measure for", family), {
    data <- c(simulate(family, 200, 60), nlambda = 40, lambda.min.ratio = 0.005)
    data$x <- padded(data$x)
    for (measure in strongnet.measures(family)) {
      expect_start_of_whole(c(data, type.measure = measure))
    }
  })
}

test_that("patience works with the other arguments", {
  data <- c(simulate("binomial", 200, 60), nlambda = 40, lambda.min.ratio = 0.005)
  data$x <- padded(data$x)
  variants <- list(
    list(weights = rexp(200) * (runif(200) < 0.9), offset = rnorm(200, sd = 0.2)),
    list(foldid = cbind(rep_len(1:4, 200), rep(1:4, each = 50))),
    list(relax = TRUE, gamma = c(0, 0.5)),
    list(relax = TRUE, maxp = 3),
    list(alignment = "fraction"),
    list(grouped = FALSE),
    list(lambda = 10^seq(1, -3, length.out = 50), nlambda = NULL, lambda.min.ratio = NULL),
    list(family = binomial("probit")),
    list(family = replace(binomial(), "linkinv", list(function(eta) plogis(eta))))
  )
  for (variant in variants) {
    expect_start_of_whole(utils::modifyList(data, variant))
  }
})

test_that("held-out predictions are cut too, and the result says why it ends", {
  data <- c(simulate("multinomial", 200, 60), nlambda = 40, keep = TRUE)
  data$x <- padded(data$x)
  both <- expect_start_of_whole(data)
  kept <- both$short$fit.preval
  expect_equal(dim(kept), c(200, 3, length(both$short$lambda)))
  expect_equal(as.vector(kept), both$whole$fit.preval[seq_along(kept)], tolerance = 1e-3)
  expect_output(print(both$short), "ended by `patience`")
  expect_null(both$short$strongnet.fit$call$patience)
  expect_equal(summary(both$short, s = "lambda.min"), summary(both$whole, s = "lambda.min"))
})

test_that("a curve that keeps falling is not cut", {
  data <- c(simulate("gaussian", 200, 5), nlambda = 30, lambda.min.ratio = 0.3)
  data$x <- padded(data$x)
  expect_start_of_whole(data, is_cut = FALSE)
})

test_that("a fold that ends short of the whole fit does not hold up the rest", {
  for (seed in 1:4) {
    data <- c(simulate("gaussian", 100, 30, seed), nlambda = 15, lambda.min.ratio = 0.4)
    data$x <- padded(data$x)
    expect_start_of_whole(data, is_cut = FALSE)
  }
})

test_that("a repeated lambda does not use up the patience", {
  data <- c(simulate("gaussian", 200, 60), foldid = list(rep_len(1:4, 200)), patience = 2)
  lambda <- 2^(1:-10)
  once <- do.call(cv.strongnet, c(data, lambda = list(lambda)))
  thrice <- do.call(cv.strongnet, c(data, lambda = list(rep(lambda, each = 3))))
  expect_lt(length(once$lambda), length(lambda))
  expect_equal(unique(thrice$lambda), once$lambda)
})

test_that("each alpha stops by its own curve, on any number of threads", {
  data <- c(simulate("gaussian", 100, 300), foldid = list(rep_len(1:5, 100)), patience = 3)
  run <- function(...) suppressWarnings(do.call(cv.strongnet, c(data, list(...))))
  both <- run(alpha = c(0.3, 1), threads = 2)
  for (alpha in c(0.3, 1)) {
    alone <- run(alpha = alpha, threads = 1)
    expect_identical(both$by_alpha$cvm[both$by_alpha$alpha == alpha], unname(alone$cvm))
  }
})

test_that("patience saves work, in memory and on disk", {
  data <- c(simulate("gaussian", 500, 4000), lambda.min.ratio = 0.001)
  both <- expect_start_of_whole(data)
  expect_lt(both$short$strongnet.fit$npasses, 0.7 * both$whole$strongnet.fit$npasses)
  data$x <- write_big(data$x)
  both <- expect_start_of_whole(c(data, memory = 8e6))
  expect_lt(both$short$strongnet.fit$file_passes, both$whole$strongnet.fit$file_passes)
})

test_that("bad values of patience are refused", {
  data <- simulate()
  for (patience in list(0, 2.5, NA, "10", 1:2)) {
    expect_refused(
      cv.strongnet(data$x, data$y, patience = patience),
      "`patience` must be one whole"
    )
  }
  expect_refused(
    cv.strongnet(data$x, data$y, patience = 5, approximate.loo = TRUE),
    "`patience` needs folds"
  )
})
