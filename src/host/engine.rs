//! Runs a program in deno_core, on a thread of its own, within the limits of time and memory.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use deno_core::{PollEventLoopOptions, v8};
use serde::Deserialize;

use super::function_text::{FunctionTexts, op_function_text};
use super::isolate::{Isolate, Script, THREAD_STACK_BYTES};
use super::link::Program;
use super::quickjs;
use crate::diagnostic::{Diagnostic, code};
use crate::model::Limits;

/// How long a stopped engine has to say where it was. One that is stuck in native code never does.
const GRACE: Duration = Duration::from_secs(2);
/// The engine cannot boot in less.
const SMALLEST_HEAP: u64 = 16 << 20;
/// More than a thousand jobs take. Below it, collecting cycles costs time and frees little.
const UNCOLLECTED_BYTES: usize = 96 << 20;
/// More than the longest string that V8 can make.
const V8_ROOM_BYTES: usize = 1 << 30;
/// As the engine words it.
pub const OUT_OF_MEMORY: &str = "InternalError: out of memory";

const SCRIPTS: [Script; 7] = [
    ("ext:datoria/collect.js", include_str!("../../js/collect.js")),
    ("ext:datoria/console.js", include_str!("../../js/console.js")),
    ("ext:datoria/exports.js", include_str!("../../js/exports.js")),
    ("ext:datoria/globals.js", include_str!("../../js/globals.js")),
    ("ext:datoria/modules.js", include_str!("../../js/modules.js")),
    ("ext:datoria/templates.js", include_str!("../../js/templates.js")),
    ("ext:datoria/main.js", include_str!("../../js/main.js")),
];

#[derive(Default)]
pub struct Outcome {
    pub status: Status,
    /// As JSON; `None` if evaluation did not reach its end.
    pub graph: Option<String>,
    pub exceeded: Option<Limit>,
    /// The text of a promise's rejection that nothing handled, or of a fault in the engine.
    pub stray_error: Option<String>,
}

#[derive(Clone, Copy)]
pub enum Limit {
    Time,
    Memory,
}

#[derive(Default, Deserialize)]
pub struct Status {
    finished: bool,
    /// The module that ran last, and the site of its latest loop.
    pub module: Option<usize>,
    #[serde(rename = "loop")]
    pub latest_loop: Option<usize>,
    pub failures: Vec<EvaluationFault>,
    /// The environment variables that were read.
    pub variables: Vec<String>,
    /// The sites of the templates whose texts were looked at.
    #[serde(rename = "textsRead")]
    pub texts_read: Vec<usize>,
    /// The modules from which the text of a function was taken.
    #[serde(skip)]
    pub modules_read: BTreeSet<usize>,
    /// Whether the same files and variables are sure to give the same again.
    pub repeatable: bool,
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum EvaluationFault {
    Thrown { module: usize, message: String, stack: String, site: Option<usize> },
    Export { module: usize, position: usize, name: String, exports: Vec<String>, ambiguous: bool },
}

/// What the two threads share in order to stop the isolate.
#[derive(Default)]
struct Brake {
    isolate: OnceLock<v8::IsolateHandle>,
    exceeded: OnceLock<Limit>,
    released: AtomicBool,
}

impl Brake {
    fn pull(&self, limit: Limit) {
        self.exceeded.get_or_init(|| limit);
        if let Some(isolate) = self.isolate.get().filter(|_| !self.released.load(Ordering::SeqCst)) {
            isolate.terminate_execution();
        }
    }
}

enum Order {
    Compile { index: u32, code: Arc<str>, texts: Option<String> },
    Run { program: Arc<Program>, json: String },
}

pub struct Engine {
    orders: Sender<Order>,
    outcome: Receiver<Outcome>,
    brake: Arc<Brake>,
    time_limit: Duration,
}

impl Engine {
    /// Returns at once.
    pub fn boot(limits: &Limits) -> Result<Self, Diagnostic> {
        let (orders, pending) = mpsc::channel();
        let (outcomes, outcome) = mpsc::channel();
        let brake = Arc::new(Brake::default());
        let heap = usize::try_from(limits.evaluation_bytes.max(SMALLEST_HEAP)).unwrap_or(usize::MAX);
        let fault =
            |error| Diagnostic::error(code::ENGINE_FAILED, format!("cannot start the JavaScript engine: {error}"));
        let reactor = tokio::runtime::Builder::new_current_thread().enable_time().build().map_err(fault)?;
        let shared = brake.clone();
        let serve = move || {
            let _context = reactor.enter();
            let mut evaluator = Evaluator::boot(heap, shared);
            for order in pending {
                match order {
                    Order::Compile { index, code, texts } => evaluator.compile(index, &code, texts.as_deref()),
                    Order::Run { program, json } => {
                        // Nobody listens once the grace has run out.
                        let _ = outcomes.send(reactor.block_on(evaluator.evaluate(program, json)));
                        return;
                    }
                }
            }
        };
        std::thread::Builder::new()
            .name("definitions".into())
            .stack_size(THREAD_STACK_BYTES)
            .spawn(serve)
            .map_err(fault)?;
        Ok(Self { orders, outcome, brake, time_limit: limits.evaluation_time })
    }

