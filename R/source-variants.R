# What a fit knows of its variants, and how it finds them again in other files.

# A row for each genotype column of `x`, with its `column` number and `file`; or NULL.
variant_table <- function(x) {
  starts <- cumsum(part_widths(x)) - part_widths(x)
  tables <- Map(x$parts, starts, f = function(part, start) {
    if (!is.null(part$variants)) {
      table <- list2DF(lapply(part$variants, `[`, part$used))
      table$column <- start + seq_along(part$used)
      table$file <- rep(toString(c(part$path, part$stamp)), nrow(table))
      table
    }
  })
  do.call(rbind, tables)
}

# What a fit keeps of the variants that are ever active, to find them in other files.
describe_variants <- function(model, path) {
  x <- model$x
  columns <- ever_active(path$beta)
  variants <- variant_table(x[, columns])
  if (!is.null(variants)) {
    variants$column <- columns[variants$column]
    variants$is_repeated <- variants$id %in% x$names[duplicated(x$names)]
    files <- x$parts[!duplicated(lapply(x$parts, `[[`, "path"))]
    variants$is_repeated_in_files <- repeats_in_files(variants$id, files)
    variants$has_nonfounders <- rep(
      any(unlist(lapply(files, `[[`, "has_nonfounders"))),
      nrow(variants)
    )
    everyone <- new_source(x$parts, x$all_rows)
    means <- lapply(column_blocks(variants$column, x$all_rows), function(block) {
      engine_value(engine_means(engine_source(everyone[, block]), model$resources$threads))
    })
    variants$mean <- unlist(means)
  }
  variants
}

# Whether each of `ids` repeats in these `files`, even among the variants that are not used.
repeats_in_files <- function(ids, files) {
  found <- unlist(lapply(files, function(file) {
    file$variants$id[file$variants$id %in% ids & file$variants$position >= 0]
  }))
  ids %in% found[duplicated(found)]
}

find_variants <- function(fitted, offered) {
  in_place <- match(fitted$column, offered$column)
  fields <- c("id", "chromosome", "position", "counted", "other")
  if (identical(as.list(offered[in_place, fields]), as.list(fitted[fields]))) {
    return(in_place)
  }
  is_relevant <- offered$id %in% fitted$id
  offered <- offered[is_relevant, ]
  repeated <- c(".", fitted$id[fitted$is_repeated], offered$id[duplicated(offered$id)])
  key <- function(v, with_alleles = TRUE) {
    alleles <- lapply(v[c("counted", "other")], standard_allele)
    pair <- if (with_alleles) paste(do.call(pmin, alleles), do.call(pmax, alleles))
    place <- paste(v$id, standard_chromosome(v$chromosome), sprintf("%.0f", v$position), pair)
    ifelse(v$id %in% repeated, place, v$id)
  }
  found <- match(key(fitted), key(offered))
  # A variant with an unknown allele goes by its place, if it is alone there.
  places <- lapply(list(fitted, offered), key, with_alleles = FALSE)
  crowded <- unlist(lapply(places, function(place) place[duplicated(place)]))
  found[is.na(found)] <- match(places[[1]], places[[2]], incomparables = crowded)[is.na(found)]
  if (anyNA(found)) {
    absent <- key(fitted)[is.na(found)]
    abort("`newx` lacks the variant(s) ", quoted(absent, most = Inf), ".")
  }
  ambiguous <- intersect(key(fitted), key(offered)[duplicated(key(offered))])
  if (length(ambiguous)) {
    abort("`newx` has the variant(s) ", quoted(ambiguous), " more than once.")
  }
  which(is_relevant)[found]
}

