named_data <- function(family = "gaussian") {
  data <- c(simulate(family, 60, 5), nlambda = 5)
  rows <- paste0("r", 1:60)
  dimnames(data$x) <- list(rows, letters[1:5])
  if (is.matrix(data$y)) {
    rownames(data$y) <- rows
  } else {
    names(data$y) <- rows
  }
  c(data, list(weights = setNames(runif(60), rows)))
}

local_match_rows <- function(frame = parent.frame()) {
  strongnet.control(match.rows = TRUE)
  withr::defer(strongnet.control(match.rows = FALSE), frame)
}

backwards <- function(value) take_rows(value, rev(seq_len(NROW(value))))

test_that("arguments per column go by name, for every kind of matrix", {
  data <- named_data()
  arguments <- list(
    penalty.factor = c(a = 0, b = 1, c = 2, d = 3, e = Inf),
    penalty.factor = cbind(c(a = 0, b = 1, c = 2, d = 3, e = 4)),
    lower.limits = c(a = 0, b = 0, c = -Inf, d = -0.1, e = -Inf),
    upper.limits = c(a = 0, b = 0, c = Inf, d = 0.1, e = Inf),
    exclude = c(a = TRUE, b = FALSE, c = FALSE, d = FALSE, e = FALSE),
    group = c(a = 1, b = 1, c = 1, d = 2, e = 3)
  )
  for (x in list(data$x, sparse(data$x), as.data.frame(data$x), file_matrix(data$x))) {
    for (k in seq_along(arguments)) {
      name <- names(arguments)[k]
      beta <- function(value) fit_with(replace(data, c("x", name), list(x, value)))$beta
      expect_equal(beta(backwards(arguments[[k]])), beta(unname(arguments[[k]])))
      expect_refused(beta(setNames(c(arguments[[k]]), c("b", "a", "c", "d", "f"))), "for \"e\"")
    }
  }
  expect_refused(fit_with(data, penalty.factor = c(a = 1, a = 2, c = 1, d = 1, e = 1)), "ambiguous")
  expect_warned(fit_with(data, penalty.factor = setNames(1:5, LETTERS[1:5])), "by position")
  expect_equal(strong_na.replace(cbind(a = NA, b = NA), c(b = 2, a = 1)), cbind(a = 1, b = 2))
})

test_that("terms, and columns without names, go by the names that a fit shows", {
  beta <- function(x, v) strongnet(x, iris[[1]], penalty.factor = v, lambda = 0.05)$beta
  expect_equal(beta(iris[4:5], c(Species = 1, Petal.Width = 5)), beta(iris[4:5], c(5, 1)))
  x <- unname(as.matrix(iris[2:3]))
  expect_equal(beta(x, c(V2 = 1, V1 = 5)), beta(x, c(5, 1)))
  expect_equal(beta(x, c(V7 = 5, V1 = 1)), beta(x, c(5, 1)))
})

test_that("a square matrix goes by the names of its rows and of its columns", {
  square <- cor(mtcars[1:4])
  expect_equal(match_square(square[4:1, c(2, 1, 4, 3)], colnames(square), "v"), square)
  expect_equal(match_square(square[4:1, ], NULL, "v"), square)
  expect_refused(match_square(square, c("mpg", "cyl", "disp", "wt"), "v"), "no entry for \"wt\"")
})

for (family in all_families) {
  test_that(paste("arguments per row and per response go by name, for", family), {
    local_match_rows()
    data <- named_data(family)
    responses <- switch(family, multinomial = c("a", "b", "c"), mgaussian = c("u", "v"), "o")
    data$offset <- matrix(rnorm(60 * length(responses), sd = 0.2), 60)
    dimnames(data$offset) <- list(rownames(data$x), responses)
    data$foldid <- setNames(sample(rep(1:3, 20)), rownames(data$x))
    turned <- lapply(data[c("y", "weights", "offset", "foldid")], backwards)
    turned$offset <- turned$offset[, rev(responses), drop = FALSE]
    if (family == "mgaussian") {
      expect_equal(
        assess.strongnet(cbind(u = 1:60, v = 0), newy = data$y[, 2:1], family = family),
        assess.strongnet(cbind(u = 1:60, v = 0), newy = data$y, family = family)
      )
    }
    results <- function(given) {
      cv <- do.call(cv.strongnet, modifyList(data, given))
      list(
        cv$cvm,
        predict(cv, data$x, newoffset = given$offset),
        check_kkt(cv, data$x, given$y, given$weights, given$offset),
        assess.strongnet(cv, data$x, given$y, given$weights, newoffset = given$offset)
      )
    }
    expect_equal(suppressMessages(results(turned)), results(data[names(turned)]))
  })
}

