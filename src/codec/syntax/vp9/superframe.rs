//! Superframes (annex B): up to eight frames in one buffer, with an index of their sizes at its end.

use crate::codec::syntax::bits::little_endian;
use crate::codec::syntax::{Error, Result};

const SUPERFRAME_MARKER: u8 = 0b110;

/// The frames of a buffer, which is one frame if it has no index.
pub fn frames(buffer: &[u8]) -> Result<Vec<&[u8]>> {
    let Some((mut data, sizes)) = split_index(buffer) else { return Ok(vec![buffer]) };
    let mut frames = Vec::new();
    for size in sizes {
        let (frame, rest) = data.split_at_checked(size).ok_or(Error::Invalid("frame_sizes"))?;
        frames.push(frame);
        data = rest;
    }
    Ok(frames)
}

fn split_index(buffer: &[u8]) -> Option<(&[u8], impl Iterator<Item = usize> + '_)> {
    let (&marker, rest) = buffer.split_last().filter(|(&marker, _)| marker >> 5 == SUPERFRAME_MARKER)?;
    let (bytes_per_size, count) = (usize::from(marker >> 3 & 3) + 1, usize::from(marker & 7) + 1);
    let (rest, sizes) = rest.split_at(rest.len().checked_sub(bytes_per_size * count)?);
    Some((rest.strip_suffix(&[marker])?, sizes.chunks(bytes_per_size).map(little_endian)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_index_counts_only_between_two_markers_and_must_fit_the_data() {
        assert_eq!(frames(&[7, 8, 9, 0xc9, 2, 0, 1, 0, 0xc9]), Ok(vec![&[7, 8][..], &[9]]));
        assert_eq!(frames(&[7, 8, 1, 0xc0]), Ok(vec![&[7, 8, 1, 0xc0][..]]));
        assert_eq!(frames(&[7, 0xc0, 2, 0xc0]), Err(Error::Invalid("frame_sizes")));
    }
}
