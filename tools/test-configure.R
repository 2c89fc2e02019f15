# Tests the search for Rust and the Makevars that follows from it, with stand-ins for cargo and
# rustc. Run it from the package's folder, on a Unix.
library(testthat)
source("tools/find-rust.R")

# Programs that give this version, have only this target, and log any other call.
fake_rust <- function(folder = tempfile("it's $a folder"), version = "1.90.0", target = "none") {
  dir.create(file.path(folder, target), recursive = TRUE)
  for (tool in c("cargo", "rustc")) {
    script <- c(
      "#!/bin/sh",
      "case $1 in",
      paste("--version) echo", tool, version, ";;"),
      "--print) echo \"${0%/*}/$4\" ;;",
      "*) echo \"$RUSTC $*\" >\"${0%/*}/log\" ;;",
      "esac"
    )
    writeLines(script, file.path(folder, tool))
    Sys.chmod(file.path(folder, tool))
  }
  normalizePath(folder)
}

folder_found <- function(folders, target = NULL) {
  dirname(suppressMessages(find_rust_tool("rustc", "1.89.0", target, folders)))
}

test_that("Rust is found off a short PATH, wherever it was installed", {
  withr::local_envvar(PATH = tempfile(), HOME = NA, USERPROFILE = NA, CARGO_HOME = NA)
  expect_error(folder_found(rust_folders(NULL)), "not on the PATH.*rustup.rs")
  homebrew <- fake_rust()
  expect_equal(folder_found(rust_folders(homebrew)), homebrew)
  # Each of these takes precedence over those before it.
  places <- c(USERPROFILE = ".cargo/bin", HOME = ".cargo/bin", CARGO_HOME = "bin", PATH = ".")
  for (variable in names(places)) {
    root <- tempfile("a home")
    folder <- fake_rust(file.path(root, places[[variable]]))
    do.call(Sys.setenv, stats::setNames(list(root), variable))
    expect_equal(folder_found(rust_folders(homebrew)), folder)
  }
})

test_that("a Rust that will not do is passed over, or named with its remedy", {
  old <- fake_rust(version = "1.9.0")
  broken <- fake_rust(version = "; exit 1")
  for (version in c("1.89.0", "1.100.0-nightly")) {
    new <- fake_rust(version = version)
    expect_equal(folder_found(c(old, broken, new)), new)
  }
  expect_error(folder_found(fake_rust(version = "1.88.9")), "needs rustc 1.89.0.*version 1.88.9")
  expect_error(folder_found(c(old, broken)), "rustup update.*rustup default")
  target <- rust_target("mingw32", "aarch64")
  expect_error(folder_found(new, target), "rustup target add aarch64-pc-windows-gnullvm")
  able <- fake_rust(target = target)
  expect_equal(folder_found(c(new, able), target), able)
})

test_that("make calls the Rust that was found, and links what it builds, on each system", {
  systems <- list(
    c("unix", "linux-gnu", "aarch64"),
    c("unix", "darwin20", "aarch64", "aarch64-apple-darwin"),
    c("unix", "darwin17.0", "x86_64", "x86_64-apple-darwin"),
    c("windows", "mingw32", "x86_64", "x86_64-pc-windows-gnu"),
    c("windows", "mingw32", "aarch64", "aarch64-pc-windows-gnullvm")
  )
  for (system in systems) {
    target <- system[-(1:3)]
    rust <- fake_rust(target = c(target, "none")[1])
    file.copy(file.path(rust, c("cargo", "rustc")), file.path(rust, c("cargo.exe", "rustc.exe")))
    package <- withr::local_tempdir()
    files <- c("DESCRIPTION", "tools/config.R", "tools/find-rust.R", "src/strongnet.map")
    files <- c(files, Sys.glob("src/Makevars*.in"))
    lapply(file.path(package, c("src", "tools")), dir.create)
    file.copy(files, file.path(package, files))
    pretence <- list2env(list(
      .Platform = replace(.Platform, "OS.type", system[1]),
      R.version = list(os = system[2], arch = system[3]),
      source = function(file) sys.source(file, pretence)
    ))
    path <- paste(rust, Sys.getenv("PATH"), sep = ":")
    withr::with_envvar(c(PATH = path, CARGO_TARGET_DIR = NA, DEBUG = NA), {
      withr::with_dir(package, suppressMessages(pretence$source("tools/config.R")))
    })
    makevars <- if (system[1] == "windows") "Makevars.win" else "Makevars"
    flags <- c("-s -C", shQuote(file.path(package, "src")), "-f", makevars, "-f - libraries")
    rule <- "libraries: rust_library; @echo $(PKG_LIBS)"
    libraries <- system2("make", flags, stdout = TRUE, input = rule)
    built <- paste(c("-L./rust/target", target, "release -lstrongnet"), collapse = "/")
    expect_match(libraries, built, fixed = TRUE)
    if (system[2] == "linux-gnu") {
      expect_match(libraries, "--version-script=strongnet.map -Wl,--gc-sections", fixed = TRUE)
    }
    call <- readLines(file.path(rust, "log"))
    expect_true(startsWith(call, file.path(rust, "rustc")))
    expect_equal(regmatches(call, regexpr("(?<=--target=)\\S+", call, perl = TRUE)), target)
  }
})

test_that("every file states the same least version of Rust", {
  least <- sub(
    ".*rustc >= ([0-9]+\\.[0-9]+).*",
    "\\1",
    read.dcf("DESCRIPTION", "SystemRequirements")
  )
  for (file in c(
    "src/rust/Cargo.toml",
    "src/rust/core/Cargo.toml",
    ".github/workflows/check.yaml"
  )) {
    expect_match(readLines(file), paste0("rust(-version =|:) \"", least, "\""), all = FALSE)
  }
})
