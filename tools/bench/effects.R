# strong_effects(): how often its intervals cover, and its time, beside a naive refit, hdm and hdi.
#
#   REAL_DATA=folder Rscript tools/bench/effects.R [--runs=200] [--save=FILE.csv] coverage [case
#   ...] REAL_DATA=folder Rscript tools/bench/effects.R [--save=FILE.csv] speed
#
# It needs hdm and hdi, from CRAN. The folder holds the sets that tools/bench/workloads.R describes.
suppressPackageStartupMessages({
  library(strongnet)
  library(hdi)
})
source("tools/bench/measure.R")
options(strongnet.threads = as.numeric(option("threads", 2)))

real_x <- function(name) readRDS(file.path(Sys.getenv("REAL_DATA"), paste0(name, ".rds")))$x
hdm_data <- function(name) get(utils::data(list = name, package = "hdm", envir = environment()))
quietly <- function(code) suppressWarnings(suppressMessages(code))

# Neighbouring columns have a correlation of 0.5. Half the variance is between any `clusters`.
chain <- function(n, p, clusters = NULL) {
  x <- matrix(rnorm(n * p), n)
  if (!is.null(clusters)) {
    x <- x + matrix(rnorm(clusters * p), clusters)[rep_len(seq_len(clusters), n), ]
  }
  for (j in seq_len(p)[-1]) {
    x[, j] <- 0.5 * x[, j - 1] + sqrt(0.75) * x[, j]
  }
  x
}

# Some `rows` of a real design, without the columns that are nearly empty or that others determine.
part_of <- function(name, rows) {
  x <- as.matrix(real_x(name))
  x <- x[sample.int(nrow(x), rows), ]
  x <- x[, colSums(x != rep(apply(x, 2, median), each = rows)) >= 20]
  decomposition <- qr(scale(x), tol = 1e-3)
  x[, sort(decomposition$pivot[seq_len(decomposition$rank)])]
}

riboflavin <- function() {
  x <- unclass(real_x("riboflavin"))
  x[, order(-apply(x, 2, var))[1:300]]
}

# A design is drawn once and standardized. Each draw gives `count` of its columns an effect of
# `size`. If `named`, a treatment that depends on those columns is added, with an effect of `size`,
# and so is one that depends on them and has no effect.
case <- function(x, family = "gaussian", size = 0.5, count = 5, ...) {
  list(x = x, family = family, size = size, count = count, ...)
}
cases <- list(
  named_gaussian = case(\() chain(200, 300), size = 1, named = TRUE),
  named_unequal = case(\() chain(200, 300), size = 1, named = TRUE, unequal = TRUE),
  named_clusters = case(\() chain(400, 200, 50), size = 1, named = TRUE, clusters = 50),
  named_binomial = case(\() chain(600, 300), "binomial", named = TRUE),
  named_rare_loans = case(
    \() part_of("loans", 3000),
    "binomial",
    0.3,
    named = TRUE,
    intercept = -4
  ),
  named_poisson = case(\() chain(400, 300), "poisson", 0.2, named = TRUE),
  named_cox = case(\() chain(400, 300), "cox", 0.3, named = TRUE),
  named_growth = case(\() as.matrix(hdm_data("GrowthData")[-(1:3)]), size = 1, named = TRUE),
  named_weak = case(\() chain(200, 300), size = 0.15, count = 20, named = TRUE),
  tall_unequal_ames = case(\() part_of("ames", 600), unequal = TRUE),
  tall_clusters = case(\() chain(300, 40, 30), clusters = 30),
  tall_binomial = case(\() chain(400, 60), "binomial"),
  tall_rare_loans = case(\() part_of("loans", 3000), "binomial", intercept = -4),
  tall_poisson = case(\() chain(300, 60), "poisson", 0.3),
  tall_cox_flchain = case(\() part_of("flchain", 600), "cox", 0.3),
  wide_gaussian = case(\() chain(100, 200), size = 1),
  wide_unequal = case(\() chain(100, 200), size = 1, unequal = TRUE),
  wide_clusters = case(\() chain(120, 200, 40), size = 1, clusters = 40),
  wide_binomial = case(\() chain(100, 120), "binomial", 1, 3),
  wide_poisson = case(\() chain(100, 120), "poisson", 0.4, 3),
  wide_riboflavin = case(riboflavin, size = 1)
)

