# A contest has `data`, and functions of it that run the `peer`, run our `own` fit, and give the
# worst `kkt` violation of either result. strongnet is given the peer's lambdas.

contest_names <- function() {
  c(
    paste0("half_", c("restaurants", "news20", "wheat", "car_claims", "mice")),
    paste0("ridge_", c("riboflavin", "dorothea", "restaurants", "mice", "car_claims")),
    "grouped_mice",
    paste0("factors_", c("ames", "car_claims")),
    paste0("cv_ridge_", c("riboflavin", "restaurants", "car_claims")),
    paste0("relaxed_real_", c("riboflavin", "ames")),
    names(workloads),
    paste0("cv_", c("table1_rho50", "tall_gaussian", "wide_binomial")),
    paste0("graph_", c("noise", "stocks", "sparse"))
  )
}

make_contest <- function(name) {
  kind <- sub("_.*", "", name)
  rest <- sub("^[^_]*_", "", name)
  switch(
    kind,
    cv = cv_contest(workload(rest)),
    relaxed = cv_contest(workload(rest), relax = TRUE),
    graph = (if (rest == "sparse") large_graph_contest else graph_contest)(graph_workload(rest)),
    group = check_against_adelie(group_contest(workload(name))),
    grouped = group_contest(workload(name)),
    factors = own_lasso_contest(workload(paste0("grouped_", rest))),
    path_contest(workload(name))
  )
}

path_contest <- function(data) {
  loadNamespace("glmnet")
  list(
    data = data,
    peer_name = "glmnet",
    peer = function(d) glmnet::glmnet(d$x, d$y, d$family, offset = d$offset, alpha = d$alpha),
    own = function(d, threads) {
      strongnet::strongnet(
        d$x,
        d$y,
        d$family,
        offset = d$offset,
        alpha = d$alpha,
        lambda = d$lambda,
        group = d$group,
        threads = threads
      )
    },
    kkt = function(d, fit) {
      offset <- if (is.null(d$offset)) 0 else d$offset
      max(plain_kkt(fit, d$x, d$y, d$family, d$alpha, offset = offset, group = d$group))
    }
  )
}

# What it costs to group the levels of each factor. Both paths choose their own lambdas.
own_lasso_contest <- function(data) {
  path <- path_contest(data)
  without <- function(d, fields) d[setdiff(names(d), fields)]
  list(
    data = data,
    peer_name = "own lasso",
    peer = function(d) path$own(without(d, c("group", "lambda")), 2),
    own = function(d, threads) path$own(without(d, "lambda"), threads),
    kkt = function(d, fit) {
      path$kkt(if (is.null(fit$settings$group)) without(d, "group") else d, fit)
    }
  )
}

# Here both choose their own lambdas, as each fold must.
cv_contest <- function(data, relax = FALSE) {
  data$foldid <- sample(rep_len(1:10, nrow(data$x)))
  data$relax <- relax
  path <- path_contest(data)
  list(
    data = data,
    peer_name = "cv.glmnet",
    peer = function(d) {
      glmnet::cv.glmnet(
        d$x,
        d$y,
        family = d$family,
        offset = d$offset,
        alpha = d$alpha,
        foldid = d$foldid,
        relax = d$relax
      )
    },
    own = function(d, threads) {
      strongnet::cv.strongnet(
        d$x,
        d$y,
        family = d$family,
        offset = d$offset,
        alpha = d$alpha,
        foldid = d$foldid,
        relax = d$relax,
        threads = threads
      )
    },
    kkt = function(d, cv) path$kkt(d, cv$glmnet.fit)
  )
}

# huge penalizes the diagonal, so its answer is checked against that problem.
graph_contest <- function(data) {
  loadNamespace("huge")
  list(
    data = data,
    peer_name = "huge",
    peer = function(d) huge::huge(d$S, lambda = d$lambda, method = "glasso", verbose = FALSE),
    own = function(d, threads) {
      strongnet::strong_glasso(S = d$S, lambda = d$lambda, threads = threads)
    },
    kkt = function(d, fit) {
      # R's own inverse of a large matrix would take far longer than the fits.
      columns <- if (nrow(d$S) > 1000) seq(1, nrow(d$S), by = 20) else TRUE
      is_huge <- inherits(fit, "huge")
      precision <- lapply(if (is_huge) fit$icov else fit$precision, Matrix::Matrix, sparse = TRUE)
      weights <- if (is_huge) 1 else 1 - diag(nrow(d$S))
      max(plain_graph_kkt(precision, fit$lambda, d$S, weights, columns))
    }
  )
}

# huge takes many minutes on 5,000 variables. glassoFast is started warm from the lambda before.
large_graph_contest <- function(data) {
  if (!requireNamespace("glassoFast", quietly = TRUE)) {
    unavailable("it needs the glassoFast package.")
  }
  peer <- function(d) {
    fit <- NULL
    precision <- lapply(d$lambda, function(lambda) {
      fit <<- glassoFast::glassoFast(
        d$S,
        `diag<-`(array(lambda, dim(d$S)), 0),
        start = if (is.null(fit)) "cold" else "warm",
        w.init = fit$w,
        wi.init = fit$wi
      )
      fit$wi
    })
    list(precision = precision, lambda = d$lambda)
  }
  modifyList(graph_contest(data), list(peer = peer, peer_name = "glassoFast"))
}

# adelie runs in Python, which reports its own time, apart from moving the data.
run_adelie <- function(d, tolerance = 1e-7) {
  folder <- tempfile()
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  means <- colMeans(d$x)
  spreads <- sqrt(colMeans(d$x^2) - means^2)
  writeBin(as.vector(scale(d$x, means, spreads)), file.path(folder, "x"))
  writeBin(d$y, file.path(folder, "y"))
  writeBin(as.double(which(!duplicated(d$group)) - 1), file.path(folder, "starts"))
  python <- Sys.getenv("STRONGNET_PYTHON", "python3")
  if (system2(python, c("tools/bench/run_adelie.py", folder, tolerance)) != 0) {
    unavailable("STRONGNET_PYTHON must name a Python that has adelie.")
  }
  read <- function(name) readBin(file.path(folder, name), 0, file.size(file.path(folder, name)) / 8)
  beta <- matrix(read("beta"), ncol(d$x)) / spreads
  list(
    a0 = read("a0") - drop(means %*% beta),
    beta = beta,
    lambda = read("lambda"),
    seconds = read("cost")
  )
}

group_contest <- function(data) {
  modifyList(path_contest(data), list(peer = run_adelie, peer_name = "adelie"))
}

check_against_adelie <- function(contest) {
  data <- contest$data
  tight <- run_adelie(data, 1e-13)
  own <- contest$own(c(data, tight["lambda"]), 2)
  gap <- max(abs(predict(own, data$x) - t(tight$a0 + t(data$x %*% tight$beta)))) / sd(data$y)
  message("Fitted values differ from adelie's at tol 1e-13 by at most ", signif(gap, 2), " sd(y)")
  stopifnot(gap < 1e-3)
  contest
}
