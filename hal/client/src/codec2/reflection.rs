//! Finds a field of a param from `"<param name>.<field name>"`, as ReflectedParamUpdater does. Android
//! never sets or reports a param with a wrong name or type, and says nothing; here that is an error.

use std::collections::HashMap;

use v4l2_hal_ipc::aidl::media::c2::FieldDescriptor::{FieldDescriptor, Type::Type as WireType};

use super::configurable::Descriptor;
use super::error::{breach, Result};
use super::param::{Index, Param};
use super::standard::NAMED;

/// The flag in a field's type that makes the rest a struct's core index.
const STRUCT_FLAG: i32 = 0x2_0000;
/// Android's own structs nest three deep; a struct that contained itself would nest for ever.
const MAX_NESTING: usize = 8;

/// The type of a field. CCodec treats signed, unsigned and counter types of one width alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Int32,
    Int64,
    Float,
    Text,
    Blob,
}

impl Type {
    /// The type of a field that CCodec can set. It skips arrays of numbers.
    fn of(field: &FieldDescriptor) -> Option<Self> {
        match (field.r#type, field.extent) {
            (WireType::INT32 | WireType::UINT32 | WireType::CNTR32, 1) => Some(Self::Int32),
            (WireType::INT64 | WireType::UINT64 | WireType::CNTR64, 1) => Some(Self::Int64),
            (WireType::FLOAT, 1) => Some(Self::Float),
            (WireType::STRING, _) => Some(Self::Text),
            (WireType::BLOB, _) => Some(Self::Blob),
            _ => None,
        }
    }
}

/// What a MediaFormat key puts in a field.
#[derive(Clone, Copy, Debug)]
pub(super) enum Value<'a> {
    Int32(u32),
    Int64(i64),
    Float(f32),
    Blob(&'a [u8]),
}

/// Where a field is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Location {
    pub index: Index,
    offset: usize,
    kind: Type,
}

impl Location {
    /// Puts `value` in this field of `param`.
    pub fn write(self, param: &mut Param, value: Value) -> Result<()> {
        let bytes = match (self.kind, value) {
            (Type::Int32, Value::Int32(value)) => value.to_ne_bytes().to_vec(),
            (Type::Int64, Value::Int64(value)) => value.to_ne_bytes().to_vec(),
            (Type::Float, Value::Float(value)) => value.to_ne_bytes().to_vec(),
            (Type::Blob, Value::Blob(bytes)) => {
                param.payload.resize(self.offset.saturating_add(bytes.len()), 0);
                bytes.to_vec()
            }
            (kind, _) => {
                return breach!("a field of param {:?} is {kind:?} and cannot take {value:?}", self.index)
            }
        };
        let Some(field) = param.payload.get_mut(self.offset..).and_then(|rest| rest.get_mut(..bytes.len()))
        else {
            return breach!("a field at offset {} lies outside param {:?}", self.offset, self.index);
        };
        field.copy_from_slice(&bytes);
        Ok(())
    }
}

/// Gives the fields of the struct with a core index.
pub(super) type Describe<'a> = &'a dyn Fn(u32) -> Result<Vec<FieldDescriptor>>;

/// Every field of a component's params, by path.
#[derive(Default)]
pub(super) struct Reflection(HashMap<String, Location>);

impl Reflection {
    pub fn new(descriptors: &[Descriptor], describe: Describe) -> Result<Self> {
        let mut all = Self::default();
        for descriptor in descriptors {
            let Descriptor { index, name } = descriptor;
            let prefix = if index.is_vendor() { "vendor." } else { "" };
            let mut own = Self::default();
            own.add_struct(*index, &format!("{prefix}{name}"), index.core(), 0, describe)?;
            if index.is_request() {
                continue;
            }
            own.check_standard(descriptor)?;
            for (path, location) in own.0 {
                // Of two params with one name, Android reaches only the first.
                all.0.entry(path).or_insert(location);
            }
        }
        Ok(all)
    }

    pub fn find(&self, path: &str) -> Option<Location> {
        self.0.get(path).copied()
    }

