//! Waiting with a time limit, so that a service that hangs gives an error.

use std::sync::{mpsc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use v4l2_hal_ipc::aidl::camera::common::Status::Status;
use v4l2_hal_ipc::{describe, service_error_code, FromIBinder, Strong};

use super::error::{Error, Result};

/// The limit of every wait. It tells a hang from a slow board, and is no test of the HAL's speed.
pub(super) const PATIENCE: Duration = Duration::from_secs(20);

/// The error of a wait that has run out.
pub(super) fn timed_out(awaited: impl Into<String>) -> Error {
    Error::TimedOut { awaited: awaited.into(), waited: PATIENCE }
}

/// Makes one binder call. Binder has no time limit, so the call runs on a thread that can be left behind.
pub fn call<I, T>(
    object: &Strong<I>,
    name: &'static str,
    method: impl FnOnce(&I) -> v4l2_hal_ipc::Result<T> + Send + 'static,
) -> Result<T>
where
    I: FromIBinder + ?Sized + 'static,
    T: Send + 'static,
{
    let (sender, answer) = mpsc::channel();
    let object = object.clone();
    spawn(name, move || drop(sender.send(method(&object))))?;
    let answer = answer.recv_timeout(PATIENCE).map_err(|_| timed_out(format!("{name} to return")))?;
    answer.map_err(|status| Error::Refused {
        call: name,
        status: service_error_code(&status).map(Status),
        message: describe(&status),
    })
}

/// Starts a thread.
pub(super) fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<thread::JoinHandle<()>> {
    let started = thread::Builder::new().name(name.into()).spawn(work);
    started.map_err(|error| Error::System(format!("cannot start a thread: {error}")))
}

/// Locks a mutex. Nothing here panics while it holds one, so poison means nothing.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A value that threads change and wait on.
#[derive(Default)]
pub(super) struct Watched<T> {
    value: Mutex<T>,
    changed: Condvar,
}

impl<T> Watched<T> {
    pub fn new(value: T) -> Self {
        Self { value: Mutex::new(value), changed: Condvar::new() }
    }

    /// Changes the value, and wakes whoever waits.
    pub fn update<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        let result = change(&mut lock(&self.value));
        self.changed.notify_all();
        result
    }

    /// Waits until `take` finds what it wants in the value.
    pub fn wait<R>(&self, awaited: &str, mut take: impl FnMut(&mut T) -> Option<R>) -> Result<R> {
        let mut found = None;
        drop(self.changed.wait_timeout_while(lock(&self.value), PATIENCE, |value| {
            found = take(value);
            found.is_none()
        }));
        found.ok_or_else(|| timed_out(awaited))
    }

    /// The same, for a thread that may have nothing to do for long.
    pub fn wait_without_limit<R>(&self, mut take: impl FnMut(&mut T) -> Option<R>) -> R {
        let mut value = lock(&self.value);
        loop {
            match take(&mut value) {
                Some(found) => return found,
                None => value = self.changed.wait(value).unwrap_or_else(PoisonError::into_inner),
            }
        }
    }
}
