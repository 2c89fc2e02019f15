#' Change the defaults for this R session
#'
#' Sets the rules that end a path early, and the defaults of a few arguments of [strongnet()], until
#' R is restarted. It is the counterpart of `glmnet.control()`. To change a setting for one fit
#' only, put it in the `control` list of [strongnet()].
#'
#' The rules for ending early apply only when strongnet chooses the lambdas, and not when you give
#' `lambda`.
#'
#' @param fdev A number. The path ends when the fraction of deviance explained improves by less than
#'   this from one lambda to the next. Use 0 to switch that rule off.
#' @param devmax A number. The path ends once the fraction of deviance explained exceeds this.
#' @param eps A number: the smallest `lambda.min.ratio` that is used.
#' @param mnlam A whole number: how many lambdas are fitted before the path may end early.
#' @param itrace,trace.it 1 to show a progress bar, or 0 for none. These are two names for one
#'   setting.
#' @param thresh,maxit,dfmax,pmax Numbers: the defaults for the arguments of [strongnet()] that have
#'   these names.
#' @param big,pmin,exmx,prec,mxit,epsnr,mxitnr Numbers that tune glmnet's algorithm. They are
#'   accepted so that glmnet scripts run, and have no effect. In strongnet, only `tol` decides when
#'   a solution has converged.
#' @param factory `TRUE` to restore the original defaults before applying any other changes.
#' @param match.rows `TRUE` to line up `y`, `weights` and every other argument that has an entry for
#'   each row with the rows of `x` by their names. By default they go by position, as in glmnet. See
#'   [strongnet-names].
#' @param checks A string that says how the predictors outside the model are checked at each lambda.
#'   `"bounded"` skips those that a cheap bound proves to belong at zero. `"plain"` takes an exact
#'   inner product for each, which is slower and gives the same solutions, to within `tol`. Use it
#'   to compare the choices of `screen`, as `vignette("paper-tables")` does. For an `x` on disk it
#'   affects only the columns that are held in memory, as a pass over the file is always exact.
#' @return The list of current settings. It is returned invisibly unless the function is called
#'   without arguments.
#' @examples
#' strongnet.control(fdev = 0)
#' length(strongnet(mtcars[-1], mtcars$mpg)$lambda)
#' strongnet.control(factory = TRUE)
#' @export
strongnet.control <- function(
  fdev = 1e-5,
  devmax = 0.999,
  eps = 1e-6,
  big = 9.9e35,
  mnlam = 5,
  pmin = 1e-9,
  exmx = 250,
  prec = 1e-10,
  mxit = 100,
  itrace = 0,
  epsnr = 1e-6,
  mxitnr = 25,
  thresh = 1e-7,
  maxit = 1e5,
  dfmax = NULL,
  pmax = NULL,
  trace.it = 0,
  factory = FALSE,
  match.rows = FALSE,
  checks = c("bounded", "plain")
) {
  default_nulls(strongnet.control)
  if (nargs() == 0) {
    return(state$control)
  }
  current <- if (check_flag(factory, "factory")) factory_control() else state$control
  changed <- names(current)[vapply(names(current), is_given, NA, environment())]
  state$control <- merge_control(current, mget(changed))
  invisible(state$control)
}

factory_control <- function() {
  defaults <- as.list(formals(strongnet.control))
  defaults$checks <- check_kinds()[1]
  defaults[names(defaults) != "factory"]
}

check_kinds <- function() eval(formals(strongnet.control)$checks)

merge_control <- function(control, changes) {
  check_dots(changes, NULL, names(control))
  for (name in names(changes)) {
    value <- changes[[name]]
    if (name == "match.rows") {
      control[[name]] <- check_flag(value %||% control[[name]], name)
      next
    }
    if (name == "checks") {
      control[[name]] <- check_choice(value %||% control[[name]], name, check_kinds())
      next
    }
    if (is.logical(value)) {
      value <- as.double(value)
    }
    if (is.null(value) && !name %in% c("dfmax", "pmax")) {
      next
    }
    lower <- switch(name, thresh = 1e-32, maxit = , mnlam = 1, 0)
    control[name] <- list(if (!is.null(value)) check_number(value, name, lower))
    if (name %in% c("itrace", "trace.it")) control[c("itrace", "trace.it")] <- value
  }
  control
}

check_control <- function(control) {
  if (!is.null(control) && !is.list(control)) {
    abort("`control` must be a list.")
  }
  control
}

# An argument of `strongnet()` overrides its `control` list, which overrides the session's.
# The result is written back to `frame`, where the defaults of `tol` and `pmax` will see it.
read_control <- function(frame) {
  shared <- c("thresh", "maxit", "dfmax", "pmax", "trace.it")
  arguments <- shared[vapply(shared, is_given, NA, frame)]
  control <- merge_control(state$control, check_control(frame$control))
  for (name in arguments) {
    control <- merge_control(control, mget(name, frame))
  }
  for (name in shared) {
    if (!is.null(control[[name]])) frame[[name]] <- control[[name]]
  }
  control
}
