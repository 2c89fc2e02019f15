# What the methods for other packages share. Each of those packages takes one model, not a path.

# Calls `register()` once `package` is loaded, whether that is before or after strongnet. A change
# in that package must not keep either from loading.
when_loaded <- function(package, register) {
  attempt <- function(...) {
    tryCatch(register(), error = function(e) {
      warn("strongnet could not be registered with ", package, ": ", conditionMessage(e))
    })
  }
  setHook(packageEvent(package, "onLoad"), attempt)
  if (isNamespaceLoaded(package)) attempt()
}

# The `s` and `gamma` that were attached to a fit, for the tools that pass on no arguments.
attached_choice <- function(object) {
  attributes(object)[names(attributes(object)) %in% c("s", "gamma")]
}

# The result of `read_tuning()` at one lambda. `advice` says how to give `s` to the tool at hand.
single_model <- function(object, s = NULL, gamma = NULL, advice = "`structure(fit, s = 0.1)`") {
  attached <- attached_choice(object)
  at <- read_tuning(object, s %||% attached$s, gamma %||% attached$gamma)
  if (is.null(at$s) && length(at$fit$lambda) > 1) {
    abort(
      "`s` is missing. The fit is a path of ",
      length(at$fit$lambda),
      " models, so choose one by its lambda, as in ",
      advice,
      ", or use `cv.strongnet()`."
    )
  }
  at$s <- read_lambda(at$s %||% at$fit$lambda, "s", finite = FALSE)
  if (length(at$s) != 1) {
    abort("`s` must be one value, and not ", length(at$s), ".")
  }
  at
}

# The predictions of a `single_model()`, as a matrix with a column for each class, response or time.
# The tools add columns of their own to `newdata`, and some make a data.table of it.
predict_single <- function(at, newdata, type, ...) {
  if (is.data.frame(newdata)) {
    newdata <- as.data.frame(newdata)
    columns <- fitted_names(at$fit)
    if (!at$fit$settings$has_names && all(columns %in% names(newdata))) {
      newdata <- newdata[columns]
    }
  }
  values <- predict.strongnet(at$fit, newdata, s = at$s, type = type, ..., gamma = at$gamma)
  matrix(values, nrow(values), dimnames = list(NULL, colnames(values)))
}

# A tool that varies the rows can supply only an offset that is computed from their columns.
check_offset_is_in_data <- function(fit, tool) {
  layout <- fit$settings$layout
  is_argument <- fit$offset && (length(layout$offsets) == 0 || layout$has_offset_argument)
  if (is_argument && is.null(layout$arguments$offset)) {
    abort(
      "The fit was given a vector as `offset`, which ",
      tool,
      " cannot supply for new rows. Fit a formula with `offset()` in it."
    )
  }
}

# A matrix with the probability of each of `classes`, from one with a column for each of the
# `fitted` classes, or for only the second of two. A class that was not fitted has probability 0.
class_probabilities <- function(predicted, fitted, classes = fitted) {
  if (ncol(predicted) == 1) {
    predicted <- cbind(1 - predicted, predicted)
  }
  columns <- match(classes, fitted, ncol(predicted) + 1)
  `colnames<-`(cbind(predicted, 0)[, columns, drop = FALSE], classes)
}

# Each column's coefficient times its standard deviation, with a column for each response.
standardized_coefficients <- function(at) {
  beta <- do.call(cbind, lapply(path_at(at$fit, at$s, gamma = at$gamma)$beta, as.vector))
  active <- which(rowSums(beta != 0) > 0)
  beta[active, ] <- beta[active, ] * column_spreads(at$fit, active, NULL)
  if (anyNA(beta)) {
    abort("The fit was saved without the standard deviations of its columns, so fit it again.")
  }
  beta
}

# A path that `fit_with()` fits from its largest useful lambda down to exactly `lambda`, finely
# enough to interpolate.
path_down_to <- function(lambda, fit_with) {
  largest <- max(suppressWarnings(fit_with(nlambda = 1))$lambda, lambda)
  smallest <- max(lambda, 1e-8 * largest)
  grid <- largest * 0.95^seq(0, if (largest > 0) log(smallest / largest, 0.95) else 0)
  fit_with(lambda = c(grid[grid > lambda], lambda))
}
