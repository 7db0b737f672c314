//! The boolean entropy decoder that VP8 (RFC 6386, 7) and VP9 (9.2) share.

use super::bits::Reader;

const EVEN_ODDS: u8 = 128;

/// Reads a header's booleans. Zeros follow the end of the data, so no read fails.
pub struct BoolDecoder<'a> {
    bits: Reader<'a>,
    range: u8,
    value: u8,
    position: u32,
}

impl<'a> BoolDecoder<'a> {
    /// Starts on a partition.
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut bits = Reader::new(bytes);
        Self { value: bits.u8(8).unwrap_or(0), bits, range: u8::MAX, position: 0 }
    }

    /// The range and the value, from which hardware can go on.
    pub fn state(&self) -> (u8, u8) {
        (self.range, self.value)
    }

    /// How many bits have been shifted out of the value.
    pub fn position(&self) -> u32 {
        self.position
    }

    /// A boolean that is false `probability` times in 256.
    pub fn read(&mut self, probability: u8) -> bool {
        let split = 1 + (u16::from(self.range - 1) * u16::from(probability) / 256) as u8;
        let is_set = self.value >= split;
        (self.range, self.value) =
            if is_set { (self.range - split, self.value - split) } else { (split, self.value) };
        let shift = self.range.leading_zeros();
        self.range <<= shift;
        self.value <<= shift;
        for place in (0..shift).rev() {
            self.value |= self.bits.u8(1).unwrap_or(0) << place;
        }
        self.position += shift;
        is_set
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
