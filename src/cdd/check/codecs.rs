//! Judging codecs. Android gives an app the hardware codec of a format before its own, so one that exists has to
//! meet the format's clauses by itself.

use super::{Outcome, Verdict};
use crate::cdd::clauses::Cell;
use crate::cdd::limits::Video;
use crate::cdd::{names, Component, Product};
use crate::codec::{Codec, Kind, Profile};

const FALLS_SHORT: &str = "If the hardware can do it, make the driver say so in its frame sizes and its profile, \
                           level and bitrate controls. If not, take the format out of the driver, which leaves it to \
                           Android's software codec.";
const TIME_IT: &str =
    "Run `v4l2-hal probe --measure` on the board, and check and generate from that Board. A \
                       decoder whose format the board cannot encode needs a --clip of each size.";
const TOO_SLOW: &str =
    "Check the codec's clocks and the board's cooling, and time it again on an idle board.";
const NEEDS_HARDWARE: &str = "It takes a hardware codec with a V4L2 driver.";

/// The formats whose clauses speak of changes in mid-stream.
const STREAMING_FORMATS: [Codec; 4] = [Codec::H264, Codec::Hevc, Codec::Vp8, Codec::Vp9];

/// What a clause asks of one codec.
#[derive(Clone, Copy)]
pub struct Need {
    pub codec: Codec,
    pub kind: Kind,
    pub profiles: &'static [Profile],
    pub levels: &'static [&'static str],
    pub cells: &'static [Cell],
    /// Whether only the cells count whose size the codec claims.
    pub if_claimed: bool,
}

impl Need {
    pub(super) fn judge(&self, product: &Product) -> Outcome {
        let hardware = product.hardware(self.codec, self.kind);
        let software = product.software(self.codec, self.kind).map(|software| software.limits);
        let Some(limits) = hardware.map(|component| component.limits).or(software) else {
            return Outcome::new(Verdict::NotApplicable, format!("there is no {}", self.name()));
        };
        let cells = self.cells.iter().filter(|cell| !self.if_claimed || limits.fits(cell.size));
        let videos = cells.map(|cell| cell.video(product.setting.television, hardware.is_some()));
        let parts: Vec<_> = match hardware {
            Some(own) => self.tools(own).into_iter().chain(videos.map(|video| carries(own, video))).collect(),
            None => {
                let left =
                    Outcome::new(Verdict::Framework, format!("Android's software {} does it", self.name()));
                let beyond = videos.filter(|&video| !limits.allows(video)).map(|video| {
                    let evidence =
                        format!("{} is beyond Android's software {}", describe(video), self.name());
                    Outcome::advised(Verdict::Fail, evidence, NEEDS_HARDWARE)
                });
                beyond.chain([left]).collect()
            }
        };
        match parts.is_empty() {
            true => Outcome::new(Verdict::NotApplicable, format!("the {} claims no such size", self.name())),
            false => Outcome::all(parts),
        }
    }

    fn name(&self) -> String {
        format!("{} {}", self.codec.name(), names::kind(self.kind))
    }

    /// Whether a component lists the profiles and levels.
    fn tools(&self, component: &Component) -> Option<Outcome> {
        let profiles = component.capability.profiles();
        let levels: Vec<_> = component.capability.levels().iter().map(|level| level.name).collect();
        // An encoder is asked for a profile by name, and a decoder takes the streams of simpler ones too.
        let serves =
            |own: &Profile, wanted| *own == wanted || (self.kind == Kind::Decoder && own.includes(wanted));
        let is_met = self.profiles.iter().all(|&wanted| profiles.iter().any(|own| serves(own, wanted)))
            && self.levels.iter().all(|wanted| levels.contains(wanted));
        let listed: Vec<_> = profiles.into_iter().map(names::profile).collect();
        let evidence = format!("{} has {} up to level {}", component.name, listed.join(", "), levels.last()?);
        (!self.profiles.is_empty()).then(|| Outcome::of(is_met, evidence, FALLS_SHORT))
    }
}

fn describe(Video { size, fps, .. }: Video) -> String {
    format!("{size} at {fps} fps")
}

/// Whether a component keeps up with a video.
fn carries(component: &Component, video: Video) -> Outcome {
    let (name, limits, wanted) = (&component.name, component.limits, describe(video));
    let short = |evidence| Outcome::advised(Verdict::Fail, evidence, FALLS_SHORT);
    let top_rate = limits.top_rate(video.size);
    if !limits.fits(video.size) {
        let (smallest, largest, blocks) = (limits.smallest, limits.largest, limits.blocks);
        return short(format!(
            "{name} takes {smallest} to {largest} in up to {blocks} blocks, and not {}",
            video.size
        ));
    }
    if !limits.takes_bitrate(video.bitrate) {
        return short(format!("{name} does not take {} bits a second", video.bitrate));
    }
    if top_rate < video.fps.into() && !component.has_assumed_speed() {
        return short(format!("the levels of {name} allow {top_rate} fps, and not {wanted}"));
    }
    match component.timing(video.size, video.fps) {
        Some((size, rate)) if rate >= video.fps => {
            Outcome::new(Verdict::Pass, format!("{wanted}: timed at {rate} fps on {size}"))
        }
        Some((size, rate)) => Outcome::advised(
            Verdict::Fail,
            format!("{wanted}: {name} reached only {rate} fps on {size}"),
            TOO_SLOW,
        ),
        None => Outcome::advised(Verdict::NotMeasured, format!("{wanted} fits, and was not timed"), TIME_IT),
    }
}

