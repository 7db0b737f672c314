//! VP9. Clause numbers are those of the VP9 Bitstream and Decoding Process Specification.
//!
//! The driver keeps the probability contexts. This keeps the references, and what one header leaves to the next.

mod header;
mod probabilities;

use super::ref_slots::{can_scale, decode, timestamp, RefSlots, SPARE};
use super::{Driver, Format, Frontend, PictureId, Request, Step, Steps};
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::vp9::{frames, ColorConfig, FrameStart, Header, NUM_REF_FRAMES};
use crate::codec::syntax::{check, Error, Result};
use crate::codec::Tag;
use crate::v4l2::{sys, Compound, Size};

/// The references, the previous frame and the current one.
const PICTURES: u32 = NUM_REF_FRAMES as u32 + 2;

/// The VP9 front end.
#[derive(Default)]
pub struct Vp9 {
    driver: Driver,
    /// The spare slot has the previous frame: drivers read its motion vectors from its buffer.
    slots: RefSlots,
    sizes: [Option<Size>; NUM_REF_FRAMES],
    /// Of the last key or intra-only frame.
    color: Option<ColorConfig>,
    previous: sys::v4l2_ctrl_vp9_frame,
}

impl Frontend for Vp9 {
    fn feed(&mut self, tag: Tag, unit: &[u8], steps: &mut Steps) -> Result<()> {
        frames(unit)?.into_iter().try_for_each(|frame| self.read_frame(tag, frame, steps))
    }

    fn flush(&mut self) {
        *self = Self::new(std::mem::take(&mut self.driver));
    }
}

impl Vp9 {
    /// For this driver.
    pub fn new(driver: Driver) -> Self {
        Self { driver, ..Self::default() }
    }

    fn read_frame(&mut self, tag: Tag, bytes: &[u8], steps: &mut Steps) -> Result<()> {
        let r = &mut Reader::new(bytes);
        let shown = match Header::parse(r, &self.sizes)? {
            Header::ShowExisting { frame_to_show_map_idx } => {
                Some(self.slots.get(frame_to_show_map_idx).ok_or(Error::Missing("frame to show"))?)
            }
            Header::Frame(start) => Some(self.decode(&start, r, bytes, steps)?).filter(|_| start.show_frame),
        };
        if let Some(id) = shown {
            steps.push(Step::Show { id, tag });
        }
        Ok(())
    }

    /// Reads on from `start` in `r`. `bytes` is the whole frame.
    fn decode(
        &mut self,
        start: &FrameStart,
        r: &mut Reader,
        bytes: &[u8],
        steps: &mut Steps,
    ) -> Result<PictureId> {
        let color = self.follow_color(start, steps)?;
        let references = self.references(start)?;
        let mut frame = header::read(r, start, color, &self.previous)?;
        [frame.last_frame_ts, frame.golden_frame_ts, frame.alt_frame_ts] = references.map(timestamp);
        let compressed = r.rest().get(..frame.compressed_header_size.into()).ok_or(Error::Truncated)?;
        let updates = probabilities::read(compressed, start, &mut frame)?;

        let frame_control = || Compound::new(sys::V4L2_CID_STATELESS_VP9_FRAME, frame);
        let mut controls = vec![frame_control()];
        if self.driver.has(sys::V4L2_CID_STATELESS_VP9_COMPRESSED_HDR) {
            controls.push(Compound::new(sys::V4L2_CID_STATELESS_VP9_COMPRESSED_HDR, updates));
        }
        steps.push(Step::Format(Format {
            coded: start.size,
            ten_bit: color.bit_depth > 8,
            pictures: PICTURES,
            controls: vec![frame_control()],
        }));
        let id = steps.new_id();
        steps.push(decode(id, start.size, &references, Request { controls, bitstream: bytes.to_vec() }));

        self.previous = frame;
        self.slots.set(SPARE, Some(id), steps);
        self.slots.refresh(start.refresh_frame_flags, id, steps);
        start.refresh(&mut self.sizes);
        Ok(id)
    }

    /// The frame's colour format. A key frame or a change of depth leaves no use for the references.
    fn follow_color(&mut self, start: &FrameStart, steps: &mut Steps) -> Result<ColorConfig> {
        if start.is_intra() {
            let color = start.color_config.unwrap_or(ColorConfig::PROFILE_0);
            let old = self.color.replace(color);
            if start.is_key_frame || old.is_some_and(|old| old.bit_depth != color.bit_depth) {
                self.slots.clear(steps);
                self.sizes.fill(None);
            }
        }
        let color = self.color.ok_or(Error::Missing("key frame"))?;
        // Profiles 1 and 3 are not 4:2:0, and drivers have no format for 12 bits.
        check("profile", matches!((start.profile, color.bit_depth), (0, 8) | (2, 10)))?;
        Ok(color)
    }

    /// LAST, GOLDEN and ALTREF. A frame may name an empty slot that it does not use, which another stands in for.
    fn references(&self, start: &FrameStart) -> Result<[Option<PictureId>; 3]> {
        if start.is_intra() {
            return Ok([None; 3]);
        }
        let is_usable =
            |&slot: &u8| self.sizes[usize::from(slot)].is_some_and(|size| can_scale(start.size, size));
        let usable =
            start.ref_frame_idx.into_iter().find(is_usable).ok_or(Error::Missing("reference frame"))?;
        Ok(start.ref_frame_idx.map(|slot| self.slots.get(slot).or(self.slots.get(usable))))
    }
}
