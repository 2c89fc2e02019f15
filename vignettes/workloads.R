# The workloads of the scripts in tools/bench, in words, for the performance vignette.

with_times_sign <- function(text) gsub(" x ", " \u00d7 ", text, fixed = TRUE)

read_rows <- function(text) {
  rows <- utils::read.table(text = text, sep = "|", header = TRUE, quote = "", strip.white = TRUE)
  list2DF(lapply(rows, with_times_sign))
}

real_sets <- merge(
  sort = FALSE,
  read_rows(
    "set | data | size | family | outcome
    riboflavin | Bacterial gene expression | 71 x 4,088 | gaussian | Vitamin yield
    prostate | Prostate gene expression | 102 x 12,600 | binomial | Tumour or normal tissue
    sarcoma | Sarcoma gene expression | 86 x 22,283 | multinomial | Types with 15 cases or more
    dorothea | Features of molecules | 800 x 88,119 sparse | binomial | Activity as a drug
    news20 | Words in news posts | 15,935 x 62,061 sparse | binomial | The first ten groups of 20
    restaurants | Word pairs in reviews | 6,166 x 2,640 sparse | gaussian | A restaurant's rating
    hockey | Hockey players on the ice | 69,449 x 2,776 sparse | binomial | Which team scored
    mice | Mouse genotypes | 1,814 x 10,346 | gaussian | Body mass index
    wheat | Wheat genotypes | 599 x 1,279 | mgaussian | Yield in four environments
    soil | Soil spectra | 732 x 700 | gaussian | Carbon content
    ames | Features of houses | 2,930 x 274 | gaussian | Log sale price
    car_claims | Car insurance policies | 67,856 x 93 sparse | poisson | Claims, given exposure
    digits | Images of handwriting | 7,291 x 256 | multinomial | Which digit was written
    loans | Features of loans | 9,857 x 114 | binomial | Whether a loan went bad
    meats | Meat spectra | 215 x 100 | mgaussian | Water, fat and protein
    flchain | Blood tests | 6,521 x 48 | cox | Survival
    spam | Words in email | 4,601 x 57 | binomial | Whether it is spam"
  ),
  read_rows(
    "set | source
    riboflavin | DSM; B&uuml;hlmann, Kalisch and Meier (hdi)
    prostate | Singh and others (datamicroarray)
    sarcoma | Nakayama and others (datamicroarray)
    dorothea | DuPont, for the NIPS 2003 challenge
    news20 | Lang's 20 Newsgroups
    restaurants | Taddy (textir)
    hockey | Gramacy, Jensen and Taddy (gamlr)
    mice | Valdar and others (BGLR)
    wheat | CIMMYT (BGLR)
    soil | Fernandez Pierna and Dardenne (prospectr)
    ames | De Cock (modeldata)
    car_claims | de Jong and Heller (insuranceData)
    digits | AT&T; Le Cun and others (ElemStatLearn)
    loans | Lending Club (modeldata)
    meats | Tecator (modeldata)
    flchain | Dispenzieri and others (survival)
    spam | Hopkins, Reeber, Forman and Suermondt (kernlab)"
  )
)

real_kinds <- list(
  "Many more columns than rows" = c("riboflavin", "prostate", "sarcoma", "dorothea", "mice"),
  "Many rows, with classes, counts or survival" = c(
    "car_claims",
    "digits",
    "loans",
    "flchain",
    "spam"
  ),
  "Spectra or dummies, with a numeric outcome" = c("soil", "ames"),
  "Several numeric outcomes" = c("wheat", "meats"),
  "Sparse, with thousands of variables in the model" = c("news20", "restaurants", "hockey")
)

real_tasks <- c(
  real = "Lasso",
  half = "Elastic net, alpha 0.5",
  ridge = "Ridge",
  grouped = "Group lasso",
  factors = "Group lasso on factors",
  cv_ridge = "Ten-fold CV of ridge",
  relaxed_real = "Relaxed ten-fold CV"
)

