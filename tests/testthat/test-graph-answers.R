# Rows from a chain graph in each of `blocks` independent blocks.
chain_data <- function(n, size, blocks = 1, seed = 1) {
  set.seed(seed)
  chain <- 0.6^abs(outer(seq_len(size), seq_len(size), "-"))
  x <- matrix(rnorm(n * size * blocks), n) %*% chol(diag(blocks) %x% chain)
  `colnames<-`(x, paste0("v", seq_len(ncol(x))))
}

test_that("the edges at lambda 0 are the partial correlations of regression residuals", {
  need("generics")
  x <- chain_data(80, 4)
  fit <- strong_glasso(x, lambda = c(0.3, 0), tol = 1e-8)
  edges <- generics::tidy(fit, s = 0)
  expect_named(edges, c("from", "to", "partial_correlation"))
  expected <- mapply(as.integer(edges$from), as.integer(edges$to), FUN = function(i, j) {
    cor(residuals(lm(x[, c(i, j)] ~ x[, -c(i, j)])))[1, 2]
  })
  expect_close(edges$partial_correlation, expected, 1e-6)
  expect_false(is.unsorted(-abs(expected)))
  expect_equal(as.vector(table(-generics::tidy(fit)$lambda)), fit$df)
  expect_equal(nrow(generics::tidy(strong_glasso(x), s = 2)), 0)
  expect_equal(generics::glance(fit)[1:3], data.frame(nodes = 4, fit[c("nobs", "lambda.ebic")]))
})

test_that("the edges go straight into igraph and qgraph", {
  need("igraph")
  need("qgraph")
  fit <- strong_glasso(cbind(chain_data(200, 6), alone = rnorm(200)))
  edges <- generics::tidy(fit, s = 0.3)
  expected <- diag(7) - cov2cor(as.matrix(coef(fit, 0.3)))
  graph <- igraph::graph_from_data_frame(edges, directed = FALSE, vertices = levels(edges$from))
  expect_equal(
    as.matrix(igraph::as_adjacency_matrix(graph, attr = "partial_correlation")),
    expected
  )
  withr::local_pdf(NULL)
  weights <- qgraph::getWmat(qgraph::qgraph(edges, edgelist = TRUE, directed = FALSE))
  expect_setequal(rownames(weights), paste0("v", 1:6))
  # qgraph reads an edge list as text, to 7 digits.
  expect_close(weights, expected[rownames(weights), colnames(weights)], 1e-7)
})

test_that("StARS counts the edges of glasso's fits to the same subsamples", {
  need("glasso")
  x <- chain_data(200, 15)
  lambda <- c(0.8, 0.5, 0.3, 0.2, 0.1)
  set.seed(2)
  fit <- strong_glasso(x, lambda = lambda, stars = TRUE, subsamples = 8, tol = 1e-8)
  set.seed(2)
  subsamples <- replicate(8, cor(x[sample.int(200, 141), ]), simplify = FALSE)
  expected <- vapply(lambda, FUN.VALUE = 1, function(rho) {
    has_edge <- function(s) glasso::glasso(s, rho, thr = 1e-10, penalize.diagonal = FALSE)$wi != 0
    share <- Reduce(`+`, lapply(subsamples, has_edge)) / 8
    mean((2 * share * (1 - share))[upper.tri(share)])
  })
  expect_equal(fit$instability, cummax(expected))
  expect_equal(fit$lambda.stars, min(lambda[cummax(expected) <= 0.05]))
  expect_equal(coef(fit, "lambda.stars"), coef(fit, fit$lambda.stars))
  expect_output(print(fit), "StARS chooses")
  shown <- capture.output(fit <- strong_glasso(x, stars = TRUE, subsamples = 2, trace.it = 1))
  expect_equal(sum(grepl("100%", shown)), 2)
})

test_that("StARS copes with a column that is constant in some subsamples", {
  x <- cbind(chain_data(30, 8), rare = c(1, numeric(29)))
  expect_false(anyNA(suppressWarnings(strong_glasso(x, stars = TRUE))$instability))
})

