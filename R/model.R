# A *model* is everything checked and encoded for fitting: `x`, `response`, `offset`, the
# `settings` that a fit keeps, and the `grid` of lambdas. Fitting and CV share it.

most_lambdas <- 1e5

# The frame that `.fun(...)` would run in, so that others can take its arguments.
frame_of <- function(.fun, ...) {
  body(.fun) <- quote(environment())
  blaming("Matching the arguments", .fun(...))
}

strongnet_frame <- function(...) {
  frame <- frame_of(strongnet, ...)
  for (name in c("validation", "checkpoint")) {
    if (!is.null(frame[[name]])) {
      abort("`", name, "` is for a single path, so only `strongnet()` takes it.")
    }
  }
  frame
}

# `frame` holds the arguments of `strongnet()`. `data_frame` is that of the call the user
# wrote, whose arguments with an entry per row may name columns of `data`.
read_model <- function(frame, caller, data_frame = frame) {
  default_nulls(strongnet, frame)
  dots <- eval(quote(list(...)), frame)
  check_dots(dots, names(formals(strongnet)), c("maxp", "path"), c(formula = "x", s = "lambda"))
  by_name <- merge_control(state$control, check_control(frame$control))$match.rows
  data <- read_data(frame, data_frame, caller, by_name)
  x <- data$x
  if (nrow(x) == 0 || ncol(x) == 0) {
    abort("`x` must have at least one row and one column.")
  }
  settings <- read_settings(frame, data$layout)
  family <- family_record(settings)
  warn_if_missing_code(x, data$y, data$weights, "y")
  response <- read_response(data$y, data$weights, nrow(x), settings)
  note_modelled_column(data, settings)
  response$weights <- response$weights / (data$copies %||% 1)
  offset <- match_responses(data$offset, response$classnames %||% response$names, "offset")
  widths <- if (!is.null(data$layout)) {
    stats::setNames(term_widths(data$layout), term_names(data$layout))
  }
  # Defaults in the signature refer to this. That of `lambda.min.ratio` is applied in `grid_spec()`.
  frame$nvars <- ncol(x)
  control <- read_control(frame)
  model <- list(
    x = x,
    response = response,
    offset = read_offset(offset, nrow(x), response$count),
    given_family = settings[c("family", "family_object", "cox_ties")],
    columns = data$columns,
    imputer = data$imputer,
    is_imputed_from_response = isTRUE(data$is_imputed_from_response),
    by_name = by_name,
    original_y = data$y,
    rows = data$rows,
    row_labels = data$row_labels,
    total_rows = data$total_rows %||% nrow(x),
    na_action = data$na_action,
    penalty = list(
      exclude = frame$exclude,
      factors = given("penalty.factor", frame),
      group = read_group(frame$group, x, widths),
      widths = widths
    ),
    relax = check_flag(frame$relax, "relax"),
    maxp = dots$maxp,
    resources = list(
      threads = thread_count(frame$threads),
      shows_progress = control$trace.it > 0,
      memory = check_number(frame$memory, "memory", 1),
      distribute = read_distribute(frame$distribute)
    )
  )
  model <- with_clusters(model, data)
  validation <- in_data("validation", frame, data$columns, caller)
  model <- hold_out(model, validation, frame$validation.patience)
  warn_if_idle(frame, model, isTRUE(data$hides_cluster))
  if (!is.function(model$penalty$exclude) && !is.function(model$penalty$factors)) {
    model$penalty$fixed <- read_penalty(model$penalty, x)
  }
  model$checkpoint <- read_checkpoint_name(frame$checkpoint, x)
  if (!is.null(model$penalty$group)) {
    settings$joins_responses <- family$joins_responses(TRUE)
  }
  limits <- read_limits(frame$lower.limits, frame$upper.limits, x, widths)
  if (settings$standardize_response && !is.null(limits$lower)) {
    if (any(is.finite(unlist(limits)) & unlist(limits) != 0)) {
      abort("With `standardize.response`, `lower.limits` and `upper.limits` must be 0 or infinite.")
    }
  }
  model$settings <- c(
    settings,
    limits,
    list(factors = NULL, group = NULL),
    match_rows = by_name,
    tol = check_number(frame$tol, "tol", 1e-16, 1),
    maxit = control$maxit,
    checks = control$checks,
    memory = model$resources$memory,
    has_names = !is.null(colnames(x)),
    is_weighted = !is.null(data$weights),
    is_stratified = !is.null(response$strata),
    total_rows = model$total_rows
  )
  model$settings$copies <- data$copies
  if (family$loss == "efron") {
    refuse_imputations(model$settings, "The copies of an event are tied, so Efron's `cox.ties`")
  }
  model$settings$times <- read_times(frame$times, family)
  model$settings$group_sparsity <- read_group_sparsity(frame$group.sparsity, model$penalty$group)
  model$settings$adaptive_power <- read_adaptive(frame$adaptive)
  model$settings$nonconvex <- read_nonconvex(frame$nonconvex, frame$nonconvex.gamma, model$settings)
  model$settings$validation_rows <- model$validation$split$test
  model$settings$time_units <- time_units(data$layout, x)
  model$grid <- read_grid(frame, control, limits)
  mode <- check_choice(frame$type.gaussian, "type.gaussian", c("covariance", "naive"))
  model$grid$is_naive <- mode == "naive" || family$loss != "gaussian" || family$has_many_responses
  model$grid$is_unstretched <- is_unstretched_checkpoint(model$checkpoint)
  model <- train_on(model, model$validation$split$train)
  model$imputation <- if (!is.null(model$imputer)) model$imputer$learn(model$response$weights, TRUE)
  model
}

