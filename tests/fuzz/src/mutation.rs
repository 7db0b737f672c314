//! Seeded changes to an input, with no coverage to steer by.

/// Marsaglia's xorshift. The seed must not be zero.
pub struct Random(pub u64);

impl Random {
    /// A number from zero up to, but not including, `limit`.
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 % limit as u64) as usize
    }

    /// Changes `bytes` in one place, more often near the start.
    pub fn damage(&mut self, bytes: &mut Vec<u8>) {
        const EDGES: [&[u8]; 6] =
            [&[0; 4], &[0xff; 4], &[0xff, 0xff, 0xff, 0x7f], &[0, 0, 0, 0x80], b"4294967295", b"-1"];
        let reach = 1 + (bytes.len() >> self.below(4));
        let at = self.below(reach).min(bytes.len());
        let edge = EDGES[self.below(EDGES.len())];
        let (length, new) = match self.below(8) {
            0 => (bytes.len(), Vec::new()),
            1 => (self.below(16), Vec::new()),
            2 => (0, edge.to_vec()),
            3 | 4 => (edge.len(), edge.to_vec()),
            5 => (1, vec![self.below(256) as u8]),
            _ => (1, Vec::from_iter(bytes.get(at).map(|byte| byte ^ (1 << self.below(8))))),
        };
        bytes.splice(at..bytes.len().min(at + length), new);
    }
}
