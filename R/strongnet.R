# The help page stands apart from the function and has its own usage, because roxygen would
# otherwise sort the arguments into the order of the signature.

#' Fit a lasso, elastic-net or related path
#'
#' @description
#' Fits a penalized regression model at each of a sequence of penalty strengths, `lambda`. It takes
#' the arguments of `glmnet()`, and also accepts a formula or a data frame. Most analyses need only
#' these steps, which `vignette("strongnet")` follows on real data:
#'
#' * Give the data as `strongnet(x, y)` or `strongnet(y ~ ., data = d)`.
#' * Set `family` to suit the response: `"gaussian"` for a measurement, `"binomial"` for two
#'   classes, `"multinomial"` for more, [`"ordinal"`][ordinal-family] for ordered classes,
#'   `"poisson"` for counts, `"cox"` for survival times, or `"mgaussian"` for several measurements.
#' * Leave `alpha` at 1 for the lasso. Lower it for the elastic net, or to 0 for ridge regression.
#' * Choose lambda by calling [cv.strongnet()] with the same arguments.
#' * List the selected variables with [summary()][summary.strongnet()], and predict new rows with
#'   [predict()][predict.strongnet()].
#'
#' The arguments are described below in these groups. One given as `NULL` takes its default.
#'
#' * **The data:** `x`, `y`, `data`, `weights`, `offset`, `subset`, `na.action`, `impute`.
#' * **The model:** `family`, `intercept`, `cox.ties`, `times`, `type.multinomial`,
#'   `standardize.response`.
#' * **The penalty:** `alpha`, `penalty.factor`, `standardize`, `exclude`, `lower.limits`,
#'   `upper.limits`.
#' * **Other penalties:** `relax`, `group`, `group.sparsity`, `nonconvex`, `nonconvex.gamma`,
#'   `adaptive`.
#' * **The lambdas:** `lambda`, `nlambda`, `lambda.min.ratio`, `dfmax`, `pmax`.
#' * **Held-out rows:** `validation`, `validation.patience`, `cluster`.
#' * **Speed and accuracy:** `threads`, `tol`, `thresh`, `maxit`, `screen`, `trace.it`, `control`.
#' * **Data on disk:** `memory`, `checkpoint`, `distribute`.
#' * **For glmnet scripts:** `type.gaussian`, `type.logistic`.
#'
#' @usage
#' strongnet(
#'   x, y,
#'   family = c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian"),
#'   weights = NULL, offset = NULL, alpha = 1, nlambda = 100,
#'   lambda.min.ratio = ifelse(nobs < nvars, 0.01, 1e-4), lambda = NULL,
#'   standardize = TRUE, intercept = TRUE, thresh = 1e-7, dfmax = nvars + 1,
#'   pmax = min(dfmax * 2 + 20, nvars), exclude = NULL,
#'   penalty.factor = rep(1, nvars), lower.limits = -Inf, upper.limits = Inf,
#'   maxit = 1e5, type.gaussian = ifelse(nvars < 500, "covariance", "naive"),
#'   type.logistic = c("Newton", "modified.Newton"),
#'   standardize.response = FALSE, type.multinomial = c("ungrouped", "grouped"),
#'   relax = FALSE, trace.it = 0, cox.ties = c("breslow", "efron"),
#'   control = list(), ..., screen = c("combined", "strong", "active", "none"),
#'   tol = min(1e-4, sqrt(thresh)), threads = NULL, group = NULL, data, subset,
#'   na.action = getOption("na.action"), memory = 1e9, distribute = FALSE,
#'   group.sparsity = 0, nonconvex = NULL, nonconvex.gamma = NULL,
#'   adaptive = FALSE, validation = NULL, validation.patience = 5,
#'   checkpoint = NULL, cluster = NULL, impute = FALSE, times = NULL
#' )
#' @param x The predictors, with a row for each observation. This may be a numeric or logical matrix
#'   or vector, a dense or sparse matrix from the Matrix package, a data frame, or a formula. It may
#'   also be data on disk; see [file_matrix()]. A sparse matrix is never made dense.
#' @param y The response, in a form that depends on `family`:
#'   * `"gaussian"` and `"poisson"`: a numeric vector.
#'   * `"binomial"` and `"multinomial"`: a factor or other vector of labels, or a matrix of counts
#'     or proportions with a column for each class. `"binomial"` models the probability of the
#'     second class, so with counts the successes come second.
#'   * `"ordinal"`: an ordered factor, whole numbers or a matrix of counts; see [ordinal-family].
#'   * `"cox"`: a `Surv` object, with strata if it comes from [strong_stratifySurv()], or a matrix
#'     with the columns `time` and `status`. As in [survival::coxph()], times that differ only by
#'     rounding error are tied.
#'   * `"mgaussian"`: a numeric matrix with a column for each response.
#'   * A family object: as for [stats::glm()]. Note that `binomial()` models the first of two
#'     columns.
#'
#'   Leave `y` out when `x` is a formula. If `x` is on disk, the rows where `y` is `NA` are left out
#'   of the fit.
#' @param data A data frame that holds the variables of a formula; see [strongnet-formulas]. It may
#'   also be several imputations of one; see [strongnet-missing].
#' @param weights A numeric vector of non-negative weights, one for each row. A row with a weight of
#'   0 is left out.
#' @param offset A numeric vector that is added to the linear predictor. With several classes or
#'   responses, it is a matrix with a column for each.
#' @param subset,na.action For a formula: a vector that selects the rows to use, and a function that
#'   deals with missing values, as in [stats::lm()].
#' @param impute `TRUE` to fill the gaps in the predictors from the training rows, and to do the
#'   same in `predict()`. See [strongnet-missing]. It cannot be used with an `x` on disk.
#' @param family The kind of model: a string that names a family, a [family
#'   object][strongnet-families] such as `Gamma("log")`, or [strong_huber()].
#' @param intercept `TRUE` to fit an intercept. A Cox model never has one, and an ordinal model
#'   always has its thresholds.
#' @param cox.ties A string that names the method for tied event times, `"breslow"` or `"efron"`. It
#'   applies only to `"cox"`.
#' @param times For `"cox"`, a numeric vector of times at which the fit keeps its baseline hazard.
#'   `predict(type = "survival")` then needs no data for those times.
#' @param type.multinomial A string. With `"grouped"`, a column enters the model for all the classes
#'   at once. With `"ungrouped"`, it may enter for only some.
#' @param standardize.response `TRUE` to scale each response of an `"mgaussian"` fit to unit
#'   variance.
#' @param alpha A number from 0 to 1 that mixes the penalties. 1 is the lasso, 0 is ridge
#'   regression, and values between them give the elastic net.
#' @param penalty.factor A numeric vector of non-negative factors that multiply lambda, one for each
#'   column (or for each term of a data frame or formula). It may also be a function of `x`, `y` and
#'   `weights` that returns such a vector. A 0 keeps a column in the model unpenalized, and `Inf`
#'   excludes it. A named vector may leave some out, and they get 1. The factors are rescaled to sum
#'   to the number of columns. With `group`, give one factor for each group, either named or in the
#'   order of `levels(factor(group))`; these are not rescaled.
#' @param standardize `TRUE` to scale the columns to unit variance before they are penalized. The
#'   coefficients are always returned on the original scale.
#' @param exclude The columns to leave out, as numbers, names or a logical vector. It may also be a
#'   function of `x`, `y` and `weights` that returns one of those. For a data frame or formula,
#'   names and logical values may refer to whole terms, but numbers always count the encoded
#'   columns, as the rows of `fit$beta` do.
#' @param lower.limits,upper.limits Numeric bounds on the coefficients: one value for all the
#'   columns, one for each column (or term), or a named value for each of some. Lower limits must be
#'   at most 0, and upper limits at least 0.
#' @param relax `TRUE` to also refit the selected variables at each lambda without a penalty. See
#'   [relax.strongnet()].
#' @param group For the group lasso, a vector that gives the group of each column (or term). `TRUE`
#'   makes each term of a data frame or formula a group, so that the dummies of a factor enter
#'   together. A matrix has terms only if it comes straight from `model.matrix()`.
#' @param group.sparsity A number from 0 to 1: how much of the penalty on each `group` is an
#'   ordinary lasso penalty. A value above 0 gives the sparse-group lasso, which can leave out some
#'   columns of a selected group.
#' @param nonconvex A string, `"mcp"` or `"scad"`, to use a penalty that does not shrink large
#'   coefficients. It cannot be used with `"multinomial"`, `"mgaussian"`, `group.sparsity` or
#'   `adaptive`. See [strongnet-penalties].
#' @param nonconvex.gamma A number, above 1 for MCP (by default 3) and above 2 for SCAD (by default
#'   3.7). The larger it is, the closer the penalty is to the lasso.
#' @param adaptive `TRUE` for the adaptive lasso. A positive number also gives the adaptive lasso,
#'   with its weights raised to that power; `TRUE` is the same as 1. See [strongnet-penalties].
#' @param lambda A numeric vector of non-negative lambdas, to use in place of the default sequence.
#'   They are fitted in decreasing order, and the path does not end early because the fit has
#'   stopped improving, nor because of `dfmax`.
#' @param nlambda A whole number, up to 100,000: how many lambdas the default sequence has. The path
#'   ends sooner if the fit stops improving; see [strongnet.control()].
#' @param lambda.min.ratio A number: the smallest lambda of the default sequence, as a fraction of
#'   the largest. The largest is the lambda at which the first penalized variable is about to enter.
#' @param dfmax A number. The default path ends at the first lambda where more than this many
#'   predictors have nonzero coefficients.
#' @param pmax A number. The path ends, with a warning, before more than this many predictors have
#'   been nonzero at any point along it.
#' @param validation The rows to keep out of the fit as a validation set: row numbers, row names, or
#'   a logical vector with an entry for each row. One number between 0 and 1 draws that share of the
#'   rows at random. The path ends once their deviance has stopped falling. See
#'   [strongnet-long-fits].
#' @param validation.patience A whole number: how many more lambdas to fit after the one with the
#'   least validation deviance. With `Inf`, the validation set never ends the path.
#' @param cluster A vector that gives the cluster of each row, such as the patient or the hospital.
#'   The rows of a cluster are held out together. Folds or validation rows that you give must keep
#'   them together too. It changes how rows are split, and not the model.
#' @param threads A whole number: how many cores to use. It never changes the result. The default is
#'   `getOption("strongnet.threads")` if that is set, and otherwise all the available cores. At most
#'   2 are used under `R CMD check`, and 1 in a forked process such as those of
#'   `parallel::mclapply()`.
#' @param tol A positive number: the largest violation of the optimality conditions to allow, as a
#'   fraction of the penalty. A larger value is faster and less exact; see [strongnet-accuracy].
#' @param thresh A positive number: glmnet's convergence threshold. Here it only sets the default of
#'   `tol`.
#' @param maxit A number: the largest total number of passes that the solver may make over its
#'   current columns, for the whole path.
#' @param screen A string that says which predictors are tried first at each lambda. With a convex
#'   penalty it affects only the speed. See [strongnet-accuracy].
#' @param trace.it 1 to show a progress bar, or 0 for none.
#' @param control A named list of [strongnet.control()] settings that apply to this fit only.
#' @param memory A number of bytes, for an `x` on disk: the most that the fit's working storage may
#'   take. See [file_matrix()].
#' @param checkpoint A string, for an `x` on disk: the name of a file in which the fit saves its
#'   progress. If the file exists, the fit resumes from it. See [strongnet-long-fits].
#' @param distribute `TRUE` to share the work among the workers of `future::plan()`. They share the
#'   reading of an `x` on disk, or the folds of [cv.strongnet()].
#' @param type.gaussian,type.logistic Strings that choose an algorithm in glmnet. They are accepted
#'   so that its scripts run; see [glmnet-differences].
#' @param ... The arguments `maxp` and `path` of [relax.strongnet()]. Any other is an error, which
#'   catches misspelt names.
#' @return A list of class `"strongnet"`. Its main fields are glmnet's: the sequence `lambda`, and
#'   at each of them the intercept `a0`, the coefficients `beta`, their number `df`, and the
#'   fraction of deviance explained, `dev.ratio`. [strongnet-object] lists them all.
#' @references Tibshirani, Bien, Friedman, Hastie, Simon, Taylor and Tibshirani (2012). Strong rules
#'   for discarding predictors in lasso-type problems. *Journal of the Royal Statistical Society B*,
#'   74(2), 245-266.
#' @seealso [cv.strongnet()], [summary.strongnet()], [predict.strongnet()] and [plot.strongnet()].
#'   These pages give the details:
#'   * [strongnet-formulas]: factors, dates, and what a formula may contain.
#'   * [strongnet-missing]: filling gaps, and multiple imputation.
#'   * [strongnet-names]: how `y`, `weights` and `penalty.factor` are matched to `x`.
#'   * [strongnet-families]: the families of `glm()`.
#'   * [strongnet-penalties]: the objective, groups, MCP, SCAD and the adaptive lasso.
#'   * [strongnet-accuracy]: the check that each solution is optimal.
#'   * [strongnet-long-fits]: validation sets and checkpoints.
#'   * [glmnet-differences]: what differs from glmnet.
#' @examples
#' # A measurement, from a matrix as in glmnet
#' x <- as.matrix(mtcars[-1])
#' fit <- strongnet(x, mtcars$mpg)
#' plot(fit, label = TRUE)
#' summary(fit, s = 0.5)
#' predict(fit, x[1:3, ], s = 0.5)
#'
#' # Two classes, from a formula. The dummies of a factor enter together.
#' fit <- strongnet(case ~ education + age + parity + induced + spontaneous,
#'   data = infert, family = "binomial", group = TRUE
#' )
#' predict(fit, infert[1:3, ], s = 0.01, type = "response")
#'
#' # More than two classes
#' fit <- strongnet(Species ~ ., data = iris, family = "multinomial")
#' predict(fit, iris[c(1, 51, 101), ], s = 0.05, type = "class")
#'
#' # Counts
#' fit <- strongnet(breaks ~ wool * tension, data = warpbreaks, family = "poisson")
#' summary(fit, s = 1)
#'
#' # Survival times
#' fit <- strongnet(survival::Surv(time, status) ~ ., data = survival::veteran, family = "cox")
#' summary(fit, s = 0.1)
#'
#' # Several measurements that share their predictors
#' fit <- strongnet(cbind(mpg, qsec) ~ ., data = mtcars, family = "mgaussian")
#' summary(fit, s = 1)
#'
#' # Any family of glm(), here with an elastic-net penalty
#' fit <- strongnet(Volume ~ log(Girth) + log(Height),
#'   data = trees, family = Gamma("log"), alpha = 0.5
#' )
#' coef(fit, s = 0.01)
#'
#' # A regression that resists outliers, with a penalty that does not shrink large effects
#' fit <- strongnet(stack.loss ~ ., data = stackloss, family = strong_huber(2), nonconvex = "mcp")
#' coef(fit, s = 0.2)
#' @name strongnet
NULL

