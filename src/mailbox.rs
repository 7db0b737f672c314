//! How a codec instance or a camera session sleeps: one thread owns the state and waits in one `poll`
//! for its devices and for messages from other threads.

use std::io;
use std::os::fd::AsFd;
use std::sync::mpsc;
use std::sync::Arc;
use std::time::Instant;

use nix::errno::Errno;
use nix::poll::{poll, PollTimeout};
pub use nix::poll::{PollFd, PollFlags};
use nix::sys::eventfd::{EfdFlags, EventFd};

/// Makes a mailbox and the first sender to it.
pub fn mailbox<T>() -> io::Result<(Sender<T>, Mailbox<T>)> {
    let bell = Arc::new(EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?);
    let (sender, messages) = mpsc::channel();
    Ok((Sender { sender, bell: bell.clone() }, Mailbox { messages, bell }))
}

/// Sends to a [`Mailbox`] without blocking.
pub struct Sender<T> {
    sender: mpsc::Sender<T>,
    bell: Arc<EventFd>,
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self { sender: self.sender.clone(), bell: self.bell.clone() }
    }
}

impl<T> Sender<T> {
    /// Delivers a message, or gives it back if the mailbox is gone.
    pub fn send(&self, message: T) -> Result<(), T> {
        self.sender.send(message).map_err(|error| error.0)?;
        // The write fails only on a full counter, and then the bell is ringing already.
        let _ = self.bell.write(1);
        Ok(())
    }

    /// Sends a message that carries a way to answer, and waits. `None` if the thread ended instead.
    pub fn ask<R>(&self, message: impl FnOnce(Reply<R>) -> T) -> Option<R> {
        let (reply, answer) = mpsc::channel();
        self.send(message(Reply(reply))).ok()?;
        answer.recv().ok()
    }
}

/// The way back to a caller of [`Sender::ask`].
pub struct Reply<R>(mpsc::Sender<R>);

impl<R> Reply<R> {
    /// Wakes the caller with its answer.
    pub fn send(self, answer: R) {
        // The caller waits for as long as this exists.
        let _ = self.0.send(answer);
    }
}

/// The messages for one thread.
pub struct Mailbox<T> {
    messages: mpsc::Receiver<T>,
    bell: Arc<EventFd>,
}

impl<T> Mailbox<T> {
    /// The oldest message, if there is one.
    pub fn take(&self) -> Option<T> {
        self.messages.try_recv().ok()
    }

    /// Sleeps until a message arrives, one of `others` is ready, or the deadline passes. Call
    /// [`take`](Self::take) until it gives `None` before waiting again.
    pub fn wait<'a>(
        &'a self,
        others: impl IntoIterator<Item = PollFd<'a>>,
        deadline: Option<Instant>,
    ) -> io::Result<()> {
        let mut fds = vec![PollFd::new(self.bell.as_fd(), PollFlags::POLLIN)];
        fds.extend(others);
        wait(&mut fds, deadline)?;
        // Fails only if the bell was silent.
        let _ = self.bell.read();
        Ok(())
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
