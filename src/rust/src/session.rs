//! The frame of every call into the engine: its runtime, and how its outcome goes back to R.

use crate::host::Session;
use extendr_api::prelude::*;
use std::cell::RefCell;
use std::panic::{catch_unwind, AssertUnwindSafe};
use strongnet_core::{Error, Result, Runtime, Shortcut, Tuning};

thread_local! {
    static TUNING: RefCell<Tuning> = RefCell::default();
    static TAKEN: RefCell<Vec<Shortcut>> = RefCell::default();
}

/// Returns `list(value)`, `list(error)` or `list(interrupted)`; never unwinds or jumps.
pub fn run(threads: i32, progress: Robj, task: impl FnOnce(&Runtime) -> Result<Robj>) -> List {
    let session = Session::new(progress);
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let runtime =
            Runtime::new(threads as usize, Some(&session), TUNING.with_borrow(Tuning::clone));
        let outcome = task(&runtime);
        TAKEN.with_borrow_mut(|taken| {
            *taken = Shortcut::ALL
                .iter()
                .copied()
                .filter(|s| runtime.has_taken(*s) || taken.contains(s))
                .collect();
        });
        outcome
    }));
    match outcome {
        // Whatever else went wrong, a jump that was held back must go on.
        _ if session.has_jumped() => list!(interrupted = true),
        Ok(Ok(value)) => list!(value = value),
        Ok(Err(Error::Interrupted)) => list!(interrupted = true),
        Ok(Err(error)) => list!(error = error.to_string()),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no detail");
            list!(error = format!("Internal fault in strongnet ({text}). Please report it."))
        }
    }
}

// For tests and the ablation. Does without the named shortcuts from now on, and returns the names
// of those that were taken since it was last called. An unknown name changes nothing.
#[extendr]
fn engine_set_shortcuts(without: Vec<String>) -> List {
    let name = |shortcut: &Shortcut| format!("{shortcut:?}");
    let known: Vec<String> = Shortcut::ALL.iter().map(name).collect();
    if let Some(unknown) = without.iter().find(|given| !known.contains(given)) {
        let known = known.join(", ");
        return list!(error = format!("`without` has \"{unknown}\", which is not one of {known}."));
    }
    let named = Shortcut::ALL.iter().copied().filter(|shortcut| without.contains(&name(shortcut)));
    TUNING.with_borrow_mut(|tuning| tuning.without = named.collect());
    list!(value = TAKEN.take().iter().map(name).collect::<Vec<_>>())
}

// The cores available to this process, which respects affinity and container limits.
#[extendr]
fn engine_cores() -> i32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as i32)
}

extendr_module! {
    mod session;
    fn engine_set_shortcuts;
    fn engine_cores;
}
