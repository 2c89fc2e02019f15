#' Fit a graphical lasso path
#'
#' Estimates a sparse precision (inverse covariance) matrix at each of a sequence of lambdas. For
#' normal data, a zero in that matrix means that two variables are independent given all the others,
#' so its nonzero entries are the edges of a graph. Use `plot()` to draw the graph, `tidy()` to list
#' its edges, and `coef()` for the matrix itself.
#'
#' For a covariance or correlation matrix \eqn{S} and penalty factors \eqn{v}, the precision matrix
#' \eqn{\Theta} minimizes
#' \deqn{\mathrm{tr}(S\Theta) - \log\det\Theta + \lambda \sum_{i \ne j} v_{ij} |\Theta_{ij}|.}
#' With `penalize.diagonal = TRUE`, the sum includes \eqn{i = j}.
#'
#' `S` may be singular, as it is when there are more variables than rows. If it is indefinite, or if
#' it is singular and nothing is penalized, there may be no solution at small lambdas. The path then
#' ends early with a warning, or with an error if no lambda has a solution.
#'
#' # Choosing lambda
#'
#' Whenever the number of rows is known, the extended BIC (EBIC) is computed at each lambda, and
#' `lambda.ebic` is the lambda that minimizes it.
#'
#' `stars = TRUE` also chooses a lambda by StARS, the stability approach to regularization
#' selection. The path is fitted again to each of `subsamples` random subsets of \eqn{\min(10
#' \sqrt{N}, 0.8 N)} of the \eqn{N} rows. If an edge appears in a proportion \eqn{\theta} of those
#' fits, its instability is \eqn{2 \theta (1 - \theta)}. StARS lowers lambda for as long as the mean
#' instability over all pairs of variables is at most `stars.threshold`. It tends to keep more edges
#' than the EBIC does.
#'
#' # Data that are not normal, or have missing values
#'
#' `correlation = "spearman"` uses \eqn{2 \sin(\pi \rho / 6)} for Spearman's \eqn{\rho}, and
#' `"kendall"` uses \eqn{\sin(\pi \tau / 2)} for Kendall's \eqn{\tau}. Both suit columns that would
#' be normal after some unknown increasing transformation, and estimate the correlations on that
#' normal scale. Neither changes if you apply an increasing transformation to a column. The time for
#' Kendall's grows as the square of the number of rows.
#'
#' With `pairwise = TRUE`, each correlation is computed from the rows in which both values are
#' present. This assumes that values are missing completely at random.
#'
#' Rank-based and pairwise estimates can be indefinite. The matrix is then fitted as it is, with a
#' warning that gives its smallest eigenvalue.
#'
#' # Accuracy and screening
#'
#' Each solution is positive definite. Its exact inverse meets the optimality (KKT) condition of
#' every entry to within `tol` times that entry's penalty, \eqn{\lambda v_{ij}}. An unpenalized
#' entry is judged against the smallest penalty of any pair, on the scale of correlations, or
#' against 0.0001 on that scale if no pair is penalized.
#'
#' The variables are first split into the connected components of the graph \eqn{|S_{ij}| > \lambda
#' v_{ij}}, and each component is solved separately. That split is exact, so the variables that the
#' strong rule for rows discards need no later check. Within a component, the strong rule for single
#' entries chooses the entries to start from.
#'
#' @param x A numeric matrix or data frame, with one column for each of up to 10,000 variables.
#' @param S A symmetric numeric matrix of covariances or correlations, to use in place of `x`.
#' @param lambda A numeric vector of non-negative penalties. By default they are evenly spaced on
#'   the log scale, starting from the smallest lambda at which the graph has no penalized edge.
#' @param nlambda A whole number: how many lambdas the default sequence has.
#' @param lambda.min.ratio A number: the smallest lambda of the default sequence, as a fraction of
#'   the largest.
#' @param penalty.factor A symmetric matrix of non-negative numbers, which multiply lambda for each
#'   pair of variables. They are not rescaled. A 0 leaves an edge unpenalized, and `Inf` forbids it.
#' @param penalize.diagonal `TRUE` to penalize the diagonal of the precision matrix as well.
#' @param standardize `TRUE` to fit the correlations of `x`, or `FALSE` to fit its covariances (with
#'   divisor N). `S` is always used as it is.
#' @param nobs The number of rows from which `S` was computed. The EBIC needs it.
#' @param gamma A non-negative number: the EBIC's extra penalty for the number of possible edges.
#'   With 0, the EBIC is the ordinary BIC.
#' @param maxit A whole number: the largest number of passes over the variables at any one lambda.
#' @inheritParams strongnet
#' @param ... Not used. Any argument given here is an error, which catches misspelt names.
#' @param correlation A string that names the kind of correlation to compute from `x`.
#' @param pairwise `TRUE` to allow missing values in `x`. The default of `nobs` is then the mean
#'   number of rows from which a correlation was computed.
#' @param stars `TRUE` to choose lambda by StARS as well. This needs `x`, and not `S`.
#' @param stars.threshold A number from 0 to 0.5: the largest mean instability that StARS allows.
#' @param subsamples A whole number: how many random subsets StARS uses. Call `set.seed()` first for
#'   a result that can be repeated.
#' @return A list of class `"strong_glasso"`, with these fields:
#'   \describe{
#'   \item{`lambda`, `precision`, `df`}{The lambdas, a list of the sparse symmetric precision matrix
#'     at each, and the number of edges at each.}
#'   \item{`ebic`, `lambda.ebic`}{If `nobs` is known, the EBIC at each lambda,
#'     \eqn{N\{\mathrm{tr}(S\Theta) - \log\det\Theta\} + df (\log N + 4\gamma \log p)}, and the
#'     lambda at which it is least.}
#'   \item{`instability`, `lambda.stars`}{With `stars = TRUE`, the greatest mean instability at or
#'     above each lambda, and the lambda that StARS chooses.}
#'   \item{`kkt`, `npasses`}{At each lambda, the largest violation of the optimality conditions, and
#'     the number of passes over the variables.}
#'   \item{`screening`}{A data frame that counts, at each lambda, the `components`, the variables
#'     (`strong_rows`) and pairs (`strong_pairs`) that the strong rules keep, and the edges that
#'     those rules missed (`violations`).}
#'   \item{`stop_reason`, `call`, `format_version`}{Why the path ended, the call, and the version of
#'     this list's layout.}
#'   }
#' @seealso [coef.strong_glasso()], [plot.strong_glasso()]
#' @examples
#' fit <- strong_glasso(mtcars)
#' fit
#' round(coef(fit, s = 0.5), 2)
#'
#' strong_glasso(airquality[1:4], correlation = "spearman", pairwise = TRUE, nlambda = 5)
#' @export
strong_glasso <- function(
  x = NULL,
  S = NULL,
  lambda = NULL,
  nlambda = 20,
  lambda.min.ratio = 0.1,
  penalty.factor = NULL,
  penalize.diagonal = FALSE,
  standardize = TRUE,
  nobs = NULL,
  gamma = 0.5,
  tol = 1e-4,
  maxit = 1e4,
  threads = NULL,
  trace.it = 0,
  ...,
  correlation = c("pearson", "spearman", "kendall"),
  pairwise = FALSE,
  stars = FALSE,
  stars.threshold = 0.05,
  subsamples = 20
) {
  default_nulls(strong_glasso)
  check_dots(list(...), names(formals(strong_glasso)), aliases = c(rho = "lambda"))
  standardize <- check_flag(standardize, "standardize")
  estimator <- read_estimator(correlation, pairwise, x, standardize)
  stars <- read_stars(stars, stars.threshold, subsamples, x)
  covariance <- read_covariance(x, S, standardize, estimator)
  if (!is.null(estimator)) {
    warn_if_indefinite(covariance)
  }
  nobs <- if (is.null(nobs)) graph_rows(x, estimator) else check_number(nobs, "nobs", 1)
  gamma <- check_number(gamma, "gamma", 0)
  settings <- list(
    weights = read_edge_weights(penalty.factor, covariance),
    penalize_diagonal = check_flag(penalize.diagonal, "penalize.diagonal"),
    standardize = standardize,
    estimator = estimator,
    tol = check_number(tol, "tol", 1e-16, 1),
    maxit = check_number(maxit, "maxit", 1)
  )
  if (settings$penalize_diagonal && any(is.infinite(diag(settings$weights %||% diag(1))))) {
    abort("`penalty.factor` must be finite on the diagonal when `penalize.diagonal = TRUE`.")
  }
  threads <- thread_count(threads)
  largest <- if (is.null(settings$weights)) {
    largest_off_diagonal(covariance)
  } else {
    graph_start(covariance, settings, threads)$lambda
  }
  lambda <- if (is.null(lambda)) {
    steps <- seq(0, 1, length.out = check_number(nlambda, "nlambda", 1, most_lambdas, whole = TRUE))
    unique(largest * check_number(lambda.min.ratio, "lambda.min.ratio", 1e-12, 1)^steps)
  } else {
    sort(read_lambda(lambda), decreasing = TRUE)
  }
  spec <- c(settings, list(covariance = covariance, size = nrow(covariance), lambda = lambda))
  path <- with_progress(check_flag(trace.it, "trace.it"), function(report) {
    engine_value(engine_graph(spec, threads, report))
  })
  report_short_graph(path, lambda, settings)
  settings$null_lambda <- if (settings$penalize_diagonal) Inf else largest
  fit <- new_graph_fit(path, colnames(covariance), nrow(covariance), nobs, gamma)
  if (!is.null(stars)) {
    spec$lambda <- fit$lambda
    fit <- c(
      fit,
      with_progress(check_flag(trace.it, "trace.it"), function(report) {
        stars_choice(x, spec, stars, threads, report)
      })
    )
  }
  fit <- structure(
    class = "strong_glasso",
    c(
      fit,
      list(
        call = without_data(match.call(), "strong_glasso"),
        settings = settings,
        format_version = format_version
      )
    )
  )
  if (!is.null(stars)) {
    lapply(choice_at_end(fit, "lambda.stars"), warn)
  }
  fit
}

