//! The present values of one component's params, and the rules for changing them.

use super::blob;
use super::layout::Param;
use super::values::Allowed;
use crate::c2::FieldId::FieldId;
use crate::c2::FieldSupportedValues::FieldSupportedValues;
use crate::c2::IConfigurable::ConfigResult::ConfigResult;
use crate::c2::IConfigurable::QueryResult::QueryResult;
use crate::c2::ParamDescriptor::{self, ParamDescriptor as Descriptor};
use crate::c2::ParamField::ParamField;
use crate::c2::ParamFieldValues::ParamFieldValues;
use crate::c2::Params::Params;
use crate::c2::SettingResult::Failure::Failure;
use crate::c2::SettingResult::SettingResult;
use crate::error::{status, Result};
use crate::limits::{Permit, LONGEST_PARAMS};

/// In a query for supported values and in a failure, a field's offset counts the param's header.
const HEADER: usize = 8;

/// The longest payload that a client may store.
const LONGEST_PAYLOAD: usize = 64 << 10;

/// What happens when the client sets a param.
#[derive(Clone, Copy, Debug, PartialEq)]
enum OnSet {
    /// Nothing: the service owns it.
    Refuse,
    /// Each field moves to the nearest allowed value.
    Adjust,
    /// A value that is not allowed fails `MediaCodec.configure`.
    Check,
}

#[derive(Debug)]
pub struct Entry {
    param: &'static Param,
    value: Vec<u8>,
    on_set: OnSet,
    /// For the first fields, which must be 32 bits wide. The others take any value.
    allowed: Vec<Allowed>,
    /// The value to go back to, for a param that applies to one work only.
    at_rest: Option<Vec<u8>>,
}

impl Entry {
    /// A param that only the service changes.
    pub fn read_only(param: &'static Param, value: impl Into<Vec<u8>>) -> Self {
        Self { param, value: value.into(), on_set: OnSet::Refuse, allowed: Vec::new(), at_rest: None }
    }

    /// A param that the client may set to anything.
    pub fn writable(param: &'static Param, value: impl Into<Vec<u8>>) -> Self {
        Self { on_set: OnSet::Adjust, ..Self::read_only(param, value) }
    }

    /// A param whose fields move to the nearest allowed value. The defaults do too.
    pub fn adjusted<const N: usize>(param: &'static Param, fields: [(u32, Allowed); N]) -> Self {
        let defaults = fields.each_ref().map(|(default, allowed)| allowed.nearest(*default));
        Self {
            allowed: fields.map(|(_, allowed)| allowed).into(),
            ..Self::writable(param, blob::words(&defaults))
        }
    }

    /// A param for which the nearest value would not be what the app asked for.
    pub fn checked<const N: usize>(param: &'static Param, fields: [(u32, Allowed); N]) -> Self {
        Self { on_set: OnSet::Check, ..Self::adjusted(param, fields) }
    }

    /// Makes it apply to just the next work that has input. The client sets it, and then queues that work.
    pub fn for_next_work(self) -> Self {
        Self { at_rest: Some(self.value.clone()), ..self }
    }

    fn set(&mut self, payload: &[u8]) -> Option<SettingResult> {
        let whole = 0..HEADER + self.value.len();
        if payload == self.value {
            return None;
        } else if !self.param.has_length(payload.len()) || payload.len() > LONGEST_PAYLOAD {
            return Some(self.failure(Failure::BAD_VALUE, whole, Vec::new()));
        } else if self.on_set == OnSet::Refuse {
            return Some(self.failure(Failure::READ_ONLY, whole, Vec::new()));
        }
        let mut value = payload.to_vec();
        for (allowed, (kind, place)) in self.allowed.iter().zip(self.param.places()) {
            let Some([asked]) = payload.get(place.clone()).and_then(blob::read_words) else { break };
            let nearest = allowed.nearest(asked);
            if nearest != asked && self.on_set == OnSet::Check {
                let field = HEADER + place.start..HEADER + place.end;
                return Some(self.failure(Failure::BAD_VALUE, field, vec![allowed.describe(kind)]));
            }
            value[place].copy_from_slice(&nearest.to_ne_bytes());
        }
        self.value = value;
        None
    }

