//! VP8: the uncompressed start of a frame (RFC 6386, 9.1).
#![allow(missing_docs, reason = "the standard's own names")]

use super::{check, inspector, Error, Result, Sequence, Unit};
use crate::codec::Profile;
use crate::v4l2::Size;

const START_CODE: [u8; 3] = [0x9d, 0x01, 0x2a];
const SIZE_BITS: u16 = 14;

/// What only a key frame has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyFrame {
    pub size: Size,
    pub horizontal_scale: u8,
    pub vertical_scale: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameTag {
    pub key_frame: Option<KeyFrame>,
    pub version: u8,
    pub show_frame: bool,
    pub first_part_size: u32,
}

impl FrameTag {
    /// Also gives the rest of the frame, from the first partition on.
    pub fn parse(frame: &[u8]) -> Result<(Self, &[u8])> {
        let (&[low, middle, high], mut rest) = frame.split_first_chunk().ok_or(Error::Truncated)?;
        let mut tag = Self {
            key_frame: None,
            version: low >> 1 & 7,
            show_frame: low >> 4 & 1 == 1,
            first_part_size: u32::from_le_bytes([low, middle, high, 0]) >> 5,
        };
        check("version", tag.version <= 3)?;
        if low & 1 == 0 {
            let (&[start_code @ .., w0, w1, h0, h1], after) =
                rest.split_first_chunk::<7>().ok_or(Error::Truncated)?;
            check("start_code", start_code == START_CODE)?;
            let ((width, horizontal_scale), (height, vertical_scale)) = (side([w0, w1])?, side([h0, h1])?);
            tag.key_frame =
                Some(KeyFrame { size: Size::new(width, height), horizontal_scale, vertical_scale });
            rest = after;
        }
        Ok((tag, rest))
    }
}

/// A length and its upscaling code.
fn side(bytes: [u8; 2]) -> Result<(u32, u8)> {
    let word = u16::from_le_bytes(bytes);
    let length = word & ((1 << SIZE_BITS) - 1);
    check("the frame's size", length > 0)?;
    Ok((length.into(), (word >> SIZE_BITS) as u8))
}

pub(super) struct Scanner;

impl inspector::Scanner for Scanner {
    fn scan(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        let (tag, _) = FrameTag::parse(bytes)?;
        unit.has_picture = true;
        unit.shown_frames = tag.show_frame.into();
        if let Some(key_frame) = tag.key_frame {
            unit.is_key = true;
            *sequence = Some(Sequence::plain(Some(Profile::Vp8), key_frame.size));
        }
        Ok(())
    }
}
