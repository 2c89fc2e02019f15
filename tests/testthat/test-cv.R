both_cv <- function(data, ...) {
  need("glmnet")
  withr::defer(glmnet::glmnet.control(factory = TRUE))
  glmnet::glmnet.control(epsnr = 1e-13, mxitnr = 200)
  arguments <- c(data, list(foldid = rep_len(1:4, nrow(data$x)), thresh = 1e-14, nlambda = 25, ...))
  list(own = do.call(cv.strongnet, arguments), peer = call_glmnet(arguments, "cv.glmnet"))
}

expect_same_cv <- function(both, tolerance = 2e-4) {
  fields <- c("lambda", "cvm", "cvsd", "lambda.min", "lambda.1se", "index", "name")
  testthat::expect_equal(
    both$own[fields],
    both$peer[fields],
    tolerance = tolerance,
    ignore_attr = TRUE
  )
}

for (family in c(all_families, "GLM")) {
  for (measure in strongnet.measures(family)) {
    if (family == "cox" && measure == "deviance") {
      next
    }
    test_that(paste("CV agrees with glmnet for", family, measure), {
      data <- simulate(if (family == "GLM") "poisson" else family, 160, 10, seed = 2)
      if (family == "GLM") {
        data$family <- quasipoisson()
      }
      expect_same_cv(both_cv(data, type.measure = measure))
      expect_same_cv(both_cv(data, type.measure = measure, weights = runif(160), grouped = FALSE))
    })
  }
}

test_that("the Cox deviance is glmnet's, per row and not per event", {
  data <- simulate("cox", 160, 10)
  # With as many events in each fold, the two differ by a constant.
  data$y <- survival::Surv(data$y[, 1], rep(c(1, 1, 1, 0), each = 40))
  for (grouped in c(TRUE, FALSE)) {
    both <- both_cv(data, grouped = grouped)
    if (utils::packageVersion("glmnet") < "4.1.9") {
      both$peer[c("cvm", "cvsd")] <- lapply(both$peer[c("cvm", "cvsd")], `*`, 0.75)
    }
    expect_same_cv(both)
  }
})

test_that("alignment, offsets, a given lambda, filters and keep agree with glmnet", {
  data <- simulate("poisson", 100, 150)
  expect_same_cv(both_cv(data, alignment = "fraction", lambda.min.ratio = 0.1))
  expect_same_cv(both_cv(data, offset = rnorm(100, sd = 0.2), lambda = c(0.5, 0.2, 0.1)))
  filter <- function(x, y, ...) which(abs(cor(x, y)) < 0.1)
  both <- both_cv(data, exclude = filter, keep = TRUE, lambda.min.ratio = 0.1)
  expect_same_cv(both)
  expect_equal(both$own$fit.preval, both$peer$fit.preval, tolerance = 1e-4)
  expect_equal(both$own$nzero, both$peer$nzero)
  for (s in c("lambda.min", "lambda.1se")) {
    # glmnet 4.1-6 calls the column "s1", and 5.0 names it after `s`.
    expected <- `colnames<-`(coef(both$peer, s = s), "s1")
    expect_equal(coef(both$own, s = s), expected, tolerance = 1e-4)
    expect_equal(predict(both$own, data$x, s), predict(both$peer, data$x, s), tolerance = 1e-4)
  }
})

test_that("drawn folds follow the seed, are returned, and spread a rare class", {
  data <- simulate("binomial", 100, 5)
  data$y <- rep(1:0, c(3, 97))
  draw <- function(seed, ...) {
    withr::with_seed(seed, do.call(cv.strongnet, c(data, nlambda = 10, ...)))
  }
  for (seed in 1:5) {
    expect_length(unique(draw(seed)$foldid[1:3]), 3)
  }
  expect_identical(
    draw(1, threads = 1)[c("cvm", "foldid")],
    draw(1, threads = 2)[c("cvm", "foldid")]
  )
  expect_false(identical(draw(1)$foldid, draw(2)$foldid))
  expect_equal(as.vector(table(draw(1)$foldid)), rep(10, 10))
})

