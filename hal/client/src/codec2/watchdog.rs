//! Binder calls with a time limit. Binder has none, so each call runs on a thread that can be abandoned.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{mpsc, Arc};
use std::thread;
use std::time::{Duration, Instant};

use v4l2_hal_ipc as ipc;

use super::error::{Code, Doing, Error, Result};

/// How long anything may take. It is far above Android's deadlines, which are for an idle device:
/// this client also runs on loaded machines and under emulation.
pub(super) const PATIENCE: Duration = Duration::from_secs(20);
/// CCodec's deadline for allocate, configure, start, stop and flush.
const ANDROID_DEADLINE: Duration = Duration::from_millis(1500);

type Job = Box<dyn FnOnce() + Send>;

/// Makes calls one at a time. Its thread ends with the last clone.
#[derive(Clone)]
pub(super) struct Watchdog {
    jobs: mpsc::Sender<Job>,
    limit: Duration,
    stuck: Arc<AtomicBool>,
}

impl Watchdog {
    pub fn new(limit: Duration) -> Result<Self> {
        let (jobs, queue) = mpsc::channel::<Job>();
        let thread = thread::Builder::new().name("codec2 calls".into());
        thread.spawn(move || queue.into_iter().for_each(|job| job())).doing("start a thread")?;
        Ok(Self { jobs, limit, stuck: Arc::default() })
    }

    /// Makes `call`, which messages name as `what`.
    pub fn call<T: Send + 'static>(
        &self,
        what: &str,
        call: impl FnOnce() -> ipc::Result<T> + Send + 'static,
    ) -> Result<T> {
        if self.stuck.load(Ordering::Relaxed) {
            return Err(Error::Stuck(format!("a call before {what} never returned")));
        }
        let (reply, answer) = mpsc::channel();
        let started = Instant::now();
        // The reply has nowhere to go if we have given up on it.
        self.jobs.send(Box::new(move || drop(reply.send(call())))).doing("make a call")?;
        let Ok(result) = answer.recv_timeout(self.limit) else {
            self.stuck.store(true, Ordering::Relaxed);
            return Err(Error::Stuck(format!("{what} did not return within {:?}", self.limit)));
        };
        if started.elapsed() > ANDROID_DEADLINE {
            log::info!("{what} took {:.1?}; CCodec allows {ANDROID_DEADLINE:?}", started.elapsed());
        }
        result.map_err(|status| Error::Failed {
            what: what.to_owned(),
            code: ipc::service_error_code(&status).map(Code),
            reason: ipc::describe(&status),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_that_hangs_is_an_error_and_so_are_those_behind_it() {
        let watchdog = Watchdog::new(Duration::from_millis(10)).unwrap();
        let (_never_sends, hang) = mpsc::channel::<()>();
        let error = watchdog.call("stop", move || Ok(hang.recv())).unwrap_err();
        assert!(error.to_string().contains("stop did not return"), "{error}");
        let error = watchdog.call("release", || Ok(())).unwrap_err();
        assert!(error.to_string().contains("before release never returned"), "{error}");
    }

    #[test]
    fn a_failure_keeps_its_code_and_message() {
        let refuse = || Err::<(), _>(ipc::service_error(Code::BAD_STATE.0, "not running"));
        let error = Watchdog::new(PATIENCE).unwrap().call("flush", refuse).unwrap_err();
        assert_eq!(error.code(), Some(Code::BAD_STATE));
        assert!(error.to_string().contains("not running"), "{error}");
    }
}
