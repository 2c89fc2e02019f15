#' Compare the screening rules
#'
#' A screening rule saves time by discarding predictors that are unlikely to be in the model at the
#' next lambda. This function applies each rule of Tibshirani and others (2012) at each lambda of a
#' fit, and counts how many predictors it keeps and how many it discards wrongly. It is for studying
#' the rules. You do not need it to fit a model, because [strongnet()] screens by itself and
#' corrects any mistakes.
#'
#' # The rules
#'
#' Let \eqn{c_j(\lambda)} be the size of the gradient of the loss for standardized predictor (or
#' group) \eqn{j}, divided by its penalty factor. Let \eqn{\lambda_0} be the previous lambda of the
#' path, \eqn{y} the residual of the null model, and \eqn{r} the residual at \eqn{\lambda_0}. Norms
#' are root mean squares, and all inner products are computed exactly. Each rule discards \eqn{j}
#' under this condition:
#' \describe{
#' \item{`"global strong"`}{\eqn{c_j(\lambda_{max}) < \alpha(2\lambda - \lambda_{max})}.}
#' \item{`"sequential strong"`}{\eqn{c_j(\lambda_0) < \alpha(2\lambda - \lambda_0)}.}
#' \item{`"basic SAFE"`}{\eqn{c_j(\lambda_{max}) < \alpha\lambda - \|x_j\|\|y\|(1 -
#'   \lambda/\lambda_{max})}. An elastic net adds its ridge weight to \eqn{\|x_j\|^2}.}
#' \item{`"recursive SAFE"`}{\eqn{c_j(\lambda_{max}) < \alpha\lambda - \|x_j\|\|y - sr\|}, for the
#'   best \eqn{s} that keeps \eqn{sr} dual feasible. The paper plots this rule without defining
#'   it, so this is a reconstruction.}
#' \item{`"sequential SAFE (unproved)"`}{\eqn{c_j(\lambda_0) < \lambda - \|x_j\|\|r\|(1 -
#'   \lambda/\lambda_0)}, for the lasso only. The paper could neither prove nor refute it.}
#' }
#' The strong rules apply to every family and penalty. The SAFE rules apply to `"gaussian"` fits
#' without groups, limits or `nonconvex`.
#'
#' For MCP and SCAD, \eqn{2\lambda - \lambda_0} becomes \eqn{\lambda - A(\lambda_0 - \lambda)}, with
#' \eqn{A = \gamma/(\gamma - 1)} and \eqn{\gamma/(\gamma - 2)}, and whatever is nonzero at
#' \eqn{\lambda_0} is kept. The adaptive lasso's weights are part of the penalty factors.
#'
#' For the sparse-group lasso, the size of a group's gradient is its dual norm, which is the
#' smallest threshold at which the group stays at 0. The rule `"sequential strong elementwise"` then
#' screens the columns within each group that survives, so its counts are of columns. In a group of
#' \eqn{m} columns, it discards a column if its gradient, divided by the group's penalty factor, is
#' below \eqn{\alpha(2\lambda - \lambda_0) s/\sqrt{m}}, where \eqn{s} is `group.sparsity`.
#'
#' For a graphical lasso, the strong rules are applied to \eqn{|S_{ij} - \hat\Sigma_{ij}|}. The
#' `"elementwise"` rules test each pair of variables, and the `"row"` rules test the largest value
#' in each row.
#'
#' @inheritParams check_kkt
#' @param ... For `plot()`, graphical parameters. `screening_rules()` does not use it.
#' @return A data frame of class `"screening_rules"`, with a row for each `rule` and `lambda`.
#'   `survivors` is the number of predictors that the rule keeps, and `violations` is the number
#'   that it discards although they are in the model. `active` is the number in the model,
#'   `ever_active` is the number that have been in it so far, and `dev.ratio` is the fraction of
#'   deviance explained. With groups, the counts are of groups. For a graph, they are of variables
#'   or of pairs.
#' @seealso [plot.screening_rules()], [strong_rule()], [inner_products()]
#' @examples
#' set.seed(1)
#' x <- matrix(rnorm(50 * 500), 50)
#' y <- x[, 1] - x[, 2] + rnorm(50)
#' rules <- screening_rules(strongnet(x, y), x, y)
#' tapply(rules$violations, rules$rule, sum)
#' plot(rules)
#' @export
screening_rules <- function(
  fit,
  x,
  y = NULL,
  weights = NULL,
  offset = NULL,
  S = NULL,
  ...,
  data = NULL
) {
  check_dots(list(...), names(formals(screening_rules)))
  x <- either(x = if (!missing(x)) x, data = data)
  warn_if_other_kind(fit, environment())
  tables <- if (inherits(fit, "strong_glasso")) {
    graph_rule_tables(fit, restore_graph(fit, x, S))
  } else {
    fit <- check_fit(fit)
    path_rule_tables(fit, restore_model(fit, x, y, weights, offset))
  }
  table <- do.call(rbind, tables)
  table$rule <- factor(table$rule, unique(table$rule))
  table <- table[order(table$rule), ]
  structure(table, row.names = seq_len(nrow(table)), class = c("screening_rules", "data.frame"))
}

