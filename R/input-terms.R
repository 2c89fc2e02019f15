# The terms of a formula. `stats::terms()` takes time and memory quadratic in the number of
# variables, so a `.` that is only a main effect is kept out of it.

# The operands of a chain of `+` and `-`, with their signs.
formula_pieces <- function(rhs) {
  pieces <- list()
  while (is.call(rhs) && length(rhs) == 3 && deparse(rhs[[1]])[1] %in% c("+", "-")) {
    pieces[[length(pieces) + 1]] <- list(sign = as.character(rhs[[1]]), term = rhs[[3]])
    rhs <- rhs[[2]]
  }
  rev(c(pieces, list(list(sign = "+", term = rhs))))
}

# Returns `terms` for the formula without its dot, and `dotted`: the columns it stood for.
split_dot <- function(formula, data) {
  pieces <- formula_pieces(formula[[3]])
  has_dot <- vapply(pieces, function(piece) "." %in% all.names(piece$term), NA)
  if (any(has_dot) && is.null(data)) {
    abort("A formula with `.` needs `data`.")
  }
  if (any(has_dot) && anyDuplicated(names(data))) {
    abort(
      "`data` repeats the name ",
      quoted(names(data)[anyDuplicated(names(data))]),
      ", so the `.` in the formula is ambiguous. Give each column its own name."
    )
  }
  for (piece in Filter(function(piece) piece$sign == "+", pieces[has_dot])) {
    check_terms_memory(piece$term, length(data) - length(all.vars(formula[[2]])))
  }
  if (!identical(pieces[has_dot], list(list(sign = "+", term = quote(.))))) {
    return(list(terms = stats::terms(formula, data = if (any(has_dot)) data), dotted = NULL))
  }
  dropped <- Filter(function(piece) piece$sign == "-", pieces[!has_dot])
  if (any(vapply(dropped, function(piece) is_call_to(piece$term, "("), NA))) {
    return(list(terms = stats::terms(formula, data = data), dotted = NULL))
  }
  unknown <- setdiff(unlist(lapply(dropped, function(piece) all.vars(piece$term))), names(data))
  if (length(unknown)) {
    abort("The formula removes ", quoted(unknown), ", which `data` lacks. Check the spelling.")
  }
  add <- function(rhs, piece) call(piece$sign, rhs, piece$term)
  formula[[3]] <- Reduce(add, pieces[!has_dot], 1)
  main_effects <- function(piece) {
    terms <- stats::terms(stats::as.formula(call("~", piece$term)))
    labels <- attr(terms, "term.labels")[attr(terms, "order") == 1]
    vapply(Filter(is.name, lapply(labels, str2lang)), as.character, "")
  }
  taken <- c(all.vars(formula[[2]]), unlist(lapply(pieces[!has_dot], main_effects)))
  list(terms = stats::terms(formula), dotted = setdiff(names(data), taken))
}

# `stats::terms()` makes a table of every variable against every term.
check_terms_memory <- function(term, width) {
  count <- least_terms(term, max(width, 1))
  if (count > 100 * width) {
    check_memory(
      memory_need(4 * width * count),
      sentence("The formula, in which `.` expands to ", round(count), " terms or more,"),
      "Use fewer interactions, or build a sparse matrix of them as `x`."
    )
  }
}

# A lower bound on the number of terms in `expression`, where `.` stands for `width` of them.
least_terms <- function(expression, width) {
  if (!is_call_to(expression, c("(", "+", "-", ":", "*", "^"))) {
    return(if (identical(expression, quote(.))) width else 1)
  }
  counts <- vapply(as.list(expression)[-1], least_terms, 1, width)
  power <- if (is_call_to(expression, "^") && is.numeric(expression[[3]])) expression[[3]]
  if (!is.null(power)) {
    return(sum(choose(counts[1], seq_len(min(power, counts[1])))))
  }
  switch(
    deparse(expression[[1]]),
    `-` = max(counts[1] - sum(counts[-1]), 1),
    `:` = ,
    `*` = max(counts, prod(counts - 1) / 4),
    max(counts)
  )
}

# With or without a package's name in front.
is_call_to <- function(expression, names) {
  is.call(expression) && sub(".*::", "", deparse(expression[[1]])[1]) %in% names
}

# Other packages give these a meaning, which is lost if they are evaluated as predictors.
unsupported_specials <- c(
  c("cluster", "ridge", "pspline", "tt", "s", "te", "ti", "t2", "lo", "Error"),
  paste0("frailty", c("", ".gamma", ".gaussian", ".t"))
)

check_not_special <- function(variable, scope) {
  if (is_call_to(variable, c("|", "||"))) {
    abort(
      "The formula has the random effect `(",
      deparse1(variable),
      ")`, which is not supported. For a logical \"or\", use `I()`."
    )
  }
  if (is_call_to(variable, unsupported_specials)) {
    name <- deparse(variable[[1]])
    found <- get0(name, scope, mode = "function")
    is_users_own <- !is.null(found) && !isNamespace(environment(found)) && name != "tt"
    if (!is_users_own) {
      abort(
        "The formula has `",
        name,
        "()`, which is not supported.",
        if (name == "cluster") " Use the argument `cluster`."
      )
    }
  }
}

evaluate_all <- function(expressions, scope) {
  blaming("Evaluating the formula", lapply(expressions, eval, scope))
}
