#' Coming from glmnet
#'
#' A glmnet script should run once you rename its functions as in the table below. None of these
#' names masks one of glmnet's, so you can attach both packages at once. The rest of this page lists
#' the ways in which strongnet deliberately behaves differently.
#'
#' # Names
#'
#' | glmnet | strongnet |
#' |---|---|
#' | `glmnet()` | [strongnet()] |
#' | `cv.glmnet()` | [cv.strongnet()] |
#' | `relax.glmnet()` | [relax.strongnet()] |
#' | `assess.glmnet()` | [assess.strongnet()] |
#' | `roc.glmnet()` | [roc.strongnet()] |
#' | `confusion.glmnet()` | [confusion.strongnet()] |
#' | `glmnet.control()` | [strongnet.control()] |
#' | `glmnet.measures()` | [strongnet.measures()] |
#' | `bigGlm()` | [strong_bigGlm()] |
#' | `makeX()` | [strong_makeX()] |
#' | `na.replace()` | [strong_na.replace()] |
#' | `Cindex()` | [strong_Cindex()] |
#' | `stratifySurv()` | [strong_stratifySurv()] |
#' | `coxnet.deviance()` | [strong_coxnet.deviance()] |
#' | `coxgrad()` | [strong_coxgrad()] |
#' | `rmult()` | [strong_rmult()] |
#' | `predict.glmnet()` | [predict.strongnet()] |
#' | `coef.glmnet()` | [coef.strongnet()] |
#' | `predict.relaxed()` | [predict.strongnet()] |
#' | `coef.relaxed()` | [coef.strongnet()] |
#' | `plot.glmnet()` | [plot.strongnet()] |
#' | `predict.cv.glmnet()` | [predict.cv.strongnet()] |
#' | `coef.cv.glmnet()` | [coef.cv.strongnet()] |
#' | `plot.cv.glmnet()` | [plot.cv.strongnet()] |
#' | `print.cv.glmnet()` | [print.cv.strongnet()] |
#' | `prepareX()` | [strong_makeX()], with `train` for `df` |
#'
#' `buildPredmat()` and `na_sparse_fix()`, which glmnet exports but documents as internal, have no
#' counterpart. To get the held-out predictions that the first one builds, use `keep = TRUE` in
#' [cv.strongnet()]. glmnet's methods for single families, such as `predict.lognet()`, all
#' correspond to [predict.strongnet()].
#'
#' glmnet's example data sets are not copied; load them with, for example, `data(QuickStartExample,
#' package = "glmnet")`. A strongnet fit does not inherit from class `"glmnet"`, but [as_glmnet()]
#' converts it.
#'
#' # Results
#'
#' * A fit has converged when it meets the optimality (KKT) conditions to within `tol`, and `thresh`
#'   only sets the default of `tol`. So the results agree with those of glmnet at a very small
#'   `thresh`, and can differ from those at its default. A default path may end a step or two
#'   earlier or later than glmnet's, and `npasses` is not comparable between the packages.
#' * When `alpha` is below 0.001, the first solution of the path is the true solution at the first
#'   lambda. glmnet returns the solution for an infinite lambda there.
#' * When a lasso has identical columns, the first of them to enter takes the whole coefficient.
#' * With `nlambda` of 1 or 2, the path starts at the same lambda as a longer one would.
#' * A row with a weight of 0 is treated as absent, even in choosing the default `lambda.min.ratio`.
#' * A constant column can have a nonzero coefficient if `intercept` and `standardize` are both
#'   `FALSE`.
#' * For (start, stop] Cox data, glmnet 4.1-6 can stop short of the optimum. Survival curves use
#'   the fit's own `cox.ties`.
#' * The default of `cox.ties` is `"breslow"`, and will not change. That is also glmnet's default up
#'   to version 5.0, whose release notes announce `"efron"` for 5.1. Set `cox.ties` yourself to get
#'   the same fit from both packages.
#' * For `"mgaussian"`, `type = "nonzero"` does not count the intercept. As in glmnet 4.1, the
#'   result of `type = "nonzero"` is a data frame when every lambda has the same number of nonzero
#'   coefficients, and otherwise a list. From version 5.0, glmnet always returns a list.
#' * In every family, the columns of predictions and coefficients take the names of `s`, or else are
#'   called `s1`, `s2` and so on. glmnet 4.1-6 calls them `1`, `2` and so on for `"multinomial"` and
#'   `"mgaussian"`, and 4.1-10 revised its names. Code that selects them by position works with all
#'   of these.
#' * A relaxed fit at `gamma = 0` is exactly the unpenalized refit.
#'
#' # Cross-validation
#'
#' * Random folds are stratified by class, or by event status for a Cox model. For those families,
#'   the same seed therefore gives different folds from glmnet's. The folds are always returned, in
#'   `foldid`.
#' * The Cox deviance of a fold is divided by the fold's total weight. glmnet 4.1-6 divides by its
#'   number of events, which fails for a fold that has none; glmnet corrected that measure in 4.1-9.
#' * The concordance of a stratified Cox model counts only the pairs within a stratum. Random folds
#'   keep small strata whole, and a Cox model's `fit.preval` is centred.
#' * A fold is fitted down to about the last lambda of the whole fit, even if it has fewer rows than
#'   columns and the whole fit does not.
#' * For an outcome rarer than 1%, the deviance lets predicted probabilities fall below 0.00001.
#' * You get a warning if the path was too short, or if `lambda.1se` misses a clear gain.
#' * If any held-out prediction at a lambda is outside the family's range, the error at that lambda
#'   is infinite.
#' * `parallel` has no effect, and no foreach back end is used. The folds run on threads by default;
#'   see `threads` and `distribute` in [strongnet()].
#'
#' # Input
#'
#' * An unknown argument is an error.
#' * The columns of `newx` are matched to those of the fit by name, so they may come in any order.
#'   It is an error if one is absent.
#' * If `penalty.factor` or a similar argument has names, they are matched to the column names of
#'   `x`, and a limit with one name applies to that column alone. `y` and `weights` go by position,
#'   with a warning if their names are those of the rows in another order. See "Names" in
#'   [strongnet()].
#' * Survival times that differ only by rounding error are treated as tied.
#' * A constant `y`, a class with one member, an `x` with one column, and a survival time of 0 are
#'   all accepted. You get a warning if the result is the null model.
#' * You get a warning if `s` is outside the fitted path, or if unpenalized predictors separate the
#'   classes.
#' * `exact = TRUE` needs only the data again, not the penalty factors or limits.
#' * Plots are drawn against minus log lambda, as in glmnet 5, and lines are labelled with the names
#'   of the variables.
#' * A confusion table has a row and a column for every class, even one that is never predicted.
#'
#' @name glmnet-differences
NULL
