selection_frame <- function() {
  set.seed(1)
  d <- data.frame(small = rnorm(150, 0, 0.01), large = rnorm(150, 0, 100), noise = rnorm(150))
  d$kind <- gl(3, 50, labels = c("a", "b", "c"))
  d$y <- 50 * d$small + 0.03 * d$large + c(-2, 0, 2)[d$kind] + rnorm(150, 0, 0.3)
  d
}

test_that("variables are listed by standardized effect, with a factor's levels together", {
  d <- selection_frame()
  w <- runif(150)
  fit <- strongnet(y ~ ., d, weights = w, standardize = FALSE, lambda = c(0.1, 0))
  table <- summary(strongnet(y ~ ., d), s = 0.1)
  expect_equal(table$variable, c("large", "kind", "kind", "small"))
  expect_output(print(table), "3 variables.*\nkind +\n  kind[ac] ")
  expect_output(print(table, top = 2), "2 of 4 rows shown")
  expect_output(print(table[c("term", "estimate")]), "term +estimate")
  table <- summary(fit, s = 0)
  x <- strong_makeX(d[1:4])
  spreads <- sqrt(diag(stats::cov.wt(x, w, method = "ML")$cov))
  expect_equal(table$estimate, unname(coef(fit, 0)[table$term, 1]))
  expect_equal(table$standardized, table$estimate * unname(spreads[table$term]))
  expect_output(print(summary(strongnet(y ~ ., d), s = 100)), "0 variables")
})

test_that("the table is the same for dense, sparse and stored columns, in every family", {
  need("generics")
  for (family in all_families) {
    data <- c(simulate(family, density = 0.6), nlambda = 6, lambda.min.ratio = 0.1, tol = 1e-8)
    fit <- fit_with(data)
    s <- fit$lambda[c(5, 3)] * 0.9
    table <- generics::tidy(fit, s = s)
    expect_equal(generics::tidy(fit_with(data, x = sparse(data$x)), s = s), table, tolerance = 1e-5)
    expect_equal(
      generics::tidy(fit_with(data, x = file_matrix(data$x)), s = s),
      table,
      tolerance = 1e-5
    )
    all <- unlist(lapply(c(coef(fit, s)), as.vector))
    expect_equal(sort(table$estimate), sort(unname(all[all != 0])))
    expect_equal(unique(table$lambda), s)
    expect_equal(nrow(generics::tidy(fit, s = s, return_zeros = TRUE)), length(all))
    expect_output(print(summary(fit, s = s[1])), "standardized")
  }
})

test_that("a cross-validation's summary keeps its table and adds the variables", {
  need("generics")
  cv <- cv.strongnet(y ~ ., selection_frame(), relax = TRUE, nfolds = 4)
  expect_named(summary(cv), c("Gamma", "Lambda", "Index", "Measure", "SE", "Nonzero"))
  expect_equal(summary(cv)["1se", "Lambda"], cv$relaxed$lambda.1se)
  expect_output(print(summary(cv)), "1se.*Selected at lambda.1se.*large")
  expect_length(capture.output(summary(cv)["min", ]), 2)
  table <- generics::tidy(cv, s = "lambda.min")
  expect_equal(table$estimate, unname(coef(cv, s = "lambda.min")[table$term, 1]))
  expect_equal(summary(cv, s = "lambda.min")$standardized, table$standardized[-1])
  expect_refused(summary(cv, s = 1:2), "`s` must be one value")
  expect_refused(summary(cv$strongnet.fit, s = "lambda.min"), "Only a cross-validated fit")
  expect_refused(summary(cv$strongnet.fit, gamma = 0), "`gamma` needs `s`")
})

test_that("a saved fit says that it lacks the spreads, and takes its data again", {
  need("generics")
  saved <- readRDS(test_path("fixtures", "format-1.rds"))
  expect_output(
    print(expect_silent(summary(saved$fits$cv))),
    "saved without the standard deviations"
  )
  fit <- saved$fits$frame
  frame <- saved$inputs[[length(saved$inputs)]]
  expect_warned(generics::tidy(fit, s = fit$lambda[2]), "saved without the standard deviations")
  table <- summary(fit, s = fit$lambda[2], data = frame, y = frame$y)
  expect_equal(table$standardized[1], table$estimate[1] * sd(frame$a) * sqrt(39 / 40))
  expect_equal(c(fitted(fit, frame) + residuals(fit, frame, frame$y)), rep(frame$y, 4))
})

