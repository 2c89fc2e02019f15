//! Step (d) for an x that is dear to read.
//!
//! The driver extends each path by a batch of λ, on the groups that are held in memory. One pass
//! then checks all the other groups at all of those λ, for all the fits. The solutions before the
//! first failure stand, and the groups nearest to entering are held next.

use super::saved;
use super::streamed_fit::{StreamedFit, BATCH};
use super::task::{Extent, Referee};
use crate::design::stream::{Batch, Findings, Pass};
use crate::design::{Matrix, Stream};
use crate::problem::encoding::Encodable;
use crate::problem::{Path, Problem, StopReason};
use crate::runtime::Runtime;
use crate::screening::check_stream;
use crate::{Error, Result};
use std::cell::Cell;
use std::collections::HashSet;

/// The columns held for each one that is active. Fewer would end most batches early.
const HELD_PER_ACTIVE: usize = 8;
/// With fewer than this, a solution will almost surely fail, so the batch ends before dearer ones.
const LEAST_HELD_PER_ACTIVE: usize = 4;
/// Holding this share of x, or this many bytes, costs little beside a pass.
const CHEAP_SHARE: usize = 32;
const CHEAP_BYTES: usize = 200_000_000;
/// Residuals, factors and copies may each take this much beyond the budget, which spares a small
/// fit from slow methods.
const UNCOUNTED_BYTES: usize = 8_000_000;
/// Passes in a row without progress, each with twice the room, before memory is to blame.
const MOST_FAILURES: u32 = 20;

/// Extends a path on columns that are in memory.
pub type Extend<'a> = dyn Fn(&Problem, &dyn Matrix, Extent, &mut Path) -> Result<()> + 'a;

struct Batches<'a> {
    runtime: &'a Runtime<'a>,
    stream: &'a dyn Stream,
    problems: &'a [Problem<'a>],
    extend: &'a Extend<'a>,
    /// The bytes that all of x would take if it were held, and those of its smallest column.
    whole_bytes: usize,
    least_bytes: usize,
    passes: Cell<usize>,
}

/// What the fits' next batches are given.
struct Choice {
    groups: Vec<u32>,
    /// Whether there was room for more than the needed groups, and whether for all.
    has_room: bool,
    is_whole: bool,
    /// The active groups at which a batch pauses.
    most_active: usize,
    /// The most solutions of each fit whose residuals there is room for.
    most_solutions: usize,
    /// What is left of the budget.
    spare_bytes: usize,
}

/// Fits a path for each problem, in shared passes. They must have the same groups and scaling.
pub fn trace_streamed(
    runtime: &Runtime,
    stream: &dyn Stream,
    problems: &[Problem],
    extend: &Extend,
    referee: Option<Referee>,
) -> Result<Vec<Path>> {
    let sizes = (0..stream.columns() as u32).map(|column| stream.held_bytes(column));
    let (whole_bytes, least_bytes) = sizes.fold((0usize, usize::MAX), |(sum, least), bytes| {
        (sum.saturating_add(bytes), least.min(bytes))
    });
    let batches = Batches {
        runtime,
        stream,
        problems,
        extend,
        whole_bytes,
        least_bytes,
        passes: Cell::new(0),
    };
    let runs = problems.iter().map(|problem| StreamedFit::new(problem, stream.columns()));
    let mut runs = runs.collect::<Result<Vec<_>>>()?;
    let saved = stream.checkpoint().and_then(|checkpoint| checkpoint.saved());
    match saved.map(|saved| batches.resume(saved)).transpose()?.flatten() {
        Some(run) => runs = vec![run],
        None => batches.start(&mut runs)?,
    }
    let mut all: Vec<(usize, &mut StreamedFit)> = runs.iter_mut().enumerate().collect();
    // Fits that do not fit in memory together go on one at a time.
    if !batches.advance(&mut all, referee)? {
        for alone in all.chunks_mut(1) {
            if !batches.advance(alone, None)? {
                alone[0].1.path.fail(StopReason::Memory);
            }
        }
    }
    for run in runs.iter_mut().filter(|run| run.path.steps.is_empty()) {
        let top: Vec<u32> = run.unpenalized().chain(run.ranked.first().copied()).collect();
        batches.extend(
            run,
            &*batches.hold(&top)?.1,
            batches.extent(&top, batches.spare_beside(&top)),
        )?;
    }
    // Each fit reports the passes of all. One that was resumed has also counted earlier ones.
    for run in &mut runs {
        run.path.file_passes = run.path.file_passes.max(batches.passes.get());
    }
    Ok(runs.into_iter().map(|run| run.path).collect())
}

