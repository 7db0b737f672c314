//! H.264. Clause and table numbers are those of ITU-T H.264.
#![allow(missing_docs, reason = "the standard's own names")]

mod marking;
mod pps;
mod scaling;
mod scanner;
mod slice;
mod sps;
mod vui;
mod weights;

pub use marking::{Marking, Operation};
pub use pps::Pps;
pub use scaling::ScalingLists;
pub(super) use scanner::Scanner;
pub use slice::{Modification, PictureHeader, SliceHeader, SliceType};
pub use sps::Sps;
pub use vui::{BitstreamRestriction, Vui};
pub use weights::{PredWeightTable, Weight};

use super::bits::Reader;
use super::{check, Error, Result};

/// Values of `nal_unit_type` (table 7-1).
pub mod nal_type {
    pub const SLICE: u8 = 1;
    pub const PARTITION_A: u8 = 2;
    pub const IDR_SLICE: u8 = 5;
    pub const SEI: u8 = 6;
    pub const SPS: u8 = 7;
    pub const PPS: u8 = 8;
}

/// A NAL unit (7.3.1).
#[derive(Clone, Copy, Debug)]
pub struct Nal<'a> {
    pub nal_ref_idc: u8,
    pub nal_unit_type: u8,
    /// What follows the header, with its emulation prevention bytes.
    pub payload: &'a [u8],
}

impl<'a> Nal<'a> {
    /// From the bytes after a start code.
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let (header, payload) = bytes.split_first().ok_or(Error::Truncated)?;
        check("forbidden_zero_bit", header & 0x80 == 0)?;
        Ok(Self { nal_ref_idc: header >> 5, nal_unit_type: header & 0x1f, payload })
    }

    pub fn rbsp(&self) -> Reader<'a> {
        Reader::rbsp(self.payload)
    }
}
