//! The limits of each level, from the standards.

use crate::v4l2::Size;

/// A bound on the work that a stream asks of a decoder.
#[derive(Debug, PartialEq, Eq)]
pub struct Level {
    /// As the standard writes it.
    pub name: &'static str,
    /// Its item in V4L2's level menu.
    pub item: u32,
    /// Luma samples in a picture.
    pub picture: u64,
    /// Luma samples in a second.
    pub rate: u64,
    /// Bits in a second, in the simplest profile.
    pub bitrate: u64,
}

impl Level {
    /// Whether a stream of this size, frame rate and bitrate stays within it.
    pub fn allows(&self, size: Size, fps: f32, bitrate: u32) -> bool {
        let [width, height] = [size.width, size.height].map(|side| u64::from(side).next_multiple_of(16));
        let (picture, longest) = (width.saturating_mul(height), width.max(height));
        picture <= self.picture
            // Neither side may exceed the square root of eight pictures.
            && longest.saturating_mul(longest) <= 8 * self.picture
            && picture as f64 * f64::from(fps) <= self.rate as f64
            && u64::from(bitrate) <= self.bitrate
    }
}

const fn samples(name: &'static str, item: u32, rate: u64, picture: u64, kilobits: u64) -> Level {
    Level { name, item, picture, rate, bitrate: kilobits * 1000 }
}

const fn macroblocks(name: &'static str, item: u32, rate: u64, picture: u64, kilobits: u64) -> Level {
    samples(name, item, rate * 256, picture * 256, kilobits)
}

/// ITU-T H.264 table A-1: MaxMBPS, MaxFS and MaxBR.
pub(super) const H264: &[Level] = &[
    macroblocks("1", 0, 1485, 99, 64),
    macroblocks("1b", 1, 1485, 99, 128),
    macroblocks("1.1", 2, 3000, 396, 192),
    macroblocks("1.2", 3, 6000, 396, 384),
    macroblocks("1.3", 4, 11_880, 396, 768),
    macroblocks("2", 5, 11_880, 396, 2000),
    macroblocks("2.1", 6, 19_800, 792, 4000),
    macroblocks("2.2", 7, 20_250, 1620, 4000),
    macroblocks("3", 8, 40_500, 1620, 10_000),
    macroblocks("3.1", 9, 108_000, 3600, 14_000),
    macroblocks("3.2", 10, 216_000, 5120, 20_000),
    macroblocks("4", 11, 245_760, 8192, 20_000),
    macroblocks("4.1", 12, 245_760, 8192, 50_000),
    macroblocks("4.2", 13, 522_240, 8704, 50_000),
    macroblocks("5", 14, 589_824, 22_080, 135_000),
    macroblocks("5.1", 15, 983_040, 36_864, 240_000),
    macroblocks("5.2", 16, 2_073_600, 36_864, 240_000),
    macroblocks("6", 17, 4_177_920, 139_264, 240_000),
    macroblocks("6.1", 18, 8_355_840, 139_264, 480_000),
    macroblocks("6.2", 19, 16_711_680, 139_264, 800_000),
];

/// ITU-T H.265 tables A.8 and A.9, main tier: MaxLumaSr, MaxLumaPs and MaxBR.
pub(super) const HEVC: &[Level] = &[
    samples("1", 0, 552_960, 36_864, 128),
    samples("2", 1, 3_686_400, 122_880, 1500),
    samples("2.1", 2, 7_372_800, 245_760, 3000),
    samples("3", 3, 16_588_800, 552_960, 6000),
    samples("3.1", 4, 33_177_600, 983_040, 10_000),
    samples("4", 5, 66_846_720, 2_228_224, 12_000),
    samples("4.1", 6, 133_693_440, 2_228_224, 20_000),
    samples("5", 7, 267_386_880, 8_912_896, 25_000),
    samples("5.1", 8, 534_773_760, 8_912_896, 40_000),
    samples("5.2", 9, 1_069_547_520, 8_912_896, 60_000),
    samples("6", 10, 1_069_547_520, 35_651_584, 60_000),
    samples("6.1", 11, 2_139_095_040, 35_651_584, 120_000),
    samples("6.2", 12, 4_278_190_080, 35_651_584, 240_000),
];

