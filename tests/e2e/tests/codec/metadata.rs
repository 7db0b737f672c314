//! What comes with each frame: its depth, colours, pixel aspect and HDR metadata. ffprobe is the judge.

use std::fs;
use std::path::Path;
use std::process::Command;

use lab_e2e::decoding::{connect, Coded, Coding, Unit, FRAME_US, SIZES};
use lab_e2e::{psnr, run, shared};
use lab_rig::{inside, Options, TempFolder};
use v4l2_hal::image::Size;
use v4l2_hal_client::codec2::{
    pixel_format, Codec, Color, Decoder, DecoderEvent, DecoderFormat, Frame, HdrStatic, Key, Metadata,
};

const COUNT: usize = 20;
const TEN_BITS: &str = "-pix_fmt yuv420p10le";
const BT2020_PQ: Color = Color { range: 2, primaries: 6, transfer: 6, matrix: 5 };
/// An HDR10+ message's country, provider, application and version.
const HDR10_PLUS_HEADER: [u8; 7] = [0xB5, 0, 0x3C, 0, 1, 4, 1];

/// An app that plays a stream.
struct App<'a> {
    coding: &'a Coding,
    stream: &'a Coded,
    surface: bool,
    keys: &'a [Key],
    /// The HDR10+ message that the container has for a unit.
    message: Option<fn(&Unit) -> Vec<u8>>,
}

impl<'a> App<'a> {
    fn new(coding: &'a Coding, stream: &'a Coded) -> Self {
        Self { coding, stream, surface: true, keys: &[], message: None }
    }

    fn play<T>(&self, look: impl Fn(&Frame) -> T) -> Vec<T> {
        let codec_config =
            Vec::from_iter(Some(self.stream.config.clone()).filter(|config| !config.is_empty()));
        let format = DecoderFormat { size: self.stream.size, codec_config, surface: self.surface };
        let codec = Codec::allocate(&connect(), &self.coding.decoder()).unwrap();
        let mut decoder = Decoder::start_with(codec, &format, self.keys).unwrap();
        let (mut units, mut seen) = (self.stream.units.iter(), Vec::new());
        loop {
            match decoder.next_event().unwrap() {
                DecoderEvent::InputWanted => match units.next() {
                    Some(unit) => {
                        self.message
                            .iter()
                            .for_each(|message| decoder.set_hdr10_plus(&message(unit)).unwrap());
                        decoder.queue(&unit.data, unit.timestamp_us).unwrap();
                    }
                    None => decoder.queue_end().unwrap(),
                },
                DecoderEvent::Frame(frame) => seen.push(look(&frame)),
                DecoderEvent::End => break,
            }
        }
        assert_eq!(seen.len(), self.stream.units.len(), "{}: frames are missing", self.coding.name);
        seen
    }

    fn metadata(&self) -> Vec<Metadata> {
        self.play(|frame| frame.metadata.clone())
    }
}

/// Runs a test on a stateful decoder, and on a stateless one.
fn on_both_kinds(test: fn()) {
    for board in ["reference", "stateless"] {
        inside(&Options::board(board), test);
    }
}

fn in_display_order(stream: &Coded) -> Vec<&Unit> {
    let mut units = Vec::from_iter(&stream.units);
    units.sort_by_key(|unit| unit.timestamp_us);
    units
}

#[test]
fn ten_bits_come_as_p010_or_as_eight_when_the_app_asks() {
    /// Of pictures that differ only in rounding.
    const LEAST_PSNR: f64 = 48.0;
    on_both_kinds(|| {
        for coding in [Coding::HEVC, Coding::VP9, Coding::AV1] {
            let stream = coding.encode(SIZES[0], 5, TEN_BITS);
            let (p010, eight) =
                ([Key::ColorFormat(pixel_format::P010)], [Key::ColorFormat(pixel_format::YUV_420)]);
            let asked: [(bool, &[Key], bool); 5] = [
                (true, &[], true),
                (true, &p010, true),
                (false, &p010, true),
                (false, &[], false),
                (true, &eight, false),
            ];
            for (surface, keys, is_deep) in asked {
                let app = App { surface, keys, ..App::new(&coding, &stream) };
                let frames = app.play(|frame| (frame.is_ten_bit().unwrap(), frame.samples().unwrap()));
                for ((has_ten_bits, samples), unit) in frames.iter().zip(in_display_order(&stream)) {
                    let (deep, what) = (
                        unit.picture.as_deref().unwrap(),
                        format!("{}, surface: {surface}, {keys:?}", coding.name),
                    );
                    let top_bits: Vec<_> = deep.chunks(2).map(|word| word[0] >> 2 | word[1] << 6).collect();
                    assert_eq!(*has_ten_bits, is_deep, "{what}");
                    assert!(
                        if is_deep { samples == deep } else { psnr(&top_bits, samples) > LEAST_PSNR },
                        "{what}"
                    );
                }
            }
        }
    });
}

