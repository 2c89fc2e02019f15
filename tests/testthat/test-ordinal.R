ordinal_data <- function(n = 150, p = 6, levels = 4, seed = 1, ...) {
  set.seed(seed)
  x <- simulate_x(n, p, ...)
  latent <- simulate_y(x, "gaussian") + rlogis(n)
  y <- cut(rank(latent), levels, labels = rev(seq_len(levels)), ordered_result = TRUE)
  list(x = x, y = y, family = "ordinal")
}

plain_probabilities <- function(eta, thresholds) {
  t(diff(rbind(0, plogis(outer(thresholds, eta, "-")), 1)))
}

# The largest violation of the elastic net's conditions, and the largest slope in a threshold.
plain_ordinal_kkt <- function(fit, x, y, weights = rep(1, nrow(x)), offset = 0, alpha = 1) {
  x <- as.matrix(x)
  weights <- weights / sum(weights)
  spreads <- sqrt(colSums(weights * x^2) - colSums(weights * x)^2)
  level <- as.integer(y)
  sapply(seq_along(fit$lambda), function(k) {
    beta <- fit$beta[, k]
    ends <- c(-Inf, fit$thresholds[, k], Inf)
    eta <- drop(x %*% beta) + offset
    upper <- ends[level + 1] - eta
    lower <- ends[level] - eta
    per_chance <- ifelse(weights > 0, weights / (plogis(upper) - plogis(lower)), 0)
    slope <- drop(crossprod(x, per_chance * (dlogis(upper) - dlogis(lower)))) / spreads
    slope <- slope + fit$lambda[k] * (1 - alpha) * beta * spreads
    l1 <- alpha * fit$lambda[k]
    gaps <- ifelse(beta == 0, pmax(abs(slope) - l1, 0), abs(slope + l1 * sign(beta)))
    of_level <- function(values) tapply(per_chance * values, y, sum, default = 0)
    own <- of_level(dlogis(upper))[-nlevels(y)] - of_level(dlogis(lower))[-1]
    # Equal thresholds move together.
    c(max(gaps) / l1, max(abs(rowsum(c(own), ends[2:nlevels(y)]))))
  })
}

test_that("without a penalty it is `polr()`", {
  need("MASS")
  housing <- transform(MASS::housing, shift = seq(-1, 1, length.out = 72))
  formula <- Sat ~ Infl + Type * Cont + offset(shift)
  peer <- MASS::polr(formula, housing, Freq, control = list(reltol = 1e-15, maxit = 1000))
  fit <- strongnet(formula, housing, "ordinal", Freq, lambda = 0, tol = 1e-8)
  table <- tidy.strongnet(fit, reference = TRUE)
  wanted <- c(peer$zeta, coef(peer))
  expect_setequal(table$term, names(wanted))
  expect_close(table$estimate, wanted[table$term], 1e-5)
  expect_close(predict(fit, housing, type = "response"), fitted(peer), 1e-6)
  expect_close(predict(fit, housing) - mean(predict(fit, housing)), peer$lp - mean(peer$lp), 1e-5)
  expect_close(
    c(logLik(fit, data = housing), AIC(fit, data = housing)),
    c(logLik(peer), AIC(peer)),
    1e-6
  )
  expect_close(AIC(update(fit, alpha = 0.5), data = housing), AIC(peer), 1e-4)
})

test_that("with two levels it is the binomial family", {
  data <- simulate("binomial", n = 100, p = 20)
  data[c("weights", "offset", "tol")] <- list(runif(100), rnorm(100), 1e-9)
  penalties <- list(
    list(),
    list(alpha = 0.3, penalty.factor = rep(0:1, c(2, 18)), lower.limits = -0.2),
    list(alpha = 0, standardize = FALSE),
    list(group = rep(1:5, 4), group.sparsity = 0.4),
    list(nonconvex = "mcp", nonconvex.gamma = 60, lambda.min.ratio = 0.2)
  )
  for (penalty in penalties) {
    arguments <- c(data, penalty, nlambda = 15)
    binomial <- fit_with(arguments)
    ordinal <- fit_with(arguments, family = "ordinal", lambda = binomial$lambda)
    expect_close(ordinal$beta, binomial$beta, 1e-6)
    expect_close(ordinal$thresholds, -binomial$a0, 1e-6)
    expect_close(deviance(ordinal), deviance(binomial), 1e-6)
  }
  run <- function(family, ...) {
    arguments <- c(replace(data, "family", family), list(foldid = rep(1:4, 25), nlambda = 15, ...))
    quietly(do.call(cv.strongnet, arguments))
  }
  for (measure in c("deviance", "class")) {
    expect_close(
      run("ordinal", type.measure = measure)$cvm,
      run("binomial", type.measure = measure)$cvm,
      1e-6
    )
  }
  relaxed <- function(family) {
    run(family, relax = TRUE, lambda.min.ratio = 0.3)$relaxed$statlist[["g:0.25"]]$cvm
  }
  expect_close(relaxed("ordinal"), relaxed("binomial"), 1e-5)
})

