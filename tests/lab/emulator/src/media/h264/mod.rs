//! H.264: the headers that a decoder acts on. Clause and table numbers are those of ITU-T H.264.

mod bits;
pub mod levels;
mod sps;

use std::collections::BTreeMap;

use libc::EIO;

use self::bits::Bits;
use self::sps::Sps;
use super::decoders::{self, Unit};
use super::start_codes;
use crate::refusal::{require, Result};

/// Types of NAL unit, from table 7-1.
const SLICE: u8 = 1;
const IDR_SLICE: u8 = 5;
const SPS: u8 = 7;
const PPS: u8 = 8;
const END_OF_STREAM: u8 = 11;
/// A whole NAL unit. It is padded because libavcodec passes over anything shorter.
pub const END_OF_SEQUENCE: &[u8] = &[0, 0, 0, 1, 10, 0x80];
/// No header that is read here is longer.
const HEADER_BYTES: usize = 4096;
const SLICE_HEADER_BYTES: usize = 16;

#[derive(Default)]
pub struct Parser {
    sequences: BTreeMap<u32, Sps>,
    /// The SPS that each PPS refers to.
    sps_of_pps: BTreeMap<u32, u32>,
}

impl decoders::Parser for Parser {
    fn inspect(&mut self, bytes: &[u8]) -> Result<Unit> {
        let mut unit = Unit { is_malformed: nal_units(bytes).next().is_none(), ..Unit::default() };
        let mut active = None;
        for (kind, payload) in nal_units(bytes) {
            match kind {
                SPS => {
                    let sps = Sps::parse(&mut Bits::new(payload, HEADER_BYTES));
                    unit.is_malformed |= sps.is_none();
                    self.sequences.extend(sps.map(|sps| (sps.id, sps)));
                    active = if unit.has_picture { active } else { sps };
                }
                PPS => {
                    let mut bits = Bits::new(payload, HEADER_BYTES);
                    self.sps_of_pps.extend(bits.unsigned().zip(bits.unsigned()));
                }
                SLICE | IDR_SLICE if !unit.has_picture => {
                    unit.restarts_order = kind == IDR_SLICE;
                    (unit.has_picture, active) = (true, self.sps_of_slice(payload))
                }
                END_OF_STREAM => unit.ends_stream = true,
                _ => {}
            }
        }
        require(active.is_none_or(|sps| sps.is_420_8_bit), EIO, "the stream is not 4:2:0 with 8 bits")?;
        Ok(Unit { sequence: active.map(|sps| sps.sequence), ..unit })
    }
}

impl Parser {
    fn sps_of_slice(&self, payload: &[u8]) -> Option<Sps> {
        let mut bits = Bits::new(payload, SLICE_HEADER_BYTES);
        let (_first_macroblock, _slice_type, pps) = (bits.unsigned()?, bits.unsigned()?, bits.unsigned()?);
        self.sequences.get(self.sps_of_pps.get(&pps)?).copied()
    }
}

/// The type of each NAL unit, and all the bytes after its header.
fn nal_units(bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    start_codes::pieces(bytes).map(|(header, payload)| (header & 0x1f, payload))
}