#[test]
fn colours_and_pixel_aspect_come_from_the_stream_or_else_from_the_app() {
    const TAGGED: &str =
        "-color_range tv -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc -vf setsar=4/3";
    const FULL_BT709: Color = Color { range: 1, primaries: 1, transfer: 3, matrix: 1 };
    let (wide, tall) = (Size::new(4, 3), Size::new(2, 3));
    inside(&Options::default(), || {
        // VP9 can name only its range and its matrix, and neither it nor AV1 a pixel aspect.
        let vp9 = Color { range: 2, matrix: 5, ..FULL_BT709 };
        for (coding, options, color, aspect) in [
            (Coding::AVC, TAGGED, BT2020_PQ, wide),
            (Coding::HEVC, TAGGED, BT2020_PQ, wide),
            (Coding::AV1, TAGGED, BT2020_PQ, tall),
            (Coding::VP9, TAGGED, vp9, tall),
            (Coding::AVC, "-vf setsar=0", FULL_BT709, tall),
        ] {
            let stream = coding.encode(SIZES[0], 3, options);
            let app = App {
                keys: &[Key::DefaultColor(FULL_BT709), Key::PixelAspect(tall)],
                ..App::new(&coding, &stream)
            };
            for metadata in app.metadata() {
                assert_eq!(
                    (metadata.color, metadata.pixel_aspect),
                    (color, aspect),
                    "{} {options}",
                    coding.name
                );
            }
        }
    });
}

/// An HDR10+ message of one window, whose peak tells its unit.
fn message_for(unit: &Unit) -> Vec<u8> {
    let peak = 1000 + unit.timestamp_us / FRAME_US;
    // Then no percentiles, no bright pixels and three flags that are off.
    let bits = format!("01{:027b}0{peak:017b}{peak:017b}{peak:017b}{:017b}{:022b}", 400, 500, 0);
    let bytes = bits.as_bytes().chunks(8).map(|byte| byte.iter().fold(0, |sum, bit| sum << 1 | bit & 1));
    HDR10_PLUS_HEADER.into_iter().chain(bytes).collect()
}

/// The numbers in an HDR10+ message of one window and no luminance tables, in ffprobe's order.
fn hdr10_plus_numbers(message: &[u8]) -> Vec<u64> {
    let Some([version, body @ ..]) = message.strip_prefix(&HDR10_PLUS_HEADER[..6]) else {
        assert!(message.is_empty(), "{message:X?}");
        return Vec::new();
    };
    let mut bits = body.iter().flat_map(|byte| (0..8).rev().map(move |bit| u64::from(byte >> bit & 1)));
    let mut read = |width| (0..width).fold(0, |sum, _| sum << 1 | bits.next().unwrap());
    let mut numbers = vec![u64::from(*version), read(2), read(27)];
    assert_eq!((numbers[1], read(1)), (1, 0));
    numbers.extend([17, 17, 17, 17, 4].map(&mut read));
    (0..numbers[numbers.len() - 1]).for_each(|_| numbers.extend([7, 17].map(&mut read)));
    numbers.push(read(10));
    assert_eq!(read(1), 0);
    if read(1) == 1 {
        numbers.extend([12, 12, 4].map(&mut read));
        (0..numbers[numbers.len() - 1]).for_each(|_| numbers.push(read(10)));
    }
    numbers
}

/// Checks each frame's HDR metadata against ffprobe's, and gives the number of frames that have each kind.
fn compare_with_ffprobe(coding: &Coding, stream: &Coded, file: &Path) -> [usize; 2] {
    const STATIC_KEYS: [&str; 12] = [
        "red_x",
        "red_y",
        "green_x",
        "green_y",
        "blue_x",
        "blue_y",
        "white_point_x",
        "white_point_y",
        "max_luminance",
        "min_luminance",
        "max_content",
        "max_average",
    ];
    let mut ffprobe = Command::new("ffprobe");
    let report =
        run(ffprobe.args(["-v", "error", "-show_entries", "frame=side_data_list:frame_side_data"]).arg(file));
    let (frames, ours) =
        (Vec::from_iter(report.split("[FRAME]").skip(1)), App::new(coding, stream).metadata());
    assert_eq!(frames.len(), ours.len());
    let fraction = |text: &str| {
        let (above, below) = text.split_once('/').unwrap_or((text, "1"));
        (above.parse::<u64>().unwrap(), below.parse::<u64>().unwrap())
    };
    for (number, (frame, ours)) in frames.iter().zip(&ours).enumerate() {
        for (key, value) in STATIC_KEYS.into_iter().zip(ours.hdr_static.fields()) {
            let text = frame.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
            let expected = text.map(fraction).map_or(0.0, |(above, below)| above as f32 / below as f32);
            assert!(
                (value - expected).abs() <= expected * 1e-6,
                "{file:?}, frame {number}: {key} is {value}, not {expected}"
            );
        }
        let dynamic = frame.split("(HDR10+)\n").nth(1).unwrap_or_default();
        let expected: Vec<_> =
            dynamic.lines().map_while(|line| Some(fraction(line.split_once('=')?.1).0)).collect();
        assert_eq!(hdr10_plus_numbers(&ours.hdr10_plus), expected, "{file:?}, frame {number}");
    }
    let count = |has: fn(&&Metadata) -> bool| ours.iter().filter(has).count();
    [count(|frame| frame.hdr_static != HdrStatic::default()), count(|frame| !frame.hdr10_plus.is_empty())]
}

