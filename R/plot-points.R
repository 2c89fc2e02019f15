# Plots with a point for each of some variables, named down the side.

# As many as there is room for are drawn, from the top. `.more()` is given their numbers and
# heights.
draw_named_points <- function(.names, .values, .are_filled, .defaults, ..., .more) {
  labels <- shorten(.names, 0.4 * graphics::par("fin")[1], text_inches(0.8))
  margins <- graphics::par("mai")
  margins[2] <- max(text_inches(0.8)(labels)) + 0.25
  margins[3] <- if (is.null(list(...)$main)) margins[4] else margins[3]
  old <- graphics::par(mai = margins)
  on.exit(graphics::par(old))
  room <- graphics::par("pin")[2] / (1.6 * graphics::strheight("M", "inches", cex = 0.8))
  at <- seq_len(min(length(labels), max(floor(room), 1)))
  height <- rev(at)
  own <- list(
    x = .values[at],
    y = height,
    ylim = c(0.5, length(at) + 0.5),
    yaxt = "n",
    ylab = "",
    pch = ifelse(.are_filled[at], 16, 1),
    col = ifelse(.are_filled[at], safe_colours(1), "grey40")
  )
  draw_with(graphics::plot, c(own, .defaults), ...)
  .more(at, height)
  left <- graphics::grconvertX(graphics::grconvertX(0, "npc", "inches") - 0.1, "inches")
  graphics::text(left, height, labels[at], adj = 1, cex = 0.8, xpd = TRUE)
}

# The same in ggplot2, for a plot whose `shape` is whether a point is filled.
named_point_layers <- function(names) {
  list(
    ggplot2::geom_point(colour = safe_colours(1), show.legend = FALSE, na.rm = TRUE),
    ggplot2::scale_shape_manual(values = c(`TRUE` = 16, `FALSE` = 1)),
    ggplot2::scale_y_discrete(
      labels = rev(elide(names, 24)),
      guide = ggplot2::guide_axis(check.overlap = TRUE)
    )
  )
}