    fn failure(
        &self,
        failure: Failure,
        place: std::ops::Range<usize>,
        values: Vec<FieldSupportedValues>,
    ) -> SettingResult {
        let field_id = FieldId { offset: place.start as i32, sizeBytes: place.len() as i32 };
        let field = ParamField { index: self.param.index as i32, fieldId: field_id };
        SettingResult {
            failure,
            field: ParamFieldValues { paramOrField: field, values },
            conflicts: Vec::new(),
        }
    }
}

/// Brings the params that follow from others up to date.
pub type Settle = Box<dyn Fn(&mut Values) + Send>;

/// The params themselves.
#[derive(Debug, Default)]
pub struct Values(Vec<Entry>);

impl Values {
    fn find(&self, index: u32) -> Option<&Entry> {
        self.0.iter().find(|entry| entry.param.index == index)
    }

    fn find_mut(&mut self, index: u32) -> Option<&mut Entry> {
        self.0.iter_mut().find(|entry| entry.param.index == index)
    }

    pub fn has(&self, param: &Param) -> bool {
        self.find(param.index).is_some()
    }

    /// A param's payload; empty if this component lacks it.
    pub fn bytes(&self, param: &Param) -> &[u8] {
        self.find(param.index).map_or(&[], |entry| &entry.value)
    }

    /// A param's first fields, which are 32 bits wide; zeros if this component lacks it.
    pub fn words<const N: usize>(&self, param: &Param) -> [u32; N] {
        blob::read_words(self.bytes(param)).unwrap_or([0; N])
    }

    /// A param's first field, which is 32 bits wide.
    pub fn word(&self, param: &Param) -> u32 {
        self.words::<1>(param)[0]
    }

    /// A param's first field, which is 64 bits wide.
    pub fn long(&self, param: &Param) -> u64 {
        self.bytes(param).first_chunk().map_or(0, |&bytes| u64::from_ne_bytes(bytes))
    }

    /// Changes a param from the service's side. `false` if it had that value already, or is not there.
    pub fn store(&mut self, param: &Param, payload: &[u8]) -> bool {
        self.find_mut(param.index)
            .filter(|entry| entry.value != payload)
            .map(|entry| entry.value = payload.to_vec())
            .is_some()
    }
}

/// The params of one component, or of the store.
pub struct Config {
    pub values: Values,
    settle: Settle,
    _permit: Option<Permit>,
}

impl Config {
    pub fn new(entries: Vec<Entry>, settle: Settle) -> Self {
        let mut values = Values(entries);
        settle(&mut values);
        Self { values, settle, _permit: None }
    }

    /// Keeps a permit for as long as the client holds anything that leads here.
    pub fn counted(self, permit: Permit) -> Self {
        Self { _permit: Some(permit), ..self }
    }

    /// Answers in the order asked, leaving out what is unknown.
    pub fn query(&self, indices: &[i32]) -> QueryResult {
        let mut result = QueryResult::default();
        for &index in indices {
            // A long param may be asked for any number of times.
            if result.params.params.len() > LONGEST_PARAMS {
                result.status.status = status::NO_MEMORY;
                break;
            }
            match self.values.find(index as u32) {
                Some(entry) => blob::push(&mut result.params, entry.param.index, &entry.value),
                None => result.status.status = status::BAD_INDEX,
            }
        }
        result
    }

    /// Applies what it can, and echoes each param with its final value.
    pub fn configure(&mut self, params: &Params) -> Result<ConfigResult> {
        let (asked, mut result) = (blob::parse(params)?, ConfigResult::default());
        for &(index, payload) in &asked {
            match self.values.find_mut(index) {
                Some(entry) => result.failures.extend(entry.set(payload)),
                None => result.status.status = status::BAD_INDEX,
            }
        }
        if !result.failures.is_empty() {
            result.status.status = status::BAD_VALUE;
        }
        (self.settle)(&mut self.values);
        for (index, payload) in asked {
            // The client cannot take back more than it sent.
            let entry = self.values.find(index).filter(|entry| entry.value.len() <= payload.len());
            blob::push(&mut result.params, index, entry.map_or(payload, |entry| &entry.value));
        }
        Ok(result)
    }

