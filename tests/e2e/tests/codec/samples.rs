//! Short streams of all eight formats, made by FFmpeg and cut into access units by it, and ways to play them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use lab_e2e::{run, run_bytes};
use lab_rig::{Lab, TempFolder};
use v4l2_hal::image::Size;
use v4l2_hal_client::codec2::{Decoder, DecoderEvent, DecoderFormat, Kind, Store};

use crate::clips::{self, assert_same_frames, ffmpeg};

pub const OUTPUT_MODES: [&[&str]; 2] = [&[], &["--surface"]];
pub const FRAME_US: i64 = 33_333;
const IVF_HEADER: usize = 32;
const IVF_FRAME_HEADER: usize = 12;

/// A format, and how FFmpeg writes it.
#[derive(Clone, Copy)]
pub struct Format {
    pub media_type: &'static str,
    extension: &'static str,
    encoder: &'static str,
    /// The options that make it reorder or hide frames.
    reordering: &'static str,
}

const fn format(
    media_type: &'static str,
    extension: &'static str,
    encoder: &'static str,
    reordering: &'static str,
) -> Format {
    Format { media_type, extension, encoder, reordering }
}

const X265: &str = "libx265 -preset ultrafast -x265-params log-level=none:pools=none:open-gop=0:b-adapt=0";
pub const H264: Format = format("video/avc", "h264", "libx264 -sc_threshold 0 -b_strategy 0", "-bf 2");
pub const HEVC: Format = format("video/hevc", "hevc", X265, "-bf 2");
pub const VP8: Format = format("video/x-vnd.on2.vp8", "ivf", "libvpx", "");
pub const VP9: Format = format("video/x-vnd.on2.vp9", "ivf", "libvpx-vp9 -cpu-used 8", "");
pub const AV1: Format =
    format("video/av01", "ivf", "libaom-av1 -cpu-used 8 -lag-in-frames 0", "-lag-in-frames 8");
pub const MPEG2: Format = format("video/mpeg2", "m2v", "mpeg2video", "-bf 2");
pub const MPEG4: Format = format("video/mp4v-es", "m4v", "mpeg4 -f m4v", "-bf 2");
pub const H263: Format = format("video/3gpp", "h263", "h263", "");
pub const FORMATS: [Format; 8] = [H264, HEVC, VP8, VP9, AV1, MPEG2, MPEG4, H263];
pub const TEN_BITS: &str = "-pix_fmt yuv420p10le";
/// One of the few sizes that H.263 has.
pub const QCIF: Size = Size::new(176, 144);

impl Format {
    /// `frames` of a moving pattern, in display order unless FFmpeg's further `options` say otherwise.
    pub fn plain(self, size: Size, frames: usize, options: &str) -> Sample {
        let folder = TempFolder::new().unwrap();
        let path = folder.join(format!("sample.{}", self.extension));
        let arguments = format!(
            "-f lavfi -i testsrc2=size=176x144:rate=30 -frames:v {frames} -s {size} -pix_fmt yuv420p -threads 1 \
             -bf 0 -c:v {} {options}",
            self.encoder
        );
        run_bytes(ffmpeg().args(arguments.split_whitespace()).arg(&path));
        let (bytes, is_ivf) = (fs::read(&path).unwrap(), self.extension == "ivf");
        let (header, mut rest) = bytes.split_at(if is_ivf { IVF_HEADER } else { 0 });
        let cut = |length: &str| {
            let unit;
            (unit, rest) =
                rest[if is_ivf { IVF_FRAME_HEADER } else { 0 }..].split_at(length.parse().unwrap());
            unit.to_vec()
        };
        let lengths = run(Command::new("ffprobe")
            .args(["-show_entries", "packet=size", "-of", "default=nw=1:nk=1"])
            .arg(&path));
        let units = lengths.lines().map(cut).collect();
        Sample { format: self, size, header: header.into(), units, frames: clips::decode(&path) }
    }

    /// The same with B-frames or hidden frames, if the encoder makes any.
    pub fn reordered(self, size: Size, frames: usize, options: &str) -> Sample {
        self.plain(size, frames, &format!("{} {options}", self.reordering))
    }
}

#[derive(Clone)]
pub struct Sample {
    pub format: Format,
    /// Of its first pictures.
    size: Size,
    /// That of an IVF file. An elementary stream has none.
    header: Vec<u8>,
    pub units: Vec<Vec<u8>>,
    /// Every frame as FFmpeg decodes it.
    pub frames: Vec<u8>,
}

/// `v4l2-hal decode`.
pub fn decode(lab: &Lab, file: &Path) -> Command {
    let mut command = lab.command("v4l2-hal");
    command.arg("decode").arg(file);
    command
}

/// What `v4l2-hal decode` writes for a file.
#[track_caller]
pub fn frames_of(lab: &Lab, file: &Path, options: &[&str]) -> Vec<u8> {
    run(decode(lab, file).args(options).arg("-o").arg(lab.path("out.yuv")));
    fs::read(lab.path("out.yuv")).unwrap()
}

impl Sample {
    /// This stream followed by another.
    pub fn then(mut self, next: Self) -> Self {
        self.units.extend(next.units);
        self.frames.extend(next.frames);
        self
    }

    /// Writes it as a file of the lab.
    pub fn save(&self, lab: &Lab) -> PathBuf {
        let mut bytes = self.header.clone();
        for (unit, tick) in self.units.iter().zip(0_u64..) {
            if !self.header.is_empty() {
                bytes.extend((unit.len() as u32).to_le_bytes().into_iter().chain(tick.to_le_bytes()));
            }
            bytes.extend(unit);
        }
        // The name is for whoever reads of a failure: `decode` goes by the content.
        let path = lab.path(&self.format.media_type.replace('/', "-"));
        fs::write(&path, bytes).unwrap();
        path
    }

    /// `v4l2-hal decode` gives every frame exactly, to byte buffers and to a surface.
    #[track_caller]
    pub fn assert_decodes(&self, lab: &Lab) {
        let file = self.save(lab);
        for mode in OUTPUT_MODES {
            let what = format!("{} at {} {mode:?}", self.format.media_type, self.size);
            assert_same_frames(&frames_of(lab, &file, mode), &self.frames, &what);
        }
        lab.assert_services_running();
    }

    /// Starts a decoder for it, inside a lab.
    pub fn open(&self, surface: bool) -> Decoder {
        let store = Store::connect().unwrap();
        let name = &store.find(Kind::Decoder, self.format.media_type).unwrap().name;
        Decoder::open(&store, name, &DecoderFormat { size: self.size, codec_config: Vec::new(), surface })
            .unwrap()
    }

    /// Plays it from the time `start_us` to the end. Every frame is right and has a time of this run.
    #[track_caller]
    pub fn assert_plays(&self, decoder: &mut Decoder, start_us: i64) {
        let times: Vec<_> = (0..self.units.len() as i64).map(|index| start_us + index * FRAME_US).collect();
        let (mut units, mut frames, mut seen) = (self.units.iter().zip(&times), Vec::new(), Vec::new());
        loop {
            match decoder.next_event().unwrap() {
                DecoderEvent::InputWanted => match units.next() {
                    Some((unit, &time)) => decoder.queue(unit, time).unwrap(),
                    None => decoder.queue_end().unwrap(),
                },
                DecoderEvent::Frame(frame) => {
                    frames.extend(frame.samples().unwrap());
                    seen.push(frame.timestamp_us);
                }
                DecoderEvent::End => break,
            }
        }
        seen.sort();
        assert_eq!(seen, times, "{}", self.format.media_type);
        assert_same_frames(&frames, &self.frames, self.format.media_type);
    }
}
