# Honest validation on real designs: how often its intervals cover, whether noise stays at chance,
# whether clusters restore the bound of stability selection, and its time against glmnet.
#
#   REAL_DATA=folder Rscript tools/bench/nested.R [--runs=100] [--save=FILE.csv] coverage [case ...]
#   REAL_DATA=folder Rscript tools/bench/nested.R [--runs=100] chance
#   REAL_DATA=folder Rscript tools/bench/nested.R [--runs=100] clusters
#   REAL_DATA=folder Rscript tools/bench/nested.R speed
#
# The folder holds the sets that tools/bench/workloads.R describes.
suppressPackageStartupMessages(library(strongnet))
invisible(loadNamespace("survival"))
source("tools/bench/measure.R")

runs <- as.numeric(option("runs", 100))
real_set <- function(name) readRDS(file.path(Sys.getenv("REAL_DATA"), paste0(name, ".rds")))
on_rows <- function(value, rows) {
  if (is.null(dim(value))) value[rows] else value[rows, , drop = FALSE]
}
quietly <- function(code) suppressWarnings(suppressMessages(code))

# A study draws `rows` of a real set, and all its other rows are fresh. With `visits`, each drawn
# row is measured that many times, with a little noise.
cases <- list(
  ames = list(set = "ames", rows = 200),
  ames_visits = list(set = "ames", rows = 80, visits = 4),
  mice = list(set = "mice", rows = 150, columns = seq(1, 10346, 10), s = "lambda.min"),
  spam = list(set = "spam", rows = 100),
  spam_large = list(set = "spam", rows = 800),
  loans = list(set = "loans", rows = 600, s = "lambda.min"),
  dorothea = list(set = "dorothea", rows = 200, columns = seq(1, 88119, 20), s = "lambda.min"),
  digits = list(set = "digits", rows = 100, classes = c(3, 5, 8)),
  car_claims = list(set = "car_claims", rows = 2000, s = "lambda.min"),
  flchain = list(set = "flchain", rows = 300)
)

# The measures of the final model on the fresh rows, in the order of `result$performance`.
fresh_performance <- function(result, x, y, offset, rows) {
  eta <- predict(result, x, newoffset = offset)
  scores <- assess.strongnet(result$final, x, y, s = result$s, newoffset = offset)
  line <- function(y, log_odds) {
    c(coef(glm(y ~ log_odds, binomial))[2], coef(glm(y ~ offset(log_odds), binomial)))
  }
  switch(
    family(result$final),
    binomial = c(unlist(scores), scores$mse / 2, line(y, eta)),
    multinomial = {
      fitted <- drop(predict(result, x, type = "response"))
      lines <- lapply(colnames(fitted), function(k) {
        line(y == k, qlogis(pmin(pmax(fitted[, k], 1e-10), 1 - 1e-10)))
      })
      c(unlist(scores), scores$mse, unlist(lines))
    },
    cox = {
      # The deviance depends on the size of the risk sets, so it is taken in studies of equal size.
      studies <- split(seq_along(eta), seq_along(eta) %/% rows)
      studies <- Filter(function(at) length(at) == rows, studies)
      deviance <- mean(sapply(studies, function(at) strong_coxnet.deviance(eta[at], y[at]))) / rows
      c(
        deviance,
        scores$C,
        coef(survival::coxph(y ~ eta, ties = "breslow")),
        unlist(scores[-(1:2)])
      )
    },
    unlist(scores)
  )
}

coverage <- function(name) {
  case <- cases[[name]]
  set <- real_set(case$set)
  rows <- if (is.null(case$classes)) TRUE else set$y %in% case$classes
  x <- set$x[rows, if (is.null(case$columns)) TRUE else case$columns]
  y <- if (is.null(case$classes)) set$y else factor(set$y[rows])
  visit <- function(values) {
    spreads <- rep(apply(as.matrix(values), 2, sd), each = NROW(values))
    if (is.null(case$visits)) values else values + 0.1 * spreads * rnorm(length(values))
  }
  set.seed(2)
  draws <- replicate(runs, simplify = FALSE, {
    drawn <- sample.int(nrow(x), case$rows)
    study <- rep(drawn, max(1, case$visits))
    fresh <- utils::head(sample(seq_len(nrow(x))[-drawn]), 20000)
    measured <- function(values, rows) {
      if (is.null(case$visits)) on_rows(values, rows) else visit(on_rows(values, rows))
    }
    result <- quietly(nestedcv.strongnet(
      measured(x, study),
      measured(y, study),
      family = set$family,
      offset = set$offset[study],
      cluster = if (!is.null(case$visits)) study,
      s = case[["s"]],
      threads = as.numeric(option("threads", 2))
    ))
    truth <- quietly(fresh_performance(
      result,
      measured(x, fresh),
      measured(y, fresh),
      set$offset[fresh],
      case$rows
    ))
    cbind(result$performance, truth = unname(truth))
  })
  draws <- do.call(rbind, draws)
  draws$measure <- paste0(
    draws$measure,
    if (!is.null(draws$time)) ifelse(is.na(draws$time), "", "_by_time")
  )
  draws <- draws[complete.cases(draws[c("lower", "truth")]), ]
  rows <- lapply(split(draws, factor(draws$measure, unique(draws$measure))), function(own) {
    data.frame(
      case = paste(name, own$measure[1]),
      design = name,
      rows = case$rows,
      columns = ncol(x),
      measure = own$measure[1],
      intervals = nrow(own),
      coverage = mean(own$lower <= own$truth & own$truth <= own$upper),
      width = median(own$upper - own$lower)
    )
  })
  table <- do.call(rbind, rows)
  save_results(table)
  table
}

