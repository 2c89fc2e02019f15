/// A failure that leaves no result. A path that merely ends early is a `StopReason`.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("interrupted")]
    Interrupted,
    /// Indices are zero-based; the message counts from one.
    #[error("`x` has {} at row {}, column {}.", describe(*value), row + 1, column + 1)]
    NonFinite { row: usize, column: usize, value: f64 },
    #[error("Column {} of `x` is too large or too small for its squares to be represented. Rescale it.", .0 + 1)]
    OutOfRange(usize),
    #[error("`x` is not a valid sparse matrix: {0}.")]
    MalformedSparse(&'static str),
    #[error("Out of memory: cannot allocate {:.1} MB more.", *.0 as f64 / 1e6)]
    OutOfMemory(usize),
    #[error("The fit cannot start, because the deviance of the null model is not finite. Check that `y` and `offset` suit `family`.")]
    InvalidStart,
    #[error("The fit cannot continue, because the second derivative of the loss is not finite. Check for extreme values in `x`, `y` and `offset`.")]
    NoCurvature,
    #[error("The path has over 2^31 nonzero coefficients. Use fewer values of `lambda`.")]
    PathTooLarge,
    #[error("`memory` allows fewer than {0} bytes, which is too few to start. Raise `memory`.")]
    TooLittleMemory(usize),
    #[error("The `checkpoint` file is damaged. To start afresh, remove it.")]
    DamagedCheckpoint,
    #[error("The `checkpoint` file was made with other data, other arguments or another family, as its solutions are not those of this fit. To start afresh, remove it or give `checkpoint` another name.")]
    ForeignCheckpoint,
    #[error("Cannot read {}: {}.", .0.display(), .1)]
    Unreadable(std::path::PathBuf, String),
    /// Raised by the host, such as a user's family function.
    #[error("{0}")]
    Host(String),
}

pub type Result<T> = std::result::Result<T, Error>;

fn describe(value: f64) -> &'static str {
    if value.is_nan() {
        "a missing value (NA or NaN)"
    } else {
        "an infinite value"
    }
}

/// `vec![value; len]` for sizes that may not fit: failure is an error, not an abort.
pub fn try_filled<T: Clone>(value: T, len: usize) -> Result<Vec<T>> {
    let mut out = Vec::new();
    try_reserve(&mut out, len)?;
    out.resize(len, value);
    Ok(out)
}

pub fn try_reserve<T>(vector: &mut Vec<T>, extra: usize) -> Result<()> {
    vector
        .try_reserve_exact(extra)
        .map_err(|_| Error::OutOfMemory(extra.saturating_mul(size_of::<T>())))
}

pub fn try_matrix(rows: usize, columns: usize) -> Result<faer::Mat<f64>> {
    let mut out = faer::Mat::new();
    out.try_reserve(rows, columns)
        .map_err(|_| Error::OutOfMemory(rows.saturating_mul(columns).saturating_mul(8)))?;
    out.resize_with(rows, columns, |_, _| 0.0);
    Ok(out)
}
