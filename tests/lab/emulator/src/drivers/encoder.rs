//! A stateful encoder, as the kernel's `dev-encoder` document describes it.

use std::collections::VecDeque;

use libc::{EBUSY, EINVAL};
use v4l2_hal::v4l2::{FormatFlags, Fourcc, Interval, Rect, Size};

use super::drain::{fail, Cause, Flow, Phase, Stamps};
use super::{negotiate, Command, Driver, Next, Role};
use crate::media::av::Packet;
use crate::media::encode::source::Source;
use crate::media::encode::{formats, Engine, Order, Settings};
use crate::refusal::{refuse, require, Result};
use crate::sys::kernel::*;
use crate::v4l2::{Controls, Core, Format, Side, Stamp};

/// For a node that has no such control.
const DEFAULT_BITRATE: i64 = 4_000_000;
const DEFAULT_GOP: i64 = 30;
/// The controls of every format that cannot change during a stream.
const FIXED_CONTROLS: [u32; 5] = [
    V4L2_CID_MPEG_VIDEO_BITRATE_MODE,
    V4L2_CID_MPEG_VIDEO_HEADER_MODE,
    V4L2_CID_MPEG_VIDEO_B_FRAMES,
    V4L2_CID_MPEG_VIDEO_INTRA_REFRESH_PERIOD,
    V4L2_CID_MPEG_VIDEO_CYCLIC_INTRA_REFRESH_MB,
];

pub struct Encoder {
    crop: Rect,
    interval: Interval,
    flow: Flow,
    /// From when both queues stream until the capture queue stops.
    stream: Option<Stream>,
}

struct Stream {
    engine: Engine,
    stamps: Stamps,
    /// Frames since the last key frame, that one included. Zero before the first.
    gop_length: i64,
    /// The numbers of the key frames that have not come out.
    keys: Vec<i64>,
    headers_sent: bool,
    /// A drain has used the engine up, so the next frame needs another.
    is_spent: bool,
    results: VecDeque<Coded>,
}

/// The content of one capture buffer.
struct Coded {
    bytes: Vec<u8>,
    stamp: Stamp,
    flags: u32,
}

impl Encoder {
    pub fn new(core: &mut Core) -> Self {
        let mut encoder = Self {
            crop: Rect::default(),
            interval: negotiate::DEFAULT_INTERVAL,
            flow: Flow::default(),
            stream: None,
        };
        core.capture.format = encoder.try_format(core, Side::Capture, &Format::default());
        encoder.choose_source(core, encoder.try_format(core, Side::Output, &negotiate::first_wish()));
        core.capture.format = encoder.try_format(core, Side::Capture, &Format::default());
        encoder
    }

    /// Resets the crop to the whole buffer, padding rows included.
    fn choose_source(&mut self, core: &mut Core, format: Format) {
        self.crop = format.size.into();
        (core.capture.format.size, core.capture.format.colorimetry) = (format.size, format.colorimetry);
        core.output.format = format;
    }

    fn open_stream(&self, core: &Core) -> Result<Stream> {
        Source::of(&core.output.format)?;
        let settings = Settings {
            size: self.crop.size,
            interval: self.interval,
            colorimetry: core.output.format.colorimetry,
            controls: &core.controls,
        };
        let engine = Engine::new(formats::find(core.capture.format.fourcc)?, &settings)?;
        Ok(Stream {
            engine,
            stamps: Stamps::default(),
            gop_length: 0,
            keys: Vec::new(),
            headers_sent: false,
            is_spent: false,
            results: VecDeque::new(),
        })
    }

    fn deliver(&mut self, core: &mut Core) -> bool {
        let (Some(stream), Some(buffer)) = (&mut self.stream, core.capture.head()) else { return false };
        match stream.results.pop_front() {
            Some(coded) => {
                (buffer.stamp, buffer.flags) = (coded.stamp, coded.flags);
                buffer.set_payload(&coded.bytes);
            }
            None if matches!(self.flow.phase, Phase::Ending(_)) => {}
            None => return false,
        }
        self.flow.finish_result(core, !stream.results.is_empty());
        true
    }

