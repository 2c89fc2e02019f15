#' The function behind the parsnip engine
#'
#' parsnip calls this function to fit a model with `set_engine("strongnet")`, so you do not need to
#' call it yourself. [strongnet-tools] describes the engine.
#'
#' @inheritParams strongnet
#' @param ... Other arguments of [strongnet()].
#' @param penalty A non-negative number: the lambda at which to predict.
#' @param lambda.min.ratio A number: the smallest lambda of the path, as a fraction of the largest.
#'   By default, the path ends at 0.0001 times the lasso's largest lambda, whatever `alpha` is.
#' @param ordinal_link,odds_link Strings from `ordinal_reg()`. They can only be `"logistic"` and
#'   `"cumulative_link"`.
#' @return A fit from [strongnet()], with the added field `penalty`. A Cox fit to a formula also
#'   keeps its data, as `training`, for the baseline hazard.
#' @examples
#' fit <- strongnet_parsnip(as.matrix(mtcars[-1]), mtcars$mpg, penalty = 0.1)
#' coef(fit, s = fit$penalty)
#' @export
strongnet_parsnip <- function(
  x,
  y,
  ...,
  penalty = NULL,
  alpha = 1,
  lambda = NULL,
  nlambda = 100,
  lambda.min.ratio = NULL,
  ordinal_link = "logistic",
  odds_link = "cumulative_link"
) {
  default_nulls(strongnet_parsnip)
  check_choice(ordinal_link, "ordinal_link", "logistic")
  check_choice(odds_link, "odds_link", "cumulative_link")
  penalty <- read_lambda(check_number(penalty, "penalty", 0), "penalty")
  is_formula <- inherits(x, "formula")
  arguments <- with_formula_terms(list(...), x, if (!is_formula) parsnip_formula(parent.frame()))
  fit_with <- function(...) {
    do.call(function(...) strongnet(x, y, alpha = alpha, ...), c(arguments, list(...)))
  }
  if (is.null(lambda)) {
    top <- suppressMessages(suppressWarnings(fit_with(nlambda = 1)))
    # Tuning asks for tiny penalties, so the path is as deep for wide data as for tall.
    ratio <- lambda.min.ratio %||% (max(alpha, 1e-3) * top$settings$grid_depth * 1e-4)
    steps <- seq(0, 1, length.out = check_number(nlambda, "nlambda", 1, 1e4, whole = TRUE))
    lambda <- top$lambda * check_number(ratio, "lambda.min.ratio", 0, 1)^steps
  }
  fit <- fit_with(lambda = union(read_lambda(lambda), penalty))
  fit$settings$has_formula_offset <- attr(arguments, "has_formula_offset")
  fit$call <- without_data(match.call(), "strongnet_parsnip")
  fit$penalty <- penalty
  if (is_formula && family_record(fit$settings)$is_survival) {
    fit$training <- list(data = y, weights = arguments[["weights"]])
  }
  fit
}

# parsnip turns a formula into a matrix, and drops its offset and its terms. They are found again in
# the environment from which it calls an engine.
parsnip_formula <- function(caller) {
  holds_formula <- function(place) {
    inherits(get0("formula", place, inherits = FALSE), "formula") && is.data.frame(place$data)
  }
  is_parsnip <- environmentName(topenv(caller)) == "parsnip"
  if (is_parsnip) Find(holds_formula, list(caller, parent.env(caller)))
}

# `arguments`, with the offset and groups of the `formula` and `data` in `place`.
with_formula_terms <- function(arguments, x, place) {
  if (is.null(place)) {
    return(arguments)
  }
  terms <- stats::terms(place$formula, data = place$data)
  is_whole <- nrow(x) == nrow(place$data)
  if (is_whole && is.null(attr(terms, "offset")) && !isTRUE(arguments[["group"]])) {
    return(arguments)
  }
  frame <- stats::model.frame(terms, place$data)
  arguments <- without_rows(arguments, stats::na.action(frame), nrow(place$data))
  if (isTRUE(arguments[["group"]])) {
    columns <- stats::model.matrix(terms, frame)
    labels <- c("(Intercept)", attr(terms, "term.labels"))[attr(columns, "assign") + 1]
    arguments$group <- factor(labels, unique(labels))[
      match(colnames(x), colnames(columns)),
      drop = TRUE
    ]
  }
  offset <- stats::model.offset(frame)
  if (!is.null(offset) && !is.null(arguments[["offset"]])) {
    abort("Give the offset either in the formula or as `offset`, and not both.")
  }
  arguments$offset <- offset %||% arguments[["offset"]]
  structure(arguments, has_formula_offset = !is.null(offset))
}

