//! `camera_metadata`: typed values by tag, and their layout as a blob.

mod blob;
pub mod tags;

use std::collections::BTreeMap;
use std::marker::PhantomData;

/// A tag whose values are of type `T`. One wrong type makes Android refuse a whole blob.
pub struct Tag<T> {
    pub id: u32,
    values: PhantomData<T>,
}

impl<T> Tag<T> {
    const fn new(id: u32) -> Self {
        Self { id, values: PhantomData }
    }
}

/// A numerator and a denominator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rational(pub i32, pub i32);

/// One of the six types that metadata can hold.
pub trait Value: Copy {
    /// Its number in a blob.
    const KIND: u8;

    fn write(self, bytes: &mut Vec<u8>);

    fn read(bytes: &[u8]) -> Option<Self>;
}

/// The size of one value of each kind.
const SIZES: [usize; 6] = [1, 4, 4, 8, 8, 8];

macro_rules! numbers {
    ($($type:ty = $kind:literal),*) => {$(
        impl Value for $type {
            const KIND: u8 = $kind;

            fn write(self, bytes: &mut Vec<u8>) {
                bytes.extend(self.to_ne_bytes());
            }

            fn read(bytes: &[u8]) -> Option<Self> {
                bytes.first_chunk().copied().map(Self::from_ne_bytes)
            }
        }
    )*};
}

numbers!(u8 = 0, i32 = 1, f32 = 2, i64 = 3, f64 = 4);

impl Value for Rational {
    const KIND: u8 = 5;

    fn write(self, bytes: &mut Vec<u8>) {
        self.0.write(bytes);
        self.1.write(bytes);
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        Some(Self(i32::read(bytes)?, i32::read(bytes.get(4..)?)?))
    }
}

#[derive(Clone, Debug, PartialEq)]
struct Entry {
    /// An index into [`SIZES`].
    kind: u8,
    bytes: Vec<u8>,
}

/// The values of some tags.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata(BTreeMap<u32, Entry>);

impl Metadata {
    /// Replaces a tag's values.
    pub fn set<T: Value>(&mut self, tag: &Tag<T>, values: impl IntoIterator<Item = T>) {
        let mut bytes = Vec::new();
        values.into_iter().for_each(|value| value.write(&mut bytes));
        self.0.insert(tag.id, Entry { kind: T::KIND, bytes });
    }

    /// A tag's values; none if it is absent or of another type.
    pub fn all<T: Value>(&self, tag: &Tag<T>) -> Vec<T> {
        let entry = self.0.get(&tag.id).filter(|entry| entry.kind == T::KIND);
        entry
            .into_iter()
            .flat_map(|entry| entry.bytes.chunks(SIZES[usize::from(T::KIND)]))
            .filter_map(T::read)
            .collect()
    }

    /// A tag's values, if it has just `N`.
    pub fn array<T: Value, const N: usize>(&self, tag: &Tag<T>) -> Option<[T; N]> {
        self.all(tag).try_into().ok()
    }

    /// A tag's value, if it has just one.
    pub fn one<T: Value>(&self, tag: &Tag<T>) -> Option<T> {
        self.array(tag).map(|[value]| value)
    }

    /// The tags that it has, as the lists of available keys hold them.
    pub fn keys(&self) -> impl Iterator<Item = i32> + '_ {
        self.0.keys().map(|&id| id as i32)
    }
}
