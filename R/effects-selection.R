# Double selection (Belloni, Chernozhukov and Hansen, 2014), and its form for other families
# (Belloni, Chernozhukov and Wei, 2016).

# Up to the first of these counts, columns cost less to keep than a missed confounder would. Up to
# the second, that holds if each has `rows_to_keep` rows.
most_unselected <- c(10, 50)
rows_to_keep <- 10

double_selection <- function(design) {
  targets <- which(design$columns$is_target)
  factors <- design$settings$factors
  controls <- setdiff(seq_along(factors), targets)
  if (length(factors) < min(nrow(design$x) - 1, 3000)) {
    check_identified(design, targets, controls)
  }
  selected <- controls
  size <- sum(!design$columns$is_reference)
  most <- min(max(effective_rows(design) / rows_to_keep, most_unselected[1]), most_unselected[2])
  if (any(factors > 0) && size > min(most, nrow(design$x) - 3)) {
    selected <- setdiff(select_controls(design, targets), targets)
  }
  columns <- c(targets, selected)
  size <- min(size, length(columns))
  check_rows_left(design, size)
  path <- refit_on(list(design), list(columns))[[1]]
  found <- newton_step_estimates(design, path, targets, selected, is_refit = TRUE)
  warn_if_too_large(design, size, 1 / 4, "The final regression")
  c(found, list(selected = selected, method = "double selection"))
}

select_controls <- function(design, targets) {
  without_targets <- replace(design$settings$factors, targets, Inf)
  weights <- design$response$weights
  outcome <- design
  if (design$kind == "gaussian") {
    outcome$settings$factors <- without_targets
    models <- lapply(targets, column_model, design = design, weights, without_targets)
    return(sort(unique(unlist(plug_in_sets(c(list(outcome), models))))))
  }
  for_outcome <- plug_in_sets(list(outcome))[[1]]
  weights <- local_fit(design, refit_on(list(design), list(for_outcome))[[1]])$curvature
  if (!is.null(design$response$strata)) {
    # A stratified model compares rows only within their strata.
    x <- as.matrix(design$x)
    design$x <- unname(x - group_means(x, design$response$strata, weights))
  }
  # Uneven weights leave fewer rows to show a confounder, so the rows' own weights are tried too.
  for_targets <- lapply(list(weights, design$response$weights), function(weights) {
    plug_in_sets(lapply(targets, column_model, design = design, weights, without_targets))
  })
  sort(unique(c(for_outcome, unlist(for_targets))))
}
