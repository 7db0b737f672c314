//! The sequence header (6.2.2.1) and its extensions (6.2.2.3 and 6.2.2.4).

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{ColourDescription, Result, Sequence};
use crate::codec::Profile;
use crate::v4l2::Size;

/// The top half of `profile_and_level_indication` (table 8-2).
const MAIN: u8 = 4;
const SIMPLE: u8 = 5;
const CHROMA_420: u8 = 1;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SequenceHeader {
    pub horizontal_size_value: u16,
    pub vertical_size_value: u16,
    pub aspect_ratio_information: u8,
    pub frame_rate_code: u8,
    pub bit_rate_value: u32,
    pub vbv_buffer_size_value: u16,
    pub constrained_parameters_flag: bool,
    /// This and the next are present if they are loaded.
    pub intra_quantiser_matrix: Option<[u8; 64]>,
    pub non_intra_quantiser_matrix: Option<[u8; 64]>,
    /// MPEG-1 has none.
    pub extension: Option<SequenceExtension>,
    pub display_extension: Option<DisplayExtension>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SequenceExtension {
    pub profile_and_level_indication: u8,
    pub progressive_sequence: bool,
    pub chroma_format: u8,
    pub horizontal_size_extension: u8,
    pub vertical_size_extension: u8,
    pub bit_rate_extension: u16,
    pub vbv_buffer_size_extension: u8,
    pub low_delay: bool,
    pub frame_rate_extension_n: u8,
    pub frame_rate_extension_d: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DisplayExtension {
    pub video_format: u8,
    pub colour: ColourDescription,
    pub display_size: Size,
}

/// A matrix in zigzag order, as it is coded.
pub fn quantiser_matrix(r: &mut Reader) -> Result<[u8; 64]> {
    let mut matrix = [0; 64];
    for value in &mut matrix {
        *value = r.u_in(8, "a quantiser matrix", 1..=u8::MAX)?;
    }
    Ok(matrix)
}

impl SequenceHeader {
    /// Reads on from the start code. The caller adds the extensions as they come.
    pub fn parse(r: &mut Reader) -> Result<Self> {
        Ok(Self {
            horizontal_size_value: r.u_in(12, "horizontal_size_value", 1..=u16::MAX)?,
            vertical_size_value: r.u_in(12, "vertical_size_value", 1..=u16::MAX)?,
            aspect_ratio_information: r.u8(4)?,
            frame_rate_code: r.u8(4)?,
            bit_rate_value: r.u32(18)?,
            vbv_buffer_size_value: r.marker()?.u16(10)?,
            constrained_parameters_flag: r.flag()?,
            intra_quantiser_matrix: r.optional(quantiser_matrix)?,
            non_intra_quantiser_matrix: r.optional(quantiser_matrix)?,
            extension: None,
            display_extension: None,
        })
    }

    pub fn size(&self) -> Size {
        let extension = self.extension.unwrap_or_default();
        let side = |high: u8, low: u16| u32::from(high) << 12 | u32::from(low);
        Size::new(
            side(extension.horizontal_size_extension, self.horizontal_size_value),
            side(extension.vertical_size_extension, self.vertical_size_value),
        )
    }

    /// Table 6-3 gives the shape of the display, and 6.3.3 that of a sample from it.
    fn pixel_aspect(&self) -> Option<(u32, u32)> {
        let (width, height) = match self.aspect_ratio_information {
            1 => return Some((1, 1)),
            2 => (4, 3),
            3 => (16, 9),
            4 => (221, 100),
            _ => return None,
        };
        let display = self.display_extension.map(|extension| extension.display_size);
        let display = display.filter(|size| size.area() > 0).unwrap_or(self.size());
        Some(lowest_terms(width * display.height, height * display.width))
    }

    pub fn sequence(&self) -> Sequence {
        let Some(extension) = self.extension else {
            return Sequence { reorder_frames: 1, ..Sequence::plain(None, self.size()) };
        };
        let is_420 = extension.chroma_format == CHROMA_420;
        let profile = match extension.profile_and_level_indication >> 4 {
            SIMPLE if is_420 => Some(Profile::Mpeg2Simple),
            MAIN if is_420 => Some(Profile::Mpeg2Main),
            _ => None,
        };
        let has_b_pictures = !extension.low_delay && profile != Some(Profile::Mpeg2Simple);
        Sequence {
            is_420,
            reorder_frames: has_b_pictures.into(),
            colour: self.display_extension.map(|extension| extension.colour).unwrap_or_default(),
            pixel_aspect: self.pixel_aspect(),
            ..Sequence::plain(profile, self.size())
        }
    }
}

impl SequenceExtension {
    /// Reads on from the identifier.
    pub fn parse(r: &mut Reader) -> Result<Self> {
        Ok(Self {
            profile_and_level_indication: r.u8(8)?,
            progressive_sequence: r.flag()?,
            chroma_format: r.u_in(2, "chroma_format", 1..=3)?,
            horizontal_size_extension: r.u8(2)?,
            vertical_size_extension: r.u8(2)?,
            bit_rate_extension: r.u16(12)?,
            vbv_buffer_size_extension: r.marker()?.u8(8)?,
            low_delay: r.flag()?,
            frame_rate_extension_n: r.u8(2)?,
            frame_rate_extension_d: r.u8(5)?,
        })
    }
}

impl DisplayExtension {
    /// Reads on from the identifier.
    pub fn parse(r: &mut Reader) -> Result<Self> {
        Ok(Self {
            video_format: r.u8(3)?,
            colour: r.optional(ColourDescription::parse)?.unwrap_or_default(),
            display_size: Size::new(r.u32(14)?, r.marker()?.u32(14)?),
        })
    }
}

fn lowest_terms(numerator: u32, denominator: u32) -> (u32, u32) {
    let (mut divisor, mut remainder) = (numerator, denominator);
    while remainder != 0 {
        (divisor, remainder) = (remainder, divisor % remainder);
    }
    (numerator / divisor.max(1), denominator / divisor.max(1))
}
