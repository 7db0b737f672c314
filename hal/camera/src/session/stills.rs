//! The thread that compresses stills, so that the preview does not wait for them.

use std::error::Error;
use std::io;
use std::sync::mpsc;
use std::thread;

use v4l2_hal::camera::Still;
use v4l2_hal::mailbox::{mailbox, Mailbox, PollFd};

use super::results::Finished;
use super::target::Target;
use crate::streams::Content;
use crate::wire::CameraBlobId::CameraBlobId;

/// A `CameraBlob` at the very end of the buffer says how long the JPEG is.
const TRAILER_SIZE: usize = 8;

/// A frame's JPEG buffer with its still, or with none if the buffer is only to go back in its turn.
type Job = (i32, Target, Option<Still>);

pub struct Stills {
    jobs: mpsc::Sender<Job>,
    done: Mailbox<(i32, Finished)>,
    outstanding: usize,
}

impl Stills {
    /// The thread ends when this is dropped.
    pub fn spawn() -> io::Result<Self> {
        let ((jobs, queue), (finished, done)) = (mpsc::channel::<Job>(), mailbox()?);
        thread::Builder::new().name("stills".to_owned()).spawn(move || {
            for (frame, target, still) in queue {
                let written = still.map(|still| {
                    write(&still, &target).map_err(|error| log::warn!("frame {frame}: {error}"))
                });
                let _ = finished.send((frame, Finished { target, filled: written == Some(Ok(())) }));
            }
        })?;
        Ok(Self { jobs, done, outstanding: 0 })
    }

    pub fn submit(&mut self, frame: i32, target: Target, still: Option<Still>) {
        self.outstanding += usize::from(self.jobs.send((frame, target, still)).is_ok());
    }

    pub fn poll_fd(&self) -> PollFd<'_> {
        self.done.poll_fd()
    }

    /// The next buffer that is finished, with its frame's number.
    pub fn take(&mut self) -> Option<(i32, Finished)> {
        self.done.take().inspect(|_| self.outstanding -= 1)
    }

    /// The same, but waits if one is still to come.
    pub fn wait(&mut self) -> Option<(i32, Finished)> {
        loop {
            match self.take() {
                None if self.outstanding > 0 => self.done.wait([], None).ok()?,
                taken => return taken,
            }
        }
    }
}

fn write(still: &Still, target: &Target) -> Result<(), Box<dyn Error>> {
    let mut buffer = target.buffer()?;
    let length = match target.stream.content {
        Content::Jpeg(length @ 1..) => length,
        _ => buffer.size().width as usize,
    };
    let mut writing = buffer.write()?;
    let bytes =
        writing.bytes_mut().get_mut(..length).and_then(|bytes| bytes.split_last_chunk_mut::<TRAILER_SIZE>());
    let (room, trailer) = bytes.ok_or("the JPEG buffer is too small")?;
    let written = still.compress(room)?;
    trailer.copy_from_slice([CameraBlobId::JPEG.0, written as i32].map(i32::to_ne_bytes).as_flattened());
    Ok(())
}