draw <- function(case, x) {
  n <- nrow(x)
  cluster <- if (!is.null(case$clusters)) rep_len(seq_len(case$clusters), n)
  noise <- function() {
    if (is.null(cluster)) rnorm(n) else (rnorm(n) + rnorm(case$clusters)[cluster]) / sqrt(2)
  }
  truth <- numeric(ncol(x))
  active <- sample.int(ncol(x), case$count)
  signs <- rep_len(c(1, 1, -1), case$count)
  truth[active] <- case$size * signs
  shown <- seq_along(truth)
  if (isTRUE(case$named)) {
    pull <- drop(x[, active] %*% signs) / sqrt(case$count)
    x <- cbind(true = pull + noise(), null = pull + noise(), x)
    truth <- c(case$size, 0, truth)
    active <- shown <- 1:2
  }
  eta <- drop(x %*% truth) + c(case$intercept, 0)[1]
  spread <- if (isTRUE(case$unequal)) {
    sqrt(0.2 + 0.8 * (x[, active[1]] / sd(x[, active[1]]))^2)
  } else {
    1
  }
  y <- switch(
    case$family,
    gaussian = eta + spread * noise(),
    binomial = rbinom(n, 1, plogis(eta)),
    poisson = rpois(n, exp(eta)),
    cox = {
      times <- cbind(rexp(n, exp(eta)), rexp(n, 0.5))
      survival::Surv(pmin(times[, 1], times[, 2]), times[, 1] < times[, 2])
    }
  )
  list(x = x, y = y, cluster = cluster, truth = truth[shown], of = if (isTRUE(case$named)) 1:2)
}

# Each method returns the limits of the effects, and their adjusted p-values.
by_strong_effects <- function(data, case, ...) {
  result <- strong_effects(data$x, data$y, case$family, of = data$of, cluster = data$cluster)
  cbind(confint(result), result$effects$adj.p.value)
}

# A column that the lasso leaves out is taken to have an effect of exactly 0.
by_refit <- function(data, case, ...) {
  factors <- replace(rep(1, ncol(data$x)), data$of, 0)
  cv <- cv.strongnet(
    data$x,
    data$y,
    family = case$family,
    penalty.factor = factors,
    nfolds = 5,
    nlambda = 40,
    patience = 5
  )
  kept <- unlist(predict(cv, type = "nonzero"))
  table <- matrix(c(0, 0, 1), ncol(data$x), 3, byrow = TRUE)
  if (length(kept)) {
    data$x <- data$x[, kept]
    fit <- if (case$family == "cox") {
      survival::coxph(data$y ~ data$x)
    } else {
      glm(data$y ~ data$x, case$family)
    }
    own <- utils::tail(cbind(coef(fit), sqrt(diag(vcov(fit)))), length(kept))
    table[kept, ] <- cbind(
      own[, 1] + outer(own[, 2], c(-1.96, 1.96)),
      2 * pnorm(-abs(own[, 1] / own[, 2]))
    )
  }
  table <- table[seq_along(data$truth), ]
  table[, 3] <- p.adjust(table[, 3], "holm")
  table
}

by_hdm <- function(data, case, ...) {
  fit <- if (case$family == "gaussian") {
    hdm::rlassoEffects(data$x, data$y, data$of, method = "double selection")
  } else {
    hdm::rlassologitEffects(data$x, data$y, data$of)
  }
  cbind(fit$coefficients + outer(fit$se, c(-1.96, 1.96)), p.adjust(fit$pval, "holm"))
}

by_hdi <- function(data, case, nodewise) {
  fit <- hdi::lasso.proj(
    data$x,
    data$y,
    Z = nodewise,
    robust = isTRUE(case$unequal),
    suppress.grouptesting = TRUE
  )
  cbind(confint(fit), fit$pval.corr)
}

# A gaussian design's nodewise lassos do not depend on y, so they are solved once for all its draws.
with_nodewise_kept <- function(is_wanted, code) {
  solve <- strongnet:::nodewise_residuals
  kept <- NULL
  once <- function(...) if (is.null(kept)) kept <<- solve(...) else kept
  utils::assignInNamespace("nodewise_residuals", if (is_wanted) once else solve, "strongnet")
  on.exit(utils::assignInNamespace("nodewise_residuals", solve, "strongnet"))
  code
}

