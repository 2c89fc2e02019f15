select_with <- function(arguments, ...) {
  set.seed(1)
  do.call(stability_selection, utils::modifyList(arguments, list(...)))
}

test_that("the probabilities are those of glmnet's paths on the same halves", {
  need("glmnet")
  data <- simulate(n = 61, p = 40)
  selection <- select_with(data, pairs = 5, q = 5, cutoff = 0.8, tol = 1e-9)
  set.seed(1)
  halves <- draw_halves(read_model(strongnet_frame(data$x, data$y), environment()), 5)
  expect_equal(lengths(halves), rep(30, 10))
  expect_length(intersect(halves[[3]], halves[[4]]), 0)
  picks <- vapply(halves, FUN.VALUE = logical(40), function(rows) {
    beta <- as.matrix(call_glmnet(list(x = data$x[rows, ], y = data$y[rows], thresh = 1e-14))$beta)
    entered <- t(apply(beta != 0, 1, cummax))
    entered[, max(which(colSums(entered) <= 5))] == 1
  })
  expect_equal(selection$probability, rowMeans(picks))
  expect_equal(selection$picked, colSums(picks))
  expect_setequal(unname(selection$selected), which(rowMeans(picks) >= 0.8))
})

test_that("any two of pfer, cutoff and q give the third", {
  rule <- function(pfer, cutoff, q, assumption) {
    selection_rule(pfer, cutoff, q, 1000, 50, assumption)
  }
  expect_equal(rule(1, 0.9, NULL, "none")$q, floor(sqrt(0.8 * 1000)))
  expect_equal(rule(1, NULL, 20, "none")$cutoff, 0.7)
  expect_equal(rule(1, 0.6, 40, "none")$pfer, 40^2 / 1000 / 0.2)
  expect_equal(rule(1, 0.6, 40, "unimodal")$pfer, 1.6 / (2 * (0.2 - 0.01)))
  expect_equal(rule(1, 0.9, 40, "unimodal")$pfer, 1.6 * 4 * 0.11 / 1.02)
  expect_equal(rule(1, NULL, NULL, "unimodal")[1:2], list(q = 31, cutoff = 0.75))
})

test_that("false selections stay under the bound, and true ones are found", {
  set.seed(1)
  counts <- replicate(20, {
    x <- matrix(rnorm(80 * 100), 80)
    selected <- stability_selection(x, x[, 1] - x[, 2] + rnorm(80), pfer = 0.5, pairs = 20)$selected
    c(true = sum(selected <= 2), false = sum(selected > 2))
  })
  expect_lte(mean(counts["false", ]), 0.5)
  expect_equal(mean(counts["true", ]), 2)
})

test_that("every family finds a strong signal", {
  for (family in c(as.list(all_families), list(quasipoisson()))) {
    set.seed(1)
    x <- matrix(rnorm(200 * 30), 200)
    y <- simulate_y(x[, 7, drop = FALSE], if (is.list(family)) "poisson" else family)
    selection <- stability_selection(x, y, family = family, pairs = 5, q = 2, cutoff = 1)
    expect_equal(selection$selected, c(V7 = 7))
    expect_lte(max(selection$picked), 2)
  }
})

test_that("threads, sparse storage, files and workers give the same answer", {
  need("future")
  data <- c(simulate(n = 60, p = 30, density = 0.5), pairs = 4, tol = 1e-8)
  expected <- select_with(data, threads = 1)$probability
  expect_equal(select_with(data, threads = 2)$probability, expected)
  expect_equal(select_with(data, x = sparse(data$x))$probability, expected)
  expect_equal(select_with(data, x = file_matrix(data$x))$probability, expected)
  old <- future::plan(future::sequential)
  withr::defer(future::plan(old))
  expect_equal(select_with(data, distribute = TRUE)$probability, expected)
  expect_output(select_with(data, trace.it = 1), "100%")
})

test_that("unpenalized and excluded columns are not candidates, nor are rows of weight 0 drawn", {
  data <- c(simulate(n = 60, p = 30), pairs = 5)
  selection <- select_with(data, penalty.factor = c(0, rep(1, 29)), exclude = 2:3, alpha = 0.5)
  expect_equal(selection$candidates, 27)
  expect_equal(unname(selection$probability[1:3]), c(NA, 0, 0))
  expect_equal(max(selection$picked), selection$q)
  expect_equal(
    select_with(data, weights = rep(1:0, c(50, 10)))$probability,
    select_with(data, x = data$x[1:50, ], y = data$y[1:50])$probability
  )
})

test_that("groups are picked and counted whole", {
  need("generics")
  set.seed(1)
  frame <- data.frame(matrix(rnorm(120 * 12), 120), kind = gl(4, 30), w = runif(120))
  frame$y <- 2 * (frame$kind == 2) + frame$X3 + rnorm(120)
  selection <- stability_selection(y ~ . - w, frame, weights = w, group = TRUE, pairs = 10)
  expect_equal(selection$candidates, 13)
  expect_setequal(names(selection$selected), c("X3", paste0("kind", 1:4)))
  expect_lte(max(selection$picked), selection$q)
  expect_output(print(selection), "Selected 2 of 13 groups")
  table <- generics::tidy(selection)
  expect_equal(table$probability, unname(sort(selection$probability, decreasing = TRUE)))
  expect_setequal(as.character(table$group[table$selected]), c("X3", "kind"))
})

test_that("stability selection refuses bad input", {
  data <- simulate()
  expect_refused(select_with(data, pfer = 1e-4), "`pfer` must be at least")
  expect_refused(select_with(data, pfer = NA), "`pfer` must be one number")
  expect_refused(select_with(data, cutoff = 0.5), "`cutoff` must be above 0.5")
  expect_refused(select_with(data, q = 12), "`q` must be one whole number")
  expect_refused(select_with(data, q = 10), "needs a smaller `q`")
  expect_refused(select_with(data, q = 2, cutoff = 0.8, pfer = 1), "at most two")
  expect_refused(select_with(data, pairs = 1), "`pairs` must be")
  expect_refused(select_with(data, alpha = 0), "`alpha` must be above 0")
  expect_refused(select_with(data, pmax = 3), "`pmax` does not apply")
  expect_refused(select_with(data, PFER = 1), "Did you mean `pfer`?")
  expect_refused(select_with(data, exclude = 2:12), "at least 2 penalized")
  expect_refused(select_with(simulate(n = 5)), "at least 6 rows")
  expect_warned(
    expect_warned(select_with(data, y = c(1, numeric(79)), pairs = 3), "In 3 of 6 halves"),
    "Nothing could be selected"
  )
})
