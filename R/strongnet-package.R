#' @keywords internal
#' @aliases strongnet-package NULL
#' @importClassesFrom Matrix dgCMatrix
#' @importFrom Matrix sparseMatrix
#' @importFrom stats AIC BIC coef deviance family fitted logLik nobs predict residuals update
"_PACKAGE"

.onLoad <- function(libname, pkgname) {
  state$pid <- Sys.getpid()
  state$cores <- engine_cores()
  state$empty_sparse <- methods::new("dgCMatrix")
  state$control <- factory_control()
  when_loaded("parsnip", register_parsnip)
  when_loaded("mlr3", register_mlr3)
  when_loaded("marginaleffects", register_marginaleffects)
}
