//! An encoder's params, and the settings that they add up to.

use std::sync::Arc;
use std::time::Duration;

use v4l2_hal::codec::{Capability, EncoderSettings, Profile, RateControl};
use v4l2_hal::image::Size;
use v4l2_hal_gralloc::{default_video_colour, BufferUsage, PixelFormat};

use crate::names;
use crate::params::table::*;
use crate::params::{
    blob, colour, common, profiles_and_levels, size_fields, Allowed, Config, Entry, Param, Values, CPU_READ,
};

/// Pictures that a driver may take before it gives the first packet, B-frames apart.
const INPUT_DELAY: u32 = 2;
/// Each B-frame waits for a later picture, and rate control may look twice as far ahead again.
const DELAY_PER_B_FRAME: u32 = 3;
/// With more, the delays would take all 16 buffers of an input surface.
const MAX_B_FRAMES: u32 = 3;
/// The size of a component that has only a few. H.263's lowest level has no larger one.
const QCIF: Size = Size::new(176, 144);
const DEFAULT_QUALITY: u32 = 80;
const LONGEST_REFRESH: f32 = 3600.0;

// `C2Config::picture_type_t`.
pub const SYNC_FRAME: u32 = 1;
pub const I_FRAME: u32 = 2;
pub const P_FRAME: u32 = 4;
pub const B_FRAME: u32 = 8;

// `C2Config::prepend_header_mode_t`.
const PREPEND_NEVER: u32 = 0;
const PREPEND_TO_KEY_FRAMES: u32 = 2;

/// `C2Config::bitrate_mode_t`. Each mode that allows skipping is numbered just below its plain one.
fn bitrate_mode(mode: RateControl) -> u32 {
    match mode {
        RateControl::Constant => 1,
        RateControl::Variable => 3,
        RateControl::Quality => 7,
    }
}

pub fn config(capability: Arc<Capability>) -> Config {
    let [profiles, levels] = profiles_and_levels(&capability);
    let modes = capability.rate_controls().into_iter().map(bitrate_mode).collect();
    let (lowest, highest) = capability.bitrates().unwrap_or((1, i32::MAX as u32));
    let formats =
        [PixelFormat::YCBCR_420_888, PixelFormat::IMPLEMENTATION_DEFINED].map(|format| format.0 as u32);
    let mut entries = common(&capability);
    entries.extend([
        Entry::adjusted(
            PROFILE_LEVEL_OUT,
            [(profiles[0], Allowed::List(profiles)), (0, Allowed::List(levels))],
        ),
        Entry::checked(SIZE_IN, sides(&capability)),
        Entry::adjusted(PIXEL_FORMAT_IN, [(formats[0], Allowed::List(formats.into()))]),
        Entry::read_only(USAGE_IN, (CPU_READ | BufferUsage::VIDEO_ENCODER.0 as u64).to_ne_bytes()),
        Entry::read_only(DELAY_IN, blob::words(&[INPUT_DELAY])),
        Entry::read_only(DELAY_OUT, blob::words(&[0])),
        Entry::writable(RAW_COLOUR_IN, blob::words(&[0; 4])),
        Entry::read_only(CODED_COLOUR_OUT, blob::words(&[0; 4])),
        Entry::adjusted(BITRATE_OUT, [(64_000, Allowed::Range(lowest, highest, 1))]),
        Entry::adjusted(BITRATE_MODE_OUT, [(bitrate_mode(RateControl::Variable), Allowed::List(modes))]),
        Entry::adjusted(FRAME_RATE_OUT, [(30f32.to_bits(), Allowed::FloatRange(0.01, 960.0))]),
        Entry::writable(SYNC_INTERVAL_OUT, 1_000_000i64.to_ne_bytes()),
        Entry::adjusted(REQUEST_SYNC_OUT, [(0, Allowed::List(vec![0, 1]))]).for_next_work(),
        Entry::adjusted(
            PREPEND_HEADER,
            [(PREPEND_NEVER, Allowed::List(vec![PREPEND_NEVER, PREPEND_TO_KEY_FRAMES]))],
        ),
        Entry::read_only(INIT_DATA_OUT, []),
    ]);
    entries.extend(optional(&capability));
    Config::new(entries, Box::new(move |values| settle(&capability, values)))
}

fn sides(capability: &Capability) -> [(u32, Allowed); 2] {
    let Some(mut sizes) = capability.listed_sizes() else { return size_fields(capability, 2) };
    sizes.sort();
    let default = sizes.iter().copied().find(|size| size.covers(QCIF)).unwrap_or(capability.max_size);
    let (widths, heights) = sizes.iter().map(|size| (size.width, size.height)).unzip();
    [(default.width, Allowed::List(widths)), (default.height, Allowed::List(heights))]
}

