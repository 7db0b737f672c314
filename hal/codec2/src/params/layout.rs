//! The fields of a param, from which both its bytes and its reflection follow.

use std::ops::Range;

use crate::c2::FieldDescriptor::FieldDescriptor;
use crate::c2::FieldDescriptor::Type::Type as WireType;
use crate::c2::FieldId::FieldId;
use crate::c2::StructDescriptor::StructDescriptor;

/// The bits of an index that name its struct, whatever the port, stream and kind.
const CORE_MASK: u32 = 0x1_ffff;
/// Set in the index of a param whose last field is an array of any length.
const FLEXIBLE: u32 = 0x1_0000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Type {
    I32,
    U32,
    I64,
    U64,
    F32,
    /// One byte of a string.
    Text,
    /// One byte of a blob.
    Byte,
    /// Another struct, of fields no wider than 32 bits.
    Struct(&'static Param),
}

impl Type {
    pub fn size(self) -> usize {
        match self {
            Self::Text | Self::Byte => 1,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 => 8,
            Self::Struct(inner) => inner.places().last().map_or(0, |(_, place)| place.end),
        }
    }

    fn alignment(self) -> usize {
        if matches!(self, Self::Struct(_)) {
            4
        } else {
            self.size()
        }
    }

    fn wire(self) -> WireType {
        match self {
            Self::I32 => WireType::INT32,
            Self::U32 => WireType::UINT32,
            Self::I64 => WireType::INT64,
            Self::U64 => WireType::UINT64,
            Self::F32 => WireType::FLOAT,
            Self::Text => WireType::STRING,
            Self::Byte => WireType::BLOB,
            // The client reads the inner struct's index from here, and ignores `structIndex`.
            Self::Struct(inner) => WireType(WireType::STRUCT.0 | inner.core_index() as i32),
        }
    }
}

/// One param on one port. The client matches `<name>.<field>` against its own strings, so a wrong name
/// is a setting that silently never arrives.
#[derive(Debug, PartialEq)]
pub struct Param {
    pub name: &'static str,
    pub index: u32,
    pub fields: &'static [(&'static str, Type)],
}

impl Param {
    pub fn core_index(&self) -> u32 {
        self.index & CORE_MASK
    }

    pub fn is_flexible(&self) -> bool {
        self.index & FLEXIBLE != 0
    }

    /// Each field's type and place in the payload, laid out as C does. For the array that ends a flexible
    /// param, that is the place of its first element.
    pub fn places(&self) -> impl Iterator<Item = (Type, Range<usize>)> {
        self.fields.iter().scan(0usize, |end, &(_, kind)| {
            let start = end.next_multiple_of(kind.alignment());
            *end = start + kind.size();
            Some((kind, start..*end))
        })
    }

    /// Whether a payload can be this long.
    pub fn has_length(&self, length: usize) -> bool {
        match self.places().last() {
            Some((kind, last)) if self.is_flexible() => {
                length >= last.start && (length - last.start) % kind.size() == 0
            }
            last => last.is_some_and(|(_, last)| length == last.end),
        }
    }

    /// Its reflection. Offsets here do not count the header.
    pub fn describe(&self) -> StructDescriptor {
        let mut fields = Vec::new();
        for (&(name, _), (kind, place)) in self.fields.iter().zip(self.places()) {
            let is_array = self.is_flexible() && fields.len() + 1 == self.fields.len();
            fields.push(FieldDescriptor {
                fieldId: FieldId { offset: place.start as i32, sizeBytes: place.len() as i32 },
                r#type: kind.wire(),
                structIndex: if let Type::Struct(inner) = kind { inner.core_index() as i32 } else { 0 },
                extent: if is_array { 0 } else { 1 },
                name: name.to_owned(),
                ..Default::default()
            });
        }
        StructDescriptor { r#type: self.core_index() as i32, fields }
    }
}
