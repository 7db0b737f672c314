//! The limits of each level, from table A-1.

use v4l2_hal::v4l2::{Interval, Size};

pub const MACROBLOCK: u32 = 16;
/// The `level_idc` of level 1b in the High profiles, and x264's number for it in all.
pub const LEVEL_1B: u32 = 9;

pub struct Level {
    pub idc: u32,
    /// `MaxMBPS`, `MaxFS` and `MaxDpbMbs`.
    macroblock_rate: u64,
    frame_macroblocks: u64,
    pub dpb_macroblocks: u32,
}

const fn level(idc: u32, macroblock_rate: u64, frame_macroblocks: u64, dpb_macroblocks: u32) -> Level {
    Level { idc, macroblock_rate, frame_macroblocks, dpb_macroblocks }
}

/// In the order of V4L2's menu.
pub static LEVELS: [Level; 20] = [
    level(10, 1_485, 99, 396),
    level(LEVEL_1B, 1_485, 99, 396),
    level(11, 3_000, 396, 900),
    level(12, 6_000, 396, 2_376),
    level(13, 11_880, 396, 2_376),
    level(20, 11_880, 396, 2_376),
    level(21, 19_800, 792, 4_752),
    level(22, 20_250, 1_620, 8_100),
    level(30, 40_500, 1_620, 8_100),
    level(31, 108_000, 3_600, 18_000),
    level(32, 216_000, 5_120, 20_480),
    level(40, 245_760, 8_192, 32_768),
    level(41, 245_760, 8_192, 32_768),
    level(42, 522_240, 8_704, 34_816),
    level(50, 589_824, 22_080, 110_400),
    level(51, 983_040, 36_864, 184_320),
    level(52, 2_073_600, 36_864, 184_320),
    level(60, 4_177_920, 139_264, 696_320),
    level(61, 8_355_840, 139_264, 696_320),
    level(62, 16_711_680, 139_264, 696_320),
];

impl Level {
    /// Clause A.3.1.
    pub fn allows(&self, size: Size, interval: Interval) -> bool {
        let [columns, rows] = [size.width, size.height].map(|extent| u64::from(extent.div_ceil(MACROBLOCK)));
        columns * rows <= self.frame_macroblocks
            && columns.max(rows).pow(2) <= self.frame_macroblocks * 8
            && columns * rows * u64::from(interval.denominator)
                <= self.macroblock_rate * u64::from(interval.numerator)
    }
}
