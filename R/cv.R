#' Choose lambda by cross-validation
#'
#' Estimates the prediction error at each lambda by k-fold cross-validation, as `cv.glmnet()` does.
#' The result holds the error curve, the fit to all the rows, and two choices of lambda:
#' `lambda.min` has the least error, and `lambda.1se` is the largest whose error is within one
#' standard error of that. Pass the result to `plot()`, `summary()`, `coef()` or `predict()`.
#'
#' Unless `lambda` is given, each fold is fitted at its own default lambdas, and its predictions are
#' interpolated to the lambdas of the whole fit. A fold whose path would end well above the whole
#' fit's is taken the rest of the way. Functions given as `exclude` or `penalty.factor` see only the
#' training rows, and so do `impute`, the ridge fit that `adaptive` starts from, and Huber's default
#' threshold.
#'
#' You get a warning if the error is least at the last lambda and is still clearly falling there.
#' You also get one if `lambda.1se` selects no variable although `lambda.min` predicts clearly
#' better. Both are judged by a paired t test on the folds' errors.
#'
#' The folds share one copy of `x`, and are fitted in parallel on threads. They are fitted one after
#' another if `x` is on disk, if the functions of a family object have to be called in R, or if
#' `impute` fills the gaps of each fold with other values.
#'
#' A lambda is never chosen if any held-out prediction there is invalid, such as a negative mean for
#' `Gamma()`. Its `cvm` is then `Inf`, or `-Inf` for a measure that is maximized. A fold in which
#' the measure is undefined, such as the AUC of a fold with only one class, is left out of the mean
#' at every lambda. The concordance of a stratified Cox model counts only the pairs within each
#' stratum. In the deviance of classes, predicted probabilities are kept at least 0.00001 from 0 and
#' 1, as in glmnet, or a thousandth of the rarest outcome's rate if that is less.
#'
#' # Rows that depend on each other
#'
#' Random folds suppose that the rows are independent. If several come from one patient or one site,
#' the model can recognize the held-out rows, and the error looks too small. Give `cluster` to hold
#' such rows out together.
#'
#' For any other design, give `splits`. Each split lists its `train` and `test` rows, which must not
#' overlap but need not cover the data. The last example below trains on the past and tests on the
#' next year. A row that is listed twice in `train`, as in a bootstrap sample, counts twice. With
#' `keep = TRUE`, a row that is never tested has `NA`, and one that is tested again keeps its last
#' prediction.
#'
#' The best value of the curve is itself too hopeful, because it is the best of many. To report how
#' well the model predicts, use [nestedcv.strongnet()].
#'
#' # Stopping early
#'
#' The smallest lambdas take the longest to fit, and are seldom chosen. With `patience = 10`, the
#' folds advance together, and stop once ten lambdas in a row have failed to lower the error. The
#' result is then the start of what the whole path would have given. Its fit has the `stop_reason`
#' `"patience"`, and `print()` says so. A lower error further down the path would be missed, which
#' is likeliest with a noisy measure such as `"class"`. Lambdas at the start of the path whose error
#' equals the first one's are not counted.
#'
#' Each `alpha` stops by its own curve, repeats stop by their mean curve, and a relaxed fit stops by
#' the least error over `gamma`. The curve of another `gamma`, such as the unrelaxed one, may then
#' end while it is still falling. With `distribute = TRUE`, and where `impute` gives each fold its
#' own `x`, whole paths are fitted, so the result is the same but no time is saved.
#'
#' # Repeated cross-validation
#'
#' The chosen lambda depends on how the rows happened to be split into folds. To steady it, set
#' `repeats`: the rows are split that many times, and the error curves are averaged. `cvsd` is then
#' the root mean square of the standard errors of those curves. It does not shrink as `repeats`
#' grows, because every repeat uses the same rows.
#'
#' # Approximate leave-one-out
#'
#' `approximate.loo = TRUE` estimates the leave-one-out error from a single fit, without folds or
#' random numbers. For each row, one Newton step from the fit to all the rows approximates the fit
#' without that row (Rad and Maleki, 2020). The step holds fixed the set of nonzero coefficients,
#' the scaling of `x` and `y`, and the weights of the other rows. With those held fixed, it is exact
#' for gaussian ridge regression. For a lasso on few rows with correlated columns it overstates the
#' error, because leaving out a row would change which coefficients are nonzero. For a family
#' object, the step uses Fisher's information, as `glm()` does.
#'
#' The approximation breaks down as a row's leverage nears 1. A row whose leverage is above 0.99
#' keeps its prediction from the previous lambda. A lambda is marked `unreliable` if the rows with
#' leverage above 0.8 account for more than a tenth of the weight or of the error. Such a lambda is
#' chosen only if every lambda is unreliable, and you get a warning if the least error was at one.
#'
#' The time grows as the cube of the number of nonzero coefficients, so with many thousands of them,
#' ten folds may be quicker. Unless `lambda` is given, the curve ends early once more
#' than 100 coefficients are nonzero and five successive lambdas have errors more than one standard
#' error above the least. Every column that enters the model is held in memory, even if `x` is on
#' disk.
#'
#' @inheritParams strongnet
#' @param type.measure A string that names the measure of prediction error. The default is `"mse"`
#'   for gaussian families and `"deviance"` for the others. [strongnet.measures()] lists the
#'   measures that each family allows.
#' @param nfolds A whole number of folds, at least 3. The folds are drawn at random, so call
#'   `set.seed()` first for a result that can be repeated. They are stratified by class for a
#'   categorical response, and by event status for a Cox model. Small strata stay whole: those with
#'   at most ten rows or one event time, such as matched sets, unless they hold over a fifth of the
#'   rows.
#' @param foldid A vector that gives the fold of each row, to use in place of random folds. For
#'   repeated cross-validation, give a matrix with one column for each repeat. For a formula, it is
#'   looked up in `data` first. It overrides `nfolds`.
#' @param alignment A string that says how the folds' paths are matched to the whole fit's: by the
#'   value of `"lambda"`, or by the `"fraction"` of the way along the path.
#' @param grouped `TRUE` or `FALSE`. If `TRUE`, the standard error is computed from the mean error
#'   of each fold, and otherwise from the error of each row. For the Cox deviance, `TRUE` scores a
#'   fold as the deviance of all the rows minus that of its training rows, and `FALSE` scores the
#'   held-out rows alone.
#' @param keep `TRUE` to return each row's held-out linear predictor in `fit.preval`. With
#'   `repeats`, these come from the first repeat. Those of a Cox model are centred within each
#'   stratum, so that they can be compared across folds. If rows were left out, the row names say
#'   which were kept.
#' @param parallel `TRUE` or `FALSE`. It is accepted so that glmnet scripts run, and has no effect.
#'   Use `threads` (see [strongnet()]) to limit the number of cores.
#' @param gamma A numeric vector of values from 0 to 1, used if `relax = TRUE`. Each is a blend to
#'   try, from the unpenalized refit (0) to the penalized fit (1). See [relax.strongnet()].
#' @param ... Other arguments of [strongnet()], such as `family`, and `data` for a formula.
#' @param alpha A numeric vector of values from 0 (ridge) to 1 (lasso). If there are several, each
#'   is tried on the same folds and the best is returned.
#' @param repeats A whole number: how many times to repeat the cross-validation with new folds.
#' @param approximate.loo `TRUE` to estimate the leave-one-out error from one fit, in place of using
#'   folds. This works for the gaussian, binomial and Poisson families and for R's family objects,
#'   with every measure except the AUC. It cannot be combined with `relax`, `nonconvex`, `adaptive`,
#'   `cluster`, imputation, or a function as `exclude` or `penalty.factor`.
#' @param patience A whole number, or `Inf` for the whole path. The error curve and the fit end this
#'   many lambdas after the least error. 10 is a good choice. See "Stopping early".
#' @param splits A list of splits to use in place of folds, each a list of the `train` and `test`
#'   rows as numbers or logical vectors. It may also be an `rset` from the rsample package.
#'
#' @return A list of class `"cv.strongnet"`, with the fields that `cv.glmnet()` returns and a few
#'   more:
#'   \describe{
#'   \item{`lambda`, `nzero`}{The lambdas, and the number of nonzero coefficients at each.}
#'   \item{`cvm`, `cvsd`, `cvup`, `cvlo`}{The mean error at each lambda, its standard error, and the
#'     mean plus and minus one standard error.}
#'   \item{`lambda.min`, `lambda.1se`, `index`}{The two choices of lambda, and their positions in
#'     `lambda`.}
#'   \item{`name`, `call`}{The name of the measure, and the call.}
#'   \item{`strongnet.fit`, `glmnet.fit`}{The fit to all the rows, under both names.}
#'   \item{`foldid`}{The fold of each row. It is absent with `splits` or `approximate.loo`.}
#'   \item{`fit.preval`}{With `keep = TRUE`, the held-out linear predictors.}
#'   \item{`relaxed`}{With `relax = TRUE`, a list that holds an error curve for each `gamma` in
#'     `statlist`, and the chosen pairs of lambda and gamma.}
#'   \item{`alpha.min`, `by_alpha`}{With several values of `alpha`, the best one, and a data frame
#'     of the error curves of all. The other fields describe the best. For a relaxed fit, `by_alpha`
#'     holds the curves at `gamma = 1`, and `relaxed$by_alpha` holds those at every `gamma`.}
#'   \item{`unreliable`}{With `approximate.loo`, a logical vector that marks the lambdas at which
#'     the approximation cannot be trusted.}
#'   }
#' @references Rad and Maleki (2020). A scalable estimate of the out-of-sample prediction error via
#'   approximate leave-one-out cross-validation. *Journal of the Royal Statistical Society B*, 82.
#' @seealso [predict.cv.strongnet()] for predictions and coefficients, and [summary.cv.strongnet()]
#'   for the selected variables.
#' @examples
#' set.seed(1)
#' cv <- cv.strongnet(mpg ~ ., data = mtcars, nfolds = 5, alpha = c(0.2, 1))
#' cv
#' coef(cv, s = "lambda.min")
#'
#' cv.strongnet(mpg ~ ., data = mtcars, alpha = 0, approximate.loo = TRUE)
#'
#' # Each chick is weighed up to 12 times
#' cv.strongnet(weight ~ Time * Diet, data = ChickWeight, cluster = Chick)
#'
#' # Rolling origins: train on all the months so far, and test on the next twelve
#' origins <- lapply(seq(72, 180, by = 12), function(end) list(train = 1:end, test = end + 1:12))
#' cv.strongnet(drivers ~ front + rear + kms + PetrolPrice, data = Seatbelts, splits = origins)
#' @export
cv.strongnet <- function(
  x,
  y,
  weights = NULL,
  offset = NULL,
  lambda = NULL,
  type.measure = c("default", "mse", "deviance", "class", "auc", "mae", "C"),
  nfolds = 10,
  foldid = NULL,
  alignment = c("lambda", "fraction"),
  grouped = TRUE,
  keep = FALSE,
  parallel = FALSE,
  gamma = c(0, 0.25, 0.5, 0.75, 1),
  relax = FALSE,
  trace.it = 0,
  ...,
  alpha = 1,
  group = NULL,
  repeats = 1,
  approximate.loo = FALSE,
  patience = Inf,
  cluster = NULL,
  splits = NULL
) {
  check_passed_on(cv.strongnet, environment())
  procedure <- read_procedure(environment(), parent.frame())
  plan <- draw_plan(procedure, procedure$model)
  call <- without_data(match.call(), "cv.strongnet")
  with_doubts_raised(run_procedure(procedure, list(procedure$model), list(plan), call)[[1]])
}

