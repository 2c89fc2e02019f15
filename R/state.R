# What the whole package shares: its state in this R process, and the version of its saved objects.

# What lasts for one R process: the settings of `strongnet.control()`, the engine's tuning, and
# facts noted at load.
state <- new.env(parent = emptyenv())

format_version <- 2L
