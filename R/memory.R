# Refuses work that cannot fit in memory, before it starts.
#
# A need is a lower bound and a limit's room is an upper bound, so nothing that fits is refused. A
# limit that cannot be read, as on macOS and Windows, counts as none.

# A task that writes less than this is not worth the time that it takes to read the limits.
least_checked_bytes <- 2e7

# The bytes that a task adds at its peak: to R's vector `heap`, to all the memory that is written
# to (`resident`), and to the `address` space, which includes what is reserved and never touched.
memory_need <- function(heap, resident = heap, address = resident) {
  c(heap = heap, resident = resident, address = address)
}

# Each call of the engine reserves 20 of its longest vectors, and 64 MB (`runtime/memory.rs`).
engine_reserve <- function(length) 160 * length + 2^26

# `task` is the subject of the error's first sentence, and `advice` says how to need less.
check_memory <- function(need, task, advice) {
  if (is.null(exceeded_limit(need))) {
    return(invisible())
  }
  # Garbage is not in the way, as R collects it before it gives up on an allocation.
  limit <- exceeded_limit(need, live = sum(gc()[, "used"] * c(56, 8)))
  if (!is.null(limit)) {
    abort(
      task,
      " needs at least ",
      format_bytes(need[[limit$kind]]),
      " of memory, but ",
      limit$name,
      " leaves ",
      format_bytes(max(limit$room, 0)),
      ". ",
      advice
    )
  }
}

# The first limit that has no room for `need`, or NULL.
exceeded_limit <- function(need, live = Inf) {
  if (need[["resident"]] < least_checked_bytes) {
    return(NULL)
  }
  limits <- memory_limits(need[["heap"]], live = live)
  Find(function(limit) isTRUE(need[[limit$kind]] > limit$room), limits)
}

# `root` is the folder that holds Linux's `proc` and `sys`. `live` is the bytes of R's objects: any
# more that the process holds may be free for reuse.
memory_limits <- function(heap, root = "", live = Inf) {
  read <- function(file) system_lines(paste0(root, "/proc/", file))
  status <- read("self/status")
  limits <- read("self/limits")
  machine <- read("meminfo")
  reusable <- max(1024 * number_after(status, "RssAnon:", 0) - live, 0)
  used <- function(key) 1024 * number_after(status, key, 0) - reusable
  # Other processes may end and caches may be dropped, so only our own pages count as taken.
  swap_less_own <- 1024 * number_after(machine, "SwapTotal:", 0) - used("RssAnon:")
  limit <- function(name, kind, room) list(name = name, kind = kind, room = room)
  list(
    limit("R's limit, `mem.maxVSize()`,", "heap", heap_room(heap)),
    limit(
      "the limit on this process (`ulimit -v`)",
      "address",
      number_after(limits, "Max address space", Inf) - used("VmSize:")
    ),
    limit(
      "the limit on this process (`ulimit -d`)",
      "address",
      number_after(limits, "Max data size", Inf) - used("VmData:")
    ),
    limit(
      "the limit on this container or job (its cgroup)",
      "resident",
      cgroup_limit(read("self/cgroup"), paste0(root, "/sys/fs/cgroup")) + swap_less_own
    ),
    limit(
      "this computer's memory",
      "resident",
      1024 * number_after(machine, "MemTotal:", Inf) + swap_less_own
    )
  )
}

# Only a collection tells how much of the heap is in use. macOS always has a limit, so that time
# is spent only for a need that is a fair share of it.
heap_room <- function(heap) {
  limit <- mem.maxVSize() * 2^20
  if (heap < limit / 20) limit else limit - 8 * gc()["Vcells", "used"]
}

# The least limit of the process's group and those above it, in version 1 or 2 of cgroups.
cgroup_limit <- function(memberships, mount) {
  files <- function(pattern, folder, file) {
    paths <- sub(pattern, "", grep(pattern, memberships, value = TRUE))
    groups <- lapply(strsplit(paths, "/", fixed = TRUE), Reduce, f = file.path, accumulate = TRUE)
    file.path(paste0(mount, folder, unlist(groups), recycle0 = TRUE), file)
  }
  found <- c(
    files("^0::", "", "memory.max"),
    files("^[0-9]+:([^:]*,)?memory(,[^:]*)?:", "/memory", "memory.limit_in_bytes")
  )
  min(vapply(found, function(file) number_after(system_lines(file), "", Inf), 1), Inf)
}

system_lines <- function(file) {
  if (file.access(file, 4) == 0) as.character(or_null(readLines(file))) else character()
}

# The word after `key`, if that is a number. It is "unlimited" or "max" where there is no limit.
number_after <- function(lines, key, otherwise) {
  rest <- substring(lines[startsWith(lines, key)][1], nchar(key) + 1)
  word <- sub("\\s.*", "", trimws(rest))
  if (grepl("^[0-9]+$", word)) as.numeric(word) else otherwise
}

format_bytes <- function(bytes) {
  power <- min(max(floor(log(bytes, 1000)), 2), 4)
  paste(signif(bytes / 1000^power, 3), c("MB", "GB", "TB")[power - 1])
}