    fn add_struct(
        &mut self,
        index: Index,
        path: &str,
        core: u32,
        base: usize,
        describe: Describe,
    ) -> Result<()> {
        if path.matches('.').count() > 2 * MAX_NESTING {
            return breach!("the structs of param {index:?} nest without end");
        }
        for field in describe(core)? {
            let path = format!("{path}.{}", field.name);
            let Some(offset) =
                usize::try_from(field.fieldId.offset).ok().and_then(|own| own.checked_add(base))
            else {
                return breach!("{path} has the offset {}", field.fieldId.offset);
            };
            if field.r#type.0 & STRUCT_FLAG != 0 && field.extent == 1 {
                // Android takes the struct from the type and never reads `structIndex`.
                self.add_struct(index, &path, Index(field.r#type.0 as u32).core(), offset, describe)?;
            } else if let Some(kind) = Type::of(&field) {
                self.0.entry(path).or_insert(Location { index, offset, kind });
            }
        }
        Ok(())
    }

    /// Checks that a standard param has the name and the fields that CCodec looks for.
    fn check_standard(&self, Descriptor { index, name }: &Descriptor) -> Result<()> {
        let mut candidates = NAMED.iter().filter(|named| named.core == index.core()).peekable();
        let Some(first) = candidates.peek().copied() else { return Ok(()) };
        let Some(named) = candidates.find(|named| named.name == name) else {
            return breach!("param {index:?} is called {name:?}, but Android looks for {:?}", first.name);
        };
        for &(field, kind) in named.fields {
            if self.find(&format!("{name}.{field}")).map(|location| location.kind) != Some(kind) {
                return breach!("{name} has no {kind:?} field called {field:?}");
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use v4l2_hal_ipc::aidl::media::c2::FieldId::FieldId;

    use super::super::error::assert_breach;
    use super::*;

    fn reflect(index: Index, name: &str, fields: &[(&str, WireType, i32)]) -> Result<Reflection> {
        let field = |&(name, r#type, offset): &(&str, WireType, i32)| FieldDescriptor {
            fieldId: FieldId { offset, sizeBytes: 4 },
            r#type,
            extent: 1,
            name: name.into(),
            ..Default::default()
        };
        reflect_with(index, name, &|_| Ok(fields.iter().map(field).collect()))
    }

    fn reflect_with(index: Index, name: &str, describe: Describe) -> Result<Reflection> {
        Reflection::new(&[Descriptor { index, name: name.into() }], describe)
    }

    fn size(name: &str, height: (&str, WireType, i32)) -> Result<Reflection> {
        reflect(Index::OUTPUT_SIZE, name, &[("width", WireType::UINT32, 0), height])
    }

    fn set_height(reflection: &Reflection) -> Result<[u32; 2]> {
        let mut param = Param::from_u32s(Index::OUTPUT_SIZE, &[320, 240]);
        reflection.find("raw.size.height").unwrap().write(&mut param, Value::Int32(720))?;
        param.u32s()
    }

    #[test]
    fn a_value_goes_where_the_descriptor_says() {
        assert_eq!(
            set_height(&size("raw.size", ("height", WireType::INT32, 4)).unwrap()).unwrap(),
            [320, 720]
        );
    }

    #[test]
    fn an_offset_that_counts_the_header_is_refused() {
        assert_breach(set_height(&size("raw.size", ("height", WireType::UINT32, 12)).unwrap()), "outside");
    }

    #[test]
    fn what_android_would_never_find_is_refused() {
        assert_breach(size("raw.picture-size", ("height", WireType::UINT32, 4)), "looks for \"raw.size\"");
        assert_breach(size("raw.size", ("rows", WireType::UINT32, 4)), "called \"height\"");
        assert_breach(size("raw.size", ("height", WireType::FLOAT, 4)), "no Int32 field");
    }

    #[test]
    fn a_struct_that_contains_itself_is_refused() {
        assert_breach(
            reflect(Index(0x8001), "loop", &[("inner", WireType(STRUCT_FLAG | 0x8001), 0)]),
            "nest",
        );
    }
}
