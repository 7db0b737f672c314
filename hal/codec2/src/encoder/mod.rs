//! An encoder component: pictures in, through the core's encoder, and packets out.

mod params;
mod pending;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

pub use params::config;
use params::{B_FRAME, I_FRAME, P_FRAME, SYNC_FRAME};
use pending::Pending;
use v4l2_hal::codec::{self, Admission, Capability, Loan, Packet, Shot, Tag};
use v4l2_hal::image::{Colour, Size};
use v4l2_hal::mailbox::PollFd;
use v4l2_hal_gralloc::{colour_of, default_video_colour};

use crate::block::{Input, Output};
use crate::error::{Error, Result};
use crate::lock;
use crate::params::table::*;
use crate::params::{blob, colour, SharedConfig, Told};
use crate::work::{Outbox, Outcome, Ticket, Work};
use crate::worker::Engine;

/// A producer may round a buffer's size up, and says so only by the buffer being larger. Android's
/// software decoders round to 128, and some drivers to 256.
const MAX_PADDING: u32 = 255;

/// What became of the next work.
enum Fed {
    /// It has begun, with the tag of its picture if it has one.
    Begun(Option<Tag>),
    /// Its picture cannot be used.
    Refused(Error),
    Later,
}

pub struct Encoder {
    capability: Arc<Capability>,
    config: SharedConfig,
    /// The video being made. It starts with its first picture, when the client has finished configuring,
    /// and ends with a drain or a flush.
    video: Option<codec::Encoder>,
    /// What is still to be given to the driver: works, and `None` for a drain.
    waiting: VecDeque<Option<Work>>,
    pending: Pending,
    told: Told,
    last_tag: Tag,
    draining: bool,
}

impl Encoder {
    pub fn open(capability: Arc<Capability>, config: SharedConfig) -> Result<Self> {
        // A missing device should fail `start`, not the first picture.
        capability.device.open()?;
        // The two sides of a size are checked apart when they are set.
        let size = lock(&config).values.size(SIZE_IN);
        if capability.listed_sizes().is_some_and(|sizes| !sizes.contains(&size)) {
            return Err(Error::bad_value(format!(
                "{} does not encode {size}",
                capability.device.path.display()
            )));
        }
        Ok(Self {
            capability,
            config,
            video: None,
            waiting: VecDeque::new(),
            pending: Pending::default(),
            told: Told::default(),
            last_tag: 0,
            draining: false,
        })
    }

    /// Gives the driver the next work, if it can take it. Says whether it did.
    fn feed(&mut self, outbox: &mut Outbox) -> Result<bool> {
        if self.draining || self.video.as_ref().is_some_and(|video| !video.has_room()) {
            return Ok(false);
        }
        let Some(step) = self.waiting.pop_front() else { return Ok(false) };
        let ends = step.as_ref().map_or(true, |work| work.ticket.is_end_of_stream());
        if let Some(work) = step {
            match self.begin(&work) {
                Ok(Fed::Begun(tag)) => self.pending.add(work.ticket, tag),
                Ok(Fed::Refused(error)) => outbox.refuse(work.ticket, &error),
                // After a failure too, so that the work goes back with the rest.
                unfed => {
                    self.waiting.push_front(Some(work));
                    return unfed.map(|_| false);
                }
            }
        }
        self.draining = ends;
        self.video.iter_mut().filter(|_| ends).try_for_each(codec::Encoder::drain)?;
        Ok(true)
    }

    fn begin(&mut self, work: &Work) -> Result<Fed> {
        let (settings, aspects) = {
            let mut config = lock(&self.config);
            config.apply(&work.params);
            (params::settings(&self.capability, &config.values), config.values.words(RAW_COLOUR_IN))
        };
        let Some(input) = &work.input else { return Ok(Fed::Begun(None)) };
        let video = self.video.get_or_insert_with(|| codec::Encoder::new(&self.capability, settings));
        video.set_bitrate(settings.bitrate);
        video.set_quality(settings.quality)?;
        let size = video.settings().size;
        let (colour, loan) = match examine(input, size, aspects) {
            Ok(found) => found,
            Err(error) => return Ok(Fed::Refused(error)),
        };
        let wants_key_frame =
            blob::find(&work.params, REQUEST_SYNC_OUT.index).and_then(blob::read_words) == Some([1]);
        self.last_tag = self.last_tag.wrapping_add(1).max(1);
        let shot = Shot { tag: self.last_tag, time: work.ticket.timestamp, colour, wants_key_frame };
        match video.admit(&shot, loan)? {
            Admission::Later => return Ok(Fed::Later),
            Admission::Imported => {}
            Admission::Copy => {
                match input.picture(|whole| whole.crop(size.into()).map(|part| video.copy(&shot, &part))) {
                    Ok(copied) => copied??,
                    Err(error) => return Ok(Fed::Refused(error)),
                }
            }
        }
        Ok(Fed::Begun(Some(shot.tag)))
    }

