//! A small writer of .pgen files, which shares no code with the reader.

use crate::testing::Random;

pub const MISSING: u8 = 3;

/// A record's type and bytes, and the copies of ALT that it gives each sample, or NaN.
pub struct Written {
    pub kind: u8,
    pub bytes: Vec<u8>,
    pub values: Vec<f64>,
}

/// Packs values of `width` bits each, lowest bits first.
fn pack(width: usize, values: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let values: Vec<u8> = values.into_iter().collect();
    let byte = |values: &[u8]| values.iter().enumerate().map(|(k, v)| v << (k * width)).sum();
    values.chunks(8 / width).map(byte).collect()
}

fn varint(number: usize) -> Vec<u8> {
    match number {
        0..128 => vec![number as u8],
        _ => [vec![128 + (number % 128) as u8], varint(number / 128)].concat(),
    }
}

fn difflist(samples: usize, listed: &[usize], calls: Option<&[u8]>) -> Vec<u8> {
    let width = 1 + usize::from(samples >= 1 << 8) + usize::from(samples >= 1 << 16);
    let steps = |group: &[usize]| group.windows(2).flat_map(|w| varint(w[1] - w[0])).collect();
    let steps: Vec<Vec<u8>> = listed.chunks(64).map(steps).collect();
    let mut out = varint(listed.len());
    listed.chunks(64).for_each(|group| out.extend(&group[0].to_le_bytes()[..width]));
    out.extend(steps.windows(2).map(|pair| (pair[0].len() - 63) as u8));
    out.extend(calls.map_or(Vec::new(), |calls| pack(2, listed.iter().map(|&i| calls[i]))));
    out.extend(steps.concat());
    out
}

pub struct Writer {
    samples: usize,
    /// The share of the samples that are put in a list.
    share: f64,
    random: Random,
    /// The calls of the last record that is not LD-compressed.
    base: Vec<u8>,
}

impl Writer {
    pub fn new(samples: usize, share: f64, seed: u64) -> Self {
        Self { samples, share, random: Random::new(seed), base: Vec::new() }
    }

    fn below(&mut self, limit: usize) -> usize {
        (self.random.uniform() * limit as f64) as usize
    }

    fn draws(&mut self, count: usize, limit: usize) -> Vec<u8> {
        (0..count).map(|_| self.below(limit) as u8).collect()
    }

    fn some_samples(&mut self) -> Vec<usize> {
        (0..self.samples).filter(|_| self.random.uniform() < self.share).collect()
    }

    /// A record of this type, with random contents.
    pub fn record(&mut self, kind: u8) -> Written {
        let mut bytes = Vec::new();
        let calls = self.calls(kind & 7, &mut bytes);
        let value = |&call: &u8| if call == MISSING { f64::NAN } else { f64::from(call) };
        let mut values: Vec<f64> = calls.iter().map(value).collect();
        if kind & 0x08 != 0 {
            // Both patch sets of the multiallelic track are marked as empty.
            bytes.push(0xff);
        }
        if kind & 0x10 != 0 {
            self.phase(calls.iter().filter(|&&call| call == 1).count(), &mut bytes);
        }
        if kind & 0x60 != 0 {
            self.dosages(kind, &mut values, &mut bytes);
        }
        Written { kind, bytes, values }
    }

    fn calls(&mut self, code: u8, out: &mut Vec<u8>) -> Vec<u8> {
        let mut calls = match code {
            0 => self.draws(self.samples, 4),
            1 => {
                let (low, high) = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)][self.below(6)];
                let bits = self.draws(self.samples, 2);
                out.push(4 * low + high - low);
                out.extend(pack(1, bits.clone()));
                bits.iter().map(|&bit| if bit == 1 { high } else { low }).collect()
            }
            2 | 3 => self.base.clone(),
            4 => vec![0; self.samples],
            6 => vec![2; self.samples],
            _ => vec![MISSING; self.samples],
        };
        if code == 0 {
            out.extend(pack(2, calls.clone()));
        } else {
            let listed = self.some_samples();
            listed.iter().for_each(|&i| calls[i] = (calls[i] + 1 + self.below(3) as u8) % 4);
            out.extend(difflist(self.samples, &listed, Some(&calls)));
        }
        match code {
            2 => (),
            3 => calls.iter_mut().for_each(|call| *call = [2, 1, 0, MISSING][usize::from(*call)]),
            _ => self.base.clone_from(&calls),
        }
        calls
    }

    fn phase(&mut self, heterozygotes: usize, out: &mut Vec<u8>) {
        let flags = self.draws(1 + heterozygotes, 2);
        out.extend(pack(1, flags.clone()));
        if flags[0] == 1 {
            let phased = flags[1..].iter().filter(|&&flag| flag == 1).count();
            out.extend(pack(1, self.draws(phased, 2)));
        }
    }

    fn dosages(&mut self, kind: u8, values: &mut [f64], out: &mut Vec<u8>) {
        let is_for_all = kind & 0x60 == 0x40;
        let dosed = if is_for_all { (0..self.samples).collect() } else { self.some_samples() };
        if kind & 0x60 == 0x20 {
            out.extend(difflist(self.samples, &dosed, None));
        } else if !is_for_all {
            out.extend(pack(1, (0..self.samples).map(|i| dosed.binary_search(&i).is_ok().into())));
        }
        for &sample in &dosed {
            let mut stored = u16::MAX;
            if !(is_for_all && values[sample].is_nan()) {
                stored = self.below(32769) as u16;
                values[sample] = f64::from(stored) / 16384.0;
            }
            out.extend(stored.to_le_bytes());
        }
        if kind & 0x80 != 0 {
            let mut phased = dosed.len();
            if !is_for_all {
                let flags = self.draws(dosed.len(), 2);
                phased = flags.iter().filter(|&&flag| flag == 1).count();
                out.extend(pack(1, flags));
            }
            out.extend(self.draws(2 * phased, 16));
        }
    }
}

/// A whole file in this storage `mode`, where `format` is the header's twelfth byte.
pub fn file(mode: u8, format: u8, records: &[Written]) -> Vec<u8> {
    let mut out = vec![0x6c, 0x1b, mode];
    out.extend((records.len() as u32).to_le_bytes());
    out.extend((records[0].values.len() as u32).to_le_bytes());
    out.push(format);
    let mut body = Vec::new();
    for block in records.chunks(1 << 16) {
        if mode >= 0x10 {
            body.extend(pack(if format & 4 == 0 { 4 } else { 8 }, block.iter().map(|r| r.kind)));
            for record in block {
                body.extend(&record.bytes.len().to_le_bytes()[..1 + usize::from(format & 3)]);
            }
            body.extend(vec![2; block.len() * usize::from(format >> 4 & 3)]);
        }
        if format >> 6 == 3 {
            body.extend(pack(1, vec![1; block.len()]));
        }
    }
    if mode == 0x11 {
        // The one extension names the writer.
        body.extend(b"\x02\x00\x04test");
    }
    if mode >= 0x10 {
        let mut offset = out.len() + 8 * records.len().div_ceil(1 << 16) + body.len();
        for block in records.chunks(1 << 16) {
            out.extend((offset as u64).to_le_bytes());
            offset += block.iter().map(|record| record.bytes.len()).sum::<usize>();
        }
    }
    out.extend(body);
    records.iter().for_each(|record| out.extend(&record.bytes));
    out
}
