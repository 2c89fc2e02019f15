# The `residuals` entries of the family records. Each returns an array shaped as `eta`.

glm_residuals <- function(eta, response, family, type) {
  glm <- if (!is.null(family$stats_family)) family$stats_family()
  type <- check_choice(type, "type", c(if (!is.null(glm)) c("deviance", "pearson"), "response"))
  mu <- as.vector(family$inverse_link(eta))
  y <- rep_len(response$y, length(mu))
  weights <- rep_len(response$weights, length(mu))
  values <- switch(
    type,
    response = y - mu,
    pearson = (y - mu) * sqrt(weights / glm$variance(mu)),
    deviance = sign(y - mu) * sqrt(pmax(glm$dev.resids(y, mu, weights), 0))
  )
  array(values, dim(eta))
}

cox_residuals <- function(eta, response, family, type) {
  weights <- response$weights
  type <- check_choice(type, "type", c("martingale", "deviance"))
  # The loss's slope in a row's linear predictor is its weight times its martingale residual.
  slopes <- cox_evaluate(eta, response, weights, family$loss)$residual
  left <- array(slopes * sum(weights) / replace(weights, weights == 0, NA), dim(eta))
  status <- response$y[, ncol(response$y)]
  deviances <- -2 * (left + status * log(pmax(status - left, 1e-300)))
  if (type == "martingale") left else sign(left) * sqrt(pmax(deviances, 0))
}
