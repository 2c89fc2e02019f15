#' @rdname coef.strong_glasso
#' @export
plot.strong_glasso <- function(x, s = NULL, label = !is.null(s), sign.lambda = -1, ...) {
  default_nulls(plot.strong_glasso)
  label <- check_flag(label, "label")
  dots <- graphical_dots(list(...))
  if (!is.null(s)) {
    warn_of_no_effect(given_names(environment(), "sign.lambda"), "when `s` is given")
    do.call(draw_graph, c(list(graph_picture(x, s), label), dots), quote = TRUE)
    return(invisible(x))
  }
  picture <- edge_path_picture(x, sign.lambda)
  panel <- picture$panels[[1]]
  lines <- list(picture$position, panel$values, label, picture$xlab, panel$ylab)
  do.call(draw_lines, c(lines, dots), quote = TRUE)
  draw_counts(picture$position, x$df)
  graphics::abline(v = picture$chosen, lty = 3)
  invisible(x)
}

#' @rdname coef.strong_glasso
#' @exportS3Method ggplot2::autoplot
autoplot.strong_glasso <- function(object, s = NULL, label = !is.null(s), sign.lambda = -1, ...) {
  default_nulls(autoplot.strong_glasso)
  check_dots(list(...), names(formals(autoplot.strong_glasso)), aliases = c(lambda = "s"))
  label <- check_flag(label, "label")
  if (is.null(s)) {
    picture <- edge_path_picture(object, sign.lambda)
    return(ggplot_lines(picture, label) + ggplot2::geom_vline(xintercept = picture$chosen, lty = 3))
  }
  warn_of_no_effect(given_names(environment(), "sign.lambda"), "when `s` is given")
  picture <- graph_picture(object, s)
  edges <- picture$edges
  ggplot2::ggplot(picture$nodes, mapping(x = "x", y = "y")) +
    ggplot2::geom_segment(
      mapping(xend = "xend", yend = "yend"),
      edges,
      colour = edges$colour,
      linetype = edges$type,
      lwd = edges$width / 2.8
    ) +
    ggplot2::geom_point(size = 2 * picture$node_size) +
    (if (label) text_layer(mapping(x = "x", y = "y", label = "name"), NULL, 0.5, lift = 0.1)) +
    ggplot2::scale_x_continuous(expand = ggplot2::expansion(0.08, 0.3)) +
    ggplot2::scale_y_continuous(expand = ggplot2::expansion(0.08, 0.3)) +
    ggplot2::theme_void() +
    ggplot2::theme(plot.background = ggplot2::element_rect("white", NA))
}

graphical_dots <- function(dots) {
  drawers <- list(graphics::plot.default, graphics::matplot, graphics::title)
  known <- c(names(graphics::par()), unlist(lapply(drawers, function(f) names(formals(f)))))
  when <- "in `plot()`, which takes a lambda as `s`, and otherwise graphical parameters"
  usable_dots(dots, unique(known), when)
}

# As `path_picture()`, with the positions of the `chosen` lambdas.
edge_path_picture <- function(fit, sign_lambda) {
  names <- node_names(fit)
  edges <- lapply(coef(fit), partial_correlations)
  all <- do.call(rbind, edges)
  key <- function(edges) edges$i + length(names) * (edges$j - 1)
  shown <- utils::head(unique(key(all)[order(-abs(all$x))]), 500)
  values <- do.call(rbind, lapply(edges, function(e) c(0, e$x)[match(shown, key(e), 0) + 1]))
  ends <- arrayInd(shown, rep(length(names), 2))
  colnames(values) <- paste(names[ends[, 1]], names[ends[, 2]], sep = " - ")
  chosen <- as.double(unlist(fit[names(graph_choices)]))
  c(
    lambda_axis(fit$lambda, sign_lambda),
    list(
      panels = list(list(values = values, ylab = "Partial correlations")),
      chosen = sign_lambda * log(chosen[chosen > 0])
    )
  )
}

# The `nodes` come in order of their `degree`, and the strongest `edges` last.
graph_picture <- function(fit, s) {
  if (length(s) != 1) {
    abort("`s` must be one value, because a graph is drawn at a single lambda.")
  }
  names <- node_names(fit)
  edges <- partial_correlations(coef(fit, s))
  edges <- edges[order(abs(edges$x)), ]
  places <- graph_layout(edges, length(names))
  nodes <- data.frame(name = names, x = places[, 1], y = places[, 2], index = seq_along(names))
  nodes$degree <- tabulate(c(edges$i, edges$j), length(names))
  strength <- abs(edges$x) / max(abs(edges$x), 1e-300)
  opacity <- edge_opacity(edges, length(names))
  node_size <- min(max(8 / sqrt(length(names)), 0.2), 1.2)
  list(
    nodes = nodes[order(-nodes$degree), ],
    edges = data.frame(
      x = places[edges$i, 1],
      y = places[edges$i, 2],
      xend = places[edges$j, 1],
      yend = places[edges$j, 2],
      colour = sprintf("%s%02X", safe_colours(2)[1 + (edges$x < 0)], round(255 * opacity)),
      type = 1 + (edges$x < 0),
      width = 0.5 + 3 * node_size * strength
    ),
    node_size = node_size
  )
}

# Edges fade below a typical node's strongest one, so that one outstanding edge does not dim the
# rest. The more edges there are for each node, the fainter the weakest become.
edge_opacity <- function(edges, size) {
  strongest <- strongest_edges(edges, size)
  strongest <- strongest[strongest > 0]
  faintest <- min(0.3 * length(strongest) / nrow(edges), 0.3)
  faintest + (0.85 - faintest) * pmin(abs(edges$x) / stats::median(strongest), 1)^1.5
}

draw_graph <- function(.picture, .label, ...) {
  # Settings such as `col` are given in the order of the variables.
  nodes <- .picture$nodes[order(.picture$nodes$index), ]
  edges <- .picture$edges
  old <- graphics::par(mar = c(0.2, 0.2, if (is.null(list(...)$main)) 0.2 else 4, 0.2))
  on.exit(graphics::par(old))
  padded <- function(values) range(values) + c(-1, 1) * (0.05 * diff(range(values)) + 0.3)
  defaults <- list(
    x = nodes$x,
    y = nodes$y,
    xlim = padded(nodes$x),
    ylim = padded(nodes$y),
    asp = 1,
    axes = FALSE,
    xlab = "",
    ylab = "",
    pch = 16,
    cex = .picture$node_size
  )
  drawn <- draw_with(graphics::plot, defaults, ...)
  graphics::segments(
    edges$x,
    edges$y,
    edges$xend,
    edges$yend,
    col = edges$colour,
    lty = drawn[["lty"]] %||% edges$type,
    lwd = edges$width * (drawn[["lwd"]] %||% 1)
  )
  graphics::points(drawn$x, drawn$y, pch = drawn$pch, cex = drawn$cex, col = drawn[["col"]] %||% 1)
  if (.label) {
    nodes <- .picture$nodes
    draw_text(nodes$name, nodes$x, nodes$y + graphics::yinch(0.1), 0.5)
  }
}
