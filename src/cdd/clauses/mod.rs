//! Sections 5.1, 5.2, 5.3 and 7.5 of Android's Compatibility Definition, as one table in our own words. Adding a
//! clause is adding a row.

mod cameras;
mod cells;
mod codecs;

pub use cells::sizes_to_time;
pub(super) use cells::Cell;

use super::check::{Clause, Rule, Scope};
use super::{Hal, Strength};

pub(super) fn all() -> impl Iterator<Item = &'static Clause> {
    [codecs::GENERAL, codecs::ENCODING, codecs::DECODING, cameras::CAMERAS].into_iter().flatten()
}

impl Clause {
    /// The service that it is about.
    pub(super) fn hal(&self) -> Hal {
        if self.id.starts_with("7.") {
            Hal::Camera
        } else {
            Hal::Codec2
        }
    }
}

const fn must(id: &'static str, requirement: &'static str, scope: Scope, rule: Rule) -> Clause {
    Clause { id, strength: Strength::Must, requirement, scope, rule }
}

const fn should(id: &'static str, requirement: &'static str, scope: Scope, rule: Rule) -> Clause {
    Clause { id, strength: Strength::Should, requirement, scope, rule }
}

const fn urged(id: &'static str, requirement: &'static str, scope: Scope, rule: Rule) -> Clause {
    Clause { id, strength: Strength::StronglyRecommended, requirement, scope, rule }
}
