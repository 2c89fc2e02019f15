# One pass over a matrix on disk, here or split among workers.

# Returns the `violations` and `strong` counts of each solution in `batch`, and the `most` groups
# of highest priority, best first.
survey_source <- function(x, spec, held, batch, most, resources) {
  count <- group_count(spec$group, x)
  workers <- if (isTRUE(resources$distribute)) min(future::nbrOfWorkers(), 100, count) else 1
  edges <- round(seq(0, count, length.out = workers + 1))
  shared <- c("weights", "centre", "standardize", "alpha", "ridge_scale", "joins_responses")
  per_column <- c("factors", "group", "lower", "upper")
  tasks <- lapply(seq_len(workers), function(k) {
    groups <- seq.int(edges[k] + 1, edges[k + 1])
    columns <- if (is.null(spec$group)) groups else columns_of(spec, groups)
    own <- if (workers == 1) spec else spec_on_columns(spec, columns)
    list(
      x = engine_source(if (workers == 1) x else x[, columns]),
      spec = c(own[intersect(c(shared, per_column), names(own))], batch),
      groups = groups,
      columns = columns,
      held = held[held > edges[k] & held <= edges[k + 1]],
      most = most
    )
  })
  blocks <- if (isTRUE(resources$distribute)) {
    on_workers(tasks, "survey_block", resources$threads)
  } else {
    lapply(tasks, survey_block, resources$threads)
  }
  gather <- function(name) lapply(blocks, `[[`, name)
  c(
    list(
      violations = Reduce(pmax, gather("violations")),
      strong = Reduce(`+`, gather("strong")),
      spread = max(unlist(gather("spread")))
    ),
    best_groups(unlist(gather("groups")), unlist(gather("priorities")), most)
  )
}

survey_block <- function(task, threads) {
  task$spec$is_held <- tabulate(task$held - task$groups[1] + 1L, length(task$groups))
  found <- naming_columns(task$columns, engine_value(engine_survey(task$x, task$spec, threads)))
  c(
    found[c("violations", "strong", "spread")],
    best_groups(task$groups, found$priorities, task$most)
  )
}

# A priority of 0 is that of a group that is excluded or constant.
best_groups <- function(groups, priorities, most) {
  most <- ceiling(min(most, sum(priorities > 0)))
  rank <- length(priorities) - most
  kept <- which(priorities >= if (rank > 0) sort(priorities, partial = rank)[rank] else 0)
  best <- utils::head(kept[order(priorities[kept], decreasing = TRUE)], most)
  list(groups = as.integer(groups[best]), priorities = priorities[best])
}
