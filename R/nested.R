#' Estimate how well the tuned model will predict
#'
#' The best value of a cross-validation curve flatters the model, because the same folds chose the
#' model and then judged it. Nested cross-validation holds out each of the outer folds in turn,
#' runs [cv.strongnet()] on the other rows, and predicts the held-out rows with the model that it
#' chose. Those predictions show what the whole procedure will achieve on new rows.
#'
#' Everything that depends on the data is done again without each outer fold: the values that
#' `impute` fills in, functions given as `exclude` or `penalty.factor`, adaptive weights, and the
#' choice of `alpha`, lambda and `gamma`. Anything that you did beforehand with the help of the
#' response, such as picking the columns, is not, and will make the result too hopeful. That
#' includes multiple imputation, so leave the response out of an imputation that is made for this
#' purpose.
#'
#' # The measures
#'
#' The measures are computed once, from all the held-out predictions. They are those that
#' [strongnet.measures()] lists for the family, and for probabilities and risks also these:
#' * `brier`: the mean squared error of the probability. With more than two classes, it is summed
#'   over them. As in glmnet, the `mse` and `mae` of `"binomial"` are summed over both classes, so
#'   its `mse` is twice this. `class` is the share of rows that are put in the wrong class.
#' * `calibration_slope`: the slope of a logistic regression of the outcome on the predicted log
#'   odds. It should be 1. A value above 1 means that the predictions are too timid, as they often
#'   are at `lambda.1se`. It is `NA` if most outer folds selected no variable.
#' * `calibration_intercept`: the intercept of that regression when its slope is held at 1. It
#'   should be 0. A positive value means that the probabilities are too low.
#'
#' With more than two classes, each class is calibrated against the rest.
#'
#' For a Cox model, `deviance` is per row, `C` is Harrell's concordance, and the slope with no
#' `time` is that of a Cox regression on the linear predictor. The risk of an event by each of
#' `times` is then scored as in [assess.strongnet()]. The default is the median time of the events.
#' Risks are not scored for (start, stop] data, nor for the rows of a stratum that was held out
#' whole.
#'
#' The AUC and the concordance rank the rows by `score`, which is the linear predictor less its
#' level in the training rows. Otherwise a model with no variables would do worse than chance,
#' because holding out more events lowers the rate among the training rows. With strata, they give
#' no credit for the differences between the strata.
#'
#' # The intervals
#'
#' Each 95% interval is for the performance of the final model on new rows from the same source.
#' Its variance comes from the spread among the held-out rows, or among the clusters if there are
#' any. The folds share most of their training rows, so that alone would be too small. It is
#' therefore multiplied by \eqn{1 + K n_{test} / n_{train}} for \eqn{K} outer folds, which is about
#' 2.1 for ten (Nadeau and Bengio, 2003). With many more rows than columns the intervals are then
#' wider than they need be. They make no allowance for dependence over time. `vignette("answers")`
#' shows how often they cover.
#'
#' Three kinds of interval are wider still:
#' * A mean of squares, or the deviance of a measurement or a count, may be decided by rare errors
#'   that the sample lacks. Its upper limit is 2.98 standard errors away on the log scale, which by
#'   the inequality of Vysochanskij and Petunin holds for any unimodal distribution.
#' * The `mae` of probabilities jumps with the choice of lambda, so both its limits are that far.
#' * A calibration slope grows as a model is shrunk. Its interval is stretched by as much as the
#'   final model's predictions are spread less, or more, than those of the outer folds.
#'
#' # Folds that you give
#'
#' If you give `foldid` or `splits` and leave out `outer.folds`, they are the outer folds too. Each
#' inner loop uses the parts of them that lie within its own training rows. With ten folds, that is
#' the other nine, and with rolling origins it is the earlier ones. An outer fold that is left with
#' fewer than two inner ones is skipped, with a message.
#'
#' @inheritParams cv.strongnet
#' @param ... Other arguments of [cv.strongnet()] and [strongnet()], such as `family`, `data`,
#'   `alpha`, `cluster`, `impute` and `type.measure`. They describe the procedure to be judged, so
#'   `nfolds` and `repeats` apply to the inner loops. `patience` is 10 unless you give it.
#'   `trace.it = 1` shows a progress bar, and `distribute = TRUE` sends the outer folds to the
#'   workers of `future::plan()`.
#' @param s A string that says which lambda each cross-validation chooses: `"lambda.1se"` or
#'   `"lambda.min"`.
#' @param outer.folds A whole number of outer folds, at least 3, which are drawn as
#'   [cv.strongnet()] draws its own. It may instead be a vector like `foldid`, or a list like
#'   `splits`.
#' @return A list of class `"nestedcv.strongnet"`, with these fields:
#'   \describe{
#'   \item{`performance`}{A data frame with a row for each `measure`, and its `estimate`,
#'     `lower` and `upper`. Where they apply, it also has the columns `class` and `time`.}
#'   \item{`predictions`}{A data frame of the held-out predictions. It has each `row` of the data,
#'     its outer `fold`, `weight` and `observed` response, its linear predictor (`link`) and
#'     `fitted` mean or probability, and where they apply its `score`, its `risk` by each of
#'     `times`, its `cluster` and its `imputation`.}
#'   \item{`selection`}{A data frame of each `variable` that was ever selected, the `frequency` with
#'     which the outer folds selected it, and whether it is in the `final` model.}
#'   \item{`tuning`}{A data frame of the `alpha`, `lambda` and `gamma` that each outer `fold`
#'     chose, and how many `variables` it selected.}
#'   \item{`final`}{The result of [cv.strongnet()] on all the rows.}
#'   \item{`foldid`, `inner.foldid`}{The outer fold of each row, and a list with the inner folds of
#'     each outer fold's training rows. They are absent where the folds were not given by labels.}
#'   }
#'   It also records `s`, `times`, `call` and `format_version`. Unlike a fit, it holds the response.
#' @references Nadeau and Bengio (2003). Inference for the generalization error. *Machine Learning*,
#'   52, 239-281.
#' @seealso [predict.nestedcv.strongnet()] for its methods.
#' @examples
#' set.seed(1)
#' result <- nestedcv.strongnet(type ~ ., MASS::Pima.tr2, family = "binomial", impute = TRUE)
#' result
#' plot(result)
#' predict(result, MASS::Pima.te[1:3, ], type = "response")
#' @export
nestedcv.strongnet <- function(x, y, ..., s = c("lambda.1se", "lambda.min"), outer.folds = 10) {
  check_passed_on(list(nestedcv.strongnet, cv.strongnet), environment())
  s <- check_choice(s, "s", c("lambda.1se", "lambda.min"))
  frame <- frame_of(cv.strongnet, x = x, y = y, ...)
  procedure <- read_procedure(frame, parent.frame())
  if (!is_given("patience", frame) && is.null(procedure$loo_plan)) {
    procedure$patience <- 10
  }
  procedure$model$settings$times <- risk_times(procedure$model)
  given <- in_data("outer.folds", environment(), procedure$model$columns, parent.frame())
  procedure$model <- with_groups_as_clusters(procedure$model, given %||% frame$splits)
  model <- procedure$model
  if (model$is_imputed_from_response) {
    warn(
      "The imputations in `data` were made with the help of the response, so the held-out rows ",
      "have seen their own outcomes, and the result is too hopeful. Leave the response out of ",
      "mice's `predictorMatrix`, or use `impute = TRUE`."
    )
  }
  outer <- plan_outer_folds(given, procedure)
  final_plan <- draw_plan(procedure, model)
  call <- without_data(match.call(), "nestedcv.strongnet")
  judged <- with_progress(model$resources$shows_progress, function(report) {
    procedure$model$resources$shows_progress <- FALSE
    folds <- judge_outer_folds(procedure, outer, s, report)
    cv_call <- final_call(call, procedure)
    final <- run_procedure(procedure, list(procedure$model), list(final_plan), cv_call)[[1]]
    list(folds = folds, final = final)
  })
  final <- with_doubts_raised(judged$final)
  at <- read_tuning(final, s, NULL)
  path <- suppressWarnings(path_at(at$fit, at$s, gamma = at$gamma))
  held_out <- pool_held_out(judged$folds, outer$splits, model)
  held_out$shrinkage <- relative_shrinkage(judged$folds, path, model)
  result <- list(
    performance = nested_performance(held_out, outer$splits, model),
    predictions = prediction_table(held_out, model),
    selection = selection_table(judged$folds, at$fit, path),
    tuning = cbind(
      fold = names(outer$splits),
      do.call(rbind, lapply(judged$folds, `[[`, "tuning"))
    ),
    final = final,
    s = s,
    call = call,
    format_version = format_version
  )
  result$times <- model$settings$times
  result$foldid <- outer$foldid
  result$inner.foldid <- outer$inner_foldid
  structure(result, class = "nestedcv.strongnet")
}

