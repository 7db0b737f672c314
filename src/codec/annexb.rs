//! The byte-stream format of H.264's Annex B: NAL units between start codes.

const START_CODE: [u8; 3] = [0, 0, 1];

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

/// Where the next start code begins, counting the extra zero of a four-byte one.
fn find_start_code(bytes: &[u8]) -> Option<usize> {
    let found = bytes.windows(3).position(|window| window == START_CODE)?;
    Some(if bytes[..found].ends_with(&[0]) { found - 1 } else { found })
}

/// Whether a unit is an H.264 sequence or picture parameter set (table 7-1).
pub fn is_h264_parameter_set(unit: &[u8]) -> bool {
    body(unit).first().is_some_and(|header| matches!(header & 0x1f, 7 | 8))
}

/// Whether a unit is a slice of an H.264 picture that refers to nothing before it.
pub fn is_h264_idr(unit: &[u8]) -> bool {
    body(unit).first().is_some_and(|header| header & 0x1f == 5)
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
        assert_eq!(pieces.map(is_h264_parameter_set), [false, true, true, false]);
        assert!(
            (0..stream.len()).all(|end| units(&stream[..end]).collect::<Vec<_>>().concat() == stream[..end])
        );
    }
}
