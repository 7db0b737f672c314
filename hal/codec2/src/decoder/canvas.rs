//! Where a decoder's pictures go: into the buffers of the app's surface, or else into new gralloc buffers.

use std::collections::hash_map::{Entry, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use v4l2_hal::image::{self, Picture, Size};
use v4l2_hal::mailbox::PollFd;
use v4l2_hal_gralloc::{Buffer, BufferUsage, Gralloc, PixelFormat};
use v4l2_hal_ipc::hardware_buffer;

use crate::block::Output;
use crate::error::Result;
use crate::params::{CPU_READ, CPU_WRITE};
use crate::surface::{Dequeued, Slot, Surface};

/// When to ask again after a surface had no buffer although a slot was free.
const RETRY: Duration = Duration::from_millis(4);

/// A surface has no more slots than this, so any more imports are of buffers that it has replaced.
const MOST_IMPORTS: usize = 64;

/// What became of a picture.
pub enum Painted {
    Done(Output),
    /// No buffer is free yet: wait for [`Canvas::wake_on`].
    Later,
    /// The surface has stopped, so nobody will see it.
    Unwanted,
}

#[derive(Default)]
enum Waiting {
    #[default]
    No,
    ForSlot(Arc<Surface>),
    ForFence(Slot),
    Until(Instant),
}

#[derive(Default)]
pub struct Canvas {
    waiting: Waiting,
    /// The surface's buffers by id, all of one size.
    imports: HashMap<u64, Buffer>,
}

impl Canvas {
    /// Copies a picture into a buffer for a consumer with this Codec2 usage.
    pub fn paint(
        &mut self,
        picture: &Picture<'_>,
        surface: Option<Arc<Surface>>,
        usage: u64,
    ) -> Result<Painted> {
        // Gralloc wants whole chroma samples.
        let size =
            Size::new(picture.size().width.next_multiple_of(2), picture.size().height.next_multiple_of(2));
        let format = PixelFormat::YCBCR_420_888.0;
        let Some(surface) = surface else {
            self.cancel();
            let gralloc = Gralloc::get()?;
            let new = gralloc.allocate(size, format, gralloc_usage(usage | CPU_READ | CPU_WRITE))?;
            copy(picture, &mut gralloc.import(&new.handle)?)?;
            let buffer = hardware_buffer::create(&new.description, &new.handle)?;
            return Ok(Painted::Done(Output::picture(buffer, picture.size().into())));
        };
        let dequeued = match std::mem::take(&mut self.waiting) {
            Waiting::ForFence(slot) => Dequeued::Buffer(slot),
            _ => surface.dequeue(size, format, gralloc_usage(usage | CPU_WRITE))?,
        };
        self.waiting = match dequeued {
            Dequeued::Buffer(mut slot) => {
                if slot.is_writable()? {
                    copy(picture, self.import(&slot, size)?)?;
                    return Ok(Painted::Done(Output::picture(slot.hand_over(), picture.size().into())));
                }
                Waiting::ForFence(slot)
            }
            Dequeued::Full => Waiting::ForSlot(surface),
            Dequeued::Busy => Waiting::Until(Instant::now() + RETRY),
            Dequeued::Stopped => return Ok(Painted::Unwanted),
        };
        Ok(Painted::Later)
    }

    /// Gives up on the picture that is waiting.
    pub fn cancel(&mut self) {
        self.waiting = Waiting::No;
    }

    pub fn wake_on(&self) -> (Option<PollFd<'_>>, Option<Instant>) {
        match &self.waiting {
            Waiting::No => (None, None),
            Waiting::ForSlot(surface) => (Some(surface.poll_fd()), None),
            Waiting::ForFence(slot) => (slot.poll_fd(), None),
            Waiting::Until(time) => (None, Some(*time)),
        }
    }

    fn import(&mut self, slot: &Slot, size: Size) -> Result<&mut Buffer> {
        let stale = self.imports.values().next().is_some_and(|buffer| buffer.size() != size);
        if stale || self.imports.len() > MOST_IMPORTS {
            self.imports.clear();
        }
        Ok(match self.imports.entry(slot.id()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                new.insert(Gralloc::get()?.import(&hardware_buffer::handle(&slot.buffer)?)?)
            }
        })
    }
}

fn copy(picture: &Picture<'_>, buffer: &mut Buffer) -> Result<()> {
    Ok(image::convert(picture, &mut buffer.write()?.picture_mut()?.crop(picture.size().into())?)?)
}

/// Codec2's usage has its own low bits for the CPU and for protection; the others are gralloc's.
fn gralloc_usage(usage: u64) -> u64 {
    let cpu = |bit, often: BufferUsage| if usage & bit != 0 { often.0 as u64 } else { 0 };
    usage & !0xff | cpu(CPU_READ, BufferUsage::CPU_READ_OFTEN) | cpu(CPU_WRITE, BufferUsage::CPU_WRITE_OFTEN)
}
