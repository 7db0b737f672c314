//! The uncompressed frame header (5.9.2), as far as the frame's size.

use super::{Layer, References, SequenceHeader, NUM_REF_FRAMES, REFS_PER_FRAME};
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{check, Error, Result};
use crate::v4l2::Size;

const ALL_FRAMES: u8 = u8::MAX;
const PRIMARY_REF_NONE: u8 = 7;
const SUPERRES_NUM: u8 = 8;
const SUPERRES_DENOM_MIN: u8 = 9;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FrameType {
    #[default]
    Key,
    Inter,
    IntraOnly,
    Switch,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrameSize {
    /// UpscaledWidth and FrameHeight: what a decoder outputs.
    pub upscaled: Size,
    /// Advice to a display.
    pub render: Size,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    ShowExisting { frame_to_show_map_idx: u8 },
    Frame(FrameStart),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrameStart {
    pub frame_type: FrameType,
    pub show_frame: bool,
    pub showable_frame: bool,
    pub error_resilient_mode: bool,
    pub disable_cdf_update: bool,
    pub allow_screen_content_tools: bool,
    pub force_integer_mv: bool,
    pub current_frame_id: u16,
    pub frame_size_override_flag: bool,
    pub order_hint: u8,
    pub primary_ref_frame: u8,
    pub buffer_removal_time_present_flag: bool,
    /// By operating point.
    pub buffer_removal_time: [u32; 32],
    pub refresh_frame_flags: u8,
    pub ref_order_hint: Option<[u8; NUM_REF_FRAMES]>,
    pub frame_refs_short_signaling: bool,
    pub ref_frame_idx: [u8; REFS_PER_FRAME],
    pub size: FrameSize,
    /// SuperresDenom: 8 without `use_superres`.
    pub superres_denom: u8,
}

impl Header {
    /// Leaves `r` at `allow_intrabc` or `allow_high_precision_mv`.
    pub fn parse(r: &mut Reader, sequence: &SequenceHeader, layer: Layer, refs: &References) -> Result<Self> {
        let mut frame = FrameStart { show_frame: true, error_resilient_mode: true, ..FrameStart::default() };
        if !sequence.reduced_still_picture_header {
            if let Some(frame_to_show_map_idx) = r.optional(|r| r.u8(3))? {
                return Ok(Self::ShowExisting { frame_to_show_map_idx });
            }
            frame.parse_type(r, sequence)?;
        }
        frame.parse_modes(r, sequence)?;
        frame.parse_buffer_removal_times(r, sequence, layer)?;
        frame.parse_refresh(r, sequence)?;
        let mut size_of_ref = None;
        if !frame.is_intra() {
            let mut refs = *refs;
            refs.expect(frame.ref_order_hint);
            frame.parse_refs(r, sequence, &refs)?;
            size_of_ref = frame.parse_found_ref(r, &refs)?;
        }
        frame.parse_size(r, sequence, size_of_ref)?;
        Ok(Self::Frame(frame))
    }
}

impl FrameStart {
    /// FrameIsIntra.
    pub fn is_intra(&self) -> bool {
        matches!(self.frame_type, FrameType::Key | FrameType::IntraOnly)
    }

    pub fn is_shown_key_frame(&self) -> bool {
        self.frame_type == FrameType::Key && self.show_frame
    }

    pub fn use_superres(&self) -> bool {
        self.superres_denom != SUPERRES_NUM
    }

    /// FrameWidth and FrameHeight: what is decoded, before super-resolution widens it.
    pub fn coded_size(&self) -> Size {
        let (upscaled, denom) = (self.size.upscaled, u32::from(self.superres_denom.max(SUPERRES_NUM)));
        Size::new((upscaled.width * u32::from(SUPERRES_NUM) + denom / 2) / denom, upscaled.height)
    }

    fn resets_every_slot(&self) -> bool {
        self.frame_type == FrameType::Switch || self.is_shown_key_frame()
    }

    fn parse_type(&mut self, r: &mut Reader, sequence: &SequenceHeader) -> Result<()> {
        self.frame_type = match r.u8(2)? {
            0 => FrameType::Key,
            1 => FrameType::Inter,
            2 => FrameType::IntraOnly,
            _ => FrameType::Switch,
        };
        self.show_frame = r.flag()?;
        if let (true, Some(model), false) =
            (self.show_frame, sequence.decoder_model_info, sequence.equal_picture_interval)
        {
            r.skip(u64::from(model.frame_presentation_time_length_minus_1) + 1)?;
        }
        self.showable_frame = if self.show_frame { self.frame_type != FrameType::Key } else { r.flag()? };
        self.error_resilient_mode = self.resets_every_slot() || r.flag()?;
        Ok(())
    }

    fn parse_modes(&mut self, r: &mut Reader, sequence: &SequenceHeader) -> Result<()> {
        self.disable_cdf_update = r.flag()?;
        let mut forced_or_read = |forced: Option<bool>| forced.map_or_else(|| r.flag(), Ok);
        self.allow_screen_content_tools = forced_or_read(sequence.seq_force_screen_content_tools)?;
        self.force_integer_mv = (self.allow_screen_content_tools
            && forced_or_read(sequence.seq_force_integer_mv)?)
            || self.is_intra();
        self.current_frame_id =
            r.u16(sequence.frame_id_lengths.map_or(0, |lengths| lengths.id_len.into()))?;
        self.frame_size_override_flag =
            self.frame_type == FrameType::Switch || (!sequence.reduced_still_picture_header && r.flag()?);
        self.order_hint = r.u8(sequence.order_hint_bits.into())?;
        self.primary_ref_frame =
            if self.is_intra() || self.error_resilient_mode { PRIMARY_REF_NONE } else { r.u8(3)? };
        Ok(())
    }

    fn parse_buffer_removal_times(
        &mut self,
        r: &mut Reader,
        sequence: &SequenceHeader,
        layer: Layer,
    ) -> Result<()> {
        let Some(model) = sequence.decoder_model_info else { return Ok(()) };
        self.buffer_removal_time_present_flag = r.flag()?;
        for (time, point) in self.buffer_removal_time.iter_mut().zip(&sequence.operating_points) {
            if self.buffer_removal_time_present_flag
                && point.decoder_model_present_for_this_op
                && point.includes(layer)
            {
                *time = r.u32(u32::from(model.buffer_removal_time_length_minus_1) + 1)?;
            }
        }
        Ok(())
    }

    fn parse_refresh(&mut self, r: &mut Reader, sequence: &SequenceHeader) -> Result<()> {
        self.refresh_frame_flags = if self.resets_every_slot() { ALL_FRAMES } else { r.u8(8)? };
        let refreshes_all = self.refresh_frame_flags == ALL_FRAMES;
        check("refresh_frame_flags", !(refreshes_all && self.frame_type == FrameType::IntraOnly))?;
        if !(self.is_intra() && refreshes_all) && self.error_resilient_mode && sequence.enable_order_hint {
            for hint in self.ref_order_hint.insert([0; NUM_REF_FRAMES]) {
                *hint = r.u8(sequence.order_hint_bits.into())?;
            }
        }
        Ok(())
    }

    fn parse_refs(&mut self, r: &mut Reader, sequence: &SequenceHeader, refs: &References) -> Result<()> {
        self.frame_refs_short_signaling = sequence.enable_order_hint && r.flag()?;
        if self.frame_refs_short_signaling {
            self.ref_frame_idx = refs.set_frame_refs(sequence, self.order_hint, r.u8(3)?, r.u8(3)?);
        }
        for index in &mut self.ref_frame_idx {
            if !self.frame_refs_short_signaling {
                *index = r.u8(3)?;
            }
            r.skip(sequence.frame_id_lengths.map_or(0, |lengths| lengths.delta_len.into()))?;
        }
        Ok(())
    }

    /// The size of the reference that the frame takes its own from, if it does (5.9.7).
    fn parse_found_ref(&self, r: &mut Reader, refs: &References) -> Result<Option<FrameSize>> {
        if self.frame_size_override_flag && !self.error_resilient_mode {
            for index in self.ref_frame_idx {
                if r.flag()? {
                    return refs.0[usize::from(index)]
                        .size
                        .ok_or(Error::Missing("reference frame"))
                        .map(Some);
                }
            }
        }
        Ok(None)
    }

    /// 5.9.5, 5.9.6 and 5.9.8.
    fn parse_size(
        &mut self,
        r: &mut Reader,
        sequence: &SequenceHeader,
        of_ref: Option<FrameSize>,
    ) -> Result<()> {
        let upscaled = match of_ref {
            Some(size) => size.upscaled,
            None if self.frame_size_override_flag => sequence.read_size(r)?,
            None => sequence.max_frame_size,
        };
        check("the frame's size", sequence.max_frame_size.covers(upscaled))?;
        let use_superres = sequence.enable_superres && r.flag()?;
        self.superres_denom = if use_superres { r.u8(3)? + SUPERRES_DENOM_MIN } else { SUPERRES_NUM };
        let render = match of_ref {
            Some(size) => size.render,
            None => r.optional(|r| Ok(Size::new(r.u32(16)? + 1, r.u32(16)? + 1)))?.unwrap_or(upscaled),
        };
        self.size = FrameSize { upscaled, render };
        Ok(())
    }
}
