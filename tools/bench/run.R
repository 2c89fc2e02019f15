# Times other penalties and further data beside the fastest peer, and checks each answer in plain R.
#
#   Rscript tools/bench/run.R [--reps=3] [--save=FILE.csv] [--quick] [workload ...]
#
# Run it from the top of the repository, with strongnet installed and the machine otherwise
# idle. A name may be a prefix. `--quick` leaves out the KKT checks.

suppressPackageStartupMessages(library(strongnet))
source("tests/testthat/helper-kkt.R")
source("tests/testthat/helper-graph.R")
source("tools/bench/workloads.R")
source("tools/bench/contests.R")
source("tools/bench/measure.R")

prefixes <- plain_arguments()
is_chosen <- function(name) length(prefixes) == 0 || any(startsWith(name, prefixes))
chosen <- Filter(is_chosen, contest_names())
if (length(chosen) == 0) {
  stop("The workloads are: ", toString(contest_names()))
}

# A contest is not repeated once it has had this long for every three `reps`.
enough_seconds <- 4

run_contest <- function(name, reps, is_quick) {
  contest <- make_contest(name)
  peer <- timed(contest$peer(contest$data))
  contest$data$lambda <- peer$value$lambda
  times <- matrix(NA, reps, 3)
  times[1, 1] <- peer$seconds
  for (rep in seq_len(reps)) {
    if (rep > 1) {
      times[rep, 1] <- timed(contest$peer(contest$data))$seconds
    }
    for (threads in 1:2) {
      own <- timed(contest$own(contest$data, threads))
      times[rep, 1 + threads] <- own$seconds
    }
    if (sum(times, na.rm = TRUE) > enough_seconds * reps / 3) {
      break
    }
  }
  times <- apply(times, 2, median, na.rm = TRUE)
  row <- data.frame(
    workload = name,
    peer = contest$peer_name,
    peer_s = times[1],
    one_s = times[2],
    two_s = times[3],
    ratio_one = times[1] / times[2],
    ratio_two = times[1] / times[3]
  )
  if (is_quick) {
    return(row)
  }
  row$peer_kkt <- contest$kkt(contest$data, peer$value)
  row$kkt <- contest$kkt(contest$data, own$value)
  row
}

options(width = 200)
results <- do.call(
  rbind,
  lapply(chosen, function(name) {
    row <- tryCatch(
      run_contest(name, as.integer(option("reps", 3)), "--quick" %in% commandArgs(TRUE)),
      unavailable = function(condition) message(name, " is skipped: ", conditionMessage(condition))
    )
    if (!is.null(row)) {
      message(name, ": ", format(row$ratio_two, digits = 3), " times the peer")
      save_results(row)
    }
    row
  })
)
print(results, digits = 3, row.names = FALSE)
if (any(results$kkt > 1e-4)) {
  stop("A solution of strongnet's is not within 1e-4.")
}
