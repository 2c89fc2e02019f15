# The predictions of parsnip's `proportional_hazards()`, whose formula strongnet reads itself.

# parsnip evaluates `args` where `new_data` and `eval_time` are known, and gives them to `post()`.
parsnip_cox_prediction <- function(type) {
  args <- list(new_data = quote(new_data))
  args$eval_time <- if (type == "survival") quote(eval_time)
  post <- function(given, object) {
    columns <- cox_columns(object$fit, given$new_data, type, given$eval_time)
    if (type != "survival") {
      return(columns[[1]])
    }
    tibble::tibble(.pred = tables_by_row(columns, nrow(given$new_data)))
  }
  list(pre = NULL, post = post, func = c(fun = "list"), args = args)
}

# The columns of parsnip's tables. The rows vary fastest, then the times, and then the penalties.
cox_columns <- function(fit, new_data, type, eval_time = NULL) {
  new_data <- as.data.frame(new_data)
  # In parsnip, a larger linear predictor means a longer life, unless `increasing = FALSE`.
  if (type == "linear_pred") {
    sign <- if (isFALSE(fit$is_increasing)) 1 else -1
    return(list(.pred_linear_pred = sign * c(predict(fit, new_data, fit$penalty))))
  }
  if (type == "time") {
    return(list(.pred_time = c(mean_survival_times(fit, new_data))))
  }
  times <- unique(as.vector(check_numbers(eval_time, "eval_time")))
  arguments <- list(fit, new_data, fit$penalty, "survival", times = times)
  survival <- c(do.call(predict.strongnet, c(arguments, fit$training)))
  list(
    .eval_time = rep(times, each = nrow(new_data), length.out = length(survival)),
    .pred_survival = survival
  )
}

# The area under each row's survival curve, from 0 to the last time of follow-up, for each penalty.
mean_survival_times <- function(fit, new_data) {
  model <- model_from_dots(fit, fit$training)
  y <- model$response$y[model$response$weights > 0, , drop = FALSE]
  stops <- y[, ncol(y) - 1]
  times <- sort(unique(stops[y[, ncol(y)] == 1]))
  baseline <- estimate_baseline(model, path_at(fit, fit$penalty), times)
  eta <- suppressWarnings(predict(fit, new_data, fit$penalty))
  strata <- read_new_strata(read_new_predictors(fit, new_data)$strata, baseline$strata, nrow(eta))
  strata <- if (is.null(strata)) 1L else match(strata, baseline$strata)
  widths <- diff(c(times, max(stops)))
  area <- times[1]
  for (k in seq_along(times)) {
    log_hazard <- matrix(baseline$log_hazard[k, , ], ncol = ncol(eta))
    area <- area + widths[k] * exp(-exp(eta + log_hazard[rep_len(strata, nrow(eta)), ]))
  }
  area
}
