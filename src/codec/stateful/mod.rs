//! Decoding on a driver that parses the stream itself, by the kernel's `dev-decoder` document.

mod input;
mod output;

use std::sync::Arc;
use std::time::{Duration, Instant};

use input::Input;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags};
use output::Output;

use super::{Capability, Tag};
use crate::image::Picture;
use crate::v4l2::{Event, Node, PixFormat, PlaneFormat, Rect, Result, Size};

/// How long a driver may take to announce the format of a stream. After that the picture side is started
/// unasked, because some drivers announce it only then, and because a drain needs both sides running.
const ANNOUNCE_LIMIT: Duration = Duration::from_millis(200);

/// A change of format is an event and a last buffer, in either order. This is how long to wait for the
/// second of them: a driver that was idle may give only one.
const CHANGE_LIMIT: Duration = Duration::from_secs(1);

/// What the driver found in the stream's headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StreamFormat {
    /// The part of each decoded picture that is shown.
    pub visible: Rect,
    /// How many pictures the driver may need at once, for reference and for reordering.
    pub held_frames: u32,
}

/// One decoded picture, in display order.
#[derive(Debug)]
pub struct Frame<'a> {
    /// The input that it came from.
    pub tag: Tag,
    /// Its visible part.
    pub picture: Picture<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Drain {
    No,
    /// Asked for, but the driver has not been told since its picture side last started.
    Wanted,
    Running,
    Done,
}

/// One instance of a stateful decoder. After each wake-up call [`advance`](Self::advance), then take
/// what it found.
pub struct Decoder {
    node: Arc<Node>,
    input: Input,
    output: Option<Output>,
    /// The driver has announced a format that `output` does not have yet.
    format_changed: bool,
    /// When to set up the picture side whether or not the driver has done its part.
    deadline: Option<Instant>,
    drain: Drain,
    /// Whether there has been input since the last drain or flush.
    fed: bool,
}

impl Decoder {
    /// Opens a decoder for pictures of about `size`, in units of about `largest_unit` bytes at most.
    pub fn open(capability: &Capability, size: Size, largest_unit: u32) -> Result<Self> {
        let node = capability.device.open()?;
        node.watch_source_changes()?;
        let planes = vec![PlaneFormat { stride: 0, length: largest_unit }];
        let input =
            Input::new(&node, &PixFormat { planes, ..PixFormat::new(capability.codec.row().fourcc, size) })?;
        Ok(Self {
            node,
            input,
            output: None,
            format_changed: false,
            deadline: None,
            drain: Drain::No,
            fed: false,
        })
    }

