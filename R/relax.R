#' Add the relaxed lasso to a fit
#'
#' At each lambda, refits the selected variables without any penalty, which undoes the lasso's
#' shrinkage. This adds to an existing fit what `strongnet(relax = TRUE)` would have computed.
#' `predict()`, `coef()` and `plot()` then take an argument `gamma`, and use `gamma` times the
#' penalized coefficients plus `1 - gamma` times the unpenalized ones.
#'
#' A fit does not keep its data, and its call is never evaluated again, so you must pass the data
#' here.
#'
#' @param fit A fit from [strongnet()].
#' @param x The predictors that `fit` was fitted to.
#' @param ... The `y` that `fit` was fitted to, and its `weights` and `offset` if it had any. For a
#'   formula, `data` may take the place of `x`. Other arguments of [strongnet()] are accepted, but
#'   the fit keeps its own settings, and you get a warning if they differ.
#' @param maxp A number. Lambdas with more nonzero coefficients than this are not refitted. The
#'   default is the number of rows minus 3.
#' @param path,check.args `TRUE` or `FALSE`. They are accepted so that glmnet scripts run, and have
#'   no effect.
#' @return `fit`, with the added field `relaxed`. That is itself a fit, which holds the unpenalized
#'   coefficients. Its `kkt` says how far each refit is from the unpenalized optimum (see
#'   [check_kkt()]).
#' @examples
#' x <- as.matrix(mtcars[-1])
#' fit <- relax.strongnet(strongnet(x, mtcars$mpg), x, y = mtcars$mpg)
#' coef(fit, s = 1, gamma = 0)
#' @export
relax.strongnet <- function(fit, x, ..., maxp = NULL, path = FALSE, check.args = TRUE) {
  default_nulls(relax.strongnet)
  fit <- check_fit(fit)
  data <- list(x = if (!missing(x)) x, ...)
  if (!"y" %in% names(data)) {
    names(data)[names(data) == ""] <- "y"
  }
  model <- model_from_dots(fit, data)
  model$maxp <- maxp
  penalized <- c(as_path(fit), fit[c("df", "screening")])
  fit$relaxed <- relaxed_fit(penalized, model, fit$call)
  with_baseline(fit, model)
}
