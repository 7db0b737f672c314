//! What the client has been told of params that change while running, so that only news is sent.

use std::collections::BTreeMap;

use super::{blob, Param, SharedConfig};
use crate::c2::Params::Params;
use crate::lock;

/// Start anew after a flush: the client throws away updates that cross one, and does not ask again.
#[derive(Default)]
pub struct Told(BTreeMap<u32, Vec<u8>>);

impl Told {
    /// Adds a value to `updates`, if it is news.
    pub fn mention(&mut self, updates: &mut Params, param: &Param, payload: &[u8]) -> bool {
        let is_news = self.0.get(&param.index).map_or(true, |known| known != payload);
        if is_news {
            self.0.insert(param.index, payload.to_vec());
            blob::push(updates, param.index, payload);
        }
        is_news
    }

    /// The same, and a query gives the value from now on.
    pub fn tell(&mut self, updates: &mut Params, config: &SharedConfig, param: &Param, payload: &[u8]) {
        if self.mention(updates, param, payload) {
            lock(config).values.store(param, payload);
        }
    }
}
