# Recomputes the results that the paper's two vignettes store, by running their own code.
#
#   NEWSGROUPS_RDS=newsgroups.rds Rscript tools/reproduce.R [chunk ...]
#
# Run it from the top of the repository, with strongnet installed and the machine otherwise idle.
# The chunk `sweeps` only counts, so it need not be run again on another machine.

source("tools/bench/measure.R")
options(strongnet.recompute = list(chunks = commandArgs(TRUE), machine = describe_machine()))
if (nzchar(Sys.getenv("NEWSGROUPS_RDS"))) {
  Sys.setenv(NEWSGROUPS_RDS = normalizePath(Sys.getenv("NEWSGROUPS_RDS")))
}
for (name in c("paper-tables", "paper-figures")) {
  rmarkdown::render(
    file.path("vignettes", paste0(name, ".Rmd")),
    output_dir = tempdir(),
    intermediates_dir = tempdir(),
    envir = new.env(),
    quiet = TRUE
  )
}
