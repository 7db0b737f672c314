//! VP8. Section numbers are those of RFC 6386.

mod header;
mod tables;

use self::header::{Inherited, Refresh};
use super::ref_slots::{decode, timestamp, RefSlots};
use super::{Format, Frontend, PictureId, Request, Step, Steps};
use crate::codec::syntax::vp8::FrameTag;
use crate::codec::syntax::{Error, Result};
use crate::codec::Tag;
use crate::v4l2::{sys, Compound};

const LAST: usize = 0;
const GOLDEN: usize = 1;
const ALT_REF: usize = 2;

/// The references and the current frame.
const PICTURES: u32 = 4;

/// The VP8 front end.
#[derive(Default)]
pub struct Vp8 {
    slots: RefSlots,
    /// Absent until a key frame.
    inherited: Option<Inherited>,
}

impl Frontend for Vp8 {
    fn feed(&mut self, tag: Tag, unit: &[u8], steps: &mut Steps) -> Result<()> {
        let (frame_tag, partitions) = FrameTag::parse(unit)?;
        if frame_tag.key_frame.is_some() {
            self.slots.clear(steps);
            self.inherited = None;
        }
        let inherited = frame_tag.key_frame.map(|key| Inherited::new(key.size)).or(self.inherited);
        let mut inherited = inherited.ok_or(Error::Missing("key frame"))?;
        let (mut frame, refresh) = header::read(&frame_tag, partitions, &mut inherited)?;
        self.inherited = Some(inherited);

        let references = [LAST, GOLDEN, ALT_REF].map(|slot| self.slots.get(slot));
        [frame.last_frame_ts, frame.golden_frame_ts, frame.alt_frame_ts] = references.map(timestamp);
        let controls = vec![Compound::new(sys::V4L2_CID_STATELESS_VP8_FRAME, frame)];
        let coded = inherited.size;
        steps.push(Step::Format(Format { coded, ten_bit: false, pictures: PICTURES, controls: Vec::new() }));
        let id = steps.new_id();
        steps.push(decode(id, coded, &references, Request { controls, bitstream: unit.to_vec() }));
        if frame_tag.show_frame {
            steps.push(Step::Show { id, tag });
        }
        self.refresh(refresh, id, steps);
        Ok(())
    }

    fn flush(&mut self) {
        *self = Self::default();
    }
}

impl Vp8 {
    /// 9.7, in the order of libvpx.
    fn refresh(&mut self, refresh: Refresh, id: PictureId, steps: &mut Steps) {
        for (slot, source) in [(ALT_REF, refresh.alt_ref_from), (GOLDEN, refresh.golden_from)] {
            self.slots.set(slot, self.slots.get(source.unwrap_or(slot)), steps);
        }
        self.slots.refresh(refresh.slots, id, steps);
        self.slots.release_unless_held(id, steps);
    }
}
