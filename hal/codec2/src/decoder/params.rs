//! A decoder's params.

use v4l2_hal::codec::Capability;
use v4l2_hal_gralloc::PixelFormat;

use crate::params::table::*;
use crate::params::{blob, common, profiles_and_levels, size_fields, Allowed, Config, Entry, Values};

/// Small pictures compress badly, and share their buffer with headers.
const SMALLEST_INPUT: u64 = 1 << 20;
/// More than the largest frame of any level that hardware decodes.
const LARGEST_INPUT: u32 = 64 << 20;

pub fn config(capability: &Capability) -> Config {
    let [profiles, levels] = profiles_and_levels(capability);
    let formats =
        [PixelFormat::YCBCR_420_888, PixelFormat::IMPLEMENTATION_DEFINED].map(|format| format.0 as u32);
    let mut entries = common(capability);
    entries.extend([
        // What a container says of its stream is often wrong, so the driver is left to judge.
        Entry::adjusted(
            PROFILE_LEVEL_IN,
            [(profiles[0], Allowed::List(profiles)), (u32::MAX, Allowed::List(levels))],
        ),
        Entry::checked(SIZE_OUT, size_fields(capability, 1)),
        Entry::adjusted(MAX_SIZE_OUT, size_fields(capability, 1)),
        Entry::adjusted(MAX_BUFFER_SIZE_IN, [(0, Allowed::Range(0, LARGEST_INPUT, 1))]),
        Entry::adjusted(PIXEL_FORMAT_OUT, [(formats[0], Allowed::List(formats.into()))]),
        Entry::read_only(DELAY_OUT, blob::words(&[0])),
        Entry::writable(USAGE_OUT, 0u64.to_ne_bytes()),
    ]);
    Config::new(entries, Box::new(settle))
}

/// An input buffer holds the largest picture at half of its raw size, which is H.264's limit (MinCR).
fn settle(values: &mut Values) {
    let pixels = values.size(SIZE_OUT).area().max(values.size(MAX_SIZE_OUT).area());
    let needed = (pixels / 4 * 3).clamp(SMALLEST_INPUT, LARGEST_INPUT.into()) as u32;
    values.store(MAX_BUFFER_SIZE_IN, &blob::words(&[needed.max(values.word(MAX_BUFFER_SIZE_IN))]));
}
