# A folder that stands in for Linux's /proc and /sys, with these files.
system_folder <- function(files, frame = parent.frame()) {
  root <- withr::local_tempfile(.local_envir = frame)
  for (name in names(files)) {
    dir.create(dirname(file.path(root, name)), showWarnings = FALSE, recursive = TRUE)
    writeLines(files[[name]], file.path(root, name))
  }
  root
}

system_rooms <- function(root) vapply(memory_limits(0, root)[-1], `[[`, 1, "room")

test_that("the limits of a process, its cgroups and the computer are read", {
  files <- list(
    "proc/self/status" = c("VmSize:\t 1000 kB", "VmData:\t 500 kB", "RssAnon:\t 100 kB"),
    "proc/self/limits" = c("Max data size  unlimited  9  bytes", "Max address space  5024000  6"),
    "proc/meminfo" = c("MemTotal:  9000 kB", "SwapTotal:  1100 kB"),
    "proc/self/cgroup" = "0::/job/step",
    "sys/fs/cgroup/job/memory.max" = "2000000",
    "sys/fs/cgroup/job/step/memory.max" = "max"
  )
  expect_equal(system_rooms(system_folder(files)), c(4e6, Inf, 3024000, 10240000))
  expect_equal(memory_limits(0, system_folder(files), live = 2400)[[2]]$room, 4.1e6)
  files[["proc/self/cgroup"]] <- c("5:cpu:/job", "4:memory:/outside")
  files[["sys/fs/cgroup/memory/memory.limit_in_bytes"]] <- "1000000"
  expect_equal(system_rooms(system_folder(files))[3], 2024000)
  expect_equal(expect_silent(system_rooms(system_folder(list()))), rep(Inf, 4))
})

test_that("components are those that the engine finds", {
  s <- cor(mtcars)
  fit <- strong_glasso(S = s, lambda = c(0.95, 0.85, 0.75, 0.3))
  sizes <- lapply(fit$lambda, component_sizes, list(covariance = s, size = 11))
  expect_equal(lengths(sizes), fit$screening$components)
  expect_equal(vapply(sizes, sum, 1), rep(11, 4))
})

# What each task gives in a fresh R, once `restrict()` has left it 600 MB.
limited_outcomes <- function(restrict) {
  need("callr")
  environment(restrict) <- globalenv()
  callr::r(args = list(restrict), function(restrict) {
    library(strongnet)
    set.seed(1)
    x <- matrix(rnorm(10 * 10000), 10)
    labels <- function(count) factor(paste0("a", seq_len(count)))
    crossed <- data.frame(y = rnorm(400), a = labels(400), b = labels(400), c = labels(400))
    tall <- as.data.frame(matrix(rnorm(3e4 * 30), 3e4))
    restrict()
    attempt <- function(code) tryCatch(class(code)[1], strongnet_error = conditionMessage)
    c(
      graph = attempt(strong_glasso(x)),
      ranks = attempt(strong_glasso(x[, 1:4000], correlation = "kendall", stars = TRUE)),
      formula = attempt(strongnet(y ~ a * b * c, crossed)),
      dense = attempt(cv.strongnet(V1 ~ .^3, tall)),
      dummies = attempt(strong_makeX(data.frame(id = labels(2e4)))),
      sparse = attempt(strong_makeX(data.frame(id = labels(2e4)), sparse = TRUE)),
      small = attempt(strong_glasso(x[, 1:2000], lambda = 1, threads = 1))
    )
  })
}

expect_refusals <- function(outcomes, limit) {
  testthat::expect_match(outcomes[1:5], paste0("needs at least .* of memory, but .*", limit))
  testthat::expect_match(outcomes[["graph"]], "10000 variables of `x`")
  testthat::expect_match(outcomes[["formula"]], "`data` .* widest term is `a:b:c`")
  testthat::expect_match(outcomes[["dummies"]], "`train` .* 3.2 GB .* `sparse = TRUE`")
  testthat::expect_equal(unname(outcomes[6:7]), c("dgCMatrix", "strong_glasso"))
}

test_that("what cannot fit in R's heap is refused, and what can is not", {
  expect_refusals(limited_outcomes(function() mem.maxVSize(600)), "mem.maxVSize")
})

test_that("what cannot fit in the address space is refused, and what can is not", {
  skip_if_not(Sys.info()[["sysname"]] == "Linux" && nzchar(Sys.which("prlimit")))
  outcomes <- limited_outcomes(function() {
    status <- grep("VmSize", readLines("/proc/self/status"), value = TRUE)
    bytes <- 1024 * as.numeric(gsub("[^0-9]", "", status)) + 6e8
    system2("prlimit", c("--pid", Sys.getpid(), sprintf("--as=%.0f:", bytes)))
  })
  expect_refusals(outcomes, "ulimit -v")
})

test_that("a small task is not checked, whatever the engine reserves", {
  old <- mem.maxVSize()
  withr::defer(mem.maxVSize(old))
  mem.maxVSize(1e6)
  expect_null(exceeded_limit(memory_need(1e15, resident = 1e6)))
  expect_equal(exceeded_limit(memory_need(1e15))$kind, "heap")
})

test_that("a dot that expands to too many terms is refused before it is expanded", {
  data <- data.frame(matrix(0, 2, 12000))
  for (formula in c(X1 ~ .^2, X1 ~ X2 + (. - X3)^3, X1 ~ . * .)) {
    expect_refused(strongnet(formula, data), "`.` expands to")
  }
  for (term in expression(.^2, (. - X3)^3, . * ., .:.:., X2 * (. + X3), .:(X2 + X3))) {
    count <- length(labels(terms(eval(call("~", quote(X1), term)), data = data[1:12])))
    expect_lte(least_terms(term, 11), count)
  }
})
