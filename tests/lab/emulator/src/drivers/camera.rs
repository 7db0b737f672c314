//! A camera: a sensor, an HDMI input or a fed loopback node. It runs on its own clock, and a frame that starts while no buffer is queued is lost.

use std::time::Duration;

use lab_scene::{Encoding, Look, Matrix, Range};
use libc::EBUSY;
use v4l2_hal::v4l2::Interval;

use super::{negotiate, Driver, Next, Role};
use crate::board::{CameraBehaviour, Input, Node};
use crate::media::footage::Footage;
use crate::refusal::{require, Result};
use crate::signal::Signal;
use crate::sys::kernel::*;
use crate::v4l2::{now, Colorimetry, Core, Format, PlaneFormat, Side, Stamp};

/// What uvcvideo reports for most cameras. The default range is then full for JPEG, and limited otherwise.
const COLORIMETRY: Colorimetry = Colorimetry {
    colorspace: V4L2_COLORSPACE_SRGB,
    transfer: V4L2_XFER_FUNC_709,
    matrix: V4L2_YCBCR_ENC_601,
    quantization: V4L2_QUANTIZATION_DEFAULT,
};
/// The shortest and the longest interval of a camera that lists none.
const INTERVAL_LIMITS: std::ops::RangeInclusive<Duration> =
    Duration::from_millis(1)..=Duration::from_secs(60);

pub struct Camera {
    interval: Interval,
    events: &'static [u32],
    stream: Option<Stream>,
}

struct Stream {
    footage: Footage,
    recording: Vec<Vec<u8>>,
    look: Look,
    start: Duration,
    /// The first frame that has been neither delivered nor dropped.
    next_frame: u32,
    /// The counter in the scene. It leaves out dropped frames, so that a gap in it is never the camera's.
    delivered: u32,
}

impl Camera {
    pub fn new(core: &mut Core) -> Self {
        let events: &[u32] = if core.node.input() == Input::Hdmi { &[V4L2_EVENT_SOURCE_CHANGE] } else { &[] };
        let mut camera = Self { interval: negotiate::DEFAULT_INTERVAL, events, stream: None };
        camera.choose(core, camera.try_format(core, Side::Capture, &negotiate::first_wish()));
        camera
    }

    /// As in uvcvideo, a new format brings its own default interval.
    fn choose(&mut self, core: &mut Core, format: Format) {
        self.interval = nearest_interval(core, &format, negotiate::DEFAULT_INTERVAL);
        core.capture.format = format;
    }
}

fn nearest_interval(core: &Core, format: &Format, wanted: Interval) -> Interval {
    match core.node.input() {
        Input::Hdmi => core.timings.interval(),
        _ => negotiate::interval(core.node, Side::Capture, format, wanted),
    }
}

fn raw_colorimetry(node: &Node) -> Colorimetry {
    let CameraBehaviour { bt709, full_range, .. } = node.behaviour.camera;
    let quantization = if full_range { V4L2_QUANTIZATION_FULL_RANGE } else { V4L2_QUANTIZATION_DEFAULT };
    match bt709 {
        true => Colorimetry { colorspace: V4L2_COLORSPACE_REC709, quantization, ..Colorimetry::default() },
        false => Colorimetry { quantization, ..COLORIMETRY },
    }
}

/// What the controls do to the picture. At their defaults they do nothing.
fn look(core: &Core) -> Look {
    let turned = |id| {
        let (control, value) = (core.node.device.control(id)?, core.controls.value(id)?);
        Some((value - control.default) as f32 / (control.max - control.min).max(1) as f32)
    };
    Look {
        brightness: [V4L2_CID_BRIGHTNESS, V4L2_CID_AUTO_EXPOSURE_BIAS]
            .into_iter()
            .filter_map(turned)
            .sum::<f32>()
            / 2.0,
        saturation: (1.0 + 2.0 * turned(V4L2_CID_SATURATION).unwrap_or(0.0)).max(0.0),
    }
}

fn footage(core: &Core) -> Result<Footage> {
    let CameraBehaviour { bt709, full_range, app_segments, .. } = core.node.behaviour.camera;
    let encoding = Encoding {
        matrix: if bt709 { Matrix::Bt709 } else { Matrix::Bt601 },
        range: if full_range { Range::Full } else { Range::Limited },
    };
    Footage::new(&core.capture.format, encoding, look(core), app_segments)
}

