# The ordinal family on ames, with the price cut into bands: its time beside that of the binomial
# family, as the rows and the levels grow, and beside ordinalNet on the same lambdas.
#
#   REAL_DATA=folder Rscript tools/bench/ordinal.R [--rows=500] [--save=FILE.csv]
#
# It needs ordinalNet, from CRAN, which is timed on `rows` rows.
suppressPackageStartupMessages(library(strongnet))
source("tools/bench/measure.R")

ames <- readRDS(file.path(Sys.getenv("REAL_DATA"), "ames.rds"))
bands <- function(y, count) cut(rank(y, ties.method = "first"), count, ordered_result = TRUE)

# The median times of two calls, which take turns.
compare <- function(case, ours, other, rounds = 7) {
  seconds <- replicate(rounds, c(timed(ours())$seconds, timed(other())$seconds))
  seconds <- apply(seconds, 1, median)
  data.frame(
    case,
    seconds = seconds[1],
    other_seconds = seconds[2],
    ratio = seconds[1] / seconds[2]
  )
}
path <- function(levels, x = ames$x, y = ames$y, family = "ordinal") {
  y <- bands(y, levels)
  function() strongnet(x, y, family)
}

set.seed(1)
again <- rep(seq_len(nrow(ames$x)), 10)
more <- path(5, ames$x[again, ], ames$y[again] + rnorm(length(again), sd = 0.02))
rows <- sample.int(nrow(ames$x), as.numeric(option("rows", 500)))
x <- ames$x[rows, ]
x <- x[, apply(x, 2, var) > 0]
y <- bands(ames$y[rows], 5)

# ordinalNet's default path has 20 lambdas. Its coefficients have the other sign.
peer <- timed(ordinalNet::ordinalNet(x, y))
lambda <- peer$value$lambdaVals
ours <- function() strongnet(x, y, "ordinal", lambda = lambda)
seconds <- median(replicate(7, timed(ours())$seconds))
theirs <- -x %*% t(peer$value$coefs[, -(1:4)])
gaps <- scale(predict(ours(), x) - theirs, scale = FALSE)
cat(
  "Root mean square gap between the linear predictors:",
  sqrt(mean(gaps^2)),
  "of",
  sd(theirs),
  "\n"
)

table <- rbind(
  compare("five bands, over binomial", path(5), path(2, family = "binomial")),
  compare("ten times the rows", more, path(5), 3),
  compare("100 levels, over five", path(100), path(5), 3),
  data.frame(
    case = "over ordinalNet",
    seconds,
    other_seconds = peer$seconds,
    ratio = seconds / peer$seconds
  )
)
print(table, digits = 3, row.names = FALSE)
save_results(table)
