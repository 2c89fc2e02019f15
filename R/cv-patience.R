# A cross-validation that ends `patience` lambdas after its least error.
#
# The engine advances the fit and its folds in rounds, and a *referee* scores each round's lambdas.
# The curve is cut where the rule says, so the result does not depend on how far the rounds went.

# The `paths` of the whole fit and the folds as far as they count, and the folds' `scores` at the
# whole fit's lambdas. `job` is from `prepare_folds()`.
end_by_patience <- function(job, paths) {
  referee <- job$referee
  lambda <- paths[[1]]$lambda
  if (is.na(referee$verdict()$last)) {
    paths[-1] <- reach_lambdas(paths[-1], job$specs[-1], lambda, job$model, job$plan)
    referee$score(paths[-1], lambda, length(lambda))
  }
  verdict <- referee$verdict()
  is_cut <- isTRUE(verdict$last < length(lambda)) || verdict$was_ended
  if (!is_cut) {
    return(list(paths = paths, scores = verdict$scores))
  }
  paths[[1]] <- cut_path(paths[[1]], verdict$last)
  # What went wrong in a fold beyond the end no longer matters.
  paths[-1] <- lapply(paths[-1], function(path) {
    if (isTRUE(path$unreached < lambda[verdict$last])) replace(path, "unreached", NaN) else path
  })
  list(paths = paths, scores = join_scores(verdict$scores, count = verdict$last))
}

# The engine calls `review()` after each round, as `src/rust/src/referee.rs` describes.
new_referee <- function(specs, folds, model, plan, keep) {
  seen <- list2env(list(scores = NULL, errors = numeric(), lambda = NULL, was_ended = FALSE))
  # Scoring a round costs as much as fitting many lambdas to a small x. The work of a lambda is put
  # at that of 20 columns in the model, and a check of one column in 100.
  work <- nrow(model$x) * model$response$count * (20 + ncol(model$x) / 100)
  stride <- as.integer(min(max(plan$patience, 1e6 / work), 1e9))

  score <- function(paths, lambda, count) {
    steps <- setdiff(seq_len(count), seq_along(seen$errors))
    if (length(steps)) {
      scores <- score_paths(paths, folds, lambda, steps, model, plan, keep)
      curves <- gamma_scores(scores, model, plan)[plan$gamma %in% plan$asked_gamma]
      errors <- lapply(curves, function(curve) ranked_errors(curve$stats, plan$measure))
      seen$lambda <- lambda[seq_len(count)]
      seen$errors <- c(seen$errors, do.call(pmin, errors))
      seen$scores <- if (is.null(seen$scores)) scores else join_scores(seen$scores, scores)
    }
  }

  review <- function(paths) {
    paths <- Map(finish_path, lapply(paths, read_path, ncol(model$x)), specs)
    whole <- paths[[1]]
    fitted <- whole$skipped + length(whole$lambda)
    lambda <- if (whole$is_open) whole$planned else whole$planned[seq_len(fitted)]
    covered <- vapply(paths[-1], covered_steps, 1, lambda, plan$alignment)
    score(paths[-1], lambda, min(fitted, covered))
    scored <- length(seen$errors)
    rule <- apply_patience(seen$errors, seen$lambda, plan$patience)
    if (!is.na(rule$last) || scored == length(lambda)) {
      seen$was_ended <- !is.na(rule$last) && whole$is_open
      return(NULL)
    }
    # A fold that has ended short may have to be fitted again, which needs the whole path.
    is_blocked <- any(covered == scored & !vapply(paths[-1], `[[`, NA, "is_open"))
    goal <- max(rule$least + plan$patience, scored + stride - plan$patience + 1)
    goal <- if (is_blocked) length(lambda) else min(goal, length(lambda))
    needed <- function(step) c(step, vapply(paths[-1], needed_steps, 1, lambda, step, plan))
    # The next lambda may be interpolated from the solution before it.
    skipped <- Map(skippable_steps, paths, needed(scored + 1) - 2, c(list(NULL), folds))
    list(goals = as.integer(needed(goal)), skipped = as.integer(skipped))
  }

  verdict <- function() {
    last <- apply_patience(seen$errors, seen$lambda, plan$patience)$last
    list(last = last, scores = seen$scores, was_ended = seen$was_ended)
  }
  list(first_steps = stride + 2, review = review, score = score, verdict = verdict)
}

