//! A USB camera. It runs on its own clock, and a frame that starts while no buffer is queued is lost.

use std::time::Duration;

use libc::EBUSY;
use v4l2_hal::v4l2::Interval;

use super::{negotiate, Driver, Next, Role};
use crate::media::footage::Footage;
use crate::refusal::{require, Result};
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
    stream: Option<Stream>,
}

struct Stream {
    footage: Footage,
    start: Duration,
    /// The first frame that has been neither delivered nor dropped.
    next_frame: u32,
    /// The counter in the scene. It leaves out dropped frames, so that a gap in it is never the camera's.
    delivered: u32,
}

impl Camera {
    pub fn new(core: &mut Core) -> Self {
        let mut camera = Self { interval: negotiate::DEFAULT_INTERVAL, stream: None };
        camera.choose(core, camera.try_format(core, Side::Capture, &negotiate::first_wish()));
        camera
    }

    /// As in uvcvideo, a new format brings its own default interval.
    fn choose(&mut self, core: &mut Core, format: Format) {
        self.interval = negotiate::interval(core.node, Side::Capture, &format, negotiate::DEFAULT_INTERVAL);
        core.capture.format = format;
    }
}

impl Driver for Camera {
    fn role(&self) -> Role {
        Role::Camera
    }

    fn try_format(&self, core: &Core, side: Side, wanted: &Format) -> Format {
        let fourcc = negotiate::fourcc(&self.formats(core, side), wanted.fourcc);
        let size = negotiate::size(core.node, side, fourcc, wanted.size);
        if !core.node.is_compressed(side, fourcc) {
            return negotiate::raw(core.node, fourcc, size, wanted, COLORIMETRY);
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
        self.interval = negotiate::interval(core.node, Side::Capture, &core.capture.format, wanted);
        Ok(())
    }

    fn start(&mut self, core: &mut Core, _: Side) -> Result<()> {
        let footage = Footage::new(&core.capture.format)?;
        self.stream = Some(Stream { footage, start: now(), next_frame: 0, delivered: 0 });
        Ok(())
    }

    fn stop(&mut self, _: &mut Core, _: Side) {
        self.stream = None;
    }

    /// A buffer gets the first frame that starts after it was queued, however late this thread runs.
    fn step(&mut self, core: &mut Core) -> Next {
        let (Some(stream), Some(buffer)) = (&mut self.stream, core.capture.head()) else { return Next::Idle };
        let interval = self.interval.duration();
        let missed = buffer.queued_at.saturating_sub(stream.start).as_nanos().div_ceil(interval.as_nanos());
        let frame = stream.next_frame.max(missed as u32);
        let begins = stream.start + interval * frame;
        if let Some(left) = (begins + interval).checked_sub(now()) {
            return Next::After(left);
        }
        stream.footage.write(stream.delivered, buffer);
        buffer.stamp = Stamp::start_of_exposure(begins);
        (stream.next_frame, stream.delivered) = (frame + 1, stream.delivered + 1);
        core.capture.skip_to(frame);
        core.capture.finish(0);
        Next::Again
    }
}