test_that("folds that share a sketch equal fits to their own rows", {
  data <- simulate("binomial", 60, 1500)
  data$x[1:20, ] <- data$x[1:20, ] + 5
  foldid <- rep(c("b", "a", "z"), each = 20)
  lambda <- 0.3 * 0.9^(0:25)
  cv <- do.call(
    cv.strongnet,
    c(data, list(foldid = foldid, lambda = lambda, keep = TRUE, tol = 1e-8))
  )
  alone <- strongnet(data$x[-(1:20), ], data$y[-(1:20)], "binomial", lambda = lambda, tol = 1e-8)
  expect_close(cv$fit.preval[1:20, ], predict(alone, data$x[1:20, ]), 1e-4)
})

test_that("several alphas are tuned on the same folds", {
  data <- simulate()
  cv <- cv.strongnet(data$x, data$y, alpha = c(0, 0.5, 1))
  singles <- lapply(c(0, 0.5, 1), function(a) {
    allowing("still falling", cv.strongnet(data$x, data$y, alpha = a, foldid = cv$foldid))
  })
  expect_equal(cv$by_alpha$cvm, unlist(lapply(singles, `[[`, "cvm")))
  best <- which.min(vapply(singles, function(cv) min(cv$cvm), 1))
  expect_equal(cv$alpha.min, c(0, 0.5, 1)[best])
  expect_equal(coef(cv), coef(singles[[best]]))
  expect_output(print(cv), "Alpha")
})

test_that("a relaxed fit is the unpenalized fit on each active set", {
  inside <- function(a, b, kind) strongnet(a, b, family = kind, relax = TRUE, nlambda = 12)
  for (family in c("gaussian", "binomial", "poisson")) {
    data <- simulate(family, 150, 10)
    fit <- inside(data$x, data$y, family)
    active <- which(fit$beta[, 3] != 0)
    expected <- coef(glm(data$y ~ data$x[, active], family = family))
    at <- function(gamma) coef(fit, s = fit$lambda[3], gamma = gamma)[c(1, active + 1), 1]
    expect_close(at(0), expected, 1e-6)
    expect_equal(at(0.25), 0.25 * at(1) + 0.75 * at(0))
    later <- relax.strongnet(fit_with(data, nlambda = 12), data$x, y = data$y)
    expect_equal(later$relaxed$beta, fit$relaxed$beta)
  }
  expect_lte(max(fit_with(data, relax = TRUE, maxp = 4)$relaxed$df), 4)
  expect_output(print(fit), "%Dev R")
})

for (family in all_families) {
  test_that(paste("relaxed CV agrees with glmnet for", family), {
    measure <- if (family == "cox") "C" else "default"
    data <- simulate(family, 160, 8, seed = 3)
    both <- both_cv(data, relax = TRUE, type.measure = measure)
    curves <- lapply(both, function(cv) lapply(cv$relaxed$statlist, `[`, c("cvm", "cvsd")))
    expect_equal(curves$own, curves$peer, tolerance = 1e-3)
    chosen <- c("lambda.1se", "gamma.1se")
    expect_equal(both$own$relaxed[chosen], both$peer$relaxed[chosen], tolerance = 1e-5)
    if (family != "multinomial") {
      expect_close(predict(both$own, data$x), predict(both$peer, data$x), 1e-3)
    }
  })
}

test_that("CV says when it changes or cannot follow a request", {
  data <- simulate(n = 20)
  x <- data$x
  y <- data$y
  expect_warned(cv.strongnet(x, y), "`grouped = FALSE` is used")
  expect_warned(cv.strongnet(x, y, nfolds = 4, type.measure = "auc"), "\"mse\" is used")
  expect_refused(cv.strongnet(x, y, nfolds = 2), "`nfolds`")
  expect_refused(cv.strongnet(x, y, foldid = rep(1:2, 10)), "at least 3 folds")
  expect_refused(cv.strongnet(x, y, foldid = 1:5), "`foldid` must have one entry")
  expect_refused(cv.strongnet(x, y, nflods = 5), "Did you mean `nfolds`?")
  expect_output(cv.strongnet(x, y, nfolds = 4, trace.it = 1, parallel = TRUE), "100%")
})

