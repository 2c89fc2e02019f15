//! An x that is too large to hold, and so is read in passes.

mod disk;
mod encoding;
mod files;
mod genotype;
mod held;
mod interface;
mod pass;
mod pgen;
mod zstd;

pub use encoding::{Encoding, Missing};
pub use files::{FilePart, Files, PartStorage, StoredMatrix};
pub use interface::{Batch, Checkpoint, Findings, KktCheck, Pass, Stream};
pub use pgen::Pgen;
pub use zstd::decompress_zstd;
