//! An encoder's params, and the settings that they add up to.

use std::sync::Arc;

use v4l2_hal::codec::{Capability, EncoderSettings, RateControl};
use v4l2_hal_gralloc::{default_video_colour, BufferUsage, PixelFormat};

use crate::names;
use crate::params::table::*;
use crate::params::{
    blob, colour, common, profiles_and_levels, size_fields, Allowed, Config, Entry, Values, CPU_READ,
};

/// Pictures that a driver may take before it gives the first packet.
const INPUT_DELAY: u32 = 2;

// `C2Config::bitrate_mode_t`.
const BITRATE_CONSTANT: u32 = 1;
const BITRATE_VARIABLE: u32 = 3;

// `C2Config::prepend_header_mode_t`.
const PREPEND_NEVER: u32 = 0;
pub const PREPEND_TO_KEY_FRAMES: u32 = 2;

fn bitrate_mode(mode: RateControl) -> u32 {
    match mode {
        RateControl::Variable => BITRATE_VARIABLE,
        RateControl::Constant => BITRATE_CONSTANT,
    }
}

pub fn config(capability: Arc<Capability>) -> Config {
    let [profiles, levels] = profiles_and_levels(&capability);
    let modes: Vec<_> = capability.rate_controls().into_iter().map(bitrate_mode).collect();
    let (lowest, highest) = capability.bitrates().unwrap_or((1, i32::MAX as u32));
    let formats =
        [PixelFormat::YCBCR_420_888, PixelFormat::IMPLEMENTATION_DEFINED].map(|format| format.0 as u32);
    let mut entries = common(&capability);
    entries.extend([
        Entry::adjusted(
            PROFILE_LEVEL_OUT,
            [(profiles[0], Allowed::List(profiles)), (0, Allowed::List(levels))],
        ),
        Entry::checked(SIZE_IN, size_fields(&capability, 2)),
        Entry::adjusted(PIXEL_FORMAT_IN, [(formats[0], Allowed::List(formats.into()))]),
        Entry::read_only(USAGE_IN, (CPU_READ | BufferUsage::VIDEO_ENCODER.0 as u64).to_ne_bytes()),
        Entry::read_only(DELAY_IN, blob::words(&[INPUT_DELAY])),
        Entry::writable(RAW_COLOUR_IN, blob::words(&[0; 4])),
        Entry::read_only(CODED_COLOUR_OUT, blob::words(&[0; 4])),
        Entry::adjusted(BITRATE_OUT, [(64_000, Allowed::Range(lowest, highest, 1))]),
        Entry::adjusted(BITRATE_MODE_OUT, [(BITRATE_VARIABLE, Allowed::List(modes))]),
        Entry::adjusted(FRAME_RATE_OUT, [(30f32.to_bits(), Allowed::FloatRange(0.01, 960.0))]),
        Entry::writable(SYNC_INTERVAL_OUT, 1_000_000i64.to_ne_bytes()),
        Entry::adjusted(REQUEST_SYNC_OUT, [(0, Allowed::List(vec![0, 1]))]).for_next_work(),
        Entry::adjusted(
            PREPEND_HEADER,
            [(PREPEND_NEVER, Allowed::List(vec![PREPEND_NEVER, PREPEND_TO_KEY_FRAMES]))],
        ),
        Entry::read_only(INIT_DATA_OUT, []),
    ]);
    Config::new(entries, Box::new(move |values| settle(&capability, values)))
}

/// Shows the client the level and the colour that the stream will really have.
fn settle(capability: &Capability, values: &mut Values) {
    let settings = settings(capability, values);
    let level = names::level(capability.codec, settings.level);
    values.store(PROFILE_LEVEL_OUT, &blob::words(&[values.word(PROFILE_LEVEL_OUT), level]));
    values.store(CODED_COLOUR_OUT, &blob::words(&colour::to_aspects(settings.colour)));
}

pub fn settings(capability: &Capability, values: &Values) -> EncoderSettings {
    let (size, bitrate) = (values.size(SIZE_IN), values.word(BITRATE_OUT));
    let frame_rate = f32::from_bits(values.word(FRAME_RATE_OUT));
    let [profile, level] = values.words(PROFILE_LEVEL_OUT);
    let key_interval = match values.long(SYNC_INTERVAL_OUT) as i64 {
        // Only the first frame.
        ..0 => u32::MAX,
        microseconds => ((microseconds as f64 * f64::from(frame_rate) / 1e6).round() as u32).max(1),
    };
    EncoderSettings {
        size,
        colour: colour::from_aspects(values.words(RAW_COLOUR_IN), default_video_colour(size)),
        frame_rate,
        bitrate,
        rate_control: if values.word(BITRATE_MODE_OUT) == BITRATE_CONSTANT {
            RateControl::Constant
        } else {
            RateControl::Variable
        },
        key_interval,
        profile: capability.profiles().into_iter().find(|&known| names::profile(known) == profile),
        // Some drivers refuse to start with a level that is too low, and apps often give none.
        level: names::level_position(capability.codec, level)
            .max(capability.level_for(size, frame_rate, bitrate)),
    }
}
