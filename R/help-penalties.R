#' The objective and its penalties
#'
#' This page states what [strongnet()] minimizes under each penalty. `vignette("penalties")` helps
#' you to choose one.
#'
#' # The lasso and the elastic net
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
#' gives the lasso.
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
#' The objective can then have several local minima. **The [certificate][strongnet-accuracy] shows
#' that a solution is a stationary point, and not that it is the global minimum.** The path is
#' always followed down from the lambda at which the first variable enters, even if your `lambda`
#' starts lower.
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
#' # Constant and equal columns
#'
#' A column whose standard deviation is less than 7e-15 times its mean is treated as constant, and
#' gets a coefficient of 0.
#'
#' Several columns may be equal apart from their sign and a shift (and their scale, if they are
#' standardized). The lasso then gives the whole coefficient to the first of them. In particular,
#' the effect of a factor with two levels appears on the dummy of its first level.
#'
#' @seealso [relax.strongnet()] for the relaxed lasso.
#' @name strongnet-penalties
NULL
