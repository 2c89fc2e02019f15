#' Convert a fit to glmnet's class
#'
#' A strongnet fit has glmnet's fields, but not its class. Convert it when you need to pass it to
#' glmnet's own functions, or to a package that expects a glmnet fit, such as plotmo.
#' [strongnet-tools] lists the packages that need no conversion.
#'
#' @param fit A fit from [strongnet()] or [cv.strongnet()].
#' @return An object of class `"glmnet"` or `"cv.glmnet"`. To predict from it, give `newx` as a
#'   numeric matrix with the columns that were fitted, even if the fit was made from a formula or a
#'   data frame, and with no missing values, even if it was made with `impute`. The
#'   glmnet package is loaded, so that R finds its methods.
#' @examplesIf requireNamespace("glmnet")
#' class(as_glmnet(strongnet(mtcars[-1], mtcars$mpg)))
#' @export
as_glmnet <- function(fit) {
  whole <- check_fit(fit)
  if (is.null(family_record(whole$settings)$glmnet_class)) {
    abort("`fit` is of the ", whole$settings$family, " family, which glmnet does not have.")
  }
  # Loading glmnet registers its methods for the result.
  if (!requireNamespace("glmnet", quietly = TRUE)) {
    warn(
      "glmnet is not installed, so `predict()`, `coef()` and `plot()` will not work on the ",
      "converted fit."
    )
  }
  if (inherits(fit, "cv.strongnet")) {
    fit$glmnet.fit <- as_glmnet(whole)
    fit[c("strongnet.fit", "format_version")] <- NULL
    return(structure(fit, class = c(if (!is.null(fit$relaxed)) "cv.relaxed", "cv.glmnet")))
  }
  fit <- whole
  if (!is.null(fit$imputation)) {
    warn(
      "glmnet does not fill in missing values, so the converted fit will not use those that ",
      "`impute` learned. Before you predict, fill `newx` from the fit's `imputation`."
    )
  }
  kind <- family_record(fit$settings)$glmnet_class
  fit[c(
    "kkt",
    "screening",
    "stop_reason",
    "settings",
    "format_version",
    "rows",
    "baseline"
  )] <- NULL
  if (!is.null(fit$relaxed)) {
    fit$relaxed <- as_glmnet(replace(fit$relaxed, "imputation", NULL))
  }
  structure(fit, class = c(if (!is.null(fit$relaxed)) "relaxed", kind, "glmnet"))
}
