//! What the components need to know of a stream, in the same terms for every format.

use super::bits::Reader;
use super::{HdrStatic, Result};
use crate::codec::Profile;
use crate::v4l2::Size;

/// What one input buffer holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Unit {
    /// It holds coded picture data, or a header that shows an earlier picture.
    pub has_picture: bool,
    /// How many pictures a decoder will output because of it: none for headers, hidden frames, a second
    /// field that comes alone, and leading pictures whose references precede the start of decoding.
    pub shown_frames: u32,
    /// Decoding can start here.
    pub is_key: bool,
    /// What it carries, merged with what earlier units of the sequence carried.
    pub hdr_static: Option<HdrStatic>,
    /// The ITU-T T.35 payload of its SMPTE ST 2094-40 message, from the country code on.
    pub hdr10_plus: Option<Vec<u8>>,
}

impl Unit {
    pub(super) fn show_frame(&mut self) {
        self.shown_frames = self.shown_frames.saturating_add(1);
    }
}

/// What holds for a run of pictures.
#[derive(Clone, Debug, PartialEq)]
pub struct Sequence {
    /// The simplest profile that can decode it, if one can.
    pub profile: Option<Profile>,
    /// The visible size. In VP9 and AV1, that of the latest frame.
    pub size: Size,
    /// Bits in a sample: the greater of luma's and chroma's.
    pub bit_depth: u8,
    /// Chroma is 4:2:0, or absent.
    pub is_420: bool,
    /// The most pictures that precede any picture in decoding order and follow it in output order.
    pub reorder_frames: u32,
    /// What the samples mean.
    pub colour: ColourDescription,
    /// The width and height of a pixel, in any unit.
    pub pixel_aspect: Option<(u32, u32)>,
}

impl Sequence {
    /// 8-bit 4:2:0 pictures in output order, of which nothing more is said.
    pub(super) fn plain(profile: Option<Profile>, size: Size) -> Self {
        let colour = ColourDescription::default();
        Self { profile, size, bit_depth: 8, is_420: true, reorder_frames: 0, colour, pixel_aspect: None }
    }
}

/// A colour space, in the code points of ITU-T H.273.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ColourDescription {
    /// ColourPrimaries.
    pub primaries: u8,
    /// TransferCharacteristics.
    pub transfer: u8,
    /// MatrixCoefficients.
    pub matrix: u8,
    /// VideoFullRangeFlag, if the stream has it.
    pub full_range: Option<bool>,
}

impl ColourDescription {
    /// The code for what the stream does not say.
    pub const UNSPECIFIED: u8 = 2;

    /// The three codes, a byte each, as every format that has them writes them.
    pub(super) fn parse(r: &mut Reader) -> Result<Self> {
        Ok(Self { primaries: r.u8(8)?, transfer: r.u8(8)?, matrix: r.u8(8)?, full_range: None })
    }

    /// A video signal type, which H.264, HEVC and MPEG-4 write alike.
    pub(super) fn parse_signal_type(r: &mut Reader) -> Result<Self> {
        r.skip(3)?; // video_format
        let full_range = Some(r.flag()?);
        Ok(Self { full_range, ..r.optional(Self::parse)?.unwrap_or_default() })
    }
}

impl Default for ColourDescription {
    fn default() -> Self {
        let unspecified = Self::UNSPECIFIED;
        Self { primaries: unspecified, transfer: unspecified, matrix: unspecified, full_range: None }
    }
}
