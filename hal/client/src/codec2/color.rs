//! The params by which an input surface tells an encoder of its producer's dataspace (`C2NodeImpl`).

use super::param::{Index, Param};

/// A dataspace's standard, with Codec2's primaries and matrix for it.
const STANDARDS: [(u32, (u32, u32)); 6] =
    [(1, (1, 1)), (2, (3, 3)), (3, (3, 3)), (4, (4, 3)), (5, (4, 3)), (6, (6, 5))];
/// A dataspace's transfer, with Codec2's.
const TRANSFERS: [(u32, u32); 7] = [(1, 1), (2, 2), (3, 3), (4, 4), (6, 5), (7, 6), (8, 7)];
/// A dataspace's range, with Codec2's.
const RANGES: [(u32, u32); 2] = [(1, 1), (2, 2)];

/// What travels with the first picture. Nothing does while the dataspace is unknown.
pub(super) fn input_params(dataspace: u32) -> Vec<Param> {
    if dataspace == 0 {
        return Vec::new();
    }
    let aspects = aspects(dataspace).map(|aspects| Param::from_u32s(Index::INPUT_COLOR, &aspects));
    [Param::from_u32s(Index::INPUT_DATASPACE, &[dataspace])].into_iter().chain(aspects).collect()
}

/// Range, primaries, transfer and matrix.
fn aspects(dataspace: u32) -> Option<[u32; 4]> {
    fn find<T: Copy>(table: &[(u32, T)], key: u32) -> Option<T> {
        table.iter().find(|row| row.0 == key).map(|row| row.1)
    }
    let (primaries, matrix) = find(&STANDARDS, dataspace >> 16 & 0x3F)?;
    Some([
        find(&RANGES, dataspace >> 27 & 0x7)?,
        primaries,
        find(&TRANSFERS, dataspace >> 22 & 0x1F)?,
        matrix,
    ])
}

#[cfg(test)]
mod tests {
    use v4l2_hal_gralloc::Dataspace;

    use super::*;

    #[test]
    fn the_usual_dataspaces_have_their_aspects() {
        assert_eq!(aspects(Dataspace::BT709.0 as u32), Some([2, 1, 3, 1]));
        assert_eq!(aspects(Dataspace::JFIF.0 as u32), Some([1, 3, 3, 3]));
        assert_eq!(aspects(Dataspace::DEPTH.0 as u32), None);
    }
}
