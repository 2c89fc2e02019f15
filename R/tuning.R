# For tests and the ablation. The engine does without the named shortcuts from now on. Returns the
# names of those that it has taken since the last call.
engine_tune <- function(without) engine_value(engine_set_shortcuts(without))
