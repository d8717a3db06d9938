//! Runs a JavaScript UDF in an isolate of its own, which can reach nothing outside it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use deno_core::{PollEventLoopOptions, v8};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value as Json, json};

use super::isolate::{Isolate, Script, THREAD_STACK_BYTES};
use super::quickjs;

const SCRIPTS: [Script; 5] = [
    ("ext:datoria/function/dates.js", include_str!("../../js/function/dates.js")),
    ("ext:datoria/function/locale.js", include_str!("../../js/function/locale.js")),
    ("ext:datoria/function/quickjs.js", include_str!("../../js/function/quickjs.js")),
    ("ext:datoria/function/values.js", include_str!("../../js/function/values.js")),
    ("ext:datoria/function.js", include_str!("../../js/function.js")),
];
const HEAP_BYTES: usize = 256 << 20;
/// For one batch of rows.
const TIME_LIMIT: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(50);

#[derive(Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum JsFailure {
    Thrown(String),
    /// It did something of which we do not know the result on BigQuery, such as "using Intl".
    Unsupported(String),
    Stopped,
}

/// The isolate ends when this is dropped.
pub struct JsFunction {
    channels: Mutex<(Sender<String>, Receiver<Option<String>>)>,
    brake: Arc<Brake>,
}

/// Once it is pulled, every call fails for the same reason.
#[derive(Default)]
struct Brake {
    isolate: OnceLock<v8::IsolateHandle>,
    reason: OnceLock<JsFailure>,
}

impl Brake {
    fn pull(&self, reason: JsFailure) {
        self.reason.get_or_init(|| reason);
        self.isolate.get().map(v8::IsolateHandle::terminate_execution);
    }
}

impl JsFunction {
    /// Each parameter is a name and a `Shape` of js/host.d.ts, and `returns` is a shape. Returns at once.
    pub fn new(params: &[Json], body: &str, returns: &Json) -> Self {
        let body = quickjs::mended_body(body).unwrap_or_else(|| body.to_owned());
        let definition =
            json!({ "params": params, "body": body, "returns": returns, "isQuickJs": quickjs::IS_IN_USE }).to_string();
        let ((batches, pending), (answered, answers)) = (mpsc::channel(), mpsc::channel());
        let brake = Arc::new(Brake::default());
        let shared = brake.clone();
        let thread = std::thread::Builder::new().name("function".into()).stack_size(THREAD_STACK_BYTES);
        // If it does not start, its end of the channel closes, and `call` says so.
        let _ = thread.spawn(move || serve(&definition, shared, &pending, &answered));
        Self { channels: Mutex::new((batches, answers)), brake }
    }

    /// From a JSON array of argument lists to one of results.
    pub fn call(&self, rows: String, is_interrupted: &AtomicBool) -> Result<String, JsFailure> {
        let channels = self.channels.lock().unwrap_or_else(PoisonError::into_inner);
        let started = Instant::now();
        let _ = channels.0.send(rows);
        loop {
            let answer = channels.1.recv_timeout(POLL);
            if is_interrupted.load(Ordering::SeqCst) {
                self.brake.pull(JsFailure::Stopped);
            } else if started.elapsed() > TIME_LIMIT {
                self.brake.pull(JsFailure::Thrown(format!("it ran for more than {} s", TIME_LIMIT.as_secs())));
            }
            match (self.brake.reason.get(), answer) {
                (Some(reason), _) => return Err(reason.clone()),
                (_, Err(RecvTimeoutError::Timeout)) => {}
                (_, answer) => {
                    let answer = answer.ok().flatten();
                    let read =
                        answer.and_then(|json| serde_json::from_str::<Result<Box<RawValue>, JsFailure>>(&json).ok());
                    let lost = || Err(JsFailure::Thrown("the JavaScript engine stopped without an answer".to_owned()));
                    return read.map_or_else(lost, |read| read.map(|values| values.get().to_owned()));
                }
            }
        }
    }
}

fn serve(
    definition: &str,
    brake: Arc<Brake>,
    batches: &Receiver<String>,
    answers: &Sender<Option<String>>,
) -> Option<()> {
    let reactor = tokio::runtime::Builder::new_current_thread().enable_time().build().ok()?;
    let _context = reactor.enter();
    let mut isolate = Isolate::boot(&SCRIPTS, Vec::new(), HEAP_BYTES);
    brake.isolate.get_or_init(|| isolate.runtime.v8_isolate().thread_safe_handle());
    isolate.runtime.add_near_heap_limit_callback(move |limit, _| {
        brake.pull(JsFailure::Thrown(format!("it used more than {} MiB", HEAP_BYTES >> 20)));
        // The engine needs room to unwind in. V8 aborts the process unless its present allocation succeeds too.
        limit.saturating_add(if quickjs::IS_IN_USE { limit / 8 } else { limit.saturating_mul(4) })
    });
    isolate.call("define", definition, 0.0)?;
    for batch in batches {
        isolate.call("start", &batch, 0.0)?;
        // The script reports a rejection itself, if it is the result's.
        let _ = reactor.block_on(isolate.runtime.run_event_loop(PollEventLoopOptions::default()));
        answers.send(isolate.call("finish", "", 0.0)).ok()?;
    }
    Some(())
}
