# The method through which riskRegression's `Score()` gets its predictions.

#' @exportS3Method riskRegression::predictRisk
predictRisk.strongnet <- function(
  object,
  newdata,
  times = NULL,
  cause = NULL,
  ...,
  s = NULL,
  gamma = NULL
) {
  advice <- paste0(
    "`predictRisk(fit, newdata, s = 0.1)` or `Score(..., predictRisk.args = list(",
    class(object)[1],
    " = list(s = 0.1)))`"
  )
  if (length(attached_choice(object))) {
    abort(
      "riskRegression loses the attributes `s` and `gamma` when it refits a model. Give them as ",
      "arguments, as in ",
      advice,
      "."
    )
  }
  settings <- check_fit(object, "object")$settings
  is_survival <- family_record(settings)$is_survival
  if (!is_survival && !is_binary_risk(settings)) {
    abort("riskRegression needs a binomial or Cox fit, and this one is ", settings$family, ".")
  }
  # `Score()` joins these into one vector, which makes text of a number that is beside a name.
  restored <- function(value) {
    if (is.character(value)) utils::type.convert(value, as.is = TRUE) else value
  }
  at <- single_model(object, restored(s), restored(gamma), advice)
  if (is_survival) {
    if (!is.null(cause) && !identical(as.character(cause), "1")) {
      abort("`cause` must be 1, as a Cox fit has one kind of event.")
    }
    risks <- 1 - predict_single(at, newdata, "survival", times = times, ...)
    return(unname(risks[, if (is.null(times)) TRUE else match(times, unique(times)), drop = FALSE]))
  }
  classes <- at$fit$classnames %||% c("0", "1")
  event <- check_choice(as.character(cause %||% classes[2]), "cause", classes)
  unname(class_probabilities(predict_single(at, newdata, "response", ...), classes)[, event])
}

#' @exportS3Method riskRegression::predictRisk
predictRisk.cv.strongnet <- predictRisk.strongnet

is_binary_risk <- function(settings) {
  (settings$family_object$family %||% settings$family) %in% c("binomial", "quasibinomial")
}
