//! Sections 5.1 to 5.3: media codecs, video encoding and video decoding.

use super::cells::*;
use super::{must, should, urged};
use crate::cdd::check::codecs::{self as judge, Need};
use crate::cdd::check::Rule::{self, Board, Framework, Integrator, Ours, Unobserved};
use crate::cdd::check::Scope::{Accelerated, Always, Any, Hdr, IntraRefresh, Own, Screen};
use crate::cdd::check::{Clause, Outcome};
use crate::cdd::Product;
use crate::codec::Codec::{self, Av1, Hevc, Mpeg2, Mpeg4, Vp8, Vp9, H263, H264};
use crate::codec::Kind::{self, Decoder, Encoder};
use crate::codec::Profile::{
    self, H263Baseline, H264Baseline, H264Main, HevcMain, Mpeg2Main, Mpeg4Simple, Vp9Profile0,
};

/// A codec has these profiles and levels, and keeps up with these videos.
const fn has(
    codec: Codec,
    kind: Kind,
    profiles: &'static [Profile],
    levels: &'static [&'static str],
    cells: &'static [Cell],
) -> Rule {
    Rule::Codec(Need { codec, kind, profiles, levels, cells, if_claimed: false })
}

const fn decodes(codec: Codec, cells: &'static [Cell]) -> Rule {
    has(codec, Decoder, &[], &[], cells)
}

const fn encodes(codec: Codec, cells: &'static [Cell]) -> Rule {
    has(codec, Encoder, &[], &[], cells)
}

const fn encodes_claimed_hd(codec: Codec) -> Rule {
    let cells = OLDER_ENCODING_HD;
    Rule::Codec(Need { codec, kind: Encoder, profiles: &[], levels: &[], cells, if_claimed: true })
}

fn hevc_or_vp9(product: &Product) -> Outcome {
    judge::either(product, [Hevc, Vp9], NEWER_HD_AND_UHD)
}

const SOFTWARE: Rule =
    Framework("Android's software codecs and extractors; the generated media_codecs.xml keeps them");
const WEBM: Rule = Framework("Android's WebM muxer");
const STEERED: Rule = Unobserved(
    "the service corrects the driver's bitrate for each picture; how well this driver obeys is not known",
    "Run CTS's video encoder tests on the board.",
);
const HDR_METADATA: Rule =
    Ours("the service reads it from the stream or takes it from the app, and sends it with each picture");
const HDR_DISPLAY: Rule = Integrator(
    "the display and its composer decide",
    "If the screen has no HDR, set ro.surface_flinger.has_HDR_display=false, which hides the HDR profiles.",
);
const DOLBY_VISION: Rule = Integrator(
    "v4l2-hal never claims Dolby Vision",
    "Nothing, unless the display declares HDR_TYPE_DOLBY_VISION. Then supply a decoder and an extractor for it.",
);
const WEBRTC: Rule =
    Unobserved("the WebM project's list goes beyond what V4L2 reports", "Ask the maker of the codec.");

#[rustfmt::skip]
pub(super) const GENERAL: &[Clause] = &[
    must("5.1/core-formats", "Has the SDK's core media formats.", Always, SOFTWARE),
    must("5.1/listed", "Lists the required codecs in MediaCodecList, with their containers.", Always, SOFTWARE),
    must("5.1/camcorder", "Decodes each of its camcorder profiles.", Always,
        Ours("generate writes only profiles that a decoder takes")),
    must("5.1/own-streams", "Decodes whatever it can encode.", Any(Encoder), Board(judge::decodes_what_it_encodes)),
    should("5.1/input-latency", "Gives input buffers back without storing them up.", Any(Decoder),
        Ours("a decoder's input is copied to the driver and released at once")),
    should("5.1/decoder-latency", "Holds a decoded picture no longer than its stream requires.", Any(Decoder),
        Unobserved("the service holds none back, but a stateful driver may",
            "Look at the output delay in `v4l2-hal dump` while a video plays.")),
    should("5.1/encoder-latency", "Holds a packet no longer than the order of frames requires.", Any(Encoder),
        Unobserved("the service holds none back, but a driver may",
            "Look at the encoder's queues in `v4l2-hal dump` while it records.")),
    must("5.1.1/audio", "Has the required audio codecs, such as AAC.", Always, SOFTWARE),
    must("5.1.2/images", "Has the required image codecs.", Always, Framework("Android's image libraries")),
    must("5.1.3/hdr", "A codec with an HDR profile handles static HDR metadata.", Hdr(None), HDR_METADATA),
    must("5.1.3/intra-refresh", "Intra refresh, if claimed, takes periods of 10 to 60 frames and keeps within 20%.",
        IntraRefresh, Ours("it is claimed only where the driver's control covers those periods")),
    must("5.1.3/buffers", "Byte buffers hold the largest frame, and are not much larger.", Always,
        Ours("the service sizes them from the picture")),
    must("5.1.3/flexible-yuv", "Video codecs have COLOR_FormatYUV420Flexible.", Always,
        Ours("a node is listed only if the service can convert its pixels to or from that")),
];

