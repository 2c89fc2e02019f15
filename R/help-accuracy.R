#' How accurate a fit is
#'
#' @description
#' A solution is optimal if and only if it meets the Karush-Kuhn-Tucker (KKT) conditions. For each
#' nonzero coefficient, the gradient of the loss must exactly balance the penalty. For each
#' coefficient that is 0, the gradient must be no larger than the threshold \eqn{\alpha\lambda v_j}.
#'
#' strongnet checks these conditions for every predictor at every lambda. It returns a solution only
#' when no predictor (or group) violates its condition by more than `tol` times its own threshold.
#' This guarantee is called the certificate. `fit$kkt` holds the largest violation at each lambda,
#' on the same scale as `tol`, and [check_kkt()] recomputes it from the data.
#'
#' # When `tol` cannot be met
#'
#' If a threshold is so small that rounding error is larger than `tol` times it, the solution is as
#' exact as rounding allows, and you get a warning. If a lambda cannot be solved to within `tol` for
#' any other reason, the path ends before that lambda, with a warning that says why. If that happens
#' at the first lambda, the fit holds only the null model.
#'
#' # Terms that have no threshold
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
#' # Screening
#'
#' At each lambda, strongnet solves for a subset of the predictors, checks the rest, and adds any
#' that violate their conditions. So the certificate is the same whichever subset `screen` chooses:
#' * `"combined"` starts from the predictors that have been in the model so far, and checks those
#'   that the strong rule keeps before the others.
#' * `"strong"` starts from both of those sets together.
#' * `"active"` does not use the strong rule.
#' * `"none"` solves for all the predictors at once.
#'
#' The checks skip any predictor that a cheap bound proves to belong at zero. To take an exact inner
#' product for every one instead, use `control = list(checks = "plain")`; see [strongnet.control()].
#'
#' @seealso [strongnet-penalties] defines the symbols, and `vignette("performance")` shows how much
#'   time a larger `tol` saves.
#' @name strongnet-accuracy
NULL
