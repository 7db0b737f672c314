//! One Codec2 component, with all that Android learns of it from XML and not from the service.

use super::limits::{blocks, Limits};
use super::names;
use crate::board::Board;
use crate::codec::{Capability, Codec, Kind, Level, RateControl};
use crate::v4l2::{sys, FormatFlags, Size};

/// The framework takes no longer side.
const LONGEST_SIDE: u32 = 32768;
/// The framework reads limits as signed 32-bit numbers.
const GREATEST: u64 = i32::MAX as u64;
/// The frames a second, at its largest size, that are assumed of a codec which no level bounds.
const ASSUMED_FPS: u64 = 30;
/// The rates of Android's standard performance points.
const STANDARD_RATES: [u32; 10] = [24, 25, 30, 48, 50, 60, 100, 120, 200, 240];
const QCIF: Size = Size::new(176, 144);

/// A hardware decoder or encoder.
#[derive(Clone, Debug)]
pub struct Component {
    /// Its name in the Codec2 store.
    pub name: String,
    /// What the service advertises of it.
    pub capability: Capability,
    /// What apps are told that it takes.
    pub limits: Limits,
    /// Each size that was timed, from the smallest, with its frames a second.
    pub measured: Vec<(Size, u32)>,
    /// Whether it is a decoder that follows a change of size in mid-stream.
    pub adapts: bool,
}

impl Component {
    /// One for each component that the Codec2 service lists on this board.
    pub fn all(board: &Board) -> Vec<Self> {
        let mut adaptive = board.clone();
        for device in &mut adaptive.devices {
            device
                .output
                .retain(|format| format.is_stateless() || format.flags.contains(FormatFlags::DYN_RESOLUTION));
        }
        let adaptive = Capability::all(&adaptive);
        let describe = |capability: Capability| {
            let is_it = |other: &Capability| {
                (other.codec, other.kind, &other.device.path)
                    == (capability.codec, Kind::Decoder, &capability.device.path)
            };
            let measured = measured(board, &capability);
            Self {
                name: names::component(&capability),
                limits: limits(&capability, &measured),
                adapts: capability.kind == Kind::Decoder && adaptive.iter().any(is_it),
                measured,
                capability,
            }
        };
        Capability::all(board).into_iter().map(describe).collect()
    }

    /// Whether its declared speed is only an assumption, which timing it may raise.
    pub(super) fn has_assumed_speed(&self) -> bool {
        binding_levels(&self.capability).is_empty()
    }

    /// The timed run that shows whether it reaches `fps` at `size`: one that is as large and as fast, or else
    /// one that is no larger and too slow.
    pub(super) fn timing(&self, size: Size, fps: u32) -> Option<(Size, u32)> {
        let runs = || self.measured.iter().copied();
        let proof = runs().find(|&(timed, rate)| timed.covers(size) && rate >= fps);
        proof.or_else(|| runs().rev().find(|&(timed, rate)| size.covers(timed) && rate < fps))
    }

    /// The sizes and rates that it is promised to keep up with. Each rests on a timed run, and none is implied
    /// by another.
    pub fn performance_points(&self) -> Vec<(Size, u32)> {
        let point = |&(size, rate): &(Size, u32)| {
            let reached = self.limits.top_rate(size).min(rate.into());
            let fps = STANDARD_RATES.into_iter().rev().find(|&fps| u64::from(fps) <= reached)?;
            self.limits.fits(size).then_some((size, fps))
        };
        let mut points: Vec<(Size, u32)> = Vec::new();
        for (size, fps) in self.measured.iter().rev().filter_map(point) {
            if points.iter().all(|&(_, of_larger)| of_larger < fps) {
                points.push((size, fps));
            }
        }
        points
    }

