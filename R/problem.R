# From a model and its training rows to a problem for the engine. Every choice that depends on the
# data is made here, from those rows alone, for the whole fit as for a fold or a subsample.

# `model`, with a weight of 0 outside `rows`, and with the choices that those rows make: the
# family's own defaults, the results of filter functions, and adaptive weights.
train_on <- function(model, rows = NULL) {
  if (!is.null(rows)) {
    model$response$weights[-rows] <- 0
  }
  family <- family_record(model$given_family)
  model$settings["family_object"] <- list(family$complete(model$response, model$offset))
  model$ridge_unit <- family$ridge_unit(model$response, model$offset)
  model$settings[c("factors", "group")] <- model$penalty$fixed %||% filtered_penalty(model)
  adapt_penalty(model)
}

filtered_penalty <- function(model) {
  read_penalty(model$penalty, model$x, function() {
    data <- list(x = model$x, y = model$original_y, weights = model$response$weights)
    if (all(data$weights > 0)) data else lapply(data, take_rows, which(data$weights > 0))
  })
}

# What the engine needs to solve `model`.
problem_spec <- function(model) with_start(fit_spec(model), model)

# The one fit that a method needs on its way, without a progress bar.
fit_path <- function(model) {
  resources <- replace(model$resources, "shows_progress", FALSE)
  fit_paths(model$x, list(problem_spec(model)), resources)[[1]]
}