with_doubts_raised <- function(cv) {
  lapply(cv$doubts, warn)
  cv$doubts <- NULL
  cv
}

# A result for each of `models`, which share their x. It still has its `doubts`.
run_procedure <- function(procedure, models, plans, call) {
  by_alpha <- lapply(procedure$alpha, function(alpha) {
    models <- lapply(models, function(model) {
      model$settings$alpha <- alpha
      model
    })
    if (is.null(procedure$loo_plan)) {
      return(cross_validate(models, plans, call, procedure$keep))
    }
    Map(function(model, plan) loo_validate(model, plan, call, procedure$keep), models, plans)
  })
  lapply(seq_along(models), function(k) {
    results <- lapply(by_alpha, `[[`, k)
    result <- results[[1]]
    if (length(results) > 1) {
      result <- best_alpha(results, procedure$alpha, plans[[k]]$measure)
    }
    result$foldid <- plans[[k]]$foldid
    structure(c(result, list(format_version = format_version)), class = "cv.strongnet")
  })
}

# The fits of all the `models` and of their folds make one batch for the engine.
cross_validate <- function(models, plans, call, keep) {
  jobs <- Map(prepare_folds, models, plans, keep)
  specs <- lapply(jobs, `[[`, "specs")
  owner <- rep(seq_along(jobs), lengths(specs))
  referee <- joint_referee(lapply(jobs, `[[`, "referee"), owner)
  paths <- fit_paths(models[[1]]$x, do.call(c, specs), models[[1]]$resources, referee)
  Map(function(job, paths) finish_folds(job, paths, call, keep), jobs, split(paths, owner))
}

