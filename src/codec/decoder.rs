//! What a decoder looks like to its owner, whichever kind of driver is behind it.

use std::any::Any;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Instant;

use nix::poll::PollFd;

use super::{stateful, stateless, Capability, Tag};
use crate::image::{Decoded, Layout};
use crate::v4l2::{Rect, Result, Size};

/// Someone else's buffer, for a driver to write or read where it is. Dropping it gives it back.
pub struct Loan {
    /// The same each time that this memory is lent.
    pub id: u64,
    /// Where its pixels go.
    pub layout: Layout,
    /// The dma-buf that holds all of its planes. While a clone of this exists, the picture in it is still
    /// needed, and its lender neither writes to it nor lends it again.
    pub memory: Arc<OwnedFd>,
    /// Whatever its lender needs to know it again.
    pub owner: Box<dyn Any + Send>,
}

/// The answer to asking for a loan.
pub enum Lent {
    /// Here is one.
    Now(Loan),
    /// None is free yet. The lender's owner wakes the decoder when one is.
    Later,
    /// There will be none, for this reason. The decoder then uses its driver's buffers.
    Never(String),
}

/// Where a decoder's pictures are going, such as an app's surface.
pub trait Lender {
    /// A buffer of exactly `size`, without waiting.
    fn lend(&mut self, size: Size, ten_bit: bool) -> Lent;
}

/// What the owner knows of the stream that is being fed, and wants of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Wishes {
    /// The stream has 10 bits, and they are wanted.
    pub ten_bit: bool,
    /// No picture is reordered, and each is wanted as soon as it is decoded.
    pub at_once: bool,
}

/// One decoded picture, in display order.
#[derive(Debug)]
pub struct Frame<'a> {
    /// The input that it came from.
    pub tag: Tag,
    /// The part that is shown.
    pub visible: Rect,
    /// Its pixels, to copy. `None` if they are in a [`Loan`], which [`Decoder::release_frame`] gives.
    pub pixels: Option<Decoded<'a>>,
}

/// One instance of a decoder. After each wake-up call [`advance`](Self::advance), then take what it found.
pub trait Decoder: Send {
    /// What to sleep on, and when to call [`advance`](Self::advance) even if nothing has happened.
    fn wake_on(&self) -> (Vec<PollFd<'_>>, Option<Instant>);

    /// Applies to the input from here on.
    fn wish(&mut self, wishes: Wishes);

    /// Takes one access unit, or one unit of headers. `false` if there is no room for it yet.
    fn decode(&mut self, tag: Tag, unit: &[u8]) -> Result<bool>;

    /// Whether it has all the input that it can hold.
    fn is_full(&self) -> bool;

    /// Asks for every picture of the input so far. No input is taken until [`take_drained`](Self::take_drained).
    fn drain(&mut self);

    /// Discards all input and pictures, for a seek.
    fn flush(&mut self) -> Result<()>;

    /// Takes from the driver whatever it has finished, follows changes of format, and borrows buffers.
    fn advance(&mut self, lender: &mut dyn Lender) -> Result<()>;

    /// How many loans it must be able to hold at once; none while it uses its driver's buffers.
    fn loans_needed(&self) -> u32;

    /// The next input that has been read to its end.
    fn take_consumed(&mut self) -> Option<Tag>;

    /// The next picture. It stays the next until [`release_frame`](Self::release_frame).
    fn frame(&self) -> Option<Frame<'_>>;

    /// Is done with the next picture, and gives its buffer if that was lent.
    fn release_frame(&mut self) -> Result<Option<Loan>>;

    /// Whether a drain has just finished. Decoding can then go on.
    fn take_drained(&mut self) -> bool;

    /// Its formats and queues, in a line for people.
    fn describe(&self) -> String;
}

impl Capability {
    /// Opens this decoder for pictures of about `size`, in units of about `largest_unit` bytes at most.
    pub fn open_decoder(&self, size: Size, largest_unit: u32) -> Result<Box<dyn Decoder>> {
        Ok(match self.stateless {
            Some(row) => Box::new(stateless::Stateless::open(&self.device, row, largest_unit)?),
            None => Box::new(stateful::Stateful::open(self, size, largest_unit)?),
        })
    }
}
