//! A decoder component: works in, through the core's decoder, and pictures out.

mod canvas;
mod ledger;
mod params;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use canvas::{Canvas, Painted};
use ledger::{Ledger, Route};
pub use params::config;
use v4l2_hal::codec::{self, Capability, Tag};
use v4l2_hal::mailbox::PollFd;

use crate::block::Input;
use crate::c2::Params::Params;
use crate::error::{Error, Result};
use crate::lock;
use crate::params::table::*;
use crate::params::{blob, Param, SharedConfig};
use crate::surface::BlockPools;
use crate::work::{Outbox, Outcome, Ticket, Work};
use crate::worker::Engine;

/// Far more than any stream's headers.
const LONGEST_CODEC_CONFIG: usize = 1 << 20;

/// What is still to be given to the driver.
enum Step {
    Work(Work),
    /// The codec config again, which a driver may have lost in a flush.
    RepeatConfig,
    Drain,
}

pub struct Decoder {
    core: codec::Decoder,
    config: SharedConfig,
    block_pools: Arc<BlockPools>,
    steps: VecDeque<Step>,
    ledger: Ledger,
    canvas: Canvas,
    last_tag: Tag,
    /// The latest run of codec-config works, joined.
    codec_config: Vec<u8>,
    in_codec_config: bool,
    draining: bool,
    /// The output delay that the client has been told.
    delay: u32,
}

impl Decoder {
    pub fn open(capability: &Capability, config: SharedConfig, block_pools: Arc<BlockPools>) -> Result<Self> {
        let (size, largest_unit, delay) = {
            let values = &lock(&config).values;
            (values.size(SIZE_OUT), values.word(MAX_BUFFER_SIZE_IN), values.word(DELAY_OUT))
        };
        Ok(Self {
            core: codec::Decoder::open(capability, size, largest_unit)?,
            config,
            block_pools,
            steps: VecDeque::new(),
            ledger: Ledger::default(),
            canvas: Canvas::default(),
            last_tag: 0,
            codec_config: Vec::new(),
            in_codec_config: false,
            draining: false,
            delay,
        })
    }

    /// Keeps codec config as it arrives, so that a flush cannot lose it.
    fn remember(&mut self, work: &Work) -> Result<()> {
        let Some(input) = &work.input else { return Ok(()) };
        input.bytes(|bytes| {
            if bytes.is_empty() {
                return Ok(());
            }
            let continues = std::mem::replace(&mut self.in_codec_config, work.ticket.is_codec_config());
            if self.in_codec_config {
                self.codec_config.truncate(if continues { usize::MAX } else { 0 });
                if self.codec_config.len() + bytes.len() > LONGEST_CODEC_CONFIG {
                    return Err(Error::bad_value("the codec config is longer than a megabyte"));
                }
                self.codec_config.extend(bytes);
            }
            Ok(())
        })?
    }

    /// Gives the driver as many steps as it has room for. Says whether it took any.
    fn feed(&mut self, outbox: &mut Outbox) -> Result<bool> {
        let before = self.steps.len();
        while !self.draining {
            let tag =
                self.last_tag.checked_add(1).ok_or_else(|| Error::bad_value("the stream is too long"))?;
            let taken = match self.steps.front() {
                None => false,
                Some(Step::Work(work)) => submit(&mut self.core, tag, work.input.as_ref())?,
                Some(Step::RepeatConfig) => self.core.decode(tag, &self.codec_config)?,
                Some(Step::Drain) => true,
            };
            if !taken {
                break;
            }
            self.last_tag = tag;
            match self.steps.pop_front() {
                Some(Step::Work(work)) => self.record(tag, work, outbox)?,
                Some(Step::Drain) => self.start_drain(),
                _ => {}
            }
        }
        Ok(self.steps.len() != before)
    }

    /// Accounts for a work whose input the driver now has a copy of.
    fn record(&mut self, tag: Tag, work: Work, outbox: &mut Outbox) -> Result<()> {
        let Work { ticket, input, params } = work;
        let is_empty = input.as_ref().map_or(true, Input::is_empty);
        if ticket.is_end_of_stream() {
            self.start_drain();
        } else if is_empty || ticket.is_codec_config() {
            outbox.finish(ticket, Outcome::default());
            return lock(&self.config).configure(&params).map(drop);
        }
        self.ledger.add(tag, ticket);
        if input.is_some() {
            outbox.release_input(ticket);
        }
        lock(&self.config).configure(&params).map(drop)
    }