test_that("folds that share a Gram matrix predict as fits to their own rows do", {
  for (family in c("gaussian", "mgaussian")) {
    data <- simulate(family, 600, 24)
    foldid <- rep_len(1:5, 600)
    # Without fold 1, the first is constant and the second nearly so. The third has a huge mean.
    data$x[, 1] <- (foldid == 1) * data$x[, 1]
    data$x[, 2] <- ifelse(foldid == 1, 1e7, 1) * data$x[, 2]
    data$x[, 3] <- data$x[, 3] + 1e6
    data <- c(data, list(lambda = c(0.3, 0.05, 0.001), tol = 1e-9))
    variants <- list(
      list(),
      list(weights = rexp(600) * (runif(600) < 0.9)),
      list(x = sparse(data$x * (runif(600 * 24) < 0.15))),
      list(x = data$x[, -3], intercept = FALSE)
    )
    for (variant in variants) {
      arguments <- utils::modifyList(data, variant)
      engine_tune(character())
      cv <- do.call(cv.strongnet, c(arguments, list(foldid = foldid, keep = TRUE)))
      expect_true("SharedGram" %in% engine_tune(character()))
      for (fold in 1:2) {
        own <- intersect(c("x", "y", "weights"), names(arguments))
        training <- replace(arguments, own, lapply(arguments[own], take_rows, foldid != fold))
        expected <- predict(fit_with(training), arguments$x[foldid == fold, ])
        held_out <- matrix(cv$fit.preval, 600)[foldid == fold, ]
        expect_equal(as.vector(held_out), as.vector(expected), tolerance = 1e-7)
      }
    }
  }
})

test_that("held-out rows are predicted in pieces as a matrix product does", {
  for (density in c(1, 0.2)) {
    data <- simulate("mgaussian", 5000, 40, density = density)
    x <- if (density < 1) sparse(data$x) else data$x
    fit <- fit_with(data, nlambda = 6)
    rows <- sort(sample(5000, 4321))
    s <- c(2 * fit$lambda[1], fit$lambda[3], mean(fit$lambda[4:5]))
    eta <- predict_rows(as_path(fit), s, list(x = x, resources = list(threads = 2L)), rows)
    expected <- vapply(coef(fit, s = s), \(b) as.matrix(cbind(1, x[rows, ]) %*% b), eta[, 1, ])
    expect_equal(eta, aperm(expected, c(1, 3, 2)), ignore_attr = TRUE, tolerance = 1e-12)
  }
})

test_that("folds that return only their predictions agree with fits to their own rows", {
  data <- c(simulate("binomial", 40, 90), list(alpha = 0, offset = rnorm(40), tol = 1e-8))
  foldid <- rep_len(1:4, 40)
  cv <- do.call(cv.strongnet, c(data, list(foldid = foldid, keep = TRUE)))
  out <- foldid == 2
  fit <- fit_with(data, x = data$x[!out, ], y = data$y[!out], offset = data$offset[!out])
  s <- pmax(cv$lambda, min(fit$lambda))
  expected <- predict(fit, data$x[out, ], s = s, newoffset = data$offset[out])
  expect_close(cv$fit.preval[out, ], expected, 1e-6)
})

test_that("the error curve and its choices follow the scale of y", {
  data <- c(simulate(), foldid = list(rep(1:5, 16)))
  scaled <- function(scale) do.call(cv.strongnet, replace(data, "y", list(scale * data$y)))
  plain <- scaled(1)
  for (scale in c(1e-130, 1e-90, 1e90, 1e130)) {
    cv <- scaled(scale)
    expect_equal(cv$cvsd / scale^2, plain$cvsd, tolerance = 1e-4)
    expect_identical(cv$index, plain$index)
  }
  for (scale in c(1e-200, 1e150, 1e200)) {
    expect_error(scaled(scale), "`y` is too large or too small")
  }
})
