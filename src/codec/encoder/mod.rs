//! Encoding by the kernel's `dev-encoder` document.
//!
//! A [`Stream`] is one run of a driver. An [`Encoder`] adds what drivers lack: it holds the bitrate, places
//! key frames by time, and starts another run when a picture cannot join the present one.

mod controls;
mod input;
mod offer;
mod packets;
mod settings;
mod steering;
mod stream;

use std::collections::VecDeque;
use std::time::Duration;

use nix::poll::PollFd;
pub use packets::Packet;
use packets::Packets;
pub use settings::{EncoderSettings, RateControl};
use steering::Steering;
pub use stream::Stream;

use super::{Capability, Loan, Tag};
use crate::image::{Colour, Picture};
use crate::v4l2::Result;

/// What is known of a picture besides its pixels.
#[derive(Clone, Copy, Debug)]
pub struct Shot {
    /// The caller's number for it.
    pub tag: Tag,
    /// Its time in microseconds, from any origin.
    pub time: i64,
    /// What its samples mean, unless they are RGB.
    pub colour: Colour,
    /// Whether decoding must be able to start at it.
    pub wants_key_frame: bool,
}

/// The answer to offering a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admission {
    /// The driver reads it where it is, for as long as [`Encoder::is_reading`] says.
    Imported,
    /// It is to be given to [`Encoder::copy`] now.
    Copy,
    /// It is to be offered again after the next wake-up.
    Later,
}

/// One video being encoded. It ends with a drain; make another for the next.
pub struct Encoder {
    capability: Capability,
    settings: EncoderSettings,
    /// The driver's present run. The first picture starts one, because its layout decides the formats.
    stream: Option<Stream>,
    packets: Packets,
    ready: VecDeque<Packet>,
    steering: Steering,
    /// The time of the last picture that was to be a key frame.
    last_key: Option<i64>,
    /// A packet was lost, so those after it cannot be decoded.
    owes_key_frame: bool,
    /// Why every picture is copied, once one has had to be.
    copy_reason: Option<String>,
    imported: u64,
    copied: u64,
    finishing: bool,
}

impl Encoder {
    /// An encoder that has not opened its device yet.
    pub fn new(capability: &Capability, settings: EncoderSettings) -> Self {
        Self {
            capability: capability.clone(),
            stream: None,
            packets: Packets::new(capability.codec, &settings),
            ready: VecDeque::new(),
            steering: Steering::new(settings.bitrate, settings.frame_rate),
            settings,
            last_key: None,
            owes_key_frame: false,
            copy_reason: None,
            imported: 0,
            copied: 0,
            finishing: false,
        }
    }

    /// What it is making.
    pub fn settings(&self) -> &EncoderSettings {
        &self.settings
    }

