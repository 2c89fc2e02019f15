# Methods for vip's `vi()`, which `vip()` calls.

# The default method would take `s` for an abbreviation of `sort` or `scale`.
#' @exportS3Method vip::vi
vi.strongnet <- function(object, method = "model", ..., s = NULL) {
  default <- utils::getS3method("vi", "default", envir = asNamespace("vip"))
  if (is.null(s)) {
    return(default(object, method, ...))
  }
  if (!identical(pmatch(method, "model"), 1L)) {
    abort("`s` is only for `method = \"model\"`. Otherwise, use it in your `pred_wrapper`.")
  }
  either(s = s, lambda = list(...)[["lambda"]])
  default(structure(object, s = s), method, ...)
}

#' @exportS3Method vip::vi
vi.cv.strongnet <- vi.strongnet

# `lambda` is the name that vip uses for a glmnet fit.
#' @exportS3Method vip::vi_model
vi_model.strongnet <- function(object, ..., s = NULL, lambda = NULL, gamma = NULL) {
  check_dots(list(...), c("s", "lambda", "gamma"))
  at <- single_model(object, either(s = s, lambda = lambda), gamma, "`vi(fit, s = 0.1)`")
  effects <- standardized_coefficients(at)
  table <- tibble::tibble(Variable = fitted_names(at$fit), Importance = rowSums(abs(effects)))
  if (ncol(effects) == 1) {
    table$Sign <- c("NEG", "ZERO", "POS")[sign(effects) + 2]
  }
  structure(table, type = "|standardized coefficient|", class = c("vi", class(table)))
}

#' @exportS3Method vip::vi_model
vi_model.cv.strongnet <- vi_model.strongnet
