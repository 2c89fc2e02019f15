# Allows for the different numbers of rows behind pairwise correlations.
#
# On Fisher's scale, a correlation from n rows has variance 1 / (n - 3). Each pair's penalty is
# multiplied by its relative standard error, so that every absent edge is as likely to enter. The
# EBIC's likelihood treats every pair as if it had `nobs` rows, which inflates what an absent edge
# gains by its relative variance, so each edge is charged that many times.

# The variance of each pair's correlation, relative to that from the mean number of rows. It is
# infinite for 3 rows or fewer. NULL stands for all 1.
pair_variances <- function(x) {
  if (!anyNA(x) || ncol(x) < 3) {
    return(NULL)
  }
  information <- pmax(crossprod(!is.na(unname(x))) - 3, 0)
  diag(information) <- NA
  if (min(information, na.rm = TRUE) == max(information, na.rm = TRUE)) {
    return(NULL)
  }
  variances <- mean(information, na.rm = TRUE) / information
  diag(variances) <- 1
  variances
}

# An edge that the user left unpenalized stays so, however few rows it has.
pair_weights <- function(factors, variances) {
  if (is.null(variances)) {
    return(factors)
  }
  if (is.null(factors)) sqrt(variances) else replace(factors * sqrt(variances), factors == 0, 0)
}

# The number of edges that the EBIC charges for at each lambda.
effective_edges <- function(fit, variances) {
  if (is.null(variances)) {
    return(fit$df)
  }
  vapply(fit$precision, FUN.VALUE = 1, function(theta) {
    charges <- variances[cbind(theta@i + 1, rep(seq_len(ncol(theta)), diff(theta@p)))]
    sum(replace(charges, is.infinite(charges), 1)) - ncol(theta)
  })
}
