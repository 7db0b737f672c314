//! HDR metadata: the static kind of SMPTE ST 2086 and CTA-861.3, and HDR10+.

use super::bits::Reader;
use super::{Result, Unit};

/// How a T.35 payload of SMPTE ST 2094-40 starts: country, provider, provider's code and application.
const HDR10_PLUS_PREFIX: [u8; 6] = [0xb5, 0x00, 0x3c, 0x00, 0x01, 0x04];
/// The syntax allows about a quarter of this.
pub(super) const MAX_HDR10_PLUS_BYTES: usize = 4096;

/// HDR metadata that holds for a whole sequence.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct HdrStatic {
    /// The display that the content was graded on.
    pub mastering: Option<Mastering>,
    /// MaxCLL and MaxFALL, in cd/m².
    pub light_level: Option<(u16, u16)>,
}

impl HdrStatic {
    /// `newer`, with `older` filling its gaps.
    pub(super) fn merge(newer: Option<Self>, older: Option<Self>) -> Option<Self> {
        let (Some(newer), Some(older)) = (newer, older) else { return newer.or(older) };
        Some(Self {
            mastering: newer.mastering.or(older.mastering),
            light_level: newer.light_level.or(older.light_level),
        })
    }
}

/// A mastering display's colour volume. Colours are CIE 1931 x and y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mastering {
    /// The red primary.
    pub red: [f32; 2],
    /// The green primary.
    pub green: [f32; 2],
    /// The blue primary.
    pub blue: [f32; 2],
    /// The white point.
    pub white: [f32; 2],
    /// In cd/m².
    pub max_luminance: f32,
    /// In cd/m².
    pub min_luminance: f32,
}

/// A number of `bits` bits in which `one` stands for 1.
pub(super) fn fixed_point(r: &mut Reader, bits: u32, one: u32) -> Result<f32> {
    Ok((f64::from(r.u32(bits)?) / f64::from(one)) as f32)
}

pub(super) fn chromaticity(r: &mut Reader, one: u32) -> Result<[f32; 2]> {
    Ok([fixed_point(r, 16, one)?, fixed_point(r, 16, one)?])
}

impl Unit {
    pub(super) fn set_mastering(&mut self, mastering: Mastering) {
        self.hdr_static.get_or_insert_with(HdrStatic::default).mastering = Some(mastering);
    }

    pub(super) fn read_light_level(&mut self, r: &mut Reader) -> Result<()> {
        let levels = (r.u16(16)?, r.u16(16)?);
        self.hdr_static.get_or_insert_with(HdrStatic::default).light_level = Some(levels);
        Ok(())
    }

    /// Keeps a T.35 payload if it is HDR10+. Captions, among others, come the same way.
    pub(super) fn offer_t35(&mut self, payload: &[u8]) {
        if payload.starts_with(&HDR10_PLUS_PREFIX) && payload.len() <= MAX_HDR10_PLUS_BYTES {
            self.hdr10_plus = Some(payload.to_vec());
        }
    }
}
