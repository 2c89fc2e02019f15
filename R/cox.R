#' Tools for Cox models
#'
#' `strong_stratifySurv()` attaches strata to a survival response, so that each stratum has its own
#' baseline hazard. `strong_Cindex()` and `strong_coxnet.deviance()` measure how well a linear
#' predictor fits such a response, and `strong_coxgrad()` gives the gradient of its log partial
#' likelihood. They are the counterparts of glmnet's `stratifySurv()`, `Cindex()`,
#' `coxnet.deviance()` and `coxgrad()`.
#'
#' @param y A `Surv` object, or a matrix with columns `time` and `status`.
#' @param strata A vector that gives the stratum of each row.
#' @param pred,eta A numeric vector with the linear predictor of each row. For the deviance, it may
#'   be a matrix with one column for each model.
#' @param weights,w A numeric vector of non-negative weights, one for each row.
#' @param x,beta Numeric matrices of predictors and of coefficients. If `pred` is not given, their
#'   product is used in its place.
#' @param offset A numeric vector that is added to the linear predictor.
#' @param std.weights `TRUE` to rescale the weights, so that they average 1 for the deviance, and
#'   sum to 1 for the gradient.
#' @param diag.hessian `TRUE` to return the diagonal of the Hessian as well, in the attribute
#'   `"diag_hessian"`.
#' @param cox.ties A string that names the method for tied event times, `"breslow"` or `"efron"`.
#' @return `strong_stratifySurv()` returns `y` with its strata attached. They are kept when you take
#'   a subset of its rows.
#'
#'   `strong_Cindex()` returns Harrell's concordance index, which counts only the pairs within each
#'   stratum.
#'
#'   `strong_coxnet.deviance()` returns the deviance of each model: twice the difference between the
#'   log partial likelihood of a saturated model and its own.
#'
#'   `strong_coxgrad()` returns the gradient of the log partial likelihood with respect to `eta`.
#' @examples
#' veteran <- survival::veteran
#' y <- strong_stratifySurv(survival::Surv(veteran$time, veteran$status), veteran$celltype)
#' x <- veteran[c("karno", "age", "diagtime")]
#' risk <- predict(strongnet(x, y, family = "cox"), x, s = 0.05)
#' strong_Cindex(risk, y)
#' strong_coxnet.deviance(risk, y)
#' @name cox-tools
NULL

#' @rdname cox-tools
#' @export
strong_stratifySurv <- function(y, strata = rep(1, NROW(y))) {
  default_nulls(strong_stratifySurv)
  if (!inherits(y, "Surv")) {
    y <- `rownames<-`(as_surv(read_survival(y, "y")$y), row_labels(y))
  }
  strata <- match_rows(strata, row_labels(y), "strata")
  check_count(length(check_complete(strata, "strata")), "strata", nrow(y), "rows of `y`")
  structure(y, strata = strata, class = union("strong_stratifySurv", class(y)))
}

#' @export
`[.strong_stratifySurv` <- function(x, i, j, drop = FALSE) {
  strata <- attr(x, "strata")
  plain <- structure(x, strata = NULL, class = setdiff(class(x), "strong_stratifySurv"))
  if (!missing(j)) {
    return(unclass(plain)[i, j, drop = missing(drop) || drop])
  }
  strong_stratifySurv(plain[i], strata[stats::setNames(seq_along(strata), rownames(x))[i]])
}

#' @rdname cox-tools
#' @export
strong_Cindex <- function(pred, y, weights = rep(1, NROW(y))) {
  response <- read_cox_rows(pred, y, weights)
  check_count(length(pred), "pred", NROW(response$y), "rows of `y`")
  concordance_index(as.vector(check_numbers(pred, "pred")), response)
}

# `y` and `weights`, lined up with the linear predictor.
read_cox_rows <- function(eta, y, weights) {
  labels <- row_labels(eta) %||% row_labels(y)
  y <- match_rows(y, labels, "y")
  weights <- match_rows(weights, labels, "weights")
  c(read_response(y, weights, NROW(y), list(family = "cox")), list(labels = labels))
}

concordance_index <- function(risk, response) {
  used <- response$weights > 0
  kept <- response_rows(response, used)
  if (sum(used) < 2 || !any(kept$y[, ncol(kept$y)] > 0)) {
    return(NaN)
  }
  y <- as_surv(kept$y)
  pairs <- survival::concordancefit(y, risk[used], kept$strata, kept$weights, reverse = TRUE)
  pairs$concordance[[1]]
}

# The deviance at each column of `eta`, with the weights as they are.
cox_deviance <- function(eta, response, weights, ties, threads = 1L) {
  if (!any(weights > 0)) {
    return(numeric(NCOL(eta)))
  }
  sum(weights) * mean_deviance(eta, response, weights, ties, threads = threads)
}

#' @rdname cox-tools
#' @export
strong_coxnet.deviance <- function(
  pred = NULL,
  y,
  x = NULL,
  offset = NULL,
  weights = NULL,
  std.weights = TRUE,
  beta = NULL,
  cox.ties = c("breslow", "efron")
) {
  default_nulls(strong_coxnet.deviance)
  if (is.null(pred) && is.null(x) != is.null(beta)) {
    abort("Give both `x` and `beta`, or neither.")
  }
  if (is.null(pred) && !is.null(x)) {
    order <- name_order(row_labels(beta), colnames(x), "beta", "columns of `x`")
    pred <- blaming("`x %*% beta`", x %*% take_rows(beta, order %||% TRUE))
  }
  pred <- pred %||% numeric(NROW(y))
  response <- read_cox_rows(pred, y, weights)
  check_count(NROW(pred), "pred", NROW(response$y), "rows of `y`")
  offset <- read_offset(match_rows(offset, response$labels, "offset"), NROW(pred), 1)
  eta <- check_numbers(pred, "pred") + (offset %||% 0)
  weights <- response$weights
  if (check_flag(std.weights, "std.weights")) {
    weights <- weights / mean(weights)
  }
  cox_deviance(eta, response, weights, check_choice(cox.ties, "cox.ties", c("breslow", "efron")))
}

#' @rdname cox-tools
#' @export
strong_coxgrad <- function(
  eta,
  y,
  w = NULL,
  std.weights = TRUE,
  diag.hessian = FALSE,
  cox.ties = c("breslow", "efron")
) {
  default_nulls(strong_coxgrad)
  response <- read_cox_rows(eta, y, w)
  check_count(length(eta), "eta", NROW(response$y), "rows of `y`")
  ties <- check_choice(cox.ties, "cox.ties", c("breslow", "efron"))
  scale <- if (check_flag(std.weights, "std.weights")) 1 else sum(response$weights)
  eta <- as.vector(check_numbers(eta, "eta"))
  gradient <- scale * cox_evaluate(eta, response, response$weights, ties)$residual
  if (check_flag(diag.hessian, "diag.hessian")) {
    spec <- loss_spec(response, response$weights, list(family = "cox", cox_ties = ties))
    attr(gradient, "diag_hessian") <- -scale *
      engine_value(engine_cox_diagonal(spec, list(eta = eta)))
  }
  gradient
}