test_that("random problems meet the KKT conditions in plain R", {
  for (seed in 1:30) {
    set.seed(seed)
    n <- sample(c(25, 120, 700), 1)
    data <- ordinal_data(
      n,
      sample(c(3, 15, 60), 1),
      sample(2:9, 1),
      seed,
      density = sample(c(0.3, 1), 1)
    )
    data$weights <- if (seed %% 2) rexp(n) * (runif(n) > 0.2)
    data$offset <- if (seed %% 3 == 0) rnorm(n, 5)
    data$alpha <- if (seed %% 4 == 0) 0.4 else 1
    fit <- fit_with(
      data,
      x = if (seed %% 5 == 0) sparse(data$x) else data$x,
      nlambda = 25,
      lambda.min.ratio = 0.01
    )
    found <- do.call(plain_ordinal_kkt, c(list(fit), data[names(data) != "family"]))
    expect_lte(max(found[1, ]), 1e-4)
    expect_lte(max(found[2, ]), 1e-8)
    expect_lte(max(check_kkt(fit, data$x, data$y, data$weights, data$offset)), 1e-4)
    expect_equal(fit$df[1], 0)
  }
  fit$thresholds[1, 3] <- fit$thresholds[1, 3] - 0.01
  expect_gt(check_kkt(fit, data$x, data$y, data$weights, data$offset)[3], 0.009)
})

test_that("the response may take any of its forms, and reversing it changes the signs", {
  data <- ordinal_data()
  data$tol <- 1e-9
  fit <- fit_with(data)
  level <- as.integer(data$y)
  forms <- list(factor(data$y, ordered = FALSE), c(-3, 0, 2, 10)[level], diag(4)[level, ])
  for (y in forms) {
    expect_close(coef(fit_with(data, y = y)), coef(fit), 1e-10)
  }
  reversed <- fit_with(data, y = 5 - level)
  expect_close(reversed$beta, -fit$beta, 1e-7)
  expect_close(reversed$thresholds[3:1, ], -fit$thresholds, 1e-7)
  counts <- matrix(rpois(600, 1), 150)
  long <- strongnet(
    data$x[rep(row(counts), counts), ],
    rep(col(counts), counts),
    "ordinal",
    tol = 1e-9
  )
  expect_close(coef(fit_with(data, y = counts, lambda = long$lambda)), coef(long), 1e-7)
  counted <- fit_with(data, y = counts)
  table <- confusion.strongnet(counted, data$x, counts, s = 0.01)
  expect_equal(
    1 - sum(diag(table)) / sum(counts),
    c(assess.strongnet(counted, data$x, counts, s = 0.01)$class),
    ignore_attr = TRUE
  )
  expect_refused(fit_with(data, y = as.character(data$y)), "order is unknown")
  expect_refused(fit_with(data, y = level / 2), "whole numbers")
  expect_refused(fit_with(data, y = replace(data$y, 1, NA)), "missing value")
  expect_refused(fit_with(data, intercept = FALSE), "thresholds")
  expect_refused(as_glmnet(fit), "glmnet does not have")
  expect_refused(do.call(cv.strongnet, c(data, approximate.loo = TRUE)), "not \"ordinal\"")
  expect_warned(fit_with(data, y = rep(3, 150)), "`y` is constant")
})

test_that("predictions are the linear predictor, the probabilities and an ordered class", {
  data <- ordinal_data()
  fit <- fit_with(data, relax = TRUE)
  at <- function(type, s = 0.033) predict(fit, data$x, s, type, gamma = 0.3)
  coefficients <- coef(fit, 0.033, gamma = 0.3)[, 1]
  expect_equal(names(coefficients)[1:3], c("4|3", "3|2", "2|1"))
  eta <- drop(data$x %*% coefficients[-(1:3)])
  expect_close(at("link"), eta, 1e-12)
  chances <- plain_probabilities(eta, coefficients[1:3])
  expect_close(at("response"), chances, 1e-12)
  expect_equal(colnames(at("response")), levels(data$y))
  expect_equal(at("class"), ordered(levels(data$y)[max.col(chances)], levels(data$y)))
  expect_equal(dim(at("class", c(0.1, 0.01))), c(150, 2))
  scores <- assess.strongnet(fit, data$x, data$y, s = 0.033, gamma = 0.3)
  own <- cbind(1:150, as.integer(data$y))
  distance <- abs(max.col(chances) - own[, 2])
  expect_close(
    unlist(scores),
    c(-2 * mean(log(chances[own])), mean(distance > 0), mean(distance)),
    1e-10
  )
  expect_equal(
    sum(diag(confusion.strongnet(fit, data$x, data$y, s = 0.033, gamma = 0.3))),
    sum(distance == 0)
  )
  expect_close(
    residuals(fit, data$x, data$y, 0.033, gamma = 0.3),
    diag(4)[own[, 2], ] - chances,
    1e-12
  )
  expect_true(is.ordered(augment.strongnet(fit, data$x, data$y, 0.033)$.class))
  expect_true(all(is.na(predict(fit, replace(data$x[1, ], TRUE, NA), 0.01, "response"))))
})

