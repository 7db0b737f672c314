//! The boolean entropy decoder that VP8 (RFC 6386, 7) and VP9 (9.2) share.

const EVEN_ODDS: u8 = 128;
/// The bits of the window that are below the value.
const AHEAD: u32 = u32::BITS - u8::BITS;

/// Reads a header's booleans. Zeros follow the end of the data, so no read fails.
pub struct BoolDecoder<'a> {
    rest: &'a [u8],
    range: u8,
    /// The value in its top byte, and under that the next `ahead` bits.
    window: u32,
    ahead: u32,
    position: u32,
}

impl<'a> BoolDecoder<'a> {
    /// Starts on a partition.
    pub fn new(bytes: &'a [u8]) -> Self {
        let (&value, rest) = bytes.split_first().unwrap_or((&0, &[]));
        Self { rest, range: u8::MAX, window: u32::from(value) << AHEAD, ahead: 0, position: 0 }
    }

    /// The range and the value, from which hardware can go on.
    pub fn state(&self) -> (u8, u8) {
        (self.range, (self.window >> AHEAD) as u8)
    }

    /// How many bits have been shifted out of the value.
    pub fn position(&self) -> u32 {
        self.position
    }

    /// A boolean that is false `probability` times in 256.
    #[inline]
    pub fn read(&mut self, probability: u8) -> bool {
        let split = 1 + (u16::from(self.range - 1) * u16::from(probability) / 256) as u8;
        let remainder = self.window.checked_sub(u32::from(split) << AHEAD);
        (self.range, self.window) = remainder.map_or((split, self.window), |rest| (self.range - split, rest));
        // Nearly all of a VP9 header's two thousand booleans say "no change", and take no bit.
        if self.range.leading_zeros() > 0 {
            self.normalise();
        }
        remainder.is_some()
    }

    fn normalise(&mut self) {
        let shift = self.range.leading_zeros();
        if self.ahead < shift {
            let (&byte, rest) = self.rest.split_first().unwrap_or((&0, &[]));
            (self.rest, self.ahead) = (rest, self.ahead + u8::BITS);
            self.window |= u32::from(byte) << (AHEAD - self.ahead);
        }
        self.range <<= shift;
        self.window <<= shift;
        self.ahead -= shift;
        self.position += shift;
    }

    /// L(1).
    pub fn flag(&mut self) -> bool {
        self.read(EVEN_ODDS)
    }

    /// L(n), for up to 8 bits.
    pub fn literal(&mut self, bits: u32) -> u8 {
        (0..bits).fold(0, |value, _| value << 1 | u8::from(self.flag()))
    }

    /// A flag, then a magnitude of up to 7 bits and its sign if the flag is set.
    pub fn optional_signed(&mut self, bits: u32) -> Option<i8> {
        let magnitude = self.flag().then(|| self.literal(bits) as i8)?;
        Some(if self.flag() { -magnitude } else { magnitude })
    }
}

#[cfg(test)]
mod tests {
    use super::super::bits::Reader;
    use super::*;

    #[test]
    fn it_agrees_with_the_standards_decoder_which_takes_one_bit_at_a_time() {
        let mut seed = 1u32;
        let mut random = || {
            seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (seed >> 24) as u8
        };
        // Each first byte, also the one that no encoder writes, and reads that go past the end.
        for first in 0..=u8::MAX {
            let bytes = Vec::from_iter([first].into_iter().chain((0..30).map(|_| random())));
            let bytes = &bytes[..usize::from(first) % 32];
            let (mut fast, mut bits) = (BoolDecoder::new(bytes), Reader::new(bytes));
            let (mut range, mut value, mut position) = (u8::MAX, bits.u8(8).unwrap_or(0), 0);
            for probability in (0..400).map(|_| random()) {
                let split = 1 + ((u32::from(range - 1) * u32::from(probability)) >> 8) as u8;
                let is_set = value >= split;
                (range, value) = if is_set { (range - split, value - split) } else { (split, value) };
                while range < 128 {
                    (range, value, position) =
                        (range << 1, value << 1 | bits.u8(1).unwrap_or(0), position + 1);
                }
                assert_eq!(
                    (fast.read(probability), fast.state(), fast.position()),
                    (is_set, (range, value), position)
                );
            }
        }
    }
}
