//! One variant's record: its hard calls, then any phase, dosages and phased dosages.
//!
//! A *call* is two bits: 0, 1 or 2 copies of any ALT allele, or 3 if missing.

use super::cursor::{count_ones, Cursor, Parsed};
use crate::error::{try_filled, try_reserve};
use crate::Result;

/// The low bit of each call in a byte. Times a call, it is four copies of that call.
const LOW: u8 = 0x55;
/// The stored dosage of one copy of ALT. Dividing by it is exact in single precision.
const ONE_COPY: u16 = 1 << 14;
const MISSING_DOSAGE: u16 = u16::MAX;

#[derive(Clone, Copy)]
pub struct RecordType(pub u8);

/// How the hard calls are stored. A difflist gives the samples that are exceptions, and their calls.
enum CallCoding {
    Plain,
    /// One bit for each sample picks one of the two commonest calls, and a difflist follows.
    OneBit,
    /// A difflist changes the last variant that is not LD-compressed. Inverting then swaps 0 and 2.
    LdCompressed {
        is_inverted: bool,
    },
    /// Every sample that is not in the difflist has this call.
    Mostly(u8),
    Reserved,
}

/// Which samples have a dosage.
#[derive(PartialEq)]
enum Dosed {
    Nobody,
    Listed,
    Everybody,
    Flagged,
}

impl RecordType {
    pub const PLAIN: Self = Self(0);
    pub const ALL_DOSAGES: Self = Self(0x40);
    pub const ALL_PHASED_DOSAGES: Self = Self(0xc0);

    fn calls(self) -> CallCoding {
        match self.0 & 7 {
            0 => CallCoding::Plain,
            1 => CallCoding::OneBit,
            code @ (2 | 3) => CallCoding::LdCompressed { is_inverted: code == 3 },
            5 => CallCoding::Reserved,
            code => CallCoding::Mostly(code - 4),
        }
    }

    fn dosed(self) -> Dosed {
        match self.0 >> 5 & 3 {
            0 => Dosed::Nobody,
            1 => Dosed::Listed,
            2 => Dosed::Everybody,
            _ => Dosed::Flagged,
        }
    }

    pub fn is_ld_compressed(self) -> bool {
        matches!(self.calls(), CallCoding::LdCompressed { .. })
    }

    pub fn has_dosages(self) -> bool {
        self.dosed() != Dosed::Nobody
    }

    pub fn is_multiallelic(self) -> bool {
        self.0 & 0x08 != 0
    }

    fn has_phase(self) -> bool {
        self.0 & 0x10 != 0
    }

    fn has_phased_dosages(self) -> bool {
        self.0 & 0x80 != 0
    }
}

/// The last record that was read.
pub struct Variant {
    samples: usize,
    /// Four samples to a byte: calls while a record is being read, and then a .bed's codes.
    pub codes: Vec<u8>,
    /// The samples that have a dosage, and its copies of ALT.
    pub dosages: Vec<(u32, f32)>,
}

impl Variant {
    pub fn new(samples: usize) -> Result<Self> {
        let mut dosages = Vec::new();
        try_reserve(&mut dosages, samples)?;
        Ok(Self { samples, codes: try_filled(0, samples.div_ceil(4))?, dosages })
    }

    /// `base` holds the calls of the last record that is not LD-compressed, and this updates it.
    pub fn read(&mut self, kind: RecordType, record: &[u8], base: &mut [u8]) -> Parsed<()> {
        let mut rest = self.read_calls(kind, record, base)?;
        if kind.is_multiallelic() {
            // The calls count all ALT alleles together. The rest says which they are, and in what
            // phase. `Pgen::check_alleles()` has ruled out dosages.
            self.dosages.clear();
        } else {
            if kind.has_phase() {
                self.skip_phase(&mut rest)?;
            }
            self.read_dosages(kind, &mut rest)?;
            if !rest.0.is_empty() {
                return Err("it has bytes left over");
            }
        }
        // The calls 0, 1, 2 and 3 become the codes 3, 2, 0 and 1.
        self.codes.iter_mut().for_each(|byte| *byte = !(*byte ^ (*byte >> 1 & LOW)));
        Ok(())
    }

