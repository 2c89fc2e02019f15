# What differs between the families, on the R side. A new family is one entry of `families()`.

# The record of `settings$family`, with these defaults. A fit keeps the name, never the record.
family_record <- function(settings) {
  if (!is.null(settings$family_object)) {
    return(new_family_record(settings))
  }
  key <- paste("family", settings$family, settings$cox_ties)
  state[[key]] <- state[[key]] %||% new_family_record(settings)
  state[[key]]
}

new_family_record <- function(settings) {
  defaults <- list(
    label = settings$family,
    loss = settings$family, # as the engine names it
    read_y = read_column,
    complete = function(response, offset) settings$family_object, # with defaults that depend on y
    ridge_unit = function(response, offset) 1, # see `grid_stretch()`
    winsorize = NULL, # bounds held-out residuals, for the standard error of a cross-validation
    inverse_link = identity, # of an array of rows by responses by lambdas
    is_in_range = function(eta) TRUE,
    measures = c("deviance", "mse", "mae"), # the first is the default
    scored_bound = NULL, # on the log-odds, if twice the engine's loss is the default measure
    largest_eta = 300, # beyond which the engine's loss could hide an overflow
    deviance_title = sub("(.)(.*)", "\\U\\1\\E\\2 Deviance", settings$family, perl = TRUE),
    plateau = plateau("null"),
    stats_family = NULL, # returns the family object, if the family is a GLM
    likelihood = NULL, # see `likelihood_constants()`; without one, the family object's `aic`
    can_separate = TRUE, # an unpenalized solution may be infinite
    has_many_responses = FALSE,
    is_classifier = FALSE,
    is_survival = FALSE,
    is_sum_over_rows = TRUE, # so a row can be scored by itself
    has_intercept = TRUE, # without one, the loss ignores a constant in the linear predictor
    is_over_classes = FALSE, # a linear predictor for each class, whose common part has no effect
    scores_both_classes = FALSE,
    log_probabilities = NULL, # of the classes, from the linear predictor and its thresholds
    row_errors = list(), # for the measures that it defines in its own way; see `row_errors()`
    label_classes = function(index, classes) replace(index, TRUE, classes[index]),
    joins_responses = function(is_asked) FALSE, # whether a column's coefficients form one group
    can_scale_responses = FALSE,
    response_count = function(y) 1L, # the number of linear predictors
    trials = function(y) NULL, # of each row, if `y` was given as a matrix of counts
    fold_classes = function(y) NULL, # what the folds share out evenly
    null_curvature = function(means) NULL, # of a row's loss at the means of y, if it is no GLM
    residuals = glm_residuals,
    ratio = NULL, # what exponentiated coefficients are
    assessed_weights = identity,
    when_constant = "`y` is constant"
  )
  utils::modifyList(defaults, families(settings)[[settings$family]] %||% list())
}

has_thresholds <- function(family) !is.null(family$log_probabilities)

# Whether the model absorbs a constant, so that centring the columns changes nothing.
is_centred <- function(settings) settings$intercept || !family_record(settings)$has_intercept

families <- function(settings = NULL) {
  list(
    gaussian = list(
      measures = c("mse", "mae"),
      scored_bound = Inf,
      largest_eta = Inf,
      plateau = plateau("explained"),
      stats_family = stats::gaussian,
      likelihood = normal_likelihood,
      can_separate = FALSE,
      glmnet_class = "elnet"
    ),
    binomial = c(
      classifier_record(),
      list(
        read_y = read_two_classes,
        inverse_link = function(eta) 1 / (1 + exp(-eta)),
        measures = c("deviance", "class", "auc", "mse", "mae"),
        row_deviance = class_deviance,
        scored_bound = -stats::qlogis(1e-5),
        scores_both_classes = TRUE,
        ratio = "odds ratios",
        stats_family = stats::binomial,
        likelihood = class_likelihood,
        glmnet_class = "lognet"
      )
    ),
    poisson = list(
      read_y = function(...) read_column(..., lower = 0),
      inverse_link = exp,
      row_deviance = function(y, mu) 2 * (y_log_ratio(y, mu + 1e-300) - (y - mu)),
      scored_bound = Inf,
      ratio = "rate ratios",
      plateau = plateau("explained", 10),
      stats_family = stats::poisson,
      likelihood = poisson_likelihood,
      glmnet_class = "fishnet"
    ),
    cox = list(
      loss = settings$cox_ties,
      read_y = read_survival,
      inverse_link = exp,
      measures = c("deviance", "C"),
      deviance_title = "Partial Likelihood Deviance",
      plateau = plateau("explained", 100, 0.99 / 0.999),
      is_survival = TRUE,
      is_sum_over_rows = FALSE,
      has_intercept = FALSE,
      fold_classes = function(y) y[, ncol(y)],
      null_curvature = function(means) means[length(means)],
      residuals = cox_residuals,
      ratio = "hazard ratios",
      assessed_weights = function(weights) weights / mean(weights),
      when_constant = "`y` has no events",
      likelihood = partial_likelihood,
      glmnet_class = "coxnet"
    ),
    multinomial = c(
      classifier_record(),
      list(
        read_y = read_classes,
        inverse_link = softmax,
        measures = c("deviance", "class", "mse", "mae"),
        row_deviance = class_deviance,
        scored_bound = -stats::qlogis(1e-5),
        has_many_responses = TRUE,
        is_over_classes = TRUE,
        ratio = "exponentiated, so the ratio of those of two classes is an odds ratio",
        joins_responses = identity,
        response_count = ncol,
        null_curvature = function(means) mean(means * (1 - means)),
        likelihood = class_likelihood,
        glmnet_class = "multnet"
      )
    ),
    mgaussian = list(
      loss = "gaussian",
      read_y = read_columns,
      measures = c("mse", "mae"),
      scored_bound = Inf,
      largest_eta = Inf,
      plateau = plateau("unexplained"),
      has_many_responses = TRUE,
      joins_responses = function(is_asked) TRUE,
      can_scale_responses = TRUE,
      response_count = ncol,
      likelihood = normal_likelihood,
      can_separate = FALSE,
      glmnet_class = "mrelnet"
    ),
    ordinal = ordinal_record(),
    huber = if (inherits(settings$family_object, "strong_huber")) {
      huber_record(settings$family_object)
    },
    glm = if (!is.null(settings$family_object)) family_object_record(settings$family_object)
  )
}

