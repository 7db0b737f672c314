//! Makes values of a fuzzer's bytes.

/// Stands between the parts of an input, so that a part can grow without a length to mend.
const MARK: &[u8] = b"<|>";

/// The parts of an input.
pub fn parts(mut bytes: &[u8]) -> Vec<&[u8]> {
    let mut parts = Vec::new();
    while let Some(at) = bytes.windows(MARK.len()).position(|window| window == MARK) {
        parts.push(&bytes[..at]);
        bytes = &bytes[at + MARK.len()..];
    }
    parts.push(bytes);
    parts
}

/// The input that has these parts.
pub fn join(parts: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    Vec::from_iter(parts).join(MARK)
}

/// Reads numbers. After the end they are zero.
pub struct Numbers<'a>(pub &'a [u8]);

impl Numbers<'_> {
    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn word(&mut self) -> i32 {
        i32::from_ne_bytes([(); 4].map(|()| self.byte()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// What [`Numbers::word`] reads back.
pub fn words(values: &[i32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_ne_bytes()).collect()
}