# Names such as "snp1" recur in unrelated files. A variant keeps its chromosome from one genome
# build to the next, but not its position. PLINK writes 0 for either if it is unknown.
check_same_places <- function(fitted, offered, name) {
  codes <- lapply(list(fitted, offered), function(variants) {
    sub("^XY$", "X", standard_chromosome(variants$chromosome))
  })
  is_elsewhere <- codes[[1]] != codes[[2]] & codes[[1]] != "0" & codes[[2]] != "0"
  is_moved <- fitted$position != offered$position & fitted$position > 0 & offered$position > 0
  describe <- function(at) {
    place <- function(variants) sentence(variants$chromosome[at[1]], ":", variants$position[at[1]])
    paste0(quoted(fitted$id[at]), " (", place(offered), " in place of ", place(fitted), ")")
  }
  # A contig's name may be another spelling of a chromosome.
  is_standard <- lapply(codes, grepl, pattern = "^([0-9]+|X|Y|MT)$")
  others <- which(is_elsewhere & is_standard[[1]] & is_standard[[2]])
  if (length(others)) {
    abort(
      "`",
      name,
      "` has another chromosome than was fitted for ",
      describe(others),
      ", so the same names stand for other variants."
    )
  }
  if (any(is_elsewhere | is_moved)) {
    warn(
      "`",
      name,
      "` has another position than was fitted for ",
      describe(which(is_elsewhere | is_moved)),
      ". Check that these are the same variants, as they may be in another genome build."
    )
  }
}

standard_chromosome <- function(code) {
  code <- sub("^(CHR)?0?(.)", "\\2", toupper(code))
  aliases <- c(`23` = "X", `24` = "Y", `25` = "XY", PAR1 = "XY", PAR2 = "XY", `26` = "MT", M = "MT")
  ifelse(code %in% names(aliases), aliases[code], code)
}

# For an allele that it never saw, PLINK 1 writes "0" and PLINK 2 writes ".".
# Several ALT alleles are counted together, so their order does not matter.
standard_allele <- function(allele) {
  allele <- sub("^\\.$", "0", toupper(allele))
  several <- grep(",", allele, fixed = TRUE)
  sorted <- lapply(split_alleles(allele[several]), sort, method = "radix")
  replace(allele, several, vapply(sorted, paste, "", collapse = ","))
}

split_alleles <- function(alleles) strsplit(alleles, ",", fixed = TRUE)

has_alleles <- function(variants, counted, other) {
  agrees <- function(a, b) a == b | a == "0" | b == "0"
  agrees(standard_allele(variants$counted), standard_allele(counted)) &
    agrees(standard_allele(variants$other), standard_allele(other))
}

warn_if_strand_unknown <- function(fitted, offered) {
  is_doubtful <- toupper(paste(fitted$counted, fitted$other)) %in%
    c("A T", "T A", "C G", "G C") &
    offered$file != (fitted$file %||% "")
  if (any(is_doubtful)) {
    warn(
      "A strand flip cannot be detected from the alleles of an A/T or C/G variant. Check that ",
      "`newx` is on the fitted strand at ",
      quoted(fitted$id[is_doubtful]),
      "."
    )
  }
}

swapped_alleles <- function(fitted, offered) {
  is_same <- has_alleles(offered, fitted$counted, fitted$other)
  is_swapped <- !is_same & has_alleles(offered, fitted$other, fitted$counted)
  is_akin <- !is_same & !is_swapped & shares_an_alt(fitted, offered)
  if (!all(is_same | is_swapped | is_akin)) {
    abort(
      "`newx` has other alleles than were fitted at ",
      quoted(fitted$id[!is_same & !is_swapped & !is_akin]),
      "."
    )
  }
  if (any(is_akin)) {
    warn(
      "`newx` has more or fewer ALT alleles than were fitted at ",
      quoted(fitted$id[is_akin]),
      ". Every allele that is not REF is given the fitted effect."
    )
  }
  if (any(is_swapped)) {
    warn(
      "`newx` has the alleles swapped at ",
      quoted(fitted$id[is_swapped]),
      ". The genotypes were recoded to count the same allele as in the fit."
    )
  }
  is_swapped
}

# Whether the variants have the same REF allele, and an ALT allele in common.
shares_an_alt <- function(fitted, offered) {
  alts <- lapply(list(fitted, offered), function(each) split_alleles(toupper(each$counted)))
  toupper(fitted$other) == toupper(offered$other) &
    lengths(Map(intersect, alts[[1]], alts[[2]])) > 0
}