/// Each of the cells that the screen can show, by whichever of two decoders does it better.
pub fn either(product: &Product, formats: [Codec; 2], cells: &'static [Cell]) -> Outcome {
    let preference = |outcome: &Outcome| match outcome.verdict {
        // Hardware that only lacks a timing is worth more than software.
        Verdict::Framework => (Verdict::NotMeasured, 1),
        verdict => (verdict, 0),
    };
    let shown = cells.iter().filter(|cell| cell.size.height <= product.setting.screen().height);
    Outcome::all(shown.map(std::slice::from_ref).map(|cells| {
        let [one, another] = formats.map(|codec| {
            Need { codec, kind: Kind::Decoder, profiles: &[], levels: &[], cells, if_claimed: false }
                .judge(product)
        });
        match (one.verdict, another.verdict) {
            (Verdict::Fail, Verdict::Fail) => Outcome::all([one, another]),
            _ => std::cmp::min_by_key(one, another, preference),
        }
    }))
}

pub fn decodes_what_it_encodes(product: &Product) -> Outcome {
    const ADVICE: &str = "Give the board a decoder for it, or lower the encoder's limits in its driver.";
    Outcome::all(product.of_kind(Kind::Encoder).map(|encoder| {
        let (made, profiles) = (encoder.limits, encoder.capability.profiles());
        let is_decoded = product.decoders(encoder.capability.codec).any(|(limits, known)| {
            limits.largest.covers(made.largest)
                && limits.blocks >= made.blocks
                && profiles.iter().all(|&profile| known.iter().any(|own| own.includes(profile)))
        });
        let decoder = if is_decoded { "a decoder" } else { "no decoder" };
        let evidence = format!("{decoder} takes all that {} makes, up to {}", encoder.name, made.largest);
        Outcome::of(is_decoded, evidence, ADVICE)
    }))
}

pub fn has_vp8_or_h264_encoder(product: &Product) -> Outcome {
    let mut found =
        [Codec::H264, Codec::Vp8].into_iter().filter_map(|codec| product.hardware(codec, Kind::Encoder));
    match found.next() {
        Some(encoder) => Outcome::new(Verdict::Pass, format!("there is {}", encoder.name)),
        None => Outcome::new(Verdict::Framework, "Android has both in software"),
    }
}

pub fn changes_bitrate(product: &Product, formats: &[Codec]) -> Outcome {
    const ADVICE: &str = "Give the driver V4L2_CID_MPEG_VIDEO_BITRATE, and let it change while streaming.";
    let judge = |&codec: &Codec| match product.hardware(codec, Kind::Encoder) {
        Some(encoder) => {
            let has = encoder.capability.bitrates().is_some();
            let evidence = format!("{} has {} bitrate control", encoder.name, if has { "a" } else { "no" });
            Outcome::of(has, evidence, ADVICE)
        }
        None => {
            Outcome::new(Verdict::NotApplicable, format!("there is no hardware {} encoder", codec.name()))
        }
    };
    Outcome::all(formats.iter().map(judge))
}

pub fn streaming_formats_change_bitrate(product: &Product) -> Outcome {
    changes_bitrate(product, &STREAMING_FORMATS)
}

pub fn follows_changes_of_size(product: &Product) -> Outcome {
    const ADVICE: &str =
        "The driver must raise V4L2_EVENT_SOURCE_CHANGE in mid-stream, and flag the format with \
                          V4L2_FMT_FLAG_DYN_RESOLUTION.";
    Outcome::all(STREAMING_FORMATS.map(|codec| match product.hardware(codec, Kind::Decoder) {
        Some(Component { name, adapts, .. }) => {
            let verb = if *adapts { "follows" } else { "has a driver that does not claim to follow" };
            Outcome::of(*adapts, format!("{name} {verb} a change of size"), ADVICE)
        }
        None => {
            Outcome::new(Verdict::NotApplicable, format!("there is no hardware {} decoder", codec.name()))
        }
    }))
}

pub fn encodes_camera_frames(product: &Product) -> Outcome {
    const ADVICE: &str = "Let the encoder's driver take one of the camera's sizes.";
    let pairs = product
        .of_kind(Kind::Encoder)
        .flat_map(|encoder| product.cameras.iter().map(move |camera| (encoder, camera)));
    Outcome::all(pairs.map(|(encoder, camera)| {
        if camera.sizes().into_iter().any(|size| encoder.limits.fits(size)) {
            return Outcome::new(
                Verdict::Pass,
                "each encoder takes a size of each camera, in any 4:2:0 layout",
            );
        }
        Outcome::advised(
            Verdict::Fail,
            format!("{} takes no size of camera {}", encoder.name, camera.id),
            ADVICE,
        )
    }))
}

pub fn av1_has_ten_bits(product: &Product) -> Outcome {
    const ADVICE: &str = "The driver must offer P010, NV15 or NC30 for AV1.";
    Outcome::all(product.hardware(Codec::Av1, Kind::Decoder).map(|decoder| {
        let has = decoder.capability.has_ten_bit_pictures();
        let evidence = format!("{} gives {} bits", decoder.name, if has { "8 and 10" } else { "only 8" });
        Outcome::of(has, evidence, ADVICE)
    }))
}
