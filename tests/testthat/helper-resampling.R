# A data frame of patients with several visits each, gaps in some predictors, and three outcomes.
visits <- function(patients = 60, each = 3, seed = 1, gaps = 0) {
  set.seed(seed)
  n <- patients * each
  d <- data.frame(
    patient = rep(sample(1000, patients), each = each),
    age = round(rnorm(n, 60, 10), 1),
    marker = rexp(n),
    stage = factor(sample(c("I", "II", "III"), n, TRUE), c("I", "II", "III")),
    site = sample(c("north", "south"), n, TRUE),
    noise = rnorm(n)
  )
  signal <- (d$age - 60) / 10 + log(d$marker) / 2 + (d$stage == "III")
  d$level <- signal + rnorm(n)
  d$event <- rbinom(n, 1, plogis(signal))
  d$time <- ceiling(100 * rexp(n, exp(signal / 2)))
  for (name in c("age", "marker", "stage")) {
    d[[name]][runif(n) < gaps] <- NA
  }
  d
}

# Whether `labels` is constant within each value of `units`.
keeps_together <- function(labels, units) all(labels == labels[match(units, units)])

# The mean squared error curve of a plain loop over `splits`, weighted as glmnet weights its folds.
plain_curve <- function(splits, predict_test, y) {
  errors <- sapply(splits, function(split) colMeans((y[split$test] - predict_test(split))^2))
  unname(drop(errors %*% proportions(lengths(lapply(splits, `[[`, "test")))))
}

splits_of <- function(foldid) {
  lapply(sort(unique(foldid)), function(k) {
    list(train = which(foldid != k), test = which(foldid == k))
  })
}

quietly <- function(code) suppressWarnings(suppressMessages(code))
