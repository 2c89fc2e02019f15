//! Helper threads that join in on the caller's work if they are awake in time.
//!
//! A fit shares out thousands of passes of about 100 µs. A scoped pool such as rayon's makes
//! the caller wait for each helper to wake, which takes as long again, and far longer on a
//! busy machine. Here the caller waits only for helpers that have begun.

use std::cell::Cell;
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, PoisonError, RwLock, TryLockError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// How long a helper stays awake with nothing to do. It spans the caller's own work between two
/// passes, and no more, as on a shared machine a spin is paid for by the thread that has work.
const LINGER: Duration = Duration::from_millis(1);
const LONG_WAIT: Duration = Duration::from_millis(1);

type Job<'t> = &'t (dyn Fn() + Sync);

#[derive(Default)]
struct Board {
    /// A helper holds the read lock for as long as it uses the task.
    task: RwLock<Option<Job<'static>>>,
    round: AtomicUsize,
    is_closed: AtomicBool,
    has_panicked: AtomicBool,
}

pub struct Team {
    board: Arc<Board>,
    helpers: Vec<JoinHandle<()>>,
    /// When a helper last lost its core in mid-task, and for how long to do without them.
    setback: Cell<Option<(Instant, Duration)>>,
}

/// Takes the task down when dropped, also while unwinding.
struct Posting<'b>(&'b Board);

impl Drop for Posting<'_> {
    fn drop(&mut self) {
        *self.0.task.write().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

impl Team {
    /// Makes do with fewer helpers if the system refuses a thread.
    pub fn new(helpers: usize) -> Self {
        let board = Arc::<Board>::default();
        let spawn = |_| {
            let board = board.clone();
            thread::Builder::new().spawn(move || board.serve()).ok()
        };
        Self { helpers: (0..helpers).map_while(spawn).collect(), board, setback: Cell::new(None) }
    }

    /// Whether waiting for the helpers has lately cost more than they saved.
    pub fn is_unreliable(&self) -> bool {
        self.setback.get().is_some_and(|(since, span)| since.elapsed() < span)
    }

    /// Offers `task` to up to `wanted` sleeping helpers, and runs `own`, which must leave no
    /// work unclaimed. Calls `poll` during any long wait for the helpers to finish.
    pub fn share(&self, wanted: usize, task: Job, own: &mut dyn FnMut(), poll: &dyn Fn()) {
        let board = &*self.board;
        let posting = Posting(board);
        // SAFETY: the reference is used only under the read lock. Before this function returns
        // or unwinds, `posting` takes the write lock and removes it.
        let task = unsafe { std::mem::transmute::<Job, Job<'static>>(task) };
        *board.task.write().unwrap_or_else(PoisonError::into_inner) = Some(task);
        board.round.fetch_add(1, Ordering::Release);
        self.helpers.iter().take(wanted).for_each(|helper| helper.thread().unpark());
        let started = Instant::now();
        own();
        let since = Instant::now();
        while matches!(board.task.try_write(), Err(TryLockError::WouldBlock)) {
            if since.elapsed() < LONG_WAIT {
                pause();
            } else {
                poll();
                thread::sleep(Duration::from_micros(100));
            }
        }
        drop(posting);
        if since.elapsed() > LONG_WAIT.max(since - started) {
            self.setback.set(Some((Instant::now(), (8 * since.elapsed()).min(100 * LONG_WAIT))));
        }
        assert!(!board.has_panicked.load(Ordering::Relaxed), "a helper thread panicked");
    }
}

impl Board {
    fn serve(&self) {
        let mut seen = 0;
        let mut since = Instant::now();
        while !self.is_closed.load(Ordering::Acquire) {
            let round = self.round.load(Ordering::Acquire);
            if round != seen {
                let posted = self.task.read().unwrap_or_else(PoisonError::into_inner);
                if let Some(task) = *posted {
                    let has_panicked = catch_unwind(AssertUnwindSafe(task)).is_err();
                    self.has_panicked.fetch_or(has_panicked, Ordering::Relaxed);
                }
                drop(posted);
                (seen, since) = (round, Instant::now());
            } else if since.elapsed() < LINGER {
                pause();
            } else {
                thread::park();
            }
        }
    }
}

impl Drop for Team {
    fn drop(&mut self) {
        self.board.is_closed.store(true, Ordering::Release);
        self.helpers.iter().for_each(|helper| helper.thread().unpark());
        self.helpers.drain(..).for_each(|helper| drop(helper.join()));
    }
}

/// Reading the clock takes time from a thread that shares the core, so it is done seldom.
fn pause() {
    (0..32).for_each(|_| std::hint::spin_loop());
}
