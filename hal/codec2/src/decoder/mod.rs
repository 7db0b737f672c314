//! A decoder component: works in, through the core's decoder, and pictures out.

mod canvas;
mod info;
mod intake;
mod ledger;
mod params;
mod releases;

use std::sync::Arc;
use std::time::Instant;

use canvas::{Canvas, Supply};
use intake::{Intake, Job, Step};
use ledger::{Ledger, Route};
pub use params::config;
use releases::Releases;
use v4l2_hal::codec::{self, Capability, Profile, Sequence, Tag, Wishes};
use v4l2_hal::image::Rect;
use v4l2_hal::mailbox::PollFd;
use v4l2_hal_gralloc::PixelFormat;

use crate::block::Output;
use crate::error::{Error, Result};
use crate::lock;
use crate::params::table::*;
use crate::params::{blob, SharedConfig, Told};
use crate::surface::BlockPools;
use crate::work::{Outbox, Outcome, Ticket, Work};
use crate::worker::Engine;

/// No format reorders more than 16 pictures; the rest is for a driver's own pipeline.
const LONGEST_DELAY: u32 = 24;

pub struct Decoder {
    capability: Arc<Capability>,
    /// The node that `core` has open: that of `capability`, unless a stream needed another.
    node: Capability,
    core: Box<dyn codec::Decoder>,
    config: SharedConfig,
    block_pools: Arc<BlockPools>,
    intake: Intake,
    ledger: Ledger,
    releases: Releases,
    canvas: Canvas,
    told: Told,
    last_tag: Tag,
    draining: bool,
    /// How many works the stream and the driver need in flight before a picture comes. It only grows.
    delay: u32,
    /// The last picture was decoded where it is shown.
    is_in_place: bool,
    pictures: u64,
    copies: u64,
}

impl Decoder {
    pub fn open(
        capability: Arc<Capability>,
        config: SharedConfig,
        block_pools: Arc<BlockPools>,
    ) -> Result<Self> {
        lock(&config).values.store(DELAY_OUT, &blob::words(&[0]));
        Ok(Self {
            core: open_core(&capability, &config)?,
            node: Capability::clone(&capability),
            intake: Intake::new(capability.codec),
            capability,
            config,
            block_pools,
            ledger: Ledger::default(),
            releases: Releases::default(),
            canvas: Canvas::default(),
            told: Told::default(),
            last_tag: 0,
            draining: false,
            delay: 0,
            is_in_place: false,
            pictures: 0,
            copies: 0,
        })
    }

    /// Gives the driver as many steps as it has room for. Says whether it took any.
    fn feed(&mut self, outbox: &mut Outbox) -> Result<bool> {
        let before = self.last_tag;
        while !self.draining {
            self.choose_node()?;
            let tag =
                self.last_tag.checked_add(1).ok_or_else(|| Error::bad_value("the stream is too long"))?;
            if !self.submit(tag)? {
                break;
            }
            self.last_tag = tag;
            match self.intake.steps.pop_front() {
                Some(Step::Decode(job)) => self.record(tag, *job, outbox),
                Some(Step::Drain) => self.start_drain(),
                Some(Step::Move(node)) => (self.core, self.node) = (open_core(&node, &self.config)?, *node),
                _ => {}
            }
        }
        Ok(self.last_tag != before)
    }

    /// Changes nodes if the present one does not take the next work's stream.
    fn choose_node(&mut self) -> Result<()> {
        let Some(Step::Decode(job)) = self.intake.steps.front() else { return Ok(()) };
        let sequence = job.sequence.as_ref().filter(|_| job.has_bitstream);
        if let Some(sequence) = sequence.filter(|sequence| self.node.check(sequence).is_err()) {
            self.intake.move_to(self.capability.decoder_for(sequence).map_err(Error::bad_value)?.clone());
        }
        Ok(())
    }

