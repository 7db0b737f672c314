//! How a codec instance or a camera session sleeps: one thread owns the state and waits in one `poll`
//! for its devices and for messages from other threads.

use std::collections::VecDeque;
use std::io;
use std::os::fd::AsFd;
use std::sync::mpsc;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::poll::{poll, PollTimeout};
pub use nix::poll::{PollFd, PollFlags};
use nix::sys::eventfd::{EfdFlags, EventFd};

/// A thread that sleeps on no more than this allocates nothing for it.
const USUAL_FDS: usize = 8;

/// Locks a mutex. A panic ends a service's process, so poisoning means nothing there.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Makes a mailbox and the first sender to it.
pub fn mailbox<T>() -> io::Result<(Sender<T>, Mailbox<T>)> {
    let bell = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?;
    let shared = Arc::new(Shared { messages: Mutex::new(Some(VecDeque::new())), bell });
    Ok((Sender(shared.clone()), Mailbox(shared)))
}

struct Shared<T> {
    /// `None` once the mailbox is closed.
    messages: Mutex<Option<VecDeque<T>>>,
    /// Readable exactly while there are messages.
    bell: EventFd,
}

/// Sends to a [`Mailbox`] without blocking.
pub struct Sender<T>(Arc<Shared<T>>);

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Sender<T> {
    /// Delivers a message, or gives it back if the mailbox is gone.
    pub fn send(&self, message: T) -> Result<(), T> {
        let mut messages = lock(&self.0.messages);
        let Some(messages) = &mut *messages else { return Err(message) };
        if messages.is_empty() {
            // Cannot fail: the counter is zero.
            let _ = self.0.bell.write(1);
        }
        messages.push_back(message);
        Ok(())
    }

    /// Sends a message that carries a way to answer, and waits. `None` if the thread ended instead.
    pub fn ask<R>(&self, message: impl FnOnce(Reply<R>) -> T) -> Option<R> {
        self.ask_within(Duration::MAX, message).ok()
    }

    /// The same, but waits no longer than `limit`.
    pub fn ask_within<R>(&self, limit: Duration, message: impl FnOnce(Reply<R>) -> T) -> Result<R, Silence> {
        let (reply, answer) = reply();
        self.send(message(reply)).map_err(|_| Silence::Ended)?;
        answer.wait(limit)
    }
}

/// Why there is no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Silence {
    /// The thread has ended, or has dropped the reply.
    Ended,
    /// It has not answered in time.
    Late,
}

/// Makes a way to answer once, and its other end.
pub fn reply<R>() -> (Reply<R>, Answer<R>) {
    let (reply, answer) = mpsc::channel();
    (Reply(reply), Answer(answer))
}

/// What a [`Reply`] will send.
pub struct Answer<R>(mpsc::Receiver<R>);

impl<R> Answer<R> {
    /// Waits for it, but no longer than `limit`.
    pub fn wait(&self, limit: Duration) -> Result<R, Silence> {
        self.0.recv_timeout(limit).map_err(|error| match error {
            mpsc::RecvTimeoutError::Disconnected => Silence::Ended,
            mpsc::RecvTimeoutError::Timeout => Silence::Late,
        })
    }
}

/// The way back to a caller of [`Sender::ask`].
pub struct Reply<R>(mpsc::Sender<R>);

impl<R> Reply<R> {
    /// Wakes the caller with its answer.
    pub fn send(self, answer: R) {
        // The caller may have given up.
        let _ = self.0.send(answer);
    }
}

/// The messages for one thread.
pub struct Mailbox<T>(Arc<Shared<T>>);

impl<T> Mailbox<T> {
    /// The oldest message, if there is one.
    pub fn take(&self) -> Option<T> {
        let mut messages = lock(&self.0.messages);
        let messages = messages.as_mut()?;
        if messages.len() == 1 {
            // Cannot fail: the counter is one.
            let _ = self.0.bell.read();
        }
        messages.pop_front()
    }

    /// Ready while there is a message.
    pub fn poll_fd(&self) -> PollFd<'_> {
        PollFd::new(self.0.bell.as_fd(), PollFlags::POLLIN)
    }

    /// Sleeps until there is a message, one of `others` is ready, or the deadline passes.
    pub fn wait<'a>(
        &'a self,
        others: impl IntoIterator<Item = PollFd<'a>>,
        deadline: Option<Instant>,
    ) -> io::Result<()> {
        let mut others = others.into_iter().fuse();
        // The first is the mailbox, and so is each that is left over.
        let (mut fds, mut count) = ([(); USUAL_FDS].map(|()| self.poll_fd()), 1);
        for (place, other) in fds[1..].iter_mut().zip(&mut others) {
            (*place, count) = (other, count + 1);
        }
        match others.next() {
            None => wait(&mut fds[..count], deadline),
            Some(next) => wait(&mut Vec::from_iter(fds.into_iter().chain([next]).chain(others)), deadline),
        }
        .map(drop)
    }

    /// Refuses further messages, and gives those that have not been taken.
    pub fn close(&self) -> Vec<T> {
        lock(&self.0.messages).take().unwrap_or_default().into()
    }
}

impl<T> Drop for Mailbox<T> {
    fn drop(&mut self) {
        self.close();
    }
}

/// Sleeps until one of `fds` is ready, which gives `true`, or until the deadline.
pub fn wait(fds: &mut [PollFd<'_>], deadline: Option<Instant>) -> io::Result<bool> {
    loop {
        let timeout = deadline.map_or(PollTimeout::NONE, |deadline| {
            let left = deadline.saturating_duration_since(Instant::now());
            PollTimeout::try_from(left.as_micros().div_ceil(1000)).unwrap_or(PollTimeout::MAX)
        });
        match poll(fds, timeout) {
            Err(Errno::EINTR) => {}
            result => return Ok(result? > 0),
        }
    }
}

/// What `fd` is ready for right now.
pub fn readiness(fd: PollFd<'_>) -> io::Result<PollFlags> {
    let mut fds = [fd];
    wait(&mut fds, Some(Instant::now()))?;
    Ok(fds[0].revents().unwrap_or(PollFlags::POLLERR))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_of_any_number_of_descriptors_ends_a_wait() {
        let (sender, own) = mailbox::<()>().unwrap();
        let others = Vec::from_iter((0..USUAL_FDS + 2).map(|_| mailbox::<()>().unwrap()));
        let deadline = Instant::now() + Duration::from_secs(60);
        for count in 0..=others.len() {
            let watched = others[..count].iter().map(|(sender, other)| (sender, other));
            for (sender, woken) in watched.chain([(&sender, &own)]) {
                sender.send(()).unwrap();
                own.wait(others[..count].iter().map(|(_, other)| other.poll_fd()), Some(deadline)).unwrap();
                assert!(Instant::now() < deadline, "one of {count} was not watched");
                woken.take().unwrap();
            }
        }
    }
}
