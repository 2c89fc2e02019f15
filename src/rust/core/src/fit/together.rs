//! A fit and its folds, which advance together in rounds until their referee ends them.
//!
//! While memory allows, each keeps its working set and factors from round to round. After that, each
//! starts a round warm from its last solution.

use super::prepared::Prepared;
use crate::path::{Driver, Extent, Referee, Storage};
use crate::problem::{Path, Problem};
use crate::runtime::{Meeting, Runtime};
use crate::Result;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};

/// A path between two rounds, and the steps that it should have after the next.
#[derive(Default)]
struct Slot(Mutex<(Path, usize)>);

impl Slot {
    fn lock(&self) -> MutexGuard<'_, (Path, usize)> {
        self.0.lock().expect("no thread panics while it holds a slot")
    }
}

fn is_short(path: &Path, goal: usize) -> bool {
    path.next_lambdas().is_some() && path.steps.len() < goal
}

/// A family that calls the host keeps every fit on the host's thread.
pub fn most_threads(problems: &[Problem]) -> usize {
    if problems.iter().any(|problem| problem.family.calls_host()) {
        1
    } else {
        usize::MAX
    }
}

/// About what one fit holds while it has this many active columns: a batch's vectors and layout, a
/// Gram matrix or its root, and a factor if it has one.
fn bytes_held(first: &Prepared, active: usize, has_factor: bool) -> usize {
    let x = first.x.matrix;
    let responses = first.problem.family.responses();
    let side = x.rows().min(x.columns());
    let layout =
        (16 * x.entries()).min(16 * x.rows() * if x.rows() > x.columns() { side } else { active });
    200 * x.rows() * responses
        + 64 * x.columns()
        + layout
        + 8 * side.min(2500).pow(2)
        + if has_factor { 24 * active.min(6000).pow(2) } else { 400 * active }
}

pub fn fit(
    runtime: &Runtime,
    first: &Prepared,
    folds: &[Problem],
    referee: Referee,
) -> Result<Vec<Path>> {
    let columns = first.x.matrix.columns();
    let slot = |problem| Ok(Slot(Mutex::new((Path::new(problem, columns)?, referee.first_steps))));
    let slots: Vec<Slot> =
        std::iter::once(&first.problem).chain(folds).map(slot).collect::<Result<_>>()?;
    let jobs = (slots.len(), most_threads(folds));
    let review = || -> Result<bool> {
        let mut slots: Vec<_> = slots.iter().map(Slot::lock).collect();
        runtime.progress(slots[0].0.steps.len(), slots[0].0.lambdas.len());
        let paths: Vec<&Path> = slots.iter().map(|slot| &slot.0).collect();
        let is_open = paths.iter().any(|path| path.next_lambdas().is_some());
        let goals = if is_open { (referee.review)(&paths)? } else { None };
        slots.iter_mut().zip(goals.iter().flatten()).for_each(|(slot, &goal)| slot.1 = goal);
        // A round in which no path could advance would come again for ever.
        Ok(goals.is_some() && slots.iter().any(|slot| is_short(&slot.0, slot.1)))
    };
    let has_factor = AtomicBool::new(false);
    let has_room = || {
        let active = slots[0].lock().0.steps.last().map_or(0, |step| step.df);
        let each = bytes_held(first, active, has_factor.swap(false, Relaxed));
        slots.len() * each <= runtime.tuning.most_paused_bytes
    };
    let mut goes_on = true;
    if has_room() {
        let work = |runtime: &Runtime, jobs: &[usize], meet: &mut Meeting| {
            advance_kept(runtime, (first, folds), (&slots, &has_factor), jobs, meet)
        };
        runtime.in_rounds(jobs, work, || {
            goes_on = review()?;
            Ok(goes_on && has_room())
        })?;
    }
    let resume = |job: usize, runtime: &Runtime| {
        let (path, goal) = &mut *slots[job].lock();
        if !path.steps.is_empty() && !is_short(path, *goal) {
            return Ok(());
        }
        let fold = (job > 0).then(|| first.fold(runtime, &folds[job - 1])).transpose()?;
        let prepared = fold.as_ref().unwrap_or(first);
        prepared.extend(runtime, Extent { most_steps: *goal, ..Extent::WHOLE }, path)?;
        prepared.complete(runtime, path)
    };
    while goes_on {
        runtime.quietly(|| runtime.map_jobs(jobs, resume))?;
        goes_on = review()?;
    }
    Ok(slots.iter().map(|slot| std::mem::take(&mut slot.lock().0)).collect())
}

/// One thread's `jobs`, whose drivers live through all the rounds.
fn advance_kept(
    runtime: &Runtime,
    (first, folds): (&Prepared, &[Problem]),
    (slots, has_factor): (&[Slot], &AtomicBool),
    jobs: &[usize],
    meet: &mut Meeting,
) -> Result<()> {
    let fold = |&job: &usize| (job > 0).then(|| first.fold(runtime, &folds[job - 1])).transpose();
    let folds: Vec<Option<Prepared>> = jobs.iter().map(fold).collect::<Result<_>>()?;
    let prepared: Vec<&Prepared> =
        folds.iter().map(|fold| fold.as_ref().unwrap_or(first)).collect();
    let stand_ins: Vec<_> = prepared.iter().map(|own| own.stand_in()).collect();
    let tasks: Vec<_> = prepared
        .iter()
        .zip(&stand_ins)
        .map(|(own, stand_in)| own.task(stand_in, Extent::WHOLE))
        .collect();
    let storage: Vec<Storage> = tasks.iter().map(Storage::new).collect();
    let mut paths: Vec<Path> =
        jobs.iter().map(|&job| std::mem::take(&mut slots[job].lock().0)).collect();
    let mut drivers = Vec::new();
    for (k, path) in paths.iter_mut().enumerate() {
        prepared[k].note_lost_constants(path);
        let mut driver = Driver::new(runtime, &tasks[k], &storage[k], path)?;
        std::mem::swap(driver.path(), &mut slots[jobs[k]].lock().0);
        drivers.push(driver);
    }
    loop {
        for ((driver, &job), prepared) in drivers.iter_mut().zip(jobs).zip(&prepared) {
            let (path, goal) = &mut *slots[job].lock();
            std::mem::swap(driver.path(), path);
            driver.advance(*goal)?;
            has_factor.fetch_or(!driver.is_matrix_free(), Relaxed);
            std::mem::swap(driver.path(), path);
            prepared.complete(runtime, path)?;
        }
        if !meet()? {
            return Ok(());
        }
    }
}
