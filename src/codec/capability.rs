//! What one node can do with one coded format. Everything that a codec advertises comes from here.

use super::formats::ProfileRow;
use super::{stateless, Codec, Level, Profile, Sequence};
use crate::board::{Board, CodecPort, Device};
use crate::image::{PixelFormat, Storage};
use crate::v4l2::{Control, Fourcc, Size};

/// The sizes assumed of a driver that lists none: the least that any hardware codec in use has.
const UNLISTED_SIZES: (Size, Size) = (Size::new(64, 64), Size::new(1920, 1088));

/// The frame rate at its largest size that is assumed of a driver with no level control. It is above 30
/// because VP9's levels for 30 frames a second allow for hidden frames too.
const UNLISTED_FPS: u64 = 36;

/// Which way a codec works.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// From a bitstream to pictures.
    Decoder,
    /// From pictures to a bitstream.
    Encoder,
}

/// One usable decoder or encoder.
#[derive(Clone, Debug)]
pub struct Capability {
    /// The coded format.
    pub codec: Codec,
    /// Which way it works.
    pub kind: Kind,
    /// The node that does it.
    pub device: Device,
    /// The smallest picture.
    pub min_size: Size,
    /// The largest picture.
    pub max_size: Size,
    /// The pixel formats that go with it.
    pub raw_formats: Vec<Fourcc>,
    /// How to drive it, if it is a stateless decoder.
    pub(super) stateless: Option<&'static stateless::Row>,
    /// A stateless decoder takes a 10-bit sequence, and has a pixel format for it.
    takes_ten_bits: bool,
    /// Other decoders of the format, from the largest, for streams that this one does not take.
    others: Vec<Self>,
}

impl Capability {
    /// One decoder and one encoder for each format that the board has. Of two nodes, the one that takes
    /// the larger picture is advertised.
    pub fn all(board: &Board) -> Vec<Self> {
        let mut all = Vec::new();
        for codec in Codec::ALL {
            let decoders = board.decoders().filter_map(|port| Self::new(codec, Kind::Decoder, port));
            let encoders = board.encoders().filter_map(|port| Self::new(codec, Kind::Encoder, port));
            let larger_first = |capability: &Self| std::cmp::Reverse(capability.max_size.area());
            let mut others: Vec<_> = decoders.collect();
            others.sort_by_key(larger_first);
            if !others.is_empty() {
                let first = others.remove(0);
                all.push(Self { others, ..first });
            }
            all.extend(encoders.min_by_key(larger_first).filter(|_| codec.can_be_encoded()));
        }
        all
    }

    fn new(codec: Codec, kind: Kind, port: CodecPort<'_>) -> Option<Self> {
        let has_requests = kind == Kind::Decoder && port.device.media.is_some();
        let stateless = stateless::Row::find(codec, port.format.fourcc).filter(|_| has_requests);
        if port.format.fourcc != codec.row().fourcc && stateless.is_none() {
            return None;
        }
        let sizes = || port.format.modes.iter().map(|mode| mode.size);
        let capability = Self {
            codec,
            kind,
            device: port.device.clone(),
            min_size: sizes()
                .map(|size| size.min())
                .min_by_key(|size| size.area())
                .unwrap_or(UNLISTED_SIZES.0),
            max_size: sizes()
                .map(|size| size.max())
                .max_by_key(|size| size.area())
                .or(port.format.largest)
                .unwrap_or(UNLISTED_SIZES.1),
            raw_formats: [&port.format.raw_formats[..], &port.format.ten_bit_formats].concat(),
            stateless,
            takes_ten_bits: Storage::choose(&port.format.ten_bit_formats, true).is_some(),
            others: Vec::new(),
        };
        match kind {
            Kind::Decoder => Storage::choose(&port.format.raw_formats, false)?,
            Kind::Encoder => PixelFormat::best_yuv420(&capability.raw_formats)?,
        };
        let has_profile = codec.row().profiles.is_empty() || !capability.profiles().is_empty();
        (has_profile && capability.max_size.covers(capability.min_size)).then_some(capability)
    }

