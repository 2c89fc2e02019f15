# What a graphical lasso takes, counted in matrices of the size of S. The counts are the most that
# are alive at once, rounded down from measurements.

# Computing S, and the least that the engine needs with it.
check_graph_input_memory <- function(x, covariance, settings, has_weights, has_stars) {
  size <- NCOL(x %||% covariance)
  square <- 8 * size^2
  data <- if (is.null(x)) 0 else 8 * NROW(x) * size
  computing <- if (is.null(x)) {
    1
  } else if (!is.null(settings$estimator)) {
    5
  } else if (settings$standardize) {
    4
  } else {
    2
  }
  squares <- max(computing + (has_stars && !is.null(x)), if (has_weights) 5)
  heap <- data + max(squares * square, data / 2)
  solving <- data + (1 + has_weights) * square + engine_reserve(size^2 / 8)
  check_memory(
    memory_need(heap, address = max(heap, solving)),
    graph_subject(size, if (is.null(x)) "S" else "x"),
    if (data > square) "Use fewer rows, or pass their covariances as `S`." else graph_advice
  )
}

graph_advice <- "Memory grows as the square of the number of variables, so use fewer of them."

graph_subject <- function(size, name) {
  sentence("A graph of the ", size, " variables of `", name, "`")
}

# The engine holds the fitted covariance of each component at three lambdas in a row, and an inverse
# for one component. The components are found only if a single one would not fit.
check_graph_path_memory <- function(spec, lambda, name) {
  last <- utils::tail(lambda, 3)
  need <- function(entries) {
    memory_need(0, 8 * entries, 8 * entries + engine_reserve(spec$size^2 / 8))
  }
  if (8 * spec$size^2 < 1e6 || is.null(exceeded_limit(need((length(last) + 1) * spec$size^2)))) {
    return(invisible())
  }
  sizes <- lapply(last, component_sizes, spec = spec)
  largest <- max(sizes[[length(last)]])
  entries <- vapply(sizes, function(sizes) sum(sizes^2), 1)
  check_memory(
    need(sum(entries[-length(last)]) + max(entries[length(last)], 2 * largest^2)),
    sentence(
      graph_subject(spec$size, name),
      ", of which ",
      largest,
      " are connected at lambda = ",
      brief(min(lambda)),
      ","
    ),
    path_advice
  )
}

path_advice <- "Use fewer variables, or end the path sooner by `lambda.min.ratio` or `lambda`."

# A dense solution takes up to two more matrices, which cannot be known before it is found.
explaining_graph_memory <- function(spec, name, code) {
  withCallingHandlers(code, strongnet_error = function(e) {
    if (startsWith(conditionMessage(e), "Out of memory")) {
      subject <- graph_subject(spec$size, name)
      abort(conditionMessage(e), " ", subject, " became too dense to fit. ", path_advice)
    }
  })
}

# The sizes of the connected components of |S| > lambda * weights, by breadth-first search.
component_sizes <- function(lambda, spec) {
  sizes <- integer()
  unseen <- seq_len(spec$size)
  while (length(unseen)) {
    members <- unseen[1]
    unseen <- unseen[-1]
    done <- 0
    while (done < length(members) && length(unseen)) {
      done <- done + 1
      j <- members[done]
      penalty <- lambda * if (is.null(spec$weights)) 1 else spec$weights[unseen, j]
      linked <- which(abs(spec$covariance[unseen, j]) > penalty)
      if (length(linked)) {
        members <- c(members, unseen[linked])
        unseen <- unseen[-linked]
      }
    }
    sizes[length(sizes) + 1] <- length(members)
  }
  sizes
}

# `check_kkt()` and `screening_rules()` work on dense matrices in R.
check_graph_review_memory <- function(x, covariance) {
  size <- NCOL(x %||% covariance)
  check_memory(
    memory_need(7 * 8 * size^2),
    paste(graph_subject(size, if (is.null(x)) "S" else "x"), "is checked in dense matrices, which"),
    "The fit's own `kkt` and `screening` hold what the solver found."
  )
}
