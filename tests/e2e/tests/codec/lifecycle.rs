//! What apps do beyond playing a file through: seeking, restarting, and feeding an encoder from a surface.

use std::collections::BTreeSet;
use std::time::Duration;

use lab_e2e::psnr;
use lab_rig::{inside, Options};
use v4l2_hal::image::{convert, Image, Layout, Picture, PixelFormat, Size};
use v4l2_hal_client::codec2::{
    flags, Code, Decoder, DecoderEvent, DecoderFormat, Encoder, EncoderEvent, EncoderFormat, Event, Frame,
    Input, Key, Packet, PictureSource, Store, Work,
};
use v4l2_hal_gralloc::{Allocation, BufferUsage, Dataspace, Gralloc};

use crate::clips::{self, assert_same_frames, Clip};
use crate::{DECODER, ENCODER, GOOD_PSNR};

const SIZE: Size = Size::new(320, 240);
const FRAME_US: i64 = 33_333;
const YCBCR_420_888: i32 = 0x23;

/// Runs `test` in a lab of each board.
fn with_store(test: impl Fn(&Store)) {
    for board in ["reference", "minimal"] {
        inside(&Options::board(board), || {
            v4l2_hal_ipc::start("codec");
            test(&Store::connect().unwrap());
        });
    }
}

/// A clip, cut up for a decoder. Its parameter sets are only in the codec config.
struct Playback {
    format: DecoderFormat,
    units: Vec<Vec<u8>>,
    frames: Vec<u8>,
}

impl Playback {
    /// To byte buffers, and to a surface.
    fn both_ways() -> [Self; 2] {
        let clip = Clip::with_b_frames();
        [false, true].map(|surface| {
            let (codec_config, units) = clip.split();
            Self {
                format: DecoderFormat { size: SIZE, codec_config, surface },
                units,
                frames: clip.frames.clone(),
            }
        })
    }

    /// Queues the first `count` access units, and drops whatever comes out meanwhile.
    fn begin(&self, decoder: &mut Decoder, count: usize) {
        for unit in &self.units[..count] {
            while !matches!(decoder.next_event().unwrap(), DecoderEvent::InputWanted) {}
            decoder.queue(unit, 0).unwrap();
        }
    }

    fn play(&self, decoder: &mut Decoder, mut show: impl FnMut(Frame)) {
        let mut units = self.units.iter().zip(0..);
        loop {
            match decoder.next_event().unwrap() {
                DecoderEvent::InputWanted => match units.next() {
                    Some((unit, index)) => decoder.queue(unit, index * FRAME_US).unwrap(),
                    None => decoder.queue_end().unwrap(),
                },
                DecoderEvent::Frame(frame) => show(frame),
                DecoderEvent::End => return,
            }
        }
    }

    /// Plays the whole clip: every frame is right, and each has the timestamp of one access unit.
    #[track_caller]
    fn assert_plays(&self, decoder: &mut Decoder, when: &str) {
        let (mut frames, mut times) = (Vec::new(), BTreeSet::new());
        self.play(decoder, |frame| {
            frames.extend(pixels(&frame));
            times.insert(frame.timestamp_us);
        });
        assert_same_frames(&frames, &self.frames, &format!("{when}, surface: {}", self.format.surface));
        assert_eq!(times, (0..self.units.len() as i64).map(|index| index * FRAME_US).collect(), "{when}");
    }
}

fn pixels(frame: &Frame) -> Vec<u8> {
    let mut image = Image::default();
    frame.read_into(&mut image).unwrap();
    image.bytes().to_vec()
}

#[test]
fn a_decoder_keeps_its_codec_config_through_a_flush_at_any_point() {
    with_store(|store| {
        for playback in Playback::both_ways() {
            for count in [0, 1, 5, 25] {
                let mut decoder = Decoder::open(store, DECODER, &playback.format).unwrap();
                playback.begin(&mut decoder, count);
                decoder.flush().unwrap();
                playback.assert_plays(&mut decoder, &format!("flushed after {count} units"));
                decoder.flush().unwrap();
                playback.assert_plays(&mut decoder, "flushed after the end");
                decoder.close().unwrap();
            }
        }
    });
}

