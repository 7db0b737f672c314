//! The profiles, levels and sizes of CDD 5.2, and the camera's part in it.

use lab_rig::Lab;
use v4l2_hal_client::codec2::{Error, Index, Kind};

use super::*;

/// Codec2's numbers for a profile and a level, and what ffprobe prints of them.
type Claim = (u32, u32, &'static str);

const BASELINE_3: Claim = (0x5000, 0x5008, "Constrained Baseline,30");
const MAIN_4: Claim = (0x5002, 0x500b, "Main,40");
/// Neither VP8 nor VP9 has a level in its bitstream.
const VP8_MAIN: Claim = (0xa000, 0, "0,-99");

/// Each cell's format, size, frame rate, kilobits a second, and profile and level.
const CELLS: [(Coding, Size, u32, u32, Claim); 18] = [
    (H263, Size::new(176, 144), 15, 128, (0x3000, 0x3004, "unknown,-99")),
    (MPEG4, CIF, 30, 384, (0x3009, 0x4004, "Simple Profile,3")),
    (H264, Size::new(320, 240), 20, 384, BASELINE_3),
    (H264, Size::new(720, 480), 30, 2000, BASELINE_3),
    (H264, Size::new(1280, 720), 30, 4000, MAIN_4),
    (H264, Size::new(1920, 1080), 30, 10_000, MAIN_4),
    (VP8, Size::new(320, 180), 30, 800, VP8_MAIN),
    (VP8, Size::new(640, 360), 30, 2000, VP8_MAIN),
    (VP8, Size::new(1280, 720), 30, 4000, VP8_MAIN),
    (VP8, Size::new(1920, 1080), 30, 10_000, VP8_MAIN),
    (VP9, Size::new(720, 480), 30, 1600, (0x7000, 0x7004, "Profile 0,-99")),
    (VP9, Size::new(1280, 720), 30, 4000, (0x7000, 0x7005, "Profile 0,-99")),
    (VP9, Size::new(1920, 1080), 30, 5000, (0x7000, 0x7006, "Profile 0,-99")),
    (VP9, Size::new(3840, 2160), 30, 20_000, (0x7000, 0x7008, "Profile 0,-99")),
    (HEVC, Size::new(720, 480), 30, 1600, (0x6000, 0x6003, "Main,90")),
    (HEVC, Size::new(1280, 720), 30, 4000, (0x6000, 0x6004, "Main,93")),
    (HEVC, Size::new(1920, 1080), 30, 5000, (0x6000, 0x6005, "Main,120")),
    (HEVC, Size::new(3840, 2160), 30, 20_000, (0x6000, 0x6007, "Main,150")),
];

/// VP9's levels as its CodecPrivate writes them, in Codec2's order.
const VP9_LEVELS: [u8; 9] = [10, 11, 20, 21, 30, 31, 40, 41, 50];

fn assert_cells_encode(codings: &[Coding]) {
    /// Each cell has a second of video, or as many frames as hold these pixels.
    const PIXELS: u64 = 20_000_000;
    let cells = CELLS.into_iter().filter(|cell| codings.contains(&cell.0));
    with_store(&Options::default(), |store| {
        for (coding, size, fps, kilobits, (profile, level, probed)) in cells {
            let frames = scene(size, fps.min((PIXELS / size.area()) as u32));
            let keys = vec![Key::ProfileLevel(profile, level)];
            let format =
                EncoderFormat { bitrate: kilobits * 1000, keys, ..EncoderFormat::new(size, fps as f32) };
            let video = encode(store, coding, &format, &frames);
            assert_eq!(video.probe("profile,level"), probed, "{} at {size}", coding.name);
            assert!(video.bytes() * 8 < format.bitrate as usize * 115 / 100, "{} at {size}", coding.name);
            video.assert_resembles(&video.decode_with_ffmpeg(), &frames);
            video.assert_resembles(&video.decode_on_board(store), &frames);
            if coding == VP9 {
                let level = VP9_LEVELS[level as usize & 0xff];
                assert_eq!(video.config, [1, 1, 0, 2, 1, level, 3, 1, 8, 4, 1, 1]);
            }
        }
    });
}

#[test]
fn the_cdds_cells_encode_in_h264() {
    assert_cells_encode(&[H264]);
}

#[test]
fn the_cdds_cells_encode_in_hevc() {
    assert_cells_encode(&[HEVC]);
}

#[test]
fn the_cdds_cells_encode_in_vp8() {
    assert_cells_encode(&[VP8]);
}

#[test]
fn the_cdds_cells_encode_in_vp9() {
    assert_cells_encode(&[VP9]);
}

#[test]
fn the_cdds_cells_encode_in_mpeg4_and_h263() {
    assert_cells_encode(&[MPEG4, H263]);
}

#[test]
fn only_what_the_driver_has_is_offered() {
    let offer = |store: &Store, coding: Coding| {
        let params = store.interface(&coding.encoder()).unwrap().supported_params().unwrap();
        let has = |name| params.iter().any(|param| param.name == name);
        let listed = store.capabilities(store.named(&coding.encoder()).unwrap()).unwrap();
        let profiles = Vec::from_iter(listed.profiles.iter().map(|entry| entry.profile));
        (profiles, ["coding.intra-refresh", "coding.gop", "algo.quality", "coding.qp"].map(has))
    };
    with_store(&Options::default(), |store| {
        // The drivers' menus also have 10-bit and still-picture profiles.
        assert_eq!(offer(store, HEVC), (vec![0x6000], [true; 4]));
        assert_eq!(offer(store, VP9), (vec![0x7000], [false, false, true, true]));
    });
    with_store(&Options::board("minimal"), |store| {
        let encoders = store.components().iter().filter(|traits| traits.kind == Kind::Encoder);
        assert_eq!(Vec::from_iter(encoders.map(|traits| traits.name.clone())), [H264.encoder()]);
        assert_eq!(offer(store, H264).1, [false; 4]);
    });
}

/// The Raspberry Pi's encoder does not start with a level that is too low.
#[test]
fn a_level_that_is_too_low_is_raised() {
    const HIGH_1: Key = Key::ProfileLevel(0x5004, 0x5000);
    let size = Size::new(1920, 1080);
    with_store(&Options::board("rpi4"), |store| {
        for (frame_rate, bitrate, level) in
            [(30.0, 8_000_000, 40), (30.0, 25_000_000, 41), (60.0, 8_000_000, 42)]
        {
            let format = EncoderFormat { frame_rate, bitrate, ..format(size, &[HIGH_1]) };
            assert_eq!(
                encode(store, H264, &format, &scene(size, 1)).probe("profile,level"),
                format!("High,{level}")
            );
        }
    });
}

#[test]
fn any_even_size_within_the_limits_comes_back_exactly() {
    let sizes = [(32, 32), (34, 46), (130, 98), (322, 242), (718, 34), (46, 574)];
    let check = |store: &Store, coding: Coding, size: Size| {
        let frames =
            vec![Vec::from_iter((0..size.area() * 3 / 2).map(|at| 64 + (at * 128 / size.area()) as u8)); 2];
        let video = encode(store, coding, &format(size, &[]), &frames);
        video.assert_resembles(&video.decode_on_board(store), &frames);
    };
    with_store(&Options::default(), |store| {
        for (width, height) in sizes {
            for coding in [H264, HEVC, VP8, VP9, MPEG4] {
                check(store, coding, Size::new(width, height));
            }
        }
        for size in [Size::new(128, 96), Size::new(704, 576)] {
            check(store, H263, size);
        }
    });
}

#[test]
fn a_size_outside_the_limits_is_refused_and_leaves_the_component_usable() {
    with_store(&Options::default(), |store| {
        for (coding, width, height) in [(H264, 30, 32), (H264, 1922, 1080), (VP9, 321, 240), (H263, 320, 240)]
        {
            let size = Size::new(width, height);
            let refusal = Encoder::open(store, &coding.encoder(), &format(size, &[])).err().unwrap();
            assert!(matches!(&refusal, Error::Refused(why) if why.contains(&size.to_string())), "{refusal}");
        }
        // H.263 has this width and this height, but not together.
        let component = store.create(&H263.encoder()).unwrap();
        for (height, starts) in [(144, false), (288, true)] {
            let size = v4l2_hal_client::codec2::Param::from_u32s(Index::INPUT_SIZE, &[352, height]);
            component.configurable().config(&[size], false).unwrap();
            assert_eq!(component.start().is_ok(), starts);
            component.reset().unwrap();
        }
    });
}

#[test]
fn the_camera_records_through_every_encoder_and_vpx_muxes_into_webm() {
    let lab = Lab::start(&Options::default()).unwrap();
    let (width, height) = (CIF.width as usize, CIF.height as usize);
    for coding in ALL {
        let (mut file, codec) = (lab.path(coding.file), if coding == H264 { "h264" } else { coding.name });
        let options = ["record", "--codec", codec, "--size", "352x288", "--seconds", "0.5", "-o"];
        run(lab.command("v4l2-hal").args(options).arg(&file));
        if coding.ivf_fourcc.is_some() {
            let webm = lab.path(&format!("{codec}.webm"));
            run(Command::new("ffmpeg")
                .args(["-nostdin", "-xerror", "-i"])
                .arg(&file)
                .args(["-c", "copy"])
                .arg(&webm));
            file = webm;
        }
        let frames = clips::decode(&file);
        let counter = |frame| lab_scene::read_counter(frame, width, height, width).unwrap();
        let counters = Vec::from_iter(frames.chunks(width * height * 3 / 2).map(counter));
        assert!(!counters.is_empty() && counters.is_sorted_by(|a, b| a < b), "{codec}: {counters:?}");
    }
}
