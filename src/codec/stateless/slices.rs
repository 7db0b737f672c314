//! What the H.264 and HEVC front ends do alike with NAL units and scaling lists.

use super::Driver;
use crate::codec::syntax::bits::without_trailing_zeros;
use crate::codec::syntax::{annexb, check, Result};

/// Fills the entries of a list of indices that lie beyond its length.
pub const NO_INDEX: u8 = 0xff;

/// A slice's controls are far larger than the smallest slice, so an input may hold only so many units.
/// This is more than one for each macroblock of a 1080p frame.
const MAX_NAL_UNITS: usize = 10_000;

/// Gives `read` each NAL unit of an input, also after a failure, and returns the first failure.
pub fn for_each_nal<'a>(input: &'a [u8], read: impl FnMut(&'a [u8]) -> Result<()>) -> Result<()> {
    let mut units = annexb::payloads(input).map(without_trailing_zeros);
    let mut first_failure = Ok(());
    for outcome in units.by_ref().take(MAX_NAL_UNITS).map(read) {
        first_failure = first_failure.and(outcome);
    }
    first_failure.and(check("the number of NAL units", units.next().is_none()))
}

impl Driver {
    /// What precedes each slice in a bitstream buffer.
    pub(super) fn slice_prefix(&self) -> &'static [u8] {
        if self.start_codes {
            &annexb::START_CODE
        } else {
            &[]
        }
    }

    /// The slices of a picture, a request's worth at a time.
    pub(super) fn batches<'a, T>(&self, slices: &'a [T]) -> impl Iterator<Item = &'a [T]> {
        slices.chunks(if self.per_slice { 1 } else { usize::MAX })
    }

    /// The contents of a bitstream buffer that holds these NAL units.
    pub(super) fn bitstream<'a>(&self, units: impl Iterator<Item = &'a [u8]> + Clone) -> Vec<u8> {
        let prefix = self.slice_prefix();
        let mut bytes = Vec::with_capacity(units.clone().map(|unit| prefix.len() + unit.len()).sum());
        for unit in units {
            bytes.extend_from_slice(prefix);
            bytes.extend_from_slice(unit);
        }
        bytes
    }
}

/// The order in which a square matrix is coded. Both take its diagonals from the top left corner on.
#[derive(Clone, Copy, PartialEq)]
pub enum Scan {
    /// Down and up by turns (H.264 8.5.6).
    ZigZag,
    /// Always upwards (HEVC 6.5.3).
    UpRight,
}

impl Scan {
    /// A 4x4 or 8x8 matrix row by row, as the kernel takes it.
    pub fn to_raster<const N: usize>(self, coded: [u8; N]) -> [u8; N] {
        let side = 1usize << (N.ilog2() / 2);
        let positions = (0..2 * side - 1).flat_map(|diagonal| {
            let goes_down = self == Self::ZigZag && diagonal % 2 == 1;
            (0..=diagonal).map(move |i| if goes_down { (diagonal - i, i) } else { (i, diagonal - i) })
        });
        let mut raster = [0; N];
        for ((x, y), value) in positions.filter(|&(x, y)| x < side && y < side).zip(coded) {
            raster[y * side + x] = value;
        }
        raster
    }
}

/// A control's array: the `values`, then `rest` to its end.
pub fn padded<T: Copy, const N: usize>(values: impl IntoIterator<Item = T>, rest: T) -> [T; N] {
    let mut array = [rest; N];
    array.iter_mut().zip(values).for_each(|(place, value)| *place = value);
    array
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scans_are_those_of_the_standards() {
        let coded: [u8; 16] = padded(0.., 0);
        assert_eq!(Scan::ZigZag.to_raster(coded), [0, 1, 5, 6, 2, 4, 7, 12, 3, 8, 11, 13, 9, 10, 14, 15]);
        assert_eq!(Scan::UpRight.to_raster(coded), [0, 2, 5, 9, 1, 4, 8, 12, 3, 7, 11, 14, 6, 10, 13, 15]);
        let coded: [u8; 64] = padded(0.., 0);
        assert_eq!(Scan::ZigZag.to_raster(coded)[56..], [35, 36, 48, 49, 57, 58, 62, 63]);
        assert_eq!(Scan::UpRight.to_raster(coded)[..8], [0, 2, 5, 9, 14, 20, 27, 35]);
    }
}
