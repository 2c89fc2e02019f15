test_that("the checkpoints of every release resume", {
  files <- list.files(test_path("fixtures"), "^checkpoints-", full.names = TRUE)
  expect_gt(length(files), 0)
  for (saved in lapply(files, readRDS)) {
    for (name in names(saved$calls)) {
      arguments <- c(list(x = file_matrix(saved$x), nlambda = 20), saved$calls[[name]])
      if (isTRUE(arguments$family %in% c("quasipoisson", "strong_huber"))) {
        arguments$family <- get(arguments$family)
      }
      file <- withr::local_tempfile()
      writeBin(saved$checkpoints[[name]]$bytes, file)
      # The second call resumes from what the first has saved.
      for (again in 1:2) {
        fit <- expect_informed(fit_with(arguments, checkpoint = file), "Resuming")
        expect_equal(
          fit[c("lambda", "dev.ratio")],
          saved$checkpoints[[name]]$whole,
          tolerance = 1e-4
        )
      }
      expect_lte(max(check_kkt(fit, saved$x, arguments$y, offset = arguments$offset)), 1e-4)
    }
  }
})

test_that("a checkpoint serves only a problem that its solutions solve", {
  need("MASS")
  own <- function(theta) modifyList(MASS::negative.binomial(theta), list(family = "mine"))
  data <- c(simulate("poisson", 60, 10), nlambda = 8, list(validation = 1:10))
  data[c("x", "family")] <- list(file_matrix(data$x), own(1))
  file <- withr::local_tempfile()
  resume <- function(...) {
    changes <- list(...)
    suppressMessages(fit_with(replace(data, names(changes), changes), checkpoint = file))
  }
  first <- resume()
  changes <- list(
    list(family = own(50)),
    list(y = replace(data$y, 3, 40)),
    list(offset = 1:60 / 100),
    list(validation = NULL),
    list(nlambda = 9),
    list(lambda.min.ratio = 0.1),
    list(lambda = first$lambda * 0.99),
    list(tol = 1e-13),
    list(group = rep(1:5, 2)),
    list(x = data$x[, 1:3]),
    list(y = data$y %% 3, family = "multinomial")
  )
  for (change in changes) {
    expect_refused(do.call(resume, change), "To start afresh")
  }
  expect_equal(resume(family = MASS::negative.binomial(1), screen = "strong")$beta, first$beta)
})

test_that("a column that a checkpoint's fit left out is checked when it is let in", {
  data <- c(simulate(n = 60, p = 40), nlambda = 30)
  whole <- fit_with(data)
  late <- which(whole$beta[, 25] != 0 & Matrix::rowSums(whole$beta[, 1:15] != 0) == 0)
  expect_gt(length(late), 0)
  file <- withr::local_tempfile()
  on_disk <- c(modifyList(data, list(x = file_matrix(data$x))), checkpoint = file)
  fit_with(on_disk, exclude = late, dfmax = 1)
  fit <- suppressMessages(fit_with(on_disk))
  expect_certified(fit, data)
  expect_true(all(fit$beta[late, 25] != 0))
})
