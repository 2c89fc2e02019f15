//! Fits that advance together, as far as a function in R wants them to. See `R/cv-patience.R`.

use crate::design::Predictors;
use crate::held_out::Folds;
use crate::r_api::Input;
use crate::{host, output};
use extendr_api::prelude::*;
use std::cell::RefCell;
use strongnet_core::{self as core, Path, Problem, Referee, Result, Runtime};

pub fn fit(
    runtime: &Runtime,
    x: &Predictors,
    folds: Folds,
    problems: &[Problem],
    referee: &Input,
) -> Result<Vec<Path>> {
    let function = referee.field("review");
    // The steps of each path that R has no more use for.
    let skipped = RefCell::new(vec![0; problems.len()]);
    let reserve = RefCell::new(None);
    let review = |paths: &[&Path]| {
        let first = skipped.take();
        let held_out = folds.predictions(runtime, paths, Some(&first))?;
        let tails =
            held_out.into_iter().enumerate().map(|(k, eta)| output::tail(paths[k], first[k], eta));
        let tails = List::from_values(tails.collect::<Result<Vec<_>>>()?);
        let verdict = host::call(&function, tails.into())?;
        // The calls that R has made to the engine meanwhile have used up the reserve.
        reserve.take();
        reserve.replace(Some(x.reserve(&folds.specs[0])?));
        let verdict = Input::of(&verdict);
        let counts = |counts: &[i32]| counts.iter().map(|&count| count as usize).collect();
        skipped.replace(verdict.optional_integers("skipped")?.map(counts).unwrap_or_default());
        Ok(verdict.optional_integers("goals")?.map(counts))
    };
    let referee = Referee { first_steps: referee.count("first_steps")?, review: &review };
    core::fit(runtime, folds.design, problems, Some(referee))
}
