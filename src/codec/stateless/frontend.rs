//! The half of stateless decoding that knows a format: bytes in, [`Step`]s out. It never touches a device.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use crate::codec::{syntax, Tag};
use crate::v4l2::{Compound, Rect, Size};

/// What a front end must know of the driver.
#[derive(Clone, Debug, Default)]
pub struct Driver {
    /// H.264 and HEVC: each request holds one slice. Otherwise it holds a whole frame or field.
    pub per_slice: bool,
    /// H.264 and HEVC: each slice is preceded by the three bytes of a start code.
    pub start_codes: bool,
    /// The `V4L2_CID_*` of each control that it has, and the most elements that the control holds.
    pub controls: BTreeMap<u32, usize>,
}

impl Driver {
    /// Whether it has this control. A request may set no other.
    pub fn has(&self, id: u32) -> bool {
        self.controls.contains_key(&id)
    }

    /// The most elements that this control holds: none if the driver lacks it.
    pub fn capacity(&self, id: u32) -> usize {
        self.controls.get(&id).copied().unwrap_or(0)
    }
}

/// Names one picture buffer's contents: a frame, or both of its fields. It is never used for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PictureId(u64);

impl PictureId {
    /// What controls call it by: its buffer's timestamp in nanoseconds, which is never 0.
    pub fn reference_ts(self) -> u64 {
        self.0.wrapping_mul(1000)
    }

    /// The timestamp of its buffers.
    pub fn timestamp(self) -> Duration {
        Duration::from_nanos(self.reference_ts())
    }
}

/// What the driver is set up for.
#[derive(Debug)]
pub struct Format {
    /// The size that is decoded, before cropping.
    pub coded: Size,
    /// Samples have 10 bits, not 8.
    pub ten_bit: bool,
    /// The most pictures that are unreleased at once, with the one that is being decoded.
    pub pictures: u32,
    /// The controls from which a driver learns which pixel formats to offer, such as the SPS.
    pub controls: Vec<Compound>,
}

/// One run of the hardware.
#[derive(Debug)]
pub struct Request {
    /// Every control that it needs: nothing is left over from earlier requests.
    pub controls: Vec<Compound>,
    /// The bytes that those describe.
    pub bitstream: Vec<u8>,
}

/// A frame or a field, to decode.
#[derive(Debug)]
pub struct Picture {
    /// A new id, or for a second field that of the first.
    pub id: PictureId,
    /// The part that is shown.
    pub visible: Rect,
    /// Every picture whose timestamp is in the controls. Each has been decoded and not released: where the
    /// stream names one that is missing, the front end puts another in its place or leaves this one out.
    pub references: Vec<PictureId>,
    /// One, or one for each slice.
    pub requests: Vec<Request>,
}

/// Something for the engine to do, after every step before it.
#[derive(Debug)]
pub enum Step {
    /// The pictures from here on have this format. It comes before the first picture and whenever the size,
    /// depth or count changes; repeating it costs nothing. Unreleased pictures outlive it, which only a VP9
    /// or AV1 frame that scales its references needs: release them first wherever that is possible.
    Format(Format),
    /// Decode this.
    Decode(Picture),
    /// This picture is the next to be displayed. It may be shown again.
    Show {
        /// Which picture. Both of its fields have been decoded, unless the second is missing.
        id: PictureId,
        /// The unit that held it or its first field, or that asked for it to be shown again.
        tag: Tag,
    },
    /// No later step names this picture, neither as a reference nor to show it.
    Release(PictureId),
}

/// The steps that are still to be taken, and the source of ids.
#[derive(Debug, Default)]
pub struct Steps {
    waiting: VecDeque<Step>,
    last_id: u64,
}

impl Steps {
    /// An id that has never been used.
    pub fn new_id(&mut self) -> PictureId {
        self.last_id = self.last_id.wrapping_add(1);
        PictureId(self.last_id)
    }

    /// Adds a step.
    pub fn push(&mut self, step: Step) {
        self.waiting.push_back(step);
    }

    /// Takes the oldest step.
    pub fn pop(&mut self) -> Option<Step> {
        self.waiting.pop_front()
    }

    pub(super) fn take_all(&mut self) -> VecDeque<Step> {
        std::mem::take(&mut self.waiting)
    }
}

/// Follows a stream of one format, and keeps its decoded picture buffer.
pub trait Frontend: Send {
    /// Reads one unit, which holds headers or whole frames or fields, and shows each picture as early as the
    /// stream's reordering allows. An error is only logged: the steps before it stand, and the front end
    /// goes on with the next unit, at the latest from the next key frame.
    fn feed(&mut self, tag: Tag, unit: &[u8], steps: &mut Steps) -> syntax::Result<()>;

    /// Shows every picture that is waiting for its turn. References are kept, as the stream may go on.
    fn drain(&mut self, _steps: &mut Steps) {}

    /// Forgets every picture, with no step for it, and waits for a place where decoding can start.
    /// Parameter sets are kept, and so is the last [`Format`].
    fn flush(&mut self);

    /// Whether to show each picture as soon as it is decoded, whatever the stream says of reordering.
    fn show_at_once(&mut self, _at_once: bool) {}
}
