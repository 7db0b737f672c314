//! Moving packed 10-bit samples to the top of 16-bit words.

use crate::image::fives::fives;
use crate::image::prefetch::prefetch;
use crate::image::vector::vectorised;

/// The bits of a sample in the low and in the high half of a pair of words.
const LOW: u32 = 0xffc0;
const HIGH: u32 = LOW << 16;

/// How far down a column its bytes are asked for, so that they are there in time.
const ROWS_AHEAD: usize = 4;

/// The four samples in the low 40 bits, as words.
#[inline(always)]
fn spread(bits: u64) -> [u8; 8] {
    let twice = |mask: u32| u64::from(mask) << 32 | u64::from(mask);
    let pairs = bits & 0xffff_ffff | bits >> 20 << 32;
    (pairs << 6 & twice(LOW) | pairs << 12 & twice(HIGH)).to_le_bytes()
}

/// Any groups of `FROM` bytes, one at a time.
#[inline(always)]
fn singly<const FROM: usize, const TO: usize>(packed: &[u8], words: &mut [u8]) {
    for (group, out) in packed.chunks_exact(FROM).zip(words.chunks_exact_mut(TO)) {
        let mut bytes = [0; 8];
        bytes[..FROM].copy_from_slice(group);
        out.copy_from_slice(&spread(u64::from_le_bytes(bytes))[..TO]);
    }
}

vectorised! {
    /// From groups of four samples in five bytes.
    pub fn from_fives(packed: &[u8], words: &mut [u8]) {
        let (groups, rest) = fives(packed);
        let (words, last) = words.split_at_mut(words.len().min(8 * groups.len()));
        for (group, out) in groups.zip(words.chunks_exact_mut(8)) {
            out.copy_from_slice(&spread(group));
        }
        singly::<5, 8>(rest, last);
    }
}

/// From groups of three samples in four bytes.
pub fn from_fours(packed: &[u8], words: &mut [u8]) {
    singly::<4, 6>(packed, words);
}

vectorised! {
    /// The same from pieces of `width` bytes, a multiple of 8, that begin `across` apart. Two groups fill
    /// three lanes of 32 bits, which vectorises better than single words.
    pub fn from_columns(source: &[u8], width: usize, across: usize, words: &mut [u8]) {
        for (piece, words) in source.chunks(across).zip(words.chunks_exact_mut(width / 8 * 12)) {
            // The columns are too many for the processor to foresee, and it would wait for each.
            prefetch(piece.as_ptr().wrapping_add(ROWS_AHEAD * width), width);
            for (pair, out) in piece.chunks_exact(8).zip(words.chunks_exact_mut(12)) {
                let group = |at: usize| u32::from_le_bytes(pair[at..][..4].try_into().unwrap_or_default());
                let (a, b) = (group(0), group(4));
                out[..4].copy_from_slice(&(a << 6 & LOW | a << 12 & HIGH).to_le_bytes());
                out[4..8].copy_from_slice(&(a >> 14 & LOW | b << 22).to_le_bytes());
                out[8..].copy_from_slice(&(b >> 4 & LOW | b << 2 & HIGH).to_le_bytes());
            }
        }
    }
}
