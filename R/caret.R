#' A model specification for caret
#'
#' Pass the result as the `method` of `caret::train()`, which then tunes `alpha` and `lambda`. In
#' each resample, one path is fitted for each `alpha`, and it gives the predictions for every
#' `lambda`.
#'
#' The family is gaussian for a numeric response, and binomial or multinomial for a factor. To use
#' another, pass `family` to `train()`, as you may any other argument of [strongnet()]. The default
#' grid allows for them. If a class is absent from a resample, its predicted
#' probability there is 0. An offset is refused, because caret cannot predict with one.
#'
#' @return A list in the form of caret's custom models.
#' @seealso [strongnet-tools] for other packages.
#' @examplesIf requireNamespace("caret")
#' \donttest{
#' set.seed(1)
#' caret::train(mpg ~ ., mtcars,
#'   method = strongnet_caret(), trControl = caret::trainControl("cv", 4)
#' )
#' }
#' @export
strongnet_caret <- function() {
  list(
    label = "strongnet",
    library = "strongnet",
    type = c("Regression", "Classification"),
    parameters = data.frame(
      parameter = c("alpha", "lambda"),
      class = "numeric",
      label = c("Mixing parameter", "Penalty")
    ),
    check = caret_check,
    grid = caret_grid,
    loop = caret_loop,
    fit = caret_fit,
    predict = function(modelFit, newdata, submodels = NULL) {
      type <- if (is.null(modelFit$classnames)) "response" else "class"
      caret_each(modelFit, newdata, submodels, type, as.vector)
    },
    prob = function(modelFit, newdata, submodels = NULL) {
      caret_each(modelFit, newdata, submodels, "response", function(p) {
        as.data.frame(class_probabilities(p, modelFit$classnames, caret_levels(modelFit)))
      })
    },
    varImp = function(object, ...) {
      data.frame(Overall = caret_sizes(object, ...), row.names = make.unique(fitted_names(object)))
    },
    predictors = function(x, ...) {
      fitted_names(x)[caret_sizes(x, ...) > 0]
    },
    levels = caret_levels,
    sort = function(x) x[order(-x$lambda, -x$alpha), ]
  )
}

# caret drops the `offset()` of a formula, and cannot give held-out rows an offset. It calls this
# from `train()` before any fit, and the method for a formula is the caller of that.
caret_check <- function(package) {
  formula <- get0("form", parent.frame(2), inherits = FALSE)
  has_term <- inherits(formula, "formula") && has_offset_term(formula[[length(formula)]])
  has_dots <- exists("...", parent.frame(), inherits = FALSE)
  if (has_term || (has_dots && "offset" %in% eval(quote(...names()), parent.frame()))) {
    abort(
      "caret cannot use an `offset`, as it gives none to the rows that it predicts. Tune with ",
      "`cv.strongnet()` or parsnip."
    )
  }
}

has_offset_term <- function(terms) "offset" %in% setdiff(all.names(terms), all.vars(terms))

caret_levels <- function(x) x$all_classes %||% x$classnames

# As for glmnet, `lambda` may ask for another penalty than the tuned one.
caret_sizes <- function(fit, lambda = NULL, ...) {
  s <- check_number(lambda %||% fit$tuneValue$lambda, "lambda", 0)
  unname(Reduce(`+`, lapply(path_at(fit, pmin(s, fit$lambda[1]))$beta, abs))[, 1])
}

caret_family <- function(y) {
  if (!is.factor(y)) {
    "gaussian"
  } else if (nlevels(y) == 2) {
    "binomial"
  } else {
    "multinomial"
  }
}

# caret does not pass on the arguments of `train()` that decide which lambdas are useful, so they
# are read from its frame.
caret_grid <- function(x, y, len = 3, search = "grid") {
  train <- parent.frame()
  is_train <- environmentName(topenv(train)) == "caret" && exists("...", train, inherits = FALSE)
  arguments <- if (is_train) c(eval(quote(list(...)), train), list(weights = train$weights))
  arguments$family <- arguments$family %||% caret_family(y)
  top <- suppressWarnings(do.call(function(...) strongnet(x, y, ..., nlambda = 1), arguments))
  largest <- top$lambda
  depth <- top$settings$grid_depth * if (nrow(x) < ncol(x)) 0.01 else 0.001
  if (search != "grid") {
    return(data.frame(alpha = stats::runif(len), lambda = largest * depth^stats::runif(len)))
  }
  expand.grid(alpha = seq(1, 0.1, length.out = len), lambda = largest * depth^(seq_len(len) / len))
}

# The model that is fitted has each alpha's smallest lambda, so its path passes the others.
caret_loop <- function(grid) {
  lambdas <- lapply(unique(grid$alpha), function(alpha) sort(grid$lambda[grid$alpha == alpha]))
  list(
    loop = data.frame(alpha = unique(grid$alpha), lambda = vapply(lambdas, min, 1)),
    submodels = lapply(lambdas, function(lambda) data.frame(lambda = lambda[-1]))
  )
}

# caret does not say which other lambdas it will ask for, so the path is fine enough to
# interpolate. It ends exactly at `param$lambda`.
caret_fit <- function(x, y, wts, param, lev, last, classProbs, ..., family = caret_family(y)) {
  arguments <- list(...)
  fit <- function(...) strongnet(x, y, family, weights = wts, alpha = param$alpha, ...)
  result <- path_down_to(param$lambda, function(...) do.call(fit, c(arguments, list(...))))
  result$tuneValue <- param
  result$all_classes <- levels(y)
  result
}

caret_each <- function(fit, newdata, submodels, type, shape) {
  s <- pmin(c(fit$tuneValue$lambda, submodels$lambda), fit$lambda[1])
  predicted <- predict(fit, newdata, s, type)
  rows <- nrow(predicted)
  dim(predicted) <- c(length(predicted) / length(s), length(s))
  results <- lapply(seq_along(s), function(k) shape(matrix(predicted[, k], rows)))
  if (is.null(submodels)) results[[1]] else results
}