test_that("cross-validation equals a plain loop, where a fold lacks a level too", {
  data <- ordinal_data(n = 80)
  data$y <- ordered(replace(as.integer(data$y) * 2, 1:3, c(1, 5, 9)), 0:9)
  foldid <- rep(1:4, 20)
  lambda <- 2^(-3:-7)
  plain <- Reduce(
    `+`,
    lapply(splits_of(foldid), function(split) {
      fit <- strongnet(
        data$x[split$train, ],
        data$y[split$train],
        "ordinal",
        lambda = lambda,
        tol = 1e-9
      )
      simplify2array(assess.strongnet(fit, data$x[split$test, ], data$y[split$test])) / 4
    })
  )
  for (measure in colnames(plain)) {
    arguments <- c(data, list(foldid = foldid, lambda = lambda, tol = 1e-9, type.measure = measure))
    cv <- quietly(do.call(cv.strongnet, c(arguments, keep = TRUE)))
    expect_close(cv$cvm, plain[, measure], 1e-6)
    expect_close(
      assess.strongnet(cv$fit.preval, newy = data$y, family = "ordinal")[[measure]],
      cv$cvm,
      1e-10
    )
    short <- quietly(do.call(cv.strongnet, c(arguments, patience = 1, relax = TRUE)))
    expect_close(short$cvm, cv$cvm[seq_along(short$cvm)], 1e-8)
  }
  fit <- cv$strongnet.fit
  chances <- drop(predict(fit, data$x, 0.02, "response"))
  scores <- function(values) assess.strongnet(values, newy = data$y, family = "ordinal")
  expect_close(
    unlist(scores(chances)),
    unlist(assess.strongnet(fit, data$x, data$y, s = 0.02)),
    1e-12
  )
  expect_refused(scores(predict(fit, data$x)), "probability of each level")
  expect_equal(unname(colSums(chances) == 0), as.vector(table(data$y) == 0))
  expect_close(rowSums(chances), rep(1, 80), 1e-12)
  dropped <- fit_with(data, y = droplevels(data$y), lambda = lambda, tol = 1e-9)
  expect_equal(fit$beta, dropped$beta)
  expect_equal(BIC(fit), BIC(dropped))
})

test_that("it works with files, validation sets, stability selection and nested folds", {
  data <- ordinal_data(n = 200, p = 30)
  data$tol <- 1e-8
  fit <- fit_with(data, validation = 1:50)
  scores <- assess.strongnet(fit, data$x[1:50, ], data$y[1:50])
  expect_close(fit$validation$deviance, scores$deviance, 1e-8)
  stable <- do.call(stability_selection, c(data, pairs = 10))
  expect_true(length(stable$selected) > 0 && all(stable$selected <= 4))
  expect_lte(max(check_kkt(fit_with(data, adaptive = TRUE), data$x, data$y)), 1e-8)
  result <- quietly(do.call(nestedcv.strongnet, c(data, outer.folds = 3, nfolds = 3)))
  held <- result$predictions
  expect_equal(result$performance$estimate[1], -2 * mean(log(rowSums(held$fitted * held$observed))))
  withr::local_pdf(NULL)
  expect_silent(plot(result))
  expect_silent(plot(fit, label = TRUE, standardize = TRUE))
  need("bigmemory")
  x <- file_matrix(bigmemory::as.big.matrix(data$x))
  checkpoint <- withr::local_tempfile()
  for (run in 1:2) {
    on_disk <- suppressMessages(fit_with(data, x = x, validation = 1:50, checkpoint = checkpoint))
    expect_close(coef(on_disk), coef(fit), 1e-6)
  }
  expect_close(predict(on_disk, x, 0.05, "response"), predict(fit, data$x, 0.05, "response"), 1e-6)
})

test_that("a hundred levels, and a level for every row, are fitted", {
  for (levels in c(100, 300)) {
    data <- ordinal_data(n = 300, p = 8, levels = levels)
    expect_lte(max(plain_ordinal_kkt(fit_with(data), data$x, data$y)), 1e-4)
  }
})

test_that("an unpenalized column that separates the levels is reported, as for two classes", {
  need("MASS")
  for (family in c("binomial", "ordinal")) {
    texts <- warnings_of(strongnet(
      low ~ bwt + age,
      MASS::birthwt,
      family,
      penalty.factor = c(0, 1)
    ))
    expect_match(texts, "separate `y`", all = FALSE)
  }
})
