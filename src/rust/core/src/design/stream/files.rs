//! Files and in-memory parts side by side, read a block of columns at a time.
//!
//! Files are read, not mapped, so one that shrinks during a fit gives an error and not a crash.

use super::disk::{runs, will_need, RangeReader};
use super::encoding::{Encoding, Missing};
use super::pgen::Pgen;
use crate::design::{Matrix, Predictor};
use crate::runtime::Runtime;
use crate::Result;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

/// A file that holds a matrix column by column, after a header.
pub struct StoredMatrix {
    pub path: PathBuf,
    pub encoding: Encoding,
    pub header_bytes: u64,
    pub stored_rows: usize,
    /// The first of the rows that are used.
    pub first_row: usize,
}

impl StoredMatrix {
    /// Where these columns are in the file.
    fn bytes_of(&self, columns: Range<usize>) -> Range<u64> {
        let stride = self.encoding.bytes(self.stored_rows) as u64;
        let offset = |column: usize| self.header_bytes + column as u64 * stride;
        offset(columns.start)..offset(columns.end)
    }

    /// Visits each column in turn. Adjacent ones are fetched by one read into `bytes`.
    fn for_each(
        &self,
        columns: &[usize],
        bytes: &mut Vec<u8>,
        mut visit: impl FnMut(&[u8]),
    ) -> Result<()> {
        let mut file = RangeReader::open(&self.path)?;
        for run in runs(columns) {
            let stored = file.read(self.bytes_of(run), bytes)?;
            stored.chunks(self.encoding.bytes(self.stored_rows)).for_each(&mut visit);
        }
        Ok(())
    }
}

pub enum PartStorage<'a> {
    File(StoredMatrix),
    /// Parts of one file share its index.
    Pgen(Arc<Pgen>),
    Memory(Box<dyn Matrix + 'a>),
}

pub struct FilePart<'a> {
    pub storage: PartStorage<'a>,
    /// The stored columns that are used, counting from 1.
    pub columns: &'a [i32],
}

pub struct Files<'a> {
    parts: Vec<FilePart<'a>>,
    /// The first column of each part, and then the total.
    starts: Vec<usize>,
    pub(super) all_rows: usize,
    /// The rows that are used, counting from 1, or `None` for all.
    pub(super) chosen_rows: Option<&'a [i32]>,
    /// The bytes that a fit's working storage may take.
    pub(super) memory: usize,
}

impl<'a> Files<'a> {
    pub fn new(
        parts: Vec<FilePart<'a>>,
        all_rows: usize,
        chosen_rows: Option<&'a [i32]>,
        memory: usize,
    ) -> Self {
        let mut starts = vec![0];
        parts.iter().for_each(|part| starts.push(starts[starts.len() - 1] + part.columns.len()));
        Self { parts, starts, all_rows, chosen_rows, memory }
    }

    pub fn rows(&self) -> usize {
        self.chosen_rows.map_or(self.all_rows, <[i32]>::len)
    }

    pub fn columns(&self) -> usize {
        self.starts[self.parts.len()]
    }

    /// The columns in a block that stays in cache, yet gives a matrix product enough to do.
    pub(super) fn block_width(&self) -> usize {
        (40_000 / self.all_rows.max(self.rows()).max(1)).clamp(24, 512)
    }

    /// Writes these columns, one after another.
    pub fn read_columns(
        &self,
        runtime: &Runtime,
        columns: &[u32],
        missing: Missing,
        out: &mut [f64],
    ) -> Result<()> {
        let width = self.block_width();
        let work = out.len() * 4;
        let blocks = columns.chunks(width).zip(out.chunks_mut((width * self.rows()).max(1)));
        let results = runtime.map(work, blocks, |(columns, out)| {
            self.read(columns, missing, &mut Vec::new(), out)
        })?;
        results.into_iter().collect()
    }

    /// The part that holds a column, and its index in that part's storage.
    fn locate(&self, column: u32) -> (usize, usize) {
        let part = self.starts.partition_point(|&start| start <= column as usize) - 1;
        (part, self.parts[part].columns[column as usize - self.starts[part]] as usize - 1)
    }

    /// Whether a column is all hard calls.
    pub(super) fn is_calls(&self, column: u32) -> bool {
        let (part, index) = self.locate(column);
        match &self.parts[part].storage {
            PartStorage::File(stored) => stored.encoding == Encoding::Genotype,
            PartStorage::Pgen(pgen) => !pgen.has_dosages(index),
            PartStorage::Memory(_) => false,
        }
    }

    /// These columns in runs that share a part: its storage, and their indices there.
    fn by_part(&self, columns: &[u32]) -> Vec<(&PartStorage<'a>, Vec<usize>)> {
        let places: Vec<(usize, usize)> = columns.iter().map(|&j| self.locate(j)).collect();
        let runs = places.chunk_by(|a, b| a.0 == b.0);
        runs.map(|run| (&self.parts[run[0].0].storage, run.iter().map(|place| place.1).collect()))
            .collect()
    }

    /// Asks the system to start reading these columns, so that the disk works while others are used.
    pub(super) fn read_ahead(&self, columns: &[u32]) {
        for (storage, indices) in self.by_part(columns) {
            let runs = runs(&indices);
            match storage {
                PartStorage::File(stored) => {
                    will_need(&stored.path, runs.map(|run| stored.bytes_of(run)))
                }
                PartStorage::Pgen(pgen) => {
                    will_need(pgen.path(), runs.map(|run| pgen.bytes_of(run)))
                }
                PartStorage::Memory(_) => {}
            }
        }
    }

    /// Visits each of these columns of hard calls, as the 2-bit codes of a .bed.
    pub(super) fn visit_calls(&self, columns: &[u32], mut visit: impl FnMut(&[u8])) -> Result<()> {
        let bytes = &mut Vec::new();
        self.by_part(columns).into_iter().try_for_each(|(storage, indices)| match storage {
            PartStorage::File(stored) => stored.for_each(&indices, bytes, &mut visit),
            PartStorage::Pgen(pgen) => {
                pgen.for_each(&indices, bytes, |variant| visit(variant.codes()))
            }
            PartStorage::Memory(_) => unreachable!("a matrix in memory has no calls"),
        })
    }

    pub(super) fn read(
        &self,
        columns: &[u32],
        missing: Missing,
        bytes: &mut Vec<u8>,
        out: &mut [f64],
    ) -> Result<()> {
        let mut outs = out.chunks_mut(self.rows());
        let mut whole = vec![0.0; self.chosen_rows.map_or(0, |_| self.all_rows)];
        let mut emit = |write: &dyn Fn(&mut [f64])| match (outs.next(), self.chosen_rows) {
            (Some(out), Some(rows)) => {
                write(&mut whole);
                out.iter_mut().zip(rows).for_each(|(out, &row)| *out = whole[row as usize - 1]);
            }
            (out, _) => out.into_iter().for_each(write),
        };
        for (storage, indices) in self.by_part(columns) {
            match storage {
                PartStorage::Memory(matrix) => {
                    for index in indices {
                        let raw = Predictor::new(matrix.column(index), 0.0, 1.0);
                        emit(&|out| raw.write(0..self.all_rows, out));
                    }
                }
                PartStorage::Pgen(pgen) => pgen.for_each(&indices, bytes, |variant| {
                    emit(&|out| variant.write(missing, out))
                })?,
                PartStorage::File(stored) => stored.for_each(&indices, bytes, |column| {
                    emit(&|out| stored.encoding.decode(column, stored.first_row, missing, out))
                })?,
            }
        }
        Ok(())
    }
}
