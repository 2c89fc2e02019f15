//! Reads ranges of bytes from a file.

use crate::error::try_reserve;
use crate::{Error, Result};
use std::fmt::Display;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

pub fn unreadable(path: &Path, cause: impl Display) -> Error {
    Error::Unreadable(path.into(), cause.to_string())
}

/// Cuts `indices` into runs of consecutive ones.
pub fn runs(indices: &[usize]) -> impl Iterator<Item = Range<usize>> + '_ {
    indices.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len())
}

/// An open file, whose errors name it.
pub struct RangeReader<'a> {
    path: &'a Path,
    file: File,
}

impl<'a> RangeReader<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        Ok(Self { path, file: File::open(path).map_err(|error| unreadable(path, error))? })
    }

    /// Reads `range` into the start of `buffer`, which grows if it must.
    pub fn read<'b>(&mut self, range: Range<u64>, buffer: &'b mut Vec<u8>) -> Result<&'b [u8]> {
        let len = (range.end - range.start) as usize;
        try_reserve(buffer, len.saturating_sub(buffer.len()))?;
        buffer.resize(len.max(buffer.len()), 0);
        let sought = self.file.seek(SeekFrom::Start(range.start));
        let outcome = sought.and_then(|_| self.file.read_exact(&mut buffer[..len]));
        outcome.map_err(|error| unreadable(self.path, error))?;
        Ok(&buffer[..len])
    }
}

/// Asks the system to read these bytes ahead. That is only a hint, so a failure is ignored.
/// The mapping is never read.
#[cfg(unix)]
pub fn will_need(path: &Path, ranges: impl Iterator<Item = Range<u64>>) {
    // Linux ignores the end of a longer request.
    const MOST_BYTES: usize = 1 << 19;
    let Ok(file) = File::open(path) else { return };
    // A scattered choice of columns is not worth a request for each.
    for range in ranges.filter(|range| range.end - range.start >= MOST_BYTES as u64 / 8) {
        let len = (range.end - range.start) as usize;
        let Ok(map) =
            memmap2::MmapOptions::new().offset(range.start).len(len).map_raw_read_only(&file)
        else {
            return;
        };
        for start in (0..len).step_by(MOST_BYTES) {
            let _ = map.advise_range(memmap2::Advice::WillNeed, start, MOST_BYTES.min(len - start));
        }
    }
}

#[cfg(not(unix))]
pub fn will_need(_: &Path, _: impl Iterator<Item = Range<u64>>) {}
