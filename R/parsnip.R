#' The parsnip engine
#'
#' Once strongnet is loaded, `set_engine("strongnet")` works for parsnip's `linear_reg()`,
#' `logistic_reg()`, `multinom_reg()` and `poisson_reg()`. It does not matter which package is
#' loaded first. parsnip's `penalty` is strongnet's `lambda`, and its `mixture` is `alpha`. Pass any
#' other arguments of [strongnet()] to `set_engine()`. Case weights and sparse matrices are
#' supported. With a formula given to `fit()`, so are `offset()` and `group = TRUE`. A recipe or
#' `fit_xy()` does not say which dummies belong together, so there `group` needs a label for each
#' column.
#'
#' ```r
#' model <- linear_reg(penalty = 0.1, mixture = 1) |>
#'   set_engine("strongnet") |>
#'   fit(mpg ~ ., data = mtcars)
#' predict(model, mtcars)
#' multi_predict(model, mtcars, penalty = c(0.1, 1))
#' tidy(model)
#' ```
#'
#' Each fit holds a whole path of lambdas, which includes `penalty`. `multi_predict()` interpolates
#' along that path, so tuning needs only one fit for each `mixture` and resample. For a penalty
#' below the smallest lambda of the path, the solution at that lambda is used. You get a warning if
#' the fit was still improving there; set a smaller `lambda.min.ratio` to lengthen the path.
#'
#' `strongnet_parsnip()` is the function that parsnip calls to fit a model. You do not need to call
#' it yourself.
#'
#' @inheritParams strongnet
#' @param ... Other arguments of [strongnet()].
#' @param penalty A non-negative number: the lambda at which to predict.
#' @param lambda.min.ratio A number: the smallest lambda of the path, as a fraction of the largest.
#'   By default, the path ends at the same lambda as the lasso's would, whatever `alpha` is.
#' @return A fit from [strongnet()], with the added field `penalty`.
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
  lambda.min.ratio = NULL
) {
  default_nulls(strongnet_parsnip)
  penalty <- read_lambda(check_number(penalty, "penalty", 0), "penalty")
  arguments <- with_formula_terms(list(...), x, parsnip_formula(parent.frame()))
  fit_with <- function(...) {
    do.call(function(...) strongnet(x, y, alpha = alpha, ...), c(arguments, list(...)))
  }
  if (is.null(lambda)) {
    top <- suppressWarnings(fit_with(nlambda = 1))
    depth <- top$settings$grid_depth * if (NROW(x) < NCOL(x)) 0.01 else 1e-4
    ratio <- lambda.min.ratio %||% (max(alpha, 1e-3) * depth)
    steps <- seq(0, 1, length.out = check_number(nlambda, "nlambda", 1, 1e4, whole = TRUE))
    lambda <- top$lambda * check_number(ratio, "lambda.min.ratio", 0, 1)^steps
  }
  fit <- fit_with(lambda = union(read_lambda(lambda), penalty))
  fit$settings$has_formula_offset <- attr(arguments, "has_formula_offset")
  fit$call <- without_data(match.call(), "strongnet_parsnip")
  fit$penalty <- penalty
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
  if (is.null(attr(terms, "offset")) && !isTRUE(arguments[["group"]])) {
    return(arguments)
  }
  frame <- stats::model.frame(terms, place$data)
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
  multinom_reg = list(mode = "classification", family = "multinomial")
)

parsnip_types <- list(regression = "numeric", classification = c("class", "prob"))

# A change in parsnip must not keep either package from loading.
watch_for_parsnip <- function() {
  register <- function(...) {
    tryCatch(register_parsnip(asNamespace("parsnip")), error = function(e) {
      warn("The parsnip engine could not be registered: ", conditionMessage(e))
    })
  }
  setHook(packageEvent("parsnip", "onLoad"), register)
  if (isNamespaceLoaded("parsnip")) register()
}

