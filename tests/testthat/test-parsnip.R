# These run what parsnip is told to call, in the way that it calls it.

# What the engine registers for `model`, by the name of parsnip's setter.
registration <- function(model) {
  seen <- list()
  setters <- c("model_engine", "dependency", "model_arg", "fit", "encoding", "pred")
  recorder <- function(setter) function(...) seen[[setter]] <<- c(seen[[setter]], list(list(...)))
  parsnip <- stats::setNames(lapply(setters, recorder), paste0("set_", setters))
  register_parsnip_model(parsnip, model, parsnip_models[[model]])
  seen
}

fit_as_parsnip <- function(model, x, y, ...) {
  seen <- registration(model)
  recipe <- seen$fit[[1]]$value
  fitter <- getExportedValue(recipe$func[["pkg"]], recipe$func[["fun"]])
  structure(
    class = c("_strongnet", "stand_in_model"),
    list(
      fit = do.call(fitter, c(list(x = x, y = y, ...), recipe$defaults)),
      lvl = levels(y),
      spec = list(mode = seen$fit[[1]]$mode),
      recipes = stats::setNames(lapply(seen$pred, `[[`, "value"), lapply(seen$pred, `[[`, "type"))
    )
  )
}

registerS3method("predict", "stand_in_model", function(object, new_data, type, opts, ...) {
  recipe <- object$recipes[[type]]
  result <- eval(as.call(c(as.name(recipe$func[["fun"]]), recipe$args, opts)))
  if (is.null(recipe$post)) result else recipe$post(result, object)
})

test_that("the engine predicts as a direct fit does, with weights and sparse input", {
  need("tibble")
  for (model in names(parsnip_models)) {
    family <- parsnip_models[[model]]$family
    data <- simulate(family, 100, 6, density = 0.6)
    is_class <- parsnip_models[[model]]$mode == "classification"
    y <- if (is_class) factor(data$y, rev(sort(unique(data$y)))) else data$y
    w <- runif(100)
    fitted <- fit_as_parsnip(model, sparse(data$x), y, penalty = 0.03, alpha = 0.5, weights = w)
    direct <- strongnet(data$x, y, family, w, alpha = 0.5, lambda = c(0.03, 0.01), tol = 1e-8)
    expected <- predict(direct, data$x, type = "response")
    expected <- if (family == "multinomial") expected[, 2, ] else expected
    type <- if (is_class) "prob" else "numeric"
    one <- parsnip_predict(fitted, data$x, type)
    expect_close(if (is_class) one[[2]] else one, expected[, 1], 1e-4)
    several <- parsnip_multi_predict(fitted, data$x[4:5, ], type, c(0.03, 0.01))$.pred[[2]]
    expect_named(several, c("penalty", if (is_class) paste0(".pred_", levels(y)) else ".pred"))
    expect_equal(several$penalty, c(0.01, 0.03))
    expect_close(several[[2 + is_class]], expected[5, 2:1], 1e-3)
    if (is_class) {
      classes <- factor(predict(direct, data$x, 0.03, "class"), levels(y))
      expect_equal(parsnip_predict(fitted, data$x, "class"), classes)
      one_row <- parsnip_multi_predict(fitted, data$x[1, , drop = FALSE])
      expect_equal(one_row$.pred[[1]]$.pred_class, classes[1])
    }
    expect_equal(
      parsnip_tidy(fitted)$estimate,
      tidy.strongnet(direct, s = 0.03)$estimate,
      tolerance = 1e-3
    )
  }
})

test_that("a level that the training rows lack has probability 0", {
  y <- factor(iris$Species, c("none", levels(iris$Species)))
  x <- as.matrix(iris[1:4])
  fitted <- fit_as_parsnip("multinom_reg", x, y, penalty = 0.1, nlambda = 5, lambda.min.ratio = 0.1)
  shares <- parsnip_predict(fitted, x, "prob")
  expect_equal(shares$none, numeric(150))
  expect_gt(min(shares$setosa[1:50]), 0.5)
})

test_that("a penalty below the path warns only if the path had not settled", {
  need("tibble")
  tall <- simulate()
  fitted <- fit_as_parsnip("linear_reg", tall$x, tall$y, penalty = 1, alpha = 0)
  predicted <- expect_silent(parsnip_predict(fitted, tall$x, "numeric", penalty = 1e-10))
  expect_close(predicted, fitted(lm(tall$y ~ tall$x)), 0.01)
  wide <- simulate(n = 30, p = 60)
  fitted <- fit_as_parsnip("linear_reg", wide$x, wide$y, penalty = 1, lambda.min.ratio = 0.1)
  expect_warned(parsnip_multi_predict(fitted, wide$x, penalty = 1e-5), "outside the fitted path")
  expect_refused(parsnip_predict(fitted, wide$x, "numeric", penalty = 1:2), "one number")
  expect_refused(parsnip_multi_predict(fitted, wide$x, "prob"), "`type` must be one of")
  expect_refused(strongnet_parsnip(wide$x, wide$y), "`penalty` must be one number")
})

test_that("loading strongnet leaves a hook for parsnip", {
  hooks <- getHook(packageEvent("parsnip", "onLoad"))
  expect_true(
    "strongnet" %in% vapply(hooks, function(f) environmentName(topenv(environment(f))), "")
  )
})

test_that("the engine honours the offset and the terms of parsnip's formula", {
  # Debian has no parsnip. This is how parsnip calls an engine, and what it keeps of the formula.
  formula <- carb ~ wt + factor(cyl) + offset(log(hp))
  x <- model.matrix(formula, mtcars)[, -1]
  arguments <- with_formula_terms(list(group = TRUE), x, list(formula = formula, data = mtcars))
  expect_equal(arguments$offset, log(mtcars$hp))
  expect_equal(as.character(arguments$group), c("wt", "factor(cyl)", "factor(cyl)"))
  model <- list(
    fit = list(settings = list(has_formula_offset = TRUE)),
    preproc = list(terms = terms(formula)),
    spec = list(method = list(pred = list(numeric = parsnip_prediction("numeric"))))
  )
  moved <- with_new_offset(model, mtcars[1:2, -11])
  expect_equal(moved$spec$method$pred$numeric$args$newoffset, log(mtcars$hp[1:2]))
})
