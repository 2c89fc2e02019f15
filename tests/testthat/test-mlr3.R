need_mlr3 <- function() {
  need("mlr3")
  lgr::get_logger("mlr3")$set_threshold("warn")
}

test_that("the learners and engines are registered whichever package is loaded first", {
  need("callr")
  need("mlr3")
  need("parsnip")
  need("marginaleffects")
  packages <- c("strongnet", "mlr3", "parsnip", "marginaleffects")
  for (order in list(packages, rev(packages))) {
    found <- callr::r(args = list(order), function(order) {
      lapply(order, loadNamespace)
      c(
        mlr3::lrn("classif.cv_strongnet")$id,
        intersect(parsnip::show_engines("linear_reg")$engine, "strongnet"),
        getOption("marginaleffects_model_classes")
      )
    })
    expect_equal(found, c("classif.cv_strongnet", "strongnet", "strongnet", "cv.strongnet"))
  }
})

test_that("the learners fit what glm() does, with weights, offsets and factors", {
  need_mlr3()
  data <- transform(births(), w = 1 + smoke, shift = log(lwt) - 5, low = factor(low))
  with_roles <- function(task) {
    task$select(c("age", "race", "w", "shift"))
    task$set_col_roles("w", "weights_learner")$set_col_roles("shift", "offset")
  }
  task <- with_roles(mlr3::as_task_regr(data, target = "ftv"))
  learner <- mlr3::lrn("regr.strongnet", s = 0, family = "poisson", tol = 1e-5)$train(task)
  peer <- glm(ftv ~ age + race, poisson, data, w, offset = shift)
  expect_close(learner$predict(task)$response, fitted(peer), 1e-5)
  for (positive in c("0", "1")) {
    task <- with_roles(mlr3::as_task_classif(data, target = "low", positive = positive))
    learner <- mlr3::lrn("classif.strongnet", s = 0, tol = 1e-5, predict_type = "prob")$train(task)
    peer <- glm(low == positive ~ age + race, binomial, data, w, offset = shift)
    predicted <- learner$predict(task)
    expect_close(predicted$prob[, positive], fitted(peer), 1e-5)
    expect_equal(predicted$response == positive, unname(fitted(peer) > 0.5))
  }
  expect_refused(mlr3::lrn("classif.strongnet")$train(task), "lrn(\"classif.strongnet\", s = 0.1)")
})

test_that("each class gets its own offset, however many of them have one", {
  need_mlr3()
  for (classes in list("versicolor", c("virginica", "setosa"), levels(iris$Species))) {
    offset <- matrix(0, 150, 3, dimnames = list(NULL, levels(iris$Species)))
    offset[, classes] <- rnorm(150 * length(classes))
    columns <- paste0("offset_", classes)
    data <- cbind(iris, stats::setNames(as.data.frame(offset[, classes]), columns))
    task <- mlr3::as_task_classif(data, target = "Species")$set_col_roles(columns, "offset")
    learner <- mlr3::lrn("classif.strongnet", s = 0.05, tol = 1e-7, predict_type = "prob")
    x <- as.matrix(iris[1:4])
    direct <- strongnet(x, iris$Species, "multinomial", offset = offset, lambda = 0.05, tol = 1e-7)
    expected <- drop(predict(direct, x, type = "response", newoffset = offset))
    expect_close(learner$train(task)$predict(task)$prob, expected, 1e-5)
  }
})

test_that("a cross-validated learner is cv.strongnet(), and keeps a task's groups together", {
  need_mlr3()
  task <- mlr3::tsk("mtcars")$set_col_roles("carb", "group")
  learner <- mlr3::lrn("regr.cv_strongnet", s = "lambda.min", nfolds = 3, alpha = 0.5)
  x <- mtcars[task$feature_names]
  set.seed(1)
  learner$train(task)
  set.seed(1)
  cv <- cv.strongnet(x, mtcars$mpg, nfolds = 3, alpha = 0.5, cluster = mtcars$carb)
  expect_close(learner$predict_newdata(mtcars)$response, predict(cv, x, "lambda.min"), 1e-10)
  sizes <- abs(coef(cv, "lambda.min")[-1, 1]) * sapply(x, sd) * sqrt(31 / 32)
  expect_equal(learner$importance()[names(x)], sizes)
  expect_equal(learner$selected_features(), names(which(sizes > 0)))
})

test_that("a class or a level that the training rows lack does not stop a prediction", {
  need_mlr3()
  learner <- mlr3::lrn("classif.strongnet", s = 0.05, predict_type = "prob")
  shares <- learner$train(mlr3::tsk("iris"), 1:100)$predict(mlr3::tsk("iris"))$prob
  expect_equal(unname(shares[, "virginica"]), numeric(150))
  expect_gt(min(shares[1:50, "setosa"]), 0.5)
  task <- mlr3::as_task_regr(iris, target = "Sepal.Length")
  learner <- mlr3::lrn("regr.strongnet", s = 0.05, tol = 1e-8)$train(task, 1:100)
  direct <- strongnet(Sepal.Length ~ ., iris[1:100, ], lambda = 0.05, tol = 1e-8)
  predicted <- learner$predict(task)$response
  expect_close(predicted[1:100], predict(direct, iris[1:100, ]), 1e-6)
  expect_false(anyNA(predicted))
})

test_that("the learners pass mlr3's own checks", {
  need_mlr3()
  withr::local_package("mlr3")
  withr::local_package("checkmate")
  checks <- new.env(parent = globalenv())
  for (file in list.files(system.file("testthat", package = "mlr3"), full.names = TRUE)) {
    sys.source(file, checks)
  }
  learners <- list(
    mlr3::lrn("regr.strongnet", s = 0.01, impute = TRUE),
    mlr3::lrn("classif.cv_strongnet", nfolds = 3, nlambda = 10, impute = TRUE)
  )
  for (learner in learners) {
    checks$expect_learner(learner, check_man = FALSE)
    type <- utils::tail(learner$predict_types, 1)
    expect_true(allowing("still falling", checks$run_autotest(learner, predict_types = type)))
  }
})
