# Learners for mlr3. Their classes extend mlr3's, so they are made only when it is loaded.

# R6 binds these in each method.
utils::globalVariables(c("self", "private", "super"))

register_mlr3 <- function() {
  for (task_type in c("regr", "classif")) {
    for (is_cv in c(FALSE, TRUE)) {
      mlr3::mlr_learners$add(mlr3_id(task_type, is_cv), mlr3_class(task_type, is_cv))
    }
  }
}

mlr3_id <- function(task_type, is_cv) paste0(task_type, if (is_cv) ".cv_" else ".", "strongnet")

mlr3_class <- function(task_type, is_cv) {
  is_regression <- task_type == "regr"
  R6::R6Class(
    paste0(if (is_regression) "LearnerRegr" else "LearnerClassif", if (is_cv) "CV", "Strongnet"),
    inherit = if (is_regression) mlr3::LearnerRegr else mlr3::LearnerClassif,
    public = list(
      # R6 gives a method a new environment, so the constants are written into its body.
      initialize = eval(bquote(function() {
        do.call(super$initialize, mlr3_description(.(task_type), .(is_cv)))
      })),
      importance = function() sort(mlr3_importance(self), decreasing = TRUE),
      selected_features = function() names(which(mlr3_importance(self) > 0))
    ),
    private = list(
      .train = function(task) mlr3_train(self, task, private$.get_weights(task)),
      .predict = function(task) mlr3_predict(self, task)
    )
  )
}

mlr3_description <- function(task_type, is_cv) {
  is_regression <- task_type == "regr"
  properties <- c("importance", "missings", "offset", "selected_features", "weights")
  list(
    id = mlr3_id(task_type, is_cv),
    param_set = do.call(paradox::ps, mlr3_parameters(is_regression, is_cv)),
    predict_types = c("response", if (!is_regression) "prob"),
    feature_types = c("logical", "integer", "numeric", "factor", "ordered"),
    properties = c(properties, if (!is_regression) c("twoclass", "multiclass")),
    packages = "strongnet",
    label = paste0(if (is_cv) "Cross-Validated ", "Lasso and Elastic Net"),
    man = "strongnet::strongnet-tools"
  )
}

# Numbers and flags have types, so that they can be tuned. strongnet checks the other values.
mlr3_parameters <- function(is_regression, is_cv) {
  number <- function(..., tags = "train") paradox::p_dbl(..., tags = tags)
  count <- function(..., tags = "train") paradox::p_int(..., tags = tags)
  flag <- function(default) paradox::p_lgl(default = default, tags = "train")
  untyped <- c(
    if (is_regression) "family",
    if (is_cv) c("lambda", "type.measure", "patience"),
    c("penalty.factor", "lower.limits", "upper.limits", "exclude", "group", "type.multinomial"),
    c("nonconvex", "adaptive")
  )
  shared <- list(
    alpha = number(0, 1, default = 1),
    gamma = number(0, 1, tags = "predict"),
    group.sparsity = number(0, 1, default = 0),
    nonconvex.gamma = number(1),
    relax = flag(FALSE),
    standardize = flag(TRUE),
    intercept = flag(TRUE),
    impute = flag(FALSE),
    tol = number(0),
    maxit = count(1),
    threads = count(1, init = 1, tags = c("train", "threads"))
  )
  own <- if (is_cv) {
    list(
      s = paradox::p_uty(default = "lambda.1se", tags = "predict"),
      nfolds = count(3, default = 10),
      nlambda = count(1, default = 100),
      lambda.min.ratio = number(0, 1)
    )
  } else {
    list(s = number(0, tags = c("train", "predict")))
  }
  c(own, shared, sapply(untyped, function(name) paradox::p_uty(tags = "train"), simplify = FALSE))
}

