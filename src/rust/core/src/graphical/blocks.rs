//! W at one λ. It is block diagonal, with a block for each component.

use crate::kernels::dense::axpy;
use faer::Mat;

pub struct Blocks {
    /// Each block's variables, in order, and its entries.
    blocks: Vec<(Vec<usize>, Mat<f64>)>,
    /// Each variable's block, and its position there.
    places: Vec<(usize, usize)>,
}

pub fn places<'n>(
    size: usize,
    components: impl Iterator<Item = &'n Vec<usize>>,
) -> Vec<(usize, usize)> {
    let mut places = vec![(0, 0); size];
    for (k, nodes) in components.enumerate() {
        nodes.iter().enumerate().for_each(|(at, &node)| places[node] = (k, at));
    }
    places
}

impl Blocks {
    pub fn new(size: usize, blocks: Vec<(Vec<usize>, Mat<f64>)>) -> Self {
        Self { places: places(size, blocks.iter().map(|block| &block.0)), blocks }
    }

    pub fn identity(size: usize) -> Self {
        Self::new(size, (0..size).map(|j| (vec![j], Mat::identity(1, 1))).collect())
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        let ((block, row), (own, column)) = (self.places[i], self.places[j]);
        if block == own {
            self.blocks[block].1[(row, column)]
        } else {
            0.0
        }
    }

    /// Adds a multiple of column j to `out`, which has a `position` for each variable of j's block,
    /// in the same order.
    pub fn add_column(
        &self,
        j: usize,
        multiple: f64,
        position: impl Fn(usize) -> usize,
        out: &mut [f64],
    ) {
        let (block, at) = self.places[j];
        let nodes = &self.blocks[block].0;
        let column = self.blocks[block].1.col_as_slice(at);
        if nodes.len() == out.len() {
            return axpy(out, multiple, column);
        }
        nodes.iter().zip(column).for_each(|(&i, w)| out[position(i)] += multiple * w);
    }
}
