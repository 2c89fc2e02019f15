#' @rdname tidiers
#' @exportS3Method ggplot2::autoplot
autoplot.strongnet <- function(
  object,
  xvar = c("lambda", "norm", "dev"),
  label = FALSE,
  sign.lambda = -1,
  type.coef = c("coef", "2norm"),
  gamma = 1,
  ...,
  standardize = FALSE
) {
  default_nulls(autoplot.strongnet)
  check_dots(list(...), names(formals(autoplot.strongnet)))
  ggplot_lines(
    path_picture(object, xvar, sign.lambda, type.coef, gamma, standardize),
    check_flag(label, "label")
  )
}

ggplot_lines <- function(picture, label) {
  lines <- do.call(
    rbind,
    lapply(picture$panels, function(panel) {
      values <- panel$values
      data.frame(
        panel = rep(panel$ylab, length(values)),
        line = as.vector(col(values)),
        term = as.character(colnames(values)[col(values)]),
        x = picture$position[row(values)],
        y = as.vector(values),
        size = as.vector(line_sizes(values)),
        colour = safe_colours(ncol(values))[col(values)]
      )
    })
  )
  lines <- lines[!is.na(lines$x), ]
  has_panels <- length(picture$panels) > 1
  ggplot2::ggplot(lines, mapping(x = "x", y = "y", colour = "colour")) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey70", linetype = 3) +
    ggplot2::geom_line(mapping(group = "line")) +
    (if (label && nrow(lines)) label_layers(lines, picture$position)) +
    (if (has_panels && nrow(lines)) panel_layers(lines)) +
    ggplot2::scale_colour_identity() +
    ggplot2::labs(
      x = picture$xlab,
      y = if (has_panels) picture$ylab else picture$panels[[1]]$ylab
    ) +
    ggplot2::theme_bw() +
    (if (has_panels) ggplot2::theme(strip.text = ggplot2::element_blank()))
}

mapping <- function(...) do.call(ggplot2::aes, lapply(list(...), as.name))

# A facet's strip would clip a long name, so the name goes inside the panel.
panel_layers <- function(lines) {
  titles <- data.frame(panel = unique(lines$panel), x = -Inf, y = Inf)
  titles$name <- paste("", sub("^[^:]*: ", "", titles$panel))
  list(
    ggplot2::facet_wrap("panel"),
    ggplot2::scale_y_continuous(expand = ggplot2::expansion(c(0.05, 0.18))),
    text_layer(mapping(x = "x", y = "y", label = "name"), titles, 0)
  )
}

label_layers <- function(lines, position) {
  position <- position[!is.na(position)]
  last <- position[length(position)]
  span <- last - position[1]
  limits <- range(lines$y, 0)
  ends <- lines[lines$x == last, ]
  ends <- do.call(
    rbind,
    lapply(split(ends, ends$panel), function(ends) {
      placed <- place_labels(ends$y, diff(limits) / 24, limits, ends$size)
      cbind(ends[placed$index, ], height = placed$y, edge = last + 0.03 * span)
    })
  )
  room <- min(0.05 + 0.02 * max(nchar(ends$term)) * length(unique(ends$panel)), 1)
  list(
    ggplot2::geom_segment(mapping(xend = "edge", yend = "height"), ends, alpha = 0.5),
    text_layer(
      mapping(x = "edge", y = "height", label = "term", colour = "colour"),
      ends[order(-ends$size), ],
      as.numeric(span < 0)
    ),
    ggplot2::expand_limits(x = last + room * span)
  )
}
