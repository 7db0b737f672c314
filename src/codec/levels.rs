//! The limits of each level, from the standards.

use crate::v4l2::Size;

/// A bound on the work that a stream asks of a decoder. A format's levels are listed in the order of
/// V4L2's level menu, so a level's position is its item there.
#[derive(Debug, PartialEq, Eq)]
pub struct Level {
    /// As the standard writes it.
    pub name: &'static str,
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

const fn macroblocks(name: &'static str, rate: u64, picture: u64, kilobits: u64) -> Level {
    Level { name, picture: picture * 256, rate: rate * 256, bitrate: kilobits * 1000 }
}

/// ITU-T H.264 table A-1: MaxMBPS, MaxFS and MaxBR.
pub(super) const H264: &[Level] = &[
    macroblocks("1", 1485, 99, 64),
    macroblocks("1b", 1485, 99, 128),
    macroblocks("1.1", 3000, 396, 192),
    macroblocks("1.2", 6000, 396, 384),
    macroblocks("1.3", 11_880, 396, 768),
    macroblocks("2", 11_880, 396, 2000),
    macroblocks("2.1", 19_800, 792, 4000),
    macroblocks("2.2", 20_250, 1620, 4000),
    macroblocks("3", 40_500, 1620, 10_000),
    macroblocks("3.1", 108_000, 3600, 14_000),
    macroblocks("3.2", 216_000, 5120, 20_000),
    macroblocks("4", 245_760, 8192, 20_000),
    macroblocks("4.1", 245_760, 8192, 50_000),
    macroblocks("4.2", 522_240, 8704, 50_000),
    macroblocks("5", 589_824, 22_080, 135_000),
    macroblocks("5.1", 983_040, 36_864, 240_000),
    macroblocks("5.2", 2_073_600, 36_864, 240_000),
    macroblocks("6", 4_177_920, 139_264, 240_000),
    macroblocks("6.1", 8_355_840, 139_264, 480_000),
    macroblocks("6.2", 16_711_680, 139_264, 800_000),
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
