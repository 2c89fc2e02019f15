#' Refit with some arguments changed
#'
#' Runs the call that made a fit again, with the changes that you give. The data are looked up by
#' their names in that call, so they must still exist.
#'
#' @param object A result of [strongnet()], [cv.strongnet()], [nestedcv.strongnet()] or
#'   [strong_effects()].
#' @param formula A new formula, for a fit that was made from one. On each side of it, `.` stands
#'   for what was there before.
#' @param ... Named arguments to add to the call or to replace in it. An argument given as `NULL` is
#'   removed.
#' @param evaluate `FALSE` to return the new call without running it.
#' @return The new fit, or its call.
#' @examples
#' fit <- strongnet(mpg ~ wt + hp, data = mtcars)
#' coef(update(fit, . ~ . + qsec, alpha = 0.5), s = 0.1)
#' @method update strongnet
#' @export
update.strongnet <- function(object, formula, ..., evaluate = TRUE) {
  # The default method would look for an argument called `formula`; here that is `x`.
  default_nulls(update.strongnet)
  call <- object$call
  is_formula <- object[["is_formula"]] %||%
    !is.null(check_fit(object[["final"]] %||% object, "object")$settings$layout$expressions)
  if (!missing(formula) && !is.null(formula)) {
    if (!is_formula) {
      abort("`formula` can only update a fit that was made from a formula.")
    }
    old <- eval(call$x, parent.frame())
    call$x <- call(
      "~",
      put_for_dot(formula[[2]], old[[2]]),
      put_for_dot(formula[[length(formula)]], old[[3]])
    )
    if (length(formula) == 2) call$x[[2]] <- old[[2]]
  }
  changes <- match.call(expand.dots = FALSE)$...
  check_dots(changes, NULL, setdiff(names(changes), ""))
  # A formula's data may have been given by position, as `y`.
  if (is_formula && "data" %in% names(changes)) {
    call$y <- NULL
  }
  for (name in names(changes)) {
    if (name %in% names(call) || !is.null(changes[[name]])) call[[name]] <- changes[[name]]
  }
  if (!evaluate) {
    return(call)
  }
  # The bootstrap of marginaleffects refits through this, and must keep the model that was chosen.
  fit <- eval(call, parent.frame())
  `attributes<-`(fit, c(attributes(fit), attached_choice(object)))
}

#' @rdname update.strongnet
#' @method update cv.strongnet
#' @export
update.cv.strongnet <- update.strongnet

#' @export
update.nestedcv.strongnet <- update.strongnet

#' @export
update.strong_effects <- update.strongnet

put_for_dot <- function(expression, value) do.call(substitute, list(expression, list(. = value)))