# rsample's grouped splits say which rows depend on each other, which the intervals must know too.
with_groups_as_clusters <- function(model, splits) {
  group <- if (inherits(splits, "rset")) attr(splits, "group")
  if (!is.null(model$cluster) || !is.character(group)) {
    return(model)
  }
  with_clusters(model, list(cluster = splits$splits[[1]]$data[[group]]))
}

# The times at which a Cox model's risks are predicted.
risk_times <- function(model) {
  y <- model$response$y
  if (!family_record(model$settings)$is_survival || !can_score_risks(model$response)) {
    return(model$settings$times)
  }
  events <- y[y[, 2] > 0 & model$response$weights > 0, 1]
  if (length(events) == 0) {
    abort("`y` has no events, so there is nothing to predict.")
  }
  model$settings$times %||% stats::median(events)
}

# The call that would give the final cross-validation.
final_call <- function(call, procedure) {
  call <- call[!names(call) %in% c("s", "outer.folds")]
  call$patience <- if (is.finite(procedure$patience)) procedure$patience
  call$times <- call$times %||% procedure$model$settings$times
  call[[1]] <- quote(cv.strongnet)
  match.call(cv.strongnet, call)
}

# The outer `splits`, the `plans` of their inner loops, and the labels of both where they have any.
# Every random draw is made here, so none depends on how the work is shared out.
plan_outer_folds <- function(given, procedure) {
  outer <- read_outer_folds(given, procedure)
  plans <- without_repeated_warnings(
    "In the inner loops: ",
    lapply(outer$splits, plan_inner_loop, procedure)
  )
  is_kept <- lengths(plans) > 0
  if (sum(is_kept) < 2) {
    abort("Fewer than 2 outer folds have inner `splits` within their training rows. Give more.")
  }
  if (!all(is_kept)) {
    inform(
      "Skipped the outer fold(s) ",
      quoted(names(plans)[!is_kept], ""),
      ", as fewer than 2 of the `splits` lie within their training rows."
    )
  }
  inner_foldid <- Map(
    function(plan, split) take_rows(plan$foldid, split$train),
    plans,
    outer$splits
  )
  list(
    splits = outer$splits[is_kept],
    plans = plans[is_kept],
    foldid = outer$foldid,
    inner_foldid = if (!is.null(plans[is_kept][[1]]$foldid)) inner_foldid[is_kept]
  )
}