# parsnip leaves the incomplete rows out of `x` and `y`, but not out of the other arguments.
without_rows <- function(arguments, dropped, total) {
  if (length(dropped) == 0) {
    return(arguments)
  }
  if (isTRUE(arguments[["impute"]])) {
    warn(
      "parsnip left out the ",
      length(dropped),
      " incomplete rows before `impute` could fill them. Use `fit_xy()` to keep them."
    )
  }
  for (name in c("weights", "offset")) {
    if (NROW(arguments[[name]]) == total) {
      arguments[[name]] <- take_rows(arguments[[name]], -c(dropped))
    }
  }
  arguments
}

# `model`, set to add the offset of its formula for the rows of `new_data`.
with_new_offset <- function(model, new_data) {
  terms <- model$preproc$terms
  if (is.null(attr(terms, "offset"))) {
    return(model)
  }
  if (!isTRUE(model$fit$settings$has_formula_offset)) {
    warn("This model was fitted without the `offset()` in its formula. Fit it again.")
    return(model)
  }
  frame <- stats::model.frame(stats::delete.response(terms), new_data, na.action = stats::na.pass)
  for (type in names(model$spec$method$pred)) {
    model$spec$method$pred[[type]]$args$newoffset <- unname(stats::model.offset(frame))
  }
  model
}

parsnip_models <- list(
  linear_reg = list(mode = "regression", family = "gaussian"),
  poisson_reg = list(mode = "regression", family = "poisson"),
  logistic_reg = list(mode = "classification", family = "binomial"),
  multinom_reg = list(mode = "classification", family = "multinomial"),
  ordinal_reg = list(
    mode = "classification",
    family = "ordinal",
    arguments = c(ordinal_link = "ordinal_link", odds_link = "odds_link")
  ),
  proportional_hazards = list(mode = "censored regression", family = "cox")
)

parsnip_types <- list(
  regression = "numeric",
  classification = c("class", "prob"),
  `censored regression` = c("time", "survival", "linear_pred")
)

# Older versions of parsnip lack some of the models.
register_parsnip <- function() {
  for (model in intersect(names(parsnip_models), parsnip::get_from_env("models"))) {
    if (!"strongnet" %in% parsnip::get_from_env(model)$engine) {
      register_parsnip_model(model, parsnip_models[[model]])
    }
  }
  registerS3method("multi_predict", "_strongnet", parsnip_multi_predict, asNamespace("parsnip"))
  registerS3method("predict", "_strongnet", parsnip_predict, asNamespace("stats"))
  registerS3method("tidy", "_strongnet", parsnip_tidy, asNamespace("generics"))
}

register_parsnip_model <- function(model, kind) {
  set <- function(setter, ...) setter(model = model, eng = "strongnet", ...)
  set(parsnip::set_model_engine, mode = kind$mode)
  set(parsnip::set_dependency, pkg = "strongnet", mode = kind$mode)
  arguments <- c(penalty = "penalty", mixture = "alpha", kind$arguments)
  for (name in names(arguments)) {
    set(
      parsnip::set_model_arg,
      parsnip = name,
      original = arguments[[name]],
      func = list(pkg = "dials", fun = name),
      has_submodel = name == "penalty"
    )
  }
  # parsnip would make dummies of `strata()`, so a Cox model is given the formula itself.
  is_cox <- kind$family == "cox"
  fitting <- list(
    interface = if (is_cox) "formula" else "matrix",
    protect = c("x", "y", "weights"),
    func = c(pkg = "strongnet", fun = "strongnet_parsnip"),
    defaults = list(family = kind$family)
  )
  fitting$data <- if (is_cox) c(formula = "x", data = "y", weights = "weights")
  set(parsnip::set_fit, mode = kind$mode, value = fitting)
  encoding <- list(
    predictor_indicators = if (is_cox) "none" else "traditional",
    compute_intercept = !is_cox,
    remove_intercept = !is_cox,
    allow_sparse_x = !is_cox
  )
  set(parsnip::set_encoding, mode = kind$mode, options = encoding)
  for (type in c(parsnip_types[[kind$mode]], "raw")) {
    describe <- if (is_cox && type != "raw") parsnip_cox_prediction else parsnip_prediction
    set(parsnip::set_pred, mode = kind$mode, type = type, value = describe(type))
  }
}

# parsnip evaluates `args` where `object` is its model and `new_data` is encoded.
parsnip_prediction <- function(type) {
  args <- as.list(quote(predict(object = object$fit, newx = new_data, s = object$fit$penalty)))[-1]
  if (type != "raw") {
    args$type <- if (type == "class") "class" else "response"
  }
  post <- if (type != "raw") function(result, object) parsnip_shape(result, object, type)
  list(pre = NULL, post = post, func = c(fun = "predict"), args = args)
}

