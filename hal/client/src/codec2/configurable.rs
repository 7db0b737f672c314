//! Single calls on an `IConfigurable`, with the checks that Codec2Client's parsing implies.

use v4l2_hal_ipc::aidl::media::c2::{
    FieldId::FieldId, FieldSupportedValues::FieldSupportedValues,
    FieldSupportedValuesQuery::FieldSupportedValuesQuery, FieldSupportedValuesQuery::Type::Type as QueryType,
    IConfigurable::IConfigurable, ParamField::ParamField, Params::Params as Blob,
    SettingResult::Failure::Failure as FailureKind,
};
use v4l2_hal_ipc::Strong;

use super::error::{breach, Code, Error, Result};
use super::param::{self, Index, Param, Params, HEADER_SIZE};
use super::watchdog::{Watchdog, PATIENCE};

/// A param that a component supports.
#[derive(Clone, Debug)]
pub struct Descriptor {
    /// Its index.
    pub index: Index,
    /// Its name, such as `raw.size`.
    pub name: String,
}

/// A field of a param.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    /// The param.
    pub index: Index,
    /// Where it starts in the payload.
    pub offset: u16,
    /// Its width in bytes.
    pub size: u16,
}

/// The values that a field may take. A 32-bit value is in the low half.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Values {
    /// None.
    Empty,
    /// The least, the greatest, and the step between values.
    Range([i64; 3]),
    /// Those listed.
    List(Vec<i64>),
    /// The first, with any of the others' bits.
    Flags(Vec<i64>),
}

/// A setting that was not taken as given.
#[derive(Clone, Copy, Debug)]
pub struct Failure {
    /// The param.
    pub index: Index,
    /// Whether it is `BAD_VALUE`, the only kind that fails `MediaCodec.configure`.
    pub bad_value: bool,
}

/// The outcome of [`Configurable::config`].
#[derive(Clone, Debug)]
pub struct Configured {
    /// The overall status.
    pub code: Code,
    /// The params with their final values.
    pub params: Params,
    /// What was not taken as given.
    pub failures: Vec<Failure>,
}

/// The params of a store, an interface or a component.
#[derive(Clone)]
pub struct Configurable {
    remote: Strong<dyn IConfigurable>,
    watchdog: Watchdog,
    name: String,
}

impl Configurable {
    pub(super) fn new(remote: Strong<dyn IConfigurable>, watchdog: &Watchdog) -> Result<Self> {
        let asked = remote.clone();
        let name = watchdog.call("getName", move || asked.getName())?;
        Ok(Self { remote, watchdog: watchdog.clone(), name })
    }

    /// The same params, with calls that do not queue behind those made through `self`.
    pub(super) fn detached(&self) -> Result<Self> {
        Ok(Self { watchdog: Watchdog::new(PATIENCE)?, ..self.clone() })
    }

    /// The name of whatever these params belong to.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The current values of those of `indices` that are supported.
    pub fn query(&self, indices: &[Index], may_block: bool) -> Result<Params> {
        let (remote, wire) =
            (self.remote.clone(), indices.iter().map(|index| index.0 as i32).collect::<Vec<_>>());
        let result = self.watchdog.call("query", move || remote.query(&wire, may_block))?;
        let params = Params::parse(&result.params.params)?;
        check_query(indices, &params, Code(result.status.status))?;
        Ok(params)
    }

    /// Sets `params`.
    pub fn config(&self, params: &[Param], may_block: bool) -> Result<Configured> {
        let (remote, wire) = (self.remote.clone(), Blob { params: param::blob(params) });
        let result = self.watchdog.call("config", move || remote.config(&wire, may_block))?;
        let echo = Params::parse(&result.params.params)?;
        check_echo(params, &echo)?;
        let failures = result.failures.iter().map(|result| Failure {
            index: Index(result.field.paramOrField.index as u32),
            bad_value: result.failure == FailureKind::BAD_VALUE,
        });
        Ok(Configured { code: Code(result.status.status), params: echo, failures: failures.collect() })
    }

    /// Every supported param.
    pub fn supported_params(&self) -> Result<Vec<Descriptor>> {
        // Android asks for the largest unsigned count.
        const ALL: i32 = -1;
        let remote = self.remote.clone();
        let wire = self.watchdog.call("querySupportedParams", move || remote.querySupportedParams(0, ALL))?;
        Ok(wire
            .into_iter()
            .map(|param| Descriptor { index: Index(param.index as u32), name: param.name })
            .collect())
    }

