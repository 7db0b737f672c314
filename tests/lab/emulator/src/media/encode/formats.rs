//! The table of formats that are encoded, and how each of libavcodec's encoders is made to behave as
//! hardware: as fast as it can be, with key frames and quantisers only where the driver puts them.

use std::ffi::CStr;

use libc::EINVAL;
use v4l2_hal::v4l2::Fourcc;

use super::Settings;
use crate::media::av::{Context, Frame};
use crate::media::h264::levels;
use crate::refusal::{invalid, require, Result};
use crate::sys::kernel::*;

/// libavcodec options, by name.
type Options = Vec<(&'static CStr, String)>;

/// A format's quantisers, as its V4L2 controls number them.
pub struct Scale {
    pub lowest: i64,
    pub highest: i64,
    /// The distance between two values of a sample that a quantiser leaves.
    pub step: fn(i64) -> f64,
}

const H26X: Scale = Scale { lowest: 1, highest: 51, step: |qp| ((qp - 4) as f64 / 6.0).exp2() };
const VPX: Scale = Scale { lowest: 0, highest: 127, step: |index| (1.0 + index as f64 / 20.0).exp2() };
const MPEG: Scale = Scale { lowest: 1, highest: 31, step: |scale| 2.0 * scale as f64 };

pub struct Codec {
    fourcc: Fourcc,
    /// libavcodec's name for the encoder.
    pub encoder: &'static CStr,
    /// Checks the format's own controls, and turns them into the encoder's options.
    pub options: fn(&Settings) -> Result<Options>,
    pub scale: Scale,
    pub set_quantiser: fn(&mut Context, &mut Frame, i64) -> Result<()>,
    /// The controls of the lowest and the highest quantiser.
    pub bound_controls: [u32; 2],
    /// Those of its controls that cannot change during a stream.
    pub fixed_controls: &'static [u32],
}

static CODECS: [Codec; 6] = [
    Codec {
        fourcc: Fourcc::new(b"H264"),
        encoder: c"libx264",
        options: x264_options,
        scale: H26X,
        set_quantiser: |context, _, qp| context.set(c"crf", &qp.to_string()),
        bound_controls: [V4L2_CID_MPEG_VIDEO_H264_MIN_QP, V4L2_CID_MPEG_VIDEO_H264_MAX_QP],
        fixed_controls: &[V4L2_CID_MPEG_VIDEO_H264_PROFILE, V4L2_CID_MPEG_VIDEO_H264_LEVEL],
    },
    Codec {
        fourcc: Fourcc::new(b"HEVC"),
        encoder: c"libx265",
        options: x265_options,
        scale: H26X,
        set_quantiser: |_, frame, qp| frame.offset_quantiser(qp - BASE_QP, H26X.highest),
        bound_controls: [V4L2_CID_MPEG_VIDEO_HEVC_MIN_QP, V4L2_CID_MPEG_VIDEO_HEVC_MAX_QP],
        fixed_controls: &[V4L2_CID_MPEG_VIDEO_HEVC_PROFILE, V4L2_CID_MPEG_VIDEO_HEVC_LEVEL],
    },
    Codec {
        fourcc: Fourcc::new(b"VP80"),
        encoder: c"libvpx",
        options: |_| Ok(vpx_options("-16")),
        scale: VPX,
        set_quantiser: set_vpx_quantiser,
        bound_controls: [V4L2_CID_MPEG_VIDEO_VPX_MIN_QP, V4L2_CID_MPEG_VIDEO_VPX_MAX_QP],
        fixed_controls: &[V4L2_CID_MPEG_VIDEO_VP8_PROFILE],
    },
    Codec {
        fourcc: Fourcc::new(b"VP90"),
        encoder: c"libvpx-vp9",
        options: |settings| {
            first_profile(settings, V4L2_CID_MPEG_VIDEO_VP9_PROFILE).map(|()| vpx_options("8"))
        },
        scale: VPX,
        set_quantiser: set_vpx_quantiser,
        bound_controls: [V4L2_CID_MPEG_VIDEO_VPX_MIN_QP, V4L2_CID_MPEG_VIDEO_VPX_MAX_QP],
        fixed_controls: &[V4L2_CID_MPEG_VIDEO_VP9_PROFILE, V4L2_CID_MPEG_VIDEO_VP9_LEVEL],
    },
    Codec {
        fourcc: Fourcc::new(b"MPG4"),
        encoder: c"mpeg4",
        options: mpeg4_options,
        scale: MPEG,
        set_quantiser: set_mpeg_quantiser,
        bound_controls: [V4L2_CID_MPEG_VIDEO_MPEG4_MIN_QP, V4L2_CID_MPEG_VIDEO_MPEG4_MAX_QP],
        fixed_controls: &[V4L2_CID_MPEG_VIDEO_MPEG4_PROFILE, V4L2_CID_MPEG_VIDEO_MPEG4_LEVEL],
    },
    Codec {
        fourcc: Fourcc::new(b"H263"),
        encoder: c"h263",
        options: |_| Ok(mpeg_options()),
        // Finer than this, sharp edges need levels that the baseline profile cannot write.
        scale: Scale { lowest: 4, ..MPEG },
        set_quantiser: set_mpeg_quantiser,
        bound_controls: [V4L2_CID_MPEG_VIDEO_H263_MIN_QP, V4L2_CID_MPEG_VIDEO_H263_MAX_QP],
        fixed_controls: &[],
    },
];

pub fn find(fourcc: Fourcc) -> Result<&'static Codec> {
    CODECS
        .iter()
        .find(|codec| codec.fourcc == fourcc)
        .ok_or(invalid("the emulator cannot stream this coded format"))
}

