#' @rdname predict.nestedcv.strongnet
#' @export
plot.nestedcv.strongnet <- function(x, type = c("calibration", "roc"), ...) {
  picture <- nested_picture(x, type)
  curves <- split(picture$points, picture$points$curve, drop = TRUE)
  defaults <- c(
    list(x = picture$limits, y = picture$limits, type = "n", col = curve_colours(length(curves))),
    picture[c("xlab", "ylab")]
  )
  colours <- rep_len(draw_with(graphics::matplot, defaults, ...)$col, length(curves))
  graphics::abline(0, 1, col = "grey60", lty = 2)
  Map(curves, colours, f = function(curve, colour) {
    if (picture$has_bars) {
      graphics::segments(curve$x, curve$low, curve$x, curve$high, col = colour)
      graphics::points(curve$x, curve$y, pch = 16, col = colour)
    }
    graphics::lines(curve$x, curve$y, lwd = if (picture$has_bars) 1 else 1.5, col = colour)
  })
  if (length(curves) > 1) {
    draw_legend(
      "bottomright",
      legend = names(curves),
      title = picture$key,
      col = colours,
      lwd = 1.5,
      bty = "n",
      columns = ceiling(length(curves) / 6)
    )
  }
  invisible(x)
}

#' @rdname predict.nestedcv.strongnet
#' @exportS3Method ggplot2::autoplot
autoplot.nestedcv.strongnet <- function(object, type = c("calibration", "roc"), ...) {
  check_dots(list(...), names(formals(autoplot.nestedcv.strongnet)))
  picture <- nested_picture(object, type)
  count <- nlevels(droplevels(picture$points$curve))
  bars <- list(ggplot2::geom_linerange(mapping(ymin = "low", ymax = "high")), ggplot2::geom_point())
  ggplot2::ggplot(picture$points, mapping(x = "x", y = "y", colour = "curve")) +
    ggplot2::geom_abline(colour = "grey60", linetype = 2) +
    ggplot2::geom_path(mapping(group = "curve")) +
    (if (picture$has_bars) bars) +
    ggplot2::scale_colour_manual(
      values = curve_colours(count),
      guide = if (count > 1) "legend" else "none"
    ) +
    ggplot2::coord_cartesian(picture$limits, picture$limits) +
    ggplot2::labs(x = picture$xlab, y = picture$ylab, colour = picture$key) +
    ggplot2::theme_bw()
}

# The `points` of each `curve`, of which there is one for each class, response or time.
nested_picture <- function(nested, type) {
  is_roc <- check_choice(type, "type", c("calibration", "roc")) == "roc"
  family <- family_record(final_model(nested)$strongnet.fit$settings)
  is_probability <- family$is_classifier || family$is_survival
  if (is_roc && !is_probability) {
    abort("`type = \"roc\"` needs classes or survival times.")
  }
  outcomes <- if (family$is_survival) risk_outcomes(nested) else mean_outcomes(nested$predictions)
  points <- lapply(outcomes, if (is_roc) roc_points else calibration_points, family)
  curve <- factor(rep(names(outcomes), vapply(points, nrow, 1L)), unique(names(outcomes)))
  points <- cbind(do.call(rbind, unname(points)), curve = curve)
  noun <- if (family$is_survival) "risk" else "mean"
  by <- if (family$is_survival && length(outcomes) == 1) paste(" by time", names(outcomes))
  list(
    points = points,
    has_bars = !is_roc,
    limits = range(
      unlist(points[names(points) != "curve"], use.names = FALSE),
      if (is_probability) 0,
      finite = TRUE
    ),
    key = if (family$is_survival) "Time",
    xlab = if (is_roc) {
      "False positive rate"
    } else {
      paste0("Predicted ", if (family$is_classifier) "probability" else noun, by)
    },
    ylab = if (is_roc) {
      "True positive rate"
    } else {
      paste("Observed", if (family$is_classifier) "proportion" else noun)
    }
  )
}

# For each curve, the rows' `predicted` values, `score`, outcome `y`, `weights` and independent
# `unit`.
mean_outcomes <- function(table) {
  fitted <- as.matrix(table$fitted)
  outcomes <- lapply(seq_len(ncol(fitted)), function(k) {
    data.frame(
      predicted = fitted[, k],
      score = as.matrix(table$score %||% fitted)[, k],
      y = as.matrix(table$observed)[, k],
      weights = table$weight,
      unit = table$cluster %||% table$row
    )
  })
  stats::setNames(outcomes, colnames(fitted) %||% "")
}

# As `mean_outcomes()`, with the survival times in `observed` and the horizon in `time`.
risk_outcomes <- function(nested) {
  times <- intersect(nested$times, nested$performance[["time"]])
  if (length(times) == 0) {
    abort("There are no risks to plot, as none could be scored. See `?nestedcv.strongnet`.")
  }
  table <- nested$predictions[!is.na(as.matrix(nested$predictions$risk)[, 1]), ]
  outcomes <- lapply(times, function(time) {
    data.frame(
      predicted = as.matrix(table$risk)[, match(time, nested$times)],
      table[c("score", "observed")],
      weights = table$weight,
      unit = table$cluster %||% table$row,
      time
    )
  })
  stats::setNames(outcomes, time_labels(times))
}

roc_points <- function(outcome, family) {
  known <- outcome
  if (family$is_survival) {
    known <- outcome_by(
      outcome$time[1],
      list(y = unclass(outcome$observed), weights = outcome$weights)
    )
  }
  totals <- class_weights_by_score(outcome$score, known$y, known$weights)
  data.frame(
    x = c(0, totals$negatives / max(totals$negatives)),
    y = c(0, totals$positives / max(totals$positives))
  )
}

calibration_points <- function(outcome, family) {
  count <- min(max(nrow(outcome) %/% 40, 3), 10)
  groups <- ceiling(count * rank(outcome$predicted, ties.method = "min") / nrow(outcome))
  points <- lapply(unname(split(outcome, groups)), function(group) {
    observed <- if (family$is_survival) {
      observed_risk(group)
    } else {
      scale <- if (family$is_classifier) "proportion" else "identity"
      unlist(confidence_interval(mean_estimate(group$y, group$weights, scale), group$unit))
    }
    x <- stats::weighted.mean(group$predicted, group$weights)
    data.frame(x, y = observed[[1]], low = observed[[2]], high = observed[[3]])
  })
  do.call(rbind, points)
}

# The Kaplan-Meier risk, and its limits.
observed_risk <- function(group) {
  curve <- survival::survfit(
    group$observed ~ 1,
    weights = group$weights,
    cluster = group$unit,
    robust = TRUE,
    conf.type = "log-log"
  )
  at <- summary(curve, times = group$time[1], extend = TRUE)
  1 - c(at$surv, at$upper, at$lower)
}
