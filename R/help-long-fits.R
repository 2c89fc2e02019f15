#' Shorten or resume a long fit
#'
#' Two arguments of [strongnet()] help with large data. `validation` chooses lambda without
#' cross-validation and ends the path early, and `checkpoint` lets an interrupted fit carry on.
#'
#' # A validation set
#'
#' With many rows, a single validation set chooses lambda about as well as cross-validation does,
#' for the cost of one fit. The rows in `validation` are given a weight of 0 in the fit. At each
#' lambda, their mean deviance is computed with their own `weights`; for `"gaussian"`, this is the
#' mean squared error. The path ends `validation.patience` lambdas after the one with the least
#' deviance, which avoids the smallest and slowest lambdas. To use the best lambda, pass
#' `s = "lambda.min"` to `predict()` or `coef()`. The rows of a class that occurs only among the
#' validation rows are left out, with a warning.
#'
#' # Resuming a long fit
#'
#' With `checkpoint`, the finished part of the path is saved after each pass over an `x` on disk. If
#' the fit is interrupted or R is killed, run the same call again. It continues from the last lambda
#' that was saved, and gives the same result as an unbroken fit.
#'
#' When you resume, you may change `memory`, `threads` and `distribute`, or use a later release of
#' strongnet. You may also raise `dfmax`, `pmax`, `maxit` or `validation.patience`, to take a
#' finished path further. The saved solutions are first certified again, which takes a pass or a few
#' that `file_passes` does not count. If they do not solve the problem at hand, that is an error,
#' and the file is left as it is. The file stays until you remove it.
#'
#' @seealso [file_matrix()], `vignette("large-data")`
#' @examples
#' set.seed(1)
#' fit <- strongnet(medv ~ .^2, data = MASS::Boston, validation = 0.3)
#' fit$stop_reason
#' fit$validation$lambda.min
#' @name strongnet-long-fits
NULL