    /// The optional features of `MediaCodecInfo` that it has.
    pub fn features(&self) -> Vec<&'static str> {
        let capability = &self.capability;
        let (device, encodes) = (&capability.device, capability.kind == Kind::Encoder);
        // With a stateless driver the service decides when a picture goes out.
        let can_hurry = device.media.is_some()
            || device.control(sys::V4L2_CID_MPEG_VIDEO_DEC_DISPLAY_DELAY_ENABLE).is_some();
        let features = [
            ("adaptive-playback", self.adapts),
            ("low-latency", !encodes && can_hurry),
            ("intra-refresh", encodes && capability.has_intra_refresh()),
            ("qp-bounds", encodes && capability.has_qp_bounds()),
        ];
        features.into_iter().filter_map(|(name, has)| has.then_some(name)).collect()
    }

    /// An encoder's bitrate modes, as Android abbreviates them.
    pub fn bitrate_modes(&self) -> Vec<&'static str> {
        let abbreviate = |mode| match mode {
            RateControl::Constant => "CBR",
            RateControl::Variable => "VBR",
            RateControl::Quality => "CQ",
        };
        match self.capability.kind {
            Kind::Decoder => Vec::new(),
            Kind::Encoder => self.capability.rate_controls().into_iter().map(abbreviate).collect(),
        }
    }
}

/// Of two runs at one size, the slower counts.
fn measured(board: &Board, capability: &Capability) -> Vec<(Size, u32)> {
    let own = board.measured.iter().filter(|run| {
        run.format.eq_ignore_ascii_case(capability.codec.name())
            && run.encoder == (capability.kind == Kind::Encoder)
            && capability.max_size.covers(run.size)
            && run.size.area() > 0
    });
    let mut runs: Vec<_> = own.map(|run| (run.size, run.rate)).collect();
    runs.sort_by_key(|&(size, rate)| (size.area(), size, rate));
    runs.dedup_by_key(|(size, _)| *size);
    runs
}

/// The levels to which the framework holds a codec. Those of H.263 and MPEG-4 end at SD, so it lets the XML
/// go beyond them.
fn binding_levels(capability: &Capability) -> &'static [Level] {
    match capability.codec {
        Codec::H263 | Codec::Mpeg4 => &[],
        _ => capability.levels(),
    }
}

fn limits(capability: &Capability, measured: &[(Size, u32)]) -> Limits {
    let (smallest, largest) = sizes(capability);
    let top = |levels: &[Level], bound: fn(&Level) -> u64| levels.iter().map(bound).max();
    let levels = binding_levels(capability);
    let timed = measured.iter().map(|&(size, rate)| blocks(size).saturating_mul(rate.into()));
    let blocks_per_second = top(levels, |level| level.rate / 256)
        .unwrap_or_else(|| timed.fold(blocks(largest) * ASSUMED_FPS, u64::max));
    let by_level = top(capability.levels(), |level| level.bitrate).map(|top| top.min(GREATEST) as u32);
    let by_control = capability.bitrates().filter(|_| capability.kind == Kind::Encoder);
    Limits {
        smallest,
        largest,
        blocks: top(levels, |level| level.picture / 256).unwrap_or(u64::MAX).min(blocks(largest)),
        blocks_per_second: blocks_per_second.min(GREATEST),
        bitrates: match by_control {
            Some((lowest, highest)) => Some((lowest, by_level.unwrap_or(highest).clamp(lowest, highest))),
            None => by_level.map(|highest| (1, highest)),
        },
    }
}

/// The smallest and largest even sizes. The XML can state only a range, so of an encoder that has a list of
/// sizes just one is declared: any range would hold some that it refuses.
fn sizes(capability: &Capability) -> (Size, Size) {
    let (min, max) = match capability.listed_sizes().filter(|_| capability.kind == Kind::Encoder) {
        Some(sizes) if capability.codec == Codec::H263 && sizes.contains(&QCIF) => (QCIF, QCIF),
        Some(_) => (capability.max_size, capability.max_size),
        None => (capability.min_size, capability.max_size),
    };
    let up = |side: u32| side.clamp(2, LONGEST_SIDE).next_multiple_of(2);
    let down = |side: u32, least| (side.min(LONGEST_SIDE) & !1).max(up(least));
    let largest = Size::new(down(max.width, min.width), down(max.height, min.height));
    (Size::new(up(min.width), up(min.height)), largest)
}
