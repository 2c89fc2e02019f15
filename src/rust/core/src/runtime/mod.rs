//! Threads, interrupts and progress.
//!
//! Work is cut into pieces by its size alone and every piece writes its own output, so
//! the thread count never changes a result. The threads live for one call, which keeps
//! `fork` safe.

mod memory;
mod rounds;
mod team;
mod tuning;

pub use memory::{Allocator, Reserve};
pub use rounds::Meeting;
pub use tuning::{Shortcut, Tuning};

use crate::{Error, Result};
use std::cell::{Cell, OnceCell};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use team::Team;

/// How often the host is asked about interrupts: too often to notice, and too seldom to cost.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// Above this many multiply-adds, work is worth sharing even with helpers that are often held up.
const LONG_WORK: usize = 10_000_000;

/// The calling program. It is only ever called on the thread that made the `Runtime`.
pub trait Host {
    fn interrupted(&self) -> bool;
    /// Fails if the report is where the host notices an interrupt.
    fn progress(&self, done: usize, total: usize) -> Result<()>;
}

pub struct Runtime<'a> {
    pub tuning: Tuning,
    pub threads: usize,
    team: OnceCell<Team>,
    host: Option<&'a dyn Host>,
    shows_progress: Cell<bool>,
    shared: Arc<Shared>,
    last_poll: Cell<Instant>,
}

/// What a runtime shares with those of its jobs.
#[derive(Default)]
struct Shared {
    is_cancelled: AtomicBool,
    /// A bit for each shortcut that has been taken.
    used: AtomicU64,
}

impl<'a> Runtime<'a> {
    pub fn new(threads: usize, host: Option<&'a dyn Host>, tuning: Tuning) -> Self {
        Self {
            tuning,
            threads,
            team: OnceCell::new(),
            host,
            shows_progress: Cell::new(true),
            shared: Arc::default(),
            last_poll: Cell::new(Instant::now()),
        }
    }

    /// For one piece of some other runtime's work.
    pub fn serial() -> Self {
        Self::new(1, None, Tuning::default())
    }

    pub fn allows(&self, shortcut: Shortcut) -> bool {
        !self.tuning.without.contains(&shortcut)
    }

    /// `allows`, for a caller that then takes the shortcut.
    pub fn takes(&self, shortcut: Shortcut) -> bool {
        let is_allowed = self.allows(shortcut);
        if is_allowed && !self.has_taken(shortcut) {
            self.shared.used.fetch_or(1 << shortcut as u64, Ordering::Relaxed);
        }
        is_allowed
    }

    pub fn has_taken(&self, shortcut: Shortcut) -> bool {
        self.shared.used.load(Ordering::Relaxed) >> shortcut as u64 & 1 == 1
    }

    /// Runs a part of some larger work, whose own progress is not to be shown.
    pub fn quietly<T>(&self, task: impl FnOnce() -> T) -> T {
        let before = self.shows_progress.replace(false);
        let result = task();
        self.shows_progress.set(before);
        result
    }

    /// Once this fails it always fails, and whatever `for_each` computed may be partial.
    pub fn check(&self) -> Result<()> {
        memory::check()?;
        if let Some(host) = self.host {
            if self.last_poll.get().elapsed() >= POLL_INTERVAL {
                self.last_poll.set(Instant::now());
                if !self.shared.is_cancelled.load(Ordering::Relaxed) && host.interrupted() {
                    self.shared.is_cancelled.store(true, Ordering::Relaxed);
                }
            }
        }
        match self.shared.is_cancelled.load(Ordering::Relaxed) {
            true => Err(Error::Interrupted),
            false => Ok(()),
        }
    }

    pub fn progress(&self, done: usize, total: usize) {
        if let (Some(host), true) = (self.host, self.shows_progress.get()) {
            self.shared
                .is_cancelled
                .fetch_or(host.progress(done, total).is_err(), Ordering::Relaxed);
        }
    }

