#' Plot coefficient paths
#'
#' Draws a line for each coefficient that is nonzero somewhere on the path, in colours that
#' colour-blind readers can tell apart. The top axis gives the number of nonzero coefficients. With
#' several classes or responses, a separate plot is drawn for each.
#'
#' @param x A fit from [strongnet()].
#' @param xvar A string that chooses the horizontal axis: `"lambda"` for log lambda, `"norm"` for
#'   the L1 norm of the coefficients, or `"dev"` for the fraction of deviance explained.
#' @param label `TRUE` to name the lines. If there is no room for all the names, those of the
#'   largest standardized coefficients are shown.
#' @param sign.lambda -1 to plot against minus log lambda, so that the model grows to the right, or
#'   1 to plot against log lambda.
#' @param type.coef A string, for a fit with several classes or responses. `"coef"` draws a plot for
#'   each of them. `"2norm"` draws a single plot, of the Euclidean norm of each variable's
#'   coefficients.
#' @param gamma For a relaxed fit, a number from 0 (the unpenalized refit) to 1 (the penalized fit).
#' @param standardize `TRUE` to draw each coefficient times the standard deviation of its column, so
#'   that variables in different units can be compared.
#' @param ... Graphical parameters passed to [graphics::matplot()].
#' @return `x`, invisibly.
#' @examples
#' plot(strongnet(mtcars[-1], mtcars$mpg), label = TRUE, standardize = TRUE)
#' @method plot strongnet
#' @export
#' @export plot.strongnet
plot.strongnet <- function(
  x,
  xvar = c("lambda", "norm", "dev"),
  label = FALSE,
  sign.lambda = -1,
  ...,
  type.coef = c("coef", "2norm"),
  gamma = 1,
  standardize = FALSE
) {
  default_nulls(plot.strongnet)
  picture <- path_picture(x, xvar, sign.lambda, type.coef, gamma, standardize)
  label <- check_flag(label, "label")
  for (panel in picture$panels) {
    draw_lines(picture$position, panel$values, label, picture$xlab, panel$ylab, ...)
    draw_counts(picture$position, panel$df)
  }
  invisible(x)
}

# Okabe and Ito's palette, without the yellow that is faint on white.
safe_colours <- function(count) {
  colours <- c(
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#7F7F7F"
  )
  rep_len(colours, count)
}

lambda_axis <- function(lambda, sign) {
  if (!is.numeric(sign) || !isTRUE(abs(sign) == 1)) {
    abort("`sign.lambda` must be -1 or 1.")
  }
  if (!any(is.finite(log(lambda)))) {
    abort("A plot against log lambda needs a positive `lambda`, and this fit has none.")
  }
  list(
    position = replace(sign * log(lambda), lambda == 0, NA),
    xlab = if (sign < 0) expression(-log(lambda)) else expression(log(lambda))
  )
}

# What base graphics and ggplot2 both draw: the x axis, and a panel for each response, whose
# `values` have a row per lambda and a named column per line. Their attribute `spreads` puts them on
# the standardized scale.
path_picture <- function(fit, xvar, sign_lambda, type_coef, gamma, standardize) {
  fit <- check_fit(fit, "x")
  path <- path_at(fit, NULL, gamma = gamma)
  shown <- ever_active(path$beta)
  spreads <- column_spreads(fit, shown, NULL)
  if (check_flag(standardize, "standardize") && anyNA(spreads)) {
    abort(
      "`standardize` needs the columns' standard deviations, and this fit was saved without them."
    )
  }
  values <- lapply(path$beta, function(beta) {
    matrix(
      t(as.matrix(beta[shown, , drop = FALSE]) * if (standardize) spreads else 1),
      length(fit$lambda),
      length(shown),
      dimnames = list(NULL, fitted_names(fit)[shown])
    )
  })
  norms <- sqrt(Reduce(`+`, lapply(values, `^`, 2)))
  picture <- switch(
    check_choice(xvar, "xvar", c("lambda", "norm", "dev")),
    lambda = lambda_axis(fit$lambda, sign_lambda),
    norm = list(position = rowSums(Reduce(`+`, lapply(values, abs))), xlab = "L1 norm"),
    dev = list(position = fit$dev.ratio, xlab = "Fraction of deviance explained")
  )
  picture$ylab <- if (standardize) "Standardized coefficients" else "Coefficients"
  ylab <- if (is.list(fit$beta)) paste0(picture$ylab, ": ", names(fit$beta)) else picture$ylab
  if (check_choice(type_coef, "type.coef", c("coef", "2norm")) == "2norm") {
    values <- list(norms)
    ylab <- paste("Norm of the", tolower(picture$ylab))
  }
  picture$panels <- Map(
    function(values, ylab) {
      is_nonzero <- values != 0
      is_drawn <- colSums(is_nonzero) > 0
      values <- values[, is_drawn, drop = FALSE]
      attr(values, "spreads") <- if (!standardize && !anyNA(spreads)) spreads[is_drawn]
      list(values = values, ylab = ylab, df = rowSums(is_nonzero))
    },
    values,
    ylab
  )
  picture
}

