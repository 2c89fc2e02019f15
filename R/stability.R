#' Select variables, with a bound on the number of false selections
#'
#' The lambda that predicts best usually lets in some variables that are only noise. Stability
#' selection keeps just the variables that the lasso picks again and again on random halves of the
#' data, and bounds the expected number that are selected falsely.
#'
#' The rows are split at random into two halves, `pairs` times over. On each half, the path is
#' followed until `q` variables have entered the model. A variable is selected if it was picked in
#' at least a proportion `cutoff` of the halves. This is the method of Shah and Samworth (2013),
#' with complementary pairs. Usually you set only `pfer`, the number of false selections that you
#' will tolerate on average, and `q` is derived from it.
#'
#' With `group`, whole groups are picked and counted. The candidates for selection leave out the
#' columns that could never be picked: those that are unpenalized, excluded, constant or held at 0
#' by limits, and for a lasso the copies of another column. Each class of a categorical response is
#' split evenly between the halves, and so are the events of a survival response. Small strata stay
#' whole. The bound needs independent rows, so give `cluster` if they come in groups; the clusters
#' are then split in place of the rows. The halves share one copy of `x`, and are fitted in parallel
#' like the folds of [cv.strongnet()].
#'
#' You get a message if nothing is selected, or a warning if too few halves picked anything for a
#' selection to be possible.
#'
#' # What the bound means
#'
#' If there are \eqn{p} candidates, each half picks at most a proportion \eqn{q / p} of them. `pfer`
#' bounds the expected number of selected variables whose own chance of being picked is below \eqn{q
#' / p}. That covers all the noise variables, provided that they are equally likely to be picked and
#' that the lasso does no worse than guessing. A noise variable that is strongly correlated with a
#' true one may be picked more often than that, and then the bound does not cover it.
#'
#' With `assumption = "none"`, the bound is \eqn{q^2 / \{p (2\tau - 1)\}}, where \eqn{\tau} is the
#' cutoff. The default, `"unimodal"`, gives a bound about half as large. It assumes that for each
#' variable covered, the proportion of pairs in which both halves pick it has a unimodal
#' distribution.
#'
#' @inheritParams strongnet
#' @param ... Other arguments of [strongnet()], such as `alpha`, `data`, `threads` and `distribute`.
#'   `dfmax`, `pmax` and `relax` cannot be used.
#' @param pfer A positive number: the largest expected number of false selections to allow. This is
#'   known as the per-family error rate.
#' @param cutoff A number above 0.5 and at most 1: the proportion of halves in which a variable must
#'   be picked. The default is 0.75, or if `q` is given, the smallest cutoff that meets `pfer`.
#' @param q A whole number: how many variables each half may pick. The default is the largest number
#'   that meets `pfer`. If you give both `q` and `cutoff`, they determine `pfer`.
#' @param pairs A whole number, at least 2: how many times the rows are split. Call `set.seed()`
#'   first for a result that can be repeated.
#' @param assumption A string, `"unimodal"` or `"none"`, that says which bound to use. See "What the
#'   bound means".
#' @return A list of class `"stability_selection"`, with these fields:
#'   \describe{
#'   \item{`selected`}{The numbers and names of the selected columns, the most often picked first.}
#'   \item{`probability`}{For each column, the proportion of halves that picked it. It is `NA` for
#'     an unpenalized column.}
#'   \item{`pfer`}{The bound that holds, which is at most the one that you asked for.}
#'   \item{`picked`}{How many variables each half picked. This is less than `q` if the path ended
#'     first, or if several variables entered at the same lambda. A larger `nlambda` brings it
#'     closer to `q`.}
#'   \item{`group`}{With groups, a factor that gives the group of each column.}
#'   }
#'   It also records `cutoff`, `q`, the number of `candidates`, `pairs`, `assumption`, `call` and
#'   `format_version`.
#' @references Shah and Samworth (2013). Variable selection with error control: another look at
#'   stability selection. *Journal of the Royal Statistical Society B*, 75(1), 55-80.
#' @seealso [print.stability_selection()]
#' @examples
#' set.seed(1)
#' x <- matrix(rnorm(100 * 200), 100)
#' y <- x[, 1] - x[, 2] + rnorm(100)
#' stability_selection(x, y, pfer = 1)
#' @export
stability_selection <- function(
  x,
  y,
  family = "gaussian",
  ...,
  weights = NULL,
  offset = NULL,
  pfer = 1,
  cutoff = NULL,
  q = NULL,
  pairs = 50,
  assumption = c("unimodal", "none"),
  cluster = NULL
) {
  check_passed_on(stability_selection, environment())
  default_nulls(stability_selection)
  frame <- strongnet_frame(x = x, y = y, family = family, ...)
  warn_of_no_effect(given_names(frame, "times"), "in stability selection")
  for (name in c("dfmax", "pmax", "relax")) {
    if (is_given(name, frame)) {
      abort(
        "`",
        name,
        "` does not apply to stability selection, where each path ends once `q` variables have ",
        "entered."
      )
    }
  }
  if (!is.null(cutoff) && !is.null(q) && is_given("pfer", environment())) {
    abort("Give at most two of `pfer`, `cutoff` and `q`, because any two determine the third.")
  }
  model <- read_model(frame, parent.frame(), environment())
  if (model$settings$alpha == 0) {
    abort(
      "`alpha` must be above 0, because ridge regression keeps every column and so selects ",
      "nothing."
    )
  }
  unit <- model$settings$group %||% seq_len(ncol(model$x))
  factors <- model$settings$factors %||% rep(1, max(unit))
  rule <- selection_rule(
    pfer,
    cutoff,
    q,
    candidates = count_candidates(model, unit, factors),
    pairs = check_number(pairs, "pairs", 2, 1e4, whole = TRUE),
    assumption = check_choice(assumption, "assumption", c("unimodal", "none"))
  )
  picks <- pick_on_halves(model, draw_halves(model, rule$pairs), rule$q)
  probability <- tabulate(unlist(lapply(picks, `[[`, "columns")), ncol(model$x)) / length(picks)
  probability[factors[unit] == 0] <- NA
  names(probability) <- colnames(model$x) %||% engine_numbered_names(ncol(model$x))
  selected <- which(probability >= rule$cutoff - 1e-9)
  picked <- vapply(picks, `[[`, 1L, "count")
  if (length(selected) == 0) {
    explain_empty_selection(picked, rule, model)
  }
  result <- list(
    probability = probability,
    selected = selected[order(-probability[selected])],
    picked = picked,
    group = `attr<-`(model$penalty$group, "are_terms", NULL),
    call = without_data(match.call(), "stability_selection"),
    format_version = format_version
  )
  structure(c(result, rule), class = "stability_selection")
}

