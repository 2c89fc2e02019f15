#' @rdname summary.strong_effects
#' @export
plot.strong_effects <- function(
  x,
  ...,
  level = 0.95,
  exponentiate = FALSE,
  standardize = FALSE,
  top = 30
) {
  default_nulls(plot.strong_effects)
  picture <- forest_picture(x, level, exponentiate, standardize, top)
  defaults <- list(
    xlim = range(unlist(picture$rows[c("conf.low", "conf.high")]), picture$null, finite = TRUE),
    log = if (exponentiate) "x" else "",
    xlab = picture$xlab
  )
  rows <- picture$rows
  draw_named_points(
    rows$term,
    rows$estimate,
    rows$is_marked,
    defaults,
    ...,
    .more = function(at, height) {
      graphics::abline(v = picture$null, lty = 2, col = "grey60")
      graphics::segments(
        rows$conf.low[at],
        height,
        rows$conf.high[at],
        height,
        col = safe_colours(1)
      )
    }
  )
  invisible(x)
}

#' @rdname summary.strong_effects
#' @exportS3Method ggplot2::autoplot
autoplot.strong_effects <- function(
  object,
  ...,
  level = 0.95,
  exponentiate = FALSE,
  standardize = FALSE,
  top = 30
) {
  check_dots(list(...), names(formals(autoplot.strong_effects)))
  default_nulls(autoplot.strong_effects)
  picture <- forest_picture(object, level, exponentiate, standardize, top)
  rows <- picture$rows
  rows$place <- factor(rev(seq_len(nrow(rows))))
  ggplot2::ggplot(rows, mapping(x = "estimate", y = "place", shape = "is_marked")) +
    ggplot2::geom_vline(xintercept = picture$null, linetype = 2, colour = "grey60") +
    ggplot2::geom_linerange(
      mapping(xmin = "conf.low", xmax = "conf.high"),
      colour = safe_colours(1)
    ) +
    named_point_layers(rows$term) +
    (if (exponentiate) ggplot2::scale_x_log10()) +
    ggplot2::labs(x = picture$xlab, y = NULL) +
    ggplot2::theme_bw()
}

forest_picture <- function(object, level, exponentiate, standardize, top) {
  if (check_flag(standardize, "standardize")) {
    object$effects[c("estimate", "std.error")] <- object$effects[c("estimate", "std.error")] *
      object$spreads
  }
  rows <- leading_effects(effects_table(object, level, exponentiate), top)
  if (exponentiate) {
    # An interval without bounds runs just past all the others.
    columns <- c("estimate", "conf.low", "conf.high")
    values <- unlist(rows[columns])
    ends <- range(values[abs(log(values)) < 15], 1) * c(1 / 2, 2)
    rows$estimate[rows$estimate < ends[1] | rows$estimate > ends[2]] <- NA
    rows[columns] <- lapply(rows[columns], function(column) pmin(pmax(column, ends[1]), ends[2]))
  }
  rows$is_marked <- rows$adj.p.value < 0.05
  noun <- if (exponentiate) sub("ratios", "ratio", object$ratio %||% "ratio") else "effect"
  list(
    rows = rows,
    null = as.numeric(exponentiate),
    xlab = paste0(
      toupper(substr(noun, 1, 1)),
      substring(noun, 2),
      if (standardize) " per standard deviation",
      ", with its ",
      100 * level,
      "% interval",
      if (nrow(rows) < nrow(object$effects)) {
        sentence(" (top ", nrow(rows), " of ", nrow(object$effects), ")")
      }
    )
  )
}