/// With [`FLAT`], x264's and x265's rate factor is a quantiser. This is the one that they start with.
const BASE_QP: i64 = 26;
const FLAT: &str = "qcomp=1:ipratio=1:pbratio=1:scenecut=0:b-adapt=0";
/// More frames than any stream has.
const NEVER: &str = "1000000000";

/// Each profile's name in x264, and the tools that make x264 declare it.
const X264_PROFILES: [(v4l2_mpeg_video_h264_profile, &str, &str); 5] = [
    (V4L2_MPEG_VIDEO_H264_PROFILE_BASELINE, "baseline", "cabac=0:bframes=0"),
    (V4L2_MPEG_VIDEO_H264_PROFILE_CONSTRAINED_BASELINE, "baseline", "cabac=0:bframes=0"),
    (V4L2_MPEG_VIDEO_H264_PROFILE_MAIN, "main", "cabac=1"),
    (V4L2_MPEG_VIDEO_H264_PROFILE_HIGH, "high", "cabac=1:8x8dct=1"),
    (V4L2_MPEG_VIDEO_H264_PROFILE_CONSTRAINED_HIGH, "high", "cabac=1:8x8dct=1:bframes=0"),
];
/// In the order of V4L2's menus: HEVC's levels, and those of MPEG-4's simple profile as table G-1 codes them.
const HEVC_LEVELS: [&str; 13] =
    ["1", "2", "2.1", "3", "3.1", "4", "4.1", "5", "5.1", "5.2", "6", "6.1", "6.2"];
const MPEG4_LEVELS: [&str; 8] = ["8", "9", "1", "2", "3", "3", "4", "5"];

fn owned(options: &[(&'static CStr, &str)]) -> Options {
    options.iter().map(|&(name, value)| (name, value.to_owned())).collect()
}

fn first_profile(settings: &Settings, control: u32) -> Result<()> {
    require(!settings.controls.is_on(control), EINVAL, "the emulator cannot encode this profile")
}

/// The row of `levels` that a menu has chosen, if the node has the menu.
fn level<'a, T>(settings: &Settings, control: u32, levels: &'a [T]) -> Result<Option<&'a T>> {
    let index = settings.controls.value(control);
    index.map(|index| levels.get(index as usize).ok_or(invalid("there is no such level"))).transpose()
}

