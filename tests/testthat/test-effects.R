errors_of <- function(effects) sqrt(diag(vcov(effects)))

test_that("with nothing to select, it is `lm()` with sandwich's HC2 errors", {
  need("sandwich")
  d <- transform(visits(), w = runif(180, 0.5, 2))
  formula <- level ~ stage * site + age + marker + offset(noise / 2)
  peer <- lm(formula, d, weights = w)
  for (of in list(NULL, c("stage", "age", "site:stage"))) {
    effects <- strong_effects(formula, d, of = of, weights = w, tol = 1e-9)
    terms <- names(coef(effects))
    expect_equal(length(terms), if (is.null(of)) 7 else 5)
    expect_close(coef(effects), coef(peer)[terms], 1e-10)
    expect_close(vcov(effects), sandwich::vcovHC(peer, "HC2")[terms, terms], 1e-10)
  }
  peer <- lm(formula, d)
  effects <- strong_effects(formula, d, cluster = patient)
  terms <- names(coef(effects))
  moves <- sapply(unique(d$patient), function(id) {
    coef(lm(formula, d[d$patient != id, ])) - coef(peer)
  })
  expect_close(vcov(effects), tcrossprod(moves[terms, ]) * 59 / 60, 1e-10)
  expect_equal(
    vcov(effects),
    sandwich::vcovCL(peer, d$patient, "HC3")[terms, terms],
    tolerance = 0.02
  )
  expect_lte(max(effects$effects$df), 59)
  own <- c("stageII", "stageIII")
  wald <- drop(coef(effects)[own] %*% solve(vcov(effects)[own, own], coef(effects)[own]))
  expect_equal(effects$joint$statistic[1], wald / 2, tolerance = 0.05)
})

test_that("with nothing to select, it is `glm()` and `coxph()`", {
  need("sandwich")
  d <- transform(visits(100), entry = floor(time * runif(300) / 2))
  for (family in list("binomial", "poisson", binomial())) {
    formula <- event ~ age + stage + marker + offset(noise / 4)
    peer <- glm(formula, family, d, control = list(epsilon = 1e-14))
    dispersion <- min(1, sum(residuals(peer, "response")^2) / sum(peer$weights))
    wanted <- sqrt(pmax(diag(sandwich::vcovHC(peer, "HC2")), dispersion * diag(vcov(peer))))[-1]
    for (of in list(NULL, c("age", "stage", "marker"))) {
      effects <- strong_effects(formula, d, family, of = of, penalty.factor = c(0, 0, 0))
      expect_close(coef(effects), coef(peer)[-1], 1e-7)
      expect_close(errors_of(effects), wanted, 1e-6)
    }
  }
  strata <- survival::strata
  formula <- survival::Surv(entry, time, event) ~ age + stage + strata(site)
  for (ties in c("breslow", "efron")) {
    peer <- survival::coxph(formula, d, ties = ties, cluster = patient)
    effects <- strong_effects(
      formula,
      d,
      "cox",
      of = c("age", "stage"),
      cluster = patient,
      cox.ties = ties
    )
    expect_close(coef(effects), coef(peer), 1e-7)
    enlarged <- diag(vcov(peer)) * 100 / 99 * peer$nevent / (peer$nevent - 3)
    expect_close(errors_of(effects), sqrt(pmax(enlarged, diag(peer$naive.var))), 1e-6)
  }
})

test_that("the inverse Hessian takes one Newton step from the cross-validated lasso", {
  data <- simulate("binomial", n = 200, p = 12)
  effects <- withr::with_seed(1, do.call(strong_effects, data))
  cv <- withr::with_seed(1, do.call(cv.strongnet, c(data, patience = 10)))
  start <- coef(cv, "lambda.min")[, 1]
  step <- suppressWarnings(glm.fit(
    cbind(1, data$x),
    data$y,
    start = start,
    family = binomial(),
    control = list(maxit = 1)
  ))
  expect_close(coef(effects), step$coefficients[-1], 1e-4)
  expect_equal(effects$method, "inverse Hessian")
})