# `parsnip` is that package's namespace.
register_parsnip <- function(parsnip) {
  for (model in names(parsnip_models)) {
    if (!"strongnet" %in% parsnip$get_from_env(model)$engine) {
      register_parsnip_model(parsnip, model, parsnip_models[[model]])
    }
  }
  registerS3method("multi_predict", "_strongnet", parsnip_multi_predict, parsnip)
  registerS3method("predict", "_strongnet", parsnip_predict, asNamespace("stats"))
  registerS3method("tidy", "_strongnet", parsnip_tidy, asNamespace("generics"))
}

register_parsnip_model <- function(parsnip, model, kind) {
  set <- function(setter, ...) setter(model = model, eng = "strongnet", ...)
  set(parsnip$set_model_engine, mode = kind$mode)
  set(parsnip$set_dependency, pkg = "strongnet", mode = kind$mode)
  arguments <- c(penalty = "penalty", mixture = "alpha")
  for (name in names(arguments)) {
    set(
      parsnip$set_model_arg,
      parsnip = name,
      original = arguments[[name]],
      func = list(pkg = "dials", fun = name),
      has_submodel = name == "penalty"
    )
  }
  fitting <- list(
    interface = "matrix",
    protect = c("x", "y", "weights"),
    func = c(pkg = "strongnet", fun = "strongnet_parsnip"),
    defaults = list(family = kind$family)
  )
  set(parsnip$set_fit, mode = kind$mode, value = fitting)
  encoding <- list(
    predictor_indicators = "traditional",
    compute_intercept = TRUE,
    remove_intercept = TRUE,
    allow_sparse_x = TRUE
  )
  set(parsnip$set_encoding, mode = kind$mode, options = encoding)
  for (type in c(parsnip_types[[kind$mode]], "raw")) {
    set(parsnip$set_pred, mode = kind$mode, type = type, value = parsnip_prediction(type))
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
  if (type != "prob") {
    return(if (type == "class") factor(predicted, model$lvl) else as.vector(predicted))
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

# The model, set to predict at `penalty`.
at_penalty <- function(model, penalty) {
  fit <- model$fit
  penalty <- read_lambda(penalty %||% fit$penalty, "penalty")
  gain <- diff(utils::tail(fit$dev.ratio, 2))
  has_settled <- length(gain) == 1 && gain < 1e-5
  model$fit$penalty <- if (has_settled) pmax(penalty, min(fit$lambda)) else penalty
  model
}

parsnip_predict <- function(object, new_data, type = NULL, opts = list(), penalty = NULL, ...) {
  if (length(penalty) > 1 && !identical(type, "raw")) {
    abort("`penalty` must be one number. `multi_predict()` takes several.")
  }
  object <- with_new_offset(at_penalty(object, penalty), new_data)
  class(object) <- setdiff(class(object), "_strongnet")
  predict(object, new_data = new_data, type = type, opts = opts, ...)
}

parsnip_multi_predict <- function(object, new_data, type = NULL, penalty = NULL, ...) {
  check_dots(list(...), c("new_data", "type", "penalty"))
  type <- check_choice(type, "type", parsnip_types[[object$spec$mode]])
  penalty <- sort(read_lambda(penalty %||% object$fit$penalty, "penalty"))
  options <- parsnip_prediction(type)$args["type"]
  predicted <- parsnip_predict(object, new_data, "raw", options, penalty)
  values <- parsnip_shape(predicted, object, type)
  columns <- switch(
    type,
    numeric = list(.pred = values),
    class = list(.pred_class = values),
    prob = stats::setNames(as.list(values), paste0(".pred_", names(values)))
  )
  rows <- nrow(predicted)
  tables <- lapply(seq_len(rows), function(row) {
    own <- lapply(columns, `[`, row + rows * (seq_along(penalty) - 1))
    tibble::new_tibble(c(list(penalty = penalty), own), nrow = length(penalty))
  })
  tibble::tibble(.pred = tables)
}

parsnip_tidy <- function(x, penalty = NULL, ...) {
  penalty <- check_number(penalty %||% x$fit$penalty, "penalty", 0)
  table <- tidy.strongnet(x$fit, ..., s = at_penalty(x, penalty)$fit$penalty)
  tibble::as_tibble(cbind(table[names(table) %in% c("class", "term", "estimate")], penalty))
}
