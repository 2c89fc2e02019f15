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
#' than the EBIC does. With few variables, one unstable edge can exceed the threshold, and StARS
#' then chooses a graph with no edges.
#'
#' If you give neither `lambda` nor `lambda.min.ratio`, the path grows by the same steps until each
#' choice is inside it, so it can have more than `nlambda` values. It goes down to about half of
#' `lambda.ebic`, and past the point at which the instability crosses `stars.threshold`. If even the
#' first lambda is too unstable, it also goes up. It goes no lower than 0.01 of its first lambda if
#' there are no more rows than variables. Otherwise it may go to 0.0001 of it and then to 0, which
#' the EBIC chooses if every edge is needed. Both limits are lower for unequal variances. On a large
#' graph, the added lambdas may take about twice the work of the first `nlambda`. You get a warning
#' if a choice is still at the end of the path, or if StARS does not meet its threshold.
#'
#' # Data that are not normal, or have missing values
#'
#' `correlation = "spearman"` uses \eqn{2 \sin(\pi \rho / 6)} for Spearman's \eqn{\rho}, and
#' `"kendall"` uses \eqn{\sin(\pi \tau / 2)} for Kendall's \eqn{\tau}. Both suit columns that would
#' be normal after some unknown increasing transformation, and estimate the correlations on that
#' normal scale. Neither changes if you apply an increasing transformation to a column. The time for
#' Kendall's grows as the square of the number of rows. Both accept ordered factors, such as the
#' items of a questionnaire.
#'
#' With `pairwise = TRUE`, each correlation is computed from the rows in which both values are
#' present. This assumes that values are missing completely at random. A correlation from few rows
#' is noisy, so the penalty of a pair with \eqn{n_{ij}} rows is multiplied by its relative standard
#' error, \eqn{\sqrt{\bar m / m_{ij}}}, where \eqn{m_{ij} = n_{ij} - 3} and \eqn{\bar m} is its mean
#' over the pairs. In the EBIC, its edge counts as \eqn{\bar m / m_{ij}} edges. A pair with 3 rows
#' or fewer gets no edge, unless its `penalty.factor` is 0. If all pairs have about as many rows,
#' these factors are close to 1.
#'
#' Rank-based and pairwise estimates can be indefinite. The matrix is then fitted as it is, with a
#' warning that gives its smallest eigenvalue. At small lambdas such a matrix can imply a negative
#' residual variance for some variable. The EBIC is `Inf` there, so that it is not chosen.
#'
#' # Memory
#'
#' A fit takes the memory of 5 to 10 matrices of the size of `S`, which is 4 to 8 GB for 10,000
#' variables. One that cannot fit within `mem.maxVSize()` is refused before it is solved. On Linux,
#' so is one that cannot fit within a `ulimit`, a container's limit or the computer's memory.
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
#'   Columns may be logical and, for a rank `correlation`, ordered factors.
#' @param S A symmetric numeric matrix of covariances or correlations, to use in place of `x`.
#' @param lambda A numeric vector of non-negative penalties. By default they are evenly spaced on
#'   the log scale, starting from the smallest lambda at which the graph has no penalized edge.
#' @param nlambda A whole number: how many lambdas the default sequence starts with.
#' @param lambda.min.ratio A number: the smallest lambda of the default sequence, as a fraction of
#'   the largest. Unless you give it, the path goes further where it must; see "Choosing lambda".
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
#'     lambda at which it is least. With `pairwise = TRUE`, \eqn{df} is weighted by rows.}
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
  supplied <- given_names(environment(), setdiff(names(formals(strong_glasso)), "..."))
  standardize <- check_flag(standardize, "standardize")
  estimator <- read_estimator(correlation, pairwise, x, standardize)
  stars <- read_stars(stars, stars.threshold, subsamples, x)
  shows_progress <- check_flag(trace.it, "trace.it")
  settings <- list(
    weights = NULL,
    penalize_diagonal = check_flag(penalize.diagonal, "penalize.diagonal"),
    standardize = standardize,
    estimator = estimator,
    tol = check_number(tol, "tol", 1e-16, 1),
    maxit = check_number(maxit, "maxit", 1)
  )
  problem <- list(
    nobs = if (!is.null(nobs)) check_number(nobs, "nobs", 1),
    gamma = check_number(gamma, "gamma", 0),
    threads = thread_count(threads)
  )
  is_default_path <- !any(c("lambda", "lambda.min.ratio") %in% supplied)
  if (is.null(lambda)) {
    steps <- seq(0, 1, length.out = check_number(nlambda, "nlambda", 1, most_lambdas, whole = TRUE))
    ratios <- check_number(lambda.min.ratio, "lambda.min.ratio", 1e-12, 1)^steps
  } else {
    lambda <- sort(read_lambda(lambda), decreasing = TRUE)
  }
  check_graph_size(x, S)
  check_graph_input_memory(x, S, settings, !is.null(penalty.factor), !is.null(stars))
  x <- if (!is.null(x)) graph_data(x, estimator)
  problem <- c(problem, read_graph(x, S, penalty.factor, settings))
  problem$nobs <- problem$nobs %||% graph_rows(x, estimator)
  warn_if_graph_ignores(supplied, problem, stars, nlambda, standardize)
  largest <- first_graph_lambda(problem)
  lambda <- lambda %||% unique(largest * ratios)
  input <- if (is.null(x)) "S" else "x"
  check_graph_path_memory(problem$spec, lambda, input)
  fit <- with_progress(shows_progress, function(report) {
    explaining_graph_memory(problem$spec, input, solve_graph(problem, lambda, report))
  })
  report_short_graph(fit, lambda, settings)
  reach <- if (is_default_path) graph_reach(fit, problem)
  fit <- reach_least_ebic(fit, problem, reach)
  if (!is.null(stars)) {
    fit <- with_progress(shows_progress, function(report) {
      add_stars(fit, problem, reach, x, stars, report)
    })
  }
  settings["weights"] <- list(problem$spec$weights)
  settings$null_lambda <- if (settings$penalize_diagonal) Inf else largest
  settings$stars_threshold <- stars$threshold
  settings$is_default_path <- !is.null(reach)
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
  for (name in c(if (!is.null(reach)) "lambda.ebic", if (!is.null(stars)) "lambda.stars")) {
    lapply(doubt_about_choice(fit, name), warn)
  }
  fit
}

warn_if_graph_ignores <- function(supplied, problem, stars, nlambda, standardize) {
  ignore <- function(names, when) warn_of_no_effect(intersect(names, supplied), when)
  if (is.null(stars)) {
    ignore(c("stars.threshold", "subsamples"), "without `stars = TRUE`")
  }
  if (is.null(problem$nobs)) {
    ignore("gamma", "without `nobs`, which the EBIC needs")
  }
  if ("lambda" %in% supplied) {
    ignore("lambda.min.ratio", "when `lambda` is given")
  } else if (nlambda == 1) {
    ignore("lambda.min.ratio", "when `nlambda` is 1")
  }
  if ("S" %in% supplied && standardize && any(abs(diag(problem$spec$covariance) - 1) > 1e-8)) {
    ignore("standardize", "on `S`. To fit correlations, pass `cov2cor(S)`")
  }
}

report_short_graph <- function(fit, lambda, settings) {
  warn_if_rounded(fit$kkt, fit$lambda, settings$tol)
  if (fit$stop_reason == "complete") {
    return(invisible())
  }
  at <- paste0("lambda = ", brief(lambda[length(fit$kkt) + 1]))
  cause <- switch(
    fit$stop_reason,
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
  if (length(fit$kkt) == 0) abort(cause) else warn(cause, " The path so far is returned.")
}
