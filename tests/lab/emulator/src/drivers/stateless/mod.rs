//! A stateless decoder, by the kernel's `dev-stateless-decoder` document.
//!
//! Hardware would decode a wrong request to rubbish, or hang on it. Here it is reported as a `bad request`,
//! and its picture has the error flag.

mod requests;

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use libc::{EBUSY, EINVAL};
use requests::{Coding, Reading, Request};
use serde::Deserialize;
use v4l2_hal::v4l2::Fourcc;

use super::{negotiate, Driver, Next};
use crate::media::library::Library;
use crate::media::{decoders, picture};
use crate::refusal::{invalid, report, require, Result};
use crate::sys::kernel::V4L2_BUF_FLAG_ERROR;
use crate::v4l2::{Buffer, Core, Format, Job, Payloads, Side};

/// What probing cannot see of a stateless decoder.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Behaviour {
    /// The size may change while there are buffers.
    resizes: bool,
    /// Bytes for each macroblock that a buffer needs after its picture.
    motion_bytes: u32,
    /// The requests of each instance, counted from zero, that never finish.
    hangs: Vec<u32>,
}

/// What a capture buffer held when the hardware had finished with it.
#[derive(Clone, Copy)]
struct Written {
    timestamp: u64,
    digest: u64,
}

pub struct Stateless {
    depth: u8,
    stream: Option<(&'static Coding, Library)>,
    /// By the buffer's index.
    written: BTreeMap<usize, Written>,
    /// The buffer at the head of the capture queue waits for more slices.
    holding: bool,
    requests: u32,
    hung: bool,
    /// It has said that a bitstream is in no file.
    has_complained: bool,
}

impl Stateless {
    pub fn new(core: &mut Core) -> Self {
        let mut driver = Self {
            depth: 8,
            stream: None,
            written: BTreeMap::new(),
            holding: false,
            requests: 0,
            hung: false,
            has_complained: false,
        };
        core.output.format = driver.try_format(core, Side::Output, &Format::default());
        driver.reset_pictures(core);
        driver
    }

    fn reset_pictures(&mut self, core: &mut Core) {
        core.capture.format = self.try_format(core, Side::Capture, &Format::default());
    }

    /// Runs one request into the capture buffer `target`. Says whether the picture is sound.
    fn run(
        &mut self,
        core: &mut Core,
        job: &Job,
        bitstream: &[u8],
        target: usize,
        timestamp: u64,
    ) -> requests::Result<bool> {
        let is_new = self.written.get(&target).is_none_or(|old| old.timestamp != timestamp);
        if is_new {
            self.written.remove(&target);
        }
        let (coding, library) = self.stream.as_mut().ok_or("the queue has not started")?;
        let request = Request { controls: &job.controls, bitstream, node: &core.controls };
        let Reading { parts, references, hidden } = (coding.read)(&request)?;
        if is_new && self.written.values().any(|other| other.timestamp == timestamp) {
            return Err("another buffer has this timestamp");
        }
        // A picture may name itself, as a second field does.
        for reference in references.into_iter().filter(|&reference| reference != timestamp) {
            let found = self.written.iter().find(|(_, written)| written.timestamp == reference);
            let (&index, written) = found.ok_or("no buffer holds a reference")?;
            if digest(core.capture.buffer(index)) != written.digest {
                return Err("a reference has been overwritten");
            }
        }
        if !library.seek(&parts, self.holding) {
            if !std::mem::replace(&mut self.has_complained, true) {
                report(format_args!("a request's bitstream is in no file that --stream names"));
            }
            return Ok(false);
        }
        if !is_new {
            // The whole frame came with its first slice.
            return Ok(true);
        }
        let Ok(Some(frame)) = library.picture(hidden.as_ref()) else { return Ok(hidden.is_some()) };
        let (format, visible) = (core.capture.format.clone(), frame.visible());
        let buffer = core.capture.buffer(target);
        if !buffer.holds(&format.lengths()) {
            return Err("the buffer is too short for the format");
        }
        let fits = visible.fits(format.size) && format.size.covers(frame.size());
        Ok(fits && frame.write(&format, &mut buffer.planes()).is_ok())
    }

    fn give_picture(&mut self, core: &mut Core) {
        let lengths = core.capture.format.lengths();
        core.capture.head().into_iter().for_each(|buffer| buffer.set_used(&lengths));
        core.capture.finish(0);
        self.holding = false;
    }
}

/// Enough of a buffer to tell that another picture has been written over it.
fn digest(buffer: &mut Buffer) -> u64 {
    const SAMPLES: usize = 509;
    let mut hasher = DefaultHasher::new();
    for plane in buffer.planes() {
        plane.iter().step_by((plane.len() / SAMPLES) | 1).for_each(|byte| byte.hash(&mut hasher));
    }
    hasher.finish()
}

impl Driver for Stateless {
    fn formats(&self, core: &Core, side: Side) -> Vec<Fourcc> {
        let coded = core.node.format(Side::Output, core.output.format.fourcc);
        match (side, coded) {
            (Side::Capture, Some(coded)) if self.depth > 8 => coded.ten_bit_formats.clone(),
            (Side::Capture, Some(coded)) => coded.raw_formats.clone(),
            _ => negotiate::listed(core.node, side),
        }
    }

