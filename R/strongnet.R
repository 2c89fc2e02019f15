#' Fit a lasso, elastic-net or related path
#'
#' @description
#' Fits a penalized regression model at each of a sequence of penalty strengths, `lambda`. It takes
#' the arguments of `glmnet()`, and also accepts a formula or a data frame. Most analyses need only
#' these steps:
#'
#' * Give the data as `strongnet(x, y)` or `strongnet(y ~ ., data = d)`.
#' * Set `family` to suit the response: `"gaussian"` for a measurement, `"binomial"` for two
#'   classes, `"multinomial"` for more, [`"ordinal"`][ordinal-family] for ordered classes,
#'   `"poisson"` for counts, `"cox"` for survival times, or `"mgaussian"` for several measurements.
#'   The examples below show each.
#' * Leave `alpha` at 1 for the lasso. Lower it for the elastic net, or to 0 for ridge regression.
#' * Choose lambda by calling [cv.strongnet()] with the same arguments.
#' * List the selected variables with [summary()][summary.strongnet()], and predict new rows with
#'   [predict()][predict.strongnet()].
#'
#' Each solution is checked to be optimal before it is returned; see "Accuracy" below.
#' `vignette("strongnet")` follows a whole analysis, and [glmnet-differences] lists what differs
#' from glmnet. An argument given as `NULL` takes its default.
#'
#' # Data frames and formulas
#'
#' A factor or character column becomes one dummy column for each of its levels, with no reference
#' level, and `predict()` encodes new data in the same way. With `group = TRUE`, the dummies of a
#' factor enter and leave the model together.
#'
#' As in `glm()`, `weights`, `offset` and `subset` are looked up in `data` first, and so are
#' `validation`, `foldid` and `cluster`. An offset that was found there is found again in `newdata`.
#'
#' A formula may contain interactions and `offset()`, and for `"cox"` also `Surv()` and `strata()`.
#' A `.` stands for every column that is not used in the response, an offset, the strata or
#' `cluster`, and those columns come first among the coefficients. Random effects are not supported,
#' and nor are the special terms of other packages, such as `cluster()`, `frailty()`, `ridge()`,
#' `pspline()`, `tt()` and `s()`. Each is an error.
#'
#' A date is counted in days, a date-time in seconds, and a duration in its own units. `predict()`
#' converts new columns to the class and units that were fitted: a date-time becomes its calendar
#' day, and a date becomes midnight in the fitted time zone. You get a warning if a plain number
#' takes the place of one of these, or the reverse.
#'
#' # Missing values
#'
#' By default, a missing value in a matrix or data frame `x` is an error. With a formula,
#' `na.action` drops the rows that have missing values, and a message says how many.
#'
#' With `impute = TRUE`, a gap in a numeric predictor is filled with its median, and the gaps in a
#' factor become the level `"(Missing)"`. The medians come from the training rows, with their
#' weights. The fit keeps them, and `predict()` fills new rows with them. A factor that had no gaps
#' is filled there with its commonest level. In a formula, a column is filled before a function such
#' as `log()` or `poly()` is applied, but `is.na()` and `cut()` still see the gaps. So `chol +
#' is.na(chol)` adds an indicator of being missing. The response, weights, offset and strata are
#' never filled.
#'
#' For multiple imputation, give `data` as a list of completed data frames, or as the result of
#' `mice::mice()`. One model is fitted to the stack of the \eqn{m} copies, each with weight
#' \eqn{1/m}, so one set of variables is selected. The copies of a row always stay in the same fold.
#' An argument with an entry for each row needs only one copy. The stack has no AIC or BIC, and
#' cannot be used with Efron's ties.
#'
#' # The objective
#'
#' With weights \eqn{w_i} scaled to sum to 1, and the linear predictor \eqn{\eta_i = a + o_i +
#' x_i^T\beta}, each solution minimizes
#' \deqn{\sum_i w_i \ell(y_i, \eta_i) +
#'   \lambda \sum_j v_j \{\alpha |b_j| + (1 - \alpha) b_j^2 / 2\}.}
#' Here \eqn{\ell} is half the deviance of one row, \eqn{o} is the offset, and \eqn{v} holds the
#' penalty factors. \eqn{b_j} is \eqn{\beta_j} times the standard deviation of column \eqn{j} (with
#' divisor \eqn{N}), or \eqn{\beta_j} itself if `standardize = FALSE`. For `"cox"`, the loss is
#' minus the log partial likelihood. For `"gaussian"`, the ridge term is also divided by the
#' standard deviation of `y`, as in glmnet.
#'
#' # Accuracy
#'
#' A solution is optimal if and only if it meets the Karush-Kuhn-Tucker (KKT) conditions. For each
#' nonzero coefficient, the gradient of the loss must exactly balance the penalty. For each
#' coefficient that is 0, the gradient must be no larger than the threshold \eqn{\alpha\lambda v_j}.
#'
#' strongnet checks these conditions for every predictor at every lambda. It returns a solution only
#' when no predictor (or group) violates its condition by more than `tol` times its own threshold.
#' This guarantee is called the certificate. `fit$kkt` holds the largest violation at each lambda,
#' on the same scale as `tol`, and [check_kkt()] recomputes it from the data.
#'
#' Some terms have no threshold of their own, and are judged as follows. As a result, the
#' certificate does not depend on how a change of scale is shared among `lambda`, `penalty.factor`
#' and the columns.
#' * Ridge regression is judged as if \eqn{\alpha} were 0.001.
#' * The intercept and any unpenalized predictors are judged against the smallest threshold of any
#'   penalized predictor, rescaled from that predictor's root mean square to their own.
#' * When nothing is penalized, as at \eqn{\lambda = 0}, a column's threshold is taken to be 0.0001
#'   times its root mean square, times the mean absolute residual of the null model. If there is no
#'   intercept and the null model is very far from `y`, the residuals about the mean of `y` are
#'   used.
#'
#' If a threshold is so small that rounding error is larger than `tol` times it, the solution is as
#' exact as rounding allows, and you get a warning. If a lambda cannot be solved to within `tol` for
#' any other reason, the path ends before that lambda, with a warning that says why. If that happens
#' at the first lambda, the fit holds only the null model.
#'
#' # Groups
#'
#' With `group`, the sum in the penalty runs over groups. \eqn{|b_j|} becomes the Euclidean norm of
#' the group's coefficients, and the default of \eqn{v} is the square root of the group's size. The
#' columns of a group are not orthonormalized.
#'
#' In the same way, `"mgaussian"` and the grouped `"multinomial"` penalize the norm of each column's
#' coefficients across the responses. If `group` is used with several responses or classes, one norm
#' covers all the group's columns for all the responses, whatever `type.multinomial` is.
#'
#' With `group.sparsity` equal to \eqn{s}, the norm of a group of \eqn{m} columns is replaced by
#' \eqn{s \sum_j |b_j| / \sqrt{m} + (1 - s) \|b\|}. With the default penalty factors, \eqn{s = 1}
#' gives the lasso. `vignette("penalties")` compares the penalties.
#'
#' # MCP and SCAD
#'
#' These penalties shrink small coefficients as the lasso does, but leave large ones alone. With
#' `nonconvex`, the term \eqn{\alpha\lambda v_j |b_j|} becomes \eqn{\rho(|b_j|)}, or with `group`,
#' \eqn{\rho} of the group's norm. Write \eqn{\tau = \alpha\lambda v_j} for the threshold and
#' \eqn{\gamma} for `nonconvex.gamma`. The slope \eqn{\rho'(t)} is \eqn{(\tau - t/\gamma)_+} for
#' MCP, and \eqn{\min\{\tau, (\gamma\tau - t)_+ / (\gamma - 1)\}} for SCAD. So a coefficient larger
#' than \eqn{\gamma\tau} is not shrunk.
#'
#' The objective can then have several local minima. **The certificate shows that a solution is a
#' stationary point, and not that it is the global minimum.** The path is always followed down from
#' the lambda at which the first variable enters, even if your `lambda` starts lower.
#'
#' `fit$convex_lambda` is the smallest lambda down to which the objective is locally convex. That
#' means that, over the columns that have entered so far, the curvature of the loss and the ridge
#' term exceeds the greatest concavity of the penalty, which is \eqn{1/\gamma} for MCP and
#' \eqn{1/(\gamma - 1)} for SCAD. It is found by bisection, and is `Inf` if no lambda qualifies.
#' Below it, the path can jump, and the solution can depend on the sequence of lambdas, on `screen`,
#' and on how `x` is stored.
#'
#' For `"gaussian"` with `alpha = 1`, the objective is the same as that of the ncvreg package. In
#' binomial, Poisson and Cox models the results differ, because ncvreg rescales \eqn{\gamma} by each
#' coefficient's current curvature, while here \eqn{\gamma} means the same in every family. The
#' curvature of the binomial loss is at most 1/4. So ncvreg's \eqn{\gamma = 3} corresponds to
#' roughly 12 here, and with the default \eqn{\gamma} a binomial objective is not locally convex
#' once any column has entered.
#'
#' These penalties are bounded, so they cannot keep coefficients finite when the selected columns
#' separate the classes. Those coefficients are then only as large as is needed to meet `tol`, and a
#' default path ends there. Likewise, a Cox path ends with a warning where the selected columns
#' predict the order of the events perfectly.
#'
#' # The adaptive lasso
#'
#' With `adaptive`, a ridge regression is fitted first, and the columns with large ridge
#' coefficients are then penalized less. Each penalty factor is multiplied by \eqn{(s / |\tilde
#' b_j|)^k}, where \eqn{k} is the power, \eqn{\tilde b} is the ridge estimate on the same scale as
#' \eqn{b}, and \eqn{s} is the root mean square of that estimate over the penalized columns. For a
#' group, or a column with several responses, the root mean square of its own coefficients replaces
#' \eqn{|\tilde b_j|}. The resulting penalty factors are not rescaled.
#'
#' For \eqn{p} penalized columns and \eqn{N} rows, the ridge penalty is \eqn{c p / (2N)} times the
#' sum of the squared standardized coefficients, so it is slight when the rows far outnumber the
#' columns. \eqn{c} is the curvature of one row's loss at the mean of `y`: 1 for least squares and
#' Huber's loss, Fisher's information for other generalized linear models, and the proportion of
#' events for `"cox"`. The ridge fit ignores `lower.limits` and `upper.limits`.
#'
#' The weights spread the useful lambdas over a wider range than the lasso's. So unless you give
#' `lambda.min.ratio`, the default path goes further down, by as much as the least weight is below
#' the median one.
#'
#' [cv.strongnet()] and [stability_selection()] repeat the ridge fit on each set of training rows.
#' It uses every column at once, so an `x` on disk must fit within `memory`.
#'
#' # Family objects
#'
#' `family` may be any family object that `glm()` accepts. These run in compiled code: `gaussian()`,
#' `binomial()`, `poisson()`, `Gamma()`, `inverse.gaussian()`, their quasi forms,
#' `MASS::negative.binomial()` and `statmod::tweedie()`, with any power link or the log, logit,
#' probit, cauchit or complementary log-log link.
#'
#' Before the compiled code is used, it is compared with the object's own functions over a range of
#' means. If they differ, or if the family is not listed above, the object's functions are called in
#' R. That is slower, and [cv.strongnet()] then fits its folds one after another.
#'
#' No starting values are needed. R's links hold the mean just inside its range, and a point where
#' that changes the loss is never taken for a solution.
#'
#' Some models have no null model, because coefficients of 0 give a mean outside the family's range.
#' `poisson("identity")` without an intercept is one. A constant mean then stands in for the null
#' model, in `nulldev` and in choosing the first lambda. Such a model cannot be fitted with `relax`,
#' or to an `x` on disk.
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
#' # Constant and equal columns
#'
#' A column whose standard deviation is less than 7e-15 times its mean is treated as constant, and
#' gets a coefficient of 0.
#'
#' Several columns may be equal apart from their sign and a shift (and their scale, if they are
#' standardized). The lasso then gives the whole coefficient to the first of them. In particular,
#' the effect of a factor with two levels appears on the dummy of its first level.
#'
#' # Names
#'
#' An argument with one entry for each row, such as `y`, `weights` or `foldid`, goes by position, as
#' in glmnet. If its names are exactly those of the rows in another order, you get a warning of
#' class `"strongnet_row_order"`; remove the names with `unname()` if the order is intended. The
#' names of the rows come from `x` (or `data`), or else from `y`.
#'
#' Such an argument is matched by name in three cases: if it has more entries than there are rows,
#' if the rows are the samples of a genotype file, or after `strongnet.control(match.rows = TRUE)`.
#' A message then tells you when rows are reordered, and entries for rows that are not in `x` are
#' left out. It is an error if only some of the names match, or if a name repeats and the order
#' differs. Names that identify nothing still go by position: labels that repeat, plain row numbers,
#' names of which none match, and the shifted names of a lagged series. You get a warning where that
#' is doubtful.
#'
#' **To upgrade a script that relies on rows being lined up by name, start it with
#' `strongnet.control(match.rows = TRUE)`.** A fit remembers how its rows were matched, and matches
#' them in the same way when it is given its data again.
#'
#' An argument with named entries for the columns, terms or classes is always matched by name.
#' `penalty.factor` and the limits may name only some columns, terms or groups, and the others keep
#' their defaults. If none of the names match, the entries go by position, with a warning.
#'
#' @param x The predictors, with a row for each observation. This may be a numeric or logical matrix
#'   or vector, a dense or sparse matrix from the Matrix package, a data frame, or a formula. It may
#'   also be data on disk; see [file_matrix()]. A sparse matrix is never made dense.
#' @param y The response, in a form that depends on `family`:
#'   * `"gaussian"` and `"poisson"`: a numeric vector.
#'   * `"binomial"` and `"multinomial"`: a factor or other vector of labels, or a matrix of counts
#'     or proportions with a column for each class. `"binomial"` models the probability of the
#'     second class.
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
#' @param family The kind of model: a string that names a family, a [stats::family] object such as
#'   `Gamma("log")`, or [strong_huber()].
#' @param weights A numeric vector of non-negative weights, one for each row. A row with a weight of
#'   0 is left out.
#' @param offset A numeric vector that is added to the linear predictor. With several classes or
#'   responses, it is a matrix with a column for each.
#' @param alpha A number from 0 to 1 that mixes the penalties. 1 is the lasso, 0 is ridge
#'   regression, and values between them give the elastic net.
#' @param nlambda A whole number, up to 100,000: how many lambdas the default sequence has. The path
#'   ends sooner if the fit stops improving; see [strongnet.control()].
#' @param lambda.min.ratio A number: the smallest lambda of the default sequence, as a fraction of
#'   the largest. The largest is the lambda at which the first penalized variable is about to enter.
#' @param lambda A numeric vector of non-negative lambdas, to use in place of the default sequence.
#'   They are fitted in decreasing order, and the path does not end early because the fit has
#'   stopped improving, nor because of `dfmax`.
#' @param standardize `TRUE` to scale the columns to unit variance before they are penalized. The
#'   coefficients are always returned on the original scale.
#' @param intercept `TRUE` to fit an intercept. A Cox model never has one, and an ordinal model
#'   always has its thresholds.
#' @param thresh A positive number: glmnet's convergence threshold. Here it only sets the default of
#'   `tol`.
#' @param dfmax A number. The default path ends at the first lambda where more than this many
#'   predictors have nonzero coefficients.
#' @param pmax A number. The path ends, with a warning, before more than this many predictors have
#'   been nonzero at any point along it.
#' @param exclude The columns to leave out, as numbers, names or a logical vector. It may also be a
#'   function of `x`, `y` and `weights` that returns one of those. For a data frame or formula,
#'   names and logical values may refer to whole terms, but numbers always count the encoded
#'   columns, as the rows of `fit$beta` do.
#' @param penalty.factor A numeric vector of non-negative factors that multiply lambda, one for each
#'   column (or for each term of a data frame or formula). It may also be a function of `x`, `y` and
#'   `weights` that returns such a vector. A 0 keeps a column in the model unpenalized, and `Inf`
#'   excludes it. A named vector may leave some out, and they get 1. The factors are rescaled to sum
#'   to the number of columns. With `group`, give one factor for each group, either named or in the
#'   order of `levels(factor(group))`; these are not rescaled.
#' @param lower.limits,upper.limits Numeric bounds on the coefficients: one value for all the
#'   columns, one for each column (or term), or a named value for each of some. Lower limits must be
#'   at most 0, and upper limits at least 0.
#' @param maxit A number: the largest total number of passes that the solver may make over its
#'   current columns, for the whole path.
#' @param type.gaussian,type.logistic Strings that choose an algorithm in glmnet. They are accepted
#'   so that glmnet scripts run, but strongnet chooses its own algorithm. Their one effect is that,
#'   as in glmnet, `type.gaussian` changes the default lambdas of a ridge regression with
#'   unpenalized columns.
#' @param standardize.response `TRUE` to scale each response of an `"mgaussian"` fit to unit
#'   variance.
#' @param type.multinomial A string. With `"grouped"`, a column enters the model for all the classes
#'   at once. With `"ungrouped"`, it may enter for only some.
#' @param relax `TRUE` to also refit the selected variables at each lambda without a penalty. See
#'   [relax.strongnet()].
#' @param trace.it 1 to show a progress bar, or 0 for none.
#' @param cox.ties A string that names the method for tied event times, `"breslow"` or `"efron"`.
#' @param control A named list of [strongnet.control()] settings that apply to this fit only.
#' @param ... The arguments `maxp` and `path` of [relax.strongnet()]. Any other is an error, which
#'   catches misspelt names.
#' @param screen A string that chooses the screening strategy. If the penalty is convex, this
#'   affects only the speed. Each strategy solves for a subset of the predictors, and then checks
#'   the rest. `"combined"` starts from the predictors that have been in the model so far, and
#'   checks those that the strong rule keeps before the others. `"strong"` starts from both of those
#'   sets together. `"active"` does not use the strong rule, and `"none"` solves for all the
#'   predictors at once.
#' @param tol A positive number: the largest violation of the optimality conditions to allow, as a
#'   fraction of the penalty. A larger value is faster and less exact; see
#'   `vignette("performance")`.
#' @param threads A whole number: how many cores to use. It never changes the result. The default is
#'   `getOption("strongnet.threads")` if that is set, and otherwise all the available cores. At most
#'   2 are used under `R CMD check`, and 1 in a forked process such as those of
#'   `parallel::mclapply()`.
#' @param group For the group lasso, a vector that gives the group of each column (or term). `TRUE`
#'   makes each term of a data frame or formula a group, so that the dummies of a factor enter
#'   together. A matrix has terms only if it comes straight from `model.matrix()`.
#' @param group.sparsity A number from 0 to 1: how much of the penalty on each `group` is an
#'   ordinary lasso penalty. A value above 0 gives the sparse-group lasso, which can leave out some
#'   columns of a selected group.
#' @param nonconvex A string, `"mcp"` or `"scad"`, to use a penalty that does not shrink large
#'   coefficients. It cannot be used with `"multinomial"`, `"mgaussian"`, `group.sparsity` or
#'   `adaptive`.
#' @param nonconvex.gamma A number, above 1 for MCP (by default 3) and above 2 for SCAD (by default
#'   3.7). The larger it is, the closer the penalty is to the lasso.
#' @param adaptive `TRUE` for the adaptive lasso. A positive number also gives the adaptive lasso,
#'   with its weights raised to that power; `TRUE` is the same as 1.
#' @param data,subset,na.action For a formula: the data frame (or several imputations of it; see
#'   "Missing values"), a vector that selects the rows to use, and a function that deals with
#'   missing values, as in [stats::lm()].
#' @param validation The rows to keep out of the fit as a validation set: row numbers, row names, or
#'   a logical vector with an entry for each row. One number between 0 and 1 draws that share of the
#'   rows at random. The path ends once their deviance has stopped falling.
#' @param validation.patience A whole number: how many more lambdas to fit after the one with the
#'   least validation deviance. With `Inf`, the validation set never ends the path.
#' @param checkpoint A string, for an `x` on disk: the name of a file in which the fit saves its
#'   progress. If the file exists, the fit resumes from it.
#' @param memory A number of bytes, for an `x` on disk: the most that the fit's working storage may
#'   take. See [file_matrix()].
#' @param distribute `TRUE` to share the work among the workers of `future::plan()`. They share the
#'   reading of an `x` on disk, or the folds of [cv.strongnet()].
#' @param cluster A vector that gives the cluster of each row, such as the patient or the hospital.
#'   The rows of a cluster are held out together. Folds or validation rows that you give must keep
#'   them together too. It changes how rows are split, and not the model.
#' @param impute `TRUE` to fill the gaps in the predictors from the training rows, and to do the
#'   same in `predict()`. See "Missing values". It cannot be used with an `x` on disk.
#' @param times For `"cox"`, a numeric vector of times at which the fit keeps its baseline hazard.
#'   `predict(type = "survival")` then needs no data for those times.
#'
#' @return A list of class `"strongnet"`. It holds none of the data, and can be saved with
#'   `saveRDS()`. It has the fields of a glmnet fit:
#'   \describe{
#'   \item{`lambda`, `a0`, `beta`}{The lambdas, the intercept at each, and a sparse matrix of
#'     coefficients with a column for each. With several classes or responses, `beta` is a list of
#'     such matrices.}
#'   \item{`df`, `dev.ratio`}{At each lambda, the number of nonzero coefficients and the fraction of
#'     the null deviance (`nulldev`) that is explained.}
#'   \item{`dim`, `nobs`, `offset`, `npasses`, `jerr`, `call`}{As in glmnet. So are `dfmat`,
#'     `classnames`, `grouped`, `family` and `relaxed`, where they apply.}
#'   }
#'   It also has these:
#'   \describe{
#'   \item{`kkt`}{The largest violation of the optimality conditions at each lambda. See
#'     "Accuracy".}
#'   \item{`stop_reason`}{`"complete"` if every lambda was fitted. Otherwise it names the setting
#'     that ended the path (`"devmax"`, `"fdev"`, `"dfmax"`, `"pmax"`, `"validation"`,
#'     `"patience"`, `"maxit"` or `"memory"`), or is `"stalled"` if the solver could make no more
#'     progress.}
#'   \item{`screening`}{A data frame with a row for each `lambda`. It counts the predictors (or
#'     groups) that the strong rule kept (`strong`), that have been in the model so far
#'     (`ever_active`), and that are in it now (`active`). Exact copies of a column that is already
#'     being fitted are not counted in `strong`. `strong_violations` and `full_violations` count the
#'     predictors that had to be added after checking the strong set and after checking all the
#'     others. `exact_products` and `bounded_products` count the inner products that those checks
#'     needed, in full precision and from an 8-bit copy of `x`. A fit on many rows may take in every
#'     predictor at once, and these four counts are 0 from then on.}
#'   \item{`validation`}{With `validation`, a list of the mean `deviance` of those rows at each
#'     lambda, and `lambda.min`, the lambda at which it is least.}
#'   \item{`convex_lambda`}{With `nonconvex`, the lambda below which the objective is no longer
#'     locally convex.}
#'   \item{`adaptive_weights`}{With `adaptive`, the number by which each column's penalty factor was
#'     multiplied.}
#'   \item{`thresholds`}{For `"ordinal"`, a matrix of the thresholds with a column for each lambda.}
#'   \item{`imputation`}{With `impute`, the value that fills the gaps of each column.}
#'   \item{`file_passes`}{For an `x` on disk, how many times it was read.}
#'   \item{`format_version`}{The version of this list's layout.}
#'   }
#'   Any other fields are internal. The package's errors have the class `"strongnet_error"`, and its
#'   warnings have the class `"strongnet_warning"`.
#' @references Tibshirani, Bien, Friedman, Hastie, Simon, Taylor and Tibshirani (2012). Strong rules
#'   for discarding predictors in lasso-type problems. *Journal of the Royal Statistical Society B*,
#'   74(2), 245-266.
#' @seealso [cv.strongnet()], [summary.strongnet()], [predict.strongnet()], [plot.strongnet()]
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
