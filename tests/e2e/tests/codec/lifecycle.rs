//! What apps do beyond playing a file through: seeking and restarting.

use std::collections::BTreeSet;
use std::time::Duration;

use lab_rig::{inside, Options};
use v4l2_hal::image::{Image, Size};
use v4l2_hal_client::codec2::{
    flags, Code, Decoder, DecoderEvent, DecoderFormat, Encoder, EncoderEvent, EncoderFormat, Event, Frame,
    Input, Store, Work,
};

use crate::clips::{assert_same_frames, Clip};
use crate::{DECODER, ENCODER};

const SIZE: Size = Size::new(320, 240);
const FRAME_US: i64 = 33_333;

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
        encoder.queue_end().unwrap();
        assert!(matches!(encoder.wait().unwrap(), EncoderEvent::End));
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