    fn try_format(&self, core: &Core, side: Side, wanted: &Format) -> Format {
        let fourcc = negotiate::fourcc(&self.formats(core, side), wanted.fourcc);
        if side == Side::Output {
            let size = negotiate::size(core.node, side, fourcc, wanted.size);
            return negotiate::coded(fourcc, size, wanted, wanted.colorimetry.known());
        }
        let Format { size, colorimetry, .. } = core.output.format;
        let mut format = negotiate::raw(core.node, fourcc, size, wanted, colorimetry);
        let macroblocks = size.width.div_ceil(16) * size.height.div_ceil(16);
        format.planes[0].length += macroblocks * core.node.behaviour.stateless.motion_bytes;
        format
    }

    fn resizes(&self, core: &Core) -> bool {
        core.node.behaviour.stateless.resizes
    }

    fn set_format(&mut self, core: &mut Core, side: Side, format: Format) -> Result<()> {
        if side == Side::Capture {
            core.capture.format = format;
            return Ok(());
        }
        let is_resize = self.resizes(core) && format.fourcc == core.output.format.fourcc;
        require(is_resize || !core.has_buffers(), EBUSY, "a queue has buffers")?;
        (core.output.format, self.depth) = (format, 8);
        self.reset_pictures(core);
        Ok(())
    }

    fn take_payloads(&mut self, core: &mut Core, payloads: &Payloads) -> Result<()> {
        let Some(depth) = requests::depth(payloads).filter(|&depth| depth != self.depth) else {
            return Ok(());
        };
        let coded = core.node.format(Side::Output, core.output.format.fourcc);
        let has_ten_bits = coded.is_some_and(|coded| !coded.ten_bit_formats.is_empty());
        require(depth == 8 || (depth == 10 && has_ten_bits), EINVAL, "the hardware lacks this depth")?;
        require(
            self.resizes(core) || core.capture.buffers().is_empty(),
            EINVAL,
            "the buffers have another depth",
        )?;
        self.depth = depth;
        self.reset_pictures(core);
        Ok(())
    }

    fn buffers_replaced(&mut self, side: Side) {
        if side == Side::Capture {
            self.written.clear();
        }
    }

    fn start(&mut self, core: &mut Core, side: Side) -> Result<()> {
        if side == Side::Capture {
            return picture::require_writable(&core.capture.format);
        }
        let coding = requests::find(core.output.format.fourcc).ok_or(invalid("the format is not played"))?;
        if self.stream.as_ref().is_none_or(|(old, _)| !std::ptr::eq(*old, coding)) {
            self.stream =
                Some((coding, Library::new(decoders::find(Fourcc::new(coding.stateful))?, coding.cut)));
        }
        Ok(())
    }

    /// videobuf2 forgets the timestamps of a queue that stops, and with them every reference.
    fn stop(&mut self, _core: &mut Core, side: Side) {
        self.buffers_replaced(side);
        (self.holding, self.hung) = (self.holding && side == Side::Output, false);
    }

    fn step(&mut self, core: &mut Core) -> Next {
        let (false, Some(target), Some(source)) = (self.hung, core.capture.head_index(), core.output.head())
        else {
            return Next::Idle;
        };
        let (stamp, timestamp) = (source.stamp, source.stamp.nanoseconds());
        if self.holding && self.written.get(&target).is_some_and(|held| held.timestamp != timestamp) {
            self.give_picture(core);
            return Next::Again;
        }
        self.hung = core.node.behaviour.stateless.hangs.contains(&self.requests);
        self.requests += 1;
        if self.hung {
            return Next::Idle;
        }
        let (job, bitstream) = (std::mem::take(&mut source.job), source.payload().to_vec());
        let is_sound = self.run(core, &job, &bitstream, target, timestamp).unwrap_or_else(|mistake| {
            report(format_args!("{}: bad request: {mistake}", core.node.name()));
            false
        });
        let buffer = core.capture.buffer(target);
        buffer.stamp = stamp;
        buffer.flags |= if is_sound { 0 } else { V4L2_BUF_FLAG_ERROR };
        self.written.insert(target, Written { timestamp, digest: digest(buffer) });
        self.holding = job.holds;
        if !job.holds {
            self.give_picture(core);
        }
        core.output.finish(0);
        Next::Again
    }
}
