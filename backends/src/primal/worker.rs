//! The thread that serves the orders of the [`Background`](super::Background) ahead of time.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use blockwise_runtime::__internal::Recorder;
use blockwise_runtime::{Error, Limits, Model, Result, Run};

use super::background::ORDER_WORK;
use super::context::{Context, Structure};
use super::portfolio::{Findings, Order, Portfolio};
use crate::numerics::Program;
use crate::presolve::integrality::objective_step;

/// The thread waits this long before its first order, since most small models are solved by then.
const FIRST_WAIT: Duration = Duration::from_millis(100);
const POLL: Duration = Duration::from_millis(1);
/// How long the order in progress may take to end, once a limit is reached.
const LAST_WAIT: Duration = Duration::from_millis(60);

pub fn portfolio(model: &Model, structure: Structure, limits: Limits, recorder: Recorder) -> Portfolio {
    let structure = Structure { cost_step: objective_step(model).unwrap_or(0.0), ..structure };
    Portfolio::new(Context::new(Program::whole(model), structure, limits), recorder)
}

/// Whoever holds the desk serves the next order.
struct Desk {
    build: Box<dyn Fn() -> Portfolio + Send>,
    portfolio: Option<Portfolio>,
    orders: Receiver<Order>,
    findings: Sender<Findings>,
    /// Whether it serves blank orders without end.
    is_opening: bool,
}

impl Desk {
    /// False if there is no order.
    fn serve(&mut self) -> bool {
        let blank = self.is_opening.then(|| Order { work: *ORDER_WORK.start(), ..Order::default() });
        let Some(order) = blank.or_else(|| self.orders.try_recv().ok()) else { return false };
        self.findings.send(self.portfolio.get_or_insert_with(&self.build).serve(order)).is_ok()
    }
}

pub struct Worker {
    desk: Arc<Mutex<Desk>>,
    pub orders: Sender<Order>,
    findings: Receiver<Findings>,
    limits: Limits,
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.limits.dismiss();
    }
}

impl Worker {
    pub fn start(run: &Run, structure: &Structure, is_opening: bool) -> Self {
        let (limits, (orders, order_queue), (finding_queue, findings)) =
            (run.limits().for_part(), mpsc::channel(), mpsc::channel());
        let (model, structure, own_limits, recorder) =
            (run.model().clone(), structure.clone(), limits.clone(), run.recorder().clone());
        let build = Box::new(move || portfolio(&model, structure.clone(), own_limits.clone(), recorder.clone()));
        let desk = Arc::new(Mutex::new(Desk {
            build,
            portfolio: None,
            orders: order_queue,
            findings: finding_queue,
            is_opening,
        }));
        if run.threads() > 1 && run.team().rank() == 0 {
            let (desk, limits, threads) = (desk.clone(), limits.clone(), run.threads());
            // If the thread cannot start, the method serves all orders itself.
            _ = std::thread::Builder::new().stack_size(16 << 20).spawn(move || serve_ahead(&desk, &limits, threads));
        }
        Self { desk, orders, findings, limits }
    }

    pub fn next_findings(&self) -> Result<Findings> {
        while self.limits.reached().is_none() {
            if let Ok(findings) = self.findings.try_recv() {
                return Ok(findings);
            }
            match self.desk.try_lock() {
                Ok(mut desk) => {
                    return Ok(self
                        .findings
                        .try_recv()
                        .ok()
                        .or_else(|| desk.serve().then(|| self.findings.try_recv().ok())?)
                        .unwrap_or_default());
                }
                Err(std::sync::TryLockError::WouldBlock) => {}
                Err(_) => return Err(Error::Solver("a primal heuristic panicked".into())),
            }
            if let Ok(findings) = self.findings.recv_timeout(POLL) {
                return Ok(findings);
            }
        }
        Ok(Findings::default())
    }

    /// The best of all that has been found ahead of time.
    pub fn last_findings(&self) -> Result<Findings> {
        let start = Instant::now();
        while self.desk.try_lock().is_err() && start.elapsed() < LAST_WAIT {
            std::thread::sleep(POLL);
        }
        Ok(self
            .findings
            .try_iter()
            .fold(Findings::default(), |earlier, later| Findings { point: later.point.or(earlier.point), ..later }))
    }
}

/// Serves orders whenever the method leaves a thread to spare.
fn serve_ahead(desk: &Mutex<Desk>, limits: &Limits, threads: usize) {
    std::thread::sleep(FIRST_WAIT);
    while limits.reached().is_none() {
        let has_served = limits.busy_threads().count() + 1 < threads
            && desk.try_lock().is_ok_and(|mut desk| {
                let _busy = limits.busy_threads().occupy(1);
                desk.serve()
            });
        if !has_served {
            std::thread::sleep(POLL);
        }
    }
}