/// The WebM project's VP9 levels.
pub(super) const VP9: &[Level] = &[
    samples("1", 0, 829_440, 36_864, 200),
    samples("1.1", 1, 2_764_800, 73_728, 800),
    samples("2", 2, 4_608_000, 122_880, 1800),
    samples("2.1", 3, 9_216_000, 245_760, 3600),
    samples("3", 4, 20_736_000, 552_960, 7200),
    samples("3.1", 5, 36_864_000, 983_040, 12_000),
    samples("4", 6, 83_558_400, 2_228_224, 18_000),
    samples("4.1", 7, 160_432_128, 2_228_224, 30_000),
    samples("5", 8, 311_951_360, 8_912_896, 60_000),
    samples("5.1", 9, 588_251_136, 8_912_896, 120_000),
    samples("5.2", 10, 1_176_502_272, 8_912_896, 180_000),
    samples("6", 11, 1_176_502_272, 35_651_584, 180_000),
    samples("6.1", 12, 2_353_004_544, 35_651_584, 240_000),
    samples("6.2", 13, 4_706_009_088, 35_651_584, 480_000),
];

/// AV1 annex A.3: MaxDisplayRate, MaxPicSize and MainMbps. Some numbers are left undefined there.
pub(super) const AV1: &[Level] = &[
    samples("2.0", 0, 4_423_680, 147_456, 1500),
    samples("2.1", 1, 8_363_520, 278_784, 3000),
    samples("3.0", 4, 19_975_680, 665_856, 6000),
    samples("3.1", 5, 31_950_720, 1_065_024, 10_000),
    samples("4.0", 8, 70_778_880, 2_359_296, 12_000),
    samples("4.1", 9, 141_557_760, 2_359_296, 20_000),
    samples("5.0", 12, 267_386_880, 8_912_896, 30_000),
    samples("5.1", 13, 534_773_760, 8_912_896, 40_000),
    samples("5.2", 14, 1_069_547_520, 8_912_896, 60_000),
    samples("5.3", 15, 1_069_547_520, 8_912_896, 60_000),
    samples("6.0", 16, 1_069_547_520, 35_651_584, 60_000),
    samples("6.1", 17, 2_139_095_040, 35_651_584, 100_000),
    samples("6.2", 18, 4_278_190_080, 35_651_584, 160_000),
    samples("6.3", 19, 4_278_190_080, 35_651_584, 160_000),
];

/// ITU-T H.262 clause 8, main profile.
pub(super) const MPEG2: &[Level] = &[
    samples("Low", 0, 3_041_280, 101_376, 4000),
    samples("Main", 1, 10_368_000, 414_720, 15_000),
    samples("High-1440", 2, 47_001_600, 1_566_720, 60_000),
    samples("High", 3, 62_668_800, 2_088_960, 80_000),
];

/// ISO/IEC 14496-2 annex N: the simple profile, and from 3b on the advanced simple one.
pub(super) const MPEG4: &[Level] = &[
    macroblocks("0", 0, 1485, 99, 64),
    macroblocks("0b", 1, 1485, 99, 128),
    macroblocks("1", 2, 1485, 99, 64),
    macroblocks("2", 3, 5940, 396, 128),
    macroblocks("3", 4, 11_880, 396, 384),
    macroblocks("3b", 5, 11_880, 396, 1500),
    macroblocks("4", 6, 23_760, 792, 3000),
    macroblocks("5", 7, 48_600, 1620, 8000),
];

/// ITU-T H.263 table X.2. V4L2 has no menu for these.
pub(super) const H263: &[Level] = &[
    macroblocks("10", 0, 1485, 99, 64),
    macroblocks("20", 1, 5940, 396, 128),
    macroblocks("30", 2, 11_880, 396, 384),
    macroblocks("40", 3, 11_880, 396, 2048),
    macroblocks("45", 4, 1485, 99, 128),
    macroblocks("50", 5, 19_800, 396, 4096),
    macroblocks("60", 6, 40_500, 810, 8192),
    macroblocks("70", 7, 81_000, 1620, 16_384),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_streams_get_the_levels_that_they_are_known_by() {
        let lowest = |width, height, fps, bitrate| {
            H264.iter()
                .find(|level| level.allows(Size::new(width, height), fps, bitrate))
                .map(|level| level.name)
        };
        assert_eq!(lowest(1280, 720, 30.0, 4_000_000), Some("3.1"));
        assert_eq!(lowest(1920, 1080, 30.0, 10_000_000), Some("4"));
        assert_eq!(lowest(1920, 1080, 30.0, 25_000_000), Some("4.1"));
        assert_eq!(lowest(1920, 1080, 60.0, 10_000_000), Some("4.2"));
        assert_eq!(lowest(2048, 16, 1.0, 1), Some("3.1"));
        assert_eq!(lowest(u32::MAX, u32::MAX, 30.0, 1), None);
    }
}
