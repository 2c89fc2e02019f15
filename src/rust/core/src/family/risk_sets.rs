//! Sums over the risk sets of a Cox model, by additions alone.
//!
//! Each row is at risk over one run of event times. A running sum would have to subtract the rows
//! that leave, and loses every digit when they outweigh those that stay. So the sums go through a
//! network without cycles, in which one route leads from a row to each time at which it is at risk.
//!
//! Without late entry the network is one chain. With it, the times are cut into blocks of eight. A
//! run is the end of one block, some whole blocks and the start of another, and each of those
//! parts is the entry to a chain. The whole blocks are split once more, at the index with the
//! most trailing zero bits. That makes at most seven links for a row, and about as many for a time.

use std::ops::Range;

const BLOCK: usize = 8;

/// The rows are the first nodes.
pub type Node = usize;

/// Adds `share` of one node's sum to another's.
#[derive(Clone, Copy)]
struct Edge {
    from: u32,
    to: u32,
    share: f64,
}

/// Every link into a node comes before every link out of it.
#[derive(Clone)]
pub struct Network {
    links: Vec<Edge>,
    is_reached: Vec<bool>,
}

/// Each position has two nodes. Its `onward` node feeds the positions from there to the end of its
/// block, and its `until` node feeds those from the start of its block to there.
#[derive(Clone, Copy)]
struct Chains {
    onward: Node,
    until: Node,
    len: usize,
    width: usize,
}

impl Network {
    pub fn new(rows: usize) -> Self {
        Self { links: Vec::new(), is_reached: vec![true; rows] }
    }

    pub fn nodes(&self) -> usize {
        self.is_reached.len()
    }

    /// Returns the first of `count` new nodes.
    pub fn add_nodes(&mut self, count: usize) -> Node {
        self.is_reached.resize(self.nodes() + count, false);
        self.nodes() - count
    }

    pub fn link(&mut self, from: Node, to: Node, share: f64) {
        if self.is_reached[from] {
            self.is_reached[to] = true;
            self.links.push(Edge { from: from as u32, to: to as u32, share });
        }
    }

    /// Adds a node for each of `count` times, and returns the first. Each sums the rows whose run
    /// of times, which is not empty, includes it.
    pub fn add_times(&mut self, count: usize, runs: &[(Node, Range<usize>)]) -> Node {
        let times = self.add_nodes(count);
        if runs.iter().all(|(_, run)| run.start == 0) {
            runs.iter().for_each(|(row, run)| self.link(*row, times + run.end - 1, 1.0));
            (times + 1..times + count).rev().for_each(|time| self.link(time, time - 1, 1.0));
            return times;
        }
        let within = self.add_chains(count, BLOCK);
        let whole_block = |block: usize| within.onward + BLOCK * block;
        let mut across = [None; usize::BITS as usize];
        for (row, run) in runs {
            let last = run.end - 1;
            if run.start / BLOCK == last / BLOCK {
                run.clone().for_each(|time| self.link(*row, times + time, 1.0));
                continue;
            }
            self.link(*row, within.onward + run.start, 1.0);
            self.link(*row, within.until + last, 1.0);
            let blocks = run.start / BLOCK + 1..last / BLOCK;
            if blocks.len() == 1 {
                self.link(*row, whole_block(blocks.start), 1.0);
            } else if blocks.len() > 1 {
                let level = (blocks.start ^ (blocks.end - 1)).ilog2() as usize;
                let chains: Chains = *across[level]
                    .get_or_insert_with(|| self.add_chains(count / BLOCK, 1 << level));
                self.link(*row, chains.onward + blocks.start, 1.0);
                self.link(*row, chains.until + blocks.end - 1, 1.0);
            }
        }
        across.into_iter().flatten().for_each(|chains| self.join(chains, whole_block));
        self.join(within, |time| times + time);
        times
    }

    fn add_chains(&mut self, len: usize, width: usize) -> Chains {
        Chains { onward: self.add_nodes(len), until: self.add_nodes(len), len, width }
    }

    fn join(&mut self, chains: Chains, target: impl Fn(usize) -> Node) {
        for at in 0..chains.len {
            self.link(chains.onward + at, target(at), 1.0);
            if at + 1 < chains.len && (at + 1) % chains.width > 0 {
                self.link(chains.onward + at, chains.onward + at + 1, 1.0);
            }
        }
        for at in (0..chains.len).rev() {
            self.link(chains.until + at, target(at), 1.0);
            if at % chains.width > 0 {
                self.link(chains.until + at, chains.until + at - 1, 1.0);
            }
        }
    }

    /// Sends the rows' values forward, to the sums that they are part of.
    pub fn gather(&self, sums: &mut [f64]) {
        for link in &self.links {
            sums[link.to as usize] += link.share * sums[link.from as usize];
        }
    }

    /// The transpose of `gather`.
    pub fn scatter(&self, sums: &mut [f64]) {
        for link in self.links.iter().rev() {
            sums[link.from as usize] += link.share * sums[link.to as usize];
        }
    }

    /// The same sums of `exp(η)`, each in units of its own largest term, so that none overflows or
    /// vanishes. Also returns that largest η for each node.
    pub fn in_own_units(&self, eta: &[f64]) -> (Self, Vec<f64>) {
        let mut tops = eta.to_vec();
        tops.resize(self.nodes(), f64::NEG_INFINITY);
        for link in &self.links {
            tops[link.to as usize] = tops[link.to as usize].max(tops[link.from as usize]);
        }
        let mut scaled = self.clone();
        for link in &mut scaled.links {
            link.share *= (tops[link.from as usize] - tops[link.to as usize]).max(-700.0).exp();
        }
        (scaled, tops)
    }

    /// As a row has one route to each sum, this squares its whole share of that sum.
    pub fn squared(&self) -> Self {
        let mut squared = self.clone();
        squared.links.iter_mut().for_each(|link| link.share *= link.share);
        squared
    }
}
