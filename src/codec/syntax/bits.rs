//! The one bit reader: most significant bit first, and every read can fail.

use std::ops::RangeInclusive;

use super::{check, Error, Result};

/// Follows two zeros in a NAL unit, where the next byte could make a start code of them.
const EMULATION_PREVENTION_BYTE: u8 = 3;

/// Reads bits from a slice, taking a byte from it only when a read needs one.
#[derive(Clone, Debug)]
pub struct Reader<'a> {
    rest: &'a [u8],
    /// Its lowest `cached` bits are the next to be read.
    cache: u64,
    cached: u32,
    /// Bytes taken so far, but for emulation prevention bytes.
    taken: u64,
    escaped: bool,
    zeros_in_a_row: u8,
}

impl<'a> Reader<'a> {
    /// Reads `bytes` as they are.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, cache: 0, cached: 0, taken: 0, escaped: false, zeros_in_a_row: 0 }
    }

    /// Reads the payload of a NAL unit, passing over its emulation prevention bytes.
    pub fn rbsp(bytes: &'a [u8]) -> Self {
        Self { escaped: true, ..Self::new(without_trailing_zeros(bytes)) }
    }

    /// How many bits have been read. Emulation prevention bytes do not count.
    pub fn position(&self) -> u64 {
        self.taken * 8 - u64::from(self.cached)
    }

    /// The bytes that no read has touched.
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// Whether anything is left before the trailing bits of a NAL unit.
    pub fn more_rbsp_data(&self) -> bool {
        let last = self.rest.last().copied().unwrap_or(self.cache as u8);
        self.rest.len() as u64 * 8 + u64::from(self.cached) > u64::from(last.trailing_zeros()) + 1
    }

    fn take_byte(&mut self) -> Result<u8> {
        if let (true, 2.., [EMULATION_PREVENTION_BYTE, rest @ ..]) =
            (self.escaped, self.zeros_in_a_row, self.rest)
        {
            (self.rest, self.zeros_in_a_row) = (rest, 0);
        }
        let (&byte, rest) = self.rest.split_first().ok_or(Error::Truncated)?;
        self.rest = rest;
        self.taken += 1;
        self.zeros_in_a_row = if byte == 0 { self.zeros_in_a_row.saturating_add(1) } else { 0 };
        Ok(byte)
    }

    /// u(n), for 0 to 32 bits.
    pub fn u32(&mut self, bits: u32) -> Result<u32> {
        check("a field's width", bits <= u32::BITS)?;
        while self.cached < bits {
            self.cache = self.cache << 8 | u64::from(self.take_byte()?);
            self.cached += 8;
        }
        self.cached -= bits;
        Ok((self.cache >> self.cached & ((1 << bits) - 1)) as u32)
    }

    /// u(n), for up to 16 bits.
    pub fn u16(&mut self, bits: u32) -> Result<u16> {
        Ok(self.u32(bits)? as u16)
    }

    /// u(n), for up to 8 bits.
    pub fn u8(&mut self, bits: u32) -> Result<u8> {
        Ok(self.u32(bits)? as u8)
    }

    /// u(1).
    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.u32(1)? == 1)
    }

    /// u(n), where the standard allows only `range`.
    pub fn u_in<T: TryFrom<u32> + PartialOrd>(
        &mut self,
        bits: u32,
        name: &'static str,
        range: RangeInclusive<T>,
    ) -> Result<T> {
        within(self.u32(bits)?, name, range)
    }

    /// Counts up from `least` for each set flag, until a clear one or `most`.
    pub fn increments(&mut self, least: u32, most: u32) -> Result<u32> {
        let mut value = least;
        while value < most && self.flag()? {
            value += 1;
        }
        Ok(value)
    }

    /// Passes over any number of bits.
    pub fn skip(&mut self, bits: u64) -> Result<()> {
        (0..bits / 32).try_for_each(|_| self.u32(32).map(drop))?;
        self.u32((bits % 32) as u32).map(drop)
    }

    /// Passes over a marker bit. It only keeps start codes from forming, so any value will do.
    pub fn marker(&mut self) -> Result<&mut Self> {
        self.skip(1).map(|()| self)
    }

    /// A flag, then what `read` reads if the flag is set.
    pub fn optional<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        self.flag()?.then(|| read(self)).transpose()
    }

    /// What `read` reads, and how many bits that took.
    pub fn measure<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, u32)> {
        let start = self.position();
        Ok((read(self)?, (self.position() - start) as u32))
    }

    /// ue(v): an Exp-Golomb code, of 0 to 2^32 - 2 (H.264 9.1).
    pub fn ue(&mut self) -> Result<u32> {
        for zeros in 0..u32::BITS {
            if self.flag()? {
                return Ok((1 << zeros) - 1 + self.u32(zeros)?);
            }
        }
        Err(Error::Invalid("an Exp-Golomb code"))
    }

    /// ue(v), where the standard allows only `range`.
    pub fn ue_in<T: TryFrom<u32> + PartialOrd>(
        &mut self,
        name: &'static str,
        range: RangeInclusive<T>,
    ) -> Result<T> {
        within(self.ue()?, name, range)
    }

    /// se(v): a signed Exp-Golomb code, within 2^31 - 1 of zero (H.264 9.1.1).
    pub fn se(&mut self) -> Result<i32> {
        let code = self.ue()?;
        let magnitude = code.div_ceil(2) as i32;
        Ok(if code % 2 == 1 { magnitude } else { -magnitude })
    }

    /// se(v), where the standard allows only `range`.
    pub fn se_in<T: TryFrom<i32> + PartialOrd>(
        &mut self,
        name: &'static str,
        range: RangeInclusive<T>,
    ) -> Result<T> {
        within(self.se()?, name, range)
    }
}

