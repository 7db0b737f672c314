//! The bytes of a `camera_metadata`: a header, a table of entries, and the values too long for an entry.

use v4l2_hal_ipc::Result;

use super::{Entry, Metadata, SIZES};
use crate::error::illegal;
use crate::wire::CameraMetadata::CameraMetadata;

const HEADER_SIZE: usize = 48;
const ENTRY_SIZE: usize = 16;
/// A value of up to this many bytes sits in its entry.
const INLINE_SIZE: usize = 4;
const ALIGNMENT: usize = 8;
const VERSION: usize = 1;
const SORTED: usize = 1;
const NO_VENDOR: u64 = u64::MAX;

/// Far more than any request. Entries may share their values, so a blob's size alone bounds nothing.
const MOST_VALUE_BYTES: usize = 1 << 20;

fn word(value: usize) -> [u8; 4] {
    (value as u32).to_ne_bytes()
}

fn read_word(bytes: &[u8], offset: usize) -> Option<usize> {
    Some(u32::from_ne_bytes(*bytes.get(offset..)?.first_chunk()?) as usize)
}

impl From<&Metadata> for CameraMetadata {
    fn from(metadata: &Metadata) -> Self {
        let (mut entries, mut data) = (Vec::new(), Vec::new());
        for (&tag, Entry { kind, bytes }) in &metadata.0 {
            let mut place = [0; INLINE_SIZE];
            if bytes.len() > INLINE_SIZE {
                place = word(data.len());
                data.extend(bytes);
                data.resize(data.len().next_multiple_of(ALIGNMENT), 0);
            } else {
                place[..bytes.len()].copy_from_slice(bytes);
            }
            let count = bytes.len() / SIZES[usize::from(*kind)];
            entries.extend([tag.to_ne_bytes(), word(count), place, [*kind, 0, 0, 0]].as_flattened());
        }
        let (count, data_start) = (metadata.0.len(), HEADER_SIZE + entries.len());
        let size = data_start + data.len();
        let header =
            [size, VERSION, SORTED, count, count, HEADER_SIZE, data.len(), data.len(), data_start, 0]
                .map(word);
        Self { metadata: [header.as_flattened(), &NO_VENDOR.to_ne_bytes(), &entries, &data].concat() }
    }
}

impl Metadata {
    /// Reads a client's blob, which may be unsorted and have spare room. No bytes mean no metadata.
    pub fn parse(blob: &[u8]) -> Result<Option<Self>> {
        (!blob.is_empty())
            .then(|| parse(blob).ok_or_else(|| illegal("the metadata is malformed")))
            .transpose()
    }
}

fn parse(blob: &[u8]) -> Option<Metadata> {
    let blob = blob.get(..read_word(blob, 0)?).filter(|blob| blob.len() >= HEADER_SIZE)?;
    let part = |start, length| blob.get(read_word(blob, start)?..)?.get(..length);
    let entries = part(20, read_word(blob, 12)?.checked_mul(ENTRY_SIZE)?)?;
    let data = part(32, read_word(blob, 28)?)?;
    let (mut metadata, mut room) = (Metadata::default(), MOST_VALUE_BYTES);
    for entry in entries.chunks_exact(ENTRY_SIZE) {
        let kind = entry[12];
        let length = read_word(entry, 4)?.checked_mul(*SIZES.get(usize::from(kind))?)?;
        let bytes = if length > INLINE_SIZE { data.get(read_word(entry, 8)?..)? } else { &entry[8..] };
        room = room.checked_sub(length)?;
        metadata.0.insert(read_word(entry, 0)? as u32, Entry { kind, bytes: bytes.get(..length)?.to_vec() });
    }
    Some(metadata)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::metadata::tags::*;

    fn sample() -> (Metadata, Vec<u8>) {
        let mut metadata = Metadata::default();
        metadata.set(JPEG_QUALITY, [90]);
        metadata.set(JPEG_GPS_PROCESSING_METHOD, *b"NETWORK\0\0");
        metadata.set(SENSOR_TIMESTAMP, [-2]);
        let blob = CameraMetadata::from(&metadata).metadata;
        (metadata, blob)
    }

    #[test]
    fn what_is_written_reads_back_and_nothing_shorter_does() {
        let (metadata, blob) = sample();
        assert_eq!(blob.len(), 48 + 3 * 16 + 16 + 8);
        assert_eq!(parse(&blob), Some(metadata));
        assert!((0..blob.len()).all(|length| parse(&blob[..length]).is_none()));
    }

    #[test]
    fn counts_and_offsets_that_point_outside_are_refused() {
        // The entry count, both starts, the data capacity, and the first entry's count, offset and type.
        for offset in [12, 20, 28, 32, 52, 56, 60] {
            let mut blob = sample().1;
            blob[offset..offset + 4].fill(0xff);
            assert_eq!(parse(&blob), None, "{offset}");
        }
    }
}
