//! `IConfigurable` and `IComponentInterface`: the client's way to a [`Config`](crate::params::Config).

use v4l2_hal_ipc::{new_binder, Interface, Result, Strong};

use crate::c2::FieldSupportedValuesQuery::FieldSupportedValuesQuery;
use crate::c2::FieldSupportedValuesQueryResult::FieldSupportedValuesQueryResult;
use crate::c2::IComponentInterface::{BnComponentInterface, IComponentInterface};
use crate::c2::IConfigurable::ConfigResult::ConfigResult;
use crate::c2::IConfigurable::QueryResult::QueryResult;
use crate::c2::IConfigurable::QuerySupportedValuesResult::QuerySupportedValuesResult;
use crate::c2::IConfigurable::{BnConfigurable, IConfigurable};
use crate::c2::ParamDescriptor::ParamDescriptor;
use crate::c2::Params::Params;
use crate::lock;
use crate::params::SharedConfig;

struct Configurable {
    name: String,
    id: i32,
    config: SharedConfig,
}

pub fn configurable(name: &str, id: i32, config: SharedConfig) -> Strong<dyn IConfigurable> {
    new_binder!(BnConfigurable, Configurable { name: name.to_owned(), id, config })
}

impl Interface for Configurable {}

impl IConfigurable for Configurable {
    fn config(&self, params: &Params, _may_block: bool) -> Result<ConfigResult> {
        Ok(lock(&self.config).configure(params)?)
    }

    fn getId(&self) -> Result<i32> {
        Ok(self.id)
    }

    fn getName(&self) -> Result<String> {
        Ok(self.name.clone())
    }

    fn query(&self, indices: &[i32], _may_block: bool) -> Result<QueryResult> {
        Ok(lock(&self.config).query(indices))
    }

    fn querySupportedParams(&self, start: i32, count: i32) -> Result<Vec<ParamDescriptor>> {
        // Both are unsigned: the client asks for -1 of them.
        Ok(lock(&self.config).descriptors().skip(start as u32 as usize).take(count as u32 as usize).collect())
    }

    fn querySupportedValues(
        &self,
        queries: &[FieldSupportedValuesQuery],
        _may_block: bool,
    ) -> Result<QuerySupportedValuesResult> {
        let config = lock(&self.config);
        let answer = |query: &FieldSupportedValuesQuery| {
            let mut result = FieldSupportedValuesQueryResult::default();
            match config.supported_values(&query.field) {
                Ok(values) => result.values = values,
                Err(status) => result.status.status = status,
            }
            result
        };
        Ok(QuerySupportedValuesResult { values: queries.iter().map(answer).collect(), ..Default::default() })
    }
}

struct ComponentInterface(Strong<dyn IConfigurable>);

pub fn interface(configurable: Strong<dyn IConfigurable>) -> Strong<dyn IComponentInterface> {
    new_binder!(BnComponentInterface, ComponentInterface(configurable))
}

impl Interface for ComponentInterface {}

impl IComponentInterface for ComponentInterface {
    fn getConfigurable(&self) -> Result<Strong<dyn IConfigurable>> {
        Ok(self.0.clone())
    }
}