# Shah and Samworth's bounds, for cutoffs that are multiples of 1 / (2 pairs). It is Inf where the
# unimodal one does not apply.
false_selection_bound <- function(q, cutoff, candidates, pairs, assumption) {
  share <- q / candidates
  if (assumption == "none") {
    return(q * share / (2 * cutoff - 1))
  }
  step <- 1 / (2 * pairs)
  multiple <- (cutoff <= 0.75) /
    (2 * pmax(2 * cutoff - 1 - step, step)) +
    (cutoff > 0.75) * 4 * (1 - cutoff + step) / (1 + 2 * step)
  applies <- share <= 1 / sqrt(3) &
    cutoff > 0.5 + pmax(1.5 * step, pmin(share^2, step + 0.75 * share^2))
  ifelse(applies, multiple * q * share, Inf)
}

# Completes `pfer`, `cutoff` and `q` from those that are given.
selection_rule <- function(pfer, cutoff, q, candidates, pairs, assumption) {
  if (candidates < 2) {
    abort("`x` must have at least 2 penalized columns or groups to select from.")
  }
  pfer <- check_number(pfer, "pfer", 0)
  if (!is.null(cutoff) && !is.null(q)) {
    pfer <- .Machine$double.xmax
  }
  cutoffs <- seq(pairs + 1, 2 * pairs) / (2 * pairs)
  if (!is.null(cutoff) || is.null(q)) {
    cutoff <- check_number(cutoff %||% 0.75, "cutoff", 0.5, 1)
    if (cutoff == 0.5) {
      abort("`cutoff` must be above 0.5.")
    }
    cutoffs <- cutoffs[cutoffs >= cutoff - 1e-9][1]
  }
  sizes <- if (is.null(q)) {
    rev(seq_len(candidates - 1))
  } else {
    check_number(q, "q", 1, candidates - 1, whole = TRUE)
  }
  options <- data.frame(q = sizes, cutoff = cutoffs)
  options$pfer <- false_selection_bound(sizes, cutoffs, candidates, pairs, assumption)
  if (!any(is.finite(options$pfer))) {
    abort("The unimodal bound needs a smaller `q`, a larger `cutoff` or more `pairs`.")
  }
  best <- which(is.finite(options$pfer) & options$pfer <= pfer * (1 + 1e-9))[1]
  if (is.na(best)) {
    abort(
      "`pfer` must be at least ",
      brief(min(options$pfer)),
      " with ",
      candidates,
      " candidates and this `",
      if (is.null(q)) "cutoff" else "q",
      "`."
    )
  }
  c(options[best, ], list(candidates = candidates, pairs = pairs, assumption = assumption))
}