report_short_graph <- function(path, lambda, settings) {
  warn_if_rounded(path$kkt, path$screening$lambda, settings$tol)
  if (path$stop_reason == "complete") {
    return(invisible())
  }
  at <- paste0("lambda = ", brief(lambda[length(path$kkt) + 1]))
  cause <- switch(
    path$stop_reason,
    maxit = sentence(
      "The fit at ",
      at,
      " did not converge within `maxit` = ",
      settings$maxit,
      " passes. Raise `maxit` or `tol`."
    ),
    stalled = paste0(
      "At ",
      at,
      ", rounding error keeps the fit from converging to within `tol`. Raise `tol`."
    ),
    paste0(
      "No solution exists at ",
      at,
      " or below: `S` is singular or indefinite, and no positive definite matrix is that ",
      "close to it. Use a larger `lambda`."
    )
  )
  if (length(path$kkt) == 0) abort(cause) else warn(cause, " The path so far is returned.")
}

new_graph_fit <- function(path, names, size, nobs, gamma) {
  precision <- lapply(path$precision, function(upper) {
    methods::new(
      "dsCMatrix",
      i = upper$i,
      p = upper$p,
      x = upper$x,
      Dim = c(size, size),
      Dimnames = list(names, names)
    )
  })
  fit <- list(
    lambda = path$screening$lambda,
    precision = precision,
    df = vapply(precision, function(theta) length(theta@x), 1L) - size,
    kkt = path$kkt,
    npasses = path$sweeps,
    screening = list2DF(path$screening),
    stop_reason = path$stop_reason
  )
  if (!is.null(nobs)) {
    fit$nobs <- nobs
    fit$ebic <- -nobs * path$fit + fit$df * (log(nobs) + 4 * gamma * log(size))
    fit$lambda.ebic <- fit$lambda[which.min(fit$ebic)]
  }
  fit
}