# The labels of prostate are permuted, and a filter keeps the 50 genes that go best with them.
chance <- function() {
  set <- real_set("prostate")
  x <- set$x[, order(-apply(set$x, 2, var))[1:2000]]
  filter <- function(x, y) which(rank(-abs(cor(x, as.integer(factor(y))))) > 50)
  aucs <- replicate(runs, {
    y <- sample(unname(set$y))
    run <- function(x, ...) {
      quietly(nestedcv.strongnet(
        x,
        y,
        family = "binomial",
        type.measure = "auc",
        s = "lambda.min",
        ...
      ))
    }
    result <- run(x, exclude = filter)
    auc <- result$performance[result$performance$measure == "auc", ]
    leaky <- quietly(cv.strongnet(x[, -filter(x, y)], y, family = "binomial", type.measure = "auc"))
    c(
      filtered_beforehand = max(leaky$cvm),
      best_of_curve = max(result$final$cvm),
      nested = auc$estimate,
      nested_covers_half = auc$lower <= 0.5 && 0.5 <= auc$upper
    )
  })
  data.frame(
    estimate = rownames(aucs),
    mean = rowMeans(aucs),
    error = apply(aucs, 1, sd) / sqrt(runs)
  )
}

# Each of 60 mice is measured 5 times, and the response is its own noise.
clusters <- function() {
  genes <- real_set("mice")$x[, seq(1, 10346, 20)]
  counts <- replicate(runs, {
    mouse <- rep(sample.int(nrow(genes), 60), each = 5)
    x <- genes[mouse, ] + rnorm(300 * ncol(genes), sd = 0.2)
    y <- rnorm(nrow(genes))[mouse] + rnorm(300, sd = 0.5)
    count <- function(...) length(quietly(stability_selection(x, y, pfer = 1, ...))$selected)
    c(by_row = count(), by_cluster = count(cluster = mouse))
  })
  data.frame(
    halves = rownames(counts),
    false = rowMeans(counts),
    error = apply(counts, 1, sd) / sqrt(runs)
  )
}

# Ten by ten folds and the final model, on the same folds.
speed <- function(name) {
  set <- real_set(name)
  ours <- replicate(3, simplify = FALSE, {
    set.seed(1)
    timed(quietly(nestedcv.strongnet(set$x, set$y, family = set$family)))
  })
  result <- ours[[1]]$value
  tune <- function(rows, foldid) {
    quietly(glmnet::cv.glmnet(
      set$x[rows, ],
      on_rows(set$y, rows),
      family = set$family,
      foldid = foldid
    ))
  }
  theirs <- timed({
    eta <- numeric(nrow(set$x))
    for (k in 1:10) {
      train <- result$foldid != k
      eta[!train] <- predict(tune(train, result$inner.foldid[[k]]), set$x[!train, ])
    }
    tune(TRUE, result$final$foldid)
    eta
  })
  seconds <- median(vapply(ours, `[[`, 1, "seconds"))
  data.frame(
    set = name,
    seconds,
    glmnet_seconds = theirs$seconds,
    ratio = theirs$seconds / seconds,
    correlation = cor(theirs$value, result$predictions$link)
  )
}

set.seed(1)
named <- function(all) if (length(plain_arguments()) > 1) plain_arguments()[-1] else all
table <- switch(
  plain_arguments()[1],
  coverage = do.call(rbind, lapply(named(names(cases)), coverage)),
  chance = chance(),
  clusters = clusters(),
  speed = do.call(rbind, lapply(named(c("prostate", "loans", "flchain", "ames")), speed))
)
print(table, digits = 3, row.names = FALSE)
save_results(table)