impl<'a> Batches<'a> {
    /// The saved fit, unless no column has entered it. Starting afresh then costs no more.
    fn resume(&self, saved: &[f64]) -> Result<Option<StreamedFit<'a>>> {
        let problem = &self.problems[0];
        let mut run = StreamedFit::new(problem, self.stream.columns())?;
        run.decode(saved).ok_or(Error::DamagedCheckpoint)?;
        if !run.path.index_entries(problem.regularization.groups) {
            return Err(Error::ForeignCheckpoint);
        } else if run.path.steps.is_empty() {
            return Ok(None);
        }
        let batch = self.most_solutions(self.stream.memory(), 1);
        let findings = saved::verify(self.runtime, self.stream, problem, &run.path, batch)?;
        if run.path.steps.iter().all(|step| step.lambda >= run.path.null_lambda) {
            return Ok(None);
        }
        run.reconcile(findings);
        run.path.reopen(&problem.options);
        Ok(Some(run))
    }

    /// Only a lone fit has a checkpoint.
    fn save(&self, run: &mut StreamedFit) -> Result<()> {
        let Some(checkpoint) = self.stream.checkpoint() else { return Ok(()) };
        checkpoint.save(&run.encode())
    }

    fn bytes(&self, groups: &[u32]) -> usize {
        let columns = self.problems[0].regularization.groups.columns_of(groups);
        columns.iter().map(|&column| self.stream.held_bytes(column)).sum()
    }

    /// A pass has each residual twice: as it is, and laid out for the columns that it reads.
    fn solution_bytes(&self, fits: usize) -> usize {
        16 * self.stream.rows() * self.problems[0].family.responses() * fits.max(1)
    }

    /// The solutions of each fit that a pass may check, when this much of the budget is spare.
    fn most_solutions(&self, spare_bytes: usize, fits: usize) -> usize {
        ((spare_bytes / 3 + UNCOUNTED_BYTES) / self.solution_bytes(fits))
            .clamp(1, BATCH.1 * 13 / 10)
    }

    fn spare_beside(&self, groups: &[u32]) -> usize {
        self.stream.memory().saturating_sub(self.bytes(groups))
    }

    /// The most columns that could be held.
    fn capacity(&self) -> usize {
        self.stream.memory() / self.least_bytes
    }

    /// Shares out the bytes that are spare beside the held groups. Copies take up to three bytes for
    /// each entry that is held as a double, and factors have the rest.
    fn extent(&self, held: &[u32], spare_bytes: usize) -> Extent {
        let columns = self.problems[0].regularization.groups.columns_of(held);
        let rows = self.stream.rows();
        let doubles = columns.iter().filter(|&&j| self.stream.held_bytes(j) >= 8 * rows).count();
        let copy_bytes = (3 * doubles * rows).min(spare_bytes / 2);
        Extent {
            most_steps: 0,
            copy_bytes: copy_bytes + UNCOUNTED_BYTES,
            factor_bytes: (spare_bytes - copy_bytes).saturating_add(UNCOUNTED_BYTES),
            ..Extent::WHOLE
        }
    }

    fn hold(&self, groups: &[u32]) -> Result<(Vec<u32>, Box<dyn Matrix>)> {
        let mut groups = groups.to_vec();
        groups.sort_unstable();
        groups.dedup();
        let held = self
            .stream
            .hold(self.runtime, &self.problems[0].regularization.groups.columns_of(&groups))?;
        Ok((groups, held))
    }

    fn extend(&self, run: &mut StreamedFit, held: &dyn Matrix, extent: Extent) -> Result<()> {
        let extent = Extent { least_streamed_factor: run.least_factor, ..extent };
        self.runtime.quietly(|| (self.extend)(run.problem, held, extent, &mut run.path))
    }

    fn pass(&self, held: &[u32], batches: &[Batch]) -> Result<Vec<Findings>> {
        let Problem { scaling, regularization, .. } = self.problems[0];
        let pass = Pass {
            scaling,
            groups: regularization.groups,
            range: regularization.groups.all(),
            held,
            batches,
        };
        let fits: Vec<_> = self.problems.iter().map(|problem| problem.regularization).collect();
        self.passes.set(self.passes.get() + 1);
        check_stream(self.runtime, self.stream, &pass, &fits)
    }

    /// Fits the unpenalized terms. The first pass ranks the groups there, and checks every value.
    fn start(&self, runs: &mut [StreamedFit<'a>]) -> Result<()> {
        let mut batches = Vec::new();
        for (fit, run) in runs.iter_mut().enumerate() {
            run.needed = run.unpenalized().collect();
            let spare_bytes = self.spare_beside(&run.needed);
            if spare_bytes < self.least_bytes {
                return Err(Error::TooLittleMemory(self.bytes(&run.needed) + self.least_bytes));
            }
            let held = self.hold(&run.needed)?.1;
            let extent = self.extent(&run.needed, spare_bytes);
            self.extend(run, &*held, Extent { is_partial: true, ..extent })?;
            batches.push(run.batch(fit, Vec::new()));
            run.path.truncate(0);
        }
        for (run, mut findings) in runs.iter_mut().zip(self.pass(&[], &batches)?) {
            (run.least_factor, run.path.lost_constants) =
                (findings.least_factor, std::mem::take(&mut findings.lost_constants));
            run.rank(findings.priorities, self.capacity());
            self.save(run)?;
        }
        Ok(())
    }

    /// The needed groups, then each fit's likeliest in turn, while there is room.
    fn choose(&self, runs: &[&mut (usize, &mut StreamedFit)], failures: u32) -> Choice {
        let needed: HashSet<u32> = runs.iter().flat_map(|run| &run.1.needed).copied().collect();
        let mut order: Vec<u32> = needed.iter().copied().collect();
        order.sort_unstable();
        let mut seen = needed.clone();
        for rank in 0..runs.iter().map(|run| run.1.ranked.len()).max().unwrap_or(0) {
            order.extend(
                runs.iter()
                    .filter_map(|run| run.1.ranked.get(rank))
                    .filter(|&&group| seen.insert(group)),
            );
        }
        let memory = self.stream.memory();
        let least = self.bytes(&order[..order.len().min(needed.len() + runs.len())]);
        let most_solutions = self.most_solutions(memory.saturating_sub(least), runs.len());
        let residuals =
            (most_solutions * self.solution_bytes(runs.len())).saturating_sub(UNCOUNTED_BYTES);
        let cheap = (self.whole_bytes / CHEAP_SHARE)
            .min(CHEAP_BYTES)
            .max(self.runtime.tuning.least_held * self.whole_bytes.div_ceil(self.stream.columns()));
        let reach = runs.iter().map(|run| run.1.reach).max().unwrap_or(0);
        let ample =
            cheap.max(HELD_PER_ACTIVE * least.max(self.bytes(&order[..order.len().min(reach)])));
        // Columns that are only likely leave half of the budget to factors, until a batch fails.
        let wanted = ample.min((memory / 2 + UNCOUNTED_BYTES).max(2 * least));
        let room = match runs.iter().any(|run| run.1.needs_every_group()) {
            true => memory,
            false => wanted.saturating_mul(1 << failures).min(memory.saturating_sub(residuals)),
        };
        let (wanted, mut used) = (order.len(), 0);
        order.retain(|&group| {
            used += self.bytes(&[group]);
            used <= room
        });
        let has_all = order.len() == wanted;
        let is_whole = has_all && runs.iter().all(|run| run.1.is_ranking_whole);
        Choice {
            has_room: order.len() > needed.len() || has_all,
            is_whole,
            // If the budget is what limits the columns, the next batch could hold no more.
            most_active: if has_all || room < ample {
                usize::MAX
            } else {
                order.len() / LEAST_HELD_PER_ACTIVE
            },
            most_solutions,
            spare_bytes: self.spare_beside(&order).saturating_sub(if is_whole {
                0
            } else {
                residuals / 2
            }),
            groups: order,
        }
    }

    /// Takes these fits to their ends, or until the `referee` ends them. False if they run out of memory first.
    fn advance(
        &self,
        runs: &mut [(usize, &mut StreamedFit)],
        referee: Option<Referee>,
    ) -> Result<bool> {
        let mut failures = 0;
        let mut goals =
            vec![referee.map_or(usize::MAX, |referee| referee.first_steps); self.problems.len()];
        loop {
            let done = runs.iter().map(|run| run.1.path.steps.len()).sum();
            self.runtime
                .progress(done, runs.iter().map(|run| run.1.problem.options.lambdas.count()).sum());
            let mut open: Vec<_> =
                runs.iter_mut().filter(|run| run.1.path.next_lambdas().is_some()).collect();
            let Choice { groups, has_room, is_whole, most_active, most_solutions, spare_bytes } =
                self.choose(&open, failures);
            if open.is_empty() || (failures > 0 && !has_room) || failures > MOST_FAILURES {
                return Ok(open.is_empty());
            }
            // No pass checks an unpenalized group, so none may be left out.
            if open.iter().flat_map(|run| run.1.unpenalized()).any(|group| !groups.contains(&group))
            {
                return Ok(false);
            }
            let (groups, held) = self.hold(&groups)?;
            let extent =
                Extent { is_partial: !is_whole, most_active, ..self.extent(&groups, spare_bytes) };
            let mut batches = Vec::new();
            for (fit, run) in open.iter_mut().map(|run| (run.0, &mut *run.1)) {
                let (first, count) = (run.path.steps.len(), run.problem.options.lambdas.count());
                // A short last batch would cost a pass of its own.
                let size = if 10 * (count - first) < 13 * run.batch_size {
                    count - first
                } else {
                    run.batch_size
                };
                let most_steps = if is_whole {
                    count.min(goals[fit].max(first + 1))
                } else {
                    first + size.min(most_solutions)
                };
                self.extend(run, &*held, Extent { most_steps, ..extent })?;
                let lambdas = run.path.lambdas[first..]
                    .iter()
                    .chain([&0.0])
                    .take(run.path.steps.len() - first + 1);
                batches.push(run.batch(fit, lambdas.copied().collect()));
            }
            drop(held);
            batches.retain(|batch| !batch.residuals.is_empty());
            let findings =
                if batches.is_empty() { Vec::new() } else { self.pass(&groups, &batches)? };
            let mut has_advanced = batches.len() < open.len();
            for (batch, findings) in batches.iter().zip(findings) {
                let run = open
                    .iter_mut()
                    .find(|run| run.0 == batch.fit)
                    .expect("a batch is an open fit's");
                has_advanced |= run.1.accept(findings, failures > 0, self.capacity());
            }
            failures = if has_advanced { 0 } else { failures + 1 };
            if has_advanced {
                open.iter_mut().try_for_each(|run| self.save(run.1))?;
            }
            let paths: Vec<&Path> = runs.iter().map(|run| &run.1.path).collect();
            if let Some(referee) =
                referee.filter(|_| paths.iter().all(|path| !path.steps.is_empty()))
            {
                let Some(next) = (referee.review)(&paths)? else { return Ok(true) };
                goals = next;
            }
        }
    }
}