test_that("a choice at an end of the path is pointed out", {
  x <- chain_data(300, 10)
  short <- expect_silent(strong_glasso(x, lambda = c(0.5, 0.4)))
  expect_warned(coef(short, "lambda.ebic"), "smallest lambda of the path")
  expect_output(print(short), "smallest lambda of the path")
  noise <- matrix(rnorm(3000), 300)
  expect_warned(coef(strong_glasso(noise, lambda = c(0.03, 0.01)), "lambda.ebic"), "largest lambda")
  expect_silent(coef(strong_glasso(noise), "lambda.ebic"))
  expect_warned(strong_glasso(x, lambda = c(0.9, 0.8), stars = TRUE), "`lambda.stars` is the small")
})

test_that("rank correlations undo increasing transformations", {
  x <- chain_data(400, 4)
  truth <- 0.6^abs(outer(1:4, 1:4, "-"))
  for (correlation in c("spearman", "kendall")) {
    fit <- strong_glasso(exp(3 * x), lambda = c(0.2, 0), correlation = correlation)
    same <- strong_glasso(x, lambda = c(0.2, 0), correlation = correlation)
    expect_equal(fit$precision, same$precision)
    expect_close(solve(coef(fit, 0)), cor(x), 0.04)
    expect_lte(max(check_kkt(fit, exp(3 * x))), 1e-4)
  }
  expect_gt(max(abs(cor(exp(3 * x)) - truth)), 0.2)
})

test_that("pairwise correlations use the rows that have both values", {
  x <- chain_data(100, 4)
  x[sample(400, 60)] <- NA
  fit <- strong_glasso(as.data.frame(x), lambda = 0, pairwise = TRUE, tol = 1e-8)
  expect_close(solve(coef(fit, 0))[1, 3], cor(na.omit(x[, c(1, 3)]))[1, 2], 1e-7)
  expect_equal(fit$nobs, mean(combn(4, 2, function(pair) nrow(na.omit(x[, pair])))))
  expect_refused(strong_glasso(x), "See `pairwise`")
  x[1:50, 1] <- x[51:100, 2] <- NA
  expect_refused(strong_glasso(x, pairwise = TRUE), "columns 1 and 2")
  x[, 1] <- NA
  expect_refused(strong_glasso(x, pairwise = TRUE), "not in column 1")
})

test_that("indefinite correlations get a clear word", {
  up <- c(1, 2, 3, 5, 4)
  gap <- rep(NA, 5)
  x <- cbind(c(1:5, gap, 1:5), c(up, 1:5, gap), c(gap, up, -up))
  fit <- expect_warned(strong_glasso(x, lambda = 0.7, pairwise = TRUE), "least eigenvalue of -0.8")
  expect_lte(check_kkt(fit, x), 1e-4)
})

test_that("the new options of a graph are checked", {
  x <- chain_data(30, 4)
  expect_refused(strong_glasso(x, correlation = "rank"), "`correlation` must be one of")
  expect_refused(strong_glasso(S = cor(x), correlation = "kendall"), "need the data as `x`")
  expect_refused(strong_glasso(x, correlation = "kendall", standardize = FALSE), "has no scale")
  expect_refused(strong_glasso(S = cor(x), stars = TRUE), "`stars` needs the data")
  expect_refused(strong_glasso(x, stars = TRUE, subsamples = 1), "`subsamples` must be")
  expect_refused(strong_glasso(x, stars = TRUE, stars.threshold = 1), "`stars.threshold` must be")
  expect_refused(coef(strong_glasso(x), "lambda.stars"), "made with `stars = TRUE`")
})

test_that("the layout puts a node beside those of its cluster, and draws no random numbers", {
  set.seed(1)
  cluster <- sample(rep(1:4, 25))
  pairs <- which(upper.tri(diag(100)), arr.ind = TRUE)
  is_edge <- runif(nrow(pairs)) < ifelse(cluster[pairs[, 1]] == cluster[pairs[, 2]], 0.3, 0.005)
  edges <- data.frame(i = pairs[is_edge, 1], j = pairs[is_edge, 2], x = 0.1)
  seed <- .Random.seed
  distances <- as.matrix(dist(graph_layout(edges, 105)))
  expect_identical(.Random.seed, seed)
  nearest <- apply(distances[1:100, ] + diag(Inf, 100, 105), 1, which.min)
  expect_equal(cluster[nearest], cluster)
  expect_gt(min(distances[upper.tri(distances)]), 0.05)
})

