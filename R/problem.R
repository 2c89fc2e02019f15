# From a model and its training rows to a problem for the engine. Every choice that depends on the
# data is made here, from those rows alone, for the whole fit as for a fold or a subsample.

# `model`, with a weight of 0 outside `rows`, and with the choices that those rows make: the values
# that fill gaps, the family's own defaults, the results of filter functions, and adaptive weights.
# A row that is listed twice counts twice.
train_on <- function(model, rows = NULL) {
  if (!is.null(rows)) {
    model$response$weights <- weights_on(model, rows)
  }
  model <- fill_gaps(model)
  family <- family_record(model$given_family)
  model$settings["family_object"] <- list(family$complete(model$response, model$offset))
  model$ridge_unit <- family$ridge_unit(model$response, model$offset)
  model$settings[c("factors", "group")] <- model$penalty$fixed %||% filtered_penalty(model)
  adapt_penalty(model)
}

weights_on <- function(model, rows) model$response$weights * tabulate(rows, nrow(model$x))

# `model` trained on `rows`, with its `spec`. One that fills gaps with values of its own gets a
# function `spec$make_x` in place of its x, so that only one such matrix is held at a time.
new_fold <- function(model, rows) {
  fold <- train_on(model, rows)
  fold$spec <- problem_spec(fold)
  if (!identical(fold$fill, model$fill)) {
    fold$x <- model$x
    fold$spec$make_x <- x_maker(model$imputer, fold$fill)
  }
  fold
}

x_maker <- function(imputer, fill) {
  force(imputer)
  force(fill)
  function() imputer$encode(fill)
}

with_own_x <- function(fold) replace(fold, "x", list(x_of_spec(fold$spec, fold$x)))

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