# Predictions in parsnip's form, with the rows for one penalty after those for another.
parsnip_shape <- function(predicted, model, type) {
  if (type == "numeric" && length(dim(predicted)) < 3) {
    return(as.vector(predicted))
  }
  if (type == "numeric") {
    return(list2DF(stats::setNames(lapply(by_response(predicted), as.vector), colnames(predicted))))
  }
  if (type == "class") {
    return(factor(as.character(as.matrix(predicted)), model$lvl, ordered = isTRUE(model$ordered)))
  }
  classes <- if (is.matrix(predicted)) list(1 - predicted, predicted) else by_response(predicted)
  # A level that the training rows lack has no fitted class.
  columns <- c(classes, list(0 * classes[[1]]))[match(
    model$lvl,
    model$fit$classnames,
    length(classes) + 1
  )]
  list2DF(stats::setNames(lapply(columns, as.vector), model$lvl))
}

# The model, set to predict at `penalty`. The end of the path stands for all smaller penalties if
# the fit has stopped improving there, or has almost no deviance left.
at_penalty <- function(model, penalty) {
  fit <- model$fit
  penalty <- read_lambda(penalty %||% fit$penalty, "penalty")
  gain <- diff(utils::tail(fit$dev.ratio, 2))
  has_settled <- (length(gain) == 1 && gain < 1e-5) || max(fit$dev.ratio) > 0.99
  model$fit$penalty <- if (has_settled) pmax(penalty, min(fit$lambda)) else penalty
  model
}

parsnip_predict <- function(object, new_data, type = NULL, opts = list(), penalty = NULL, ...) {
  if (length(penalty) > 1 && !identical(type, "raw")) {
    abort("`penalty` must be one number. `multi_predict()` takes several.")
  }
  object <- with_new_offset(at_penalty(object, penalty), new_data)
  object$fit$is_increasing <- check_flag(list(...)[["increasing"]] %||% TRUE, "increasing")
  class(object) <- setdiff(class(object), "_strongnet")
  predict(object, new_data = new_data, type = type, opts = opts, ...)
}

parsnip_multi_predict <- function(object, new_data, type = NULL, penalty = NULL, ...) {
  type <- check_choice(type, "type", parsnip_types[[object$spec$mode]])
  dots <- list(...)
  own <- switch(type, survival = "eval_time", linear_pred = "increasing")
  check_dots(dots, c("new_data", "type", "penalty"), own)
  penalty <- sort(read_lambda(penalty %||% object$fit$penalty, "penalty"))
  if (object$spec$mode == "censored regression") {
    fit <- at_penalty(object, penalty)$fit
    fit$is_increasing <- check_flag(dots$increasing %||% TRUE, "increasing")
    columns <- cox_columns(fit, new_data, type, dots$eval_time)
    rows <- nrow(new_data)
  } else {
    options <- parsnip_prediction(type)$args["type"]
    predicted <- parsnip_predict(object, new_data, "raw", options, penalty)
    values <- parsnip_shape(predicted, object, type)
    columns <- if (is.data.frame(values)) {
      stats::setNames(as.list(values), paste0(".pred_", names(values)))
    } else {
      stats::setNames(list(values), if (type == "class") ".pred_class" else ".pred")
    }
    rows <- nrow(predicted)
  }
  penalty <- rep(penalty, each = length(columns[[1]]) / length(penalty))
  tibble::tibble(.pred = tables_by_row(c(list(penalty = penalty), columns), rows))
}

# A table for each of the `rows`, which vary fastest along the `columns`.
tables_by_row <- function(columns, rows) {
  count <- length(columns[[1]]) / rows
  lapply(seq_len(rows), function(row) {
    tibble::new_tibble(lapply(columns, `[`, row + rows * (seq_len(count) - 1)), nrow = count)
  })
}

parsnip_tidy <- function(x, penalty = NULL, return_zeros = TRUE, ...) {
  penalty <- check_number(penalty %||% x$fit$penalty, "penalty", 0)
  table <- tidy.strongnet(x$fit, return_zeros, ..., s = at_penalty(x, penalty)$fit$penalty)
  class <- match(table[["class"]] %||% rep(NA, nrow(table)), names(x$fit$beta), 0)
  table <- table[order(class, match(table$term, fitted_names(x$fit), 0)), ]
  table$penalty <- rep(penalty, nrow(table))
  tibble::as_tibble(table[names(table) %in% c("class", "term", "estimate", "penalty")])
}
