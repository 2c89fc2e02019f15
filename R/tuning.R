# The engine's shortcuts (see `runtime/tuning.rs`), which can be switched off for this R process.

# The shortcuts that `checks = "plain"` does without.
check_bounds <- c("DriftBound", "Sketch")

# The engine does without the named shortcuts from now on. Returns those that it did without before.
# It forgets which it has taken when it reports them, so they are kept here for `engine_tune()`.
set_shortcuts <- function(without) {
  before <- as.character(state$without)
  state$taken <- union(state$taken, engine_value(engine_set_shortcuts(without)))
  state$without <- without
  before
}

# For tests and the ablation. The engine does without the named shortcuts from now on. Returns the
# names of those that it has taken since the last call.
engine_tune <- function(without) {
  set_shortcuts(without)
  on.exit(state$taken <- NULL)
  state$taken
}