#' @export
strongnet <- function(
  x,
  y,
  family = c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian"),
  weights = NULL,
  offset = NULL,
  alpha = 1,
  nlambda = 100,
  lambda.min.ratio = ifelse(nobs < nvars, 0.01, 1e-4),
  lambda = NULL,
  standardize = TRUE,
  intercept = TRUE,
  thresh = 1e-7,
  dfmax = nvars + 1,
  pmax = min(dfmax * 2 + 20, nvars),
  exclude = NULL,
  penalty.factor = rep(1, nvars),
  lower.limits = -Inf,
  upper.limits = Inf,
  maxit = 1e5,
  type.gaussian = ifelse(nvars < 500, "covariance", "naive"),
  type.logistic = c("Newton", "modified.Newton"),
  standardize.response = FALSE,
  type.multinomial = c("ungrouped", "grouped"),
  relax = FALSE,
  trace.it = 0,
  cox.ties = c("breslow", "efron"),
  control = list(),
  ...,
  screen = c("combined", "strong", "active", "none"),
  tol = min(1e-4, sqrt(thresh)),
  threads = NULL,
  group = NULL,
  data,
  subset,
  na.action = getOption("na.action"),
  memory = 1e9,
  distribute = FALSE,
  group.sparsity = 0,
  nonconvex = NULL,
  nonconvex.gamma = NULL,
  adaptive = FALSE,
  validation = NULL,
  validation.patience = 5,
  checkpoint = NULL,
  cluster = NULL,
  impute = FALSE,
  times = NULL
) {
  model <- read_model(environment(), parent.frame())
  fit_model(model, without_data(match.call(), "strongnet"))
}

utils::globalVariables("nvars")
