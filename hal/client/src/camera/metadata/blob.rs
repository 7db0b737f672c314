//! The bytes of a `camera_metadata` blob: a header, a table of entries, and their longer values.

use super::{tags, Entry, Metadata, Tag, Type, FIRST_VENDOR_TAG};
use crate::camera::error::{ensure, violation, Result};

const HEADER_SIZE: usize = 48;
const ENTRY_SIZE: usize = 16;
const ENTRY_ALIGNMENT: u64 = 4;
const DATA_ALIGNMENT: usize = 8;
/// Values of up to this many bytes sit in their entry.
const INLINE_SIZE: usize = 4;
const VERSION: u32 = 1;
const FLAG_SORTED: u32 = 1;
const NO_VENDOR: u64 = u64::MAX;
/// cameraserver sends its blobs with whatever capacity they have left, so ours have some too.
const SPARE_ENTRIES: usize = 2;
const SPARE_DATA: usize = 16;

/// The first `N` 32-bit words of `bytes`, widened so that sums of them cannot overflow.
fn words<const N: usize>(bytes: &[u8]) -> Option<[u64; N]> {
    let mut words = [0; N];
    let mut rest = bytes;
    for word in &mut words {
        let (first, others) = rest.split_first_chunk()?;
        (*word, rest) = (u32::from_ne_bytes(*first).into(), others);
    }
    Some(words)
}

fn part(bytes: &[u8], start: u64, length: u64) -> Option<&[u8]> {
    bytes.get(usize::try_from(start).ok()?..)?.get(..usize::try_from(length).ok()?)
}

/// The parts of a blob that are in use. Android copies only these, so what lies beyond them is lost.
struct Sections<'a> {
    sorted: bool,
    entries: &'a [u8],
    data: &'a [u8],
}

impl<'a> Sections<'a> {
    fn find(blob: &'a [u8]) -> Result<Self> {
        let header = blob.get(..HEADER_SIZE).and_then(words);
        let [size, version, flags, count, capacity, start, data_count, data_capacity, data_start] =
            header.ok_or_else(|| violation!("{} bytes are too few for a metadata header", blob.len()))?;
        ensure!(version == u64::from(VERSION), "the metadata has version {version}");
        ensure!(count <= capacity, "{count} entries exceed their capacity of {capacity}");
        ensure!(data_count <= data_capacity, "{data_count} bytes exceed their capacity of {data_capacity}");
        ensure!(start >= HEADER_SIZE as u64 && start % ENTRY_ALIGNMENT == 0, "the entries start at {start}");
        ensure!(start + capacity * ENTRY_SIZE as u64 <= data_start, "the entries overlap the data");
        ensure!(data_start % DATA_ALIGNMENT as u64 == 0, "the data starts unaligned, at {data_start}");
        ensure!(data_start + data_capacity <= size, "the data ends beyond the metadata's {size} bytes");
        let sections = part(blob, 0, size).and_then(|blob| {
            Some(Self {
                sorted: flags & u64::from(FLAG_SORTED) != 0,
                entries: part(blob, start, count * ENTRY_SIZE as u64)?,
                data: part(blob, data_start, data_count)?,
            })
        });
        sections.ok_or_else(|| violation!("the metadata claims {size} bytes and has {}", blob.len()))
    }

    fn entry(&self, row: &[u8]) -> Result<(Tag, Entry)> {
        let (Some([tag, count, offset]), Some(inline), Some(&number)) =
            (words(row), row.get(8..), row.get(12))
        else {
            return Err(violation!("a metadata entry is cut short"));
        };
        let tag = Tag(tag as u32);
        let kind = checked_type(tag, number)?;
        let length = count * kind.size() as u64;
        let bytes = if length <= INLINE_SIZE as u64 {
            ensure!(count > 0 || offset == 0, "{tag} has no values but an offset of {offset}");
            part(inline, 0, length)
        } else {
            ensure!(offset % DATA_ALIGNMENT as u64 == 0, "the values of {tag} are unaligned");
            part(self.data, offset, length)
        };
        let bytes = bytes.ok_or_else(|| violation!("the values of {tag} end beyond the data"))?;
        Ok((tag, Entry { kind, bytes: bytes.to_vec() }))
    }
}

fn checked_type(tag: Tag, number: u8) -> Result<Type> {
    let kind = Type::from_number(number.into()).ok_or_else(|| violation!("{tag} has type {number}"))?;
    if tag.0 < FIRST_VENDOR_TAG {
        let (_, defined) = tags::definition(tag.0).ok_or_else(|| violation!("Android has no {tag}"))?;
        ensure!(kind == defined, "{tag} has type {kind:?}, not {defined:?}");
    }
    Ok(kind)
}

impl Metadata {
    /// Reads a blob. It is an error if Android would refuse it or lose a part of it.
    pub fn parse(blob: &[u8]) -> Result<Self> {
        let sections = Sections::find(blob)?;
        let mut metadata = Self::default();
        let mut previous = Tag(0);
        for row in sections.entries.chunks_exact(ENTRY_SIZE) {
            let (tag, entry) = sections.entry(row)?;
            // Android trusts the flag, and looks keys up by binary search.
            ensure!(!sections.sorted || previous <= tag, "{tag} follows {previous} in sorted metadata");
            metadata.insert(tag, entry)?;
            previous = tag;
        }
        Ok(metadata)
    }