    /// Gives the driver the first step's bytes. `false` if there is no step, or no room for it.
    fn submit(&mut self, tag: Tag) -> Result<bool> {
        let job = match self.intake.steps.front() {
            Some(Step::Decode(job)) => job,
            Some(Step::Repeat(headers)) => return Ok(self.core.decode(tag, headers)?),
            step => return Ok(step.is_some()),
        };
        lock(&self.config).apply(&job.work.params);
        let Some(input) = job.work.input.as_ref().filter(|_| job.has_bitstream) else { return Ok(true) };
        if let Some(sequence) = &job.sequence {
            self.core.wish(wishes(sequence, &self.config));
            self.delay = self.delay.max(sequence.reorder_frames);
        }
        Ok(input.bytes(|bytes| self.core.decode(tag, bytes))??)
    }

    /// Accounts for a work whose input the driver now has a copy of.
    fn record(&mut self, tag: Tag, job: Job, outbox: &mut Outbox) {
        let Job { work: Work { ticket, input, params }, unit, sequence, .. } = job;
        let info = info::picture_info(sequence.as_ref(), &unit, &params, &lock(&self.config).values);
        self.ledger.add(tag, ticket, unit.shown_frames, info);
        if ticket.is_end_of_stream() {
            self.start_drain();
        } else if unit.shown_frames == 0 {
            return self.ledger.finish_newest(outbox);
        }
        if input.is_some() {
            self.releases.add(tag, ticket);
        }
    }

    fn start_drain(&mut self) {
        self.draining = true;
        self.core.drain();
    }

    /// The delay also sets how many of the surface's buffers may be out at once: itself and four more.
    fn announce_delay(&mut self, outbox: &mut Outbox) {
        self.delay = self.delay.max(self.core.loans_needed().saturating_sub(1));
        let Some(carrier) = self.ledger.carrier().filter(|_| self.delay > 0) else { return };
        let mut outcome = Outcome::default();
        self.told.tell(&mut outcome.updates, &self.config, DELAY_OUT, &blob::words(&[self.delay]));
        if !outcome.updates.params.is_empty() {
            outbox.send_ahead(carrier, outcome);
        }
    }

    /// Sends the driver's next picture on its way. Says whether there was one that could go.
    fn deliver(&mut self, ten_bit: bool, outbox: &mut Outbox) -> Result<bool> {
        let Some(frame) = self.core.frame() else {
            // A driver that is short of buffers is not asking for more input by being silent.
            let now = (!self.canvas.is_waiting()).then(Instant::now);
            self.ledger.keep_moving(self.delay as usize, now, outbox);
            return Ok(false);
        };
        self.ledger.pause();
        let (tag, visible, route) = (frame.tag, frame.visible, self.ledger.route(frame.tag));
        let copy = match (route, &frame.pixels) {
            (Route::Later, _) if !self.draining => return Ok(false),
            (Route::Later | Route::Never, _) => return Ok(self.core.release_frame().map(|_| true)?),
            (_, None) => None,
            (_, Some(pixels)) => match self.canvas.paint(pixels, visible, ten_bit)? {
                Supply::Ready(output) => Some(output),
                Supply::Unwanted => None,
                Supply::Later => return Ok(false),
            },
        };
        self.copies += u64::from(copy.is_some());
        let in_place = self.core.release_frame()?.map(|loan| Canvas::show(loan, visible)).transpose()?;
        self.is_in_place = in_place.is_some();
        let outcome =
            copy.or(in_place).map_or_else(Outcome::default, |output| self.describe_picture(output, visible));
        if route == Route::Late && self.delay < LONGEST_DELAY {
            // This driver holds more pictures than the stream asks for.
            self.delay += 1;
        }
        self.pictures += 1;
        self.ledger.deliver(tag, outcome, outbox);
        Ok(true)
    }

