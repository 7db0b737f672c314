//! Params on the wire: each is a size, an index and a payload, padded to 8 bytes, the last one too.

use crate::c2::Params::Params;
use crate::error::{Error, Result};
use crate::limits::LONGEST_PARAMS;

const HEADER: usize = 8;
const ALIGNMENT: usize = 8;

/// Splits a blob into indices and payloads.
pub fn parse(params: &Params) -> Result<Vec<(u32, &[u8])>> {
    if params.params.len() > LONGEST_PARAMS {
        return Err(Error::bad_value(format!("the params are longer than {LONGEST_PARAMS} bytes")));
    }
    let (mut rest, mut found) = (&params.params[..], Vec::new());
    while !rest.is_empty() {
        found.push(take(&mut rest).ok_or_else(|| Error::bad_value("a param's size does not fit its blob"))?);
    }
    Ok(found)
}

fn take<'a>(blob: &mut &'a [u8]) -> Option<(u32, &'a [u8])> {
    let [size, index] = read_words(blob)?;
    let payload = blob.get(HEADER..size as usize)?;
    *blob = blob.get((size as usize).next_multiple_of(ALIGNMENT)..)?;
    Some((index, payload))
}

/// The payload of the last param with this index in a well-formed blob.
pub fn find(params: &Params, index: u32) -> Option<&[u8]> {
    parse(params).ok()?.into_iter().rfind(|(other, _)| *other == index).map(|(_, payload)| payload)
}

/// Adds one param to a blob.
pub fn push(params: &mut Params, index: u32, payload: &[u8]) {
    let blob = &mut params.params;
    blob.reserve((HEADER + payload.len()).next_multiple_of(ALIGNMENT));
    blob.extend(((HEADER + payload.len()) as u32).to_ne_bytes());
    blob.extend(index.to_ne_bytes());
    blob.extend(payload);
    blob.resize(blob.len().next_multiple_of(ALIGNMENT), 0);
}

/// A blob of one param.
pub fn single(index: u32, payload: &[u8]) -> Params {
    let mut params = Params::default();
    push(&mut params, index, payload);
    params
}

/// The payload of a param whose fields are all 32 bits wide.
pub fn words(values: &[u32]) -> Vec<u8> {
    let mut bytes = vec![0; size_of_val(values)];
    for (word, value) in bytes.chunks_exact_mut(size_of::<u32>()).zip(values) {
        word.copy_from_slice(&value.to_ne_bytes());
    }
    bytes
}

/// The first fields of such a param, if it has that many.
pub fn read_words<const N: usize>(mut payload: &[u8]) -> Option<[u32; N]> {
    let mut values = [0; N];
    for value in &mut values {
        let (word, rest) = payload.split_first_chunk()?;
        (*value, payload) = (u32::from_ne_bytes(*word), rest);
    }
    Some(values)
}

/// The payload of a param that is a string.
pub fn string(text: &str) -> Vec<u8> {
    [text.as_bytes(), &[0]].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_param_is_padded_and_must_be() {
        let params = single(7, &[1, 2, 3]);
        assert_eq!(params.params, [words(&[11, 7]), vec![1, 2, 3, 0, 0, 0, 0, 0]].concat());
        assert_eq!(parse(&params).unwrap(), [(7, &[1, 2, 3][..])]);
        assert!((1..16).all(|length| parse(&Params { params: params.params[..length].to_vec() }).is_err()));
    }

    #[test]
    fn a_size_below_the_header_or_past_the_end_is_refused() {
        for size in [0, 7, 17, u32::MAX] {
            assert!(parse(&Params { params: words(&[size, 7, 0, 0]) }).is_err(), "{size}");
        }
    }
}
