//! PLINK 2's .pgen files, by the "PLINK 2 File Format Specification Draft" (`pgen_spec` in the
//! repository chrchang/plink-ng).
//!
//! Hard calls come out as the 2-bit codes of a .bed that counts ALT, so one pass serves both
//! formats. Phase is skipped, and several ALT alleles are counted as one.

mod cursor;
mod fault;
mod index;
mod record;
#[cfg(test)]
mod tests;

use super::disk::{runs, RangeReader};
use super::encoding::{Encoding, Missing};
use crate::error::try_filled;
use crate::Result;
use fault::PgenFault;
use index::Index;
use record::Variant;
use std::fs::File;
use std::ops::Range;
use std::path::PathBuf;

pub struct Pgen {
    path: PathBuf,
    index: Index,
}

impl Pgen {
    /// Reads the header, and checks that the records it lists fill the file.
    pub fn open(path: PathBuf) -> Result<Self> {
        let index = File::open(&path).map_err(PgenFault::from).and_then(Index::read);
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
            PgenFault::Record(variant, "it has several ALT alleles where the .pvar has one")
        } else if kind.has_dosages() {
            // The specification has not settled how these are stored.
            PgenFault::MultiallelicDosages(variant)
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
        mut visit: impl FnMut(&Variant),
    ) -> Result<()> {
        let Index { samples, types, starts } = &self.index;
        let corrupt = |number, cause| PgenFault::Record(number, cause).in_file(&self.path);
        let mut file = RangeReader::open(&self.path)?;
        let mut variant = Variant::new(*samples)?;
        // An LD-compressed record lists its differences from the hard calls of this base variant.
        let mut base = try_filled(0, variant.codes.len())?;
        let mut base_number = None;
        for run in runs(variants) {
            let needed = self.index.base_of(run.start);
            if needed != run.start && base_number != Some(needed) {
                let record = file.read(self.bytes_of(needed..needed + 1), bytes)?;
                variant
                    .read_calls(types[needed], record, &mut base)
                    .map_err(|cause| corrupt(needed, cause))?;
            }
            let records = file.read(self.bytes_of(run.clone()), bytes)?;
            let offset = |number: usize| (starts[number] - starts[run.start]) as usize;
            for number in run.clone() {
                let record = &records[offset(number)..offset(number + 1)];
                variant
                    .read(types[number], record, &mut base)
                    .map_err(|cause| corrupt(number, cause))?;
                visit(&variant);
            }
            base_number = Some(self.index.base_of(run.end - 1));
        }
        Ok(())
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
