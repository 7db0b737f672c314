//! Where a decoder's pictures go. With a surface, its buffers are lent to the driver, or else each picture
//! is copied into one. Without, each is copied into a new gralloc buffer.

use std::collections::btree_map::{BTreeMap, Entry};
use std::os::fd::OwnedFd;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use v4l2_hal::codec::{Lender, Lent, Loan};
use v4l2_hal::image::{Decoded, Rect, Size};
use v4l2_hal::mailbox::PollFd;
use v4l2_hal_gralloc::{Buffer, BufferUsage, Gralloc, PixelFormat};
use v4l2_hal_ipc::hardware_buffer;

use crate::block::Output;
use crate::error::{Error, Result};
use crate::params::{CPU_READ, CPU_WRITE};
use crate::surface::{Dequeued, Slot, Surface, MOST_BUFFERS};

/// When to ask again after a surface had no buffer although a slot was free.
const RETRY: Duration = Duration::from_millis(4);

/// A buffer's size and gralloc format.
type Kind = (Size, PixelFormat);

pub enum Supply<T> {
    Ready(T),
    /// No buffer is free yet: wait for [`Canvas::wake_on`].
    Later,
    /// The surface has stopped, so nobody will see the picture.
    Unwanted,
}

#[derive(Default)]
enum Waiting {
    #[default]
    No,
    ForSlot,
    ForFence,
    Until(Instant),
}

#[derive(Default)]
pub struct Canvas {
    surface: Option<Arc<Surface>>,
    /// The consumer's, in Codec2's bits.
    usage: u64,
    waiting: Waiting,
    /// A buffer that the display may still be reading.
    fenced: Option<(Kind, Slot)>,
    /// The surface's buffers by id, each with its memory. All are of one kind.
    imports: BTreeMap<u64, (Buffer, Option<OwnedFd>)>,
    imported_kind: Option<Kind>,
    /// The memory of each loan, by id. The decoder keeps it alive while it refers to the picture in it.
    lent: BTreeMap<u64, Weak<OwnedFd>>,
    /// Buffers that the surface gave again during that time. Sent back, they would only come again.
    set_aside: Vec<(Kind, Slot)>,
    lacks_p010: bool,
}

impl Canvas {
    /// Starts a round of work for this consumer. Only what the round asks for is waited on after it.
    pub fn begin(&mut self, surface: Option<Arc<Surface>>, usage: u64) {
        if self.surface.as_ref().map(Arc::as_ptr) != surface.as_ref().map(Arc::as_ptr) {
            self.fenced = None;
            self.set_aside.clear();
        }
        (self.surface, self.usage, self.waiting) = (surface, usage, Waiting::No);
    }

    pub fn is_waiting(&self) -> bool {
        !matches!(self.waiting, Waiting::No)
    }

    pub fn wake_on(&self) -> (Option<PollFd<'_>>, Option<Instant>) {
        match self.waiting {
            Waiting::No => (None, None),
            Waiting::ForSlot => (self.surface.as_ref().map(|surface| surface.poll_fd()), None),
            Waiting::ForFence => (self.fenced.as_ref().and_then(|(_, slot)| slot.poll_fd()), None),
            Waiting::Until(time) => (None, Some(time)),
        }
    }

    /// Copies the visible part of a picture into a buffer, with 10 bits if it has them and they are wanted.
    pub fn paint(&mut self, pixels: &Decoded<'_>, visible: Rect, ten_bit: bool) -> Result<Supply<Output>> {
        if ten_bit && pixels.is_ten_bit() && !self.lacks_p010 {
            match self.paint_as(pixels, visible, PixelFormat::YCBCR_P010) {
                Err(error) => log::warn!("10-bit pictures will have 8 bits: {error}"),
                painted => return painted,
            }
            self.lacks_p010 = true;
        }
        self.paint_as(pixels, visible, PixelFormat::YCBCR_420_888)
    }

    /// The output for a picture that was decoded into one of our loans.
    pub fn show(loan: Loan, visible: Rect) -> Result<Output> {
        let slot =
            loan.owner.downcast::<Slot>().map_err(|_| Error::bad_value("a loan is not the surface's"))?;
        Ok(Output::picture(slot.hand_over(), visible))
    }

    fn paint_as(
        &mut self,
        pixels: &Decoded<'_>,
        visible: Rect,
        format: PixelFormat,
    ) -> Result<Supply<Output>> {
        // Gralloc wants whole chroma samples.
        let size = Size::new(visible.size.width.next_multiple_of(2), visible.size.height.next_multiple_of(2));
        let copy = |buffer: &mut Buffer| -> Result<()> {
            Ok(pixels.copy(visible, &mut buffer.write()?.picture_mut()?.crop(visible.size.into())?)?)
        };
        let buffer = match self.surface.clone() {
            Some(surface) => match self.acquire(&surface, (size, format))? {
                Supply::Ready(slot) => {
                    copy(&mut self.import(&slot, (size, format))?.0)?;
                    slot.hand_over()
                }
                Supply::Later => return Ok(Supply::Later),
                Supply::Unwanted => return Ok(Supply::Unwanted),
            },
            None => {
                let gralloc = Gralloc::get()?;
                let new =
                    gralloc.allocate(size, format.0, gralloc_usage(self.usage | CPU_READ | CPU_WRITE))?;
                copy(&mut gralloc.import(&new.handle)?)?;
                hardware_buffer::create(&new.description, &new.handle)?
            }
        };
        Ok(Supply::Ready(Output::picture(buffer, visible.size.into())))
    }