    /// Sends what the driver has finished, and frees what it has read.
    fn collect(&mut self, outbox: &mut Outbox) -> Result<()> {
        let Some(video) = &mut self.video else { return Ok(()) };
        loop {
            let packet = video.next_packet()?;
            self.pending.release_inputs(|tag| video.is_reading(tag), outbox);
            let Some(packet) = packet else { return Ok(()) };
            let mut outcome = outcome(&packet, self.pending.is_overtaken(packet.tag))?;
            // An input surface names its colour with its first picture, after the client has asked.
            let aspects = blob::words(&colour::to_aspects(video.settings().colour));
            self.told.mention(&mut outcome.updates, CODED_COLOUR_OUT, &aspects);
            if !video.codec_config().is_empty() {
                self.told.tell(&mut outcome.updates, &self.config, INIT_DATA_OUT, video.codec_config());
            }
            self.pending.deliver(packet.tag, outcome, video.settings().b_frames, outbox);
        }
    }
}

/// Checks that a picture can be part of a video of `size`. Gives its colour, and its memory if that can be
/// shared.
fn examine(input: &Input, size: Size, aspects: [u32; 4]) -> Result<(Colour, Option<Loan>)> {
    let (buffer, rect) = input.pixels()?;
    let format = buffer.layout().map_err(Error::bad_value)?.format;
    if !format.is_yuv420() && !format.is_rgb() {
        return Err(Error::bad_value(format!("the picture is {format:?}, not 8-bit YUV 4:2:0 or RGB")));
    }
    let padded = Size::new(size.width.saturating_add(MAX_PADDING), size.height.saturating_add(MAX_PADDING));
    if !rect.fits(buffer.size()) || !rect.size.covers(size) || !padded.covers(rect.size) {
        return Err(Error::bad_value(format!("the picture is {}, and the video {size}", rect.size)));
    }
    let own = colour_of(buffer.dataspace(), default_video_colour(size));
    Ok((colour::from_aspects(aspects, own), input.loan()?))
}

fn outcome(packet: &Packet, is_b_frame: bool) -> Result<Outcome> {
    let kind = match (packet.is_key_frame, is_b_frame) {
        (true, _) => SYNC_FRAME | I_FRAME,
        (false, true) => B_FRAME,
        (false, false) => P_FRAME,
    };
    let mut output = Output::bytes(&packet.data)?;
    output.info = blob::single(PICTURE_TYPE_OUT.index, &blob::words(&[kind]));
    Ok(Outcome { output: Some(output), ..Outcome::default() })
}

impl Engine for Encoder {
    fn accept(&mut self, work: Work, _outbox: &mut Outbox) {
        self.waiting.push_back(Some(work));
    }

    fn drain(&mut self) {
        if !matches!(self.waiting.back(), Some(None)) {
            self.waiting.push_back(None);
        }
    }

    fn advance(&mut self, outbox: &mut Outbox) -> Result<bool> {
        self.collect(outbox)?;
        self.pending.finish_idle(outbox);
        if self.draining && self.video.as_ref().map_or(true, codec::Encoder::has_ended) {
            self.flush()?;
            self.pending.take_all().for_each(|ticket| outbox.finish(ticket, Outcome::default()));
        }
        self.feed(outbox)
    }

    fn abandon(&mut self) -> Vec<Ticket> {
        let waiting = self.waiting.drain(..).flatten().map(|work| work.ticket);
        self.pending.take_all().chain(waiting).collect()
    }

    fn flush(&mut self) -> Result<()> {
        (self.video, self.draining, self.told) = (None, false, Told::default());
        Ok(())
    }

    fn awaits_driver(&self) -> bool {
        self.video.as_ref().is_some_and(|video| !video.has_room() || !self.waiting.is_empty())
    }

    fn describe(&self) -> String {
        let video = self.video.as_ref().map_or("no video yet".to_owned(), codec::Encoder::describe);
        let (path, waiting) = (self.capability.device.path.display(), self.waiting.len());
        format!("{path}: {video}\n{waiting} works waiting, {} begun", self.pending.len())
    }

    fn wake_on(&self) -> (Vec<PollFd<'_>>, Option<Instant>) {
        (self.video.iter().filter_map(codec::Encoder::poll_fd).collect(), None)
    }
}