    /// Moves the params that were set for the next work into its own.
    pub fn move_to_work(&mut self, own: &mut Params) {
        for entry in &mut self.values.0 {
            if let Some(at_rest) = entry.at_rest.as_ref().filter(|at_rest| **at_rest != entry.value).cloned()
            {
                blob::push(own, entry.param.index, &std::mem::replace(&mut entry.value, at_rest));
            }
        }
    }

    /// Applies the params that came with a work. Those that are for it alone are left for the caller to read.
    pub fn apply(&mut self, own: &Params) {
        let params = blob::parse(own).unwrap_or_default();
        for &(index, payload) in &params {
            let failure = self
                .values
                .find_mut(index)
                .filter(|entry| entry.at_rest.is_none())
                .and_then(|entry| entry.set(payload));
            failure.iter().for_each(|_| log::warn!("a work has a bad value for param {index:#x}"));
        }
        if !params.is_empty() {
            (self.settle)(&mut self.values);
        }
    }

    pub fn descriptors(&self) -> impl Iterator<Item = Descriptor> + '_ {
        self.values.0.iter().map(|entry| {
            let access = if entry.on_set == OnSet::Refuse { ParamDescriptor::ATTRIBUTE_READ_ONLY } else { 0 };
            Descriptor {
                index: entry.param.index as i32,
                attrib: ParamDescriptor::ATTRIBUTE_PERSISTENT | access,
                name: entry.param.name.to_owned(),
                dependencies: Vec::new(),
            }
        })
    }

    /// The values of one field, or the status that says why there are none.
    pub fn supported_values(&self, field: &ParamField) -> std::result::Result<FieldSupportedValues, i32> {
        let entry = self.values.find(field.index as u32).ok_or(status::BAD_INDEX)?;
        let mut places = entry.param.places().enumerate();
        let found =
            places.find(|(_, (_, place))| Ok(HEADER + place.start) == usize::try_from(field.fieldId.offset));
        let (position, (kind, _)) = found.ok_or(status::NOT_FOUND)?;
        Ok(entry.allowed.get(position).unwrap_or(&Allowed::Any).describe(kind))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::params::table::{BITRATE_OUT, NAME, SIZE_IN};

    fn config() -> Config {
        let side = || (64, Allowed::Range(32, 128, 2));
        let entries = vec![
            Entry::read_only(NAME, blob::string("a long name")),
            Entry::checked(SIZE_IN, [side(), side()]),
            Entry::adjusted(BITRATE_OUT, [(50, Allowed::Range(10, 100, 1))]),
        ];
        Config::new(entries, Box::new(|_| {}))
    }

    #[test]
    fn good_params_apply_beside_bad_and_unknown_ones() {
        let (mut config, mut params) = (config(), blob::single(0x1234, &[1]));
        blob::push(&mut params, SIZE_IN.index, &blob::words(&[32, 33]));
        blob::push(&mut params, BITRATE_OUT.index, &blob::words(&[999]));
        let result = config.configure(&params).unwrap();
        let echoed: Vec<_> =
            blob::parse(&result.params).unwrap().into_iter().map(|(_, value)| value.to_vec()).collect();
        assert_eq!(echoed, [vec![1], blob::words(&[64, 64]), blob::words(&[100])]);
        let [failure] = &result.failures[..] else { panic!("{:?}", result.failures) };
        assert_eq!((failure.failure, failure.field.paramOrField.fieldId.offset), (Failure::BAD_VALUE, 12));
    }

    #[test]
    fn a_read_only_param_takes_its_own_value_and_never_echoes_longer() {
        let mut config = config();
        assert!(config
            .configure(&blob::single(NAME.index, &blob::string("a long name")))
            .unwrap()
            .failures
            .is_empty());
        let short = blob::single(NAME.index, &blob::string("b"));
        let result = config.configure(&short).unwrap();
        assert_eq!((result.failures[0].failure, result.params.params), (Failure::READ_ONLY, short.params));
    }
}