largest_off_diagonal <- function(square) {
  max(vapply(column_runs(square), FUN.VALUE = 1, function(run) {
    part <- square[seq_len(max(run)), run, drop = FALSE]
    part[cbind(run, seq_along(run))] <- 0
    max(max(part), -min(part))
  }))
}

# The least lambda with no penalized edge, and the size of each gradient there. Unpenalized edges
# are fitted first; a penalized diagonal is left out of that, which makes it a convention.
graph_start <- function(covariance, settings, threads = thread_count()) {
  weights <- settings$weights %||% 1
  norms <- abs(covariance)
  if (sum(weights == 0) > sum(diag(as.matrix(weights)) == 0)) {
    spec <- list(
      covariance = covariance,
      size = nrow(covariance),
      lambda = 0,
      penalize_diagonal = FALSE,
      weights = replace(weights, weights > 0, Inf),
      tol = 1e-4,
      maxit = settings$maxit
    )
    path <- engine_value(engine_graph(spec, threads, NULL))
    if (length(path$kkt)) {
      theta <- new_graph_fit(path, NULL, nrow(covariance), NULL, 0)$precision[[1]]
      norms <- abs(graph_gradient(theta, covariance))
    }
  }
  ratios <- norms / weights
  diag(ratios) <- 0
  list(lambda = max(ratios[is.finite(ratios)]), norms = norms)
}