test_that("the nodewise estimates are those of a plain loop", {
  for (family in c("gaussian", "poisson")) {
    data <- simulate(family, n = 40, p = 50, density = 0.6)
    data$weights <- runif(40, 0.5, 2)
    data$tol <- 1e-8
    run <- function(f, ...) {
      withr::with_seed(1, quietly(do.call(f, utils::modifyList(data, list(...)))))
    }
    cv <- run(cv.strongnet, patience = 10)
    fitted <- predict(cv, data$x, s = "lambda.min", type = "response")[, 1]
    curvature <- data$weights * if (family == "poisson") fitted else 1
    plain <- sapply(1:6, function(j) {
      spread <- column_moments(data$x, curvature)$spreads[j]
      node <- strongnet(
        data$x[, -j],
        data$x[, j],
        weights = curvature,
        lambda = 0.005 * spread,
        tol = 1e-8
      )
      z <- data$x[, j] - predict(node, data$x[, -j])
      sum(z * data$weights * (data$y - fitted)) / sum(z * curvature * data$x[, j])
    })
    effects <- run(strong_effects)
    expect_close(coef(effects)[1:6], coef(cv, "lambda.min")[2:7] + plain, 1e-5)
    expect_equal(effects$effects$adj.p.value, p.adjust(effects$effects$p.value, "holm"))
    expect_equal(errors_of(effects), effects$effects$std.error, ignore_attr = TRUE)
    expect_equal(run(strong_effects, x = sparse(data$x))$effects, effects$effects, tolerance = 1e-5)
    expect_identical(run(strong_effects, threads = 1)$effects, effects$effects)
  }
})

# The first column is a treatment that the next two confound. The second hardly affects y by itself.
confounded <- function(family, n, p, seed) {
  set.seed(seed)
  x <- noise(n, p)
  x[, 1] <- x[, 1] + 2 * x[, 2] + x[, 3]
  eta <- 0.3 * x[, 1] - 0.5 * x[, 2] + 0.5 * x[, 3]
  y <- switch(
    family,
    gaussian = eta + rnorm(n),
    binomial = rbinom(n, 1, plogis(eta)),
    poisson = rpois(n, exp(eta / 2)),
    cox = survival::Surv(rexp(n, exp(eta)), rbinom(n, 1, 0.8))
  )
  list(x = x, y = y, family = family, of = "v1")
}

test_that("double selection finds the confounders, and covers the effect", {
  for (family in c("gaussian", "binomial", "poisson", "cox")) {
    covers <- sapply(1:25, function(seed) {
      effects <- do.call(strong_effects, confounded(family, 300, 80, seed))
      expect_true(all(c("v2", "v3") %in% effects$selected) && length(effects$selected) < 8)
      findInterval(if (family == "poisson") 0.15 else 0.3, confint(effects)) == 1
    })
    expect_gte(sum(covers), 21)
  }
})

test_that("double selection does not depend on how the same problem is written", {
  for (family in c("gaussian", "binomial", "cox")) {
    data <- confounded(family, 200, 60, 1)
    run <- function(...) do.call(strong_effects, utils::modifyList(data, list(...)))
    effects <- run()
    scaled <- run(x = 1e6 + data$x * 50)
    expect_equal(50 * confint(scaled), confint(effects), tolerance = 1e-5)
    expect_equal(run(x = sparse(data$x), of = 1)$effects, effects$effects, tolerance = 1e-5)
    padded <- run(
      x = data$x[c(1:200, 1:9), ] + (1:209 > 200),
      y = data$y[c(1:200, 9:1)],
      weights = rep(c(3, 0), c(200, 9))
    )
    expect_equal(padded$effects, effects$effects, tolerance = 1e-5)
    expect_true("v9" %in% run(penalty.factor = c(v9 = 0))$selected)
    expect_false("v3" %in% run(exclude = "v3")$selected)
  }
  data <- confounded("gaussian", 200, 60, 1)
  twice <- strong_effects(data$x[rep(1:200, 2), ], rep(data$y, 2), of = 1, cluster = rep(1:200, 2))
  expect_equal(confint(twice), confint(do.call(strong_effects, data)), tolerance = 0.01)
})