#[rustfmt::skip]
pub(super) const ENCODING: &[Clause] = &[
    should("5.2/bitrate-gop", "Stays within 15% over the bitrate across two key-frame intervals.", Any(Encoder), STEERED),
    should("5.2/bitrate-second", "Stays within twice the bitrate in any second.", Any(Encoder), STEERED),
    must("5.2/C-1-1", "Has a VP8 or an H.264 encoder.", Always, Board(judge::has_vp8_or_h264_encoder)),
    should("5.2/both", "Has both a VP8 and an H.264 encoder.", Always, SOFTWARE),
    must("5.2/C-2-1", "H.264, HEVC, VP8 and VP9 encoders change bitrate as they run.", Any(Encoder),
        Board(judge::streaming_formats_change_bitrate)),
    should("5.2/frame-rate", "Shares out bits by the pictures' timestamps.", Any(Encoder),
        Ours("the service scales the driver's bitrate by the time between pictures")),
    should("5.2/mpeg4-bitrate", "An MPEG-4 encoder changes bitrate as it runs.", Own(Mpeg4, Encoder),
        Board(|product| judge::changes_bitrate(product, &[Mpeg4]))),
    must("5.2/C-4-1", "Each hardware encoder takes the cameras' frames.", Always, Board(judge::encodes_camera_frames)),
    should("5.2/camera", "Software encoders take the cameras' frames too.", Always, SOFTWARE),

    must("5.2.1/C-1-1", "An H.263 encoder has Baseline at level 45.", Always,
        has(H263, Encoder, &[H263Baseline], &["45"], &[])),
    should("5.2.1/bitrate", "An H.263 encoder changes bitrate as it runs.", Own(H263, Encoder),
        Board(|product| judge::changes_bitrate(product, &[H263]))),

    must("5.2.2/C-1-1", "An H.264 encoder has Baseline at level 3.", Always,
        has(H264, Encoder, &[H264Baseline], &["3"], &[])),
    should("5.2.2/plain-baseline", "Baseline streams use no slice groups, and no reordered or redundant slices.",
        Own(H264, Encoder), Ours("the service turns none of them on")),
    must("5.2.2/C-1-2", "Encodes H.264 in SD.", Always, encodes(H264, H264_ENCODING_SD)),
    should("5.2.2/main", "An H.264 encoder has Main at level 4.", Own(H264, Encoder),
        has(H264, Encoder, &[H264Main], &["4"], &[])),
    should("5.2.2/hd", "Encodes H.264 in HD.", Always, encodes(H264, OLDER_ENCODING_HD)),
    must("5.2.2/C-2-1", "Keeps up with each HD size that its H.264 encoder claims.", Always, encodes_claimed_hd(H264)),

    must("5.2.3/C-1-1", "Encodes VP8 in SD.", Always, encodes(Vp8, VP8_SD)),
    should("5.2.3/hd", "Encodes VP8 in HD.", Always, encodes(Vp8, OLDER_ENCODING_HD)),
    must("5.2.3/C-1-2", "Writes VP8 to WebM files.", Always, WEBM),
    should("5.2.3/webrtc", "A hardware VP8 encoder is fit for video calls.", Accelerated(Vp8, Encoder), WEBRTC),
    must("5.2.3/C-2-1", "Keeps up with each HD size that its VP8 encoder claims.", Always, encodes_claimed_hd(Vp8)),

    must("5.2.4/C-1-1", "Writes VP9 to WebM files.", Always, WEBM),
    must("5.2.4/C-1-2", "A VP9 encoder has profile 0 at level 3.", Always, has(Vp9, Encoder, &[Vp9Profile0], &["3"], &[])),
    must("5.2.4/C-1-3", "A VP9 encoder gives CodecPrivate data.", Own(Vp9, Encoder),
        Ours("the service sends it with the first packet")),
    should("5.2.4/hd", "Encodes VP9 in HD.", Always, encodes(Vp9, NEWER_ENCODING_HD)),
    urged("5.2.4/SR", "A hardware VP9 encoder keeps up with HD.", Accelerated(Vp9, Encoder), encodes(Vp9, NEWER_ENCODING_HD)),

    must("5.2.5/C-1-1", "An HEVC encoder has Main at level 3.", Always, has(Hevc, Encoder, &[HevcMain], &["3"], &[])),
    should("5.2.5/hd", "Encodes HEVC in HD.", Always, encodes(Hevc, NEWER_ENCODING_HD)),
    urged("5.2.5/SR", "A hardware HEVC encoder keeps up with HD.", Accelerated(Hevc, Encoder),
        encodes(Hevc, NEWER_ENCODING_HD)),
];