# One referee for the paths of several. `owner` says whose each path is. The paths of one that has
# given its verdict go no further, and need not be shown again.
joint_referee <- function(referees, owner) {
  if (is.null(referees[[1]]) || length(referees) == 1) {
    return(referees[[1]][c("first_steps", "review")])
  }
  has_ended <- logical(length(referees))
  review <- function(paths) {
    verdicts <- Map(referees, split(paths, owner), has_ended, f = function(referee, own, skips) {
      if (!skips) referee$review(own)
    })
    has_ended <<- vapply(verdicts, is.null, NA)
    if (all(has_ended)) {
      return(NULL)
    }
    gather <- function(name) unlist(lapply(verdicts, `[[`, name))
    fitted <- vapply(paths, function(path) path$skipped + length(path$df), 1)
    is_open <- !has_ended[owner]
    list(
      goals = replace(integer(length(owner)), is_open, gather("goals")),
      skipped = replace(as.integer(fitted - 1), is_open, gather("skipped"))
    )
  }
  list(first_steps = referees[[1]]$first_steps, review = review)
}

# The `last` step of a curve that starts with these `errors`, or NA if it goes on, and the step with
# the `least` error so far. While the error is still that of the first lambda, nothing is counted.
# Nor is a lambda that repeats the one before.
apply_patience <- function(errors, lambda, patience) {
  is_flat <- cumprod(errors == errors[1] | abs(errors / errors[1] - 1) < 1e-9) %in% 1
  is_record <- is_flat | errors < c(Inf, cummin(errors))[seq_along(errors)]
  least <- cummax(seq_along(errors) * is_record)
  rank <- cumsum(!duplicated(lambda))
  list(last = which(rank - rank[least] >= patience)[1], least = max(least, 0))
}

# How many of the whole fit's `lambda` a fold's path can answer for, as it will when it is whole.
covered_steps <- function(path, lambda, alignment) {
  may_grow <- path$is_open || (alignment == "lambda" && path$stop_reason %in% short_reasons)
  if (!may_grow) {
    length(lambda)
  } else if (alignment == "lambda") {
    sum(lambda >= min(path$lambda))
  } else {
    path$skipped + length(path$lambda)
  }
}

# The steps that a fold's path needs, to answer for this `step` of the whole fit's `lambda`.
needed_steps <- function(path, lambda, step, plan) {
  if (plan$alignment == "lambda") sum(path$planned > lambda[step]) + 1 else step
}

# At most `count` steps, which leave the path one solution, and one that can be relaxed if need be.
skippable_steps <- function(path, count, fold) {
  steps <- path$skipped + seq_along(path$lambda)
  can_start <- steps <= count + 1 & if (isTRUE(fold$relax)) path$df <= most_relaxed(fold) else TRUE
  max(path$skipped, steps[can_start] - 1)
}

# Appends any `second` scores to the `first`, and keeps the first `count` lambdas. Lambda varies
# slowest in each.
join_scores <- function(first, second = NULL, count = Inf) {
  join <- function(a, b, steps) {
    shape <- utils::head(dim(a), -1)
    values <- c(a, b)[seq_len(prod(shape) * steps)]
    if (length(shape)) array(values, c(shape, steps)) else values
  }
  lapply(seq_along(first), function(k) {
    lapply(seq_along(first[[k]]), function(g) {
      a <- first[[k]][[g]]
      b <- second[[k]][[g]]
      steps <- min(length(a$is_valid) + length(b$is_valid), count)
      for (name in c("scores", "is_valid", if (!is.null(a$eta)) "eta")) {
        a[[name]] <- join(a[[name]], b[[name]], steps)
      }
      a
    })
  })
}

cut_path <- function(path, last) {
  cut <- take_steps(path, seq_len(last))
  cut$spreads <- path$spreads[ever_active(path$beta) %in% ever_active(cut$beta)]
  replace(cut, c("stop_reason", "unreached"), list("patience", NaN))
}