/// What x264 and x265 share, with their further parameters as the option `name`.
fn x26x_options(settings: &Settings, name: &'static CStr, own: &str) -> Options {
    let period = settings.refresh_period();
    let keys = period.map_or(format!("keyint={NEVER}"), |period| format!("keyint={period}:intra-refresh=1"));
    owned(&[
        (c"preset", "ultrafast"),
        (c"tune", "zerolatency"),
        (c"forced-idr", "1"),
        (c"crf", &BASE_QP.to_string()),
        (name, &format!("{FLAT}:{keys}:b-pyramid=0:bframes={}:{own}", settings.b_frames())),
    ])
}

/// Refuses a level that is too low for the size and the frame rate, as the Raspberry Pi's encoder does.
fn x264_options(settings: &Settings) -> Result<Options> {
    let profile = settings.controls.value(V4L2_CID_MPEG_VIDEO_H264_PROFILE).unwrap_or_default();
    let row = X264_PROFILES.iter().find(|row| i64::from(row.0) == profile);
    let (_, profile, tools) = row.ok_or(invalid("the emulator cannot encode this profile"))?;
    let mut options = x26x_options(settings, c"x264-params", tools);
    options.push((c"profile", profile.to_string()));
    if let Some(level) = level(settings, V4L2_CID_MPEG_VIDEO_H264_LEVEL, &levels::LEVELS)? {
        let is_enough = level.allows(settings.size, settings.interval);
        require(is_enough, EINVAL, "the level is too low for the size and rate")?;
        options.push((c"level", level.idc.to_string()));
    }
    Ok(options)
}

/// x265 itself refuses a level that is too low. It takes a frame's quantiser only as an adaptive offset.
fn x265_options(settings: &Settings) -> Result<Options> {
    first_profile(settings, V4L2_CID_MPEG_VIDEO_HEVC_PROFILE)?;
    let level = level(settings, V4L2_CID_MPEG_VIDEO_HEVC_LEVEL, &HEVC_LEVELS)?.unwrap_or(&"0");
    let lookahead = settings.b_frames() + settings.b_frames().min(1);
    let own = format!(
        "level-idc={level}:high-tier=0:rc-lookahead={lookahead}:aq-mode=1:aq-strength=0.01:open-gop=0:\
         pools=none:frame-threads=1:info=0:log-level=none"
    );
    Ok(x26x_options(settings, c"x265-params", &own))
}

/// At a bitrate that no frame can meet, libvpx always uses its highest quantiser, and that can be changed.
fn vpx_options(speed: &str) -> Options {
    const STARVED: &str = "1000";
    owned(&[
        (c"deadline", "realtime"),
        (c"cpu-used", speed),
        (c"lag-in-frames", "0"),
        (c"g", NEVER),
        (c"keyint_min", NEVER),
        (c"qmin", "0"),
        (c"b", STARVED),
        (c"minrate", STARVED),
        (c"maxrate", STARVED),
    ])
}

fn set_vpx_quantiser(context: &mut Context, _: &mut Frame, index: i64) -> Result<()> {
    context.set(c"qmax", &(index / 2).to_string())
}

fn mpeg_options() -> Options {
    owned(&[
        (c"flags", "+qscale"),
        (c"qmin", "1"),
        (c"g", NEVER),
        (c"strict", "-2"),
        (c"sc_threshold", NEVER),
    ])
}

fn mpeg4_options(settings: &Settings) -> Result<Options> {
    first_profile(settings, V4L2_CID_MPEG_VIDEO_MPEG4_PROFILE)?;
    let level = level(settings, V4L2_CID_MPEG_VIDEO_MPEG4_LEVEL, &MPEG4_LEVELS)?;
    Ok(mpeg_options().into_iter().chain(level.map(|code| (c"level", code.to_string()))).collect())
}

fn set_mpeg_quantiser(_: &mut Context, frame: &mut Frame, scale: i64) -> Result<()> {
    /// libavutil's `FF_QP2LAMBDA`.
    const LAMBDA: i64 = 118;
    frame.quality = (scale * LAMBDA) as i32;
    Ok(())
}
