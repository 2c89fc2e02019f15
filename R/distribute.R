# A pass over a matrix on disk, here or on the workers of `future::plan()`; and folds on those.

read_distribute <- function(distribute) {
  if (check_flag(distribute, "distribute") && !requireNamespace("future", quietly = TRUE)) {
    abort("`distribute = TRUE` needs the package future.")
  }
  as.logical(distribute)
}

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

distribute_folds <- function(x, specs, resources, report) {
  if (is_source(x)) {
    x$parts <- lapply(x$parts, function(part) part[setdiff(names(part), c("variants", "owner"))])
    x <- new_source(x$parts, x$all_rows, x$rows)
  }
  tasks <- lapply(specs, function(spec) list(x = x, spec = spec, memory = resources$memory))
  on_workers(tasks, "solve_fold", resources$threads, report)
}

solve_fold <- function(task, threads) {
  solve_paths(task$x, list(task$spec), list(threads = threads, memory = task$memory))[[1]]
}

# A worker takes the cores that future allots it. Its errors come back as values, so that whatever
# else goes wrong is the loss of the worker.
run_task <- function(name, task) {
  threads <- thread_count(min(future::availableCores(), thread_count()))
  tryCatch(
    list(value = get(name, asNamespace("strongnet"))(task, threads)),
    strongnet_error = function(e) list(error = conditionMessage(e))
  )
}

# Calls the function `name` on each task. A lost task is sent once more, and then done here.
on_workers <- function(tasks, name, threads, report = NULL) {
  lost <- function(condition) list(lost = conditionMessage(condition))
  send <- function(task) {
    call <- bquote(utils::getFromNamespace("run_task", "strongnet")(.(name), task))
    tryCatch(error = lost, {
      future::future(call, substitute = FALSE, globals = list(task = task), seed = NULL)
    })
  }
  receive <- function(sent) {
    if (inherits(sent, "Future")) tryCatch(future::value(sent), error = lost) else sent
  }
  sent <- lapply(tasks, send)
  results <- lapply(seq_along(tasks), function(k) {
    if (!is.null(report)) {
      on.exit(report(k / length(tasks)))
    }
    receive(sent[[k]])
  })
  is_lost <- vapply(results, function(result) !is.null(result$lost), NA)
  if (any(is_lost)) {
    warn("A worker failed, and its work is done again. future said: ", results[is_lost][[1]]$lost)
    results[is_lost] <- lapply(lapply(tasks[is_lost], send), receive)
  }
  Map(results, tasks, f = function(result, task) {
    if (is.null(result$lost)) {
      engine_value(result)
    } else {
      get(name, asNamespace("strongnet"))(task, threads)
    }
  })
}
