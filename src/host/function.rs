//! Runs a JavaScript UDF in an isolate of its own, which can reach nothing outside it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use deno_core::{JsRuntime, PollEventLoopOptions, RuntimeOptions, v8};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::engine::{THREAD_STACK_BYTES, set_flags};

const SCRIPT: &str = include_str!("../../js/function.js");
const HEAP_BYTES: usize = 256 << 20;
/// For one batch of rows.
const TIME_LIMIT: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(50);

#[derive(Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum JsFailure {
    Thrown(String),
    /// It gave a kind of value that its return type is not known to take.
    Unconvertible(String),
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
    /// `definition` is a `Definition` of `js/function.js`, as JSON. Returns at once.
    pub fn new(definition: String) -> Self {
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
    set_flags();
    let create_params = Some(v8::CreateParams::default().heap_limits(0, HEAP_BYTES));
    let mut runtime = JsRuntime::new(RuntimeOptions { create_params, ..RuntimeOptions::default() });
    brake.isolate.get_or_init(|| runtime.v8_isolate().thread_safe_handle());
    runtime.add_near_heap_limit_callback(move |limit, _| {
        brake.pull(JsFailure::Thrown(format!("it used more than {} MiB", HEAP_BYTES >> 20)));
        // Room to unwind in.
        limit.saturating_add(limit / 8)
    });
    let script = runtime.execute_script("function", SCRIPT).ok()?;
    send(&mut runtime, &script, "define", definition)?;
    for batch in batches {
        send(&mut runtime, &script, "start", &batch)?;
        // The script reports a rejection itself, if it is the result's.
        let _ = reactor.block_on(runtime.run_event_loop(PollEventLoopOptions::default()));
        answers.send(send(&mut runtime, &script, "finish", "null")).ok()?;
    }
    Some(())
}

/// `None` if the isolate was stopped.
fn send(runtime: &mut JsRuntime, script: &v8::Global<v8::Value>, command: &str, argument: &str) -> Option<String> {
    deno_core::scope!(scope, runtime);
    v8::tc_scope!(let scope, scope);
    let script = v8::Local::<v8::Function>::try_from(v8::Local::new(scope, script)).ok()?;
    let arguments = [v8::String::new(scope, command)?.into(), v8::String::new(scope, argument)?.into()];
    let receiver = v8::undefined(scope).into();
    Some(script.call(scope, receiver, &arguments)?.to_rust_string_lossy(scope))
}
