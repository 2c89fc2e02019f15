test_that("rows in memory go by position, with a warning only for their own names reordered", {
  set.seed(1)
  x <- as.matrix(mtcars[-1])
  y <- setNames(mtcars$mpg, rownames(x))
  beta <- function(x, y, ...) strongnet(x, y, lambda = 0.5, ...)$beta
  shuffled <- sample(y)
  for (form in list(x, sparse(x), as.data.frame(x), file_matrix(x))) {
    expect_warning(fit <- beta(form, shuffled), "unname.*match.rows", class = "strongnet_row_order")
    expect_equal(fit, beta(form, unname(shuffled)))
    drawn <- sample(y, replace = TRUE)
    expect_equal(expect_silent(beta(form, drawn)), beta(form, unname(drawn)))
    expect_equal(suppressMessages(beta(form, c(more = 1, shuffled))), beta(form, y))
  }
  rownames(x) <- sort(sample(60, 32))
  expect_equal(expect_silent(beta(x, setNames(y, sort(sample(60, 32))))), beta(x, unname(y)))
  expect_equal(expect_silent(beta(x, setNames(y, c(rownames(x)[-1], 99)))), beta(x, unname(y)))
})

test_that("a fit that matched its rows by name does so again when it is given its data", {
  x <- as.matrix(mtcars[-1])
  y <- rev(setNames(mtcars$mpg, rownames(x)))
  fit <- expect_informed(strongnet(x, y, control = list(match.rows = TRUE)), "reordered")
  expect_equal(fit$beta, strongnet(x, mtcars$mpg)$beta)
  expect_lt(max(suppressMessages(check_kkt(fit, x, y))), 1e-4)
  fit$settings$match_rows <- NULL
  expect_lt(max(suppressMessages(check_kkt(fit, x, y))), 1e-4)
  expect_false(strongnet.control()$match.rows)
  expect_refused(strongnet.control(match.rows = "yes"), "`match.rows` must be TRUE or FALSE")
})

test_that("arguments per row are found in `data` first, and an offset in `newdata`", {
  need("MASS")
  claims <- transform(MASS::Insurance, fold = rep_len(1:4, 64), w = rep(1:2, 32))
  fold <- rep_len(1:3, 64)
  per <- 100
  formula <- Claims ~ District + Age
  cv <- cv.strongnet(formula, claims, w, log(Holders / per), family = "poisson", foldid = fold)
  expect_equal(cv$foldid, claims$fold)
  expect_lt(max(check_kkt(cv, data = claims)), 1e-4)
  held <- strongnet(formula, claims, "poisson", validation = fold == 4)
  expect_equal(held$settings$validation_rows, which(claims$fold == 4))
  fit <- strongnet(formula, claims, "poisson", w, log(Holders / per), lambda = 0)
  peer <- glm(formula, poisson, claims, w, offset = log(Holders / 100))
  new <- transform(claims[1:5, ], Holders = c(NA, 1:4))
  expect_equal(c(predict(fit, new)), unname(predict(peer, new)), tolerance = 1e-6)
  expect_close(residuals(fit, claims), residuals(peer), 1e-4)
  expect_close(fitted(fit, claims), fitted(peer), 1e-3)
  expect_equal(predict(fit, new, newoffset = 1) - 1, predict(fit, new, newoffset = 0))
  expect_refused(predict(fit, new[1:3]), "`newoffset` is needed")
  outside <- strongnet(formula, claims, "poisson", offset = log(claims$Holders), lambda = 0)
  expect_refused(predict(outside, claims), "`newoffset` is needed")
})

test_that("held-out predictions carry the names of the rows that were kept", {
  cv <- suppressMessages(cv.strongnet(Ozone ~ ., airquality, keep = TRUE, na.action = na.exclude))
  expect_equal(rownames(cv$fit.preval), rownames(na.omit(airquality)))
  cv <- cv.strongnet(mpg ~ ., mtcars, keep = TRUE, subset = cyl > 4, nfolds = 3)
  expect_equal(rownames(cv$fit.preval), rownames(mtcars)[mtcars$cyl > 4])
})