#' The strong rule for any problem
#'
#' Applies the strong rule in your own solver for a problem of the form \eqn{f(\beta) + \lambda
#' \sum_k v_k \|\beta_k\|}. The rule discards block \eqn{k} if the dual norm of \eqn{\partial f /
#' \partial \beta_k}, taken at the solution for \eqn{\lambda_0}, is below \eqn{v_k\{(1 + A)\lambda -
#' A\lambda_0\}}. It can discard a block wrongly, so check the optimality (KKT) conditions of the
#' discarded blocks after solving.
#'
#' @param norms A non-negative numeric vector: the dual norm of each block's gradient.
#' @param lambda,lambda0 Non-negative numbers: the lambda to be solved next, and the larger one at
#'   which `norms` were computed.
#' @param A A non-negative number: the assumed bound on how fast those norms change with lambda.
#' @param penalty.factor A non-negative numeric vector of the weights \eqn{v}: either one value for
#'   all the blocks, or one for each.
#' @return The indices of the blocks that survive.
#' @examples
#' strong_rule(c(0.95, 0.4, 0.81), lambda = 0.9, lambda0 = 1)
#' @export
strong_rule <- function(norms, lambda, lambda0, A = 1, penalty.factor = 1) {
  default_nulls(strong_rule)
  sizes <- stats::setNames(as.vector(check_numbers(norms, "norms", lower = 0)), names(norms))
  factors <- check_numbers(penalty.factor, "penalty.factor", lower = 0, finite = FALSE)
  if (length(factors) != 1) {
    check_count(length(factors), "penalty.factor", length(sizes), "norms")
  }
  lambda <- check_number(lambda, "lambda", 0)
  fall <- check_number(lambda0, "lambda0", lambda) - lambda
  which(survives(sizes, lambda - check_number(A, "A", 0) * fall, factors))
}

# The allowance keeps a tie, such as the first predictor's at lambda_max, from being lost.
survives <- function(norms, threshold, factors) {
  factors == 0 | (is.finite(factors) & norms >= threshold * factors * (1 - 1e-12))
}

rule_counts <- function(kept, active, ever_active, lambda, dev_ratio = NA_real_) {
  data.frame(
    rule = names(kept),
    lambda = lambda,
    survivors = vapply(kept, sum, 1L),
    violations = vapply(kept, function(kept) sum(active & !kept), 1L),
    active = sum(active),
    ever_active = sum(ever_active),
    dev.ratio = dev_ratio
  )
}

path_rule_tables <- function(fit, model) {
  settings <- model$settings
  if (settings$alpha == 0) {
    abort("`fit` is a ridge regression, which keeps every predictor, so no rule can discard any.")
  }
  path <- as_path(fit)
  model$grid$lambda <- settings$null_lambda
  null <- fit_path(model)
  start <- previous <- product_state(model, null)
  unit <- settings$group %||% seq_len(ncol(model$x))
  sets <- active_sets(path$beta)
  ever_active <- ever_active_columns <- FALSE
  lapply(seq_along(path$lambda), function(k) {
    lambda <- path$lambda[k]
    threshold <- function(from) {
      settings$alpha * (lambda - strong_slope(settings$nonconvex) * max(from$lambda - lambda, 0))
    }
    strong <- function(from) survives(from$norms, threshold(from), start$factors)
    kept <- c(
      safe_rules(model, start, previous, lambda),
      list(`global strong` = strong(start), `sequential strong` = strong(previous))
    )
    active <- tabulate(unit[sets[[k]]], max(unit)) > 0
    ever_active <<- ever_active | active
    table <- rule_counts(kept, active, ever_active, lambda, fit$dev.ratio[k])
    if (!is.null(settings$group_sparsity)) {
      columns <- second_level(strong(previous), previous, threshold(previous), settings)
      kept <- list(`sequential strong elementwise` = columns)
      active <- tabulate(sets[[k]], length(unit)) > 0
      ever_active_columns <<- ever_active_columns | active
      table <- rbind(
        table,
        rule_counts(kept, active, ever_active_columns, lambda, fit$dev.ratio[k])
      )
    }
    if (lambda < start$lambda) {
      previous <<- product_state(model, interpolate_path(path, lambda))
    }
    table
  })
}

graph_rule_tables <- function(fit, graph) {
  pairs <- upper.tri(graph$weights)
  is_linked <- function(is_pair) rowSums(is_pair & (pairs | t(pairs))) > 0
  start <- graph_start(graph$covariance, fit$settings)
  previous <- start
  ever_active <- FALSE
  tables <- lapply(seq_along(fit$lambda), function(k) {
    lambda <- fit$lambda[k]
    kept <- lapply(list(global = start, sequential = previous), function(from) {
      survives(from$norms, 2 * lambda - max(from$lambda, lambda), graph$weights)
    })
    active <- as.matrix(fit$precision[[k]]) != 0
    ever_active <<- ever_active | active
    if (lambda < start$lambda) {
      norms <- abs(graph_gradient(fit$precision[[k]], graph$covariance))
      previous <<- list(lambda = lambda, norms = norms)
    }
    count <- function(kind, reduce) {
      named <- stats::setNames(lapply(kept, reduce), paste(names(kept), "strong", kind))
      rule_counts(named, reduce(active), reduce(ever_active), lambda)
    }
    rbind(count("row", is_linked), count("elementwise", function(is_pair) is_pair[pairs]))
  })
  tables
}
