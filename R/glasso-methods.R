#' Matrices, edges and plots from a graphical lasso
#'
#' `coef()` returns the estimated precision matrices, `tidy()` lists the edges of the graph, and
#' `print()` shows the number of edges at each lambda.
#'
#' Given one value of `s`, `plot()` and `autoplot()` draw the graph at that lambda. Positive partial
#' correlations are solid blue lines and negative ones are dashed orange lines. Weaker edges are
#' thinner and fainter. Each variable is placed near those to which it is most strongly linked, so
#' that groups of variables show even in a dense graph. Where names would overlap, those of the
#' variables with the most edges are shown. Without `s`, the plots show how the 500 largest partial
#' correlations change along the path.
#'
#' At one value of `s`, the result of `tidy()` can be passed to
#' `igraph::graph_from_data_frame(edges, directed = FALSE)` or to `qgraph::qgraph(edges, edgelist =
#' TRUE, directed = FALSE)`. To make igraph keep the variables that have no edge, add
#' `vertices = levels(edges$from)`.
#'
#' @param object,x A fit from [strong_glasso()].
#' @param s A numeric vector of lambdas, or `"ebic"` or `"stars"` for the lambda that was chosen by
#'   that method. The names `"lambda.ebic"` and `"lambda.stars"` mean the same. By default the whole
#'   path is used. You get a warning if a chosen lambda is at an end of the path, because a longer
#'   path might change it, or if StARS did not meet its threshold. Between two fitted lambdas the
#'   matrix is interpolated, which keeps it positive definite.
#' @param label `TRUE` to name the variables in a graph, or the edges in a plot of the path.
#' @param sign.lambda -1 to plot against minus log lambda, or 1 to plot against log lambda. It
#'   applies only to a plot of the path.
#' @param digits A whole number: how many significant digits to print.
#' @param ... Graphical parameters for `plot()`, or arguments passed on by `print()`. In a graph,
#'   `col`, `pch` and `cex` apply to the variables, and `lty` and `lwd` to the edges. The other
#'   methods refuse any argument given here.
#' @return For one value of `s`, `coef()` returns a sparse, symmetric, positive definite matrix.
#'   Otherwise it returns a list of them.
#'
#'   `generics::tidy()` returns a data frame with a row for each edge, the strongest first. Its
#'   columns are the factors `from` and `to`, and the `partial_correlation`. Unless `s` is one
#'   value, it also has the column `lambda`.
#'
#'   `generics::glance()` returns a data frame with one row that describes the fit, and
#'   `ggplot2::autoplot()` returns a ggplot.
#' @examples
#' fit <- strong_glasso(mtcars)
#' plot(fit)
#' plot(fit, s = 0.5)
#' coef(fit, s = 0.5)[1:4, 1:4]
#' if (requireNamespace("generics")) head(generics::tidy(fit, s = 0.5))
#' @export
coef.strong_glasso <- function(object, s = NULL, ...) {
  check_dots(list(...), "s", aliases = c(lambda = "s"))
  object <- check_format(object, "object")
  if (is.null(s)) {
    return(object$precision)
  }
  s <- graph_lambda(object, s)
  warn_if_outside(object, s)
  mixing <- mixing_matrix(object$lambda, s)
  matrices <- lapply(seq_along(s), function(k) {
    used <- mixing[, k] > 0
    Reduce(`+`, Map(`*`, object$precision[used], mixing[used, k]))
  })
  if (length(s) == 1) matrices[[1]] else matrices
}

graph_choices <- c(lambda.ebic = "was given `nobs`", lambda.stars = "was made with `stars = TRUE`")

graph_lambda <- function(fit, s) {
  if (!is.character(s)) {
    return(read_lambda(s, "s", finite = FALSE))
  }
  # An abbreviation of both long names, such as "lambda", means the EBIC.
  spellings <- c(names(graph_choices), sub("lambda.", "", names(graph_choices), fixed = TRUE))
  found <- vapply(tolower(s), function(one) match(TRUE, startsWith(spellings, one)), 1L)
  if (length(s) == 0 || anyNA(found) || !all(nzchar(s))) {
    abort("`s` must be one of ", quoted(spellings), ", or numeric.")
  }
  names <- rep(names(graph_choices), 2)[found]
  for (name in unique(names)) {
    if (is.null(fit[[name]])) {
      abort("`s = \"", name, "\"` needs a fit that ", graph_choices[[name]], ".")
    }
    lapply(doubt_about_choice(fit, name), warn)
  }
  unlist(fit[names], use.names = FALSE)
}

