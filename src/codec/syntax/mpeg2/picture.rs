//! The picture header (6.2.3) and its coding extension (6.2.3.1).

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{Error, Result};

/// Table 6-12.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CodingType {
    I = 1,
    P = 2,
    B = 3,
}

/// Table 6-14.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Structure {
    TopField = 1,
    BottomField = 2,
    Frame = 3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PictureHeader {
    pub temporal_reference: u16,
    pub picture_coding_type: CodingType,
    /// MPEG-1 has none.
    pub extension: Option<PictureCodingExtension>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PictureCodingExtension {
    pub f_code: [[u8; 2]; 2],
    pub intra_dc_precision: u8,
    pub picture_structure: Structure,
    pub top_field_first: bool,
    pub frame_pred_frame_dct: bool,
    pub concealment_motion_vectors: bool,
    pub q_scale_type: bool,
    pub intra_vlc_format: bool,
    pub alternate_scan: bool,
    pub repeat_first_field: bool,
    pub chroma_420_type: bool,
    pub progressive_frame: bool,
}

impl PictureHeader {
    /// Reads on from the start code. The caller adds the extension when it comes.
    pub fn parse(r: &mut Reader) -> Result<Self> {
        Ok(Self {
            temporal_reference: r.u16(10)?,
            picture_coding_type: match r.u8(3)? {
                1 => CodingType::I,
                2 => CodingType::P,
                3 => CodingType::B,
                _ => return Err(Error::Invalid("picture_coding_type")),
            },
            extension: None,
        })
    }

    pub fn structure(&self) -> Structure {
        self.extension.map_or(Structure::Frame, |extension| extension.picture_structure)
    }

    pub fn is_field(&self) -> bool {
        self.structure() != Structure::Frame
    }

    /// An anchor is an I- or P-picture: others predict from it.
    pub fn is_anchor(&self) -> bool {
        self.picture_coding_type != CodingType::B
    }

    pub fn is_second_field_of(&self, first: &Self) -> bool {
        self.is_field()
            && self.structure() != first.structure()
            && (self.temporal_reference, self.is_anchor()) == (first.temporal_reference, first.is_anchor())
    }
}

impl PictureCodingExtension {
    /// Reads on from the identifier.
    pub fn parse(r: &mut Reader) -> Result<Self> {
        Ok(Self {
            f_code: [[r.u8(4)?, r.u8(4)?], [r.u8(4)?, r.u8(4)?]],
            intra_dc_precision: r.u8(2)?,
            picture_structure: match r.u8(2)? {
                1 => Structure::TopField,
                2 => Structure::BottomField,
                3 => Structure::Frame,
                _ => return Err(Error::Invalid("picture_structure")),
            },
            top_field_first: r.flag()?,
            frame_pred_frame_dct: r.flag()?,
            concealment_motion_vectors: r.flag()?,
            q_scale_type: r.flag()?,
            intra_vlc_format: r.flag()?,
            alternate_scan: r.flag()?,
            repeat_first_field: r.flag()?,
            chroma_420_type: r.flag()?,
            progressive_frame: r.flag()?,
        })
    }
}