    /// What to wait for.
    pub fn poll_fd(&self) -> PollFd<'_> {
        let picture_can_come = self.output.as_ref().is_some_and(Output::is_waiting);
        super::poll_fd(&self.node, self.input.is_busy(), picture_can_come, PollFlags::POLLPRI)
    }

    /// When to call [`advance`](Self::advance) even if nothing has happened.
    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// Gives the driver one access unit, or one unit of headers. `false` if it has no room yet.
    pub fn decode(&mut self, tag: Tag, unit: &[u8]) -> Result<bool> {
        if self.drain != Drain::No || !self.input.submit(tag, unit)? {
            return Ok(false);
        }
        self.fed = true;
        if self.output.is_none() {
            self.deadline.get_or_insert_with(|| Instant::now() + ANNOUNCE_LIMIT);
        }
        Ok(true)
    }

    /// Asks for every picture of the input so far. No input is taken until [`take_drained`](Self::take_drained).
    pub fn drain(&mut self) {
        if self.drain == Drain::No {
            self.drain = if self.fed { Drain::Wanted } else { Drain::Done };
        }
    }

    /// Discards all input and pictures, for a seek.
    pub fn flush(&mut self) -> Result<()> {
        (self.drain, self.fed, self.deadline) = (Drain::No, false, None);
        self.input.stop()?;
        self.collect_events()?;
        if self.format_changed {
            self.set_up_output()?;
        } else if let Some(output) = &mut self.output {
            output.restart()?;
        }
        self.input.start()
    }

    /// Takes from the driver whatever it has finished, and follows its changes of format.
    pub fn advance(&mut self) -> Result<()> {
        if let Some(output) = &mut self.output {
            output.collect()?;
        }
        // After the pictures, so that the event which explains a last buffer is seen together with it.
        self.input.collect()?;
        self.collect_events()?;
        self.follow_format()?;
        self.follow_drain()
    }

    /// The format of the pictures that are coming now, once it is known.
    pub fn format(&self) -> Option<StreamFormat> {
        self.output.as_ref().map(|output| output.format)
    }

    /// The next input that the driver has read to its end.
    pub fn take_consumed(&mut self) -> Option<Tag> {
        self.input.take_consumed()
    }

    /// The next picture. It stays the next until [`release_frame`](Self::release_frame).
    pub fn frame(&self) -> Result<Option<Frame<'_>>> {
        self.output.as_ref().map_or(Ok(None), Output::frame)
    }

    /// Gives the picture's buffer back to the driver.
    pub fn release_frame(&mut self) -> Result<()> {
        self.output.as_mut().map_or(Ok(()), Output::release)
    }

    /// Whether a drain has just finished. Decoding can then go on.
    pub fn take_drained(&mut self) -> bool {
        let drained = self.drain == Drain::Done;
        if drained {
            (self.drain, self.fed) = (Drain::No, false);
        }
        drained
    }

    fn collect_events(&mut self) -> Result<()> {
        while let Some(event) = self.node.next_event()? {
            self.format_changed |= event == Event::SourceChange;
        }
        Ok(())
    }

    fn follow_format(&mut self) -> Result<()> {
        let overdue = self.deadline.is_some_and(|deadline| deadline <= Instant::now());
        match &self.output {
            None if self.format_changed => return self.set_up_output(),
            None if overdue => {
                // A driver may refuse this until it has found a header, and then there is nothing to decode.
                if let Err(error) = self.set_up_output() {
                    log::debug!("{error}");
                }
            }
            Some(output) if self.format_changed => {
                if output.is_finished() || (overdue && output.is_waiting()) {
                    return self.set_up_output();
                }
                // Time spent on the caller's side is not the driver's.
                let running = self.deadline.unwrap_or_else(|| Instant::now() + CHANGE_LIMIT);
                self.deadline = output.is_waiting().then_some(running);
            }
            // A last buffer that nothing explains: the event is late, or this driver sends none.
            Some(output)
                if output.is_finished() && (self.drain != Drain::Running || self.input.is_busy()) =>
            {
                if overdue {
                    return self.set_up_output();
                }
                self.deadline.get_or_insert_with(|| Instant::now() + CHANGE_LIMIT);
            }
            Some(_) => self.deadline = None,
            None => {}
        }
        Ok(())
    }

    fn set_up_output(&mut self) -> Result<()> {
        // The old buffers go first: small boards have no memory for both sets.
        (self.output, self.format_changed, self.deadline) = (None, false, None);
        if self.drain == Drain::Running {
            // Stopping a queue cancels a drain.
            self.drain = Drain::Wanted;
        }
        self.output = Some(Output::new(&self.node)?);
        Ok(())
    }

    fn follow_drain(&mut self) -> Result<()> {
        match (self.drain, &mut self.output) {
            (Drain::Wanted, None) if self.deadline.is_none() => {
                // No header was found, so no picture will come.
                self.flush()?;
                self.drain = Drain::Done;
            }
            (Drain::Wanted, Some(output)) if !self.format_changed && !output.is_finished() => {
                match self.node.drain_decoder() {
                    // Busy: this driver's drain outlived the change of format.
                    Err(error) if error.errno() != Some(Errno::EBUSY) => return Err(error),
                    _ => self.drain = Drain::Running,
                }
            }
            // With input left, the last buffer was that of a change of format whose event is still to come.
            (Drain::Running, Some(output)) if output.is_finished() && !self.input.is_busy() => {
                output.restart()?;
                self.drain = Drain::Done;
            }
            _ => {}
        }
        Ok(())
    }
}