#[test]
fn a_stopped_decoder_starts_again_with_or_without_a_surface() {
    with_store(|store| {
        let [buffers, surface] = Playback::both_ways();
        let mut decoder = Decoder::open(store, DECODER, &surface.format).unwrap();
        surface.begin(&mut decoder, 10);
        for playback in [&surface, &buffers, &buffers, &surface] {
            decoder = Decoder::start(decoder.stop().unwrap(), &playback.format).unwrap();
            playback.assert_plays(&mut decoder, "restarted");
        }
        decoder.close().unwrap();
    });
}

/// Android never tells the service that it has read a byte buffer.
#[test]
fn byte_buffer_frames_stay_intact_however_long_they_are_kept() {
    with_store(|store| {
        let [playback, _] = Playback::both_ways();
        let mut kept = Vec::new();
        playback
            .play(&mut Decoder::open(store, DECODER, &playback.format).unwrap(), |frame| kept.push(frame));
        assert_same_frames(&kept.iter().flat_map(pixels).collect::<Vec<_>>(), &playback.frames, "kept");
    });
}

#[test]
fn a_lone_end_of_stream_comes_back() {
    with_store(|store| {
        for surface in [false, true] {
            let format = DecoderFormat { size: SIZE, codec_config: Vec::new(), surface };
            let mut decoder = Decoder::open(store, DECODER, &format).unwrap();
            decoder.queue_end().unwrap();
            assert!(matches!(decoder.next_event().unwrap(), DecoderEvent::End));
            decoder.close().unwrap();
        }
        let mut encoder = Encoder::open(store, ENCODER, &EncoderFormat::new(SIZE, 30.0)).unwrap();
        assert!(Recording::default().finish(&mut encoder).packets.is_empty());
        encoder.close().unwrap();
    });
}

#[test]
fn single_calls_follow_the_states_of_a_component() {
    with_store(|store| {
        for name in [DECODER, ENCODER] {
            let component = store.create(name).unwrap();
            let end = [Work { flags: flags::END_OF_STREAM, input: Some(Input::Null), ..Default::default() }];
            assert_eq!(component.queue(&end).unwrap_err().code(), Some(Code::BAD_STATE));
            component.start().unwrap();
            assert_eq!(component.start().unwrap_err().code(), Some(Code::BAD_STATE));
            assert!(component.flush().unwrap().is_empty());
            component.queue(&end).unwrap();
            let mut events = std::iter::from_fn(|| component.next_event(Duration::from_secs(20)).unwrap());
            assert!(
                events.any(|event| matches!(event, Event::Done(done) if done.flags == flags::END_OF_STREAM))
            );
            component.stop().unwrap();
            assert_eq!(component.stop().unwrap_err().code(), Some(Code::BAD_STATE));
            component.reset().unwrap();
        }
    });
}

/// What has come out of an encoder.
#[derive(Default)]
struct Recording {
    config: Vec<u8>,
    packets: Vec<Packet>,
}

impl Recording {
    fn add(&mut self, event: EncoderEvent) {
        match event {
            EncoderEvent::Config(config) => self.config = config,
            EncoderEvent::Packet(packet) => self.packets.push(packet),
            EncoderEvent::Released(_) | EncoderEvent::End => {}
        }
    }

    fn finish(mut self, encoder: &mut Encoder) -> Self {
        encoder.queue_end().unwrap();
        loop {
            match encoder.wait().unwrap() {
                EncoderEvent::End => return self,
                event => self.add(event),
            }
        }
    }

    /// Checks that these are the first `count` frames of the scene, with their timestamps.
    #[track_caller]
    fn assert_shows_scene(&self, count: u32) {
        let times: Vec<_> = self.packets.iter().map(|packet| packet.timestamp_us).collect();
        assert_eq!(times, (0..count).map(time_of).collect::<Vec<_>>());
        assert!(self.packets[0].key_frame);
        let packets = self.packets.iter().flat_map(|packet| &packet.data);
        let decoded = clips::decode_bytes(&self.config.iter().chain(packets).copied().collect::<Vec<_>>());
        let (width, height) = (SIZE.width as usize, SIZE.height as usize);
        let counters =
            decoded.chunks(scene(0).len()).map(|frame| lab_scene::read_counter(frame, width, height, width));
        assert_eq!(counters.collect::<Vec<_>>(), (0..count).map(Some).collect::<Vec<_>>());
        let quality = psnr(&(0..count).flat_map(scene).collect::<Vec<_>>(), &decoded);
        assert!(quality > GOOD_PSNR, "{quality:.1} dB");
    }
}

