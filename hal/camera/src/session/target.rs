//! A buffer that a request wants filled.

use std::os::fd::{AsFd, OwnedFd};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use v4l2_hal::camera::{Canvas, Outlet, View};
use v4l2_hal::image::{Colour, Layout, PictureMut, Size};
use v4l2_hal::mailbox::{lock, readiness, PollFd, PollFlags};
use v4l2_hal::v4l2::DmaBuf;
use v4l2_hal_gralloc::Buffer;

use crate::streams::Stream;

/// A buffer of a stream, which is kept from one request to the next.
pub struct Imported {
    pub size: Size,
    buffer: Mutex<Buffer>,
    memory: Option<(Arc<DmaBuf>, Layout)>,
    /// The session's [flag](super::results::Results::is_taken_over).
    is_taken_over: Arc<AtomicBool>,
}

impl Imported {
    /// With its `memory`, the driver may be able to fill it.
    pub fn new(buffer: Buffer, memory: Option<OwnedFd>, is_taken_over: Arc<AtomicBool>) -> Self {
        let shared = |fd| Some((Arc::new(DmaBuf::import(fd).ok()?), buffer.layout().ok()?));
        let memory = memory.filter(|_| buffer.is_linear()).and_then(shared);
        Self { size: buffer.size(), buffer: Mutex::new(buffer), memory, is_taken_over }
    }

    fn is_ours(&self) -> bool {
        !self.is_taken_over.load(Ordering::SeqCst)
    }
}

impl Canvas for Imported {
    /// A failure is met again, and reported, when the request has its turn.
    fn paint(&self, work: &mut dyn FnMut(PictureMut<'_>)) {
        // A client may name one buffer in two requests, and their threads must not wait for each other.
        let Some(mut buffer) = self.buffer.try_lock().ok().filter(|_| self.is_ours()) else { return };
        let Ok(mut writing) = buffer.write() else { return };
        writing.picture_mut().into_iter().for_each(work);
    }

    fn memory(&self) -> Option<&(Arc<DmaBuf>, Layout)> {
        self.memory.as_ref().filter(|_| self.is_ours())
    }
}

pub struct Target {
    pub stream: Stream,
    pub id: i64,
    pub buffer: Arc<Imported>,
    /// Until it has signalled. If it never does, it goes back as the release fence.
    pub fence: Option<OwnedFd>,
}

impl Target {
    /// What to wait on until the buffer's last consumer has finished with it.
    pub fn poll_fd(&self) -> Option<PollFd<'_>> {
        self.fence.as_ref().map(|fence| PollFd::new(fence.as_fd(), PollFlags::POLLIN))
    }

    /// Lets go of the fence if it has signalled.
    pub fn check_fence(&mut self) {
        if self.poll_fd().is_some_and(|fence| readiness(fence).is_ok_and(|ready| !ready.is_empty())) {
            self.fence = None;
        }
    }

    /// The buffer as the core knows it.
    pub fn outlet(&self, view: View, colour: Colour) -> Outlet {
        Outlet {
            canvas: self.buffer.clone(),
            size: self.stream.size,
            view,
            colour,
            is_free: self.fence.is_none(),
        }
    }

    /// The buffer, unless its last consumer still has it.
    pub fn buffer(&self) -> Result<MutexGuard<'_, Buffer>, &'static str> {
        self.fence
            .is_none()
            .then(|| lock(&self.buffer.buffer))
            .ok_or("a buffer's fence did not signal in time")
    }
}
