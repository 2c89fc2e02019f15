chain_rows <- function(n, size, rho = 0.5) {
  matrix(rnorm(n * size), n) %*% chol(rho^abs(outer(seq_len(size), seq_len(size), "-")))
}

edges_at <- function(fit, s) as.matrix(coef(fit, s)) != 0 & upper.tri(fit$precision[[1]])

test_that("a default path reaches the least EBIC of a much longer one", {
  for (x in list(mtcars, swiss, USJudgeRatings)) {
    fit <- expect_silent(strong_glasso(x))
    long <- strong_glasso(x, nlambda = 77, lambda.min.ratio = 1e-4)
    expect_equal(fit$lambda.ebic, long$lambda.ebic)
    expect_gt(fit$lambda.ebic, min(fit$lambda))
    shared <- seq_along(fit$lambda)
    expect_equal(fit$ebic, long$ebic[shared], tolerance = 1e-4)
    expect_equal(fit$screening$strong_pairs, long$screening$strong_pairs[shared])
    expect_lte(max(check_kkt(fit, x)), 1e-4)
    expect_equal(strong_glasso(S = cor(x), nobs = nrow(x))$lambda.ebic, fit$lambda.ebic)
  }
  unscaled <- expect_silent(strong_glasso(mtcars, standardize = FALSE))
  expect_gt(unscaled$lambda.ebic, min(unscaled$lambda))
})

test_that("the path ends at 0 if every edge is needed, and says when it must stop short", {
  fit <- expect_silent(strong_glasso(iris[1:4]))
  expect_close(as.matrix(expect_silent(coef(fit, "ebic"))), solve(cor(iris[1:4])), 1e-3)
  set.seed(1)
  wide <- rnorm(8) + 0.01 * matrix(rnorm(64), 8)
  short <- expect_warned(strong_glasso(wide, gamma = 0), "as far as is safe and quick")
  expect_equal(min(short$lambda) / max(short$lambda), 0.01)
  expect_equal(short$stop_reason, "complete")
})

test_that("a given ratio is obeyed, and a path that holds its choice does not grow", {
  fit <- strong_glasso(swiss, lambda.min.ratio = 0.1)
  expect_equal(fit$lambda, max(fit$lambda) * 0.1^(0:19 / 19))
  expect_equal(strong_glasso(swiss)$precision[1:20], fit$precision)
  set.seed(1)
  expect_length(strong_glasso(matrix(rnorm(800), 100))$lambda, 20)
})

test_that("StARS goes above or below a default path to meet its threshold", {
  set.seed(1)
  above <- expect_silent(strong_glasso(swiss, stars = TRUE, nlambda = 10))
  expect_gt(above$lambda.stars, max(abs(cor(swiss) - diag(6))))
  set.seed(1)
  x <- chain_rows(200, 3, 0.9)
  below <- strong_glasso(x, stars = TRUE, stars.threshold = 0.5, subsamples = 4)
  expect_equal(below$lambda.stars, 0)
  expect_length(below$instability, length(below$lambda))
  set.seed(1)
  given <- strong_glasso(swiss, stars = TRUE, lambda = above$lambda)
  expect_equal(above$instability, given$instability)
  expect_equal(above$lambda.stars, min(above$lambda[above$instability <= 0.05]))
})

test_that("StARS says when given lambdas keep it from its threshold", {
  set.seed(1)
  for (path in list(list(lambda = 0.3), list(lambda.min.ratio = 0.5, nlambda = 3))) {
    fit <- expect_warned(do.call(strong_glasso, c(list(swiss, stars = TRUE), path)), "did not meet")
    expect_warned(coef(fit, "stars"), "did not meet `stars.threshold` = 0.05")
    expect_output(print(fit), "did not meet")
  }
  x <- matrix(rnorm(80), 10)
  expect_warned(
    strong_glasso(x, lambda = c(2, 1.5, 0), stars = TRUE),
    "smallest lambda that every subsample could solve"
  )
})

test_that("StARS draws one sample for each subsample, however far the path grows", {
  set.seed(1)
  expected <- replicate(5, list(train = sample.int(47, 37), test = integer()), simplify = FALSE)
  seed <- .Random.seed
  set.seed(1)
  expect_identical(draw_subsamples(47, 37, 5), expected)
  set.seed(1)
  strong_glasso(swiss, stars = TRUE, subsamples = 5)
  expect_identical(.Random.seed, seed)
})

test_that("a pair's penalty and its charge in the EBIC follow its number of rows", {
  set.seed(1)
  x <- chain_rows(103, 3, 0.8)
  x[-(1:28), 1] <- NA
  s <- cor(x, use = "pairwise")
  variances <- matrix(c(1, 2, 2, 2, 1, 0.5, 2, 0.5, 1), 3)
  factors <- matrix(c(0, 1, 2, 1, 0, 3, 2, 3, 0), 3)
  fit <- strong_glasso(x, lambda = 0.1, pairwise = TRUE, penalty.factor = factors)
  expect_lte(plain_graph_kkt(fit$precision, 0.1, s, factors * sqrt(variances)), 1e-4)
  expect_lte(max(check_kkt(fit, x), check_kkt(fit, S = s)), 1e-4)
  theta <- as.matrix(coef(fit, 0.1))
  charge <- sum(variances[edges_at(fit, 0.1)]) * (log(53) + 2 * log(3))
  expect_equal(fit$ebic, 53 * (sum(s * theta) - log(det(theta))) + charge)
  x[-(1:3), 1] <- NA
  few <- suppressWarnings(strong_glasso(x, lambda = 0.01, pairwise = TRUE))
  expect_equal(which(edges_at(few, 0.01)), 8)
})