fn time_of(frame: u32) -> i64 {
    i64::from(frame) * FRAME_US
}

fn scene(frame: u32) -> Vec<u8> {
    lab_scene::render(SIZE.width as usize, SIZE.height as usize, frame)
}

fn picture(bytes: &[u8]) -> Picture<'_> {
    Picture::new(&Layout::packed(PixelFormat::I420, SIZE), [bytes]).unwrap()
}

fn queue_scene(encoder: &mut Encoder, frames: std::ops::Range<u32>) {
    for frame in frames {
        encoder.queue_picture(&picture(&scene(frame)), time_of(frame)).unwrap();
    }
}

fn encoder_format() -> EncoderFormat {
    EncoderFormat { bitrate: 2_000_000, key_frame_interval: 10.0, ..EncoderFormat::new(SIZE, 30.0) }
}

#[test]
fn an_encoder_begins_a_new_stream_after_a_flush_and_after_a_stop() {
    with_store(|store| {
        let mut encoder = Encoder::open(store, ENCODER, &encoder_format()).unwrap();
        queue_scene(&mut encoder, 100..110);
        encoder.flush().unwrap();
        queue_scene(&mut encoder, 0..10);
        let first = Recording::default().finish(&mut encoder);
        first.assert_shows_scene(10);

        let mut encoder = Encoder::start(encoder.stop().unwrap(), &encoder_format()).unwrap();
        queue_scene(&mut encoder, 0..10);
        Recording::default().finish(&mut encoder).assert_shows_scene(10);
        encoder.close().unwrap();
    });
}

#[test]
fn a_key_frame_can_be_asked_for() {
    with_store(|store| {
        let mut encoder = Encoder::open(store, ENCODER, &encoder_format()).unwrap();
        queue_scene(&mut encoder, 0..10);
        encoder.set(&[Key::RequestKeyFrame]).unwrap();
        queue_scene(&mut encoder, 10..20);
        let packets = Recording::default().finish(&mut encoder).packets;
        assert_eq!(packets.iter().filter(|packet| packet.key_frame).count(), 2);
    });
}

fn draw_scene(allocation: &Allocation, frame: u32) {
    let mut buffer = Gralloc::get().unwrap().import(&allocation.handle).unwrap();
    convert(&picture(&scene(frame)), &mut buffer.write().unwrap().picture_mut().unwrap()).unwrap();
}

/// A buffer is redrawn the moment it is released, so a release that comes too early spoils a frame.
#[test]
fn an_input_surface_gets_its_buffers_back_when_they_have_been_read() {
    const FRAMES: u32 = 30;
    with_store(|store| {
        let source = PictureSource::Surface { dataspace: Dataspace::BT601_625.0 as u32 };
        let mut encoder =
            Encoder::open(store, ENCODER, &EncoderFormat { source, ..encoder_format() }).unwrap();
        let usage = encoder.input_usage() | BufferUsage::CPU_WRITE_OFTEN.0 as u64;
        let allocate = |_| Gralloc::get().unwrap().allocate(SIZE, YCBCR_420_888, usage).unwrap();
        let (mut free, mut queued) =
            ((0..4).map(allocate).collect::<Vec<_>>(), std::collections::HashMap::new());
        let mut recording = Recording::default();
        for frame in 0..FRAMES {
            while free.is_empty() {
                match encoder.wait().unwrap() {
                    EncoderEvent::Released(ticket) => free.push(queued.remove(&ticket).unwrap()),
                    event => recording.add(event),
                }
            }
            let buffer = free.pop().unwrap();
            draw_scene(&buffer, frame);
            queued.insert(encoder.queue_buffer(&buffer, time_of(frame)).unwrap(), buffer);
        }
        recording.finish(&mut encoder).assert_shows_scene(FRAMES);
        encoder.close().unwrap();
    });
}