test_that("a formula's arguments go by the row names of the data", {
  local_match_rows()
  cars <- replace(mtcars, cbind(3, 6), NA)
  named <- function(value) setNames(value, rownames(cars))
  w <- named(1:32)
  heavy <- named(cars$hp > 65)
  folds <- named(rep(1:4, each = 8))
  results <- function(turn) {
    cv <- cv.strongnet(mpg ~ wt + hp, cars, turn(w), foldid = turn(folds), subset = turn(heavy))
    suppressMessages(list(cv$cvm, check_kkt(cv, cars, weights = turn(w))))
  }
  expect_equal(suppressMessages(results(rev)), suppressMessages(results(unname)))
})

test_that("the Cox tools go by name", {
  local_match_rows()
  data <- named_data("cox")
  eta <- data$x[, 1]
  strata <- setNames(rep(1:2, c(20, 40)), names(eta))
  beta <- c(a = 1, b = 0, c = 0, d = 0.2, e = 0)
  results <- function(turn) {
    y <- turn(strong_stratifySurv(data$y, turn(strata)))
    w <- turn(data$weights)
    fit <- strongnet(data$x, y, "cox", lambda = 0.05)
    list(
      strong_Cindex(eta, y, w),
      strong_coxgrad(eta, y, w),
      strong_coxnet.deviance(y = y, x = data$x, beta = turn(beta), offset = turn(eta)),
      survival::survfit(fit, x = data$x, y = y, newx = data$x, newstrata = turn(strata))$surv
    )
  }
  expect_equal(suppressMessages(results(backwards)), results(identity))
})

test_that("rows are reordered aloud, and refused if they match in part", {
  local_match_rows()
  data <- named_data()
  expect_message(fit_with(data, y = rev(data$y)), "`y` was reordered", class = "strongnet_message")
  expect_equal(fit_with(data, y = c(other = NA, data$y))$beta, fit_with(data)$beta)
  renamed <- function(name) setNames(data$y, replace(names(data$y), 7, name))
  expect_refused(fit_with(data, y = renamed("z")), "no entry for \"r7\"")
  expect_refused(fit_with(data, y = renamed("r8")), "\"r8\" repeats")
  bare <- fit_with(data, x = unname(data$x))
  turned <- suppressMessages(fit_with(data, x = unname(data$x), weights = rev(data$weights)))
  expect_equal(turned$beta, bare$beta)
})

test_that("names that identify nothing leave the entries in place", {
  local_match_rows()
  data <- named_data()
  x <- data$x
  y <- data$y
  expected <- strongnet(x, y)$beta
  beta <- function(rows, names) strongnet(`rownames<-`(x, rows), setNames(y, names))$beta
  drawn <- sample(rownames(x), replace = TRUE)
  harmless <- list(
    list(rownames(x), paste0("other", 60:1)),
    list(rownames(x), 1:60),
    list(2 * (1:60), 1:60),
    list(1:60, rep(1:3, 20)),
    list(drawn, drawn),
    list(make.unique(drawn), drawn)
  )
  for (names in harmless) {
    expect_equal(expect_silent(beta(names[[1]], names[[2]])), expected)
  }
  expect_equal(expect_warned(beta(60:1, 1:60), "by position"), expected)
  expect_equal(expect_warned(beta(1901:1960, 1902:1961), "by position"), expected)
  for (v in list(1 / abs(coef(lm(y ~ x))[-1]), c(a = 0, 1, 1, 1, 1))) {
    fit <- expect_silent(strongnet(x, y, penalty.factor = v))
    expect_equal(fit$beta, strongnet(x, y, penalty.factor = unname(v))$beta)
  }
})
