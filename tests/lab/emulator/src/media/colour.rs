//! Between V4L2's colorimetry and the code points of ITU-T H.273, which coded streams carry.

use crate::sys::kernel::*;
use crate::v4l2::Colorimetry;

const UNSPECIFIED: u32 = 2;

/// Each colorspace, with the code points of its primaries and of its default transfer function and matrix.
const COLORSPACES: [(u32, [u32; 3]); 6] = [
    (V4L2_COLORSPACE_REC709, [1, 1, 1]),
    (V4L2_COLORSPACE_470_SYSTEM_BG, [5, 1, 6]),
    (V4L2_COLORSPACE_SMPTE170M, [6, 1, 6]),
    (V4L2_COLORSPACE_BT2020, [9, 1, 9]),
    (V4L2_COLORSPACE_SRGB, [1, 13, 6]),
    (V4L2_COLORSPACE_JPEG, [1, 13, 6]),
];
const TRANSFERS: [(u32, u32); 4] = [
    (V4L2_XFER_FUNC_709, 1),
    (V4L2_XFER_FUNC_709, 6),
    (V4L2_XFER_FUNC_SRGB, 13),
    (V4L2_XFER_FUNC_SMPTE2084, 16),
];
const MATRICES: [(u32, u32); 4] =
    [(V4L2_YCBCR_ENC_709, 1), (V4L2_YCBCR_ENC_601, 6), (V4L2_YCBCR_ENC_601, 5), (V4L2_YCBCR_ENC_BT2020, 9)];

/// A stream's colour description.
#[derive(PartialEq)]
pub struct CodePoints {
    pub primaries: u32,
    pub transfer: u32,
    pub matrix: u32,
    pub full_range: bool,
}

impl CodePoints {
    pub fn unspecified(full_range: bool) -> Self {
        Self { primaries: UNSPECIFIED, transfer: UNSPECIFIED, matrix: UNSPECIFIED, full_range }
    }
}

impl From<Colorimetry> for CodePoints {
    fn from(from: Colorimetry) -> Self {
        let row = COLORSPACES.iter().find(|row| row.0 == from.colorspace);
        let [primaries, transfer, matrix] = row.map_or([UNSPECIFIED; 3], |row| row.1);
        let code = |table: &[(u32, u32)], value| table.iter().find(|row| row.0 == value).map(|row| row.1);
        Self {
            primaries,
            transfer: code(&TRANSFERS, from.transfer).unwrap_or(transfer),
            matrix: code(&MATRICES, from.matrix).unwrap_or(matrix),
            full_range: match from.quantization {
                V4L2_QUANTIZATION_DEFAULT => from.colorspace == V4L2_COLORSPACE_JPEG,
                quantization => quantization == V4L2_QUANTIZATION_FULL_RANGE,
            },
        }
    }
}

impl From<CodePoints> for Colorimetry {
    fn from(from: CodePoints) -> Self {
        let value =
            |table: &[(u32, u32)], code| table.iter().find(|row| row.1 == code).map_or(0, |row| row.0);
        let row = COLORSPACES.iter().find(|row| row.1[0] == from.primaries);
        Self {
            colorspace: row.map_or(V4L2_COLORSPACE_REC709, |row| row.0),
            transfer: value(&TRANSFERS, from.transfer),
            matrix: value(&MATRICES, from.matrix),
            quantization: if from.full_range {
                V4L2_QUANTIZATION_FULL_RANGE
            } else {
                V4L2_QUANTIZATION_LIM_RANGE
            },
        }
    }
}