    /// The blob, sorted.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (mut table, mut data) = (Vec::new(), Vec::new());
        for (tag, Entry { kind, bytes }) in &self.entries {
            let row_end = table.len() + ENTRY_SIZE;
            table.extend(tag.0.to_ne_bytes());
            table.extend(((bytes.len() / kind.size()) as u32).to_ne_bytes());
            if bytes.len() <= INLINE_SIZE {
                table.extend(bytes);
                table.resize(table.len() + INLINE_SIZE - bytes.len(), 0);
            } else {
                table.extend((data.len() as u32).to_ne_bytes());
                data.extend(bytes);
                data.resize(data.len().next_multiple_of(DATA_ALIGNMENT), 0);
            }
            table.push(*kind as u8);
            table.resize(row_end, 0);
        }

        let (count, capacity) = (self.entries.len(), self.entries.len() + SPARE_ENTRIES);
        let (data_start, data_capacity) = (HEADER_SIZE + capacity * ENTRY_SIZE, data.len() + SPARE_DATA);
        let size = data_start + data_capacity;
        let mut blob: Vec<u8> = [size as u32, VERSION, FLAG_SORTED].map(u32::to_ne_bytes).concat();
        let padding = 0;
        for word in [count, capacity, HEADER_SIZE, data.len(), data_capacity, data_start, padding] {
            blob.extend((word as u32).to_ne_bytes());
        }
        blob.extend(NO_VENDOR.to_ne_bytes());
        blob.extend(table);
        blob.resize(data_start, 0);
        blob.extend(data);
        blob.resize(size, 0);
        blob
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::error::assert_violation;
    use crate::camera::metadata::{Key, Rational};

    /// Written out by hand, with no spare capacity: CONTROL_AE_MODE = 1 and SENSOR_TIMESTAMP = 7.
    #[rustfmt::skip]
    const BLOB: [u32; 22] = [
        88, 1, 1, 2, 2, 48, 8, 8, 80, 0, !0, !0,
        0x0001_0003, 1, 1, 0,
        0x000e_0010, 1, 0, 3,
        7, 0,
    ];

    fn parse_with(changes: &[(usize, u32)]) -> Result<Metadata> {
        let mut words = BLOB;
        changes.iter().for_each(|&(index, word)| words[index] = word);
        Metadata::parse(&words.map(u32::to_le_bytes).concat())
    }

    #[test]
    fn reads_inline_and_long_values() {
        let metadata = parse_with(&[]).unwrap();
        assert_eq!(metadata.one(tags::CONTROL_AE_MODE), Some(1));
        assert_eq!(metadata.one(tags::SENSOR_TIMESTAMP), Some(7));
    }

    #[test]
    fn accepts_vendor_tags_and_any_order_when_not_marked_sorted() {
        let metadata = parse_with(&[(2, 0), (12, FIRST_VENDOR_TAG)]).unwrap();
        assert_eq!(metadata.one(Key::<u8>::new(FIRST_VENDOR_TAG)), Some(1));
    }

    #[test]
    fn refuses_what_android_refuses_or_loses() {
        let cases: [(&[(usize, u32)], &str); 16] = [
            (&[(0, 96)], "claims 96 bytes"),
            (&[(1, 2)], "version 2"),
            (&[(3, 3)], "entries exceed"),
            (&[(4, u32::MAX)], "overlap"),
            (&[(5, 50)], "start at 50"),
            (&[(6, 16)], "bytes exceed"),
            (&[(6, 0)], "end beyond the data"),
            (&[(7, 16)], "ends beyond"),
            (&[(12, 0x0001_7777)], "Android has no tag 0x00017777"),
            (&[(12, FIRST_VENDOR_TAG)], "in sorted metadata"),
            (&[(13, 0)], "no values but an offset"),
            (&[(15, 1)], "CONTROL_AE_MODE has type Int32"),
            (&[(15, 6)], "has type 6"),
            (&[(16, 0x0001_0003), (19, 0)], "appears twice"),
            (&[(17, u32::MAX)], "end beyond the data"),
            (&[(18, 4)], "unaligned"),
        ];
        for (changes, message) in cases {
            assert_violation(parse_with(changes), message);
        }
        assert_violation(Metadata::parse(&[]), "too few");
    }

    #[test]
    fn reads_back_every_type_that_it_writes() {
        let mut metadata = Metadata::default();
        metadata.set(tags::CONTROL_AE_AVAILABLE_MODES, &[0, 1, 2, 3, 4]);
        metadata.set(tags::CONTROL_AF_AVAILABLE_MODES, &[]);
        metadata.set(tags::JPEG_ORIENTATION, &[90]);
        metadata.set(tags::LENS_FOCAL_LENGTH, &[2.5]);
        metadata.set(tags::SENSOR_TIMESTAMP, &[-1]);
        metadata.set(tags::JPEG_GPS_COORDINATES, &[1.0, 2.0, 3.0]);
        metadata.set(tags::CONTROL_AE_COMPENSATION_STEP, &[Rational(1, 3)]);
        let read = Metadata::parse(&metadata.to_bytes()).unwrap();
        assert_eq!(read, metadata);
        assert_eq!(read.one(tags::CONTROL_AE_COMPENSATION_STEP), Some(Rational(1, 3)));
    }
}
