//! Jobs that advance side by side in rounds, each on one thread throughout, so that what it has
//! built stays alive between the rounds.

use super::{Runtime, POLL_INTERVAL};
use crate::{Error, Result};
use std::sync::mpsc::{channel, RecvTimeoutError};
use std::thread;

/// Ends a thread's round, and waits for the others. Returns whether there is to be another.
pub type Meeting<'m> = dyn FnMut() -> Result<bool> + 'm;

impl Runtime<'_> {
    /// Deals the jobs out to at most `most_threads`, with job 0 on this one. Each runs `work` on its
    /// jobs. Whenever all have met, `review` runs here, and says whether they go on.
    pub fn in_rounds(
        &self,
        (jobs, most_threads): (usize, usize),
        work: impl Fn(&Runtime, &[usize], &mut Meeting) -> Result<()> + Sync,
        mut review: impl FnMut() -> Result<bool>,
    ) -> Result<()> {
        let threads = self.threads.min(most_threads).min(jobs);
        let dealt = |thread: usize| (thread..jobs).step_by(threads).collect::<Vec<_>>();
        let (job_runtime, work) = (&self.job_runtimes(), &work);
        thread::scope(|scope| {
            let mut own = dealt(0);
            let mut helpers = Vec::new();
            for jobs in (1..threads).map(dealt) {
                let (arrive, arrivals) = channel();
                let (release, releases) = channel();
                let given = jobs.clone();
                let meet = move || Ok(arrive.send(()).is_ok() && releases.recv().is_ok());
                let help = move || work(&job_runtime(None), &given, &mut { meet });
                match thread::Builder::new().spawn_scoped(scope, help) {
                    Ok(helper) => helpers.push((helper, arrivals, release)),
                    Err(_) => own.extend(jobs),
                }
            }
            let outcome = work(&job_runtime(self.host), &own, &mut || {
                for (_, arrivals, _) in &helpers {
                    while let Err(error) = arrivals.recv_timeout(POLL_INTERVAL) {
                        self.check()?;
                        if error == RecvTimeoutError::Disconnected {
                            return Err(Error::Interrupted);
                        }
                    }
                }
                Ok(review()? && helpers.iter().all(|(_, _, release)| release.send(()).is_ok()))
            });
            // Dropping the channels ends the helpers. One that failed has the cause of any error.
            let helpers: Vec<_> = helpers.into_iter().map(|helper| helper.0).collect();
            let ends =
                helpers.into_iter().map(|helper| helper.join().expect("a helper thread panicked"));
            ends.fold(outcome, |outcome, end| end.and(outcome))
        })
    }
}