mlr3_train <- function(learner, task, weights) {
  arguments <- learner$param_set$get_values(tags = "train")
  data <- list(x = mlr3_features(task, task$feature_names), y = task$truth(), weights = weights)
  if (learner$task_type == "classif") {
    is_binary <- "twoclass" %in% task$properties
    arguments$family <- if (is_binary) "binomial" else "multinomial"
    data$y <- droplevels(factor(data$y, if (is_binary) rev(task$class_names) else task$class_names))
  }
  data$offset <- mlr3_offset(task, levels(data$y))
  is_cv <- "nfolds" %in% learner$param_set$ids()
  data$cluster <- if (is_cv) task$groups$group
  arguments <- c(with_every_level(data), arguments)
  if (is_cv) {
    return(do.call(cv.strongnet, arguments))
  }
  s <- arguments[["s"]] %||%
    abort(
      "`s` is missing. Give the lambda, as in `lrn(",
      quoted(learner$id),
      ", s = 0.1)`, or let ",
      quoted(mlr3_id(learner$task_type, TRUE)),
      " choose it."
    )
  path_down_to(s, function(...) {
    do.call(strongnet, c(arguments[names(arguments) != "s"], list(...)))
  })
}

mlr3_features <- function(task, names) as.data.frame(task$data(cols = names))

# A task with several classes has a column of offsets for any of them.
mlr3_offset <- function(task, classes) {
  if (!"offset" %in% task$properties) {
    return(NULL)
  }
  offsets <- task$offset
  if (!"multiclass" %in% task$properties) {
    return(offsets[["offset"]])
  }
  # mlr3 renames a lone column to "offset".
  columns <- task$col_roles$offset
  offsets <- stats::setNames(
    as.list(offsets)[if (length(columns) == 1) "offset" else columns],
    columns
  )
  of_class <- function(class) offsets[[paste0("offset_", class)]] %||% numeric(task$nrow)
  do.call(cbind, lapply(classes, of_class))
}

# A test set may have a level that the training rows lack. Rows of weight 0 bring such levels into
# the fit, which gives them coefficients of 0.
with_every_level <- function(data) {
  absent <- lapply(data$x, function(column) if (is.factor(column)) setdiff(levels(column), column))
  rows <- nrow(data$x)
  added <- max(lengths(absent))
  if (added == 0) {
    return(data)
  }
  data$weights <- data$weights %||% rep(1, rows)
  data <- lapply(data, take_rows, c(seq_len(rows), rep(1, added)))
  data$weights[-seq_len(rows)] <- 0
  for (name in names(Filter(length, absent))) {
    data$x[[name]][rows + seq_along(absent[[name]])] <- absent[[name]]
  }
  rownames(data$x) <- NULL
  data
}

mlr3_model <- function(learner) {
  if (is.null(learner$model)) {
    abort("No model stored: train the learner first.")
  }
  values <- learner$param_set$get_values(tags = "predict")
  single_model(learner$model, values[["s"]], values[["gamma"]], "`learner$configure(s = 0.1)`")
}

mlr3_feature_names <- function(fit) vapply(fit$settings$layout$variables, `[[`, "", "name")

mlr3_predict <- function(learner, task) {
  at <- mlr3_model(learner)
  x <- mlr3_features(task, mlr3_feature_names(at$fit))
  classes <- at$fit$classnames
  predicted <- predict_single(at, x, "response", newoffset = mlr3_offset(task, classes))
  if (learner$task_type == "regr") {
    return(list(response = predicted[, 1]))
  }
  prob <- class_probabilities(predicted, classes, task$class_names)
  response <- task$class_names[max.col(prob, "first")]
  c(list(response = response), if (learner$predict_type == "prob") list(prob = prob))
}

# The sizes of the standardized coefficients, summed over a feature's columns and the classes.
mlr3_importance <- function(learner) {
  at <- mlr3_model(learner)
  sizes <- rowSums(abs(standardized_coefficients(at)))
  totals <- rowsum(sizes, column_terms(at$fit$settings$layout))
  stats::setNames(c(totals), mlr3_feature_names(at$fit))
}