test_that("a level without events gets a wide interval, not a narrow one", {
  set.seed(1)
  d <- data.frame(group = rep(c("a", "b"), c(980, 20)), noise = rnorm(1000))
  d$y <- rbinom(1000, 1, 0.04 * (d$group == "a"))
  for (of in list(NULL, "group")) {
    expect_gt(quietly(strong_effects(y ~ ., d, "binomial", of = of))$effects$p.value[1], 0.2)
  }
  expect_warned(strong_effects(y ~ ., d, "binomial", of = "group"), "\"groupb\" separates `y`")
  d$noise <- d$noise / 10 + d$y
  d$time <- rank(d$noise)
  expect_refused(strong_effects(y ~ noise, d, "binomial"), "separate `y`")
  expect_refused(strong_effects(y ~ noise + group, d, "binomial", of = "group"), "separate `y`")
  expect_refused(strong_effects(Surv(time) ~ time + group, d, "cox", of = "group"), "separate")
})

test_that("what cannot be estimated or covered is refused by name", {
  d <- transform(visits(), twin = 2 * age + 1, total = age + marker, flat = 1)
  run <- function(formula = level ~ age + marker, ...) strong_effects(formula, d, ...)
  expect_refused(run(level ~ age + twin + noise), "\"twin\" cannot be estimated")
  expect_refused(run(level ~ age + marker + total, of = "total"), "\"total\" cannot be estimated")
  expect_refused(
    run(Surv(time, event) ~ age + I(site == "north") + strata(site), "cox", of = 2),
    "within the strata"
  )
  expect_refused(run(level ~ age + flat, of = "flat"), "does not vary")
  expect_message(run(level ~ age + flat), "does not vary")
  wide <- noise(30, 60)
  wide[, 7] <- wide[, 2] - wide[, 3]
  expect_refused(strong_effects(wide, rnorm(30), of = 7), "\"v7\" cannot be estimated")
  expect_refused(
    strong_effects(cbind(wide, v0 = -wide[, 1]), rnorm(30)),
    "\"v0\" cannot be estimated"
  )
  expect_refused(
    strong_effects(wide, survival::Surv(rexp(30), rep(1, 30)), "cox"),
    "Name a few effects"
  )
  expect_refused(strong_effects(wide, rnorm(30), of = 11:50), "leaves no rows")
  expect_warned(strong_effects(wide, rnorm(30), of = 11:22), "too many for 30 rows")
  expect_refused(run(stage ~ age, "multinomial"), "stability_selection()")
  expect_refused(run(event ~ age, binomial("probit")), "probit")
  expect_refused(run(family = strong_huber()), "Huber")
  expect_refused(run(of = "agee"), "\"agee\", which is no term")
  expect_refused(run(level ~ stage + age, of = "stageI"), "first level")
  expect_refused(run(of = "age", exclude = "age"), "excluded")
  expect_refused(run(alpha = 0.5), "`alpha` does not apply")
  expect_refused(run(impute = TRUE), "uncertainty")
  expect_refused(strong_effects(level ~ age, list(d, d)), "several imputations")
  expect_refused(run(level ~ 0 + age), "intercept")
  expect_refused(run(flat ~ age), "`y` is constant")
  expect_refused(run(cluster = site), "at least 3 clusters")
  expect_refused(run(exclude = function(x) 1), "cannot be functions")
  expect_refused(strong_effects(replace(wide, 1, NA), rnorm(30)), "missing value")
  expect_refused(confint(strongnet(wide, rnorm(30))), "strong_effects")
})