read_settings <- function(frame, layout) {
  choose <- function(name) check_choice(frame[[name]], name, eval(formals(strongnet)[[name]]))
  settings <- read_family(frame$family)
  family <- family_record(settings)
  if (has_thresholds(family) && !check_flag(frame$intercept, "intercept")) {
    abort(
      "`intercept = FALSE` cannot be used with this `family`, whose thresholds are its intercepts."
    )
  }
  choose("type.logistic")
  is_grouped <- choose("type.multinomial") == "grouped"
  c(
    settings,
    list(
      alpha = check_number(frame$alpha, "alpha", 0, 1),
      standardize = check_flag(frame$standardize, "standardize"),
      intercept = check_flag(frame$intercept, "intercept") &&
        family$has_intercept &&
        !isFALSE(layout$intercept),
      joins_responses = family$joins_responses(is_grouped),
      standardize_response = check_flag(frame$standardize.response, "standardize.response") &&
        family$can_scale_responses,
      cox_ties = choose("cox.ties"),
      screen = choose("screen"),
      layout = layout
    )
  )
}

read_lambda <- function(lambda, name = "lambda", finite = TRUE) {
  if (length(lambda) == 0 || length(lambda) > most_lambdas) {
    abort("`", name, "` must have from 1 to ", most_lambdas, " values, not ", length(lambda), ".")
  }
  as.vector(check_numbers(lambda, name, lower = 0, finite = finite))
}

read_grid <- function(frame, control, limits) {
  # As in glmnet: a limit of 0 can hold the path flat for a while, so a small gain is no sign.
  if (any(limits$lower == 0) || any(limits$upper == 0)) {
    control$fdev <- 0
  }
  grid <- list(
    nlambda = check_number(frame$nlambda, "nlambda", 1, most_lambdas, whole = TRUE),
    dfmax = check_number(frame$dfmax, "dfmax", 0),
    pmax = check_number(frame$pmax, "pmax", 0),
    control = control
  )
  if (!is.null(frame$lambda)) {
    grid$lambda <- sort(read_lambda(frame$lambda), decreasing = TRUE)
  } else if (is_given("lambda.min.ratio", frame)) {
    grid$min_ratio <- check_number(frame$lambda.min.ratio, "lambda.min.ratio", 0, 1)
    if (grid$min_ratio == 1) abort("`lambda.min.ratio` must be less than 1.")
  }
  grid
}

# For `callers` that hand the `...` of a `frame` on to `strongnet()`. Only unknown ones are
# evaluated.
check_passed_on <- function(callers, frame) {
  arguments <- lapply(c(callers, strongnet), function(fun) names(formals(fun)))
  known <- unique(unlist(arguments))
  # Only the arguments before a function's dots may be abbreviated.
  leading <- unique(unlist(lapply(arguments, function(names) names[seq_len(match("...", names))])))
  names <- eval(quote(...names()), frame)
  unmatched <- which(
    !names %in% c(known, "maxp", "path") & is.na(pmatch(names, leading, duplicates.ok = TRUE))
  )
  values <- lapply(unmatched, function(k) eval(call("...elt", k), frame))
  check_dots(stats::setNames(values, names[unmatched]), known)
}
