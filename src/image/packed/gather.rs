//! Copying rows out of whole tiles. A width that the compiler knows makes each piece a few instructions.

use crate::image::vector::vectorised;

/// The rows that are taken at once from narrow tiles. They lie next to each other there, so each line of the
/// cache is read once, and memory that is not cached is read in longer runs. Columns are faster row by row.
pub const STRIP: usize = 4;

/// The rows that a strip is copied to. They have one length.
pub type Strip<'a> = [&'a mut [u8]; STRIP];

/// The width of the widest tiles that are narrow.
pub const NARROW: usize = 32;

vectorised! {
    /// Fills `out` from pieces of `width` bytes that begin `across` apart. All of them must be in `source`.
    pub fn row(source: &[u8], width: usize, across: usize, out: &mut [u8]) {
        #[inline(always)]
        fn pieces(source: &[u8], width: usize, across: usize, out: &mut [u8]) {
            for (piece, out) in source.chunks(across).zip(out.chunks_exact_mut(width)) {
                out.copy_from_slice(&piece[..width]);
            }
        }
        match width {
            4 => pieces(source, 4, across, out),
            16 => pieces(source, 16, across, out),
            32 => pieces(source, 32, across, out),
            128 => pieces(source, 128, across, out),
            _ => pieces(source, width, across, out),
        }
    }
}

vectorised! {
    /// The same for each row of a strip of narrow tiles.
    pub fn strip(source: &[u8], width: usize, across: usize, out: Strip<'_>) {
        match (width, across) {
            // With nothing between the tiles, this is a transposition.
            (4, 16) => tiles(source.chunks_exact(16), 4, out),
            (16, _) => tiles(source.chunks(across), 16, out),
            (32, _) => tiles(source.chunks(across), 32, out),
            _ => tiles(source.chunks(across), width, out),
        }
    }
}

#[inline(always)]
fn tiles<'a>(tiles: impl Iterator<Item = &'a [u8]>, width: usize, [a, b, c, d]: Strip<'_>) {
    let upper = a.chunks_exact_mut(width).zip(b.chunks_exact_mut(width));
    let lower = c.chunks_exact_mut(width).zip(d.chunks_exact_mut(width));
    for (tile, ((a, b), (c, d))) in tiles.zip(upper.zip(lower)) {
        let tile = &tile[..STRIP * width];
        a.copy_from_slice(&tile[..width]);
        b.copy_from_slice(&tile[width..][..width]);
        c.copy_from_slice(&tile[2 * width..][..width]);
        d.copy_from_slice(&tile[3 * width..][..width]);
    }
}
