# Saves checkpoints that were broken off part of the way, with the arguments of their fits. Run it
# once with each release whose checkpoints differ: the file is a promise that later ones must keep.
library(strongnet)

set.seed(1)
x <- matrix(rbinom(40 * 120, 2, 0.3), 40)
y <- x[, 1] - x[, 2] + rnorm(40)
counts <- rpois(40, exp(x[, 1] / 2))
calls <- list(
  gaussian = list(y = y),
  multinomial = list(y = cut(y, 3), family = "multinomial"),
  cox = list(y = survival::Surv(exp(y), rep(c(1, 1, 1, 0), 10)), family = "cox"),
  groups = list(y = y > 0, family = "binomial", group = rep(1:40, 3)),
  given = list(y = counts, family = "poisson", offset = y / 10, lambda = 0.5 * 0.9^(0:19)),
  object = list(y = counts, family = "quasipoisson"),
  validation = list(y = y, validation = 1:10, validation.patience = Inf),
  adaptive = list(y = y, adaptive = TRUE),
  huber = list(y = 100 * y, family = "strong_huber", alpha = 0.5)
)
checkpoints <- lapply(calls, function(arguments) {
  if (isTRUE(arguments$family %in% c("quasipoisson", "strong_huber"))) {
    arguments$family <- get(arguments$family)
  }
  file <- tempfile()
  fit <- function(...) do.call(strongnet, c(list(file_matrix(x), nlambda = 20, ...), arguments))
  begun <- suppressWarnings(fit(checkpoint = file, pmax = 9))
  stopifnot(max(begun$df) > 0)
  list(bytes = readBin(file, "raw", file.size(file)), whole = fit()[c("lambda", "dev.ratio")])
})
version <- strongnet(x, y, nlambda = 1)$format_version
file <- sprintf("tests/testthat/fixtures/checkpoints-%d.rds", version)
if (file.exists(file)) {
  stop(file, " exists, and is never made again.")
}
saveRDS(list(x = x, calls = calls, checkpoints = checkpoints), file, compress = "xz")
