//! The values that one field may take.

use super::layout::Type;
use crate::c2::FieldSupportedValues::FieldSupportedValues;
use crate::c2::ValueRange::ValueRange;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Allowed {
    #[default]
    Any,
    /// The lowest, the highest, and the step.
    Range(u32, u32, u32),
    FloatRange(f32, f32),
    List(Vec<u32>),
}

impl Allowed {
    /// The allowed value nearest to a 32-bit field's. For a list, that is the first which is not below it.
    pub fn nearest(&self, value: u32) -> u32 {
        match *self {
            Self::Any => value,
            Self::Range(min, max, step) => min + (value.max(min).min(max).saturating_sub(min)) / step * step,
            // `max` gives the other operand for a NaN.
            Self::FloatRange(min, max) => f32::from_bits(value).max(min).min(max).to_bits(),
            Self::List(ref list) if list.contains(&value) => value,
            Self::List(ref list) => {
                *list.iter().find(|&&item| item > value).or(list.last()).unwrap_or(&value)
            }
        }
    }

    /// As the client reads it: each value in a 64-bit slot, a 32-bit one in the low half.
    pub fn describe(&self, kind: Type) -> FieldSupportedValues {
        let range = |min: i64, max: i64, step: i64| {
            let one = if kind == Type::F32 { 1f32.to_bits().into() } else { 1 };
            FieldSupportedValues::Range(ValueRange { min, max, step, num: one, denom: one })
        };
        let floats = |min: f32, max: f32| range(min.to_bits().into(), max.to_bits().into(), 0);
        match (self, kind) {
            (&Self::Range(min, max, step), _) => range(min.into(), max.into(), step.into()),
            (&Self::FloatRange(min, max), _) => floats(min, max),
            (Self::List(list), _) => {
                FieldSupportedValues::Values(list.iter().map(|&item| item.into()).collect())
            }
            (Self::Any, Type::F32) => floats(f32::MIN, f32::MAX),
            (Self::Any, Type::I32) => range((i32::MIN as u32).into(), i32::MAX.into(), 1),
            (Self::Any, Type::U32) => range(0, u32::MAX.into(), 1),
            (Self::Any, Type::I64) => range(i64::MIN, i64::MAX, 1),
            (Self::Any, Type::U64) => range(0, u64::MAX as i64, 1),
            (Self::Any, Type::Struct(_)) => FieldSupportedValues::Empty(true),
            (Self::Any, Type::Text | Type::Byte) => range(0, u8::MAX.into(), 1),
        }
    }
}