# Calls `draw` with `defaults`, overridden by the user's `...`. A title clears the top axis.
draw_with <- function(draw, defaults, ...) {
  arguments <- utils::modifyList(defaults, list(...))
  bare <- utils::modifyList(arguments, list(main = NULL, xlab = "", ylab = ""))
  do.call(draw, bare, quote = TRUE)
  for (name in intersect(c("main", "xlab", "ylab"), names(arguments))) {
    if (!isFALSE(arguments[["ann"]])) draw_title(name, arguments)
  }
  arguments
}

draw_title <- function(name, arguments) {
  keys <- paste0(c("cex", "font", "col"), if (name == "main") ".main" else ".lab")
  given <- arguments[intersect(c(keys, "family", "mgp"), names(arguments))]
  style <- utils::modifyList(graphics::par(keys), given)
  title <- fit_title(arguments[[name]], name == "ylab", style[[1]], style[[2]])
  style[c(keys[1], name, "line")] <- list(title$cex, title$text, if (name == "main") 2.5 else NA)
  do.call(graphics::title, style, quote = TRUE)
}

draw_lines <- function(position, values, label, .xlab, .ylab, ...) {
  last <- max(which(!is.na(position)))
  side <- if (position[last] < position[!is.na(position)][1]) -1 else 1
  xlim <- range(position, na.rm = TRUE)
  label <- label && ncol(values) > 0
  if (label) {
    width <- max(graphics::strwidth(colnames(values), "inches", cex = 0.75)) + 0.25
    share <- min(width / graphics::par("pin")[1], 0.5)
    xlim <- range(xlim, position[last] + side * diff(xlim) * share / (1 - share))
  }
  defaults <- list(
    x = position,
    y = if (ncol(values)) values else numeric(length(position)),
    type = if (length(position) > 1) "l" else "p",
    lty = 1,
    lwd = 1.5,
    pch = 16,
    col = safe_colours(max(ncol(values), 1)),
    xlim = xlim,
    xlab = .xlab,
    ylab = .ylab
  )
  drawn <- draw_with(graphics::matplot, defaults, ...)
  graphics::abline(h = 0, col = "grey70", lty = 3)
  if (label) {
    sizes <- line_sizes(values)[last, ]
    draw_labels(position[last], values[last, ], side, rep_len(drawn$col, ncol(values)), sizes)
  }
}

# How much each line matters, which decides the labels when not all of them fit.
line_sizes <- function(values) {
  abs(values) * rep(attr(values, "spreads") %||% 1, each = nrow(values))
}

draw_labels <- function(x, ends, side, colours, sizes = abs(ends)) {
  limits <- graphics::par("usr")[3:4]
  gap <- 1.5 * graphics::strheight("M", cex = 0.75)
  placed <- place_labels(ends, gap, limits + c(gap, -gap) / 2, sizes)
  step <- side * graphics::xinch(0.15)
  colours <- colours[placed$index]
  graphics::segments(x, ends[placed$index], x + step, placed$y, col = colours, lwd = 0.5)
  draw_text(names(ends)[placed$index], x + 1.2 * step, placed$y, as.numeric(side < 0), colours)
}

# The heights nearest to `ends` that are `gap` apart, for as many of the largest `sizes` as fit.
# Subtracting i * gap from the sorted heights makes this an isotonic regression.
place_labels <- function(ends, gap, limits, sizes = abs(ends)) {
  room <- max(1, floor(0.8 * diff(limits) / gap))
  index <- utils::head(order(-sizes), room)
  index <- index[order(ends[index])]
  steps <- gap * (seq_along(index) - 1)
  lowest <- stats::isoreg(ends[index] - steps)$yf
  list(index = index, y = pmax(pmin(lowest, limits[2] - max(steps)), limits[1]) + steps)
}

draw_counts <- function(position, counts) {
  ticks <- graphics::axTicks(1)
  ticks <- ticks[ticks >= min(position, na.rm = TRUE) & ticks <= max(position, na.rm = TRUE)]
  nearest <- vapply(ticks, function(tick) which.min(abs(position - tick)), 1L)
  graphics::axis(3, at = ticks, labels = counts[nearest], tick = FALSE, line = -0.5)
}
