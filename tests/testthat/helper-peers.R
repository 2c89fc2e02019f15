# CI runs the tests twice: on Debian's R, and on conda-forge's. Each run may skip only these peers.
absent_peers <- list(
  debian = c("DALEX", "marginaleffects", "mlr3", "parsnip", "tune", "vip"),
  conda = c("future.batchtools", "plink1.9", "plink2", "snpStats")
)
stopifnot(!anyDuplicated(unlist(absent_peers)))

# A peer that is missing skips its tests on a user's machine, and fails them in CI.
need <- function(package) {
  if (suppressMessages(requireNamespace(package, quietly = TRUE))) {
    return(invisible())
  }
  is_conda <- dir.exists(file.path(R.home(), "..", "..", "conda-meta"))
  if (
    nzchar(Sys.getenv("CI")) && !package %in% absent_peers[[if (is_conda) "conda" else "debian"]]
  ) {
    stop("The package ", package, " is not installed.")
  }
  testthat::skip(paste(package, "is not installed"))
}

# Calls a fitting function of glmnet. From glmnet 5.0, some arguments belong in `control`, and a Cox
# fit warns unless it is told how to treat ties.
call_glmnet <- function(arguments, name = "glmnet") {
  need("glmnet")
  if (utils::packageVersion("glmnet") >= "5.0") {
    is_moved <- names(arguments) %in% c("thresh", "maxit", "dfmax", "pmax")
    arguments <- c(arguments[!is_moved], list(control = arguments[is_moved]))
    if (identical(arguments$family, "cox")) {
      arguments$cox.ties <- arguments$cox.ties %||% "breslow"
    }
  }
  do.call(getExportedValue("glmnet", name), arguments)
}

# Births with a factor, a transformed column and a count, and a formula for their low weight.
births <- function() {
  need("MASS")
  data <- MASS::birthwt[c("low", "bwt", "ftv", "age", "lwt", "race", "smoke")]
  data$race <- factor(data$race, labels = c("white", "black", "other"))
  `rownames<-`(data, NULL)
}

low_weight <- low ~ age + log(lwt) + race + smoke

# A path that ends at the unpenalized fit, which `glm()` and `coxph()` also find.
path_to_zero <- function(formula, data, family, ...) {
  strongnet(formula, data = data, family = family, lambda = c(0.1, 0.02, 0), tol = 1e-9, ...)
}

lung_patients <- function() {
  data <- stats::na.omit(survival::lung[c("time", "status", "age", "sex", "ph.ecog")])
  data$status <- data$status - 1
  data
}
