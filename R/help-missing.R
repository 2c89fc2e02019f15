#' Missing values
#'
#' By default, a missing value in a matrix or data frame `x` is an error. With a formula,
#' `na.action` drops the rows that have missing values, and a message says how many. To keep those
#' rows, pass `impute = TRUE` or several imputations to [strongnet()] or [cv.strongnet()].
#'
#' # Filling the gaps
#'
#' With `impute = TRUE`, a gap in a numeric predictor is filled with its median, and the gaps in a
#' factor become the level `"(Missing)"`. The medians come from the training rows, with their
#' weights. The fit keeps them, and `predict()` fills new rows with them. A factor that had no gaps
#' is filled there with its commonest level. In a formula, a column is filled before a function such
#' as `log()` or `poly()` is applied, but `is.na()` and `cut()` still see the gaps. So
#' `chol + is.na(chol)` adds an indicator of being missing. The response, weights, offset and strata
#' are never filled.
#'
#' # Multiple imputation
#'
#' Give `data` as a list of completed data frames, or as the result of `mice::mice()`. One model is
#' fitted to the stack of the \eqn{m} copies, each with weight \eqn{1/m}, so one set of variables is
#' selected. The copies of a row always stay in the same fold. An argument with an entry for each
#' row needs only one copy. The stack has no AIC or BIC, and cannot be used with Efron's ties.
#'
#' @seealso `vignette("strongnet")` builds a risk model from data with many gaps.
#' @examples
#' fit <- strongnet(type ~ ., data = MASS::Pima.tr2, family = "binomial", impute = TRUE)
#' fit$imputation
#' @examplesIf requireNamespace("mice", quietly = TRUE)
#' imputations <- mice::mice(MASS::Pima.tr2, m = 3, maxit = 2, printFlag = FALSE, seed = 1)
#' summary(strongnet(type ~ ., data = imputations, family = "binomial"), s = 0.05)
#' @name strongnet-missing
NULL
