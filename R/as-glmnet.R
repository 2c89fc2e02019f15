#' Convert a fit for glmnet's own functions
#'
#' @param fit A fit from [strongnet()] or [cv.strongnet()].
#' @return An object of glmnet's class, for its `predict()`, `coef()`, `print()` and `plot()`
#'   and for packages built on them. It takes `newx` as a matrix with the fitted columns.
#' @examples
#' class(as_glmnet(strongnet(mtcars[-1], mtcars$mpg)))
#' @export
as_glmnet <- function(fit) {
  whole <- check_fit(fit)
  if (inherits(fit, "cv.strongnet")) {
    fit$glmnet.fit <- as_glmnet(whole)
    fit[c("strongnet.fit", "format_version")] <- NULL
    return(structure(fit, class = c(if (!is.null(fit$relaxed)) "cv.relaxed", "cv.glmnet")))
  }
  fit <- whole
  kind <- switch(
    fit$settings$family,
    gaussian = "elnet",
    binomial = "lognet",
    poisson = "fishnet",
    multinomial = "multnet",
    cox = "coxnet",
    mgaussian = "mrelnet",
    glm = "glmnetfit"
  )
  fit[c("kkt", "screening", "stop_reason", "settings", "format_version", "rows")] <- NULL
  if (!is.null(fit$relaxed)) {
    fit$relaxed <- as_glmnet(fit$relaxed)
  }
  structure(fit, class = c(if (!is.null(fit$relaxed)) "relaxed", kind, "glmnet"))
}
