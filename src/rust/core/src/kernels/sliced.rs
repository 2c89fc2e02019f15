//! A sparse matrix in the sliced ELLPACK layout, for many products in a row.
//!
//! Its lines are cut into segments, which are sorted by length and stored eight abreast. A product
//! is then a loop of loads, with no scattered writes and no mispredicted ends. Dummies, counts and
//! contrasts are mostly 1 or −1, and those entries are stored apart, as indices alone.

const LANES: usize = 8;
/// The longest segment. Longer ones would leave more padding in the last slices.
const SEGMENT: usize = 48;

pub struct Sliced([Part; 3]);

#[derive(Default)]
struct Part {
    slices: Vec<Slice>,
    indices: Vec<[u32; LANES]>,
    /// The value of every entry, or else each one's.
    common: Option<f64>,
    values: Vec<[f64; LANES]>,
}

/// Segments of one length. The lanes from `width` on are padding.
struct Slice {
    length: u16,
    width: u16,
    lines: [u32; LANES],
}

impl Sliced {
    /// Line k has the `(index, value)` entries from `starts[k]` to `starts[k + 1]`.
    pub fn new(starts: &[usize], entries: &[(u32, f64)]) -> Self {
        Self([Some(1.0), Some(-1.0), None].map(|common| Part::new(starts, entries, common)))
    }

    /// `out += A·x`, with an entry of `out` for each line.
    pub fn add_product(&self, x: &[f64], out: &mut [f64]) {
        self.0.iter().for_each(|part| part.add_product(x, out));
    }
}

impl Part {
    fn new(starts: &[usize], entries: &[(u32, f64)], common: Option<f64>) -> Self {
        let is_own = |entry: &&(u32, f64)| common.map_or(entry.1.abs() != 1.0, |v| entry.1 == v);
        let mut own = Vec::<(u32, f64)>::new();
        let mut by_length = vec![Vec::new(); SEGMENT + 1];
        for (line, span) in starts.windows(2).enumerate() {
            let start = own.len();
            own.extend(entries[span[0]..span[1]].iter().filter(is_own));
            for first in (start..own.len()).step_by(SEGMENT) {
                by_length[SEGMENT.min(own.len() - first)].push((line as u32, first));
            }
        }
        let mut part = Self { common, ..Self::default() };
        for (length, segments) in by_length.iter().enumerate() {
            for segments in segments.chunks(LANES) {
                let lanes: [_; LANES] = std::array::from_fn(|lane| segments[lane % segments.len()]);
                let width = segments.len() as u16;
                let lines = lanes.map(|lane| lane.0);
                part.slices.push(Slice { length: length as u16, width, lines });
                for step in 0..length {
                    part.indices.push(lanes.map(|lane| own[lane.1 + step].0));
                    part.values
                        .extend(common.is_none().then(|| lanes.map(|lane| own[lane.1 + step].1)));
                }
            }
        }
        part
    }

    /// This is not a `kernel!`, because vector gathers are slower than plain loads.
    fn add_product(&self, x: &[f64], out: &mut [f64]) {
        let mut first = 0;
        let multiple = self.common.unwrap_or(1.0);
        for slice in &self.slices {
            let steps = first..first + usize::from(slice.length);
            let mut sums = [0.0; LANES];
            first = steps.end;
            if self.common.is_some() {
                for indices in &self.indices[steps] {
                    (0..LANES).for_each(|lane| sums[lane] += x[indices[lane] as usize]);
                }
            } else {
                for (indices, values) in self.indices[steps.clone()].iter().zip(&self.values[steps])
                {
                    (0..LANES)
                        .for_each(|lane| sums[lane] += values[lane] * x[indices[lane] as usize]);
                }
            }
            for lane in (0..LANES).filter(|&lane| lane < usize::from(slice.width)) {
                out[slice.lines[lane] as usize] += multiple * sums[lane];
            }
        }
    }
}