    /// A buffer of the surface that may be written now. The CPU's bit also makes gralloc lay it out in rows.
    fn acquire(&mut self, surface: &Arc<Surface>, kind: Kind) -> Result<Supply<Slot>> {
        let dequeued = match self.fenced.take().filter(|(other, _)| *other == kind) {
            Some((_, slot)) => Dequeued::Buffer(slot),
            None => self.dequeue_unused(surface, kind)?,
        };
        self.waiting = match dequeued {
            Dequeued::Buffer(mut slot) => {
                if slot.is_writable()? {
                    return Ok(Supply::Ready(slot));
                }
                self.fenced = Some((kind, slot));
                Waiting::ForFence
            }
            Dequeued::Full => Waiting::ForSlot,
            Dequeued::Busy => Waiting::Until(Instant::now() + RETRY),
            Dequeued::Stopped => return Ok(Supply::Unwanted),
        };
        Ok(Supply::Later)
    }

    /// A buffer of the surface that holds no reference picture.
    fn dequeue_unused(&mut self, surface: &Arc<Surface>, kind: Kind) -> Result<Dequeued> {
        let usage = gralloc_usage(self.usage | CPU_WRITE) | BufferUsage::VIDEO_DECODER.0 as u64;
        self.lent.retain(|_, memory| memory.strong_count() > 0);
        self.set_aside.retain(|(other, _)| *other == kind);
        if let Some(position) =
            self.set_aside.iter().position(|(_, slot)| !self.lent.contains_key(&slot.id()))
        {
            return Ok(Dequeued::Buffer(self.set_aside.swap_remove(position).1));
        }
        while self.set_aside.len() < MOST_BUFFERS {
            match surface.dequeue(kind.0, kind.1 .0, usage)? {
                Dequeued::Buffer(slot) if self.lent.contains_key(&slot.id()) => {
                    self.set_aside.push((kind, slot))
                }
                other => return Ok(other),
            }
        }
        Err(Error::bad_value("the surface gives out buffers that are out already"))
    }

    fn import(&mut self, slot: &Slot, kind: Kind) -> Result<&mut (Buffer, Option<OwnedFd>)> {
        if self.imported_kind.replace(kind) != Some(kind) || self.imports.len() > MOST_BUFFERS {
            self.imports.clear();
        }
        Ok(match self.imports.entry(slot.id()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let handle = hardware_buffer::handle(&slot.buffer)?;
                let buffer = Gralloc::get()?.import(&handle)?;
                // Handles are each vendor's own, but all begin with the dma-buf of the first plane.
                let memory = handle.fds.into_iter().next().filter(|_| buffer.is_linear());
                new.insert((buffer, memory))
            }
        })
    }

    fn try_lend(&mut self, kind: Kind) -> Result<Lent> {
        let Some(surface) = self.surface.clone() else {
            return Ok(Lent::Never("there is no surface".to_owned()));
        };
        let slot = match self.acquire(&surface, kind)? {
            Supply::Ready(slot) => slot,
            Supply::Later => return Ok(Lent::Later),
            Supply::Unwanted => return Ok(Lent::Never("the surface has stopped".to_owned())),
        };
        let (buffer, Some(memory)) = self.import(&slot, kind)? else {
            return Ok(Lent::Never("the surface's buffers are tiled or compressed".to_owned()));
        };
        let (id, layout, memory) = (slot.id(), buffer.layout()?, Arc::new(memory.try_clone()?));
        self.lent.insert(id, Arc::downgrade(&memory));
        Ok(Lent::Now(Loan { id, layout, memory, owner: Box::new(slot) }))
    }
}

impl Lender for Canvas {
    fn lend(&mut self, size: Size, ten_bit: bool) -> Lent {
        let format = if ten_bit { PixelFormat::YCBCR_P010 } else { PixelFormat::YCBCR_420_888 };
        self.try_lend((size, format)).unwrap_or_else(|error| Lent::Never(error.to_string()))
    }
}

/// Codec2's usage has its own low bits for the CPU and for protection; the others are gralloc's.
fn gralloc_usage(usage: u64) -> u64 {
    let cpu = |bit, often: BufferUsage| if usage & bit != 0 { often.0 as u64 } else { 0 };
    usage & !0xff | cpu(CPU_READ, BufferUsage::CPU_READ_OFTEN) | cpu(CPU_WRITE, BufferUsage::CPU_WRITE_OFTEN)
}
