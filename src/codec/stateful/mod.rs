//! Decoding on a driver that parses the stream itself, by the kernel's `dev-decoder` document.

mod loans;
mod output;

use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags};
use output::{Output, SetUp};

use super::input::Input;
use super::{lending, timestamp_of, Capability, Decoder, Frame, Lender, Loan, Tag, Wishes};
use crate::v4l2::{sys, Direction, Event, Memory, Node, Queue, Rect, Result, Size};

/// How long a driver may take to announce the format of a stream. After that its picture side is started
/// with no buffers, because some drivers announce it only then.
const ANNOUNCE_LIMIT: Duration = Duration::from_millis(200);

/// How long to wait after that, and for the second half of a change of format: an event and a last buffer
/// come in either order, and a driver that was idle may give only one. Then the picture side is set up anyway.
const CHANGE_LIMIT: Duration = Duration::from_secs(1);

enum Pictures {
    /// The stream's format is not known yet.
    Unknown,
    /// The same, with the queue running empty if the driver allows that.
    Primed {
        _queue: Option<Queue>,
    },
    /// The format is known, and buffers are to be found for it.
    Wanted,
    Running(Box<Output>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Drain {
    No,
    /// Asked for, but the driver has not been told.
    Wanted,
    Running,
    /// The driver was told, but its picture side has started again since.
    Interrupted,
    Done,
}

pub struct Stateful {
    node: Arc<Node>,
    input: Input,
    pictures: Pictures,
    wishes: Wishes,
    /// Why pictures of the present format are copied and not decoded in place.
    copying: Option<String>,
    /// The reason has been logged.
    explained: bool,
    /// The driver has announced a format that `pictures` does not have yet.
    format_changed: bool,
    /// The visible part of the latest format. Venus forgets it when the picture side's format is set.
    announced: Option<Rect>,
    /// When to go on whether or not the driver has done its part.
    deadline: Option<Instant>,
    drain: Drain,
    /// Whether there has been input since the last drain or flush.
    fed: bool,
}

impl Stateful {
    pub fn open(capability: &Capability, size: Size, largest_unit: u32) -> Result<Self> {
        let node = capability.device.open()?;
        node.watch_source_changes()?;
        node.set_format(
            Direction::Output,
            &Input::format(capability.codec.row().fourcc, size, largest_unit),
        )?;
        let input = Input::new(&node)?;
        Ok(Self {
            node,
            input,
            pictures: Pictures::Unknown,
            wishes: Wishes::default(),
            copying: None,
            explained: false,
            format_changed: false,
            announced: None,
            deadline: None,
            drain: Drain::No,
            fed: false,
        })
    }

    fn output(&self) -> Option<&Output> {
        match &self.pictures {
            Pictures::Running(output) => Some(output),
            _ => None,
        }
    }

    fn output_mut(&mut self) -> Option<&mut Output> {
        match &mut self.pictures {
            Pictures::Running(output) => Some(output),
            _ => None,
        }
    }

    fn collect_events(&mut self) -> Result<()> {
        while let Some(event) = self.node.next_event()? {
            if event == Event::SourceChange {
                (self.format_changed, self.announced) = (true, self.node.visible_rect()?);
            }
        }
        Ok(())
    }

    /// Frees the picture side for a new one. The old buffers go first: small boards have no memory for both.
    fn end_format(&mut self) {
        if std::mem::take(&mut self.format_changed) {
            self.copying = None;
        }
        (self.pictures, self.deadline) = (Pictures::Wanted, None);
        if self.drain == Drain::Running {
            // Stopping a queue cancels a drain.
            self.drain = Drain::Interrupted;
        }
    }

    fn follow_format(&mut self, lender: &mut dyn Lender) {
        let now = Instant::now();
        let overdue = self.deadline.is_some_and(|deadline| deadline <= now);
        match &self.pictures {
            Pictures::Running(output) => {
                // With input left, a drain's last buffer is that of a change whose event is still to come.
                let unexplained =
                    output.is_finished() && (self.drain != Drain::Running || self.input.is_busy());
                // Time spent on the caller's side is not the driver's.
                let half_done =
                    unexplained || (self.format_changed && output.is_waiting() && output.frame().is_none());
                if (self.format_changed && output.is_finished()) || (half_done && overdue) {
                    self.announced = self.announced.filter(|_| self.format_changed);
                    self.end_format();
                } else {
                    self.deadline = half_done.then(|| self.deadline.unwrap_or(now + CHANGE_LIMIT));
                }
            }
            _ if self.format_changed => self.end_format(),
            Pictures::Unknown if overdue => {
                self.deadline = Some(now + CHANGE_LIMIT);
                let started = Queue::new(&self.node, Direction::Capture, Memory::Mmap, 1)
                    .and_then(|mut queue| queue.start().map(|()| queue));
                self.pictures =
                    Pictures::Primed { _queue: started.map_err(|error| log::debug!("{error}")).ok() };
            }
            Pictures::Primed { .. } if overdue => {
                self.end_format();
                // A driver may refuse this until it has found a header, and then there is nothing to decode.
                if let Err(error) = self.set_up_output(lender) {
                    log::debug!("{error}");
                    self.pictures = Pictures::Unknown;
                }
            }
            _ => {}
        }
    }

    fn set_up_output(&mut self, lender: &mut dyn Lender) -> Result<()> {
        while matches!(self.pictures, Pictures::Wanted) {
            let lender = self.copying.is_none().then_some(&mut *lender as _);
            match Output::set_up(&self.node, self.wishes.ten_bit, self.announced, lender)? {
                SetUp::Ready(output) => self.pictures = Pictures::Running(output),
                SetUp::Waiting => break,
                SetUp::Refused(reason) => self.copy_because(reason),
            }
        }
        Ok(())
    }

    fn copy_because(&mut self, reason: String) {
        if !std::mem::replace(&mut self.explained, true) {
            lending::explain(&self.node, &reason);
        }
        self.copying = Some(reason);
    }

    fn follow_drain(&mut self) -> Result<()> {
        match (self.drain, &mut self.pictures) {
            (Drain::Wanted | Drain::Interrupted, Pictures::Unknown) if self.deadline.is_none() => {
                // No header was found, so no picture will come.
                self.flush()?;
                self.drain = Drain::Done;
            }
            (Drain::Wanted | Drain::Interrupted, Pictures::Running(output))
                if !self.format_changed && !output.is_finished() =>
            {
                match self.node.drain_decoder() {
                    // Busy: this driver's drain outlived the change of format.
                    Err(error) if !error.is_busy() || self.drain == Drain::Wanted => return Err(error),
                    _ => self.drain = Drain::Running,
                }
            }
            (Drain::Running, Pictures::Running(output)) if output.is_finished() && !self.input.is_busy() => {
                output.restart()?;
                self.drain = Drain::Done;
            }
            _ => {}
        }
        Ok(())
    }
}

impl Decoder for Stateful {
    fn wake_on(&self) -> (Vec<PollFd<'_>>, Option<Instant>) {
        let picture_can_come = self.output().is_some_and(Output::is_waiting);
        (
            vec![super::poll_fd(&self.node, self.input.is_busy(), picture_can_come, PollFlags::POLLPRI)],
            self.deadline,
        )
    }

    fn wish(&mut self, wishes: Wishes) {
        if std::mem::replace(&mut self.wishes, wishes).at_once != wishes.at_once {
            let delay = (sys::V4L2_CID_MPEG_VIDEO_DEC_DISPLAY_DELAY, 0);
            for (id, value) in
                [delay, (sys::V4L2_CID_MPEG_VIDEO_DEC_DISPLAY_DELAY_ENABLE, wishes.at_once.into())]
            {
                // Most drivers have no such controls, and hold no more than the stream asks for.
                if let Err(error) = self.node.set_control(id, value) {
                    log::debug!("{error}");
                }
            }
        }
    }

    fn decode(&mut self, tag: Tag, unit: &[u8]) -> Result<bool> {
        let queue =
            |queue: &mut Queue, index| queue.queue_filled(index, &[unit.len() as u32], timestamp_of(tag));
        if self.drain != Drain::No || !self.input.submit(tag, unit, queue)? {
            return Ok(false);
        }
        self.fed = true;
        if matches!(self.pictures, Pictures::Unknown | Pictures::Primed { .. }) {
            self.deadline.get_or_insert_with(|| Instant::now() + ANNOUNCE_LIMIT);
        }
        Ok(true)
    }

    fn is_full(&self) -> bool {
        self.input.is_full()
    }

    fn drain(&mut self) {
        if self.drain == Drain::No {
            self.drain = if self.fed { Drain::Wanted } else { Drain::Done };
        }
    }

    fn flush(&mut self) -> Result<()> {
        (self.drain, self.fed, self.deadline) = (Drain::No, false, None);
        self.input.stop()?;
        self.collect_events()?;
        if self.format_changed {
            self.end_format();
        }
        // Venus ignores the start of its picture side while the other is stopped.
        self.output_mut().map_or(Ok(()), Output::stop)?;
        self.input.start()?;
        self.output_mut().map_or(Ok(()), Output::restart)
    }

    fn advance(&mut self, lender: &mut dyn Lender) -> Result<()> {
        self.output_mut().map_or(Ok(()), Output::collect)?;
        // After the pictures, so that the event which explains a last buffer is seen together with it.
        self.input.collect()?;
        self.collect_events()?;
        self.follow_format(lender);
        self.set_up_output(lender)?;
        self.follow_drain()?;
        // A picture that is waiting goes out first, in case its buffers are about to be given up.
        let idle = self.output_mut().filter(|output| output.frame().is_none());
        if let Some(reason) = idle.map_or(Ok(None), |output| output.borrow(lender))? {
            self.end_format();
            self.copy_because(reason);
            self.set_up_output(lender)?;
            self.follow_drain()?;
        }
        Ok(())
    }

    fn loans_needed(&self) -> u32 {
        self.output().map_or(0, Output::loans_needed)
    }

    fn take_consumed(&mut self) -> Option<Tag> {
        self.input.take_consumed()
    }

    fn frame(&self) -> Option<Frame<'_>> {
        self.output()?.frame()
    }

    fn release_frame(&mut self) -> Result<Option<Loan>> {
        self.output_mut().map_or(Ok(None), Output::release)
    }

    fn take_drained(&mut self) -> bool {
        let drained = self.drain == Drain::Done;
        if drained {
            (self.drain, self.fed) = (Drain::No, false);
        }
        drained
    }

    fn describe(&self) -> String {
        let pictures = self.output().map_or("no format yet".to_owned(), Output::describe);
        let copying =
            self.copying.as_ref().map_or(String::new(), |reason| format!("; copying, because {reason}"));
        format!("{}, stateful: {} to {pictures}{copying}", self.node.path().display(), self.input.describe())
    }
}
