# Fits matrices on disk, each in a fresh process, for the vignette on large data.
#
#   Rscript tools/bench/large.R [--save=FILE.csv]
#
# It writes 5.5 GB to the temporary folder.

suppressPackageStartupMessages(library(strongnet))
source("tools/bench/workloads.R")
source("tools/bench/measure.R")

# Returns the descriptor. `block(k)` gives the k-th of `blocks` runs of columns.
write_big <- function(name, rows, columns, blocks, block) {
  descriptor <- paste0(name, ".desc")
  bigmemory::filebacked.big.matrix(
    rows,
    columns,
    backingfile = name,
    descriptorfile = descriptor,
    backingpath = tempdir()
  )
  output <- file(file.path(tempdir(), name), "wb")
  on.exit(close(output))
  for (k in seq_len(blocks)) {
    writeBin(as.vector(block(k)), output)
  }
  file.path(tempdir(), descriptor)
}

# Independent variants with allele frequencies from 0.05 to 0.5, and 1% missing.
write_genotypes <- function(rows, columns) {
  prefix <- file.path(tempdir(), "genotypes")
  output <- file(paste0(prefix, ".bed"), "wb")
  on.exit(close(output))
  writeBin(as.raw(c(0x6c, 0x1b, 1)), output)
  for (f in runif(columns / 1000, 0.05, 0.5)) {
    code <- c(0.99 * f^2, 0.01, 0.99 * 2 * f * (1 - f), 0.99 * (1 - f)^2)
    # Every byte in proportion to its chance, so that drawing from them is quick.
    bytes <- rep(as.raw(0:255), round(2^16 * Reduce(kronecker, rep(list(code), 4))))
    writeBin(bytes[runif(250 * rows, 1, length(bytes) + 1)], output)
  }
  writeLines(sprintf("1 rs%d 0 %d A G", 1:columns, 1:columns), paste0(prefix, ".bim"))
  writeLines(sprintf("f s%d 0 0 0 -9", 1:rows), paste0(prefix, ".fam"))
  paste0(prefix, ".bed")
}

measure <- function(case, file, y, lambda = NULL, reps = 1) {
  row <- callr::r(args = list(file, y, lambda, reps), function(file, y, lambda, reps) {
    seconds <- function(code) system.time(code)[["elapsed"]]
    x <- strongnet::file_matrix(file)
    times <- numeric(reps)
    for (k in seq_len(reps)) {
      times[k] <- seconds(fit <- strongnet::strongnet(x, y, lambda = lambda, threads = 2))
    }
    peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
    pass <- function(count) {
      ones <- rep(1, count)
      batch <- list(residuals = rnorm(nrow(x) * count), l1 = ones, units = ones, thresholds = ones)
      spec <- strongnet:::fit_spec(strongnet:::restore_model(fit, x, y))
      seconds(strongnet:::survey_source(x, spec, integer(), batch, 1000, list(threads = 2L)))
    }
    data.frame(
      file_mb = file.size(x$parts[[1]]$path) / 1e6,
      lambdas = length(fit$lambda),
      active = max(fit$df),
      passes = fit$file_passes,
      seconds = median(times),
      peak_mb = as.numeric(gsub("[^0-9]", "", peak)) * 1024 / 1e6,
      kkt = max(strongnet::check_kkt(fit, x, y)),
      pass_1_s = pass(1),
      pass_20_s = pass(20)
    )
  })
  print(row)
  cbind(case, row, glmnet_s = NA)
}

respond <- function(file, count) noisy(signal(as.matrix(file_matrix(file)[, 1:count]), count), 3)

table1 <- workload("table1_rho50")
peer <- replicate(3, timed(glmnet::glmnet(table1$x, table1$y)), simplify = FALSE)
file <- write_big("table1", 200, 100000, 1, function(k) table1$x)
results <- measure("table1_rho50, 200 x 100,000", file, table1$y, peer[[1]]$value$lambda, 3)
results$glmnet_s <- median(vapply(peer, `[[`, 1, "seconds"))

shared <- rnorm(1000)
file <- write_big("wide", 1000, 520000, 52, function(k) runif(1e7, -1.5, 1.5) + 0.5 * shared)
results <- rbind(results, measure("doubles, 1,000 x 520,000", file, respond(file, 30)))
unlink(file.path(tempdir(), "wide"))

file <- write_genotypes(5000, 1e6)
results <- rbind(results, measure("genotypes, 5,000 x 1,000,000", file, respond(file, 100)))

print(results, digits = 3, row.names = FALSE)
save_results(results)
stopifnot(results$kkt <= 1e-4)
