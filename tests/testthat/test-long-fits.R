for (family in all_families) {
  test_that(paste("a validation set is left out, scored and obeyed, for", family), {
    data <- c(simulate(family, 90, 300), nlambda = 40, tol = 1e-7)
    data$weights <- runif(90)
    held <- seq(1, 90, by = 3)
    fit <- fit_with(data, validation = held, validation.patience = 3)
    whole <- fit_with(data, weights = replace(data$weights, held, 0), lambda = fit$lambda)
    expect_equal(fit$dev.ratio, whole$dev.ratio, tolerance = 1e-5)
    test <- assess.strongnet(fit, data$x[held, ], take_rows(data$y, held), data$weights[held])
    expected <- as.vector(if (family == "mgaussian") test$mse else test$deviance %||% test$mse)
    expect_equal(fit$validation$deviance, expected / if (family == "cox") 30 else 1)
    expect_equal(fit$stop_reason, "validation")
    expect_equal(fit$validation$lambda.min, fit$lambda[which.min(expected)])
    expect_equal(length(fit$lambda), which.min(expected) + 3)
    expect_lt(max(check_kkt(fit, data$x, data$y, data$weights)), 1e-7)
    on_disk <- fit_with(
      data,
      x = file_matrix(data$x),
      validation = 1:90 %in% held,
      validation.patience = 3,
      memory = 9 * 90 * 150
    )
    expect_equal(on_disk$validation, fit$validation, tolerance = 1e-5)
  })
}

test_that("validation rows are scored with their offsets, also in a tall fit", {
  set.seed(1)
  x <- matrix(rnorm(4000), 400, dimnames = list(paste0("r", 1:400), NULL))
  offset <- rnorm(400)
  y <- x[, 1] + offset + rnorm(400)
  fit <- strongnet(x, y, offset = offset, validation = paste0("r", 1:99), validation.patience = Inf)
  errors <- (predict(fit, x[1:99, ], newoffset = offset[1:99]) - y[1:99])^2
  expect_equal(fit$validation$deviance, unname(colMeans(errors)))
  expect_equal(fit$lambda, strongnet(x[-(1:99), ], y[-(1:99)], offset = offset[-(1:99)])$lambda)
  high <- strongnet(x, y, validation = 1:99, lambda = c(20:10, 0.5, 0.1))
  expect_length(high$lambda, 13)
  gaps <- replace(y, 1:9, NA)
  on_disk <- suppressMessages(strongnet(file_matrix(x), gaps, validation = 1:99))
  expect_equal(on_disk$validation, strongnet(x[-(1:9), ], y[-(1:9)], validation = 1:90)$validation)
})

test_that("a bad validation set is refused", {
  data <- simulate(n = 30, p = 5)
  expect_refused(fit_with(data, validation = 31), "does not have among its rows")
  expect_refused(fit_with(data, validation = "a"), "does not have among its rows")
  expect_refused(fit_with(data, validation = 1.2), "does not have among its rows")
  expect_refused(fit_with(data, validation = c(1, 1)), "repeats a row")
  expect_refused(fit_with(data, validation = c(TRUE, FALSE)), "one entry for each")
  expect_refused(fit_with(data, validation = c(1, NA)), "missing value")
  expect_refused(fit_with(data, validation = data[c("x", "y")]), "must be a vector")
  expect_refused(fit_with(data, validation = 1:30), "leaves no row")
  expect_refused(fit_with(data, validation = logical(30)), "selects no row")
  expect_refused(fit_with(data, validation = 1, validation.patience = 0), "validation.patience")
  expect_refused(cv.strongnet(data$x, data$y, validation = 1:5), "only `strongnet()`")
})

test_that("a fit that is broken off after any pass resumes to the same result", {
  data <- c(simulate("multinomial", 60, 1500), nlambda = 30, lambda.min.ratio = 0.05)
  data[c("x", "memory")] <- list(file_matrix(write_big(data$x)), 9 * 60 * 200)
  whole <- fit_with(data)
  expect_gt(whole$file_passes, 3)
  fields <- setdiff(names(whole), "call")
  for (passes in 1:3) {
    file <- withr::local_tempfile()
    spec <- fit_spec(read_model(do.call(strongnet_frame, data), environment()))
    design <- engine_design(data$x, spec, list(memory = data$memory, checkpoint = file))
    save <- design$save
    count <- 0
    design$save <- function(progress) {
      save(progress)
      if ((count <<- count + 1) == passes) stop("broken off")
    }
    expect_error(engine_value(engine_fit(design, list(spec), 1L, NULL, NULL)), "broken off")
    resumed <- expect_informed(fit_with(data, checkpoint = file), "Resuming")
    expect_identical(resumed[fields], whole[fields])
  }
  expect_identical(suppressMessages(fit_with(data, checkpoint = file))[fields], whole[fields])
})

test_that("a checkpoint lets a path go further, and serves no other fit", {
  data <- c(simulate(n = 60, p = 800), tol = 1e-8)
  data$x <- file_matrix(data$x)
  file <- withr::local_tempfile()
  resume <- function(...) suppressMessages(fit_with(data, checkpoint = file, ...))
  expect_equal(resume(dfmax = 5)$stop_reason, "dfmax")
  expect_warned(resume(memory = 9 * 60 * 30), "`memory`")
  expect_equal(resume()$beta, fit_with(data)$beta, tolerance = 1e-5)
  expect_equal(resume(dfmax = 5)$lambda, fit_with(data, dfmax = 5)$lambda)
  expect_equal(
    expect_warned(resume(pmax = 9), "pmax")$df,
    suppressWarnings(fit_with(data, pmax = 9))$df
  )
  before <- tools::md5sum(file)
  expect_refused(resume(alpha = 0.5), "other data, other arguments")
  expect_refused(resume(y = rev(data$y)), "other data, other arguments")
  expect_refused(strongnet(data$x[, 800:1], data$y, tol = 1e-8, checkpoint = file), "other data")
  expect_equal(tools::md5sum(file), before)
  contents <- readRDS(file)
  contents$progress <- contents$progress[1:50]
  saveRDS(contents, file)
  expect_refused(resume(), "damaged")
  writeLines("notes", file)
  expect_refused(resume(), "not a checkpoint")
  expect_refused(resume(x = as.matrix(data$x)), "for an `x` on disk")
  expect_refused(fit_with(data, checkpoint = file.path(file, "a", "b")), "folder that exists")
})