    /// What to wait for.
    pub fn poll_fd(&self) -> Option<PollFd<'_>> {
        self.stream.as_ref().map(Stream::poll_fd)
    }

    /// Whether a picture is worth offering.
    pub fn has_room(&self) -> bool {
        !self.finishing && self.stream.as_ref().map_or(true, Stream::has_room)
    }

    /// Offers the next picture, with its memory if that can be shared. The picture is at the top left of it.
    pub fn admit(&mut self, shot: &Shot, loan: Option<Loan>) -> Result<Admission> {
        if !self.has_room() {
            return Ok(Admission::Later);
        }
        let loan = self.usable(shot, loan);
        let is_key = self.is_key_frame_due(shot);
        let mut stream = match self.stream.take() {
            Some(stream) => stream,
            None => self.open(loan.as_ref())?,
        };
        let admission = self.admit_to(&mut stream, shot, is_key, loan);
        if stream.has_ended() {
            // It refused its first picture, so there is nothing to wait for.
            drop(stream);
            return admission.and_then(|_| self.admit(shot, None));
        }
        self.stream = Some(stream);
        admission
    }

    /// The loan, unless the picture has to be converted whatever the driver takes.
    fn usable(&mut self, shot: &Shot, loan: Option<Loan>) -> Option<Loan> {
        let obstacle = match &loan {
            None => Some("a buffer is not plain memory"),
            Some(loan) if !loan.layout.format.is_rgb() && shot.colour != self.settings.colour => {
                Some("a picture's colour is not the stream's")
            }
            Some(_) => None,
        };
        obstacle.into_iter().for_each(|reason| self.copy_from_now(reason));
        loan.filter(|_| self.copy_reason.is_none())
    }

    fn copy_from_now(&mut self, reason: impl ToString) {
        if self.copy_reason.is_none() {
            let reason = self.copy_reason.insert(reason.to_string());
            log::info!("{}: copying pictures, because {reason}", self.capability.device.path.display());
        }
    }

    fn open(&mut self, loan: Option<&Loan>) -> Result<Stream> {
        match loan.map(|loan| Stream::importing(&self.capability, &self.settings, loan)) {
            Some(Ok(stream)) => return Ok(stream),
            Some(Err(error)) => self.copy_from_now(error),
            None => {}
        }
        Stream::copying(&self.capability, &self.settings)
    }

    fn admit_to(
        &mut self,
        stream: &mut Stream,
        shot: &Shot,
        is_key: bool,
        loan: Option<Loan>,
    ) -> Result<Admission> {
        if let Some(misfit) = loan.as_ref().and_then(|loan| stream.misfit(loan)) {
            self.copy_from_now(misfit);
        }
        let loan = loan.filter(|_| self.copy_reason.is_none());
        let must_force = is_key && stream.has_begun();
        // A new run has queues of the right kind, and starts with a key frame.
        if stream.imports() != loan.is_some() || (must_force && !self.capability.can_force_key_frame()) {
            return stream.drain().map(|()| Admission::Later);
        }
        if must_force && !stream.force_key_frame()? {
            return Ok(Admission::Later);
        }
        if self.settings.rate_control.has_bitrate() {
            stream.steer(self.steering.bitrate_at(shot.time));
        }
        let admission = match loan.map(|loan| stream.import(shot.tag, loan)) {
            None => Admission::Copy,
            Some(Ok(())) => Admission::Imported,
            Some(Err(error)) => {
                self.copy_from_now(error);
                return stream.drain().map(|()| Admission::Later);
            }
        };
        if admission == Admission::Imported {
            self.imported += 1;
            self.note_queued(shot, stream.bitrate());
        }
        Ok(admission)
    }

    /// Gives the driver a copy of the picture that was just admitted, in the driver's format and the
    /// stream's colour.
    pub fn copy(&mut self, shot: &Shot, picture: &Picture<'_>) -> Result<()> {
        let Some(stream) = &mut self.stream else { return Ok(()) };
        stream.copy(shot.tag, picture, shot.colour)?;
        let bitrate = stream.bitrate();
        self.copied += 1;
        self.note_queued(shot, bitrate);
        Ok(())
    }

    fn note_queued(&mut self, shot: &Shot, bitrate: u32) {
        self.steering.note_picture(shot.tag, shot.time, bitrate);
        if self.is_key_frame_due(shot) {
            (self.last_key, self.owes_key_frame) = (Some(shot.time), false);
        }
    }

    fn is_key_frame_due(&self, shot: &Shot) -> bool {
        let Some(last) = self.last_key else { return true };
        // Half a frame early, so that rounded or jittery times do not put it off by a whole one.
        let elapsed = Duration::from_micros(shot.time.abs_diff(last)) + self.settings.frame_time() / 2;
        let is_time = self.capability.timed_key_interval(&self.settings).is_some_and(|time| elapsed >= time);
        is_time || shot.wants_key_frame || self.owes_key_frame
    }

    /// Changes the bitrate from the next picture on.
    pub fn set_bitrate(&mut self, bitrate: u32) {
        self.settings.bitrate = bitrate;
        self.steering.set_target(bitrate);
    }

    /// Changes the quality of a stream whose quality is constant.
    pub fn set_quality(&mut self, quality: u32) -> Result<()> {
        let changed = std::mem::replace(&mut self.settings.quality, quality) != quality;
        let is_used = self.settings.rate_control == RateControl::Quality;
        self.stream.iter().filter(|_| changed && is_used).try_for_each(|stream| stream.set_quality(quality))
    }

    /// Asks for every packet of the input so far, which ends the video.
    pub fn drain(&mut self) -> Result<()> {
        self.finishing = true;
        self.stream.iter_mut().try_for_each(Stream::drain)
    }

    /// Whether the last packet has been taken.
    pub fn has_ended(&self) -> bool {
        self.finishing && self.stream.is_none() && self.ready.is_empty()
    }

    /// Whether the driver may still read the memory of an imported picture.
    pub fn is_reading(&self, tag: Tag) -> bool {
        self.stream.as_ref().is_some_and(|stream| stream.is_reading(tag))
    }

    /// What a container keeps of the stream besides its packets. It is known once the first has been taken.
    pub fn codec_config(&self) -> &[u8] {
        self.packets.codec_config()
    }

    /// The next finished packet, once the driver has let go of its picture. Call this after each wake-up
    /// until it gives `None`.
    pub fn next_packet(&mut self) -> Result<Option<Packet>> {
        while let Some((tag, payload)) = self.stream.as_mut().map_or(Ok(None), Stream::next_buffer)? {
            let Some(payload) = payload else {
                log::warn!("{}: a packet is damaged", self.capability.device.path.display());
                self.owes_key_frame = true;
                continue;
            };
            if let Some(packet) = self.packets.read(tag, &payload) {
                self.steering.note_packet(tag, packet.data.len());
                self.ready.push_back(packet);
            }
        }
        self.stream.take_if(|stream| stream.has_ended());
        let is_free = self.ready.front().is_some_and(|packet| !self.is_reading(packet.tag));
        Ok(is_free.then(|| self.ready.pop_front()).flatten())
    }

    /// Its settings, queues and copies, in a few lines for people.
    pub fn describe(&self) -> String {
        let stream = self.stream.as_ref().map_or("no queues".to_owned(), Stream::describe);
        let reason = self.copy_reason.as_ref().map_or(String::new(), |reason| format!(", because {reason}"));
        let Self { settings, imported, copied, .. } = self;
        format!("{settings:?}\n{stream}\n{imported} pictures imported, {copied} copied{reason}")
    }
}
