//! The NAL units of a byte stream (H.264 Annex B).

use std::io::{BufRead, Read};

use anyhow::{ensure, Result};

use super::{Source, MAX_UNIT_SIZE};

/// What Android's extractors put before every NAL unit.
pub const START_CODE: [u8; 4] = [0, 0, 0, 1];
const SHORT_START_CODE: [u8; 3] = [0, 0, 1];

/// The first byte after the start code that `head` begins with.
pub fn first_byte(head: &[u8]) -> Option<u8> {
    let zeros = head.iter().take_while(|&&byte| byte == 0).count();
    head.get(zeros.checked_sub(2)?..)?.strip_prefix(&SHORT_START_CODE)?.first().copied()
}

/// Reads the next NAL unit, without its start code and the zeros that may follow it.
pub fn next_unit(source: &mut Source) -> Result<Option<Vec<u8>>> {
    let mut unit = Vec::new();
    loop {
        let count = source.take(MAX_UNIT_SIZE as u64).read_until(1, &mut unit)?;
        ensure!(unit.len() < MAX_UNIT_SIZE, "it has a NAL unit that is larger than any decoder takes");
        if count > 0 && !unit.ends_with(&SHORT_START_CODE) {
            continue;
        }
        let body = unit.strip_suffix(&SHORT_START_CODE).unwrap_or(&unit);
        unit.truncate(body.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
        if count == 0 || !unit.is_empty() {
            return Ok((!unit.is_empty()).then_some(unit));
        }
    }
}

/// Reads the bits of a NAL unit's payload.
pub struct Bits {
    bytes: Vec<u8>,
    position: usize,
}

impl Bits {
    /// Leaves out the emulation prevention bytes.
    pub fn new(payload: &[u8]) -> Self {
        let is_escape = |at: usize| payload.get(..=at).is_some_and(|so_far| so_far.ends_with(&[0, 0, 3]));
        let bytes = payload.iter().enumerate().filter(|&(at, _)| !is_escape(at)).map(|(_, &byte)| byte);
        Self { bytes: bytes.collect(), position: 0 }
    }

    /// `u(1)`
    pub fn flag(&mut self) -> Option<bool> {
        let bit = self.bytes.get(self.position / 8)? & 0x80 >> (self.position % 8);
        self.position += 1;
        Some(bit != 0)
    }

    /// `u(n)`, for up to 32 bits.
    pub fn fixed(&mut self, width: u32) -> Option<u32> {
        (0..width).try_fold(0, |value, _| Some(value << 1 | u32::from(self.flag()?)))
    }

    /// `ue(v)`
    pub fn unsigned(&mut self) -> Option<u32> {
        for zeros in 0..u32::BITS {
            if self.flag()? {
                return Some((1 << zeros | self.fixed(zeros)?) - 1);
            }
        }
        None
    }

    /// `se(v)`
    pub fn signed(&mut self) -> Option<i64> {
        let code = i64::from(self.unsigned()?);
        Some(if code % 2 == 1 { (code + 1) / 2 } else { -code / 2 })
    }
}

#[cfg(test)]
mod tests {
    use super::super::source;
    use super::*;

    #[test]
    fn units_are_found_behind_start_codes_of_any_length() {
        let mut stream = source(&[0, 0, 0, 1, 9, 1, 0, 0, 1, 0, 0, 1, 7, 0, 1, 0, 0, 0, 0, 1, 5, 0]);
        let units: Vec<_> = std::iter::from_fn(|| next_unit(&mut stream).unwrap()).collect();
        assert_eq!(units, [&[9, 1][..], &[7, 0, 1], &[5]]);
    }

    #[test]
    fn bits_skip_escapes_and_end_without_a_panic() {
        let mut bits = Bits::new(&[0, 0, 3, 1, 0b0010_0011]);
        assert_eq!(
            (bits.fixed(24), bits.unsigned(), bits.signed(), bits.flag()),
            (Some(1), Some(3), Some(-1), None)
        );
        assert_eq!(Bits::new(&[0; 12]).unsigned(), None);
    }
}
