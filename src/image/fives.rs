//! Reading groups of five bytes, in which both sensors and decoders pack four 10-bit samples.

/// Each group in the low 40 bits of a number, with what follows it above, and then the bytes that are too
/// near the end to be read so.
///
/// No compiler vectorises loads of five bytes, but with one load of eight for each lane it vectorises the
/// rest of a loop.
#[inline(always)]
pub(super) fn fives(bytes: &[u8]) -> (impl ExactSizeIterator<Item = u64> + '_, &[u8]) {
    let count = bytes.len().saturating_sub(3) / 5;
    let read = move |index: usize| {
        // SAFETY: `index` is below `count`, so its five bytes and three more are within `bytes`.
        u64::from_le_bytes(unsafe { bytes.as_ptr().add(index.wrapping_mul(5)).cast::<[u8; 8]>().read() })
    };
    ((0..count).map(read), &bytes[5 * count..])
}
