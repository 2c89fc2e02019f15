#' Use strongnet with other packages
#'
#' strongnet works with DALEX, vip, riskRegression, marginaleffects, mlr3, parsnip and caret. It
#' needs none of them, and it does not matter which package you load first. For broom and ggplot2,
#' see [tidiers]. For a package that knows only glmnet, see [as_glmnet()].
#'
#' # Choosing one model
#'
#' The first four packages examine one model. A result of [cv.strongnet()] is used at `lambda.1se`,
#' unless you give another `s`. A path needs `s`, unless it has only one lambda. For a relaxed fit,
#' give `gamma` in the same way.
#'
#' | Package | How to give `s` |
#' |---|---|
#' | DALEX | `explain(structure(fit, s = 0.1), data, y)` |
#' | marginaleffects | `avg_slopes(structure(fit, s = 0.1), newdata = data)` |
#' | vip | `vip(fit, s = 0.1)` |
#' | riskRegression | `Score(..., predictRisk.args = list(strongnet = list(s = 0.1)))` |
#'
#' The attributes that `structure()` sets are kept by `update()`, but have no effect on `predict()`
#' or `coef()`. An offset must come from the columns of the data, as `offset()` in a formula does.
#'
#' * **DALEX** explains the fitted mean, or the probabilities of the classes. For `"mgaussian"`,
#'   name one response as `predict_function_target_column`. A Cox fit needs a `predict_function`.
#' * **marginaleffects** always needs `newdata`, as a fit keeps no data. It reports no standard
#'   errors, because those of a penalized fit are not valid; see [strong_effects()]. `type` is
#'   `"response"`, `"link"`, or `"survival"` at the `times` of a Cox fit. Loading it adds
#'   strongnet's classes to the option `marginaleffects_model_classes`.
#' * **vip** ranks the columns by the size of their coefficient times their standard deviation,
#'   summed over any classes.
#' * **riskRegression** scores binomial and Cox fits. Make a Cox fit with the `times` that you will
#'   score. With `split.method`, it repeats the call, so write the formula out in the call and name
#'   the argument `data`. In `predictRisk.args`, a cross-validation's name is `cv.strongnet`.
#'
#' # mlr3 and DoubleML
#'
#' The learners `"regr.cv_strongnet"` and `"classif.cv_strongnet"` choose lambda by
#' cross-validation, which keeps a task's groups together. `"regr.strongnet"` and
#' `"classif.strongnet"` fit at the lambda `s`, which you must set or tune. All four take factors,
#' weights and offsets, and missing values if `impute = TRUE`. Their `$param_set` lists the other
#' arguments of [strongnet()] that they take.
#'
#' ```r
#' learner <- lrn("regr.cv_strongnet", s = "lambda.min")
#' resample(tsk("mtcars"), learner, rsmp("cv"))
#' DoubleMLPLR$new(data, ml_l = learner, ml_m = learner$clone())$fit()
#' ```
#'
#' # parsnip and tune
#'
#' `set_engine("strongnet")` works for `linear_reg()`, `logistic_reg()`, `multinom_reg()`,
#' `poisson_reg()` and `proportional_hazards()`, and for `ordinal_reg()` if your parsnip has it.
#' parsnip's `penalty` is strongnet's `lambda`, and its `mixture` is `alpha`. Pass other arguments
#' of [strongnet()] to `set_engine()`. Case weights are supported, and so are sparse matrices except
#' in a Cox model. With a formula given to `fit()`, so are `offset()` and `group = TRUE`. A recipe
#' or `fit_xy()` does not say which dummies belong together, so there `group` needs a label for each
#' column. parsnip drops the incomplete rows of a formula, so `impute = TRUE` needs `fit_xy()`.
#'
#' ```r
#' model <- linear_reg(penalty = 0.1, mixture = 1) |>
#'   set_engine("strongnet") |>
#'   fit(mpg ~ ., data = mtcars)
#' multi_predict(model, mtcars, penalty = c(0.1, 1))
#' tidy(model)
#' ```
#'
#' Each fit holds a whole path, which includes `penalty`. `multi_predict()` interpolates along it,
#' so tuning needs one fit for each `mixture` and resample. Below the path, the solution at its
#' smallest lambda is used. You get a warning if the fit was still improving there and explained at
#' most 99% of the deviance; set a smaller `lambda.min.ratio` to lengthen the path. A relaxed fit
#' predicts at `gamma = 1`; for another, use `type = "raw"` with `opts = list(gamma = 0)`.
#'
#' `proportional_hazards()` hands its formula to [strongnet()], so it takes `strata()` and gives a
#' factor a column for every level. The fit keeps its data for the baseline hazard. It predicts
#' `"survival"`, `"linear_pred"` (negated, unless `increasing = FALSE`) and `"time"`, the mean
#' survival time up to the end of follow-up. tune needs the censored package for its measures that
#' depend on a time, such as the Brier score.
#'
#' # caret
#'
#' Pass [strongnet_caret()] as the `method` of `train()`.
#'
#' @examplesIf requireNamespace("vip", quietly = TRUE)
#' vip::vi(strongnet(mpg ~ ., mtcars), s = 0.5)
#' @name strongnet-tools
NULL