test_that("uneven gaps add few false edges and hide no strong ones", {
  patterns <- list(
    function(x) replace(x, row(x) > 15 & col(x) == 10, NA),
    function(x) replace(x, row(x) > 5 & col(x) == 10, NA),
    function(x) replace(x, row(x) < 245 & col(x) %in% c(1, 7) | row(x) > 256 & col(x) > 8, NA)
  )
  is_true <- outer(1:10, 1:10, function(i, j) j == i + 1 & j <= 6)
  chosen <- function(x) edges_at(suppressWarnings(strong_glasso(x, pairwise = TRUE)), "ebic")
  set.seed(1)
  for (pattern in patterns) {
    counts <- rowSums(replicate(4, {
      x <- cbind(chain_rows(500, 6), matrix(rnorm(2000), 500))
      edges <- chosen(pattern(x))
      c(sum(edges[is_true]), sum(edges[!is_true]) - sum(chosen(x)[!is_true]))
    }))
    expect_equal(counts[1], 20)
    expect_lte(counts[2], 4)
  }
})

test_that("the EBIC does not choose a fit to what is impossible in an indefinite S", {
  s <- diag(6)
  s[1, -1] <- s[-1, 1] <- 0.5
  fit <- suppressWarnings(strong_glasso(S = s, nobs = 100, lambda = c(0.4, 0.3, 0.06)))
  least <- vapply(fit$precision, function(theta) min(Matrix::diag(theta %*% s %*% theta)), 1)
  expect_equal(least < 0, c(FALSE, FALSE, TRUE))
  expect_equal(is.infinite(fit$ebic), least < 0)
})

test_that("ordered factors and logicals have rank correlations, and other columns are named", {
  items <- data.frame(lapply(swiss, cut, 4, ordered_result = TRUE), high = swiss$Fertility > 70)
  items[1, 2] <- NA
  codes <- sapply(items, as.integer)
  for (kind in c("spearman", "kendall")) {
    graph <- function(x) {
      suppressWarnings(strong_glasso(x, lambda = 0.3, correlation = kind, pairwise = TRUE))
    }
    expect_equal(graph(items)$precision, graph(codes)$precision)
    expect_lte(check_kkt(graph(codes), items), 1e-4)
  }
  expect_refused(strong_glasso(items), "`Fertility` is of type ordered factor. Use `correlation")
  expect_refused(strong_glasso(iris, correlation = "spearman"), "`Species` is of type factor")
  expect_refused(strong_glasso(cbind(swiss, id = "a")), "`id` is of type character")
  expect_refused(strong_glasso(cbind(swiss, day = Sys.Date())), "`day` is of type Date")
  expect_refused(strong_glasso(S = data.frame(a = 1:2, b = factor(1:2))), "`b` is of type factor")
})

test_that("every method takes the short names of the choices", {
  need("generics")
  need("ggplot2")
  set.seed(1)
  fit <- strong_glasso(chain_rows(200, 12), stars = TRUE, subsamples = 4)
  withr::local_pdf(NULL)
  for (s in c("ebic", "stars", "EBIC")) {
    lambda <- fit[[paste0("lambda.", tolower(s))]]
    expect_equal(coef(fit, s), coef(fit, lambda))
    expect_equal(generics::tidy(fit, s), generics::tidy(fit, lambda))
    expect_equal(ggplot2::autoplot(fit, s)$data, ggplot2::autoplot(fit, lambda)$data)
    expect_silent(plot(fit, s, lwd = 2, main = quote(lambda)))
  }
  expect_equal(coef(fit, c("stars", "ebic")), coef(fit, c(fit$lambda.stars, fit$lambda.ebic)))
  expect_refused(coef(fit, "lambda.min"), "`s` must be one of")
})

test_that("an argument that has no effect gets a warning", {
  expect_warned(strong_glasso(swiss, subsamples = 5), "`subsamples` has no effect without `stars")
  expect_warned(strong_glasso(swiss, stars.threshold = 0.1), "`stars.threshold` has no effect")
  expect_warned(strong_glasso(S = cor(swiss), gamma = 0), "`gamma` has no effect without `nobs`")
  expect_warned(strong_glasso(swiss, lambda = 1, lambda.min.ratio = 0.5), "`lambda.min.ratio` has")
  expect_warned(strong_glasso(S = cov(swiss), standardize = TRUE), "`standardize` has no effect")
  expect_silent(strong_glasso(S = cor(swiss), standardize = TRUE, gamma = NULL))
  fit <- strong_glasso(swiss)
  withr::local_pdf(NULL)
  expect_warned(plot(fit, s = 0.3, sign.lambda = 1), "`sign.lambda` has no effect")
  expect_warned(plot(fit, lambda = 0.3), "`lambda` has no effect in `plot()`")
  expect_output(expect_warned(print(fit, s = "ebic"), "`s` has no effect in `print()`"))
  expect_warned(screening_rules(fit, swiss, weights = 1:47), "`weights` has no effect for a graph")
})

test_that("the default path reaches the least EBIC when the variances differ widely", {
  fit <- strong_glasso(state.x77, standardize = FALSE)
  long <- strong_glasso(state.x77, standardize = FALSE, lambda.min.ratio = 1e-8, nlambda = 60)
  expect_lt(min(fit$ebic), min(long$ebic) + 3)
  expect_gt(fit$df[which.min(fit$ebic)], 0)
})
