//! The two bitrate limits of CDD 5.2, on drivers that overshoot by 40%, and the other ways to spend bits.

use v4l2_hal::board::Board;
use v4l2_hal::codec::{self, Capability, Codec, EncoderSettings, EncoderStream, RateControl};
use v4l2_hal::image::Colour;
use v4l2_hal::mailbox;
use v4l2_hal_client::codec2::BitrateMode;

use super::*;

const BITRATE: u32 = 800_000;
const SECOND: i64 = 1_000_000;

fn overshooting(name: &str) -> Options {
    variant(name, |device| device["lab"]["overshoot"] = 0.4.into())
}

/// The scene, sliding under noise. Every 20 frames it cuts to another view, with more noise or less.
fn busy_scene(count: u32) -> Vec<Vec<u8>> {
    let (mut still, mut state) = (scene(CIF, 1).remove(0), 1_u32);
    let frame = |number: u32| {
        let luma = &mut still[..CIF.area() as usize];
        luma.rotate_left(if number % 20 == 19 { 40_003 } else { 1 });
        let strength = [12, 24, 6][number as usize / 20 % 3];
        let noisy = |&sample: &u8| {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            sample.saturating_add((((state >> 24) * strength) >> 8) as u8)
        };
        still.iter().map(noisy).collect()
    };
    (0..count).map(frame).collect()
}

fn steady(mode: BitrateMode) -> EncoderFormat {
    EncoderFormat { bitrate: BITRATE, key_frame_interval: 1.0, ..format(CIF, &[Key::BitrateMode(mode)]) }
}

impl Video {
    /// The bitrate from one time to another, as a share of [`BITRATE`].
    fn share(&self, from: i64, to: i64) -> f64 {
        let inside = self.packets.iter().filter(|packet| (from..to).contains(&packet.timestamp_us));
        let bits = inside.map(|packet| packet.data.len() * 8).sum::<usize>();
        bits as f64 * SECOND as f64 / (to - from) as f64 / f64::from(BITRATE)
    }

    /// The highest shares across two key-frame intervals, and in any second.
    fn peaks(&self) -> (f64, f64) {
        let keys =
            Vec::from_iter(self.key_frames().into_iter().map(|index| self.packets[index].timestamp_us));
        assert!(keys.len() >= 5, "{keys:?}");
        let across = keys.windows(3).map(|three| self.share(three[0], three[2]));
        let seconds =
            self.packets.iter().map(|packet| self.share(packet.timestamp_us, packet.timestamp_us + SECOND));
        (across.fold(0.0, f64::max), seconds.fold(0.0, f64::max))
    }

    fn keeps_the_limits(&self, what: &str) -> bool {
        let (across, second) = self.peaks();
        let whole = self.share(0, time_of(self.packets.len() as u32));
        println!(
            "{} {what}: {across:.2} across two intervals, {second:.2} in a second, {whole:.2} in all",
            self.coding.name
        );
        assert!(whole > 0.8, "the bitrate is not used");
        across <= 1.15 && second <= 2.0
    }
}

/// The same driver with the same settings, given the bitrate once and left to itself.
fn encode_unsteered(frames: &[Vec<u8>]) -> Video {
    let is_it = |found: &Capability| (found.codec, found.kind) == (Codec::H264, codec::Kind::Encoder);
    let capability = Capability::all(&Board::probe()).into_iter().find(is_it).unwrap();
    let settings = EncoderSettings {
        size: CIF,
        colour: Colour::SDTV,
        frame_rate: FPS as f32,
        bitrate: BITRATE,
        quality: 1,
        rate_control: RateControl::Constant,
        min_qp: None,
        max_qp: None,
        key_interval: Some(std::time::Duration::from_secs(1)),
        repeats_headers: false,
        b_frames: 0,
        refresh_period: 0,
        profile: None,
        level: capability.level_for(0, CIF, FPS as f32, BITRATE),
    };
    let mut stream = EncoderStream::copying(&capability, &settings).unwrap();
    let mut inspector = codec::Inspector::new(Codec::H264);
    let encode = |(number, frame): (u32, &Vec<u8>)| {
        assert!(number % FPS != 0 || stream.force_key_frame().unwrap());
        stream.copy(number, &picture(CIF, frame), Colour::SDTV).unwrap();
        let mut coded = None;
        while coded.is_none() {
            mailbox::wait(&mut [stream.poll_fd()], None).unwrap();
            while let Some((_, data)) = stream.next_buffer().unwrap() {
                coded = data;
            }
        }
        let data = coded.unwrap();
        Packet { key_frame: inspector.inspect(&data).is_key, data, timestamp_us: time_of(number) }
    };
    Video { coding: H264, size: CIF, config: Vec::new(), packets: (0..).zip(frames).map(encode).collect() }
}