test_that("its tables and plots agree with one another", {
  need("ggplot2")
  effects <- strong_effects(event ~ age + stage + marker, visits(), "binomial")
  table <- tidy.strong_effects(effects, conf.level = 0.9, exponentiate = TRUE)
  expect_equal(table$estimate, unname(exp(coef(effects))))
  expect_close(cbind(table$conf.low, table$conf.high), exp(confint(effects, level = 0.9)), 1e-12)
  at_p <- confint(effects, "stageII", level = 1 - table$p.value[2])
  expect_lt(min(abs(at_p)), 1e-8)
  expect_false("conf.low" %in% names(tidy.strong_effects(effects, conf.int = FALSE)))
  expect_refused(confint(effects, "stag"), "not among")
  expect_equal(nrow(confint(effects, "stage")), 2)
  expect_output(print(effects), "Joint tests")
  expect_output(print(summary(effects, exponentiate = TRUE), top = 2), "odds ratios.*The 2 of 4")
  single <- strong_effects(event ~ age + stage + marker, visits(), "binomial", of = "stageIII")
  expect_close(coef(single), coef(glm(event ~ age + stage + marker, binomial, visits()))[4], 1e-6)
  withr::local_pdf(NULL)
  expect_silent(plot(effects, exponentiate = TRUE, standardize = TRUE, main = "Risk"))
  expect_silent(print(autoplot.strong_effects(effects, exponentiate = TRUE)))
  expect_output(quietly(strong_effects(noise(30, 40), rnorm(30), trace.it = 1)), "100%")
})

test_that("a table of counts keeps its confounders", {
  table <- as.data.frame(UCBAdmissions[1, , ])
  table$rejected <- c(UCBAdmissions[2, , ])
  peer <- glm(cbind(Freq, rejected) ~ Gender + Dept, binomial, table)
  formula <- cbind(rejected, Freq) ~ Gender + Dept
  effects <- suppressMessages(strong_effects(formula, table, "binomial", of = "Gender"))
  expect_close(coef(effects), coef(peer)[2], 1e-7)
  expect_output(print(effects), "odds of \"Freq\"")
  long <- as.data.frame(UCBAdmissions)
  weighted <- quietly(strong_effects(
    Admit ~ Gender + Dept,
    long,
    "binomial",
    of = "Gender",
    weights = Freq
  ))
  expect_close(coef(weighted), -coef(peer)[2], 1e-7)
  wide <- cbind(model.matrix(peer)[, -1], noise(12, 60))
  found <- quietly(strong_effects(wide, cbind(table$rejected, table$Freq), "binomial", of = 1))
  expect_true(any(startsWith(found$selected, "Dept")))
})

test_that("small levels and single clusters give no false certainty", {
  set.seed(1)
  d <- data.frame(level = factor(rep(1:4, c(60, 30, 4, 1))))
  p_values <- replicate(60, strong_effects(y ~ level, transform(d, y = rnorm(95)))$joint$p.value)
  expect_lte(mean(p_values < 0.05), 0.1)
  d$y <- rnorm(95)
  expect_equal(
    errors_of(strong_effects(y ~ level, d))[3],
    sqrt(diag(vcov(lm(y ~ level, d))))[4],
    tolerance = 0.05
  )
  expect_refused(
    strong_effects(weight ~ Time + Diet, ChickWeight, cluster = Diet),
    "a single `cluster`"
  )
  within <- strong_effects(
    weight ~ Time + Chick,
    ChickWeight,
    of = "Time",
    cluster = Chick,
    penalty.factor = c(0, 0)
  )
  expect_close(coef(within), coef(lm(weight ~ Time + Chick, ChickWeight))[2], 1e-8)
  x <- noise(40, 60)
  expect_refused(strong_effects(cbind(x, x[, 1] + x[, 2]), rnorm(40)), "cannot be estimated")
})

test_that("rows of weight 0 are left out, even if they make up a level", {
  d <- visits()
  for (absent in c("I", "II")) {
    run <- function(...) quietly(strong_effects(level ~ stage + age, d, of = "stage", ...))$effects
    expect_equal(run(weights = 1 * (d$stage != absent)), run(subset = d$stage != absent))
  }
  effects <- strong_effects(level ~ age, d)
  expect_equal(names(coef(update(effects, . ~ . + marker))), c("age", "marker"))
})
