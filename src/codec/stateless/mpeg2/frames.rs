//! Pairs fields, keeps the two anchors that pictures predict from, and puts frames in display order (6.1.1.11).

use crate::codec::stateless::ref_slots::RefSlots;
use crate::codec::stateless::{PictureId, Step, Steps};
use crate::codec::syntax::anchors::Anchors;
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::mpeg2::{CodingType, PictureHeader, TIME_CODE_BITS};
use crate::codec::syntax::{Error, Result};
use crate::codec::Tag;
use crate::v4l2::Size;

/// Two anchors and a B-frame.
pub const PICTURES: u32 = 3;

const OLDER: usize = 0;
const NEWER: usize = 1;
const TEMPORAL_REFERENCES: u16 = 1024;

/// Where a picture is decoded to, and what it predicts from.
pub struct Place {
    pub id: PictureId,
    pub is_second_field: bool,
    pub forward: Option<PictureId>,
    pub backward: Option<PictureId>,
}

#[derive(Clone, Copy)]
struct Frame {
    id: PictureId,
    tag: Tag,
    /// Of its first field, if it has two.
    header: PictureHeader,
    /// Not so for a B-frame that predicts from before the place where decoding began.
    is_shown: bool,
}

#[derive(Default)]
pub struct Frames {
    slots: RefSlots,
    coded: Size,
    anchors: Anchors,
    /// Being decoded, or waiting for its second field.
    current: Option<Frame>,
    /// The newer anchor, while B-frames may yet come that are shown before it.
    waiting: Option<Frame>,
    /// The `temporal_reference` of the frame that is shown next, once that is known.
    next_shown: Option<u16>,
}

impl Frames {
    /// Reads a group's header.
    pub fn begin_group(&mut self, r: &mut Reader, steps: &mut Steps) -> Result<()> {
        self.drain(steps);
        self.next_shown = Some(0);
        self.anchors.read_group(r, TIME_CODE_BITS)
    }

    pub fn begin_picture(
        &mut self,
        header: PictureHeader,
        coded: Size,
        tag: Tag,
        steps: &mut Steps,
    ) -> Result<Place> {
        if coded != self.coded {
            self.drain(steps);
            self.slots.clear(steps);
            self.anchors.forget();
            self.coded = coded;
        }
        let first_field = self.current.filter(|first| header.is_second_field_of(&first.header));
        let id = match first_field {
            Some(first) => first.id,
            None => self.begin_frame(header, tag, steps)?,
        };
        // The newer anchor stands in for an older one that is missing. For a P-field, that is its own frame.
        let (newer, older) = (self.slots.get(NEWER), self.slots.get(OLDER));
        let (forward, backward) = match header.picture_coding_type {
            CodingType::I => (None, None),
            CodingType::P => (older.or(newer), None),
            CodingType::B => (older.or(newer), newer),
        };
        Ok(Place { id, is_second_field: first_field.is_some(), forward, backward })
    }

    fn begin_frame(&mut self, header: PictureHeader, tag: Tag, steps: &mut Steps) -> Result<PictureId> {
        self.end_frame(steps);
        let newer = self.slots.get(NEWER);
        if newer.is_none() && header.picture_coding_type != CodingType::I {
            return Err(Error::Missing("reference frame"));
        }
        let id = steps.new_id();
        if header.is_anchor() {
            self.drain(steps);
            self.slots.set(OLDER, newer, steps);
            self.slots.set(NEWER, Some(id), steps);
        }
        self.current = Some(Frame { id, tag, header, is_shown: self.anchors.admit(!header.is_anchor()) });
        Ok(id)
    }

    /// No more of the current frame will come. An anchor waits only until its `temporal_reference` is due.
    pub fn end_frame(&mut self, steps: &mut Steps) {
        let Some(frame) = self.current.take() else { return };
        if frame.header.is_anchor() {
            self.waiting = Some(frame);
        } else {
            self.show(frame, steps);
            steps.push(Step::Release(frame.id));
        }
        if let Some(due) =
            self.waiting.take_if(|anchor| Some(anchor.header.temporal_reference) == self.next_shown)
        {
            self.show(due, steps);
        }
    }

    /// Shows every frame that is waiting.
    pub fn drain(&mut self, steps: &mut Steps) {
        self.end_frame(steps);
        if let Some(anchor) = self.waiting.take() {
            self.show(anchor, steps);
        }
    }

    fn show(&mut self, frame: Frame, steps: &mut Steps) {
        self.next_shown = Some((frame.header.temporal_reference + 1) % TEMPORAL_REFERENCES);
        if frame.is_shown {
            steps.push(Step::Show { id: frame.id, tag: frame.tag });
        }
    }
}
