#' Family objects
#'
#' The `family` of [strongnet()] may be any family object that `glm()` accepts, such as
#' `Gamma("log")` or `binomial("probit")`. No starting values are needed.
#'
#' # Speed
#'
#' These run in compiled code: `gaussian()`, `binomial()`, `poisson()`, `Gamma()`,
#' `inverse.gaussian()`, their quasi forms, `MASS::negative.binomial()` and `statmod::tweedie()`,
#' with any power link or the log, logit, probit, cauchit or complementary log-log link.
#'
#' Before the compiled code is used, it is compared with the object's own functions over a range of
#' means. If they differ, or if the family is not listed above, the object's functions are called in
#' R. That is slower, and [cv.strongnet()] then fits its folds one after another.
#'
#' # Means at the edge of their range
#'
#' R's links clamp the mean just inside its range. A point at which that clamp changes the loss is
#' never taken for a solution.
#'
#' Some models have no null model, because coefficients of 0 give a mean outside the family's range.
#' `poisson("identity")` without an intercept is one. A constant mean then stands in for the null
#' model, in `nulldev` and in choosing the first lambda. Such a model cannot be fitted with `relax`,
#' or to an `x` on disk.
#'
#' @seealso [strong_huber()] and [ordinal-family] for two more kinds of model.
#' @examples
#' fit <- strongnet(Days ~ ., data = MASS::quine, family = MASS::negative.binomial(1.3))
#' summary(fit, s = 0.05, reference = TRUE, exponentiate = TRUE)
#' @name strongnet-families
NULL
