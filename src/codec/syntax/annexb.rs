//! Units between start codes: the byte streams of H.264's and HEVC's Annex B, MPEG-2 and MPEG-4.

/// What comes before each unit.
pub const START_CODE: [u8; 3] = [0, 0, 1];

/// Cuts a stream before each start code. The pieces, joined, are the whole stream.
pub fn units(mut stream: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let body = stream.len() - body(stream).len();
        let end = find_start_code(&stream[body..]).map_or(stream.len(), |found| body + found);
        let (unit, rest) = stream.split_at(end);
        stream = rest;
        (!unit.is_empty()).then_some(unit)
    })
}

/// A unit from its header on.
pub fn body(unit: &[u8]) -> &[u8] {
    let zeros = unit.iter().take_while(|&&byte| byte == 0).count();
    match &unit[zeros..] {
        [1, body @ ..] if zeros >= 2 => body,
        _ => unit,
    }
}

/// What follows each start code, up to the next. Zeros at the end stay: an MPEG header may end in some.
pub fn payloads(stream: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = split_at_start_code(stream).map(|(_, after)| after);
    std::iter::from_fn(move || {
        let bytes = rest?;
        let split = split_at_start_code(bytes);
        rest = split.map(|(_, after)| after);
        Some(split.map_or(bytes, |(before, _)| before))
    })
}

/// Where the next start code begins, counting the extra zero of a four-byte one.
fn find_start_code(bytes: &[u8]) -> Option<usize> {
    let (before, _) = split_at_start_code(bytes)?;
    Some(before.strip_suffix(&[0]).unwrap_or(before).len())
}

/// The bytes before and after the first start code.
fn split_at_start_code(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut end = 0;
    loop {
        end += find_byte(&bytes[end..], START_CODE[2])? + 1;
        let (searched, after) = bytes.split_at(end);
        if let Some(before) = searched.strip_suffix(&START_CODE) {
            return Some((before, after));
        }
    }
}

/// Every byte of a stream passes through here, and the C library's search is vectorised on every target.
fn find_byte(bytes: &[u8], byte: u8) -> Option<usize> {
    if bytes.is_empty() {
        return None;
    }
    // SAFETY: memchr reads at most `bytes.len()` bytes from the start of the slice.
    let found = unsafe { libc::memchr(bytes.as_ptr().cast(), byte.into(), bytes.len()) };
    (!found.is_null()).then(|| found as usize - bytes.as_ptr() as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_keep_their_start_codes_and_lose_no_byte() {
        let pieces: [&[u8]; 4] =
            [&[9, 9], &[0, 0, 0, 1, 0x67, 5], &[0, 0, 1, 0x68], &[0, 0, 0, 1, 0x65, 0, 0]];
        let stream = pieces.concat();
        assert_eq!(units(&stream).collect::<Vec<_>>(), pieces);
        assert!(
            (0..stream.len()).all(|end| units(&stream[..end]).collect::<Vec<_>>().concat() == stream[..end])
        );
    }

    #[test]
    fn payloads_keep_their_last_zeros_and_leave_out_what_precedes_the_first_start_code() {
        let stream = [1, 0, 1, 0, 0, 1, 0xb5, 1, 0, 0, 0, 1, 0, 0, 1, 7];
        assert_eq!(payloads(&stream).collect::<Vec<_>>(), [&[0xb5, 1, 0][..], &[], &[7]]);
        assert_eq!(payloads(&stream[..5]).count(), 0);
    }
}
