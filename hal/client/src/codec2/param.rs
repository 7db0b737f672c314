//! Params and the blobs that carry them (`C2Param.h`, `ParamTypes.h`).

use std::fmt;

use super::error::{breach, Result};

/// A param starts with its size and its index.
pub(super) const HEADER_SIZE: usize = 8;
/// Each param of a blob, the last too, is padded to this.
const ALIGNMENT: usize = 8;

/// Says which param this is: its kind, port, stream and type.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Index(pub u32);

impl Index {
    const CORE_MASK: u32 = 0x1_FFFF;
    const VENDOR: u32 = 1 << 15;
    const REQUEST: u32 = 1 << 17;
    const PORT_AND_STREAM_MASK: u32 = 0x33F0_0000;
    const FIRST_OUTPUT_STREAM: u32 = 0x1200_0000;

    /// The part that names the param's struct.
    pub fn core(self) -> u32 {
        self.0 & Self::CORE_MASK
    }

    pub(super) fn is_vendor(self) -> bool {
        self.0 & Self::VENDOR != 0
    }

    pub(super) fn is_request(self) -> bool {
        self.0 & Self::REQUEST != 0
    }

    /// The same param on the first output stream, where CCodec files the info of a buffer.
    pub(super) fn on_output_stream(self) -> Self {
        Self(self.0 & !Self::PORT_AND_STREAM_MASK | Self::FIRST_OUTPUT_STREAM)
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#010X}", self.0)
    }
}

/// One setting or piece of information.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Param {
    /// Which it is.
    pub index: Index,
    /// What follows the header.
    pub payload: Vec<u8>,
}

impl Param {
    /// A param whose fields are all 32 bits wide.
    pub fn from_u32s(index: Index, fields: &[u32]) -> Self {
        Self { index, payload: fields.iter().flat_map(|field| field.to_ne_bytes()).collect() }
    }

    /// A param with one 64-bit field.
    pub fn from_u64(index: Index, value: u64) -> Self {
        Self { index, payload: value.to_ne_bytes().to_vec() }
    }

    /// The payload as 32-bit words.
    pub fn words(&self) -> Vec<u32> {
        self.payload.chunks_exact(4).filter_map(|word| word.try_into().ok()).map(u32::from_ne_bytes).collect()
    }

    /// The fields of a param that has exactly `N`, each 32 bits wide.
    pub fn u32s<const N: usize>(&self) -> Result<[u32; N]> {
        match self.words().try_into() {
            Ok(fields) if self.payload.len() == size_of::<[u32; N]>() => Ok(fields),
            _ => self.wrong_size(size_of::<[u32; N]>()),
        }
    }

    /// The value of a param with one 32-bit field.
    pub fn u32(&self) -> Result<u32> {
        self.u32s().map(|[value]| value)
    }

    /// The value of a param with one 64-bit field.
    pub fn u64(&self) -> Result<u64> {
        self.payload.as_slice().try_into().map(u64::from_ne_bytes).or_else(|_| self.wrong_size(8))
    }

    /// The string that starts at `offset` of the payload.
    pub fn string_at(&self, offset: usize) -> Result<String> {
        match std::ffi::CStr::from_bytes_until_nul(self.payload.get(offset..).unwrap_or_default()) {
            Ok(text) => Ok(text.to_string_lossy().into_owned()),
            Err(_) => breach!("the string in param {:?} has no NUL", self.index),
        }
    }

    fn wrong_size<T>(&self, expected: usize) -> Result<T> {
        breach!("param {:?} holds {} bytes, not {expected}", self.index, self.payload.len())
    }
}

/// The params of one blob, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Params(pub Vec<Param>);

impl Params {
    /// Reads a blob. Android rejects all of it unless its params fill it exactly.
    pub fn parse(mut blob: &[u8]) -> Result<Self> {
        let mut params = Vec::new();
        while !blob.is_empty() {
            let Some(&[s0, s1, s2, s3, i0, i1, i2, i3]) = blob.first_chunk::<HEADER_SIZE>() else {
                return breach!("a param blob ends with {} stray bytes", blob.len());
            };
            let size = u32::from_ne_bytes([s0, s1, s2, s3]) as usize;
            let index = Index(u32::from_ne_bytes([i0, i1, i2, i3]));
            let Some(payload) = blob.get(HEADER_SIZE..size) else {
                return breach!("param {index:?} claims {size} bytes, with {} left in its blob", blob.len());
            };
            let Some(rest) = blob.get(size.next_multiple_of(ALIGNMENT)..) else {
                return breach!("param {index:?}, the last of its blob, is not padded to {ALIGNMENT} bytes");
            };
            params.push(Param { index, payload: payload.to_vec() });
            blob = rest;
        }
        Ok(Self(params))
    }

    /// The param with this `index`.
    pub fn get(&self, index: Index) -> Option<&Param> {
        self.0.iter().find(|param| param.index == index)
    }

    /// The value of the 32-bit param with this `index`.
    pub fn u32(&self, index: Index) -> Result<Option<u32>> {
        self.get(index).map(Param::u32).transpose()
    }
}

/// Lays `params` out as a blob.
pub(super) fn blob(params: &[Param]) -> Vec<u8> {
    let mut blob = Vec::new();
    for param in params {
        blob.extend(((HEADER_SIZE + param.payload.len()) as u32).to_ne_bytes());
        blob.extend(param.index.0.to_ne_bytes());
        blob.extend(&param.payload);
        blob.resize(blob.len().next_multiple_of(ALIGNMENT), 0);
    }
    blob
}

#[cfg(test)]
mod tests {
    use super::super::error::assert_breach;
    use super::*;

    fn bytes(words: &[u32]) -> Vec<u8> {
        Param::from_u32s(Index(0), words).payload
    }

    #[test]
    fn a_blob_pads_every_param() {
        let params = vec![Param::from_u32s(Index::KIND, &[1]), Param::from_u32s(Index::DOMAIN, &[2])];
        let expected = bytes(&[12, 0xA000_0804, 1, 0, 12, 0xA000_0805, 2, 0]);
        assert_eq!(blob(&params), expected);
        assert_eq!(Params::parse(&expected).unwrap().0, params);
    }

    #[test]
    fn a_malformed_blob_is_refused() {
        assert_breach(Params::parse(&bytes(&[12, 1, 7])), "not padded");
        assert_breach(Params::parse(&bytes(&[8, 1, 7])), "stray bytes");
        assert_breach(Params::parse(&bytes(&[4, 1])), "claims 4 bytes");
        assert_breach(Params::parse(&bytes(&[u32::MAX, 1])), "claims");
    }

    #[test]
    fn a_param_of_the_wrong_size_is_refused() {
        assert_breach(Param::from_u64(Index::KIND, 1).u32(), "8 bytes, not 4");
        assert_breach(Param::from_u32s(Index::INPUT_USAGE, &[1]).u64(), "4 bytes, not 8");
        assert_breach(Param { index: Index::INPUT_MEDIA_TYPE, payload: b"video".into() }.string_at(0), "NUL");
    }
}
