#' Inner products along the path
#'
#' Let \eqn{c_j(\lambda)} be the inner product of standardized column \eqn{j} with the residual at
#' \eqn{\lambda}, divided by the number of rows. The strong rules assume that the slope of each
#' \eqn{c_j(\lambda)} is at most \eqn{\alpha} in absolute value. This function computes those inner
#' products and their slopes along a path, so that you can see where the assumption fails. You do
#' not need it to fit a model.
#'
#' @inheritParams check_kkt
#' @param fit A fit from [strongnet()] or [cv.strongnet()], in any family except `"multinomial"` and
#'   `"mgaussian"`.
#' @param x For `inner_products()`, the predictors that were fitted. For `plot()`, a result of
#'   `inner_products()`.
#' @param y The response that was fitted.
#' @param highlight A vector of the numbers of the columns to draw in colour. The default is up to
#'   eight of the columns whose slope breaks the bound.
#' @param label `TRUE` to name the highlighted columns.
#' @param ... Passed to [graphics::matplot()].
#' @return A list of class `"inner_products"`, which holds `lambda`, `alpha` and two matrices with a
#'   row for each column of `x`. `products` has a column for each lambda, and `slopes` has a column
#'   for each interval between two lambdas. `plot()` draws the products against lambda, between
#'   dashed lines at \eqn{\pm\alpha\lambda}.
#' @seealso [is_diagonally_dominant()]
#' @examples
#' paths <- inner_products(strongnet(mtcars[-1], mtcars$mpg), mtcars[-1], mtcars$mpg)
#' max(abs(paths$slopes))
#' plot(paths)
#' @export
inner_products <- function(fit, x, y = NULL, weights = NULL, offset = NULL, ..., data = NULL) {
  check_dots(list(...), names(formals(inner_products)))
  fit <- check_fit(fit)
  if (is.list(fit$beta)) {
    abort("`fit` must have one linear predictor, so it cannot be multinomial or mgaussian.")
  }
  model <- restore_model(fit, either(x = if (!missing(x)) x, data = data), y, weights, offset)
  products <- exact_products(model, as_path(fit))$products
  products <- matrix(products, fit$dim[1], dimnames = dimnames(fit$beta))
  changes <- products[, -1, drop = FALSE] - products[, -ncol(products), drop = FALSE]
  structure(
    class = "inner_products",
    list(
      lambda = fit$lambda,
      alpha = fit$settings$alpha,
      products = products,
      slopes = changes / rep(diff(fit$lambda), each = nrow(changes))
    )
  )
}

#' @rdname inner_products
#' @export
plot.inner_products <- function(x, highlight = NULL, label = TRUE, ...) {
  default_nulls(plot.inner_products)
  steepest <- apply(cbind(0, abs(x$slopes)), 1, max, na.rm = TRUE)
  highlight <- highlight %||% utils::head(order(-steepest), min(sum(steepest > 1.01 * x$alpha), 8))
  highlight <- check_numbers(highlight, "highlight", 1, nrow(x$products))
  colours <- safe_colours(length(highlight))
  defaults <- list(
    x = x$lambda,
    y = t(x$products),
    type = "l",
    lty = 1,
    col = "grey75",
    xlim = c(0, 1.12) * max(x$lambda),
    xlab = expression(lambda),
    ylab = expression(c[j](lambda)),
    ylim = range(x$products, -x$products)
  )
  draw_with(graphics::matplot, defaults, ...)
  graphics::matlines(x$lambda, outer(x$alpha * x$lambda, c(-1, 1)), lty = 2, col = 1)
  if (length(highlight)) {
    shown <- x$products[highlight, , drop = FALSE]
    graphics::matlines(x$lambda, t(shown), lty = 1, lwd = 2, col = colours)
    ends <- stats::setNames(shown[, 1], rownames(shown))
    if (check_flag(label, "label")) draw_labels(x$lambda[1], ends, 1, colours)
  }
  invisible(x)
}

#' Test the condition under which the strong rules cannot err
#'
#' Tests whether \eqn{(X^TX)^{-1}} is diagonally dominant. If it is, then the assumption behind the
#' strong rules (see [inner_products()]) holds for the lasso with any response, and neither the
#' global nor the sequential rule can discard a predictor that belongs in the model.
#'
#' @param x A numeric matrix with up to 10,000 columns. It is used as it is, so centre and scale it
#'   first if the fit does.
#' @return `TRUE` if each diagonal entry of the inverse is at least the sum of the absolute values
#'   of the other entries in its row, up to rounding error. It is `FALSE` otherwise, and also if
#'   there is no inverse.
#' @examples
#' is_diagonally_dominant(1 * lower.tri(diag(6), diag = TRUE))
#' is_diagonally_dominant(scale(mtcars))
#' @export
is_diagonally_dominant <- function(x) {
  if (NCOL(x) > NROW(x)) {
    return(FALSE)
  }
  if (NCOL(x) < 1 || NCOL(x) > most_graph_variables) {
    abort("`x` must have from 1 to ", most_graph_variables, " columns.")
  }
  decomposition <- qr(check_numbers(x, "x"))
  if (decomposition$rank < NCOL(x)) {
    return(FALSE)
  }
  inverse <- abs(chol2inv(qr.R(decomposition)))
  all(rowSums(inverse) <= 2 * diag(inverse) * (1 + 1e-9))
}
