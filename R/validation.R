# Rows that are kept out of a fit, and end its path once they are no longer predicted better.

# `model`, with the split and the held-out rows' own weights in `validation`.
hold_out <- function(model, validation, patience) {
  patience <- check_number(patience, "validation.patience", 1, whole = TRUE)
  if (is.null(validation)) {
    return(model)
  }
  is_share <- is.numeric(validation) &&
    length(validation) == 1 &&
    isTRUE(abs(validation - 0.5) < 0.5)
  is_held_out <- if (is_share) {
    draw_share(model, validation)
  } else {
    validation_flags(validation, model)[given_rows(model)]
  }
  if (any(model$response$weights[!is_held_out] > 0)) {
    model$response <- without_unseen_classes(model, is_held_out)
  }
  weights <- model$response$weights
  if (!any(weights[is_held_out] > 0)) {
    abort("`validation` selects no row that has a response and a positive weight.")
  }
  if (!any(weights[!is_held_out] > 0)) {
    abort("`validation` leaves no row to fit.")
  }
  split <- new_split(which(is_held_out), length(weights))
  check_clusters_whole(split, model, "validation")
  model$validation <- list(split = split, weights = weights * is_held_out, patience = patience)
  model
}

# No lambda can predict a class that is not fitted, so its rows would only add noise to the choice.
without_unseen_classes <- function(model, is_held_out) {
  response <- model$response
  family <- family_record(model$given_family)
  if (!family$is_over_classes && !has_thresholds(family)) {
    return(response)
  }
  is_unseen <- colSums(response$y * response$weights * !is_held_out) == 0
  is_lost <- rowSums(response$y[, is_unseen, drop = FALSE]) * response$weights > 0
  if (!any(is_lost)) {
    return(response)
  }
  warn(
    "The class ",
    quoted(response$classnames[is_unseen]),
    " of `y` occurs only in the `validation` rows, so its ",
    sum(is_lost),
    " row(s) are left out."
  )
  weights <- replace(response$weights, is_lost, 0)
  if (NCOL(model$original_y) > 1 || !is.null(model$offset)) {
    return(replace(response, "weights", list(weights)))
  }
  read_response(model$original_y, weights, length(weights), model$given_family)
}

# A flag for each row of the data as they were given, before any was left out.
validation_flags <- function(validation, model) {
  total <- given_row_count(model)
  if (!is.vector(validation) || !mode(validation) %in% c("logical", "numeric", "character")) {
    abort("`validation` must be a vector of row numbers, of row names, or of TRUE and FALSE.")
  }
  if (is.logical(validation)) {
    validation <- match_rows(validation, model$row_labels, "validation", model$by_name)
    check_count(length(validation), "validation", total, "rows of `x`")
    return(unname(check_complete(validation, "validation")))
  }
  labels <- if (is.character(validation)) as.vector(model$row_labels) else seq_len(total)
  unknown <- setdiff(check_complete(validation, "validation"), labels)
  if (length(unknown)) {
    abort("`validation` has ", quoted(unknown), ", which `x` does not have among its rows.")
  }
  if (is.numeric(validation) && anyDuplicated(validation)) {
    abort("`validation` repeats a row number. To mark rows, give TRUE and FALSE.")
  }
  if (length(labels)) labels %in% validation else logical(total)
}

# The loss of the validation rows, on the scale of y that the fit's `spec` has.
validation_spec <- function(model, spec) {
  if (is.null(model$validation)) {
    return(NULL)
  }
  weights <- model$validation$weights
  if (family_record(model$settings)$is_survival && !any(spec$y[weights > 0, ncol(spec$y)] > 0)) {
    abort("`validation` selects no row with an event, so it cannot judge a Cox model.")
  }
  loss <- loss_spec(model$response, weights, model$settings)
  loss$y <- spec$y
  c(loss, patience = model$validation$patience)
}

describe_validation <- function(path) {
  deviance <- path$validation_deviance
  list(deviance = deviance, lambda.min = path$lambda[which.min(deviance)])
}