    /// Its profiles, from the simplest: those in the driver's menu. With no menu, a decoder is taken to have
    /// them all, and an encoder only the simplest. A 10-bit profile also needs a 10-bit pixel format.
    /// Encoders make moving 8-bit pictures only.
    pub fn profiles(&self) -> Vec<Profile> {
        let mut profiles = self.accepted_profiles();
        profiles.retain(|profile| !profile.is_ten_bit() || self.has_ten_bit_pictures());
        profiles
    }

    /// The same, with those whose streams the driver takes although it gives only 8 bits of them.
    fn accepted_profiles(&self) -> Vec<Profile> {
        let rows = self.codec.row().profiles.iter();
        let rows = rows.filter(|row| !row.profile.is_ten_bit() || !self.refuses_ten_bits());
        let is_made = |profile: Profile| !profile.is_ten_bit() && profile != Profile::HevcMainStill;
        let rows = rows.filter(|row| self.kind == Kind::Decoder || is_made(row.profile));
        match (self.profile_control(), self.kind) {
            (Some(_), _) => {
                rows.filter(|row| self.profile_item(row).is_some()).map(|row| row.profile).collect()
            }
            (None, Kind::Decoder) => rows
                .map(|row| row.profile)
                .filter(|profile| !profile.is_ten_bit() || self.has_ten_bit_pictures() || self.takes_ten_bits)
                .collect(),
            (None, Kind::Encoder) => rows.take(1).map(|row| row.profile).collect(),
        }
    }

    /// Whether it has a pixel format of 10 bits. Without one, a decoder gives 8 bits of a 10-bit stream.
    pub fn has_ten_bit_pictures(&self) -> bool {
        Storage::formats().any(|(fourcc, ten_bit)| ten_bit && self.raw_formats.contains(&fourcc))
    }