#[test]
fn the_bitrate_limits_hold_with_steering_and_not_without() {
    with_store(&overshooting("limits"), |store| {
        let frames = busy_scene(5 * FPS + 1);
        let runs = ALL
            .map(|coding| (coding, BitrateMode::Constant))
            .into_iter()
            .chain([(H264, BitrateMode::Variable)]);
        let keeps = |(coding, mode)| {
            encode(store, coding, &steady(mode), &frames).keeps_the_limits(&format!("{mode:?}"))
        };
        let kept = Vec::from_iter(runs.map(keeps));
        assert!(!encode_unsteered(&frames).keeps_the_limits("unsteered"));
        assert_eq!(kept, [true; 7]);
    });
}

#[test]
fn half_the_bitrate_or_half_the_frame_rate_shows_within_a_second() {
    with_store(&overshooting("halves"), |store| {
        let frames = busy_scene(3 * FPS);
        for coding in ALL {
            let mut session = Session::open(store, coding, &steady(BitrateMode::Constant));
            for (number, frame) in (0..).zip(&frames) {
                if number == 2 * FPS {
                    session.wait_for_packets(number as usize);
                    session.encoder.set(&[Key::Bitrate(BITRATE / 2)]).unwrap();
                }
                session.queue(frame, time_of(number));
            }
            let halved = session.finish().share(2 * SECOND, 3 * SECOND);

            // Each picture is then due twice the bits. With the same bits, the share would be a half.
            let mut session = Session::open(store, coding, &steady(BitrateMode::Constant));
            let kept = (0..).zip(&frames).filter(|(number, _)| *number < 2 * FPS || number % 2 == 0);
            kept.for_each(|(number, frame)| session.queue(frame, time_of(number)));
            let slowed = session.finish().share(2 * SECOND, 3 * SECOND);
            println!("{}: {halved:.2} at half the bitrate, {slowed:.2} at half the frame rate", coding.name);
            assert!((0.35..0.65).contains(&halved), "{}", coding.name);
            // The CDD asks a variable frame rate of the other four only.
            assert!([MPEG4, H263].contains(&coding) || (0.65..1.25).contains(&slowed), "{}", coding.name);
        }
    });
}

#[test]
fn constant_quality_and_qp_bounds_overrule_the_bitrate() {
    with_store(&Options::default(), |store| {
        let frames = busy_scene(4);
        for coding in ALL {
            let bytes = |bitrate, keys: &[Key]| {
                encode(store, coding, &EncoderFormat { bitrate, ..format(CIF, keys) }, &frames).bytes()
            };
            let quality = |quality| [Key::BitrateMode(BitrateMode::Quality), Key::Quality(quality)];
            let good = bytes(50_000, &quality(95));
            assert_eq!(good, bytes(1_000_000, &quality(95)), "{}", coding.name);
            assert!(good > 2 * bytes(5_000_000, &quality(20)), "{}", coding.name);
            assert!(bytes(50_000, &[Key::QpBounds(1, 4)]) > 2 * bytes(50_000, &[]), "{}", coding.name);
            assert!(
                bytes(20_000_000, &[]) > 2 * bytes(20_000_000, &[Key::QpBounds(120, 127)]),
                "{}",
                coding.name
            );
        }
    });
}
