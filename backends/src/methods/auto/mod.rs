//! Chooses a backend from the model's structure. Where the choice is in doubt, HiGHS solves the whole model beside it, and
//! the two share their points and bounds.

mod choice;
mod handover;

use blockwise_runtime::{Backend, Decomposition, Model, Result, Run, Status, settings};

use super::colgen::Hooks;
use super::conditioning::prepared;
use super::detected::with_candidates;
use super::routing;
use crate::master::separable::Separable;
use crate::methods::benders::Stages;
use crate::paths::Routing;
use crate::primal::Background;
use crate::{Benders, Bundle, ColumnGeneration, Monolithic, MvLagrangian, Pscg, Sddp};
use choice::{Choice, Confidence};
use handover::Handover;

/// A model of more variables gets no rival, which would double its memory.
const MAX_RACED: usize = 200_000;
/// The seconds before HiGHS starts beside detection, and beside declared blocks that are likely to win.
const SHORT_HEAD_START: f64 = 0.1;
const LONG_HEAD_START: f64 = 2.0;
/// The seconds for which HiGHS works alone before a doubtful decomposition is tried: on a MIP, and on an LP.
const MIP_TRIAL: f64 = 0.03;
const LP_TRIAL: f64 = 0.2;

settings! {
    /// Chooses a backend, and says which and why. Where the choice is in doubt, HiGHS runs beside it.
    pub struct Auto {}
}

/// A backend, with the structure that it is to work on.
enum Route {
    Monolithic,
    Flow(Box<Separable>),
    Benders(Stages),
    NestedBenders,
    Pscg(Decomposition),
    /// With the decompositions to try.
    Columns(Vec<Decomposition>),
    Products(Decomposition),
}

impl Route {
    fn name(&self) -> &'static str {
        match self {
            Self::Monolithic => "monolithic",
            Self::Flow(_) => "bundle",
            Self::Benders(_) | Self::NestedBenders => "benders",
            Self::Pscg(_) => "pscg",
            Self::Columns(_) => "colgen",
            Self::Products(_) => "mv",
        }
    }

    fn solve(&self, handover: &Handover, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), 1);
        match self {
            Self::Monolithic => Monolithic::default().solve_conditioned(run, Vec::new(), &|_| false),
            Self::Flow(flow) => Bundle::default().solve_separable(flow, run),
            Self::Benders(stages) => Benders::default().solve_on(stages, run),
            Self::NestedBenders => Benders::default().solve_nested(run),
            Self::Pscg(blocks) => Pscg::default().solve_on(blocks, run),
            Self::Columns(blocks) => {
                let hooks =
                    Hooks { root_observer: Some(&|master, run| handover.take_root(master, run)), ..Hooks::default() };
                ColumnGeneration::default().solve_on(blocks, hooks, run)
            }
            Self::Products(blocks) => MvLagrangian::default().solve_on(blocks, run),
        }
    }
}

impl Backend for Auto {
    fn name(&self) -> &str {
        "auto"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        Monolithic::default().accepts(model)
    }

    fn takes_unlisted_models(&self) -> bool {
        true
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        run.announce(Route::Monolithic.name(), 1);
        if let Some(name) = run.resumed_backend() {
            let backend = crate::backend(
                Some(name).filter(|&name| name != self.name()).ok_or_else(|| run.checkpoint_mismatch(name))?,
            )?;
            run.note(&format!("auto chose {name}: the checkpoint holds its search"));
            run.announce(backend.name(), 1);
            return backend.solve(run);
        }
        if let Some(reason) = choice::for_sddp(run.model()) {
            run.note(&format!("auto chose sddp: {reason}"));
            let status = Sddp::default().solve(run)?;
            if status != Status::Stalled || !run.model().is_listed() {
                return Ok(status);
            }
        }
        run.detached(|run| match routing::recognize(run) {
            Some(paths) => solve_paths(&paths, run),
            None => prepared(run, &choose_and_solve),
        })
    }
}

/// Labelling is slow on paths with very many stops, so HiGHS joins in if the solve takes long.
fn solve_paths(paths: &Routing, run: &mut Run) -> Result<Status> {
    run.note("auto chose colgen: the model has paths with resources");
    let favourite = |run: &mut Run| routing::solve(&ColumnGeneration::default(), paths, run);
    if can_race(run) {
        run.race(favourite, LONG_HEAD_START, |run| Monolithic::default().solve(run))
    } else {
        favourite(run)
    }
}

fn can_race(run: &Run) -> bool {
    run.team().size() == 1 && run.model().variables().len() <= MAX_RACED
}

fn choose_and_solve(run: &mut Run) -> Result<Status> {
    let can_race = can_race(run);
    let handover = Handover::new(run.model());
    let rival = |run: &mut Run| handover.solve_whole_model(run);
    match choice::without_detection(run.model())? {
        Some(choice) if !can_race || choice.confidence == Confidence::Sure => solve_alone(choice, &handover, run),
        Some(choice) => {
            let head_start = if matches!(choice.route, Route::Columns(_)) { LONG_HEAD_START } else { SHORT_HEAD_START };
            run.race(|run| solve_beside_rival(choice, &handover, run), head_start, rival)
        }
        None if can_race => run.race(|run| detect_beside_rival(&handover, run), SHORT_HEAD_START, rival),
        None if run.model().is_continuous() => solve_alone(Choice::whole_model(), &handover, run),
        None => {
            with_candidates(run, &|run, candidates| solve_alone(choice::detected(run, candidates)?, &handover, run))
        }
    }
}

fn solve_alone(choice: Choice, handover: &Handover, run: &mut Run) -> Result<Status> {
    let choice = if choice.confidence == Confidence::Doubtful { Choice::whole_model() } else { choice };
    run.note(&choice.to_string());
    choice.route.solve(handover, run)
}

fn detect_beside_rival(handover: &Handover, run: &mut Run) -> Result<Status> {
    if run.model().is_continuous() && run.yield_to_rival(LP_TRIAL) {
        run.note(&Choice::whole_model().to_string());
        return Ok(Status::Stalled);
    }
    with_candidates(run, &|run, candidates| solve_beside_rival(choice::detected(run, candidates)?, handover, run))
}

/// It ends as stalled where it leaves the solve to the rival.
fn solve_beside_rival(choice: Choice, handover: &Handover, run: &mut Run) -> Result<Status> {
    // A checkpoint holds the favourite's search, and a doubtful one should not be resumed without HiGHS.
    let choice =
        if choice.confidence == Confidence::Doubtful && run.has_checkpoints() { Choice::whole_model() } else { choice };
    run.note(&choice.to_string());
    match (&choice.route, choice.confidence) {
        (Route::Monolithic, _) => {
            if !run.yield_to_rival(MIP_TRIAL)
                && run.threads() > 1
                && !run.model().is_continuous()
                && !run.has_checkpoints()
            {
                Background::support_rival(run);
            }
            return Ok(Status::Stalled);
        }
        (_, Confidence::Sure) => run.dismiss_rival(),
        (_, Confidence::Likely) => run.note("HiGHS will solve the whole model beside it, without a log of its own"),
        (_, Confidence::Doubtful) => _ = run.yield_to_rival(MIP_TRIAL),
    }
    match run.limits().reached() {
        Some(status) => Ok(status),
        None => choice.route.solve(handover, run),
    }
}
