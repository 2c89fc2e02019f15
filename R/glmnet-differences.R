#' Coming from glmnet
#'
#' A glmnet script should run once you rename its functions as in the table below. None of these
#' names masks one of glmnet's, so you can attach both packages at once. The rest of this page lists
#' the ways in which strongnet deliberately differs from glmnet 5.0.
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
#' * A fit has converged when it meets the [optimality conditions][strongnet-accuracy] to within
#'   `tol`, and `thresh` only sets the default of `tol`. So the results agree with those of glmnet
#'   at a very small `thresh`, and can differ from those at its default. A default path may end a
#'   step or two earlier or later than glmnet's, and `npasses` is not comparable.
#' * When `alpha` is below 0.001, the first solution of the path is the true solution at the first
#'   lambda. glmnet returns the solution for an infinite lambda there.
#' * When a lasso has identical columns, the first of them to enter takes the whole coefficient.
#' * With `nlambda` of 1 or 2, the path starts at the same lambda as a longer one would.
#' * A row with a weight of 0 is treated as absent, even in choosing the default `lambda.min.ratio`.
#' * A constant column can have a nonzero coefficient if `intercept` and `standardize` are both
#'   `FALSE`.
#' * A relaxed fit at `gamma = 0` is exactly the unpenalized refit.
#'
#' # Predictions and coefficients
#'
#' * At a numeric `s` without names, the columns are called `s1`, `s2` and so on, as in glmnet
#'   4.1-6. glmnet 5.0 calls them by their values, such as `s=0.05`, or `1`, `2` and so on for a Cox
#'   model.
#' * `coef()` of a cross-validation calls its column `s1`, where glmnet 5.0 has `lambda.1se` or
#'   `lambda.min`. Code that selects columns by position works with both packages.
#' * `type = "nonzero"` gives a data frame when every lambda has the same number of nonzero
#'   coefficients, and otherwise a list, as in glmnet 4.1-6. glmnet 5.0 always gives a list.
#'   `unlist()` of the result at one `s` suits both. For `"mgaussian"`, glmnet counts the intercept
#'   as the first coefficient, and strongnet does not count it.
#' * The columns of `newx` are matched to those of the fit by name, so they may come in any order.
#'   It is an error if one is absent.
#' * `exact = TRUE` needs only the data again, not the penalty factors or limits.
#' * You get a warning if `s` is outside the fitted path.
#' * A confusion table has a row and a column for every class, even one that is never predicted.
#' * `plot(label = TRUE)` labels the lines with the names of the variables, and not their numbers.
#'
#' # Cross-validation
#'
#' * Random folds are stratified by class, or by event status for a Cox model. For those families,
#'   the same seed therefore gives different folds from glmnet's. The folds are always returned, in
#'   `foldid`.
#' * A fold is fitted down to about the last lambda of the whole fit, even if it has fewer rows than
#'   columns and the whole fit does not. glmnet's curve goes flat there.
#' * For an outcome rarer than 1%, the deviance lets predicted probabilities fall below 0.00001.
#' * If any held-out prediction at a lambda is outside the family's range, the error at that lambda
#'   is infinite.
#' * You get a warning if the path was too short, or if `lambda.1se` misses a clear gain.
#' * `parallel` has no effect, and no foreach back end is used. The folds run on threads by default;
#'   see `threads` and `distribute` in [strongnet()].
#'
#' # Cox models
#'
#' * The default of `cox.ties` is `"breslow"`, and will not change. That is also the default of
#'   glmnet 5.0, which warns that 5.1 will use `"efron"`. Set `cox.ties` yourself to get the same
#'   fit from both packages.
#' * With `cox.ties = "efron"`, cross-validation and [assess.strongnet()] score the held-out rows by
#'   Efron's deviance. glmnet 5.0 fits by Efron's method but scores by Breslow's. So if times are
#'   tied, `cvm` differs, and the chosen lambda may too. With `"breslow"`, the curves agree. They
#'   are on another scale in glmnet 4.1-6, which divides a fold's deviance by its number of events.
#' * Survival curves use the fit's own `cox.ties`. Those of glmnet always use Efron's method.
#' * Survival times that differ only by rounding error are treated as tied.
#' * The concordance of a stratified model counts only the pairs within a stratum. Random folds keep
#'   small strata whole, and `fit.preval` is centred.
#'
#' # Arguments
#'
#' * An unknown argument is an error.
#' * `thresh`, `maxit`, `dfmax`, `pmax` and `trace.it` may be given directly or in `control`. glmnet
#'   5.0 deprecates the first way, and strongnet does not.
#' * `type.gaussian` and `type.logistic` choose no algorithm. Their one effect is that, as in
#'   glmnet, `type.gaussian` changes the default lambdas of a ridge regression with unpenalized
#'   columns.
#' * If `penalty.factor` or a similar argument has names, they are matched to the column names of
#'   `x`, and a limit with one name applies to that column alone. `y` and `weights` go by position,
#'   with a warning if their names are those of the rows in another order. See [strongnet-names].
#' * A constant `y`, a class with one member, an `x` with one column, and a survival time of 0 are
#'   all accepted. You get a warning if the result is the null model, or if unpenalized predictors
#'   separate the classes.
#' * You get a warning about an argument that has no effect in the call, such as Efron's ties
#'   outside a Cox model, or an `nfolds` that disagrees with `foldid`.
#'
#' @name glmnet-differences
NULL
