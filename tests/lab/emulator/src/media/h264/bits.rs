//! Reads the bits of a NAL unit (clauses 7.4.1 and 9.1). Each reader gives `None` past the end.

pub struct Bits {
    bytes: Vec<u8>,
    position: usize,
}

impl Bits {
    /// The first `limit` bytes of a payload at most, up to the next start code and without emulation
    /// prevention.
    pub fn new(payload: &[u8], limit: usize) -> Self {
        let mut bytes = Vec::new();
        let mut zeros = 0;
        for &byte in payload.iter().take(limit) {
            match (zeros, byte) {
                (2.., 0..=2) => break,
                (2.., 3) => {}
                _ => bytes.push(byte),
            }
            zeros = if byte == 0 { zeros + 1 } else { 0 };
        }
        Self { bytes, position: 0 }
    }

    pub fn flag(&mut self) -> Option<bool> {
        let bit = self.bytes.get(self.position / 8)? << (self.position % 8) & 0x80;
        self.position += 1;
        Some(bit != 0)
    }

    /// `u(count)`, of which the low 32 bits are kept.
    pub fn fixed(&mut self, count: u32) -> Option<u32> {
        (0..count).try_fold(0, |value, _| Some(value << 1 | u32::from(self.flag()?)))
    }

    /// `ue(v)`.
    pub fn unsigned(&mut self) -> Option<u32> {
        let mut zeros = 0;
        while !self.flag()? {
            zeros += 1;
        }
        Some(1_u32.checked_shl(zeros)? - 1 + self.fixed(zeros)?)
    }

    /// `se(v)`.
    pub fn signed(&mut self) -> Option<i64> {
        let code = i64::from(self.unsigned()?);
        Some(if code % 2 == 1 { (code + 1) / 2 } else { -code / 2 })
    }

    /// Passes over `count` values of `ue(v)` or `se(v)`.
    pub fn skip_codes(&mut self, count: u32) -> Option<()> {
        (0..count).try_for_each(|_| self.unsigned().map(drop))
    }

    /// Reads a flag, and if it is set passes over `count` bits.
    pub fn skip_if_flagged(&mut self, count: u32) -> Option<()> {
        let count = if self.flag()? { count } else { 0 };
        self.fixed(count).map(drop)
    }
}
