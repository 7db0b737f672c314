//! HEVC. Clause and table numbers are those of ITU-T H.265. Decoding the base layer needs nothing of the
//! video parameter set, so it is not parsed.
#![allow(missing_docs, reason = "the standard's own names")]

mod pps;
mod profile;
mod references;
mod rps;
mod scaling;
mod scanner;
mod slice;
mod sps;
mod vui;
mod weights;

pub use pps::{Deblocking, Pps, Tiles};
pub use profile::ProfileTierLevel;
pub use references::{LongTermPicture, References};
pub use rps::{ShortTermRef, ShortTermRps};
pub use scaling::ScalingLists;
pub(super) use scanner::Scanner;
pub use slice::{Inter, SegmentHeader, SliceHeader, SliceType};
pub use sps::{LongTermRef, Pcm, Sps};
pub use vui::Vui;
pub use weights::{PredWeightTable, Weights};

use super::bits::Reader;
use super::{check, Error, Result};

/// The most pictures that the picture buffer holds at any level (A.4.2).
pub const MAX_DPB_SIZE: u8 = 16;

/// Values of `nal_unit_type` (table 7-1).
pub mod nal_type {
    pub const TRAIL_N: u8 = 0;
    pub const RADL_N: u8 = 6;
    pub const RASL_N: u8 = 8;
    pub const RASL_R: u8 = 9;
    pub const BLA_W_LP: u8 = 16;
    pub const IDR_W_RADL: u8 = 19;
    pub const IDR_N_LP: u8 = 20;
    pub const CRA: u8 = 21;
    pub const SPS: u8 = 33;
    pub const PPS: u8 = 34;
    pub const END_OF_SEQUENCE: u8 = 36;
    pub const END_OF_BITSTREAM: u8 = 37;
    pub const PREFIX_SEI: u8 = 39;
    pub const SUFFIX_SEI: u8 = 40;
}

/// A NAL unit (7.3.1).
#[derive(Clone, Copy, Debug)]
pub struct Nal<'a> {
    pub nal_unit_type: u8,
    pub nuh_layer_id: u8,
    pub nuh_temporal_id_plus1: u8,
    /// What follows the header, with its emulation prevention bytes.
    pub payload: &'a [u8],
}

impl<'a> Nal<'a> {
    /// From the bytes after a start code.
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let (header, payload) = bytes.split_first_chunk::<2>().ok_or(Error::Truncated)?;
        let mut r = Reader::new(header);
        check("forbidden_zero_bit", !r.flag()?)?;
        Ok(Self {
            nal_unit_type: r.u8(6)?,
            nuh_layer_id: r.u8(6)?,
            nuh_temporal_id_plus1: r.u_in(3, "nuh_temporal_id_plus1", 1..=7)?,
            payload,
        })
    }

    pub fn rbsp(&self) -> Reader<'a> {
        Reader::rbsp(self.payload)
    }

    /// Whether it is a slice segment, of a type that is not reserved.
    pub fn is_slice(&self) -> bool {
        matches!(self.nal_unit_type, nal_type::TRAIL_N..=nal_type::RASL_R) || self.is_irap()
    }

    /// Whether it belongs to an intra random access point.
    pub fn is_irap(&self) -> bool {
        matches!(self.nal_unit_type, nal_type::BLA_W_LP..=nal_type::CRA)
    }

    /// Whether it belongs to an instantaneous decoding refresh.
    pub fn is_idr(&self) -> bool {
        matches!(self.nal_unit_type, nal_type::IDR_W_RADL | nal_type::IDR_N_LP)
    }

    /// Whether later pictures count their order from its picture, as prevTid0Pic (8.3.1).
    pub fn anchors_order_count(&self) -> bool {
        let is_sub_layer_reference = self.nal_unit_type < nal_type::RADL_N && self.nal_unit_type % 2 == 1;
        self.nuh_temporal_id_plus1 == 1 && (is_sub_layer_reference || self.is_irap())
    }

    /// Whether it belongs to a leading picture that refers to pictures before its random access point.
    pub fn is_rasl(&self) -> bool {
        matches!(self.nal_unit_type, nal_type::RASL_N | nal_type::RASL_R)
    }
}
