//! MD5 (RFC 1321), the checksum that conformance suites publish for decoded video.

const BLOCK_SIZE: usize = 64;
/// How far each round rotates, in a cycle of four steps.
const ROTATIONS: [[u32; 4]; 4] = [[7, 12, 17, 22], [5, 9, 14, 20], [4, 11, 16, 23], [6, 10, 15, 21]];

/// A checksum in the making.
pub struct Md5 {
    state: [u32; 4],
    /// The RFC's table T.
    sines: [u32; 64],
    /// Less than a block.
    pending: Vec<u8>,
    length: u64,
}

impl Md5 {
    /// The checksum of nothing.
    pub fn new() -> Self {
        Self {
            state: [0x6745_2301, 0xEFCD_AB89, 0x98BA_DCFE, 0x1032_5476],
            sines: std::array::from_fn(|step| ((step as f64 + 1.0).sin().abs() * 2f64.powi(32)) as u32),
            pending: Vec::new(),
            length: 0,
        }
    }

    /// Adds `bytes`.
    pub fn update(&mut self, bytes: &[u8]) {
        self.length = self.length.wrapping_add(bytes.len() as u64);
        let (head, rest) = bytes.split_at(bytes.len().min(BLOCK_SIZE - self.pending.len()));
        self.pending.extend(head);
        if self.pending.len() < BLOCK_SIZE {
            return;
        }
        let blocks = rest.chunks_exact(BLOCK_SIZE);
        let first = std::mem::replace(&mut self.pending, blocks.remainder().to_vec());
        self.compress(&first);
        blocks.for_each(|block| self.compress(block));
    }

    /// The checksum, in hexadecimal.
    pub fn finish(mut self) -> String {
        let bits = self.length.wrapping_mul(8).to_le_bytes();
        self.update(&[0x80]);
        while self.pending.len() != BLOCK_SIZE - bits.len() {
            self.update(&[0]);
        }
        self.update(&bits);
        self.state.map(|word| format!("{:08x}", word.swap_bytes())).concat()
    }

    fn compress(&mut self, block: &[u8]) {
        let words: [u32; 16] = std::array::from_fn(|word| {
            u32::from_le_bytes(std::array::from_fn(|byte| block[4 * word + byte]))
        });
        let [mut a, mut b, mut c, mut d] = self.state;
        for (step, sine) in self.sines.into_iter().enumerate() {
            let round = step / 16;
            let (mixed, word) = match round {
                0 => (b & c | !b & d, step),
                1 => (b & d | c & !d, 5 * step + 1),
                2 => (b ^ c ^ d, 3 * step + 5),
                _ => (c ^ (b | !d), 7 * step),
            };
            let sum = a.wrapping_add(mixed).wrapping_add(sine).wrapping_add(words[word % 16]);
            [a, b, c, d] = [d, b.wrapping_add(sum.rotate_left(ROTATIONS[round][step % 4])), b, c];
        }
        for (state, part) in self.state.iter_mut().zip([a, b, c, d]) {
            *state = state.wrapping_add(part);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The test suite of RFC 1321, A.5.
    const VECTORS: [(&str, &str); 7] = [
        ("", "d41d8cd98f00b204e9800998ecf8427e"),
        ("a", "0cc175b9c0f1b6a831c399e269772661"),
        ("abc", "900150983cd24fb0d6963f7d28e17f72"),
        ("message digest", "f96b697d7cb7938d525a2f31aaf161d0"),
        ("abcdefghijklmnopqrstuvwxyz", "c3fcd3d76192e4007dfb496cca67e13b"),
        (
            "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789",
            "d174ab98d277d9f5a5611c2c9f419d9f",
        ),
        (
            "12345678901234567890123456789012345678901234567890123456789012345678901234567890",
            "57edf4a22be3c955ac49da2e2107b67a",
        ),
    ];

    #[test]
    fn the_rfc_vectors_hold_however_the_input_is_cut() {
        for (text, expected) in VECTORS {
            for piece in [1, 7, 64, 100] {
                let mut md5 = Md5::new();
                text.as_bytes().chunks(piece).for_each(|bytes| md5.update(bytes));
                assert_eq!(md5.finish(), expected, "{text:?} in pieces of {piece}");
            }
        }
    }
}