# The `folds` of `model`, the `specs` of it and of them, and with patience a `referee`.
prepare_folds <- function(model, plan, keep) {
  whole <- problem_spec(model)
  folds <- lapply(plan$splits, function(split) new_fold(model, split$train))
  specs <- c(list(whole), Map(fold_spec, folds, plan$splits, list(whole), list(plan$family)))
  referee <- if (is.finite(plan$patience)) new_referee(specs, folds, model, plan, keep)
  list(model = model, plan = plan, folds = folds, specs = specs, referee = referee)
}

finish_folds <- function(job, paths, call, keep) {
  model <- job$model
  plan <- job$plan
  fitted <- if (is.null(job$referee)) list(paths = paths) else end_by_patience(job, paths)
  fit <- finish_fit(fitted$paths[[1]], model, whole_fit_call(call, model$settings$alpha))
  paths <- fitted$paths[-1]
  scores <- fitted$scores
  if (model$relax && is.null(fit$relaxed)) {
    model$relax <- FALSE
    scores <- if (!is.null(scores)) lapply(scores, `[`, plan$gamma == 1)
    plan[c("gamma", "asked_gamma")] <- 1
  }
  if (is.null(scores)) {
    paths <- reach_lambdas(paths, job$specs[-1], fit$lambda, model, plan)
  }
  warn_of_folds(paths, model, plan)
  scores <- scores %||%
    score_paths(paths, job$folds, fit$lambda, seq_along(fit$lambda), model, plan, keep)
  cv_result(fit, gamma_scores(scores, model, plan), model, plan, call, keep)
}

