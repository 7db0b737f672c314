//! Our own versions of VTS's component and video-decode cases, named after them. They are not VTS.

use std::panic::{catch_unwind, AssertUnwindSafe};

use v4l2_hal_client::codec2::flags::{CODEC_CONFIG, END_OF_STREAM};
use v4l2_hal_client::codec2::{pixel_format, Code, Component, Index, Input, Param, Surface, Work};

use super::{Bench, Coded, Subject};

/// VTS's `MAX_RETRY` and `MAX_ITERATIONS`.
const REPEATS: usize = 20;
const THUMBNAILS: usize = 128;

/// A case's name in VTS, and our test of it.
pub type Case = (&'static str, fn(&Subject));

/// Every case that takes a decoder.
pub const CASES: [Case; 16] = [
    ("EmptyFlush", empty_flush),
    ("QueueEmptyWork", queue_empty_work),
    ("Config", config),
    ("MultipleStartStopReset", multiple_start_stop_reset),
    ("MultipleRelease", multiple_release),
    ("Timeout", timeout),
    ("InputBufferTest", input_buffer),
    ("validateCompName", validate_name),
    ("configureTunnel", configure_tunnel),
    ("DecodeTest", decode),
    ("AdaptiveDecodeTest", adaptive_decode),
    ("ThumbnailTest", thumbnail),
    ("EOSTest", end_of_stream),
    ("FlushTest", flush),
    ("DecodeTestEmptyBuffersInserted", empty_buffers_inserted),
    ("CSDFlushTest", config_flush),
];

/// Runs all of `cases`, and then names those that failed.
pub fn run(subject: &Subject, cases: &[Case]) {
    let fails = |(name, case): &&Case| {
        catch_unwind(AssertUnwindSafe(|| case(subject)))
            .inspect_err(|_| eprintln!("that was {name}"))
            .is_err()
    };
    let failed: Vec<_> = cases.iter().filter(fails).map(|(name, _)| name).collect();
    assert!(failed.is_empty(), "{} failed {failed:?}", subject.name);
}

fn empty_flush(subject: &Subject) {
    let mut bench = subject.bench().started();
    assert!(bench.flush().is_empty());
    bench.stop(Component::stop);
}

fn queue_empty_work(subject: &Subject) {
    let mut bench = subject.bench().started();
    bench.component.queue(&[]).unwrap();
    bench.stop(Component::reset);
}

fn config(subject: &Subject) {
    let bench = subject.bench();
    assert_eq!(bench.component.name(), subject.name);
    configure_as_is(&bench);
}

/// VTS means to give each param its own value, but sends the first one every time. This sends each.
fn configure_as_is(bench: &Bench) {
    let settings = bench.component.configurable();
    let listed = settings.supported_params().unwrap();
    assert!(!listed.is_empty());
    for descriptor in listed {
        let [value] = <[Param; 1]>::try_from(settings.query(&[descriptor.index], false).unwrap().0).unwrap();
        bench.set(value);
    }
}

fn multiple_start_stop_reset(subject: &Subject) {
    let Bench { component, .. } = &subject.bench();
    for _ in 0..REPEATS {
        component.start().unwrap();
        component.stop().unwrap();
    }
    component.start().unwrap();
    (0..REPEATS).for_each(|_| component.reset().unwrap());
    component.start().unwrap();
    component.stop().unwrap();
    assert_eq!(component.stop().unwrap_err().code(), Some(Code::BAD_STATE));
}

fn multiple_release(subject: &Subject) {
    let mut bench = subject.bench().started();
    bench.set(media_type(&bench));
    bench.component.release().unwrap();
    for _ in 1..REPEATS {
        let answer = bench.component.release();
        assert!(answer.as_ref().map_or_else(|error| error.code().is_some(), |()| true), "{answer:?}");
    }
}

fn media_type(bench: &Bench) -> Param {
    bench.component.configurable().query(&[Index::INPUT_MEDIA_TYPE], false).unwrap().0.remove(0)
}

/// VTS only warns of a slow call, so this makes the same calls and does not time them.
fn timeout(subject: &Subject) {
    let mut bench = subject.bench().started();
    bench.stop(Component::reset);
    configure_as_is(&bench);
    bench.component.start().unwrap();
    bench.component.queue(&[]).unwrap();
    bench.flush();
    bench.stop(Component::stop);
    bench.component.release().unwrap();
}

fn input_buffer(subject: &Subject) {
    let null = || Some(Input::Null);
    for (flags, input) in
        [(0, null()), (END_OF_STREAM, null()), (0, None), (CODEC_CONFIG, None), (END_OF_STREAM, None)]
    {
        let mut bench = subject.bench().started();
        bench.send(flags, 0, input);
        bench.settle();
        assert_eq!(bench.ended, flags == END_OF_STREAM);
        bench.stop(Component::stop);
        bench.stop(Component::reset);
    }
}

fn validate_name(subject: &Subject) {
    let bench = subject.bench();
    assert!(bench.component.name().contains("c2") && !bench.component.name().contains("encoder"));
    assert!(media_type(&bench).string_at(0).unwrap().starts_with("video/"));
}

fn configure_tunnel(subject: &Subject) {
    let refusal = subject.bench().component.configure_video_tunnel(0).unwrap_err();
    assert_eq!(refusal.code(), Some(Code::OMITTED));
}

/// VTS's null and real surfaces look alike to the service: a pool is made, and never named in a config.
fn decode(subject: &Subject) {
    let [first, second] = &subject.streams;
    for (stream, has_surface) in [(first, false), (first, true), (second, false)] {
        for ends_itself in [false, true] {
            let mut bench = subject.bench();
            bench.set(Param::from_u32s(Index::OUTPUT_PIXEL_FORMAT, &[pixel_format::YUV_420]));
            bench.component.start().unwrap();
            let surface = Surface::new(0).unwrap();
            if has_surface {
                bench.component.create_block_pool(Some(&surface)).unwrap();
            }
            bench.begin(stream);
            bench.play(stream, 0..stream.units.len(), if ends_itself { END_OF_STREAM } else { 0 });
            if ends_itself {
                bench.expect_end()
            } else {
                bench.finish()
            }
            bench.stop(Component::stop);
        }
    }
}

/// VTS leaves out MPEG-4 and H.263. This does not.
fn adaptive_decode(subject: &Subject) {
    let mut bench = subject.bench().started();
    for stream in subject.streams.iter().cycle().take(4) {
        bench.begin(stream);
        bench.play(stream, 0..stream.units.len(), 0);
    }
    // Its frame index is 0, as the first work's was.
    bench.send_work(Work { flags: END_OF_STREAM, ..Work::default() });
    bench.expect_end();
}

fn thumbnail(subject: &Subject) {
    thumbnails(subject, THUMBNAILS);
}

/// Starts one instance `count` times for one picture.
pub fn thumbnails(subject: &Subject, count: usize) {
    let (mut bench, [stream, _]) = (subject.bench(), &subject.streams);
    for _ in 0..count {
        bench.component.start().unwrap();
        bench.begin(stream);
        bench.play(stream, 0..1, END_OF_STREAM);
        bench.expect_end();
        bench.stop(Component::stop);
    }
    assert_eq!(bench.shown, count);
    bench.component.release().unwrap();
}

fn end_of_stream(subject: &Subject) {
    let mut bench = subject.bench().started();
    bench.finish();
    bench.stop(Component::stop);
}

fn flush_and_count(bench: &mut Bench) {
    bench.flush();
    bench.settle();
}

/// Queues three quarters of a stream, flushes, and queues it from a late key frame to its end.
fn play_with_a_seek(bench: &mut Bench, stream: &Coded) {
    let length = stream.units.len();
    bench.play(stream, 0..length * 3 / 4, 0);
    flush_and_count(bench);
    bench.play(stream, stream.key_from(length / 2).unwrap()..length, END_OF_STREAM);
}

fn flush(subject: &Subject) {
    let (mut bench, [stream, _]) = (subject.bench().started(), &subject.streams);
    flush_and_count(&mut bench);
    bench.begin(stream);
    play_with_a_seek(&mut bench, stream);
    flush_and_count(&mut bench);
    bench.stop(Component::stop);
}

/// Every fifth work is empty and has the timestamp of the one before. Every twentieth is codec config.
fn empty_buffers_inserted(subject: &Subject) {
    let (mut bench, [stream, _]) = (subject.bench().started(), &subject.streams);
    bench.send(CODEC_CONFIG, 0, None);
    bench.begin(stream);
    for (start, number) in (0..stream.units.len()).step_by(4).zip(1..) {
        let end = stream.units.len().min(start + 4);
        bench.play(stream, start..end, 0);
        let flags = if number % 4 == 0 { CODEC_CONFIG } else { 0 }
            | if end == stream.units.len() { END_OF_STREAM } else { 0 };
        bench.send(flags, stream.units[end - 1].timestamp_us, None);
    }
    bench.expect_end();
}

/// VTS flushes at once after the end. This waits, to see that the codec config has survived.
fn config_flush(subject: &Subject) {
    for flushes_config in [false, true] {
        let (mut bench, [stream, _]) = (subject.bench().started(), &subject.streams);
        bench.begin(stream);
        if flushes_config {
            bench.settle();
            flush_and_count(&mut bench);
        }
        play_with_a_seek(&mut bench, stream);
        bench.expect_end();
        flush_and_count(&mut bench);
        bench.stop(Component::stop);
    }
}
