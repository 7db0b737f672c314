//! `camera_metadata`: typed arrays of values by tag, and the blob that carries them.

mod blob;
pub mod tags;

use std::collections::btree_map::{self, BTreeMap};
use std::fmt;
use std::marker::PhantomData;

use super::error::{ensure, Result};

/// The first tag that a provider may define for itself.
pub const FIRST_VENDOR_TAG: u32 = 0x8000_0000;

/// The type of an entry's values, with its number in a blob.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// `u8`.
    Byte = 0,
    /// `i32`.
    Int32 = 1,
    /// `f32`.
    Float = 2,
    /// `i64`.
    Int64 = 3,
    /// `f64`.
    Double = 4,
    /// [`Rational`].
    Rational = 5,
}

impl Type {
    /// The type with this number.
    pub fn from_number(number: i32) -> Option<Self> {
        [Self::Byte, Self::Int32, Self::Float, Self::Int64, Self::Double, Self::Rational]
            .into_iter()
            .find(|&kind| kind as i32 == number)
    }

    fn size(self) -> usize {
        match self {
            Self::Byte => 1,
            Self::Int32 | Self::Float => 4,
            Self::Int64 | Self::Double | Self::Rational => 8,
        }
    }
}

/// A fraction: its numerator and its denominator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rational(pub i32, pub i32);

/// A Rust type that stands for one of the six [`Type`]s.
pub trait Value: Copy {
    /// Which one.
    const TYPE: Type;
    /// The value in `bytes`, if they are as many as it takes.
    fn read(bytes: &[u8]) -> Option<Self>;
    /// Appends the value's bytes.
    fn write(self, bytes: &mut Vec<u8>);
}

macro_rules! numbers {
    ($($number:ty => $type:ident),*) => {$(
        impl Value for $number {
            const TYPE: Type = Type::$type;

            fn read(bytes: &[u8]) -> Option<Self> {
                bytes.try_into().ok().map(Self::from_ne_bytes)
            }

            fn write(self, bytes: &mut Vec<u8>) {
                bytes.extend(self.to_ne_bytes());
            }
        }
    )*};
}

numbers!(u8 => Byte, i32 => Int32, f32 => Float, i64 => Int64, f64 => Double);

impl Value for Rational {
    const TYPE: Type = Type::Rational;

    fn read(bytes: &[u8]) -> Option<Self> {
        let (numerator, denominator) = bytes.split_at_checked(size_of::<i32>())?;
        Some(Self(i32::read(numerator)?, i32::read(denominator)?))
    }

    fn write(self, bytes: &mut Vec<u8>) {
        self.0.write(bytes);
        self.1.write(bytes);
    }
}

/// A tag's number. It prints as its name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tag(pub u32);

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match tags::definition(self.0) {
            Some((name, _)) => f.write_str(name),
            None => write!(f, "tag {:#010x}", self.0),
        }
    }
}

impl fmt::Debug for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A tag whose values are of type `T`.
#[derive(Clone, Copy, Debug)]
pub struct Key<T> {
    /// The tag, without its type.
    pub tag: Tag,
    values: PhantomData<T>,
}

impl<T: Value> Key<T> {
    /// The key with this number. Android's own are in [`tags`].
    pub const fn new(tag: u32) -> Self {
        Self { tag: Tag(tag), values: PhantomData }
    }
}

#[derive(Clone, Debug, PartialEq)]
struct Entry {
    kind: Type,
    bytes: Vec<u8>,
}

/// A camera's characteristics, a request's settings or a capture's result.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata {
    entries: BTreeMap<Tag, Entry>,
}

impl Metadata {
    /// A key's values, or none if it is absent.
    pub fn get<T: Value>(&self, key: Key<T>) -> Vec<T> {
        let entry = self.entries.get(&key.tag).filter(|entry| entry.kind == T::TYPE);
        let bytes = entry.map_or(&[][..], |entry| &entry.bytes);
        bytes.chunks_exact(T::TYPE.size()).filter_map(T::read).collect()
    }

    /// A key's value, if it has exactly one.
    pub fn one<T: Value>(&self, key: Key<T>) -> Option<T> {
        <[T; 1]>::try_from(self.get(key)).ok().map(|[value]| value)
    }

    /// A key's values as a table of `N` columns. An incomplete last row is left out.
    pub fn rows<T: Value, const N: usize>(&self, key: Key<T>) -> Vec<[T; N]> {
        self.get(key).chunks(N).filter_map(|row| row.try_into().ok()).collect()
    }

    /// How many values a tag has, or `None` if it is absent.
    pub fn count(&self, tag: Tag) -> Option<usize> {
        self.entries.get(&tag).map(|entry| entry.bytes.len() / entry.kind.size())
    }

    /// The tags that it has.
    pub fn tags(&self) -> impl Iterator<Item = Tag> + '_ {
        self.entries.keys().copied()
    }

    /// Each vendor tag that it has, and the type of its values.
    pub(super) fn vendor_tags(&self) -> impl Iterator<Item = (Tag, Type)> + '_ {
        self.entries.range(Tag(FIRST_VENDOR_TAG)..).map(|(&tag, entry)| (tag, entry.kind))
    }

    /// Adds a key or replaces its values.
    pub fn set<T: Value>(&mut self, key: Key<T>, values: &[T]) {
        let mut bytes = Vec::new();
        values.iter().for_each(|value| value.write(&mut bytes));
        self.entries.insert(key.tag, Entry { kind: T::TYPE, bytes });
    }

    /// Takes a tag out.
    pub fn remove(&mut self, tag: Tag) {
        self.entries.remove(&tag);
    }

    /// Adds the entries of another part of the same result.
    pub(super) fn merge(&mut self, part: Self) -> Result<()> {
        part.entries.into_iter().try_for_each(|(tag, entry)| self.insert(tag, entry))
    }

    /// Of two entries with one tag, Android would find either.
    fn insert(&mut self, tag: Tag, entry: Entry) -> Result<()> {
        let slot = self.entries.entry(tag);
        ensure!(matches!(slot, btree_map::Entry::Vacant(_)), "{tag} appears twice");
        slot.or_insert(entry);
        Ok(())
    }
}

#[cfg(test)]
impl Metadata {
    /// Gives one of Android's tags `count` zeros of its own type.
    pub(super) fn set_zeros(&mut self, tag: Tag, count: usize) {
        let (_, kind) = tags::definition(tag.0).unwrap();
        self.entries.insert(tag, Entry { kind, bytes: vec![0; count * kind.size()] });
    }
}