# Returns the `family` name, which is "glm" for a family object, and that `family_object`.
read_family <- function(family) {
  if (is.function(family)) {
    family <- blaming("`family`", family())
  }
  if (!is.list(family)) {
    # The default lists only glmnet's families.
    glmnets <- eval(formals(strongnet)$family)
    all <- if (length(family) > 1) glmnets else names(Filter(length, families()))
    name <- check_choice(family, "family", all)
    return(list(family = name, family_object = NULL))
  }
  if (inherits(family, "strong_huber")) {
    return(list(family = "huber", family_object = strong_huber(family$threshold)))
  }
  needed <- c("linkfun", "linkinv", "mu.eta", "variance", "dev.resids")
  absent <- needed[!vapply(needed, function(name) is.function(family[[name]]), NA)]
  if (length(absent)) {
    abort(
      "`family` must be the name of a family or a family object. This list lacks the ",
      "function(s) ",
      quoted(absent, "`"),
      ", which a family object has."
    )
  }
  list(family = "glm", family_object = family)
}

# The root mean square of each column of y about the null model.
response_spreads <- function(y, weights, intercept) {
  y <- as.matrix(y)
  if (intercept) {
    y <- y - rep(colSums(y * weights), each = nrow(y))
  }
  spreads <- sqrt(colSums(weights * y^2))
  is_huge <- anyNA(spreads) || any(spreads > 1e140)
  if (is_huge || (any(spreads < 1e-140) && any(y[, spreads < 1e-140] * weights != 0))) {
    abort("`y` is too large or too small for its squares to be represented. Rescale it.")
  }
  replace(spreads, spreads == 0, 1)
}

# glmnet fits a gaussian y at unit variance, which in effect divides the ridge by its spread.
scale_response <- function(spec, settings) {
  spec$ridge_scale <- 1
  if (spec$loss == "gaussian") {
    spreads <- response_spreads(spec$y - (spec$offset %||% 0), spec$weights, settings$intercept)
    if (!family_record(settings)$has_many_responses) {
      spec$ridge_scale <- 1 / spreads
    } else if (settings$standardize_response) {
      spec$y_scales <- spreads
      spec$y <- (spec$y - (spec$offset %||% 0)) / rep(spreads, each = nrow(spec$y))
      spec$offset <- NULL
    }
  }
  spec
}

# Whether the null model already fits y perfectly, or does so in the limit.
is_constant_response <- function(spec, settings) {
  family <- family_record(settings)
  y <- as.matrix(spec$y)
  used <- spec$weights > 0
  if (family$is_survival) {
    return(!any(y[used, ncol(y)] > 0))
  }
  offset <- if (spec$loss == "gaussian" && !is.null(spec$offset)) matrix(spec$offset, nrow(y))
  at <- function(rows) y[rows, , drop = FALSE] - as.vector(take_rows(offset, rows) %||% 0)
  used <- which(used)
  first <- as.vector(at(used[1]))
  varies <- function(rows) any(at(rows) != rep(first, each = length(rows)))
  # The first rows nearly always settle it.
  if (!is_centred(settings) || varies(utils::head(used, 200)) || varies(used)) {
    return(FALSE)
  }
  is_at_edge <- all(first == 0 | (first == 1 & family$is_classifier))
  is.null(spec$offset) || spec$loss == "gaussian" || is_at_edge
}

# The index of the likeliest class, as a rows-by-lambdas matrix. A tie goes to the first.
predicted_class <- function(eta, family) {
  if (dim(eta)[2] == 1) {
    return(1L + (by_response(family$inverse_link(eta))[[1]] > 0.5))
  }
  classes <- by_response(eta)
  best <- max.col(matrix(unlist(classes), ncol = length(classes)), ties.method = "first")
  matrix(best, dim(eta)[1], dim(eta)[3])
}

link_ratios <- list(logit = "odds ratios", log = "ratios of means", cloglog = "hazard ratios")

family_object_record <- function(family) {
  name <- c(family$family, "")[1]
  record <- list(
    label = paste0(name, " (", family$link, " link)"),
    loss = "glm",
    read_y = function(...) read_for_family_object(family, ...),
    inverse_link = function(eta) if (length(eta)) array(family$linkinv(c(eta)), dim(eta)) else eta,
    is_in_range = function(eta) !is.null(valid_mean(family, eta)),
    row_deviance = function(y, mu) suppressWarnings(family$dev.resids(rep(y, ncol(mu)), c(mu), 1)),
    deviance_title = "GLM Deviance",
    plateau = families()[[name]]$plateau %||% plateau("null"),
    stats_family = function() family,
    ratio = link_ratios[[c(family$link, "")[1]]],
    glmnet_class = "glmnetfit"
  )
  c(record, if (name %in% c("binomial", "quasibinomial")) classifier_record())
}