    /// Decodes the hard calls, and returns the rest of the record.
    pub fn read_calls<'a>(
        &mut self,
        kind: RecordType,
        record: &'a [u8],
        base: &mut [u8],
    ) -> Parsed<Cursor<'a>> {
        let mut rest = Cursor(record);
        match kind.calls() {
            CallCoding::Plain => self.codes.copy_from_slice(rest.bits(2 * self.samples)?),
            CallCoding::OneBit => {
                self.read_commonest(&mut rest)?;
                self.patch(&mut rest)?;
            }
            CallCoding::LdCompressed { is_inverted } => {
                self.codes.copy_from_slice(base);
                self.patch(&mut rest)?;
                if is_inverted {
                    self.codes.iter_mut().for_each(|byte| *byte ^= (!*byte & LOW) << 1);
                }
                return Ok(rest);
            }
            CallCoding::Mostly(call) => {
                self.codes.fill(call * LOW);
                self.patch(&mut rest)?;
            }
            CallCoding::Reserved => return Err("its type is unknown"),
        }
        base.copy_from_slice(&self.codes);
        Ok(rest)
    }

    fn read_commonest(&mut self, rest: &mut Cursor) -> Parsed<()> {
        // The first byte is 4 times the lower call, plus the step to the higher.
        let pair = rest.take(1)?[0];
        let lower = pair >> 2;
        let step = pair & 3;
        if step == 0 || lower + step > 3 {
            return Err("its two commonest genotypes are not valid");
        }
        let four_calls = |bits: u8| {
            let pairs = (bits | bits << 2) & 0x33;
            lower * LOW + step * ((pairs | pairs << 1) & LOW)
        };
        let bits = rest.bits(self.samples)?;
        let (eights, last) = self.codes.as_chunks_mut::<2>();
        for (out, &byte) in eights.iter_mut().zip(bits) {
            *out = [four_calls(byte & 15), four_calls(byte >> 4)];
        }
        last.fill(four_calls(bits[bits.len() - 1] & 15));
        Ok(())
    }

    fn patch(&mut self, rest: &mut Cursor) -> Parsed<()> {
        rest.difflist(self.samples, true, |sample, call| {
            let byte = &mut self.codes[sample / 4];
            let shift = 2 * (sample % 4);
            *byte = *byte & !(3 << shift) | call << shift;
        })
    }

    /// The first bit says whether only some heterozygotes are phased. If all are, a bit for each gives
    /// its phase. If not, a bit for each says whether it is phased, and those phases follow.
    fn skip_phase(&self, rest: &mut Cursor) -> Parsed<()> {
        let count = |byte: u8| (byte & !(byte >> 1) & LOW).count_ones() as usize;
        let (whole, last) = self.codes.split_at(self.samples / 4);
        let used_bits = (1 << (2 * (self.samples % 4))) - 1;
        let heterozygotes = whole.iter().map(|&byte| count(byte)).sum::<usize>()
            + last.first().map_or(0, |byte| count(byte & used_bits));
        let flags = rest.bits(1 + heterozygotes)?;
        if flags[0] & 1 == 1 {
            rest.bits(count_ones(flags) - 1)?;
        }
        Ok(())
    }

    fn read_dosages(&mut self, kind: RecordType, rest: &mut Cursor) -> Parsed<()> {
        let samples = self.samples;
        let dosages = &mut self.dosages;
        dosages.clear();
        let mut add = |sample: usize| dosages.push((sample as u32, f32::NAN));
        match kind.dosed() {
            Dosed::Nobody => return Ok(()),
            Dosed::Listed => rest.difflist(samples, false, |sample, _| add(sample))?,
            Dosed::Everybody => (0..samples).for_each(add),
            Dosed::Flagged => {
                let flags = rest.bits(samples)?;
                (0..samples).filter(|i| flags[i / 8] >> (i % 8) & 1 == 1).for_each(add);
            }
        }
        let count = dosages.len();
        let is_everybody = kind.dosed() == Dosed::Everybody;
        for ((_, dosage), &bytes) in dosages.iter_mut().zip(rest.take(2 * count)?.as_chunks().0) {
            match u16::from_le_bytes(bytes) {
                MISSING_DOSAGE if is_everybody => {}
                stored if stored > 2 * ONE_COPY => return Err("a dosage in it is above 2"),
                stored => *dosage = f32::from(stored) / f32::from(ONE_COPY),
            }
        }
        dosages.retain(|(_, dosage)| !dosage.is_nan());
        if kind.has_phased_dosages() {
            let phased = if is_everybody { count } else { count_ones(rest.bits(count)?) };
            rest.take(2 * phased)?;
        }
        Ok(())
    }
}
