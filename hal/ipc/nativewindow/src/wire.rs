//! How the types travel in a parcel.
//!
//! A `HardwareBuffer` is a flattened `GraphicBuffer`: a non-null flag, the size of the words in bytes, the
//! number of descriptors, the words, and the descriptors. One thing differs from Android: rsbinder writes a
//! descriptor only as a `ParcelFileDescriptor`, which puts two more words before each.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use rsbinder::{
    Deserialize, DeserializeOption, Parcel, ParcelFileDescriptor, Result, Serialize, SerializeOption,
    StatusCode, NON_NULL_PARCELABLE_FLAG, NULL_PARCELABLE_FLAG,
};

use crate::{
    AHardwareBuffer_UsageFlags, GraphicBuffer, HardwareBuffer, HardwareBufferDescription, NativeHandle,
    Surface, HANDLE_LIMIT,
};

const MAGIC: u32 = u32::from_be_bytes(*b"GB01");
/// The words before the handle's integers.
const HEADER_WORDS: usize = 13;
const WORD_BYTES: usize = 4;

impl GraphicBuffer {
    fn flatten(&self) -> Vec<u32> {
        let HardwareBufferDescription { width, height, layers, format, usage, stride } = self.description;
        let (usage_high, usage_low) = halves(usage.0);
        let (id_high, id_low) = halves(self.id);
        let (fds, ints) = (self.handle.fds.len() as u32, self.handle.ints.len() as u32);
        let generation = 0;
        let header: [u32; HEADER_WORDS] = [
            MAGIC, width, height, stride, format, layers, usage_low, id_high, id_low, generation, fds, ints,
            usage_high,
        ];
        header.into_iter().chain(self.handle.ints.iter().map(|&int| int as u32)).collect()
    }

    fn unflatten(words: &[u32], fds: Vec<OwnedFd>) -> Result<Self> {
        let (header, ints) = words.split_first_chunk::<HEADER_WORDS>().ok_or(StatusCode::NotEnoughData)?;
        let [magic, width, height, stride, format, layers, usage_low, rest @ ..] = *header;
        let [id_high, id_low, _generation, fd_count, int_count, usage_high] = rest;
        if magic != MAGIC {
            return Err(StatusCode::BadType);
        }
        if fd_count as usize != fds.len() || int_count as usize != ints.len() {
            return Err(StatusCode::BadValue);
        }
        let usage = AHardwareBuffer_UsageFlags(whole(usage_high, usage_low));
        Ok(Self {
            id: whole(id_high, id_low),
            description: HardwareBufferDescription { width, height, layers, format, usage, stride },
            handle: NativeHandle { fds, ints: ints.iter().map(|&int| int as i32).collect() },
        })
    }
}

fn halves(value: u64) -> (u32, u32) {
    ((value >> 32) as u32, value as u32)
}

fn whole(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

impl Serialize for HardwareBuffer {
    fn serialize(&self, parcel: &mut Parcel) -> Result<()> {
        let (words, fds) = (self.0.flatten(), &self.0.handle.fds);
        parcel.write_i32(NON_NULL_PARCELABLE_FLAG)?;
        parcel.write_u32((words.len() * WORD_BYTES) as u32)?;
        parcel.write_u32(fds.len() as u32)?;
        words.into_iter().try_for_each(|word| parcel.write_u32(word))?;
        fds.iter().try_for_each(|fd| parcel.write(&ParcelFileDescriptor::new(fd.try_clone()?)))
    }
}

impl SerializeOption for HardwareBuffer {
    fn serialize_option(this: Option<&Self>, parcel: &mut Parcel) -> Result<()> {
        match this {
            Some(buffer) => buffer.serialize(parcel),
            None => parcel.write_i32(NULL_PARCELABLE_FLAG),
        }
    }
}

impl Deserialize for HardwareBuffer {
    fn deserialize(parcel: &mut Parcel) -> Result<Self> {
        Self::deserialize_option(parcel)?.ok_or(StatusCode::UnexpectedNull)
    }
}

impl DeserializeOption for HardwareBuffer {
    fn deserialize_option(parcel: &mut Parcel) -> Result<Option<Self>> {
        if parcel.read_i32()? == NULL_PARCELABLE_FLAG {
            return Ok(None);
        }
        let word_count = parcel.read_u32()? as usize / WORD_BYTES;
        let fd_count = parcel.read_u32()? as usize;
        if word_count > HEADER_WORDS + HANDLE_LIMIT || fd_count > HANDLE_LIMIT {
            return Err(StatusCode::BadValue);
        }
        let words = (0..word_count).map(|_| parcel.read_u32()).collect::<Result<Vec<_>>>()?;
        let fds = (0..fd_count)
            .map(|_| parcel.read::<ParcelFileDescriptor>().map(OwnedFd::from))
            .collect::<Result<_>>()?;
        Ok(Some(Self(Arc::new(GraphicBuffer::unflatten(&words, fds)?))))
    }
}

impl Serialize for Surface {
    fn serialize(&self, _: &mut Parcel) -> Result<()> {
        match *self {}
    }
}

impl Deserialize for Surface {
    fn deserialize(_: &mut Parcel) -> Result<Self> {
        Err(StatusCode::InvalidOperation)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A parcel as `GraphicBuffer::flatten` and `Parcel::write` lay it out.
    #[rustfmt::skip]
    const PARCEL: [u32; 18] = [
        1, 60, 0,                          // non-null, bytes, descriptors
        0x4742_3031, 640, 480, 704, 35, 1, // magic, width, height, stride, format, layers
        0x33, 0xaa, 0xbb, 0,               // low usage, high id, low id, generation
        0, 2, 0x1,                         // descriptors, integers, high usage
        7, 0xffff_ffff,
    ];

    fn bytes(words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|word| word.to_le_bytes()).collect()
    }

    #[test]
    fn reads_and_writes_androids_layout() {
        let buffer: HardwareBuffer = rsbinder::from_bytes(&bytes(&PARCEL)).unwrap();
        let usage = AHardwareBuffer_UsageFlags(0x1_0000_0033);
        assert_eq!(buffer.description(), HardwareBufferDescription::new(640, 480, 1, 35, usage, 704));
        assert_eq!(buffer.id(), 0xaa_0000_00bb);
        assert_eq!(buffer.cloned_native_handle().unwrap().ints(), [7, -1]);
        assert_eq!(rsbinder::to_bytes(&buffer).unwrap(), bytes(&PARCEL));
    }

    #[test]
    fn refuses_a_damaged_parcel() {
        for (index, word) in [(0, 0), (1, 8), (1, u32::MAX), (2, u32::MAX), (3, 0), (13, 1), (14, 3)] {
            let mut words = PARCEL;
            words[index] = word;
            assert!(rsbinder::from_bytes::<HardwareBuffer>(&bytes(&words)).is_err(), "word {index} = {word}");
        }
    }
}