fn within<V, T: TryFrom<V> + PartialOrd>(
    value: V,
    name: &'static str,
    range: RangeInclusive<T>,
) -> Result<T> {
    T::try_from(value).ok().filter(|value| range.contains(value)).ok_or(Error::Invalid(name))
}

/// Ceil(Log2(`count`)): how many bits it takes to choose among so many things.
pub fn ceil_log2(count: u32) -> u32 {
    u32::BITS - count.saturating_sub(1).leading_zeros()
}

/// A length that is coded in up to four bytes, the lowest first.
pub fn little_endian(bytes: &[u8]) -> usize {
    bytes.iter().rfold(0, |value, &byte| value << 8 | usize::from(byte))
}

/// Drops the zero bytes that may pad a unit after its trailing bits.
pub fn without_trailing_zeros(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn emulation_prevention_bytes_are_passed_over_only_in_nal_units() {
        let bytes = [0, 0, 3, 0, 0, 3, 3, 0xc0, 0];
        assert_eq!(Reader::new(&bytes).u32(32), Ok(0x300));
        let mut r = Reader::rbsp(&bytes);
        assert_eq!((r.u32(32), r.u8(8), r.position()), (Ok(0), Ok(3), 40));
        assert!(r.more_rbsp_data());
        assert_eq!(r.flag(), Ok(true));
        assert!(!r.more_rbsp_data());
        assert_eq!(r.u8(8), Err(Error::Truncated));
    }

    #[test]
    fn exp_golomb_codes_are_read_to_their_limits_and_no_further() {
        let mut r = Reader::new(&[0b1010_0110, 0b0100_0010, 0b1000_0000]);
        assert_eq!((r.ue(), r.se(), r.se(), r.ue_in("a", 0..=3u8)), (Ok(0), Ok(1), Ok(-1), Ok(3)));
        assert_eq!(r.ue_in("b", 0..=3u8), Err(Error::Invalid("b")));
        let largest = [0, 0, 0, 1, 0xff, 0xff, 0xff, 0xff];
        assert_eq!(Reader::new(&largest).ue(), Ok(u32::MAX - 1));
        assert_eq!(Reader::new(&largest).se(), Ok(-i32::MAX));
        assert!(matches!(Reader::new(&[0, 0, 0, 0, 0x80, 0, 0, 0, 0]).ue(), Err(Error::Invalid(_))));
    }
}
