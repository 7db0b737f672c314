//! A board as Android is to see it. A [`Product`] is made of the capabilities and cameras that the services
//! advertise. From it come the files of a vendor image ([`declare`]) and a verdict on each clause of the
//! Compatibility Definition ([`check`]).

mod check;
mod clauses;
mod component;
mod declare;
mod limits;
pub mod markup;
pub mod names;
mod product;
mod recording;
#[cfg(test)]
mod tests;

pub use check::{check, Finding, Strength, Verdict};
pub use clauses::sizes_to_time;
pub use component::Component;
pub use declare::{declare, MAKEFILE};
pub use limits::Limits;
pub use product::{Hal, Product, Setting};
pub use recording::Recording;
