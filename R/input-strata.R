# The strata of a Cox formula, read as survival reads them.

# The variables of a call to `strata()`. Its other arguments only change labels, except `na.group`.
strata_variables <- function(call, scope) {
  arguments <- as.list(call)[-1]
  variables <- arguments[!methods::allNames(arguments) %in% c("na.group", "shortlabel", "sep")]
  if (length(variables) == 0) {
    abort("`strata()` in the formula needs a variable.")
  }
  keeps_gaps <- evaluate_all(list(arguments[["na.group"]] %||% FALSE), scope)[[1]]
  if (!check_flag(keeps_gaps, "na.group")) {
    return(variables)
  }
  lapply(variables, function(variable) {
    bquote(lapply(as.data.frame(.(variable)), function(column) addNA(column, ifany = TRUE)))
  })
}

# A stratum for each combination of values. Its label joins them with dots, so a value that has a
# dot of its own is put in quotes.
cross_strata <- function(variables) {
  variables <- do.call(c, lapply(variables, function(v) if (is.list(v)) as.list(v) else list(v)))
  factors <- lapply(variables, function(variable) {
    values <- as.factor(variable)
    labels <- replace(levels(values), is.na(levels(values)), "<NA>")
    is_quoted <- length(variables) > 1 & grepl("[.\"]", labels)
    `levels<-`(values, ifelse(is_quoted, encodeString(labels, quote = "\""), labels))
  })
  Reduce(function(a, b) interaction(a, b, drop = TRUE), factors[-1], droplevels(factors[[1]]))
}

add_strata <- function(y, strata) {
  if (is.null(strata) || is.null(y)) y else strong_stratifySurv(y, strata)
}