    fn start_drain(&mut self) {
        self.draining = true;
        self.core.drain();
    }

    /// Tells the client how many works the stream needs in flight, as soon as that is known.
    fn announce_delay(&mut self, outbox: &mut Outbox) {
        let needed = self.core.format().map_or(0, |format| format.held_frames);
        if let Some(carrier) = self.ledger.carrier().filter(|_| needed > self.delay) {
            self.delay = needed;
            outbox.send_ahead(
                carrier,
                Outcome { updates: self.update(DELAY_OUT, &[needed]), ..Outcome::default() },
            );
        }
    }

    /// Changes a param, and gives the update that tells the client, if it is news.
    fn update(&self, param: &Param, words: &[u32]) -> Params {
        let payload = blob::words(words);
        if lock(&self.config).values.store(param, &payload) {
            blob::single(param.index, &payload)
        } else {
            Params::default()
        }
    }

    /// Sends the driver's next picture on its way. Says whether its buffer went back to the driver.
    fn deliver(&mut self, outbox: &mut Outbox) -> Result<bool> {
        let Some(frame) = self.core.frame()? else {
            self.ledger.keep_moving(self.delay as usize, Instant::now(), outbox);
            return Ok(false);
        };
        self.ledger.pause();
        let painted = match self.ledger.route(frame.tag) {
            Route::Open => {
                let (pool, usage) = {
                    let values = &lock(&self.config).values;
                    (values.long(POOLS_OUT), values.long(USAGE_OUT))
                };
                self.canvas.paint(&frame.picture, self.block_pools.surface(pool), usage)?
            }
            Route::Later if !self.draining => Painted::Later,
            Route::Later | Route::Never => return Ok(self.core.release_frame().map(|()| true)?),
        };
        let outcome = match painted {
            Painted::Done(output) => {
                let size = frame.picture.size();
                Outcome {
                    output: Some(output),
                    timestamp: None,
                    updates: self.update(SIZE_OUT, &[size.width, size.height]),
                }
            }
            Painted::Unwanted => Outcome::default(),
            Painted::Later => return Ok(false),
        };
        self.ledger.deliver(frame.tag, outcome, outbox);
        self.core.release_frame()?;
        Ok(true)
    }
}

/// Gives the driver a work's bytes, if it has any. `false` if the driver has no room for them.
fn submit(core: &mut codec::Decoder, tag: Tag, input: Option<&Input>) -> Result<bool> {
    let Some(input) = input.filter(|input| !input.is_empty()) else { return Ok(true) };
    Ok(input.bytes(|bytes| core.decode(tag, bytes))??)
}

impl Engine for Decoder {
    fn accept(&mut self, work: Work, outbox: &mut Outbox) {
        match self.remember(&work) {
            Ok(()) => self.steps.push_back(Step::Work(work)),
            Err(error) => outbox.refuse(work.ticket, &error),
        }
    }

    fn drain(&mut self) {
        self.steps.push_back(Step::Drain);
    }

    fn advance(&mut self, outbox: &mut Outbox) -> Result<bool> {
        self.core.advance()?;
        while let Some(tag) = self.core.take_consumed() {
            self.ledger.mark_consumed(tag);
        }
        if self.core.take_drained() {
            self.draining = false;
            self.ledger.finish_all(outbox);
        }
        let fed = self.feed(outbox)?;
        self.announce_delay(outbox);
        Ok(self.deliver(outbox)? || fed)
    }

    fn abandon(&mut self) -> Vec<Ticket> {
        let waiting = self.steps.drain(..).filter_map(|step| match step {
            Step::Work(work) => Some(work.ticket),
            _ => None,
        });
        self.ledger.abandon().into_iter().chain(waiting).collect()
    }

    fn flush(&mut self) -> Result<()> {
        self.draining = false;
        self.canvas.cancel();
        self.steps.extend((!self.codec_config.is_empty()).then_some(Step::RepeatConfig));
        Ok(self.core.flush()?)
    }

    fn wake_on(&self) -> (Vec<PollFd<'_>>, Option<Instant>) {
        let (buffer, retry) = self.canvas.wake_on();
        let deadline = [self.core.deadline(), self.ledger.deadline(), retry].into_iter().flatten().min();
        (buffer.into_iter().chain([self.core.poll_fd()]).collect(), deadline)
    }
}