warn_of_folds <- function(paths, model, plan) {
  trouble <- lapply(paths, path_trouble, model)
  troubled <- which(lengths(trouble) > 0)
  if (length(troubled)) {
    folds <- quoted(names(plan$splits)[troubled], "")
    warn("With fold ", folds, " held out: ", trouble[[troubled[1]]])
  }
}

# `curves` has the `stats` and held-out `eta` for each gamma, at the first lambdas of `fit`.
cv_result <- function(fit, curves, model, plan, call, keep) {
  steps <- seq_along(curves[[1]]$stats$cvm)
  nzero <- if (isFALSE(fit$grouped)) ceiling(apply(fit$dfmat, 2, stats::median)) else fit$df
  nzero <- stats::setNames(nzero[steps], paste0("s", steps - 1L))
  names(curves) <- paste0("g:", plan$gamma)
  stats <- lapply(curves, function(curve) {
    c(list(lambda = fit$lambda[steps]), curve$stats, list(nzero = nzero))
  })
  best <- choose_tuning(stats["g:1"], 1, plan$measure)
  result <- c(
    stats[["g:1"]],
    list(
      call = call,
      name = measure_title(plan$measure, plan$family),
      glmnet.fit = fit,
      strongnet.fit = fit,
      lambda.min = best$lambda.min,
      lambda.1se = best$lambda.1se,
      index = best$index[, "Lambda", drop = FALSE]
    )
  )
  if (keep) {
    names <- list(fitted_row_names(model), response_names(fit), names(nzero))
    held_out <- lapply(curves, function(curve) shape_predictions(fit, curve$eta, "link", names))
    result$fit.preval <- if (model$relax) held_out else held_out[[1]]
  }
  asked <- plan$gamma %in% (plan$asked_gamma %||% 1)
  if (model$relax) {
    best <- choose_tuning(stats[asked], plan$gamma[asked], plan$measure)
    result$relaxed <- c(list(statlist = stats[asked], gamma = plan$gamma[asked]), best)
  }
  result$doubts <- doubts_about_choice(curves[asked], best$index, fit, model, plan$measure)
  result
}

