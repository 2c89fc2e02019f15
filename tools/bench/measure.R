# Measures of time and memory, and the record of where they were taken. They need Linux.

# The value of `--name=value` on the command line.
option <- function(name, default = NULL) {
  prefix <- paste0("--", name, "=")
  given <- Filter(function(argument) startsWith(argument, prefix), commandArgs(TRUE))
  if (length(given)) substring(given[1], nchar(prefix) + 1) else default
}

plain_arguments <- function() grep("^--", commandArgs(TRUE), value = TRUE, invert = TRUE)

# A result that has its own `seconds` was timed in another process.
timed <- function(code) {
  gc()
  start <- Sys.time()
  value <- code
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  list(value = value, seconds = c(if (is.list(value)) value[["seconds"]], seconds)[1])
}

# The most that a fresh process grows during `run(data, ...)`, the result included.
peak_mb <- function(run, data, ...) {
  file <- tempfile()
  on.exit(unlink(file))
  saveRDS(data, file, compress = FALSE)
  environment(run) <- globalenv()
  callr::r(args = list(run, file, ...), function(run, file, ...) {
    lapply(intersect(c("strongnet", "glmnet"), all.names(body(run))), loadNamespace)
    data <- readRDS(file)
    status <- function(field) {
      line <- grep(field, readLines("/proc/self/status"), value = TRUE)
      as.numeric(gsub("[^0-9]", "", line)) * 1024 / 1e6
    }
    gc()
    cat("5", file = "/proc/self/clear_refs")
    before <- status("VmRSS")
    run(data, ...)
    status("VmHWM") - before
  })
}

describe_machine <- function() {
  cpu <- readLines("/proc/cpuinfo")
  version <- function(package) paste(package, utils::packageDescription(package)$Version)
  paste0(
    sub(".*: ", "", grep("model name", cpu, value = TRUE)[1]),
    ", ",
    sum(startsWith(cpu, "processor")),
    " cores",
    if (any(grepl("hypervisor", cpu))) " of a virtual machine",
    if (any(grepl("avx512f", cpu))) ", with AVX-512",
    "; R ",
    getRversion(),
    ", ",
    sub(" \\(.*", "", system2("rustc", "--version", stdout = TRUE)),
    ", ",
    version("strongnet"),
    ", ",
    version("glmnet"),
    if (nzchar(system.file(package = "huge"))) paste(",", version("huge"))
  )
}

# Writes a table, if there is a `file`, under a comment that names the machine. Rows of an earlier
# table that were not measured again are kept.
save_results <- function(table, file = option("save")) {
  if (is.null(file)) {
    return(invisible())
  }
  is_double <- vapply(table, is.double, NA)
  table[is_double] <- lapply(table[is_double], signif, 4)
  if (file.exists(file)) {
    old <- read.csv(file, comment.char = "#")
    old[setdiff(names(table), names(old))] <- NA
    table[setdiff(names(old), names(table))] <- NA
    keys <- unique(c(old[[1]], table[[1]]))
    table <- rbind(old[!old[[1]] %in% table[[1]], ], table)
    table <- table[order(match(table[[1]], keys)), ]
  }
  dir.create(dirname(file), showWarnings = FALSE, recursive = TRUE)
  lines <- capture.output(write.csv(table, row.names = FALSE))
  writeLines(c(paste("#", describe_machine()), lines), file)
}
