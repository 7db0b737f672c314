//! What is said of each picture: its colour, the shape of its pixels and its HDR metadata. The stream's
//! word comes first, and then the app's.

use v4l2_hal::codec::{HdrStatic, Sequence, Unit};

use crate::c2::Params::Params;
use crate::params::table::*;
use crate::params::{blob, colour, Values};

/// `HDR_DYNAMIC_METADATA_TYPE_SMPTE_2094_40`.
pub const HDR10_PLUS: u32 = 1;

/// The floats of `raw.hdr-static-info`: eight coordinates and two luminances, then MaxCLL and MaxFALL.
pub const HDR_STATIC_WORDS: usize = 12;

/// The bytes of the two params that every picture has.
const USUAL_LENGTH: usize = 40;

/// The params for the picture of one unit. `own` are those that came with its work.
pub fn picture_info(sequence: Option<&Sequence>, unit: &Unit, own: &Params, values: &Values) -> Params {
    let mut info = Params { params: Vec::with_capacity(USUAL_LENGTH) };
    let stated = sequence.map_or([0; 4], |sequence| colour::from_stream(sequence.colour));
    let default: [u32; 4] = values.words(DEFAULT_COLOUR_OUT);
    let aspects = [0, 1, 2, 3].map(|index| if stated[index] == 0 { default[index] } else { stated[index] });
    blob::push(&mut info, RAW_COLOUR_OUT.index, &blob::words(&aspects));
    let shape = sequence
        .and_then(|sequence| sequence.pixel_aspect)
        .map_or(values.words(PIXEL_ASPECT_OUT), Into::into);
    blob::push(&mut info, PIXEL_ASPECT_OUT.index, &blob::words(&shape));

    // A decoder that cannot give 10 bits does not have the HDR params.
    if values.has(HDR_STATIC_OUT) {
        let mastering = hdr_static(unit.hdr_static, values.words(HDR_STATIC_OUT));
        if mastering != [0; HDR_STATIC_WORDS] {
            blob::push(&mut info, HDR_STATIC_OUT.index, &blob::words(&mastering));
        }
        let from_stream =
            unit.hdr10_plus.as_ref().map(|data| [&blob::words(&[HDR10_PLUS]), &data[..]].concat());
        let from_app = blob::find(own, HDR_DYNAMIC_IN.index)
            .filter(|payload| blob::read_words(payload) == Some([HDR10_PLUS]));
        if let Some(payload) = from_stream.as_deref().or(from_app) {
            blob::push(&mut info, HDR_DYNAMIC_OUT.index, payload);
        }
    }
    info
}

fn hdr_static(stream: Option<HdrStatic>, mut words: [u32; HDR_STATIC_WORDS]) -> [u32; HDR_STATIC_WORDS] {
    if let Some(display) = stream.and_then(|stream| stream.mastering) {
        let pairs = [
            display.red,
            display.green,
            display.blue,
            display.white,
            [display.max_luminance, display.min_luminance],
        ];
        words.iter_mut().zip(pairs.as_flattened()).for_each(|(word, value)| *word = value.to_bits());
    }
    if let Some((brightest, average)) = stream.and_then(|stream| stream.light_level) {
        [words[10], words[11]] = [brightest, average].map(|level| f32::from(level).to_bits());
    }
    words
}