    /// Runs `task` on each piece. `work` is the total count of multiply-adds.
    pub fn for_each<T>(
        &self,
        work: usize,
        pieces: impl DoubleEndedIterator<Item = T> + Send,
        task: impl Fn(T) + Sync,
    ) {
        if work < self.tuning.least_shared_work {
            return pieces.for_each(task);
        }
        let goes_alone = work < LONG_WORK && self.team.get().is_some_and(Team::is_unreliable);
        let helpers = if goes_alone { 0 } else { pieces.size_hint().0.saturating_sub(1) };
        let queue = Mutex::new(pieces);
        let cancelled = &self.shared.is_cancelled;
        // Taking from opposite ends gives a thread the same pieces each time, still in its cache.
        let next = |is_helper: bool| match (cancelled.load(Ordering::Relaxed), is_helper) {
            (true, _) => None,
            (false, true) => queue.lock().ok()?.next_back(),
            (false, false) => queue.lock().ok()?.next(),
        };
        self.share(helpers, &|| std::iter::from_fn(|| next(true)).for_each(&task), &mut || {
            while let Some(piece) = self.check().ok().and_then(|()| next(false)) {
                task(piece);
            }
        });
    }

    /// `for_each`, keeping the results in the order of the pieces.
    pub fn map<T, U: Send>(
        &self,
        work: usize,
        pieces: impl ExactSizeIterator<Item = T> + DoubleEndedIterator + Send,
        task: impl Fn(T) -> U + Sync,
    ) -> Result<Vec<U>> {
        let mut results: Vec<Option<U>> = (0..pieces.len()).map(|_| None).collect();
        self.for_each(work, pieces.zip(&mut results), |(piece, slot)| {
            *slot = Some(task(piece));
        });
        let results: Option<Vec<U>> = results.into_iter().collect();
        self.check()?;
        results.ok_or(Error::Interrupted)
    }

    /// Makes runtimes of one thread that are cancelled with this one.
    fn job_runtimes(&self) -> impl Fn(Option<&'a dyn Host>) -> Runtime<'a> + Sync + '_ {
        let (shared, tuning) = (&self.shared, &self.tuning);
        move |host| Runtime {
            shared: shared.clone(),
            shows_progress: Cell::new(false),
            ..Runtime::new(1, host, tuning.clone())
        }
    }

    /// Runs whole jobs side by side on at most `most_threads`, each with a single-threaded runtime
    /// of its own.
    pub fn map_jobs<U: Send>(
        &self,
        (count, most_threads): (usize, usize),
        job: impl Fn(usize, &Runtime) -> Result<U> + Sync,
    ) -> Result<Vec<U>> {
        let results: Vec<Mutex<Result<U>>> =
            (0..count).map(|_| Mutex::new(Err(Error::Interrupted))).collect();
        let (started, finished) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let job_runtime = self.job_runtimes();
        let work = |host: Option<&'a dyn Host>, report: &dyn Fn(usize)| {
            let runtime = job_runtime(host);
            while runtime.check().is_ok() {
                let index = started.fetch_add(1, Ordering::Relaxed);
                let Some(slot) = results.get(index) else { break };
                let result = job(index, &runtime);
                *slot.lock().expect("each slot has one writer") = result;
                report(finished.fetch_add(1, Ordering::Relaxed) + 1);
            }
        };
        self.share(count.min(most_threads).saturating_sub(1), &|| work(None, &|_| ()), &mut || {
            work(self.host, &|done| self.progress(done, count))
        });
        self.check()?;
        let unwrap = |slot: Mutex<_>| slot.into_inner().expect("each slot has one writer");
        results.into_iter().map(unwrap).collect()
    }

    /// Runs `own` here and `helper` on other threads, polling the host until all end.
    fn share(&self, most_helpers: usize, helper: &(dyn Fn() + Sync), own: &mut dyn FnMut()) {
        if most_helpers == 0 || self.threads < 2 {
            return own();
        }
        let team = self.team.get_or_init(|| Team::new(self.threads - 1));
        team.share(most_helpers, helper, own, &|| drop(self.check()));
    }
}