test_that("blocks show through a dense web of weak edges, which fade", {
  set.seed(1)
  block <- sample(rep(1:5, 6))
  x <- matrix(rnorm(500 * 5), 500)[, block] + 0.4 * rnorm(500) + 1.2 * rnorm(500 * 30)
  fit <- strong_glasso(x, lambda = 0.02)
  expect_gt(fit$df, choose(30, 2) / 2)
  picture <- graph_picture(fit, 0.02)
  nodes <- picture$nodes[order(picture$nodes$index), ]
  distances <- as.matrix(dist(nodes[c("x", "y")]))
  is_within <- outer(block, block, "==")
  expect_lt(max(distances[is_within]), min(distances[!is_within]))

  ends <- cbind(match(picture$edges$x, nodes$x), match(picture$edges$xend, nodes$x))
  opacity <- grDevices::col2rgb(picture$edges$colour, alpha = TRUE)["alpha", ] / 255
  expect_lt(median(opacity[!is_within[ends]]), 0.1)
  expect_gt(median(opacity[is_within[ends]]), 0.4)
})

test_that("a variable with only a weak edge stays near, and its edge can be seen", {
  edges <- data.frame(i = 1:9, j = 2:10, x = c(rep(0.5, 8), 1e-8))
  steps <- sqrt(rowSums(diff(graph_layout(edges, 10))^2))
  expect_lt(max(steps), 2 * min(steps))
  expect_gte(min(edge_opacity(edges, 10)), 0.3)
})

test_that("the distances of a layout follow the strong edges", {
  links <- sparseMatrix(c(1, 2, 1), c(2, 3, 3), x = c(1, 0.5, 0.1), dims = c(4, 4))
  expect_equal(distances_from(links + Matrix::t(links), 1L), c(0, 1, 3, Inf))
})

test_that("graphs of every size draw, as do saved ones", {
  need("ggplot2")
  withr::local_pdf(NULL)
  saved <- readRDS(test_path("fixtures", "format-1.rds"))$graph
  fits <- list(saved, strong_glasso(chain_data(50, 3, 3)), strong_glasso(mtcars[1], lambda = 0.5))
  for (fit in fits) {
    for (s in list(NULL, max(fit$lambda), min(fit$lambda))) {
      expect_silent(plot(fit, s, label = TRUE))
      expect_silent(print(ggplot2::autoplot(fit, s, label = TRUE)))
    }
    expect_equal(nrow(generics::tidy(fit)), sum(fit$df))
  }
})

test_that("named weights and data are matched to the variables", {
  set.seed(1)
  v <- matrix(runif(121), 11, dimnames = list(names(mtcars), names(mtcars)))
  v <- v + t(v)
  fit <- strong_glasso(mtcars, penalty.factor = v, nlambda = 3)
  turned <- strong_glasso(mtcars, penalty.factor = v[11:1, 11:1], nlambda = 3, gamma = NULL)
  expect_equal(turned$precision, fit$precision)
  expect_equal(check_kkt(fit, rev(mtcars)), check_kkt(fit, mtcars))
})

test_that("a large sparse graph has the violations and likelihood that plain R finds", {
  set.seed(1)
  x <- matrix(rnorm(200 * 650), 200)
  for (j in 4:650) {
    x[, j] <- scale(x[, j] + x[, sample(j - 1, 3)] %*% c(0.4, -0.3, 0.3))
  }
  s <- cor(x)
  engine_tune(character())
  fit <- strong_glasso(S = s, lambda = c(0.35, 0.25, 0.2), nobs = 200, gamma = 0, threads = 1)
  expect_true("SparseCertificate" %in% engine_tune(character()))
  expect_equal(fit$screening$components[3], 1)
  expect_close(fit$kkt, plain_graph_kkt(fit$precision, fit$lambda, s), 1e-9)
  expect_lte(max(fit$kkt), 1e-4)
  loss <- sapply(fit$precision, function(theta) sum(s * theta) - Matrix::determinant(theta)$modulus)
  expect_equal(fit$ebic, 200 * loss + fit$df * log(200))
  shared <- strong_glasso(S = s, lambda = fit$lambda, threads = 2)
  expect_identical(lapply(shared$precision, as.matrix), lapply(fit$precision, as.matrix))
})

test_that("a graph is solved when the first guess at its covariance is indefinite", {
  s <- cor(chain_data(5, 70))
  expect_lt(min(eigen(diag(0.1, 70) + sign(s) * pmax(abs(s) - 0.1, 0))$values), 0)
  fit <- strong_glasso(S = s, lambda = 0.1)
  expect_lte(plain_graph_kkt(fit$precision, 0.1, s), 1e-4)
})
