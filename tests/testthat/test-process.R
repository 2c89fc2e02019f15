test_that("an interrupt stops a fit and a CV, and leaves R usable", {
  need("callr")
  skip_on_os("windows")
  session <- callr::r_session$new()
  withr::defer(session$kill())
  session$run(function() {
    set.seed(1)
    assign("x", matrix(rnorm(2000 * 4000), 2000), globalenv())
    loadNamespace("strongnet")
    NULL
  })
  for (name in c("strongnet", "cv.strongnet")) {
    started <- withr::local_tempfile()
    # Left alone this would run for hours, so any reply at all shows that it stopped.
    session$call(
      function(name, started) {
        x <- get("x", globalenv())
        file.create(started)
        fit <- getExportedValue("strongnet", name)
        tryCatch(
          fit(x, rep(0:1, 1000), family = "binomial", lambda = 0.02 * 0.99995^(1:1e5), threads = 2),
          interrupt = function(condition) "interrupted"
        )
      },
      list(name, started)
    )
    while (!file.exists(started) && session$is_alive()) {
      Sys.sleep(0.05)
    }
    Sys.sleep(1)
    session$interrupt()
    expect_equal(session$poll_process(30000), "ready")
    expect_equal(session$read()$result, "interrupted")
  }
  expect_lte(session$run(function() max(strongnet::strongnet(mtcars[-1], mtcars$mpg)$kkt)), 1e-4)
})

test_that("mclapply works after a threaded fit", {
  skip_on_os("windows")
  data <- c(simulate(n = 100, p = 20000), nlambda = 10, threads = 2)
  fit <- fit_with(data)
  forked <- parallel::mclapply(
    1:2,
    function(k) list(fit_with(data)$beta, thread_count(2)),
    mc.cores = 2
  )
  expect_equal(forked, rep(list(list(fit$beta, 1L)), 2))
})

test_that("threads follow the option, and R CMD check's limit", {
  withr::local_options(strongnet.threads = 7)
  withr::local_envvar(`_R_CHECK_PACKAGE_NAME_` = NA, `_R_CHECK_LIMIT_CORES_` = NA)
  expect_equal(thread_count(), 7)
  withr::local_envvar(`_R_CHECK_LIMIT_CORES_` = "TRUE")
  expect_equal(thread_count(), 2)
})

test_that("default names behave as ordinary strings", {
  names <- engine_numbered_names(12L)
  expect_identical(serialize(names, NULL), serialize(paste0("V", 1:12), NULL))
  changed <- engine_numbered_names(3L)
  changed[2] <- "b"
  expect_identical(changed, c("V1", "b", "V3"))
})

# Calls each of the functions that `setup()` returns in a fresh R, with each `spare_mb` of memory.
# The limit is set from here, as a process that is at its limit may be unable to start prlimit.
outcomes_with_spare_memory <- function(setup, spare_mb) {
  need("callr")
  testthat::skip_if_not(Sys.info()[["sysname"]] == "Linux" && nzchar(Sys.which("prlimit")))
  session <- callr::r_session$new()
  withr::defer(session$kill())
  pid <- session$get_pid()
  limit <- function(bytes) {
    stopifnot(system2("prlimit", c("--pid", pid, paste0("--as=", bytes, ":"))) == 0)
  }
  environment(setup) <- globalenv()
  count <- session$run(function(setup) length(assign("tasks", setup(), globalenv())), list(setup))
  outcome <- function(task, spare) {
    limit("unlimited")
    session$run(gc)
    status <- grep("VmSize", readLines(file.path("/proc", pid, "status")), value = TRUE)
    limit(sprintf("%.0f", 1024 * as.numeric(gsub("[^0-9]", "", status)) + 1e6 * spare))
    attempt <- function(task) {
      tryCatch(class(get("tasks", globalenv())[[task]]())[1], error = conditionMessage)
    }
    session$run(attempt, list(task))
  }
  outer(seq_len(count), spare_mb, Vectorize(outcome))
}

test_that("running out of memory is an R error, and R goes on", {
  setup <- function() {
    set.seed(1)
    x <- matrix(rnorm(40 * 100000), 40)
    fit <- function(...) strongnet::strongnet(x, x[, 1], alpha = 0, threads = 1, ...)
    fit(nlambda = 2)
    list(function() fit(nlambda = 1000, control = list(fdev = 0)), function() fit(nlambda = 2))
  }
  outcomes <- outcomes_with_spare_memory(setup, c(30, 90, 110, 140, 200))
  expect_match(outcomes[1, ], "Out of memory|cannot allocate")
  expect_equal(outcomes[2, 5], "strongnet")
})

test_that("running out of memory in prediction and evaluation is an R error too", {
  setup <- function() {
    set.seed(1)
    n <- 1e6
    x <- matrix(rnorm(2 * n), n)
    y <- survival::Surv(seq_len(n), rep(1, n))
    fit <- strongnet::strongnet(x[1:50, ], x[1:50, 1], nlambda = 5)
    list(
      function() predict(fit, x),
      function() strongnet::strong_coxnet.deviance(x[, 1], y),
      function() strongnet::strong_coxgrad(x[, 1], y, diag.hessian = TRUE)
    )
  }
  outcomes <- outcomes_with_spare_memory(setup, c(20, 60, 100, 150, 250, 1e5))
  expect_match(outcomes[, 1], "Out of memory|cannot allocate")
  expect_equal(outcomes[, 6], c("matrix", "numeric", "numeric"))
})

test_that("a time limit is R's ordinary error, wherever it falls", {
  data <- simulate("binomial", 300, 600)
  # Left alone, each of these would run for minutes.
  lambda <- 0.05 * 0.99995^(1:1e5)
  tasks <- list(
    function() fit_with(data, lambda = lambda),
    function() fit_with(data, lambda = lambda, family = quasibinomial()),
    function() capture.output(fit_with(data, lambda = lambda, trace.it = 1)),
    function() fit_with(data, x = file_matrix(data$x), lambda = lambda),
    function() do.call(cv.strongnet, c(data, list(lambda = lambda))),
    function() strong_glasso(data$x, lambda = 4 * lambda)
  )
  # R's compiler swallows an error that falls while it runs.
  level <- compiler::enableJIT(0)
  withr::defer(compiler::enableJIT(level))
  withr::defer(setTimeLimit())
  for (task in tasks) {
    setTimeLimit(elapsed = 0.3, transient = TRUE)
    expect_error(task(), "elapsed time limit")
  }
})
