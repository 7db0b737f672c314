//! MPEG-2 video. Clause and table numbers are those of ITU-T H.262.
#![allow(missing_docs, reason = "the standard's own names")]

mod picture;
mod scanner;
mod sequence;

pub use picture::{CodingType, PictureCodingExtension, PictureHeader, Structure};
pub(super) use scanner::Scanner;
pub use sequence::{quantiser_matrix, DisplayExtension, SequenceExtension, SequenceHeader};

/// The length of `time_code`, with which a group's header starts (6.2.2.6).
pub const TIME_CODE_BITS: u64 = 25;

/// The byte after a start code's prefix (table 6-1).
pub mod start_code {
    pub const PICTURE: u8 = 0x00;
    pub const FIRST_SLICE: u8 = 0x01;
    pub const LAST_SLICE: u8 = 0xaf;
    pub const SEQUENCE_HEADER: u8 = 0xb3;
    pub const EXTENSION: u8 = 0xb5;
    pub const SEQUENCE_END: u8 = 0xb7;
    pub const GROUP: u8 = 0xb8;
}

/// Values of `extension_start_code_identifier` (table 6-2).
pub mod extension_id {
    pub const SEQUENCE: u8 = 1;
    pub const SEQUENCE_DISPLAY: u8 = 2;
    pub const QUANT_MATRIX: u8 = 3;
    pub const PICTURE_CODING: u8 = 8;
}
