#' How arguments are matched to rows and columns
#'
#' In [strongnet()] and the functions built on it, rows are matched by position unless you ask
#' otherwise, and columns are matched by name whenever you give names.
#'
#' # Rows
#'
#' An argument with one entry for each row, such as `y`, `weights` or `foldid`, goes by position, as
#' in glmnet. If its names are exactly those of the rows in another order, you get a warning of
#' class `"strongnet_row_order"`; remove the names with `unname()` if the order is intended. The
#' names of the rows come from `x` (or `data`), or else from `y`.
#'
#' Such an argument is matched by name in three cases: if it has more entries than there are rows,
#' if the rows are the samples of a genotype file, or after `strongnet.control(match.rows = TRUE)`.
#' A message then tells you when rows are reordered, and entries for rows that are not in `x` are
#' left out. It is an error if only some of the names match, or if a name repeats and the order
#' differs. Names that identify nothing still go by position: labels that repeat, plain row numbers,
#' names of which none match, and the shifted names of a lagged series. You get a warning where that
#' is doubtful.
#'
#' If a script relies on rows being lined up by name, start it with
#' `strongnet.control(match.rows = TRUE)`. A fit remembers how its rows were matched, and matches
#' them in the same way when it is given its data again.
#'
#' # Columns
#'
#' An argument with named entries for the columns, terms or classes is always matched by name.
#' `penalty.factor` and the limits may name only some columns, terms or groups, and the others keep
#' their defaults. If none of the names match, the entries go by position, with a warning.
#'
#' @examples
#' # Keep `wt` in the model, and let `hp` have only a negative effect
#' fit <- strongnet(mpg ~ ., data = mtcars, penalty.factor = c(wt = 0), upper.limits = c(hp = 0))
#' summary(fit, s = 1)
#' @name strongnet-names
NULL