# Where rows have been left out, their numbers serve if they have no names.
fitted_row_names <- function(model) {
  if (is.null(model$rows) || !is.null(rownames(model$x))) {
    return(rownames(model$x))
  }
  is_whole <- identical(model$rows, seq_len(model$total_rows))
  as.vector(model$row_labels)[given_rows(model)] %||% if (!is_whole) as.character(given_rows(model))
}

fold_spec <- function(fold, split, whole, family) {
  spec <- fold$spec
  # A fold can have fewer rows than columns where the whole fit does not.
  spec$min_ratio <- if (!is.null(whole$min_ratio)) min(spec$min_ratio, whole$min_ratio)
  # If nothing else is asked of its path, the engine may return only its predictions.
  if (!fold$relax && family$is_sum_over_rows && !family$has_many_responses) {
    spec$held_out <- split$test
  }
  spec
}

# The call that would give the fit to all rows, so that `update()` works on it.
whole_fit_call <- function(call, alpha) {
  own <- setdiff(names(formals(cv.strongnet)), names(formals(strongnet)))
  call <- call[!names(call) %in% own]
  call[[1]] <- quote(strongnet)
  if (!is.null(call$alpha)) {
    call$alpha <- alpha
  }
  call
}

best_alpha <- function(results, alpha, measure) {
  stacked <- function(results) {
    do.call(rbind, Map(cbind, alpha = alpha, lapply(results, gamma_curves)))
  }
  by_alpha <- stacked(lapply(results, replace, "relaxed", NULL))
  by_gamma <- if (!is.null(results[[1]]$relaxed)) stacked(results)
  least <- best_of_each_alpha(by_gamma %||% by_alpha, measure)
  best <- which.min(ranked_errors(least, measure))
  result <- c(results[[best]], list(alpha.min = alpha[best], by_alpha = by_alpha))
  if (!is.null(by_gamma)) {
    result$relaxed$by_alpha <- by_gamma
  }
  result
}

# The curves of `cv` in one data frame, with the column `gamma` if it is relaxed.
gamma_curves <- function(cv) {
  tables <- lapply(unname(cv$relaxed$statlist %||% list(cv)), function(curve) {
    fields <- intersect(c("lambda", "cvm", "cvsd", "nzero", "unreliable"), names(curve))
    data.frame(unclass(curve)[fields], row.names = NULL)
  })
  do.call(rbind, if (is.null(cv$relaxed)) tables else Map(cbind, gamma = cv$relaxed$gamma, tables))
}

alpha_curves <- function(cv) {
  cv$relaxed$by_alpha %||%
    cv$by_alpha %||%
    cbind(alpha = cv$strongnet.fit$settings$alpha, gamma_curves(cv))
}

best_of_each_alpha <- function(curves, measure) {
  best <- lapply(split(curves, match(curves$alpha, curves$alpha)), function(own) {
    own[order(ranked_errors(own, measure), -own$lambda, -(own$gamma %||% own$alpha))[1], ]
  })
  `rownames<-`(do.call(rbind, best), NULL)
}