/// Whether pictures arrive in the mode that the node is set to.
fn has_pictures(core: &Core) -> bool {
    match core.node.input() {
        Input::Sensor => true,
        Input::Hdmi => core.signal == Some(core.timings),
        Input::Loopback => Signal::of(core.node) == core.signal,
    }
}

impl Driver for Camera {
    fn events(&self) -> &'static [u32] {
        self.events
    }

    fn role(&self) -> Role {
        Role::Camera
    }

    fn try_format(&self, core: &Core, side: Side, wanted: &Format) -> Format {
        let fourcc = negotiate::fourcc(&self.formats(core, side), wanted.fourcc);
        let size = match core.node.input() {
            Input::Hdmi => core.timings.size,
            _ => negotiate::size(core.node, side, fourcc, wanted.size),
        };
        if !core.node.is_compressed(side, fourcc) {
            return negotiate::raw(core.node, fourcc, size, wanted, raw_colorimetry(core.node));
        }
        let planes = vec![PlaneFormat { stride: 0, length: size.width * size.height * 2 }];
        Format { fourcc, size, planes, colorimetry: COLORIMETRY }
    }

    fn set_format(&mut self, core: &mut Core, _: Side, format: Format) -> Result<()> {
        self.choose(core, format);
        Ok(())
    }

    fn interval(&self, _: &Core, _: Side) -> Result<Interval> {
        Ok(self.interval)
    }

    fn set_interval(&mut self, core: &Core, wanted: Option<Interval>) -> Result<()> {
        require(self.stream.is_none(), EBUSY, "the camera is streaming")?;
        let wanted = wanted.filter(|wanted| INTERVAL_LIMITS.contains(&wanted.duration()));
        let wanted = wanted.unwrap_or(negotiate::DEFAULT_INTERVAL);
        self.interval = nearest_interval(core, &core.capture.format, wanted);
        Ok(())
    }

    fn start(&mut self, core: &mut Core, _: Side) -> Result<()> {
        let (footage, look) = (footage(core)?, look(core));
        let files = core.node.behaviour.camera.recording.iter();
        let recording = files.map(std::fs::read).collect::<std::io::Result<_>>()?;
        self.stream = Some(Stream { footage, recording, look, start: now(), next_frame: 0, delivered: 0 });
        Ok(())
    }

    fn stop(&mut self, _: &mut Core, _: Side) {
        self.stream = None;
    }

    /// A buffer gets the first frame that starts after it was queued, however late this thread runs.
    fn step(&mut self, core: &mut Core) -> Next {
        let Some(stream) = &mut self.stream else { return Next::Idle };
        if stream.look != look(core) {
            let Ok(footage) = footage(core) else { return Next::Idle };
            (stream.footage, stream.look) = (footage, look(core));
        }
        let (faults, has_pictures) = (&core.node.behaviour.camera, has_pictures(core));
        let Some(buffer) = core.capture.head().filter(|_| has_pictures) else { return Next::Idle };
        let interval = self.interval.duration();
        let missed = buffer.queued_at.saturating_sub(stream.start).as_nanos().div_ceil(interval.as_nanos());
        let frame = stream.next_frame.max(missed as u32);
        let begins = stream.start + interval * frame;
        if let Some(left) = (begins + interval).checked_sub(now()) {
            return Next::After(left);
        }
        let is_flagged = faults.flagged_frames.contains(&stream.delivered);
        let is_requeued = faults.requeued_frames.contains(&stream.delivered);
        let is_cut = is_flagged || is_requeued || faults.truncated_frames.contains(&stream.delivered);
        match stream.recording.get(stream.delivered as usize % stream.recording.len().max(1)) {
            Some(recorded) => buffer.set_payload(recorded),
            None => stream.footage.write(stream.delivered, is_cut, buffer),
        }
        buffer.stamp = Stamp::start_of_exposure(begins);
        (stream.next_frame, stream.delivered) = (frame + 1, stream.delivered + 1);
        core.capture.skip_to(frame);
        match is_requeued {
            true => core.capture.requeue(),
            false => core.capture.finish(if is_flagged { V4L2_BUF_FLAG_ERROR } else { 0 }),
        }
        Next::Again
    }
}