    /// Its levels, from the lowest: up to the top of the driver's menu, or with no menu up to its largest
    /// picture at about 30 frames a second. Neither way is a level claimed whose pictures it cannot hold,
    /// unless an encoder needs it to label its largest.
    pub fn levels(&self) -> &'static [Level] {
        // A level's limits are a little above the picture that it was made for: 3840x2160 is 88% of 5.1.
        let picture = self.max_size.area().saturating_mul(8) / 7;
        let top = self.level_control().and_then(|control| control.menu.last());
        let levels = self.codec.levels();
        let claimed = levels.iter().enumerate().take_while(|&(position, level)| {
            let fast_enough = top.map_or(level.rate / UNLISTED_FPS <= picture, |&top| level.item <= top);
            let is_needed = self.kind == Kind::Encoder
                && top.is_some()
                && levels[..position].iter().all(|lower| lower.picture < self.max_size.area());
            level.item == 0 || ((level.picture <= picture || is_needed) && fast_enough)
        });
        &levels[..claimed.count()]
    }

    /// The decoder of this format that takes a stream, or else why this one does not.
    pub fn decoder_for(&self, stream: &Sequence) -> Result<&Self, String> {
        let other = || self.others.iter().find(|other| other.check(stream).is_ok());
        self.check(stream).map(|()| self).or_else(|problem| other().ok_or(problem))
    }

    /// Whether this decoder takes a stream, or else why not. Its level is not held against it: streams
    /// often claim more than they use.
    pub fn check(&self, stream: &Sequence) -> Result<(), String> {
        let (name, size) = (self.codec.name(), stream.size);
        let has_profile =
            |wanted| self.accepted_profiles().into_iter().any(|profile| profile.includes(wanted));
        let problem = if !stream.is_420 || stream.bit_depth > 10 {
            format!("{name} that is not 4:2:0 with 8 or 10 bits")
        } else if stream.bit_depth > 8 && self.refuses_ten_bits() {
            format!("{name} with 10 bits")
        } else if !self.codec.row().profiles.is_empty() && !stream.profile.is_some_and(has_profile) {
            format!("this profile of {name}, only {:?}", self.profiles())
        } else if !self.max_size.covers(size)
            || !Size::new(size.width.saturating_add(15), size.height.saturating_add(15)).covers(self.min_size)
        {
            // A driver's smallest size is that of a coded picture, which is padded to whole blocks.
            format!("{name} of {size}, only from {} to {}", self.min_size, self.max_size)
        } else {
            return Ok(());
        };
        Err(format!("{} does not decode {problem}", self.device.path.display()))
    }

    fn refuses_ten_bits(&self) -> bool {
        self.stateless.is_some() && !self.takes_ten_bits
    }

    pub(super) fn profile_control(&self) -> Option<&Control> {
        self.device.control(self.codec.row().profile_control?)
    }

    pub(super) fn level_control(&self) -> Option<&Control> {
        self.device.control(self.codec.row().level_control?)
    }

    /// The item of the driver's profile menu that serves a profile.
    pub(super) fn profile_item(&self, row: &ProfileRow) -> Option<u32> {
        let menu = &self.profile_control()?.menu;
        row.items.iter().copied().find(|item| menu.contains(item))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{json, Value};

    use super::*;
    use crate::v4l2::{sys, ControlId};

    fn menu(id: u32, items: &[u32]) -> Value {
        json!({"id": ControlId(id), "name": "", "kind": "menu", "min": 0, "max": items.last(), "step": 1, "default": 0, "menu": items})
    }

    fn node(side: &str, max: &str, raw: &str, controls: &[Value]) -> Value {
        let modes = json!([{"size": {"min": "32x32", "max": max, "step": "2x2"}}]);
        json!({
            "path": "/dev/video0", "driver": "", "card": max, "bus": "", "capabilities": "VIDEO_M2M | STREAMING", "controls": controls,
            side: [{"fourcc": "H264", "flags": "COMPRESSED", "modes": modes, "raw_formats": [raw]}],
        })
    }

    fn all(devices: &[Value]) -> Vec<Capability> {
        Capability::all(&serde_json::from_value(json!({"version": 1, "devices": devices})).unwrap())
    }

    #[test]
    fn the_largest_node_with_a_known_pixel_format_is_used() {
        let nodes = [("1280x720", "NV12"), ("1920x1088", "YU12"), ("4096x2304", "Q08C")];
        let found = all(&nodes.map(|(max, raw)| node("output", max, raw, &[])));
        assert_eq!(
            found.iter().map(|one| (one.kind, one.device.card.as_str())).collect::<Vec<_>>(),
            [(Kind::Decoder, "1920x1088")]
        );
    }

    #[test]
    fn levels_stop_at_the_menu_and_at_the_size() {
        let top = |max, controls: &[Value]| {
            all(&[node("output", max, "NV12", controls)])[0].levels().last().unwrap().name
        };
        let up_to = |item| [menu(sys::V4L2_CID_MPEG_VIDEO_H264_LEVEL, &[0, item])];
        assert_eq!(top("1920x1088", &[]), "4.1");
        assert_eq!(top("3840x2160", &[]), "5.1");
        assert_eq!(top("3840x2160", &up_to(13)), "4.2");
        assert_eq!(top("1920x1920", &up_to(15)), "4.2");
    }

    #[test]
    fn profiles_follow_the_menu_and_its_holes() {
        use Profile::*;
        let profiles =
            |controls: &[Value]| all(&[node("capture", "1920x1088", "NV12", controls)])[0].profiles();
        assert_eq!(
            profiles(&[menu(sys::V4L2_CID_MPEG_VIDEO_H264_PROFILE, &[1, 4])]),
            [H264ConstrainedBaseline, H264Baseline, H264High]
        );
        assert_eq!(profiles(&[]), [H264ConstrainedBaseline]);
    }
}