    /// A change of size or depth goes with the first picture that has it.
    fn describe_picture(&mut self, output: Output, visible: Rect) -> Outcome {
        let mut outcome = Outcome::default();
        self.told.tell(
            &mut outcome.updates,
            &self.config,
            SIZE_OUT,
            &blob::words(&[visible.size.width, visible.size.height]),
        );
        let asked = PixelFormat(lock(&self.config).values.word(PIXEL_FORMAT_OUT) as i32);
        let format = output
            .pixel_format()
            .filter(|&format| [format, asked].contains(&PixelFormat::YCBCR_P010))
            .unwrap_or(asked);
        // Not stored: the param stays what the app asked for.
        self.told.mention(&mut outcome.updates, PIXEL_FORMAT_OUT, &blob::words(&[format.0 as u32]));
        Outcome { output: Some(output), ..outcome }
    }
}

fn open_core(node: &Capability, config: &SharedConfig) -> Result<Box<dyn codec::Decoder>> {
    let (size, largest_unit) = {
        let values = &lock(config).values;
        (values.size(SIZE_OUT), values.word(MAX_BUFFER_SIZE_IN))
    };
    Ok(node.open_decoder(size, largest_unit)?)
}

fn wishes(sequence: &Sequence, config: &SharedConfig) -> Wishes {
    let values = &lock(config).values;
    // Baseline streams seldom say that they do not reorder, but with no B-frames they have no cause to.
    let in_order = sequence.reorder_frames == 0
        || matches!(sequence.profile, Some(Profile::H264Baseline | Profile::H264ConstrainedBaseline));
    Wishes {
        ten_bit: sequence.bit_depth > 8 && params::wants_ten_bits(values),
        at_once: in_order && values.word(LOW_LATENCY) != 0,
    }
}

impl Engine for Decoder {
    fn accept(&mut self, work: Work, outbox: &mut Outbox) {
        let ticket = work.ticket;
        if let Err(error) = self.intake.accept(work) {
            outbox.refuse(ticket, &error);
        }
    }

    fn drain(&mut self) {
        if !matches!(self.intake.steps.back(), Some(Step::Drain)) {
            self.intake.steps.push_back(Step::Drain);
        }
    }

    fn advance(&mut self, outbox: &mut Outbox) -> Result<bool> {
        let (pool, usage, ten_bit) = {
            let values = &lock(&self.config).values;
            (values.long(POOLS_OUT), values.long(USAGE_OUT), params::wants_ten_bits(values))
        };
        self.canvas.begin(self.block_pools.surface(pool), usage);
        self.core.advance(&mut self.canvas)?;
        while let Some(tag) = self.core.take_consumed() {
            self.ledger.mark_consumed(tag);
        }
        if self.core.take_drained() {
            self.draining = false;
            self.ledger.finish_all(outbox);
        }
        let fed = self.feed(outbox)?;
        self.announce_delay(outbox);
        let is_busy = self.deliver(ten_bit, outbox)? || fed;
        if !is_busy {
            self.releases.send_due(|tag| self.ledger.holds(tag), Instant::now(), outbox);
        }
        // No picture may wait while the next is copied.
        outbox.is_patient = self.is_in_place;
        Ok(is_busy)
    }

    fn abandon(&mut self) -> Vec<Ticket> {
        self.releases = Releases::default();
        [self.ledger.abandon(), self.intake.abandon()].concat()
    }

    fn flush(&mut self) -> Result<()> {
        (self.draining, self.told) = (false, Told::default());
        Ok(self.core.flush()?)
    }

    fn wake_on(&self) -> (Vec<PollFd<'_>>, Option<Instant>) {
        let ((mut fds, due), (buffer, retry)) = (self.core.wake_on(), self.canvas.wake_on());
        fds.extend(buffer);
        (fds, [due, retry, self.ledger.deadline(), self.releases.deadline()].into_iter().flatten().min())
    }

    fn awaits_driver(&self) -> bool {
        let is_held_up = self.draining || !self.intake.steps.is_empty() || self.core.is_full();
        is_held_up && !self.canvas.is_waiting() && self.core.frame().is_none()
    }

    fn describe(&self) -> String {
        let (waiting, held) = (self.intake.steps.len(), self.ledger.count());
        let works = format!("{waiting} works waiting, {held} in the driver, output delay {}", self.delay);
        format!("{}\n{works}\n{} pictures, {} copies", self.core.describe(), self.pictures, self.copies)
    }
}
