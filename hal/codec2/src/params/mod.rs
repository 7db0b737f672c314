//! Codec2's params: the table of those that exist, and each component's values of them.

pub mod blob;
pub mod colour;
mod config;
mod layout;
pub mod table;
mod told;
mod values;

use std::sync::{Arc, Mutex};

pub use config::{Config, Entry, Values};
pub use layout::Param;
use table::*;
pub use told::Told;
use v4l2_hal::codec::{Capability, Kind};
use v4l2_hal::image::Size;
pub use values::Allowed;

use crate::names;

/// A config that binder threads and a component's worker both use. It is locked only to copy values.
pub type SharedConfig = Arc<Mutex<Config>>;

/// `C2MemoryUsage`'s bits for the CPU. Its other bits are gralloc's.
pub const CPU_READ: u64 = 1;
pub const CPU_WRITE: u64 = 4;

const DOMAIN_VIDEO: u32 = 1;
const BUFFER_LINEAR: u32 = 1;
const BUFFER_GRAPHIC: u32 = 3;
/// Reflection, supported values, current values, and the same input buffer in several works.
const FEATURES: u64 = 1 | 2 | 4 | 0x1_0000;

/// The params that every component has.
pub fn common(capability: &Capability) -> Vec<Entry> {
    let (coded, raw) = ((names::media_type(capability.codec), BUFFER_LINEAR), ("video/raw", BUFFER_GRAPHIC));
    let (kind, input, output) =
        if capability.kind == Kind::Decoder { (1, coded, raw) } else { (2, raw, coded) };
    vec![
        Entry::read_only(NAME, blob::string(&names::component(capability))),
        Entry::read_only(KIND, blob::words(&[kind])),
        Entry::read_only(DOMAIN, blob::words(&[DOMAIN_VIDEO])),
        Entry::read_only(API_FEATURES, FEATURES.to_ne_bytes()),
        Entry::read_only(MEDIA_TYPE_IN, blob::string(input.0)),
        Entry::read_only(MEDIA_TYPE_OUT, blob::string(output.0)),
        Entry::read_only(BUFFER_TYPE_IN, blob::words(&[input.1])),
        Entry::read_only(BUFFER_TYPE_OUT, blob::words(&[output.1])),
        Entry::writable(SUBSCRIBED, []),
        Entry::writable(POOLS_OUT, []),
    ]
}

/// The two fields of a picture size, in multiples of `step`.
pub fn size_fields(capability: &Capability, step: u32) -> [(u32, Allowed); 2] {
    let (min, max) = (capability.min_size, capability.max_size);
    let side = |default, min: u32, max| {
        (default, Allowed::Range(min.max(1).div_ceil(step).saturating_mul(step), max, step))
    };
    [side(320, min.width, max.width), side(240, min.height, max.height)]
}

/// The values of the two fields of `coded.pl`.
pub fn profiles_and_levels(capability: &Capability) -> [Vec<u32>; 2] {
    let profiles = capability.profiles().into_iter().map(names::profile).collect();
    let levels =
        (0..capability.levels().len()).map(|position| names::level(capability.codec, position)).collect();
    [profiles, levels].map(|list: Vec<u32>| if list.is_empty() { vec![names::UNUSED] } else { list })
}

impl Values {
    pub fn size(&self, param: &Param) -> Size {
        let [width, height] = self.words(param);
        Size::new(width, height)
    }
}