other_workloads <- read_rows(
  "name | task | data
  table1_rho0 | Lasso | 200 x 100,000, uncorrelated
  table1_rho25 | Lasso | 200 x 100,000, correlation 0.25
  table1_rho50 | Lasso | 200 x 100,000, correlation 0.5
  table1_rho75 | Lasso | 200 x 100,000, correlation 0.75
  table1_sparse | Lasso | 500 x 50,000 sparse, 0.1% ones
  table2_alpha50 | Elastic net, alpha 0.5 | 200 x 100,000, correlation 0.5
  table2_alpha10 | Elastic net, alpha 0.1 | 200 x 100,000, correlation 0.5
  table2_alpha01 | Elastic net, alpha 0.01 | 200 x 100,000, correlation 0.5
  table3_rho0 | Logistic lasso | 800 x 50,000 sparse, 0.1% ones
  wide_binomial | Logistic lasso | 500 x 50,000, correlation 0.3
  wide_poisson | Poisson lasso | 500 x 20,000, neighbours correlated at 0.5
  wide_cox | Cox lasso | 400 x 20,000, neighbours correlated at 0.5
  square_gaussian | Lasso | 2,000 x 2,000, neighbours correlated at 0.9
  tall_gaussian | Lasso | 100,000 x 300, correlation 0.5
  tall_binomial | Logistic lasso | 50,000 x 200, correlation 0.5
  newsgroups_binomial | Logistic lasso | Phrases in news posts (Lang), 11,314 x 768,358 sparse
  leukemia_binomial | Logistic lasso | Leukaemia gene expression (ALL), 128 x 12,625
  snp_binomial | Logistic lasso | Genotypes (snpStats), 1,000 x 28,501
  spam_binomial | Logistic lasso | Spam email (kernlab), 4,601 x 57
  dna_multinomial | Multinomial lasso | DNA splice sites (mlbench), 3,186 x 180
  group_gaussian | Group lasso | 500 x 50,000 in groups of ten, correlation 0.3
  graph_noise | Graphical lasso | 100 x 300, pure noise
  graph_stocks | Graphical lasso | Daily returns of 452 stocks (huge)
  graph_sparse | Graphical lasso | 5,000 variables, with about ten edges each
  mcp_table1_rho50 | MCP | 200 x 100,000, correlation 0.5
  mcp_prostate | Logistic MCP | Prostate gene expression
  mcp_riboflavin | MCP | Bacterial gene expression
  scad_riboflavin | SCAD | Bacterial gene expression
  mcp_tall | MCP | 5,000 x 200
  group_mcp | Group MCP | 500 x 2,000
  sparse_group_wide | Sparse-group lasso | 200 x 10,000
  sparse_group_riboflavin | Sparse-group lasso | Bacterial gene expression
  sparse_group_prostate | Logistic sparse-group lasso | Prostate gene expression
  tweedie_tall | Tweedie lasso | 20,000 x 50
  tweedie_wide | Tweedie lasso | 300 x 3,000
  negative_binomial_tall | Negative binomial lasso | 20,000 x 50
  negative_binomial_wide | Negative binomial lasso | 300 x 3,000
  table1 | Lasso | Doubles, 200 x 100,000
  doubles | Lasso | Doubles, 1,000 x 520,000
  genotypes | Lasso | Genotypes, 5,000 x 1,000,000
  genotypes_short | The same, with `dfmax = 500` | Genotypes, 5,000 x 1,000,000
  genotypes_short_cv | The same, with ten folds | Genotypes, 5,000 x 1,000,000
  cohort_gaussian | Lasso | Cohort, 50,000 x 200,000
  cohort_binomial | Logistic lasso | Cohort, 50,000 x 200,000"
)

# A row for each name. One that is not described above keeps its name as its description.
describe_workloads <- function(names) {
  do.call(rbind, lapply(names, describe_workload))
}

describe_workload <- function(name) {
  set <- real_sets[endsWith(name, paste0("_", real_sets$set)), ]
  task <- unname(real_tasks[sub(paste0("_", set$set[1], "$"), "", name)])
  if (nrow(set) == 1 && !is.na(task)) {
    full <- paste0(set$data, ", ", set$size)
    return(data.frame(task, set[c("data", "size", "family")], full, is_real_set = TRUE))
  }
  row <- other_workloads[match(sub("^cv_", "", name), other_workloads$name), ]
  if (is.na(row$name)) {
    row[c("task", "data")] <- list("Other", name)
  }
  task <- if (startsWith(name, "cv_")) paste0(row$task, ", ten-fold CV") else row$task
  data.frame(task, data = row$data, size = "", family = "", full = row$data, is_real_set = FALSE)
}