test_that("fitted values and residuals at lambda 0 are those of glm() and coxph()", {
  for (family in list("gaussian", "binomial", "poisson", Gamma("log"))) {
    data <- simulate(if (is.list(family)) "poisson" else family, 60, 3)
    x <- data$x
    y <- data$y + is.list(family)
    w <- rpois(60, 2) + 1
    offset <- runif(60)
    fit <- strongnet(x, y, family, w, offset, lambda = 0, tol = 1e-7)
    peer <- glm(y ~ x, family, weights = w, offset = offset, epsilon = 1e-14)
    expect_close(fitted(fit, x, offset = offset), fitted(peer), 1e-5)
    for (type in c("deviance", "pearson", "response")) {
      ours <- residuals(fit, x, y, type = type, weights = w, offset = offset)
      expect_close(ours, residuals(peer, type), 1e-5)
    }
  }
  y <- simulate_y(x, "cox")
  for (ties in c("breslow", "efron")) {
    fit <- strongnet(x, y, "cox", w, lambda = 0, tol = 1e-7, cox.ties = ties)
    peer <- survival::coxph(y ~ x, weights = w, ties = ties)
    expect_close(residuals(fit, x, y, weights = w), residuals(peer), 1e-5)
    ours <- residuals(fit, x, y, type = "deviance", weights = w)
    expect_close(ours, residuals(peer, "deviance"), 1e-5)
  }
  expect_refused(residuals(fit, x, y), "give them again")
  expect_refused(residuals(fit, x, y, type = "pearson", weights = w), "`type` must be one of")
  expect_refused(fitted(fit), "holds no data")
  expect_refused(fitted(fit, x[1:5, ]), "the 60 rows that were fitted")
})

test_that("rows that a formula dropped are left out or padded, as by lm()", {
  need("generics")
  for (action in c(na.omit, na.exclude)) {
    fit <- suppressMessages(strongnet(
      Ozone ~ Wind + Solar.R,
      airquality,
      lambda = 0,
      tol = 1e-8,
      na.action = action
    ))
    peer <- lm(Ozone ~ Wind + Solar.R, airquality, na.action = action)
    expect_equal(c(residuals(fit, airquality)), unname(residuals(peer)))
    expect_equal(c(fitted(fit, data = airquality)), unname(fitted(peer)))
    table <- generics::augment(fit, airquality)
    expect_equal(table$.resid, unname(residuals(peer)))
    expect_equal(table$.fitted, unname(fitted(peer)))
    expect_equal(table$Ozone, airquality$Ozone[as.integer(names(fitted(peer)))])
  }
})

test_that("augment() takes classes, several responses, sparse data and new rows", {
  need("generics")
  set.seed(1)
  cv <- expect_warned(
    cv.strongnet(Species ~ ., iris, family = "multinomial", nfolds = 3, lambda = c(0.1, 0.02)),
    "still falling"
  )
  table <- generics::augment(cv, iris)
  expect_equal(table$.fitted_virginica, unname(predict(cv, iris, type = "response")[, 3, 1]))
  expect_equal(table$.resid_setosa, (iris$Species == "setosa") - table$.fitted_setosa)
  expect_equal(levels(table$.class), levels(iris$Species))
  expect_equal(
    generics::augment(cv, newdata = iris[7, 1:4])$.fitted_setosa,
    table$.fitted_setosa[7]
  )
  data <- simulate()
  fit <- fit_with(data)
  expect_named(generics::augment(fit, sparse(data$x), data$y, s = "bic"), c(".fitted", ".resid"))
  expect_refused(generics::augment(fit, data$x), "`s` must be one value")
  expect_refused(generics::augment(fit, s = 1), "Give either `data`")
  expect_refused(predict(fit, data$x, newdata = data$x), "not both")
})
