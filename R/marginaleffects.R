# Methods for marginaleffects, and for insight, through which it learns a model's variables.

# marginaleffects takes only the classes that it knows, and those in this option.
register_marginaleffects <- function() {
  known <- getOption("marginaleffects_model_classes")
  options(marginaleffects_model_classes = union(known, c("strongnet", "cv.strongnet")))
}

#' @exportS3Method marginaleffects::get_predict
get_predict.strongnet <- function(model, newdata, type = NULL, ..., s = NULL, gamma = NULL) {
  if ("lambda" %in% ...names()) {
    abort("`lambda` is not used here. Attach it to the fit, as in `structure(fit, s = 0.1)`.")
  }
  at <- single_model(model, s, gamma)
  check_offset_is_in_data(at$fit, "marginaleffects")
  type <- check_choice(type %||% "response", "type", c("response", "link", "survival"))
  times <- list(...)[["times"]]
  predicted <- predict_single(at, newdata, type, times = times)
  rows <- newdata[["rowid"]] %||% seq_len(nrow(predicted))
  table <- data.frame(rowid = rep(rows, ncol(predicted)), estimate = c(predicted))
  if (ncol(predicted) > 1) {
    table$group <- factor(colnames(predicted), colnames(predicted))[c(col(predicted))]
  }
  table
}

#' @exportS3Method marginaleffects::get_predict
get_predict.cv.strongnet <- get_predict.strongnet

#' @exportS3Method marginaleffects::get_coef
get_coef.strongnet <- function(model, ..., s = NULL, gamma = NULL) {
  at <- single_model(model, s, gamma)
  beta <- coef.strongnet(at$fit, s = at$s, gamma = at$gamma)
  as_vector <- function(column) stats::setNames(as.vector(column), rownames(column))
  if (is.list(beta)) unlist(lapply(beta, as_vector)) else as_vector(beta)
}

#' @exportS3Method marginaleffects::get_coef
get_coef.cv.strongnet <- get_coef.strongnet

# Without a covariance matrix, marginaleffects reports the estimates alone.
#' @exportS3Method marginaleffects::get_vcov
get_vcov.strongnet <- function(model, vcov = NULL, ...) {
  if (!is.null(vcov) && !is.logical(vcov)) {
    abort(
      "`vcov` cannot be used, as a penalized fit has no valid standard errors. For an effect ",
      "with an interval, see `strong_effects()`."
    )
  }
  NULL
}

#' @exportS3Method marginaleffects::get_vcov
get_vcov.cv.strongnet <- get_vcov.strongnet

# A fit keeps no data, and an object that has their name now might hold other rows.
#' @exportS3Method insight::get_data
get_data.strongnet <- function(x, ...) NULL

#' @exportS3Method insight::get_data
get_data.cv.strongnet <- get_data.strongnet

# The formula lists each variable once, without the interactions.
#' @exportS3Method insight::find_formula
find_formula.strongnet <- function(x, ...) {
  fit <- check_fit(x, "x")
  layout <- fit$settings$layout
  names <- if (is.null(layout)) fitted_names(fit) else vapply(layout$variables, `[[`, "", "name")
  terms <- c(
    layout$expressions %||% lapply(names, as.name),
    lapply(layout$strata, function(variable) call("strata", variable)),
    lapply(c(layout$offsets, layout$arguments$offset), function(offset) call("offset", offset))
  )
  sides <- c(layout$response %||% quote(.response), Reduce(function(a, b) call("+", a, b), terms))
  formula <- stats::as.formula(as.call(c(quote(`~`), sides)), baseenv())
  structure(list(conditional = formula), class = c("insight_formula", "list"))
}

#' @exportS3Method insight::find_formula
find_formula.cv.strongnet <- find_formula.strongnet

#' @exportS3Method insight::get_parameters
get_parameters.strongnet <- function(x, ...) {
  beta <- get_coef.strongnet(x)
  data.frame(Parameter = names(beta), Estimate = unname(beta))
}

#' @exportS3Method insight::get_parameters
get_parameters.cv.strongnet <- get_parameters.strongnet