/// The params that a component has only if its driver can act on them.
fn optional(capability: &Capability) -> impl Iterator<Item = Entry> {
    let has_quality = capability.rate_controls().contains(&RateControl::Quality);
    let has_b_frames = capability.profiles().into_iter().any(|profile| capability.max_b_frames(profile) > 0);
    let refresh = [(0, Allowed::List(vec![0, 1])), (0, Allowed::FloatRange(0.0, LONGEST_REFRESH))];
    let entries = [
        (has_quality, Entry::adjusted(QUALITY_OUT, [(DEFAULT_QUALITY, Allowed::Range(0, 100, 1))])),
        (has_b_frames, Entry::writable(GOP_OUT, [])),
        (capability.has_qp_bounds(), Entry::writable(QP_OUT, [])),
        (capability.has_intra_refresh(), Entry::adjusted(INTRA_REFRESH_OUT, refresh)),
    ];
    entries.into_iter().filter_map(|(offered, entry)| offered.then_some(entry))
}

/// Shows the client what the stream will really have.
fn settle(capability: &Capability, values: &mut Values) {
    let settings = settings(capability, values);
    let level = names::level(capability.codec, settings.level);
    values.store(PROFILE_LEVEL_OUT, &blob::words(&[values.word(PROFILE_LEVEL_OUT), level]));
    values.store(CODED_COLOUR_OUT, &blob::words(&colour::to_aspects(settings.colour)));
    // An imported picture is held as input, and a copied one as output.
    let delay = settings.b_frames * DELAY_PER_B_FRAME;
    values.store(DELAY_IN, &blob::words(&[INPUT_DELAY + delay]));
    values.store(DELAY_OUT, &blob::words(&[delay]));
    let granted =
        |[kind, count]: [u32; 2]| [kind, if kind & B_FRAME == 0 { count } else { settings.b_frames }];
    let layers: Vec<_> = elements(values, GOP_OUT).flat_map(granted).collect();
    values.store(GOP_OUT, &blob::words(&layers));
    // The framework sets only the period.
    let period = settings.refresh_period;
    values.store(INTRA_REFRESH_OUT, &blob::words(&[(period > 0).into(), (period as f32).to_bits()]));
}

pub fn settings(capability: &Capability, values: &Values) -> EncoderSettings {
    let (size, bitrate) = (values.size(SIZE_IN), values.word(BITRATE_OUT));
    let frame_rate = f32::from_bits(values.word(FRAME_RATE_OUT));
    let [profile, level] = values.words(PROFILE_LEVEL_OUT);
    let profile = capability.profiles().into_iter().find(|&known| names::profile(known) == profile);
    let mut modes = capability.rate_controls().into_iter();
    let rate_control = modes.find(|&mode| bitrate_mode(mode) == values.word(BITRATE_MODE_OUT));
    let (min_qp, max_qp) = qp_bounds(values);
    let [_mode, refresh_period] = values.words(INTRA_REFRESH_OUT);
    EncoderSettings {
        size,
        colour: colour::from_aspects(values.words(RAW_COLOUR_IN), default_video_colour(size)),
        frame_rate,
        bitrate,
        quality: values.word(QUALITY_OUT).max(1),
        rate_control: rate_control.unwrap_or(RateControl::Variable),
        min_qp,
        max_qp,
        // A negative time means only the first frame.
        key_interval: u64::try_from(values.long(SYNC_INTERVAL_OUT) as i64).ok().map(Duration::from_micros),
        repeats_headers: values.word(PREPEND_HEADER) == PREPEND_TO_KEY_FRAMES,
        b_frames: b_frames(capability, profile, values),
        refresh_period: f32::from_bits(refresh_period).round() as u32,
        profile,
        // Some drivers refuse to start with a level that is too low, and apps often give none.
        level: capability.level_for(
            names::level_position(capability.codec, level),
            size,
            frame_rate,
            bitrate,
        ),
    }
}

/// The structs of `N` words that make up a param.
fn elements<'a, const N: usize>(values: &'a Values, param: &Param) -> impl Iterator<Item = [u32; N]> + 'a {
    values.bytes(param).chunks(N * size_of::<u32>()).filter_map(blob::read_words)
}

fn b_frames(capability: &Capability, profile: Option<Profile>, values: &Values) -> u32 {
    let asked = elements(values, GOP_OUT).find(|[kind, _]| kind & B_FRAME != 0).map_or(0, |[_, count]| count);
    asked.min(MAX_B_FRAMES).min(profile.map_or(0, |profile| capability.max_b_frames(profile)))
}

/// The one range that is within those of all picture types. Where they have none in common, the upper
/// bound wins, because it is the one that guards the quality.
fn qp_bounds(values: &Values) -> (Option<u32>, Option<u32>) {
    // The ends of `i32` stand for no bound.
    let stated = |&bound: &u32| bound < i32::MAX as u32;
    let bounds = || elements::<3>(values, QP_OUT);
    let max = bounds().map(|[_, _, max]| max).filter(stated).min();
    let min = bounds().map(|[_, min, _]| min).filter(stated).max();
    (min.map(|min| min.min(max.unwrap_or(min))), max)
}