coverage <- function(name) {
  case <- cases[[name]]
  set.seed(4)
  x <- scale(case[["x"]]())
  x <- matrix(x, nrow(x), dimnames = list(NULL, paste0("x", seq_len(ncol(x)))))
  methods <- list(strong_effects = by_strong_effects, refit = by_refit)
  nodewise <- NULL
  if (isTRUE(case$named) && case$family == "gaussian" || name == "named_binomial") {
    methods$hdm <- by_hdm
  } else if (startsWith(name, "wide") && case$family == "gaussian") {
    methods$hdi <- by_hdi
    nodewise <- quietly(hdi::lasso.proj(
      x,
      rnorm(nrow(x)),
      return.Z = TRUE,
      suppress.grouptesting = TRUE
    ))$Z
  }
  runs <- as.numeric(option("runs", 200))
  draws <- replicate(runs, draw(case, x), simplify = FALSE)
  rows <- lapply(
    intersect(strsplit(option("methods", toString(names(methods))), ", ?")[[1]], names(methods)),
    function(method) {
      outcomes <- with_nodewise_kept(
        case$family == "gaussian",
        sapply(draws, function(data) {
          table <- quietly(methods[[method]](data, case, nodewise))
          covers <- (table[, 1] <= data$truth & data$truth <= table[, 2]) %in% TRUE
          is_true <- data$truth != 0
          c(
            true = mean(covers[is_true]),
            null = mean(covers[!is_true]),
            error = any(table[!is_true, 3] < 0.05, na.rm = TRUE),
            width = median((table[, 2] - table[, 1])[is_true], na.rm = TRUE)
          )
        })
      )
      means <- as.list(rowMeans(outcomes, na.rm = TRUE))
      data.frame(
        case = paste(name, method),
        design = name,
        rows = nrow(x),
        columns = ncol(x),
        method,
        runs,
        means
      )
    }
  )
  table <- do.call(rbind, rows)
  message(
    paste(capture.output(print(table[-(1:2)], digits = 3, row.names = FALSE)), collapse = "\n"),
    "  ",
    name
  )
  save_results(table)
  table
}

# The peers' times are scaled up from a subset: 2 of the 16 effects, and 40 of the 4,088 nodewise
# lassos, each of which hdi cross-validates as `lasso.proj()` does.
speed <- function() {
  cps <- hdm_data("cps2012")
  others <- paste(
    "(widowed + divorced + separated + nevermarried + hsd08 + hsd911 + hsg + cg + ad +",
    "mw + so + we + exp1 + exp2 + exp3)"
  )
  x <- model.matrix(as.formula(paste0("~ -1 + female + female:", others, " + ", others, "^2")), cps)
  x <- scale(x[, apply(x, 2, var) > 0], scale = FALSE)
  of <- grep("female", colnames(x))
  wages <- replicate(3, timed(strong_effects(x, cps$lnw, of = of)), simplify = FALSE)
  wages <- wages[[order(vapply(wages, `[[`, 1, "seconds"))[2]]]
  hdm_seconds <- timed(hdm::rlassoEffects(x, cps$lnw, of[1:2]))$seconds * length(of) / 2
  growth <- strong_effects(Outcome ~ . - intercept, hdm_data("GrowthData"), of = "gdpsh465")
  print(rbind(growth$effects, wages$value$effects[1, ]))

  set <- readRDS(file.path(Sys.getenv("REAL_DATA"), "riboflavin.rds"))
  genes <- timed(quietly(strong_effects(set$x, set$y)))
  x <- scale(unclass(set$x))
  lambdas <- hdi:::nodewise.getlambdasequence(x)
  folds <- sample(rep_len(1:10, nrow(x)))
  one <- function(j) hdi:::cv.nodewise.err.unitfunction(j, 10, folds, x, lambdas, FALSE, ncol(x))
  hdi_seconds <- timed(lapply(sample(ncol(x), 40), one))$seconds * ncol(x) / 40
  table <- data.frame(
    set = c("cps2012", "riboflavin"),
    peer = c("hdm", "hdi"),
    seconds = c(wages$seconds, genes$seconds),
    peer_seconds = c(hdm_seconds, hdi_seconds)
  )
  cbind(table, ratio = table$peer_seconds / table$seconds)
}

set.seed(1)
if (plain_arguments()[1] == "speed") {
  table <- speed()
  print(table, digits = 3, row.names = FALSE)
  save_results(table)
} else {
  invisible(lapply(
    if (length(plain_arguments()) > 1) plain_arguments()[-1] else names(cases),
    coverage
  ))
}
