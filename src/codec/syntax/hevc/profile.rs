//! Profile, tier and level (7.3.3).

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::Result;
use crate::codec::Profile;

const MAIN: u8 = 1;
const MAIN_10: u8 = 2;
const MAIN_STILL_PICTURE: u8 = 3;
const RANGE_EXTENSIONS: u8 = 4;

/// `general_max_10bit`, `general_max_420chroma` and `general_intra`, among the constraint flags. They mark
/// Main Intra and Main 10 Intra, which count as range extensions but forbid all their tools (A.3.5).
/// Encoders label single pictures so.
const MAIN_INTRA_CONSTRAINTS: u16 = 0b0000_0100_1010_0000;

const SUB_LAYER_PROFILE_BITS: u64 = 88;
const SUB_LAYER_LEVEL_BITS: u64 = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ProfileTierLevel {
    pub general_profile_space: u8,
    pub general_tier_flag: bool,
    pub general_profile_idc: u8,
    /// Flag 0 is the highest bit.
    pub general_profile_compatibility_flags: u32,
    /// The sixteen bits from `general_progressive_source_flag` on.
    pub general_constraint_flags: u16,
    pub general_level_idc: u8,
}

impl ProfileTierLevel {
    pub(super) fn parse(r: &mut Reader, max_sub_layers_minus1: u8) -> Result<Self> {
        let general = Self {
            general_profile_space: r.u8(2)?,
            general_tier_flag: r.flag()?,
            general_profile_idc: r.u8(5)?,
            general_profile_compatibility_flags: r.u32(32)?,
            general_constraint_flags: r.u16(16)?,
            general_level_idc: r.skip(32).and_then(|()| r.u8(8))?,
        };
        if max_sub_layers_minus1 > 0 {
            let mut bits = 0;
            for sub_layer in 0..8 {
                let (has_profile, has_level) = (u64::from(r.flag()?), u64::from(r.flag()?));
                if sub_layer < max_sub_layers_minus1 {
                    bits += has_profile * SUB_LAYER_PROFILE_BITS + has_level * SUB_LAYER_LEVEL_BITS;
                }
            }
            r.skip(bits)?;
        }
        Ok(general)
    }

    fn conforms_to(&self, idc: u8) -> bool {
        self.general_profile_idc == idc || self.general_profile_compatibility_flags << idc >> 31 == 1
    }

    /// For a 4:2:0 stream. Main and Main 10 have the same tools (A.3), so the depth decides between them.
    pub(super) fn profile(&self, bit_depth: u8, uses_range_tools: bool) -> Option<Profile> {
        let is_main_intra = !uses_range_tools
            && self.conforms_to(RANGE_EXTENSIONS)
            && self.general_constraint_flags & MAIN_INTRA_CONSTRAINTS == MAIN_INTRA_CONSTRAINTS;
        let is_ours =
            is_main_intra || [MAIN, MAIN_10, MAIN_STILL_PICTURE].into_iter().any(|idc| self.conforms_to(idc));
        match bit_depth {
            _ if !is_ours || self.general_profile_space != 0 => None,
            8 if self.conforms_to(MAIN_STILL_PICTURE) => Some(Profile::HevcMainStill),
            8 => Some(Profile::HevcMain),
            9 | 10 => Some(Profile::HevcMain10),
            _ => None,
        }
    }
}