/// [`compare_with_ffprobe`] for a stream that is in no file yet.
fn compare_made(coding: &Coding, stream: &Coded, file_name: &str) -> [usize; 2] {
    let folder = TempFolder::new().unwrap();
    let bytes = stream.config.iter().chain(stream.units.iter().flat_map(|unit| &unit.data));
    fs::write(folder.join(file_name), Vec::from_iter(bytes.copied())).unwrap();
    compare_with_ffprobe(coding, stream, &folder.join(file_name))
}

#[test]
fn the_corpus_has_the_hdr_metadata_that_ffprobe_reads() {
    let Some(corpus) = shared("corpus") else { return };
    let check = || {
        for (coding, name, size, counts) in [
            (Coding::HEVC, "hevc/hdr10plus-single-frame.hevc", Size::new(640, 480), [1, 1]),
            (Coding::HEVC, "hevc/hdr10plus-regular.hevc", Size::new(256, 144), [259, 259]),
            // Its metadata stayed behind in its MP4 file.
            (Coding::AV1, "av1/hdr10.ivf", Size::new(720, 1280), [0, 0]),
        ] {
            let file = corpus.join(name);
            assert_eq!(compare_with_ffprobe(&coding, &Coded::read(&file, size), &file), counts, "{name}");
        }
    };
    inside(&Options::default(), check);
    inside(&Options::board("stateless").stream(corpus.join("hevc")).stream(corpus.join("av1")), check);
}

/// `message` as an HEVC prefix SEI unit.
fn sei(message: &[u8]) -> Vec<u8> {
    const T35: u8 = 4;
    let mut unit = vec![0, 0, 1, 39 << 1, 1, T35, message.len() as u8];
    for &byte in message.iter().chain(&[0x80]) {
        if unit.ends_with(&[0, 0]) && byte <= 3 {
            unit.push(3);
        }
        unit.push(byte);
    }
    unit
}

#[test]
fn hdr_metadata_in_a_reordered_stream_is_what_ffprobe_reads() {
    const MASTERED: &str = "-x265-params log-level=error:pools=none:open-gop=0:info=0:repeat-headers=1:max-cll=900,300:\
                            master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(12000000,50)";
    on_both_kinds(|| {
        let mut stream = Coding::HEVC.encode(SIZES[0], COUNT, &format!("{TEN_BITS} {MASTERED}"));
        assert!(stream.units.windows(2).any(|pair| pair[0].timestamp_us > pair[1].timestamp_us));
        for unit in &mut stream.units {
            unit.data.splice(..0, sei(&message_for(unit)));
        }
        assert_eq!(compare_made(&Coding::HEVC, &stream, "hdr.hevc"), [COUNT; 2]);
    });
}

/// AV1's metadata units for a mastering display and for a light level of `max_cll`.
fn metadata_obus(max_cll: u16) -> Vec<u8> {
    const METADATA_WITH_SIZE: u8 = 0x2A;
    let display: [u16; 12] = [44564, 20972, 17367, 45220, 9830, 3932, 20493, 21561, 3, 59392, 0, 82];
    let obu = |kind: u8, words: &[u16]| {
        let body: Vec<_> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        [&[METADATA_WITH_SIZE, body.len() as u8 + 2, kind], &body[..], &[0x80]].concat()
    };
    [obu(2, &display), obu(1, &[max_cll, 250])].concat()
}

#[test]
fn hdr_metadata_in_an_av1_stream_is_what_ffprobe_reads() {
    on_both_kinds(|| {
        let mut stream = Coding::AV1.encode(SIZES[0], COUNT, TEN_BITS);
        for (unit, max_cll) in stream.units.iter_mut().filter(|unit| unit.key).zip(700..) {
            // After the temporal delimiter and the sequence header, whose size is in the fourth byte.
            let at = 4 + usize::from(unit.data[3]);
            unit.data.splice(at..at, metadata_obus(max_cll));
        }
        assert_eq!(compare_made(&Coding::AV1, &stream, "hdr.obu"), [COUNT, 0]);
    });
}

#[test]
fn hdr_metadata_from_the_app_lands_on_the_right_frame() {
    const GIVEN: HdrStatic = HdrStatic {
        chromaticities: [0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329],
        luminance: [1000.0, 0.005],
        light_level: [800.0, 200.0],
    };
    on_both_kinds(|| {
        for coding in [Coding::HEVC, Coding::VP9, Coding::AV1] {
            let stream = coding.encode(SIZES[0], COUNT, TEN_BITS);
            let app = App {
                keys: &[Key::HdrStatic(GIVEN)],
                message: Some(message_for),
                ..App::new(&coding, &stream)
            };
            for (number, (metadata, unit)) in
                app.metadata().into_iter().zip(in_display_order(&stream)).enumerate()
            {
                let found = (metadata.hdr_static, metadata.hdr10_plus);
                assert_eq!(found, (GIVEN, message_for(unit)), "{}, frame {number}", coding.name);
            }
        }
    });
}