pick_on_halves <- function(model, halves, q) {
  specs <- lapply(halves, function(rows) {
    spec <- new_fold(model, rows)$spec
    # `pmax` counts columns, so it leaves room for the unpenalized and the q widest groups.
    widths <- if (is.null(spec$group)) rep(1, q) else sort(tabulate(spec$group), decreasing = TRUE)
    unpenalized <- spec$factors[spec$group %||% TRUE] == 0
    spec$pmax <- as.double(sum(unpenalized) + sum(utils::head(widths, q)))
    spec
  })
  paths <- fit_paths(model$x, specs, model$resources)
  failed <- Filter(paths, f = function(path) {
    path$stop_reason != "pmax" && !is.null(path_trouble(path, model))
  })
  if (length(failed)) {
    warn(
      "In ",
      length(failed),
      " of ",
      length(paths),
      " halves: ",
      path_trouble(failed[[1]], model)
    )
  }
  picks <- Map(first_entries, paths, specs, q)
  # Between given lambdas, or too few, more than q can enter at once. A finer path finds the first.
  is_overshot <- vapply(picks, `[[`, 1L, "count") == 0 &
    vapply(paths, function(path) path$stop_reason == "pmax" || max(path$df) > q, NA)
  is_coarse <- !is.null(model$grid$lambda) || model$grid$nlambda < 100
  if (is_coarse && any(is_overshot)) {
    model$grid[c("lambda", "min_ratio", "nlambda")] <- list(NULL, 0.01, 100)
    picks[is_overshot] <- pick_on_halves(model, halves[is_overshot], q)
  }
  picks
}

# The penalized groups that have entered by the last lambda at which there are at most `q`.
first_entries <- function(path, spec, q) {
  columns <- unlist(lapply(path$beta, function(beta) beta@i + 1L))
  steps <- unlist(lapply(path$beta, function(beta) rep(seq_len(ncol(beta)), diff(beta@p))))
  units <- (spec$group[columns] %||% columns)[order(steps)]
  is_entry <- !duplicated(units) & (spec$factors[units] %||% 1) > 0
  steps <- sort(steps)[is_entry]
  units <- units[is_entry][steps < c(steps, rep(Inf, q + 1))[q + 1]]
  list(
    columns = if (is.null(spec$group)) units else which(spec$group %in% units),
    count = length(units)
  )
}

explain_empty_selection <- function(picked, rule, model) {
  if (mean(picked > 0) >= min(rule$cutoff, 0.75)) {
    return(inform("No variable was picked in enough of the halves to be selected."))
  }
  warn(
    "Nothing could be selected, because ",
    sum(picked == 0),
    " of the ",
    length(picked),
    " halves picked no variable. ",
    if (is.null(model$grid$lambda)) {
      "Their paths ended before any had entered, or more than `q` entered together."
    } else {
      "Add smaller values to `lambda`, or leave it out."
    }
  )
}
