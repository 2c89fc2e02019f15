# Methods for DALEX's `explain()`.

#' @exportS3Method DALEX::yhat
yhat.strongnet <- function(X.model, newdata, ...) {
  check_dots(list(...), "newdata")
  at <- dalex_model(X.model)
  predicted <- predict_single(at, newdata, "response")
  target <- attr(X.model, "predict_function_target_column")
  if (is.null(target)) {
    return(if (ncol(predicted) == 1) predicted[, 1] else predicted)
  }
  if (family_record(at$fit$settings)$is_classifier) {
    predicted <- class_probabilities(predicted, at$fit$classnames %||% c("0", "1"))
  }
  choices <- if (is.numeric(target)) seq_len(ncol(predicted)) else colnames(predicted)
  if (!isTRUE(target %in% choices)) {
    abort("`predict_function_target_column` must be one of ", quoted(colnames(predicted)), ".")
  }
  unname(predicted[, target])
}

#' @exportS3Method DALEX::yhat
yhat.cv.strongnet <- yhat.strongnet

#' @exportS3Method DALEX::model_info
model_info.strongnet <- function(model, is_multiclass = FALSE, ...) {
  check_explain_call(model, parent.frame())
  type <- if (!family_record(check_fit(model, "model")$settings)$is_classifier) {
    "regression"
  } else if (is_multiclass) {
    "multiclass"
  } else {
    "classification"
  }
  version <- unname(getNamespaceVersion("strongnet"))
  structure(list(package = "strongnet", ver = version, type = type), class = "model_info")
}

#' @exportS3Method DALEX::model_info
model_info.cv.strongnet <- model_info.strongnet

dalex_model <- function(model) {
  fit <- check_fit(model, "model")
  if (family_record(fit$settings)$is_survival) {
    abort(
      "DALEX has no measures for a Cox model. To explain its risk at one time, give `explain()` a ",
      "`predict_function` that calls `predict()` with `type = \"survival\"`."
    )
  }
  is_many <- is.list(fit$beta) && !family_record(fit$settings)$is_classifier
  if (is_many && is.null(attr(model, "predict_function_target_column"))) {
    abort("DALEX explains one response. Name it as `predict_function_target_column`.")
  }
  check_offset_is_in_data(fit, "DALEX")
  single_model(model)
}

# `explain()` hides the errors of `yhat()`, and does not pass on its `...`. So the model is tried
# here, unless the user has a `predict_function` of their own.
check_explain_call <- function(model, caller) {
  if (!identical(get0("predict_function", caller, inherits = FALSE), DALEX::yhat)) {
    return(invisible())
  }
  lost <- intersect(eval(quote(...names()), caller), c("s", "lambda", "gamma"))
  if (length(lost)) {
    abort(
      "DALEX does not pass `",
      lost[1],
      "` on to the fit. Attach it to the fit, as in `explain(structure(fit, s = 0.1), ...)`."
    )
  }
  dalex_model(model)
  if (NROW(caller$data) > 0) {
    yhat.strongnet(model, caller$data[1, , drop = FALSE])
  }
}
