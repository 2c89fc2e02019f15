//! PLINK 2's .pgen files, by the "PLINK 2 File Format Specification Draft" (`pgen_spec` in the
//! repository chrchang/plink-ng).
//!
//! Hard calls come out as the 2-bit codes of a .bed that counts ALT, so one pass serves both
//! formats. Phase is skipped, and several ALT alleles are counted as one.

mod cursor;
mod index;
mod record;
#[cfg(test)]
mod tests;

use super::{Encoding, Missing};
use crate::error::{try_filled, try_reserve};
use crate::{Error, Result};
use index::Index;
use record::Variant;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;

pub struct Pgen {
    path: PathBuf,
    index: Index,
}

/// What is wrong with a file, before it is known by name.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("{0}")]
    Io(#[from] std::io::Error),
    #[error("{0}")]
    Memory(#[from] Error),
    #[error("it does not start with the magic bytes of a PLINK 2 .pgen file")]
    NotPgen,
    #[error("its storage mode, {0:#04x}, is not read. Rewrite it with `plink2 --make-pgen`")]
    Mode(u8),
    #[error("it has {found} bytes, but its header needs {needed}. It is truncated or corrupt")]
    Size { found: u64, needed: u64 },
    #[error("its header is corrupt, as {0}")]
    Header(&'static str),
    #[error("the record of variant {} is corrupt, as {}", .0 + 1, .1)]
    Record(usize, &'static str),
    #[error("variant {} has dosages of several ALT alleles, which are not read. Leave it out with `extract`", .0 + 1)]
    MultiallelicDosages(usize),
}

impl Fault {
    fn in_file(self, path: &std::path::Path) -> Error {
        match self {
            Fault::Memory(error) => error,
            fault => Error::Unreadable(path.into(), fault.to_string()),
        }
    }
}

impl Pgen {
    /// Reads the header, and checks that the records it lists fill the file.
    pub fn open(path: PathBuf) -> Result<Self> {
        let index = File::open(&path).map_err(Fault::from).and_then(Index::read);
        Ok(Self { index: index.map_err(|fault| fault.in_file(&path))?, path })
    }

    pub fn samples(&self) -> usize {
        self.index.samples
    }

    pub fn variants(&self) -> usize {
        self.index.types.len()
    }

    /// Checks that a variant can be read, given whether its .pvar lists several ALT alleles.
    pub fn check_alleles(&self, variant: usize, lists_several: impl Fn() -> bool) -> Result<()> {
        let kind = self.index.types[variant];
        let fault = if !kind.is_multiallelic() {
            return Ok(());
        } else if !lists_several() {
            Fault::Record(variant, "it has several ALT alleles where the .pvar has one")
        } else if kind.has_dosages() {
            // The specification has not settled how these are stored.
            Fault::MultiallelicDosages(variant)
        } else {
            return Ok(());
        };
        Err(fault.in_file(&self.path))
    }

    pub(super) fn has_dosages(&self, variant: usize) -> bool {
        self.index.types[variant].has_dosages()
    }

    pub(super) fn path(&self) -> &std::path::Path {
        &self.path
    }

    /// Where the records of these variants are in the file.
    pub(super) fn bytes_of(&self, variants: Range<usize>) -> Range<u64> {
        self.index.starts[variants.start]..self.index.starts[variants.end]
    }

    /// Decodes each variant in turn. Adjacent ones are fetched by one read into `bytes`.
    pub(super) fn for_each(
        &self,
        variants: &[usize],
        bytes: &mut Vec<u8>,
        visit: impl FnMut(&Variant),
    ) -> Result<()> {
        self.decode(variants, bytes, visit).map_err(|fault| fault.in_file(&self.path))
    }

    fn decode(
        &self,
        variants: &[usize],
        bytes: &mut Vec<u8>,
        mut visit: impl FnMut(&Variant),
    ) -> std::result::Result<(), Fault> {
        let Index { samples, types, starts } = &self.index;
        let mut file = File::open(&self.path)?;
        let mut variant = Variant::new(*samples)?;
        // The hard calls that an LD-compressed record differs from, and whose they are.
        let (mut base, mut base_number) = (try_filled(0, variant.codes.len())?, None);
        for run in variants.chunk_by(|a, b| a + 1 == *b) {
            let first = run[0];
            let needed = self.index.base_of(first);
            if needed != first && base_number != Some(needed) {
                let record = self.fetch(&mut file, needed..needed + 1, bytes)?;
                variant
                    .read_calls(types[needed], record, &mut base)
                    .map_err(|cause| Fault::Record(needed, cause))?;
            }
            let records = self.fetch(&mut file, first..first + run.len(), bytes)?;
            let offset = |number: usize| (starts[number] - starts[first]) as usize;
            for &number in run {
                variant
                    .read(types[number], &records[offset(number)..offset(number + 1)], &mut base)
                    .map_err(|cause| Fault::Record(number, cause))?;
                visit(&variant);
            }
            base_number = Some(self.index.base_of(first + run.len() - 1));
        }
        Ok(())
    }

    fn fetch<'a>(
        &self,
        file: &mut File,
        variants: Range<usize>,
        bytes: &'a mut Vec<u8>,
    ) -> std::result::Result<&'a [u8], Fault> {
        let start = self.index.starts[variants.start];
        let len = (self.index.starts[variants.end] - start) as usize;
        try_reserve(bytes, len.saturating_sub(bytes.len()))?;
        bytes.resize(len.max(bytes.len()), 0);
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut bytes[..len])?;
        Ok(&bytes[..len])
    }
}

impl Variant {
    /// The hard calls, as a .bed would hold them.
    pub(super) fn codes(&self) -> &[u8] {
        &self.codes
    }

    /// Each sample's dosage of ALT, or failing that its hard call.
    pub(super) fn write(&self, missing: Missing, out: &mut [f64]) {
        if self.dosages.is_empty() {
            return Encoding::Genotype.decode(&self.codes, 0, missing, out);
        }
        Encoding::Genotype.decode(&self.codes, 0, Missing::NotANumber, out);
        self.dosages.iter().for_each(|&(sample, dosage)| out[sample as usize] = dosage.into());
        if missing == Missing::Mean {
            let known = || out.iter().filter(|value| !value.is_nan());
            let mean = known().sum::<f64>() / known().count() as f64;
            out.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = mean);
        }
    }
}
