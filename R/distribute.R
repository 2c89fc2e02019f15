# Work on the workers of `future::plan()`: the blocks of a pass, or whole folds.

read_distribute <- function(distribute) {
  if (check_flag(distribute, "distribute") && !requireNamespace("future", quietly = TRUE)) {
    abort("`distribute = TRUE` needs the package future.")
  }
  as.logical(distribute)
}

distribute_folds <- function(x, specs, resources, report) {
  if (is_source(x)) {
    x$parts <- lapply(x$parts, function(part) part[setdiff(names(part), c("variants", "owner"))])
    x <- new_source(x$parts, x$all_rows, x$rows)
  }
  tasks <- lapply(specs, function(spec) {
    list(x = x_of_spec(spec, x), spec = replace(spec, "make_x", NULL), memory = resources$memory)
  })
  on_workers(tasks, "solve_fold", resources$threads, report, family_needs(specs[[1]]$family_object))
}

# A function takes its own environment to a worker, but not the global one. Returns the `globals`
# and attached `packages` that the functions of a family object use, directly or through others.
family_needs <- function(family) {
  found <- lapply(unname(Filter(is.function, unclass(family))), function(fun) {
    place <- list2env(list(.family_function = fun), parent = baseenv())
    blaming(
      "Finding the variables of `family`",
      future::getGlobalsAndPackages(as.name(".family_function"), place, maxSize = Inf)
    )
  })
  names <- unique(unlist(lapply(found, function(each) names(each$globals))))
  names <- Filter(function(name) exists(name, globalenv()), as.character(names))
  list(
    globals = mget(names, globalenv(), inherits = TRUE),
    packages = unique(unlist(lapply(found, `[[`, "packages")))
  )
}

solve_fold <- function(task, threads) {
  solve_paths(task$x, list(task$spec), list(threads = threads, memory = task$memory))[[1]]
}

# The function that the engine calls for each pass. A worker takes a run of the groups.
distributed_pass <- function(files, spec, threads) {
  spec <- Filter(Negate(is.function), spec[!names(spec) %in% c("family_object", "validation")])
  function(request) {
    workers <- min(future::nbrOfWorkers(), 100, request$groups)
    edges <- round(seq(0, request$groups, length.out = workers + 1))
    tasks <- lapply(seq_len(workers), function(k) {
      list(x = files, spec = spec, request = c(request, from = edges[k], to = edges[k + 1]))
    })
    on_workers(tasks, "pass_part", threads)
  }
}

pass_part <- function(task, threads) {
  engine_value(engine_pass(task$x, task$spec, task$request, threads))
}

# What a worker must know to take its share of a machine, when `count` tasks are sent. Only a
# cluster says where its workers are, in `hosts`.
describe_crowd <- function(count, threads) {
  workers <- formals(future::plan("next"))$workers
  hosts <- if (inherits(workers, "cluster")) unlist(lapply(workers, `[[`, "host")) else workers
  list(
    machine = Sys.info()[["nodename"]],
    threads = threads,
    size = min(count, future::nbrOfWorkers()),
    hosts = if (is.character(hosts)) as.vector(hosts)
  )
}

# A worker's share of the `cores` on its `machine`. Elsewhere than beside the caller, a worker that
# is not in a cluster is a scheduler's job, whose cores are its own.
worker_threads <- function(crowd, machine, cores) {
  is_local <- machine == crowd$machine
  sharers <- if (machine %in% crowd$hosts && !is_local) {
    sum(crowd$hosts == machine)
  } else if (length(crowd$hosts)) {
    # A host may be listed under another name than its own, so assume the most crowded.
    hosts <- replace(crowd$hosts, crowd$hosts %in% c("localhost", "127.0.0.1"), crowd$machine)
    max(table(hosts))
  } else if (is_local) {
    crowd$size
  } else {
    1
  }
  max(min(cores, if (is_local) crowd$threads) %/% min(sharers, crowd$size), 1)
}

# Its errors come back as values, so that whatever else goes wrong is the loss of the worker.
run_task <- function(name, task, crowd) {
  # future may set `mc.cores` to 1 in a worker, to forbid further processes. Threads are not those.
  limits <- future::availableCores(which = "all")
  cores <- min(limits[!startsWith(names(limits), "mc.cores")], thread_count())
  threads <- thread_count(worker_threads(crowd, Sys.info()[["nodename"]], cores))
  tryCatch(
    list(value = get(name, asNamespace("strongnet"))(task, threads)),
    strongnet_error = function(e) list(error = conditionMessage(e))
  )
}

# Calls the function `name` on each task. A lost task is sent once more, and then done here.
on_workers <- function(tasks, name, threads, report = NULL, needs = NULL) {
  crowd <- describe_crowd(length(tasks), threads)
  lost <- function(e) if (is_time_limit(e)) stop(e) else list(lost = conditionMessage(e))
  send <- function(task) {
    # The task's name must not be that of a variable which the family needs.
    call <- bquote(utils::getFromNamespace("run_task", "strongnet")(
      .(name),
      .strongnet_task,
      .(crowd)
    ))
    globals <- c(list(.strongnet_task = task), needs$globals)
    tryCatch(error = lost, {
      future::future(
        call,
        substitute = FALSE,
        globals = globals,
        packages = needs$packages,
        seed = NULL
      )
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
    warn(
      "A worker failed, so its share of the work is being done again. The future package ",
      "reported: ",
      results[is_lost][[1]]$lost
    )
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
