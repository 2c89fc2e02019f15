#' The fields of a fit
#'
#' [strongnet()] returns a list of class `"strongnet"`. It holds none of the data, and can be saved
#' with `saveRDS()`.
#'
#' # The fields of a glmnet fit
#'
#' \describe{
#' \item{`lambda`, `a0`, `beta`}{The lambdas, the intercept at each, and a sparse matrix of
#'   coefficients with a column for each. With several classes or responses, `beta` is a list of
#'   such matrices.}
#' \item{`df`, `dev.ratio`}{At each lambda, the number of nonzero coefficients and the fraction of
#'   the null deviance (`nulldev`) that is explained.}
#' \item{`dim`, `nobs`, `offset`, `npasses`, `jerr`, `call`}{As in glmnet. So are `dfmat`,
#'   `classnames`, `grouped`, `family` and `relaxed`, where they apply.}
#' }
#'
#' # Further fields
#'
#' \describe{
#' \item{`kkt`}{The largest violation of the optimality conditions at each lambda. See
#'   [strongnet-accuracy].}
#' \item{`stop_reason`}{`"complete"` if every lambda was fitted. Otherwise it names the setting
#'   that ended the path (`"devmax"`, `"fdev"`, `"dfmax"`, `"pmax"`, `"validation"`,
#'   `"patience"`, `"maxit"` or `"memory"`), or is `"stalled"` if the solver could make no more
#'   progress.}
#' \item{`screening`}{A data frame with a row for each `lambda`. It counts the predictors (or
#'   groups) that the strong rule kept (`strong`), that have been in the model so far
#'   (`ever_active`), and that are in it now (`active`). Exact copies of a column that is already
#'   being fitted are not counted in `strong`. `strong_violations` and `full_violations` count the
#'   predictors that had to be added after checking the strong set and after checking all the
#'   others. `exact_products` and `bounded_products` count the inner products that those checks
#'   needed, in full precision and from an 8-bit copy of `x`. A fit on many rows may take in every
#'   predictor at once, and these four counts are 0 from then on.}
#' \item{`validation`}{With `validation`, a list of the mean `deviance` of those rows at each
#'   lambda, and `lambda.min`, the lambda at which it is least.}
#' \item{`convex_lambda`}{With `nonconvex`, the lambda below which the objective is no longer
#'   locally convex.}
#' \item{`adaptive_weights`}{With `adaptive`, the number by which each column's penalty factor was
#'   multiplied.}
#' \item{`thresholds`}{For `"ordinal"`, a matrix of the thresholds with a column for each lambda.}
#' \item{`imputation`}{With `impute`, the value that fills the gaps of each column.}
#' \item{`file_passes`}{For an `x` on disk, how many times it was read.}
#' \item{`format_version`}{The version of this list's layout.}
#' }
#'
#' Any other fields are internal.
#'
#' # Errors and warnings
#'
#' The package's errors have the class `"strongnet_error"`, and its warnings have the class
#' `"strongnet_warning"`.
#'
#' @seealso [summary.strongnet()], [predict.strongnet()], [plot.strongnet()]
#' @name strongnet-object
NULL