    /// The values that each of `fields` can ever take, or `None` for one that is unknown.
    pub fn possible_values(&self, fields: &[Field]) -> Result<(Code, Vec<Option<Values>>)> {
        self.supported_values(fields, QueryType::POSSIBLE)
    }

    /// The values that each of `fields` can take with the other settings as they are.
    pub fn current_values(&self, fields: &[Field]) -> Result<(Code, Vec<Option<Values>>)> {
        self.supported_values(fields, QueryType::CURRENT)
    }

    fn supported_values(&self, fields: &[Field], r#type: QueryType) -> Result<(Code, Vec<Option<Values>>)> {
        let query = |field: &Field| {
            // Unlike a struct descriptor's, these offsets count the header.
            let id = FieldId {
                offset: i32::from(field.offset) + HEADER_SIZE as i32,
                sizeBytes: field.size.into(),
            };
            FieldSupportedValuesQuery {
                field: ParamField { index: field.index.0 as i32, fieldId: id },
                r#type,
            }
        };
        let (remote, wire) = (self.remote.clone(), fields.iter().map(query).collect::<Vec<_>>());
        let result =
            self.watchdog.call("querySupportedValues", move || remote.querySupportedValues(&wire, false))?;
        if result.values.len() != fields.len() {
            return breach!("{} answers came for the values of {} fields", result.values.len(), fields.len());
        }
        let answers = result.values.into_iter().map(|answer| {
            (Code(answer.status.status) == Code::OK).then_some(match answer.values {
                FieldSupportedValues::Empty(_) => Values::Empty,
                FieldSupportedValues::Range(range) => Values::Range([range.min, range.max, range.step]),
                FieldSupportedValues::Values(values) => Values::List(values),
                FieldSupportedValues::Flags(flags) => Values::Flags(flags),
            })
        });
        Ok((Code(result.status.status), answers.collect()))
    }
}

/// Android matches answers to questions by position, so one out of order is lost.
fn check_query(asked: &[Index], answers: &Params, code: Code) -> Result<()> {
    let mut remaining = asked.iter();
    if let Some(stray) = answers.0.iter().find(|answer| !remaining.any(|&index| index == answer.index)) {
        return breach!("a query was answered with param {:?} out of order or unasked", stray.index);
    }
    let complete = answers.0.len() == asked.len();
    match code {
        Code::OK if complete => Ok(()),
        Code::BAD_INDEX if !complete => Ok(()),
        Code::OK | Code::BAD_INDEX => {
            breach!("a query of {} params got {} and the status: {code}", asked.len(), answers.0.len())
        }
        _ => Err(Error::status("query", code)),
    }
}

/// Android copies each echo over the param that it sent.
fn check_echo(sent: &[Param], echo: &Params) -> Result<()> {
    for param in &echo.0 {
        match sent.iter().find(|sent| sent.index == param.index) {
            None => return breach!("config echoed param {:?}, which was not sent", param.index),
            Some(sent) if param.payload.len() > sent.payload.len() => {
                return breach!("config echoed param {:?} larger than it was sent", param.index);
            }
            Some(_) => {}
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::error::assert_breach;
    use super::*;

    fn params(indices: &[Index]) -> Params {
        Params(indices.iter().map(|&index| Param::from_u32s(index, &[1])).collect())
    }

    #[test]
    fn a_query_is_answered_in_order_and_admits_gaps() {
        let asked = [Index::DOMAIN, Index::SECURE_MODE, Index::KIND];
        check_query(&asked, &params(&asked), Code::OK).unwrap();
        check_query(&asked, &params(&[Index::DOMAIN, Index::KIND]), Code::BAD_INDEX).unwrap();
        assert_breach(check_query(&asked, &params(&[Index::KIND, Index::DOMAIN]), Code::BAD_INDEX), "order");
        assert_breach(check_query(&asked, &params(&[Index::KIND]), Code::OK), "got 1");
        assert_breach(check_query(&asked, &params(&asked), Code::BAD_INDEX), "got 3");
    }

    #[test]
    fn an_echo_may_shrink_but_not_grow() {
        let (short, long) =
            (params(&[Index::OUTPUT_POOLS]), Params(vec![Param::from_u64(Index::OUTPUT_POOLS, 1)]));
        check_echo(&long.0, &short).unwrap();
        assert_breach(check_echo(&short.0, &long), "larger");
        assert_breach(check_echo(&short.0, &params(&[Index::KIND])), "not sent");
    }
}
