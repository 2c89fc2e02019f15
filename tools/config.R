# Writes src/Makevars. The crates are always built optimized, and once.
#
# devtools::load_all() and document() set DEBUG. Then the build is kept for next time, and
# R/extendr-wrappers.R is written anew. A CARGO_TARGET_DIR of the user's own is kept too.

source("tools/find-rust.R")

requirements <- read.dcf("DESCRIPTION", fields = "SystemRequirements")[[1]]
least_version <- sub(".*rustc >= ([0-9.]+).*", "\\1", requirements)
target <- rust_target()
cargo <- find_rust_tool("cargo", least_version)
rustc <- find_rust_tool("rustc", least_version, target)
for_recipe <- function(path) gsub("$", "$$", shQuote(path, "sh"), fixed = TRUE)

is_development <- nzchar(Sys.getenv("DEBUG")) && file.exists(".Rbuildignore")
own_target <- Sys.getenv("CARGO_TARGET_DIR")
cargo_flags <- c(
  if (file.exists("src/rust/vendor.tar.xz")) "-j 2 --offline",
  if (!is.null(target)) paste0("--target=", target)
)

# Whether R's compiler makes a shared library with this flag, in the folder where it will be used.
can_link_with <- function(flag) {
  source <- tempfile(fileext = ".c")
  writeLines("void R_init_strongnet(void) {}", source)
  compiler <- system2(file.path(R.home("bin"), "R"), c("CMD", "config", "CC"), stdout = TRUE)
  arguments <- c("-shared -fPIC", flag, shQuote(source), "-o", shQuote(tempfile()))
  system(paste(c("cd src &&", compiler, arguments, ">/dev/null 2>&1"), collapse = " ")) == 0
}

# These export only the entry point, and drop the code that it cannot reach. CRAN forbids stripping,
# so the debugging information of Rust's standard library is compressed instead.
link_flags <- if (.Platform$OS.type == "windows") {
  "-Wl,--gc-sections"
} else if (startsWith(R.version$os, "darwin")) {
  Filter(can_link_with, c("-Wl,-exported_symbol,_R_init_strongnet", "-Wl,-dead_strip"))
} else {
  options <- c("version-script=strongnet.map", "gc-sections", "compress-debug-sections=zlib")
  Filter(can_link_with, paste0("-Wl,--", options))
}

placeholders <- c(
  "@LINK_FLAGS@" = paste(link_flags, collapse = " "),
  "@TARGET_DIR@" = if (nzchar(own_target)) own_target else "./rust/target",
  "@PROFILE_DIR@" = paste(c(target, "release"), collapse = "/"),
  "@CARGO@" = for_recipe(cargo),
  "@RUSTC@" = for_recipe(rustc),
  "@CARGO_FLAGS@" = paste(cargo_flags, collapse = " "),
  "@DOCUMENT@" = if (is_development) "true" else "false",
  "@CLEAN_TARGET@" = if (is_development || nzchar(own_target)) "" else "./rust/target"
)

makevars <- if (.Platform$OS.type == "windows") "src/Makevars.win" else "src/Makevars"
text <- readLines(paste0(makevars, ".in"))
for (name in names(placeholders)) {
  text <- gsub(name, placeholders[[name]], text, fixed = TRUE)
}
output <- file(makevars, open = "wb")
writeLines(text, output)
close(output)
