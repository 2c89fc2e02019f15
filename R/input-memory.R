# What it takes to encode a data frame or a formula. Each figure is a little under the measured one.

check_encoding_memory <- function(layout, rows, sparse, name, copies) {
  widths <- term_widths(layout)
  if ((rows + 50) * sum(widths) < 5e5) {
    return(invisible())
  }
  is_formula <- !is.null(layout$expressions)
  # Only a fitted formula has `data_names`.
  is_replay <- !is.null(layout$data_names)
  name <- name %||%
    if (is_replay) {
      "newx"
    } else if (is_formula) {
      "data"
    } else {
      "x"
    }
  widest <- which.max(widths)
  advice <- if (is_replay || name %in% c("newx", "newdata")) {
    "Pass fewer rows at a time."
  } else if (name == "train" && !sparse && sum(term_entries(layout)) < sum(widths) / 5) {
    "Use `sparse = TRUE`."
  } else if (widths[widest] > 1) {
    sentence(
      "Use fewer rows, interactions or factor levels. The widest term is `",
      term_names(layout)[widest],
      "`, with ",
      widths[widest],
      " columns."
    )
  } else {
    "Use fewer rows or terms, or fit from disk with `file_matrix()`."
  }
  check_memory(
    encoding_need(layout, rows, sparse, copies, is_formula && !is_replay),
    sentence(
      if (is_formula) "The formula expands `" else "Encoding expands `",
      name,
      "` to ",
      rows,
      " rows and ",
      sum(widths),
      " columns, which"
    ),
    advice
  )
}

# `will_fit` says that the names of the columns are new, and that the engine is called next.
encoding_need <- function(layout, rows, sparse, copies, will_fit) {
  widths <- term_widths(layout)
  entries <- rows * term_entries(layout)
  is_product <- lengths(layout$terms) > 1
  # A plain numeric column is used where it lies. Any other block has a value and an index.
  blocks <- 12 * sum(entries[is_product | widths > 1])
  if (sparse) {
    # Entries that are 0 are dropped in the end, but all pass through the triplet form.
    kept <- 4 * sum(widths)
    peak <- blocks + 44 * sum(entries)
  } else {
    kept <- 8 * rows * sum(widths)
    peak <- max(kept + blocks + 8 * max(entries[is_product | widths > 1], 0), copies * kept)
  }
  products <- sum(widths[is_product])
  # A name is a pointer and a new string, whose 56-byte header is not on the vector heap.
  strings <- if (will_fit) products * 16 else 0
  headers <- if (will_fit) products * 56 else 0
  heap <- peak + 24 * products + strings
  held <- kept + 8 * products + strings + headers
  # The fit has several more vectors with an entry for each column.
  solving <- if (will_fit) held + 60 * sum(widths) + engine_reserve(max(rows, sum(widths))) else 0
  memory_need(heap, heap + headers, max(heap + headers, solving))
}
