//! The header: each variant's record type, and where its record is.
//!
//! Nothing is allocated for a count in the header until the file is known to be large enough.

use super::cursor::little_endian;
use super::fault::PgenFault;
use super::record::RecordType;
use crate::error::{try_filled, try_reserve};
use std::fs::File;
use std::io::Read;

const MAGIC: [u8; 2] = [0x6c, 0x1b];
/// The magic, the storage mode, the counts of variants and samples, and the format of the rest.
const LEAD_BYTES: u64 = 12;
/// The header describes the variants in blocks of this many.
const BLOCK: usize = 1 << 16;

pub struct Index {
    pub samples: usize,
    pub types: Vec<RecordType>,
    /// The offset of each record, and then the end of the last.
    pub starts: Vec<u64>,
}

/// The first twelve bytes of the header, and the file positioned just after them.
struct Header {
    file: File,
    file_bytes: u64,
    variants: usize,
    samples: usize,
    format: u8,
}

impl Index {
    pub fn read(mut file: File) -> Result<Self, PgenFault> {
        let mut lead = Vec::new();
        file.by_ref().take(LEAD_BYTES).read_to_end(&mut lead)?;
        let file_bytes = file.metadata()?.len();
        let Some(&[mode, ..]) = lead.strip_prefix(&MAGIC) else {
            return Err(PgenFault::NotPgen);
        };
        lead.resize(LEAD_BYTES as usize, 0);
        let [variants, samples] = [3, 7].map(|at| little_endian(&lead[at..at + 4]) as usize);
        let header = Header { file, file_bytes, variants, samples, format: lead[11] };
        match mode {
            0x02 => header.fixed_width(RecordType::PLAIN, 0),
            0x03 => header.fixed_width(RecordType::ALL_DOSAGES, 2),
            0x04 => header.fixed_width(RecordType::ALL_PHASED_DOSAGES, 4),
            0x10 | 0x11 => header.variable_width(mode == 0x11),
            _ => Err(PgenFault::Mode(mode)),
        }
    }

    /// The last variant up to this one that is not LD-compressed. The first of a block never is.
    pub fn base_of(&self, variant: usize) -> usize {
        self.types[..=variant].iter().rposition(|kind| !kind.is_ld_compressed()).unwrap_or(0)
    }
}

impl Header {
    fn check_size(&self, needed: u64, may_be_longer: bool) -> Result<(), PgenFault> {
        if self.file_bytes < needed || (self.file_bytes > needed && !may_be_longer) {
            return Err(PgenFault::Size { found: self.file_bytes, needed });
        }
        if self.samples == 0 || self.variants == 0 {
            return Err(PgenFault::Header("it counts no samples or no variants"));
        }
        Ok(())
    }

    /// The flags that say whose REF allele is provisional, which are stored only if they differ.
    fn flag_bytes(&self, variants: usize) -> u64 {
        u64::from(self.format >> 6 == 3) * variants.div_ceil(8) as u64
    }

    fn fixed_width(self, kind: RecordType, dosage_bytes: u64) -> Result<Index, PgenFault> {
        let Self { variants, samples, .. } = self;
        let first = LEAD_BYTES + self.flag_bytes(variants);
        let width = samples.div_ceil(4) as u64 + dosage_bytes * samples as u64;
        self.check_size(width.saturating_mul(variants as u64).saturating_add(first), false)?;
        let mut starts = Vec::new();
        try_reserve(&mut starts, variants + 1)?;
        starts.extend((0..=variants as u64).map(|k| first + k * width));
        Ok(Index { samples, types: try_filled(kind, variants)?, starts })
    }

    /// Extensions lie before and after the records, and may be ignored.
    fn variable_width(mut self, has_extensions: bool) -> Result<Index, PgenFault> {
        let Self { variants, samples, format, .. } = self;
        if format & 8 != 0 {
            return Err(PgenFault::Header("it stores the records' lengths in an unknown way"));
        }
        let types_per_byte = if format & 4 == 0 { 2 } else { 1 };
        let length_bytes = usize::from(format & 3) + 1;
        let allele_bytes = format >> 4 & 3;
        let blocks = || (0..variants).step_by(BLOCK).map(|first| BLOCK.min(variants - first));
        let block_bytes = |count: usize| {
            let per_variant = length_bytes + usize::from(allele_bytes);
            (count.div_ceil(types_per_byte) + count * per_variant) as u64 + self.flag_bytes(count)
        };
        let sizes: Vec<u64> = blocks().map(block_bytes).collect();
        let offset_bytes = (size_of::<u64>() * sizes.len()) as u64;
        let header_end = LEAD_BYTES + offset_bytes + sizes.iter().sum::<u64>();
        self.check_size(header_end, true)?;

        let offsets = self.next_bytes(offset_bytes)?;
        let offsets = || offsets.chunks(size_of::<u64>()).map(little_endian);
        let mut end = offsets().next().filter(|_| has_extensions).unwrap_or(0).max(header_end);
        let (mut types, mut starts) = (Vec::new(), Vec::new());
        try_reserve(&mut types, variants)?;
        try_reserve(&mut starts, variants + 1)?;
        for ((count, size), offset) in blocks().zip(sizes).zip(offsets()) {
            if offset != end {
                return Err(PgenFault::Header(
                    "a block of variants is not where the last one ends",
                ));
            }
            let block = self.next_bytes(size)?;
            let (packed, lengths) = block.split_at(count.div_ceil(types_per_byte));
            for (k, length) in lengths.chunks(length_bytes).take(count).enumerate() {
                let kind = RecordType(match types_per_byte {
                    1 => packed[k],
                    _ => packed[k / 2] >> (4 * (k % 2)) & 15,
                });
                if k == 0 && kind.is_ld_compressed() {
                    return Err(PgenFault::Header(
                        "the first variant of a block refers to another",
                    ));
                }
                types.push(kind);
                starts.push(end);
                end = end.saturating_add(little_endian(length));
            }
        }
        starts.push(end);
        self.check_size(end, has_extensions)?;
        Ok(Index { samples, types, starts })
    }

    fn next_bytes(&mut self, len: u64) -> Result<Vec<u8>, PgenFault> {
        let mut bytes = try_filled(0, len as usize)?;
        self.file.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}