    fn read(&mut self, core: &mut Core) -> Result<bool> {
        if self.reaches_end(core)? {
            return Ok(true);
        }
        let ready = self.flow.phase == Phase::Running && core.capture.head().is_some();
        if ready && self.stream.as_ref().is_some_and(|stream| stream.is_spent) {
            self.stream = Some(self.open_stream(core)?);
        }
        let (source, lengths) = (Source::of(&core.output.format), core.output.format.lengths());
        let (Some(stream), Some(buffer), true) = (&mut self.stream, core.output.head(), ready) else {
            return Ok(false);
        };
        // A data offset may leave less than a picture.
        let is_whole = buffer.holds(&lengths);
        if is_whole {
            let is_key = stream.wants_key_frame(&mut core.controls);
            let number = stream.stamps.add(buffer.stamp);
            stream.keys.extend(is_key.then_some(number));
            let bitrate = core.controls.value(V4L2_CID_MPEG_VIDEO_BITRATE).unwrap_or(DEFAULT_BITRATE);
            let bits = bitrate as f64 / self.interval.fps() * (1.0 + core.node.behaviour.overshoot);
            let frame = source?.read(&buffer.planes(), self.crop)?;
            for packet in
                stream.engine.encode(frame, &Order { number, is_key, bits, controls: &core.controls })?
            {
                stream.add_result(&core.controls, &packet);
            }
        }
        self.flow.finish_input(core, if is_whole { 0 } else { V4L2_BUF_FLAG_ERROR });
        // Here, so that the frame that ends a drain can be its last buffer.
        self.reaches_end(core).map(|_| true)
    }

    /// Whether a drain has just had all its input. The frames that were held back then come out.
    fn reaches_end(&mut self, core: &Core) -> Result<bool> {
        let reached = self.flow.reaches_end();
        if let Some(stream) = self.stream.as_mut().filter(|stream| reached && stream.engine.holds_frames()) {
            stream.engine.finish()?.iter().for_each(|packet| stream.add_result(&core.controls, packet));
            stream.is_spent = true;
        }
        Ok(reached)
    }

    fn grab_controls(core: &mut Core, grabbed: bool) {
        let own = formats::find(core.capture.format.fourcc).map_or(&[][..], |codec| codec.fixed_controls);
        for &id in own.iter().chain(&FIXED_CONTROLS) {
            core.controls.grab(id, grabbed);
        }
    }
}

impl Stream {
    /// A GOP size of zero means that only the first frame is a key frame.
    fn wants_key_frame(&mut self, controls: &mut Controls) -> bool {
        let period = controls.value(V4L2_CID_MPEG_VIDEO_H264_I_PERIOD).filter(|&period| period > 0);
        let period = period.or(controls.value(V4L2_CID_MPEG_VIDEO_GOP_SIZE)).unwrap_or(DEFAULT_GOP);
        let forced = controls.take_press(V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME);
        let key = forced || self.gop_length == 0 || (period > 0 && self.gop_length >= period);
        self.gop_length = if key { 1 } else { self.gop_length + 1 };
        key
    }

    /// Queues a frame, with the stream's headers where the controls want them.
    fn add_result(&mut self, controls: &Controls, packet: &Packet) {
        let (headers, stamp) = (self.engine.headers(), self.stamps.get(packet.number()));
        let is_key = self.keys.contains(&packet.number());
        self.keys.retain(|&number| number != packet.number());
        let is_first = !std::mem::replace(&mut self.headers_sent, true);
        let separate = controls.value(V4L2_CID_MPEG_VIDEO_HEADER_MODE)
            == Some(V4L2_MPEG_VIDEO_HEADER_MODE_SEPARATE.into());
        let repeat = controls.is_on(V4L2_CID_MPEG_VIDEO_REPEAT_SEQ_HEADER)
            || controls.is_on(V4L2_CID_MPEG_VIDEO_PREPEND_SPSPPS_TO_IDR);
        if is_first && separate && !headers.is_empty() {
            self.results.push_back(Coded { bytes: headers.to_vec(), stamp, flags: 0 });
        }
        let joined = (is_first && !separate) || (is_key && repeat);
        let bytes = [if joined { headers } else { &[] }, packet.bytes()].concat();
        self.results.push_back(Coded {
            bytes,
            stamp,
            flags: if is_key { V4L2_BUF_FLAG_KEYFRAME } else { V4L2_BUF_FLAG_PFRAME },
        });
    }
}

impl Driver for Encoder {
    fn role(&self) -> Role {
        Role::Encoder
    }