# NULL if too few of the splits that were given lie within the training rows.
plan_inner_loop <- function(split, procedure) {
  model <- procedure$model
  model$response$weights <- weights_on(model, split$train)
  inner <- splits_within(procedure$splits, split$train)
  if (is.null(procedure$splits) || length(inner) >= 2) draw_plan(procedure, model, split$train)
}

read_outer_folds <- function(given, procedure) {
  model <- procedure$model
  if (is.character(given) && length(given) == 1) {
    given <- model$columns[[given]] %||% given
  }
  if (is.null(given) && !is.null(procedure$splits)) {
    outer <- list(splits = procedure$splits, foldid = procedure$foldid)
  } else if (is.list(given)) {
    outer <- list(splits = read_splits(given, model, "outer.folds"))
  } else {
    foldid <- if (length(given) > 1) {
      read_folds(given, model, "outer.folds")
    } else {
      count <- check_number(given %||% 10, "outer.folds", 3, whole = TRUE)
      random_folds(count, model, name = "outer.folds")
    }
    outer <- list(splits = fold_splits(foldid), foldid = foldid)
  }
  outer$splits <- splits_within(outer$splits, which(model$response$weights > 0))
  if (length(outer$splits) < 2) {
    abort("`outer.folds` must give at least 2 folds that have rows of positive weight.")
  }
  names(outer$splits) <- make.unique(names(outer$splits))
  outer
}
