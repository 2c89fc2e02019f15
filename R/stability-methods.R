#' Print and plot a stability selection
#'
#' `print()` lists the selected variables. `plot()` and `ggplot2::autoplot()` show how often the
#' leading variables were picked, with a dashed line at the cutoff. If the selection used groups,
#' they show groups in place of variables.
#'
#' @param x,object A result of [stability_selection()].
#' @param digits A whole number: how many significant digits to print.
#' @param top A whole number: how many variables to plot. The default is 10 more than were selected.
#'   `plot()` shows fewer if the device has no room for their names.
#' @param ... Graphical parameters that `plot()` passes to [graphics::plot()]. The other methods do
#'   not use it.
#' @return `generics::tidy()` returns a data frame with a row for each penalized column, the most
#'   often picked first. Its columns are the `term`, its `group` if there are groups, its
#'   `probability` of being picked, and whether it is `selected`. `autoplot()` returns a ggplot.
#'   `print()` and `plot()` return `x` invisibly.
#' @examples
#' set.seed(1)
#' plot(stability_selection(mpg ~ ., mtcars, pfer = 2))
#' @method print stability_selection
#' @export
print.stability_selection <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  default_nulls(print.stability_selection)
  warn_if_not_printed(...)
  print_call(x$call)
  ranking <- stability_ranking(x, Inf)
  units <- if (is.null(x$group)) "variables" else "groups"
  writeLines(c(
    sentence("Selected ", sum(ranking$selected), " of ", x$candidates, " ", units, "."),
    sentence("Expected false selections: at most ", format(x$pfer, digits = digits), "."),
    sentence(
      "Cutoff ",
      format(x$cutoff, digits = digits),
      " over ",
      2 * x$pairs,
      " halves of the rows, each picking up to ",
      x$q,
      "; assumption: ",
      x$assumption,
      ".\n"
    )
  ))
  shown <- if (any(ranking$selected)) ranking[ranking$selected, ] else utils::head(ranking, 3)
  if (!any(ranking$selected)) {
    cat("These came nearest to the cutoff:\n")
  }
  print(shown[c("term", "probability")], digits = digits, row.names = FALSE)
  invisible(x)
}

#' @rdname print.stability_selection
#' @exportS3Method generics::tidy
tidy.stability_selection <- function(x, ...) {
  check_dots(list(...), "x")
  x <- check_format(x, "x")
  table <- data.frame(term = names(x$probability))
  table$group <- x$group
  table$probability <- unname(x$probability)
  table$selected <- seq_along(x$probability) %in% x$selected
  `rownames<-`(table[order(-table$probability, na.last = NA), ], NULL)
}

# The first `top` rows of the tidy table, with one row for each group.
stability_ranking <- function(selection, top) {
  table <- tidy.stability_selection(selection)
  if (!is.null(table$group)) {
    table <- table[!duplicated(table$group), ]
    table$term <- as.character(table$group)
  }
  top <- check_number(top %||% (sum(table$selected) + 10), "top", 1, whole = TRUE)
  table[seq_len(min(top, nrow(table))), ]
}

#' @rdname print.stability_selection
#' @export
plot.stability_selection <- function(x, top = NULL, ...) {
  shown <- stability_ranking(x, top)
  defaults <- list(xlim = 0:1, xlab = "Selection probability")
  draw_named_points(
    shown$term,
    shown$probability,
    shown$selected,
    defaults,
    ...,
    .more = function(at, height) {
      graphics::segments(0, height, shown$probability[at], height, col = "grey70", lty = 3)
      graphics::abline(v = x$cutoff, lty = 2, col = safe_colours(2)[2])
    }
  )
  invisible(x)
}

#' @rdname print.stability_selection
#' @exportS3Method ggplot2::autoplot
autoplot.stability_selection <- function(object, top = NULL, ...) {
  check_dots(list(...), "top")
  shown <- stability_ranking(object, top)
  shown$place <- factor(rev(seq_len(nrow(shown))))
  ggplot2::ggplot(shown, mapping(x = "probability", y = "place", shape = "selected")) +
    ggplot2::geom_vline(xintercept = object$cutoff, linetype = 2, colour = safe_colours(2)[2]) +
    named_point_layers(shown$term) +
    ggplot2::scale_x_continuous(limits = 0:1, breaks = c(0, 0.5, 1)) +
    ggplot2::labs(x = "Probability", y = NULL) +
    ggplot2::theme_bw()
}
