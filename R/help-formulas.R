#' Data frames and formulas
#'
#' [strongnet()] and the functions built on it take a data frame as `x`, or a formula with `data`.
#' This page says how the columns are encoded, and what a formula may contain.
#'
#' # Factors
#'
#' A factor or character column becomes one dummy column for each of its levels, with no reference
#' level, and `predict()` encodes new data in the same way. With `group = TRUE`, the dummies of a
#' factor enter and leave the model together. To state the effects against the first level, as
#' `glm()` does, pass `reference = TRUE` to [summary()][summary.strongnet()].
#'
#' # Formulas
#'
#' A formula may contain interactions and `offset()`, and for `"cox"` also `Surv()` and `strata()`.
#' A `.` stands for every column that is not used in the response, an offset, the strata or
#' `cluster`, and those columns come first among the coefficients. Random effects are not supported,
#' and nor are the special terms of other packages, such as `cluster()`, `frailty()`, `ridge()`,
#' `pspline()`, `tt()` and `s()`. Each is an error.
#'
#' As in `glm()`, `weights`, `offset` and `subset` are looked up in `data` first, and so are
#' `validation`, `foldid` and `cluster`. An offset that was found there is found again in `newdata`.
#'
#' # Dates and times
#'
#' A date is counted in days, a date-time in seconds, and a duration in its own units. `predict()`
#' converts new columns to the class and units that were fitted: a date-time becomes its calendar
#' day, and a date becomes midnight in the fitted time zone. You get a warning if a plain number
#' takes the place of one of these, or the reverse.
#'
#' @seealso [strongnet-missing] for missing values.
#' @examples
#' fit <- strongnet(Claims ~ . + offset(log(Holders)), data = MASS::Insurance, family = "poisson")
#' summary(fit, s = 1, reference = TRUE, exponentiate = TRUE)
#' @name strongnet-formulas
NULL