#[rustfmt::skip]
pub(super) const DECODING: &[Clause] = &[
    must("5.3/C-1-1", "H.264, HEVC, VP8 and VP9 decoders follow changes of size and rate in mid-stream.", Any(Decoder),
        Board(judge::follows_changes_of_size)),
    must("5.3.1/C-1-1", "An MPEG-2 decoder has Main at High level.", Always,
        has(Mpeg2, Decoder, &[Mpeg2Main], &["High"], &[])),
    must("5.3.2/C-1-1", "An H.263 decoder has Baseline at levels 30 and 45.", Always,
        has(H263, Decoder, &[H263Baseline], &["30", "45"], &[])),
    must("5.3.3/C-1-1", "An MPEG-4 decoder has Simple at level 3.", Always, has(Mpeg4, Decoder, &[Mpeg4Simple], &["3"], &[])),

    must("5.3.4/C-1-1", "An H.264 decoder has Baseline, and Main at level 3.1.", Always,
        has(H264, Decoder, &[H264Baseline, H264Main], &["3.1"], &[])),
    must("5.3.4/C-1-2", "Decodes H.264 in SD, and 720p at 30 fps.", Always, decodes(H264, H264_SD)),
    should("5.3.4/hd", "Decodes H.264 in HD.", Always, decodes(H264, &[H264_720, OLDER_1080])),
    must("5.3.4/C-2-1", "Decodes H.264 in 720p, if the screen shows that.", Screen(720), decodes(H264, &[H264_720])),
    must("5.3.4/C-2-2", "Decodes H.264 in 1080p, if the screen shows that.", Screen(1080), decodes(H264, &[OLDER_1080])),

    must("5.3.5/C-1-1", "An HEVC decoder has Main at level 3, and decodes SD.", Always,
        has(Hevc, Decoder, &[HevcMain], &["3"], HEVC_SD)),
    should("5.3.5/hd", "Decodes HEVC in HD.", Always, decodes(Hevc, NEWER_HD)),
    must("5.3.5/C-1-2", "A hardware HEVC decoder keeps up with HD.", Accelerated(Hevc, Decoder), decodes(Hevc, NEWER_HD)),
    must("5.3.5/C-2-1", "Decodes HEVC or VP9 in each of 720p, 1080p and UHD that the screen shows.", Screen(720),
        Board(hevc_or_vp9)),
    must("5.3.5/C-3-1", "An HEVC decoder with HDR takes and gives its metadata.", Hdr(Some(Hevc)), HDR_METADATA),
    must("5.3.5/C-3-2", "Shows HEVC in HDR rightly.", Hdr(Some(Hevc)), HDR_DISPLAY),

    must("5.3.6/C-1-1", "Decodes VP8 in SD.", Always, decodes(Vp8, VP8_SD)),
    should("5.3.6/webrtc", "A hardware VP8 decoder is fit for video calls.", Accelerated(Vp8, Decoder), WEBRTC),
    should("5.3.6/hd", "Decodes VP8 in HD.", Always, decodes(Vp8, &[VP8_720, OLDER_1080])),
    must("5.3.6/C-2-1", "Decodes VP8 in 720p, if the screen shows that.", Screen(720), decodes(Vp8, &[VP8_720])),
    must("5.3.6/C-2-2", "Decodes VP8 in 1080p, if the screen shows that.", Screen(1080), decodes(Vp8, &[OLDER_1080])),

    must("5.3.7/C-1-1", "Decodes VP9 in SD.", Always, decodes(Vp9, VP9_SD)),
    should("5.3.7/hd", "Decodes VP9 in HD.", Always, decodes(Vp9, NEWER_HD)),
    must("5.3.7/C-2-1", "A hardware VP9 decoder keeps up with HD.", Accelerated(Vp9, Decoder), decodes(Vp9, NEWER_HD)),
    must("5.3.7/C-3-1", "Decodes VP9 or HEVC in each of 720p, 1080p and UHD that the screen shows.", Screen(720),
        Board(hevc_or_vp9)),
    must("5.3.7/C-4-1", "A VP9 decoder with HDR takes and gives its metadata.", Hdr(Some(Vp9)), HDR_METADATA),
    must("5.3.7/C-4-2", "Shows VP9 in HDR rightly.", Hdr(Some(Vp9)), HDR_DISPLAY),

    must("5.3.8/C-1-1", "With Dolby Vision, has an extractor for it.", Always, DOLBY_VISION),
    must("5.3.8/C-1-2", "With Dolby Vision, shows it rightly.", Always, DOLBY_VISION),
    must("5.3.8/C-1-3", "With Dolby Vision, a base layer has the index of its combined track.", Always, DOLBY_VISION),

    must("5.3.9/C-1-1", "An AV1 decoder has profile 0, with 10 bits.", Own(Av1, Decoder), Board(judge::av1_has_ten_bits)),
];
