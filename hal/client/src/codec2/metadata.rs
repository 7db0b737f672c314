//! What Android tells the app and the display about a decoded frame (`CCodec::onMessageReceived`,
//! `CCodecBufferChannel::renderOutputBuffer`).

use v4l2_hal::image::Size;

use super::config::Subscription;
use super::error::{breach, Result};
use super::param::{Index, Param};

/// `HDR_DYNAMIC_METADATA_TYPE_SMPTE_2094_40`.
pub(super) const HDR10_PLUS: u32 = 1;

/// A frame that lacks one of these gets the latest value from before it.
const INHERITED: [Index; 5] = [
    Index::OUTPUT_COLOR,
    Index::OUTPUT_ASPECT_RATIO,
    Index::OUTPUT_HDR_STATIC,
    Index::OUTPUT_HDR10_PLUS,
    Index::OUTPUT_HDR_DYNAMIC,
];

/// Colour aspects, in `C2Color`'s numbers. Zero is unspecified.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Color {
    /// 1 is full and 2 is limited.
    pub range: u32,
    /// 1 is BT.709 and 6 is BT.2020.
    pub primaries: u32,
    /// 3 is SDR video, 6 is PQ and 7 is HLG.
    pub transfer: u32,
    /// 1 is BT.709, 3 is BT.601 and 5 is BT.2020.
    pub matrix: u32,
}

/// HDR10's static metadata. Zero is unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct HdrStatic {
    /// The mastering display's red, green, blue and white, each as x and then y.
    pub chromaticities: [f32; 8],
    /// Its greatest and its least luminance, in cd/m².
    pub luminance: [f32; 2],
    /// MaxCLL and MaxFALL, in cd/m².
    pub light_level: [f32; 2],
}

impl HdrStatic {
    /// In the order of `C2HdrStaticMetadataStruct`.
    pub fn fields(&self) -> impl Iterator<Item = f32> {
        self.chromaticities.into_iter().chain(self.luminance).chain(self.light_level)
    }

    fn parse(param: &Param) -> Result<Self> {
        let [chromaticities @ .., max, min, max_cll, max_fall] = param.u32s::<12>()?.map(f32::from_bits);
        Ok(Self { chromaticities, luminance: [max, min], light_level: [max_cll, max_fall] })
    }
}

/// What comes with a frame.
#[derive(Clone, Debug, PartialEq)]
pub struct Metadata {
    /// Its colour aspects.
    pub color: Color,
    /// The width and height of a pixel.
    pub pixel_aspect: Size,
    /// Its static HDR metadata.
    pub hdr_static: HdrStatic,
    /// Its HDR10+ message, from the ITU-T T.35 country code on. Empty if it has none.
    pub hdr10_plus: Vec<u8>,
}

impl Metadata {
    pub(super) fn parse(info: &[Param]) -> Result<Self> {
        let get = |index| find(info, index);
        let [range, primaries, transfer, matrix] =
            get(Index::OUTPUT_COLOR).map_or(Ok([0; 4]), Param::u32s)?;
        let [width, height] = get(Index::OUTPUT_ASPECT_RATIO).map_or(Ok([1, 1]), Param::u32s)?;
        let hdr10_plus =
            match get(Index::OUTPUT_HDR_DYNAMIC).and_then(|info| info.payload.split_first_chunk()) {
                None | Some((_, [])) => get(Index::OUTPUT_HDR10_PLUS).map_or(&[][..], |info| &info.payload),
                Some((&kind, data)) if u32::from_ne_bytes(kind) == HDR10_PLUS => data,
                Some((kind, _)) => {
                    return breach!("a frame has dynamic HDR metadata of the unknown type {kind:?}")
                }
            };
        Ok(Self {
            color: Color { range, primaries, transfer, matrix },
            pixel_aspect: Size::new(width, height),
            hdr_static: get(Index::OUTPUT_HDR_STATIC).map(HdrStatic::parse).transpose()?.unwrap_or_default(),
            hdr10_plus: hdr10_plus.to_vec(),
        })
    }
}

/// Completes the `info` of a frame with the `current` values.
pub(super) fn inherit(info: &mut Vec<Param>, current: &Subscription) {
    for index in INHERITED {
        if find(info, index).is_none() {
            info.extend(current.get(index).cloned());
        }
    }
}

fn find(info: &[Param], index: Index) -> Option<&Param> {
    info.iter().find(|param| param.index.core() == index.core())
}