# What to say if a chosen lambda misses its aim, or if a longer path could change it.
doubt_about_choice <- function(fit, name) {
  if (name == "lambda.stars") {
    doubt_about_stars(fit) %||% choice_at_end(fit, name)
  } else {
    choice_at_end(fit, name)
  }
}

# Older fits did not keep the threshold.
doubt_about_stars <- function(fit) {
  if (isTRUE(fit$instability[1] > fit$settings$stars_threshold)) {
    paste0(
      "StARS did not meet `stars.threshold` = ",
      brief(fit$settings$stars_threshold),
      ". `lambda.stars` is the largest lambda of the path, where the instability is ",
      brief(fit$instability[1]),
      ". Add larger values to `lambda`, or leave out `lambda` and `lambda.min.ratio`."
    )
  } else if (anyNA(utils::head(fit$instability[fit$lambda < fit$lambda.stars], 1))) {
    paste0(
      "`lambda.stars` is the smallest lambda that every subsample could solve, so StARS stopped ",
      "before the instability reached `stars.threshold`."
    )
  }
}

choice_at_end <- function(fit, name) {
  chosen <- fit[[name]]
  advice <- if (length(fit$lambda) == 1) {
    NULL
  } else if (chosen == min(fit$lambda) && chosen > 0) {
    if (isTRUE(fit$settings$is_default_path)) {
      paste0(
        "smallest lambda of the path, which went as far as is safe and quick. Try a ",
        "`lambda.min.ratio` below ",
        format(chosen / max(fit$lambda), digits = 2)
      )
    } else {
      "smallest lambda of the path. Lower `lambda.min.ratio`, or add smaller values to `lambda`"
    }
  } else if (chosen == max(fit$lambda) && fit$df[1] > 0 && chosen < fit$settings$null_lambda) {
    if (!isTRUE(fit$settings$is_default_path)) {
      "largest lambda of the path. Add larger values to `lambda`"
    }
  }
  if (!is.null(advice)) paste0("`", name, "` is the ", advice, ", as the best may lie beyond it.")
}

#' @rdname coef.strong_glasso
#' @method print strong_glasso
#' @export
print.strong_glasso <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  default_nulls(print.strong_glasso)
  known <- c(names(formals(print.data.frame)), names(formals(print.default)))
  dots <- usable_dots(list(...), known, "in `print()`, which shows the whole path")
  print_call(x$call)
  table <- data.frame(Edges = x$df, Components = x$screening$components, Lambda = x$lambda)
  table$EBIC <- x$ebic
  table$Instability <- x$instability
  do.call(print, c(list(table, digits = digits), dots))
  openings <- c(lambda.ebic = "The EBIC is least at", lambda.stars = "StARS chooses")
  for (name in intersect(names(openings), names(x))) {
    cat(paste0("\n", openings[[name]]), "lambda =", brief(x[[name]]), "\n")
    writeLines(strwrap(doubt_about_choice(x, name)))
  }
  invisible(x)
}

#' @rdname coef.strong_glasso
#' @exportS3Method generics::tidy
tidy.strong_glasso <- function(x, s = NULL, ...) {
  check_dots(list(...), "s", aliases = c(lambda = "s"))
  lambda <- if (is.null(s)) x$lambda else graph_lambda(x, s)
  names <- make.unique(node_names(x))
  tables <- Map(c(coef(x, lambda)), lambda, f = function(theta, lambda) {
    edges <- partial_correlations(theta)
    edges <- edges[order(-abs(edges$x)), ]
    data.frame(
      from = factor(names[edges$i], names),
      to = factor(names[edges$j], names),
      partial_correlation = edges$x,
      lambda = rep(lambda, nrow(edges))
    )
  })
  table <- do.call(rbind, tables)
  if (length(s) == 1) table[1:3] else table
}

#' @rdname coef.strong_glasso
#' @exportS3Method generics::glance
glance.strong_glasso <- function(x, ...) {
  check_dots(list(...), "x")
  fields <- intersect(c("nobs", names(graph_choices)), names(check_format(x, "x")))
  data.frame(c(
    list(nodes = nrow(x$precision[[1]])),
    x[fields],
    list(kkt = max(x$kkt), stop_reason = x$stop_reason)
  ))
}

node_names <- function(fit) {
  rownames(fit$precision[[1]]) %||% as.character(seq_len(nrow(fit$precision[[1]])))
}

# A row for each edge, with its ends `i` < `j` and its partial correlation `x`.
partial_correlations <- function(theta) {
  scales <- sqrt(Matrix::diag(theta, names = FALSE))
  edges <- as.data.frame(Matrix::summary(Matrix::triu(theta)))
  edges$x <- -edges$x / scales[edges$i] / scales[edges$j]
  edges[edges$i < edges$j, ]
}