test_that("a named penalty factor or limit may name only some terms", {
  beta <- function(...) strongnet(Sepal.Length ~ ., iris, lambda = 0.05, ...)$beta
  expect_equal(
    beta(penalty.factor = c(Species = 0, Sepal.Width = 2)),
    beta(penalty.factor = c(2, 1, 1, 0))
  )
  expect_equal(
    beta(penalty.factor = c(Speciessetosa = 3, Species = 0)),
    beta(penalty.factor = c(1, 1, 1, 3, 0, 0))
  )
  expect_equal(beta(upper.limits = c(Petal.Length = 0)), beta(upper.limits = c(Inf, 0, Inf, Inf)))
  expect_equal(
    beta(group = TRUE, penalty.factor = c(Petal.Width = 0)),
    beta(group = TRUE, penalty.factor = c(1, 1, 0, sqrt(3)))
  )
  expect_refused(beta(penalty.factor = c(Species = 0, Sepal = 1)), "names \"Sepal\"")
  expect_refused(beta(group = TRUE, penalty.factor = c(Sepal = 1)), "name \"Sepal\"")
  x <- as.matrix(iris[2:4])
  beta <- function(...) strongnet(x, iris[[1]], lambda = 0.05, ...)$beta
  expect_equal(beta(penalty.factor = c(Petal.Width = 0)), beta(penalty.factor = c(1, 1, 0)))
  expect_equal(beta(upper.limits = c(Sepal.Width = 0)), beta(upper.limits = c(0, Inf, Inf)))
  expect_equal(
    beta(upper.limits = c(Petal.Width = 1, Sepal.Width = 0)),
    beta(upper.limits = c(0, Inf, 1))
  )
})

test_that("`group = TRUE` uses a model matrix's terms, and otherwise says that it does nothing", {
  x <- model.matrix(~ factor(carb) + wt, mtcars)
  expect_equal(
    strongnet(x, mtcars$mpg, group = TRUE)$beta,
    strongnet(x, mtcars$mpg, group = attr(x, "assign"))$beta
  )
  expect_warned(strongnet(x[, -1], mtcars$mpg, group = TRUE), "`group = TRUE` has no effect")
})

test_that("variables are ranked by the spread of their part of the predictor, in any coding", {
  need("MASS")
  births <- transform(MASS::birthwt, smoke = factor(smoke), race = factor(race), ui = factor(ui))
  formula <- low ~ smoke + lwt + age + ptl + race + ui
  spreads <- apply(predict(glm(formula, binomial, births), type = "terms"), 2, sd)
  for (more in list(list(), list(group = TRUE), list(alpha = 0))) {
    fit <- fit_with(c(list(x = formula, data = births, family = "binomial", lambda = 0), more))
    expect_equal(unique(summary(fit, s = 0)$variable), names(sort(-spreads)))
  }
})

test_that("no method ignores an argument in silence", {
  need("generics")
  set.seed(1)
  cv <- cv.strongnet(am ~ wt + hp, mtcars, family = "binomial", nfolds = 3, lambda.min.ratio = 0.01)
  methods <- c(generics::tidy, generics::glance, summary, coef, logLik, AIC, BIC, nobs, family)
  for (object in list(cv, cv$strongnet.fit)) {
    for (method in methods) {
      expect_refused(method(object, nonsense = 1), "Unknown argument `nonsense`")
    }
    expect_warned(capture.output(print(object, s = 0.1)), "`s` has no effect")
  }
  expect_refused(generics::tidy(cv, penalty = 1), "Did you mean `s`?")
  expect_refused(generics::tidy(cv, gamma = 0), "`gamma` needs `s`")
  expect_refused(generics::tidy(cv, s = 0.1, by_alpha = TRUE), "cannot be used with `s`")
  expect_warned(assess.strongnet(cv, newdata = mtcars, family = "poisson"), "own `family`")
  expect_warned(check_kkt(cv, mtcars, S = diag(2)), "`S` has no effect")
  w <- rep(0:3, 8)
  copies <- mtcars[rep(1:32, w), ]
  expect_equal(
    roc.strongnet(cv, copies)$TPR,
    roc.strongnet(cv, mtcars[w > 0, ], weights = w[w > 0])$TPR
  )
  expect_equal(c(confusion.strongnet(cv, mtcars, weights = w)), c(confusion.strongnet(cv, copies)))
  data <- simulate()
  expect_warned(fit_with(data, validation.patience = 2), "`validation.patience` has no effect")
  expect_warned(fit_with(data, maxp = 2), "`maxp` has no effect")
  expect_warned(cv.strongnet(data$x, data$y, gamma = 0), "`gamma` has no effect")
  fit <- fit_with(data, penalty.factor = 1:12, lower.limits = -1)
  exact <- function(...) coef(fit, s = 0.1, exact = TRUE, x = data$x, y = data$y, ...)
  expect_silent(exact(penalty.factor = 1:12, lower.limits = -1))
  expect_warned(exact(penalty.factor = 12:1, lower.limits = 0), "`lower.limits`, `penalty.factor`")
  expect_warned(relax.strongnet(fit, data$x, y = data$y, alpha = 0.5), "own `alpha`")
})

test_that("a misspelt name in a limit or a penalty factor is pointed out", {
  x <- as.matrix(mtcars[-1])
  expect_warned(strongnet(x, mtcars$mpg, lower.limits = c(Wt = 0)), "applies to every column")
  expect_warned(strongnet(mpg ~ log(wt) + hp, mtcars, upper.limits = c(wt = 0)), "every column")
  expect_error(strongnet(x, mtcars$mpg, penalty.factor = c(wtt = 0)), "not those of columns.*wtt")
})
