//! A decoder's params.

use v4l2_hal::codec::{Capability, Codec};
use v4l2_hal_gralloc::PixelFormat;

use super::info::{HDR10_PLUS, HDR_STATIC_WORDS};
use crate::limits::LARGEST_INPUT;
use crate::params::table::*;
use crate::params::{blob, common, profiles_and_levels, size_fields, Allowed, Config, Entry, Values};

/// Room for a stream that grows although its app did not say that it would.
const SMALLEST_INPUT: u64 = 1 << 20;
/// Up to this size a frame may be as large as its raw picture. Beyond it, every format's levels ask for
/// compression to half at least.
const LARGEST_UNCOMPRESSED: u64 = 2 << 20;

pub fn config(capability: &Capability) -> Config {
    let [profiles, levels] = profiles_and_levels(capability);
    let has_deep_profile =
        capability.codec == Codec::Av1 || capability.profiles().iter().any(|profile| profile.is_ten_bit());
    let gives_ten_bits = has_deep_profile && capability.has_ten_bit_pictures();
    let formats = [PixelFormat::YCBCR_420_888, PixelFormat::IMPLEMENTATION_DEFINED].into_iter();
    let formats: Vec<_> = formats
        .chain(gives_ten_bits.then_some(PixelFormat::YCBCR_P010))
        .map(|format| format.0 as u32)
        .collect();
    let mut entries = common(capability);
    entries.extend([
        // What a container says of its stream is often wrong, so the stream itself is judged.
        Entry::adjusted(
            PROFILE_LEVEL_IN,
            [(profiles[0], Allowed::List(profiles)), (u32::MAX, Allowed::List(levels))],
        ),
        Entry::checked(SIZE_OUT, size_fields(capability, 1)),
        Entry::adjusted(MAX_SIZE_OUT, size_fields(capability, 1)),
        Entry::adjusted(MAX_BUFFER_SIZE_IN, [(0, Allowed::Range(0, LARGEST_INPUT, 1))]),
        Entry::checked(PIXEL_FORMAT_OUT, [(formats[0], Allowed::List(formats))]),
        Entry::read_only(DELAY_OUT, blob::words(&[0])),
        Entry::writable(USAGE_OUT, 0u64.to_ne_bytes()),
        Entry::adjusted(LOW_LATENCY, [(0, Allowed::List(vec![0, 1]))]),
        Entry::writable(DEFAULT_COLOUR_OUT, blob::words(&[0; 4])),
        Entry::read_only(RAW_COLOUR_OUT, blob::words(&[0; 4])),
        Entry::writable(PIXEL_ASPECT_OUT, blob::words(&[1, 1])),
    ]);
    // The framework lists HDR profiles for any component that has these.
    if gives_ten_bits {
        entries.extend([
            Entry::writable(HDR_STATIC_OUT, blob::words(&[0; HDR_STATIC_WORDS])),
            Entry::writable(HDR_DYNAMIC_IN, blob::words(&[HDR10_PLUS])).for_next_work(),
            Entry::read_only(HDR_DYNAMIC_OUT, blob::words(&[HDR10_PLUS])),
        ]);
    }
    let bits_per_pixel = if has_deep_profile { 15 } else { 12 };
    Config::new(entries, Box::new(move |values| settle(values, bits_per_pixel)))
}

fn settle(values: &mut Values, bits_per_pixel: u64) {
    let raw = values.size(SIZE_OUT).area().max(values.size(MAX_SIZE_OUT).area()) / 8 * bits_per_pixel;
    let needed =
        (raw / 2).max(raw.min(LARGEST_UNCOMPRESSED)).clamp(SMALLEST_INPUT, LARGEST_INPUT.into()) as u32;
    values.store(MAX_BUFFER_SIZE_IN, &blob::words(&[needed.max(values.word(MAX_BUFFER_SIZE_IN))]));
    values.store(RAW_COLOUR_OUT, &blob::words(&values.words::<4>(DEFAULT_COLOUR_OUT)));
}

/// An app gets 8 bits by asking for flexible YUV, and otherwise what the stream has.
pub fn wants_ten_bits(values: &Values) -> bool {
    values.word(PIXEL_FORMAT_OUT) != PixelFormat::YCBCR_420_888.0 as u32 && values.has(HDR_STATIC_OUT)
}
