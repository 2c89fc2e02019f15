# Errors, warnings and messages. The pieces are pasted, never used as a format string.

abort <- function(...) {
  condition <- errorCondition(sentence(...), class = "strongnet_error")
  if (is_in_s4_generic()) {
    signalCondition(structure(condition, class = c("strongnet_error", "condition")))
  }
  stop(condition)
}

# An S4 generic, as Matrix makes of `as.matrix()` and `summary()`, turns an error in its argument
# into a plain one. Handlers of our own class are therefore offered it first.
is_in_s4_generic <- function() {
  callers <- lapply(rev(seq_len(sys.nframe())), sys.function)
  isS4(Find(function(caller) isS4(caller) || identical(caller, tryCatch), callers))
}

warn <- function(..., class = NULL) {
  warning(warningCondition(sentence(...), class = c(class, "strongnet_warning")))
}

inform <- function(...) {
  condition <- simpleMessage(sentence(..., "\n"))
  message(structure(condition, class = c("strongnet_message", class(condition))))
}

# Counts are written in full, where `paste0()` would give 1e+05.
sentence <- function(...) {
  in_full <- function(piece) {
    is_count <- is.numeric(piece) && isTRUE(piece == round(piece) & abs(piece) < 1e15)
    if (is_count) format(piece, scientific = FALSE) else piece
  }
  do.call(paste0, lapply(list(...), in_full))
}

# Evaluates `code`, which runs something of the user's, and says whose error it was.
blaming <- function(culprit, code) {
  withCallingHandlers(code, error = function(e) {
    if (!inherits(e, "strongnet_error") && !is_time_limit(e)) {
      abort(culprit, " failed: ", conditionMessage(e))
    }
  })
}

# The value of `code`, or NULL if it fails. R raises a time limit only once, so that must get out.
or_null <- function(code) {
  tryCatch(suppressWarnings(code), error = function(e) if (is_time_limit(e)) stop(e))
}

# The error of `setTimeLimit()` has no class of its own, so it is known by its translated text.
is_time_limit <- function(condition) {
  kinds <- c("elapsed", "CPU", "session elapsed", "session CPU")
  conditionMessage(condition)[1] %in% gettext(paste("reached", kinds, "time limit"), domain = "R")
}

quoted <- function(values, mark = "\"", most = 5) {
  shown <- paste0(mark, utils::head(values, most), mark, collapse = ", ")
  if (length(values) > most) paste0(shown, " and ", length(values) - most, " more") else shown
}

brief <- function(number) format(number, digits = 4)
