//! The building blocks of a record, read with every length and sample number checked.

/// The error says what is wrong with the record.
pub type Parsed<T> = Result<T, &'static str>;

/// A difflist gives every 64th sample in full, and the others as steps from the one before.
const GROUP: usize = 64;
/// Five groups of seven bits hold any 32-bit number.
const VARINT_BYTES: u32 = 5;

/// The bytes that are yet to be read.
pub struct Cursor<'a>(pub &'a [u8]);

pub fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

pub fn count_ones(bytes: &[u8]) -> usize {
    bytes.iter().map(|byte| byte.count_ones() as usize).sum()
}

impl<'a> Cursor<'a> {
    pub fn take(&mut self, len: usize) -> Parsed<&'a [u8]> {
        self.0.split_off(..len).ok_or("it ends too soon")
    }

    pub fn bits(&mut self, count: usize) -> Parsed<&'a [u8]> {
        self.take(count.div_ceil(8))
    }

    /// Seven bits to a byte, lowest first. The eighth says that more follow.
    fn varint(&mut self) -> Parsed<u64> {
        let mut number = 0;
        for place in 0..VARINT_BYTES {
            let byte = self.take(1)?[0];
            number |= u64::from(byte & 0x7f) << (7 * place);
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err("a number in it is too long")
    }

    /// Visits an increasing list of samples, each with its 2-bit value if the list `has_values`.
    pub fn difflist(
        &mut self,
        samples: usize,
        has_values: bool,
        mut visit: impl FnMut(usize, u8),
    ) -> Parsed<()> {
        let len = match self.varint()? {
            0 => return Ok(()),
            len if len > samples as u64 => return Err("it lists more samples than there are"),
            len => len as usize,
        };
        let groups = len.div_ceil(GROUP);
        let width = sample_bytes(samples);
        let firsts = self.take(groups * width)?;
        // The sizes of the groups serve only to skip some.
        self.take(groups - 1)?;
        let values = if has_values { self.bits(2 * len)? } else { &[] };
        let mut previous = 0;
        for k in 0..len {
            let sample = match k % GROUP {
                0 => little_endian(&firsts[k / GROUP * width..][..width]),
                _ => previous + self.varint()?,
            };
            if sample >= samples as u64 || (k > 0 && sample <= previous) {
                return Err("it lists a sample out of range or out of order");
            }
            visit(sample as usize, values.get(k / 4).map_or(0, |byte| byte >> (2 * (k % 4)) & 3));
            previous = sample;
        }
        Ok(())
    }
}

/// The bytes that would hold the number of samples itself. At exactly 2⁸ and 2¹⁶ samples that is
/// one more than the specification says, but it is what plink2 writes.
fn sample_bytes(samples: usize) -> usize {
    samples.ilog2() as usize / 8 + 1
}