    /// Takes a module's index, code and texts from any thread, and returns at once. If the engine has died, `run` says so.
    pub fn compiler(&self) -> impl Fn(u32, Arc<str>, Option<String>) + Sync + use<> {
        let orders = self.orders.clone();
        move |index, code, texts| _ = orders.send(Order::Compile { index, code, texts })
    }

    pub fn run(self, program: Arc<Program>) -> Outcome {
        let _ = self.orders.send(Order::Run { json: program.to_json(), program });
        let outcome = self.outcome.recv_timeout(self.time_limit).or_else(|error| {
            if error == RecvTimeoutError::Timeout {
                self.brake.pull(Limit::Time);
            }
            self.outcome.recv_timeout(GRACE)
        });
        let mut outcome = outcome.unwrap_or_else(|_| Outcome {
            stray_error: Some("the JavaScript engine stopped without an answer".to_owned()),
            ..Outcome::default()
        });
        outcome.exceeded = self.brake.exceeded.get().copied();
        outcome.graph = outcome.graph.filter(|_| outcome.exceeded.is_none());
        outcome
    }
}

/// The isolate of js/main.js.
struct Evaluator {
    isolate: Isolate,
    brake: Arc<Brake>,
    /// Such a module would pass for one whose fault has been reported, and be left out in silence.
    has_lost_a_module: bool,
}

impl Evaluator {
    fn boot(heap: usize, brake: Arc<Brake>) -> Self {
        let mut isolate = Isolate::boot(&SCRIPTS, vec![op_function_text()], heap);
        brake.isolate.get_or_init(|| isolate.runtime.v8_isolate().thread_safe_handle());
        let shared = brake.clone();
        isolate.runtime.add_near_heap_limit_callback(move |limit, _| {
            shared.pull(Limit::Memory);
            match (quickjs::IS_IN_USE, shared.released.load(Ordering::SeqCst)) {
                // V8 aborts the process unless the allocation that it is in the middle of can succeed.
                (false, _) => limit.saturating_add(limit.max(V8_ROOM_BYTES)),
                // QuickJS is slow to stop, and would fill whatever it got.
                (true, false) => limit,
                (true, true) => limit.saturating_add(limit / 4),
            }
        });
        if quickjs::IS_IN_USE {
            isolate.call("prepare", "", (heap / 8).min(UNCOLLECTED_BYTES) as f64);
        }
        Self { isolate, brake, has_lost_a_module: false }
    }

    fn compile(&mut self, index: u32, code: &str, texts: Option<&str>) {
        let mut give = |command, text| self.isolate.call(command, text, index.into()).is_some();
        let is_taken = give("compile", code) && texts.is_none_or(|texts| give("texts", texts));
        self.has_lost_a_module |= !is_taken;
    }

    async fn evaluate(&mut self, program: Arc<Program>, json: String) -> Outcome {
        let mut outcome = Outcome::default();
        if self.has_lost_a_module {
            return Outcome { stray_error: Some(OUT_OF_MEMORY.to_owned()), ..outcome };
        }
        let state = self.isolate.runtime.op_state();
        state.borrow_mut().put(FunctionTexts { program, modules_read: BTreeSet::new() });
        // The brake may have been pulled while there was no isolate to stop.
        if self.brake.exceeded.get().is_none() {
            self.isolate.call("start", &json, 0.0);
        }
        drop(json);
        if self.brake.exceeded.get().is_none() {
            let ended = self.isolate.runtime.run_event_loop(PollEventLoopOptions::default()).await;
            outcome.stray_error = ended.err().map(|error| error.to_string());
        }
        if self.brake.exceeded.get().is_some() {
            self.brake.released.store(true, Ordering::SeqCst);
            self.isolate.runtime.v8_isolate().cancel_terminate_execution();
        }
        outcome.status =
            self.isolate.call("status", "", 0.0).and_then(|json| serde_json::from_str(&json).ok()).unwrap_or_default();
        outcome.status.modules_read = state.borrow_mut().take::<FunctionTexts>().modules_read;
        if outcome.status.finished && self.brake.exceeded.get().is_none() {
            outcome.graph = self.isolate.call("graph", "", 0.0);
        }
        outcome
    }
}