    fn events(&self) -> &'static [u32] {
        &[V4L2_EVENT_EOS]
    }

    fn formats(&self, core: &Core, side: Side) -> Vec<Fourcc> {
        match side {
            Side::Output => negotiate::raw_formats(core.node, Side::Capture, core.capture.format.fourcc),
            Side::Capture => negotiate::listed(core.node, side),
        }
    }

    /// The coded size is read-only: it follows the source's.
    fn try_format(&self, core: &Core, side: Side, wanted: &Format) -> Format {
        let fourcc = negotiate::fourcc(&self.formats(core, side), wanted.fourcc);
        match side {
            Side::Output => {
                let size = negotiate::size(core.node, Side::Capture, core.capture.format.fourcc, wanted.size);
                negotiate::raw(core.node, fourcc, size, wanted, wanted.colorimetry.known())
            }
            Side::Capture => {
                negotiate::coded(fourcc, core.output.format.size, wanted, core.output.format.colorimetry)
            }
        }
    }

    fn set_format(&mut self, core: &mut Core, side: Side, format: Format) -> Result<()> {
        if side == Side::Output {
            require(self.stream.is_none(), EBUSY, "the capture queue is streaming")?;
            self.choose_source(core, format);
            return Ok(());
        }
        require(!core.has_buffers(), EBUSY, "the output queue has buffers")?;
        let previous = std::mem::replace(&mut core.capture.format, format);
        if previous.fourcc != core.capture.format.fourcc {
            self.choose_source(core, self.try_format(core, Side::Output, &core.output.format));
        }
        Ok(())
    }

    fn selection(&self, core: &Core, side: Side, target: u32) -> Result<Rect> {
        match (side, target) {
            (Side::Output, V4L2_SEL_TGT_CROP) => Ok(self.crop),
            (Side::Output, V4L2_SEL_TGT_CROP_BOUNDS | V4L2_SEL_TGT_CROP_DEFAULT) => {
                Ok(core.output.format.size.into())
            }
            _ => refuse(EINVAL, "the queue has no such selection"),
        }
    }

    /// Moves the rectangle inside the source, and onto whole chroma samples.
    fn set_selection(&mut self, core: &Core, side: Side, target: u32, wanted: Rect) -> Result<()> {
        require(side == Side::Output && target == V4L2_SEL_TGT_CROP, EINVAL, "the selection cannot be set")?;
        require(self.stream.is_none(), EBUSY, "the encoder is streaming")?;
        let fit = |start: u32, length: u32, bound: u32| {
            let length = length.max(2).min(bound) & !1;
            (start.min(bound - length) & !1, length)
        };
        let (left, width) = fit(wanted.left, wanted.size.width, core.output.format.size.width);
        let (top, height) = fit(wanted.top, wanted.size.height, core.output.format.size.height);
        self.crop = Rect { left, top, size: Size::new(width, height) };
        Ok(())
    }

    fn interval(&self, core: &Core, side: Side) -> Result<Interval> {
        let flags = core.node.format(Side::Capture, core.capture.format.fourcc).map(|format| format.flags);
        let has_one = side == Side::Output
            || flags.is_some_and(|flags| flags.contains(FormatFlags::ENC_CAP_FRAME_INTERVAL));
        require(has_one, EINVAL, "only the output queue has a frame interval").map(|()| self.interval)
    }

    fn set_interval(&mut self, core: &Core, wanted: Option<Interval>) -> Result<()> {
        let wanted = wanted.unwrap_or(negotiate::DEFAULT_INTERVAL);
        self.interval = negotiate::interval(core.node, Side::Capture, &core.capture.format, wanted);
        Ok(())
    }

    fn min_buffers(&self, core: &Core, side: Side) -> u32 {
        let least = core.controls.value(V4L2_CID_MIN_BUFFERS_FOR_OUTPUT).filter(|_| side == Side::Output);
        least.map_or(1, |least| least as u32)
    }

    /// The settings are checked by the `STREAMON` that makes both queues stream.
    fn start(&mut self, core: &mut Core, side: Side) -> Result<()> {
        if self.stream.is_none() && (core.output.streaming || core.capture.streaming) {
            self.stream = Some(self.open_stream(core)?);
            Self::grab_controls(core, true);
        }
        if side == Side::Output
            && self.flow.phase == Phase::Stopped(Cause::Drain)
            && core.capture.last_dequeued
        {
            self.flow.resume(core);
        }
        Ok(())
    }

    /// Stopping the capture queue resets the encoder. Stopping the output queue completes a drain at once.
    fn stop(&mut self, core: &mut Core, side: Side) {
        if side == Side::Capture {
            (self.stream, self.flow) = Default::default();
            Self::grab_controls(core, false);
        }
        self.flow.drain_after = self.flow.drain_after.map(|_| 0);
    }

    fn command(&mut self, core: &mut Core, command: Command) -> Result<()> {
        match command {
            Command::Stop => self.flow.request_drain(core),
            Command::Start => self.flow.require_resumable(core).map(|()| self.flow.resume(core)),
        }
    }

    fn step(&mut self, core: &mut Core) -> Next {
        match if self.deliver(core) { Ok(true) } else { self.read(core) } {
            Ok(false) => return Next::Idle,
            Ok(true) => {}
            Err(refusal) => fail(core, refusal),
        }
        Next::Again
    }
}
