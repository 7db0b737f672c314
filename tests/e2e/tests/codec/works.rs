//! How works travel: kinds of input, fences, pools, delays, draining and decode-only frames.

use std::io::Write;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use lab_e2e::decoding::{connect, Bench, Coded, Coding, GROUP, SIZES};
use lab_rig::{inside, Options};
use v4l2_hal_client::codec2::{
    flags, Codec, Component, Decoder, DecoderEvent, DecoderFormat, Index, Input, Key, Param, Pool, Store,
    UnpooledBlock,
};

use crate::DECODER;

const COUNT: usize = 20;
/// Long enough for a service that ignores a fence to be caught, on a machine that is not busy.
const LATE: Duration = Duration::from_millis(20);

/// Runs `test` with a started H.264 decoder, and a stream that FFmpeg makes with `options`.
fn with_decoder(options: &str, test: impl FnOnce(&Store, Bench, &Coded)) {
    inside(&Options::default(), || {
        let store = connect();
        test(&store, Bench::new(&store, DECODER).started(), &Coding::AVC.encode(SIZES[0], COUNT, options));
    });
}

fn play_through(bench: &mut Bench, stream: &Coded) {
    bench.begin(stream);
    bench.play(stream, 0..stream.units.len(), 0);
    bench.finish();
}

#[test]
fn input_may_be_native_or_a_blob_and_is_read_only_after_its_fence() {
    const OFFSET: u32 = 5000;
    with_decoder("", |store, mut bench, stream| {
        bench.begin(stream);
        for (number, unit) in stream.units.iter().enumerate() {
            let (is_blob, is_late, len) = (number % 2 == 1, number % 4 >= 2, unit.data.len() as u32);
            let block = if is_blob {
                UnpooledBlock::blob(OFFSET, len)
            } else {
                UnpooledBlock::dma_buf(store, OFFSET, len)
            };
            let (mut block, (fence, mut signal)) = (block.unwrap(), UnixStream::pair().unwrap());
            block.fence = is_late.then(|| fence.try_clone().unwrap().into());
            let block = Arc::new(block);
            let mut produce = || {
                thread::sleep(if is_late { LATE } else { Duration::ZERO });
                block.write(&unit.data).unwrap();
                signal.write_all(&[1]).unwrap();
            };
            thread::scope(|scope| {
                if is_late {
                    drop(scope.spawn(produce))
                } else {
                    produce()
                }
                bench.send_unit(stream, unit, 0, Input::Unpooled(block.clone()));
            });
        }
        bench.finish();
    });
}

/// The pool is strict about the order of messages, and counts the buffers that are never given back.
#[test]
fn a_pooled_buffer_may_be_in_several_works_and_is_given_back_once() {
    with_decoder("", |_, mut bench, stream| {
        let key_frame = bench.pooled(&stream.units[0].data);
        for _ in 0..100 {
            bench.begin(stream);
            bench.send_unit(stream, &stream.units[0], 0, key_frame.clone());
        }
        bench.finish();
    });
}

/// The folder in /proc of this lab's Codec2 service, which was started by the same process as this one.
fn service_process() -> PathBuf {
    let read = |process: &Path, file| {
        String::from_utf8_lossy(&fs::read(process.join(file)).unwrap_or_default()).into_owned()
    };
    let parent = format!("PPid:\t{}\n", std::os::unix::process::parent_id());
    let lab = format!("V4L2_HAL_SOCKETS={}\0", env::var("V4L2_HAL_SOCKETS").unwrap());
    let is_ours = |process: &PathBuf| {
        read(process, "comm").trim() == "v4l2-hal-codec2"
            && read(process, "status").contains(&parent)
            && read(process, "environ").contains(&lab)
    };
    fs::read_dir("/proc").unwrap().map(|entry| entry.unwrap().path()).find(is_ours).expect("the service runs")
}

/// How many descriptors and mappings a process has of files that are `size` bytes long.
fn holdings(process: &Path, size: u64) -> usize {
    let files =
        fs::read_dir(process.join("fd")).unwrap().filter_map(|entry| fs::metadata(entry.ok()?.path()).ok());
    let length = |line: &str| {
        let (start, end) = line.split_once(' ')?.0.split_once('-')?;
        Some(u64::from_str_radix(end, 16).ok()? - u64::from_str_radix(start, 16).ok()?)
    };
    let maps = fs::read_to_string(process.join("maps")).unwrap();
    files.map(|file| file.len()).chain(maps.lines().filter_map(length)).filter(|&found| found == size).count()
}

#[test]
fn the_service_lets_go_of_an_invalidated_pool() {
    /// Whole pages, and the size of nothing else.
    const CAPACITY: u32 = 37 << 16;
    with_decoder("", |store, mut bench, stream| {
        let other = std::mem::replace(&mut bench.pool, Pool::new(store, 0, CAPACITY).unwrap());
        play_through(&mut bench, stream);
        assert_ne!(holdings(Path::new("/proc/self"), CAPACITY.into()), 0);
        bench.stop(Component::stop);
        bench.pool = other;
        let (service, start) = (service_process(), Instant::now());
        // The client hears nothing when a descriptor closes.
        while holdings(&service, CAPACITY.into()) > 0 {
            assert!(start.elapsed() < Duration::from_secs(30), "the service still holds the pool's buffers");
            thread::sleep(LATE);
        }
    });
}

/// AV1 shows frames a second time, and each showing needs a buffer of its own.
#[test]
fn surface_buffers_are_used_once_and_only_after_their_fence() {
    for layout in ["nv12", "yv12"] {
        inside(&Options::default().layout(layout), || {
            for coding in [Coding::AVC, Coding::AV1] {
                let mut bench = Bench::new(&connect(), &coding.decoder()).started();
                bench.set_output(true);
                bench.surface.as_ref().unwrap().delay_fences(LATE);
                play_through(&mut bench, &coding.encode(SIZES[0], COUNT, ""));
                bench.component.stop().unwrap();
                let surface = bench.surface.as_ref().unwrap();
                surface.check().unwrap();
                assert_eq!(surface.occupancy().0, 0, "{}: buffers are still dequeued", coding.name);
            }
        });
    }
}

#[test]
fn a_drain_brings_out_every_picture_and_decoding_goes_on() {
    with_decoder("", |_, mut bench, stream| {
        bench.begin(stream);
        bench.play(stream, 0..GROUP, 0);
        bench.component.drain(false).unwrap();
        bench.settle();
        assert_eq!((bench.shown, bench.ended), (GROUP, false));
        bench.play(stream, GROUP..COUNT, 0);
        bench.component.drain(true).unwrap();
        bench.settle();
        assert_eq!(bench.shown, COUNT);
    });
}

/// CCodec hides such a frame by its input flags, so the service may send it or not.
#[test]
fn decode_only_frames_serve_as_references() {
    const HIDDEN: usize = 9;
    with_decoder("", |_, mut bench, stream| {
        bench.set_output(true);
        bench.begin(stream);
        for (number, unit) in stream.units.iter().enumerate() {
            let flags = if number < HIDDEN { flags::DROP_FRAME } else { 0 };
            bench.send_unit(stream, unit, flags, bench.pooled(&unit.data));
        }
        bench.send(flags::END_OF_STREAM, 0, None);
        bench.settle();
        let is_hidden = |timestamp| stream.units[..HIDDEN].iter().any(|unit| unit.timestamp_us == timestamp);
        assert!(bench.ended && bench.missing().into_iter().all(is_hidden), "{:?}", bench.missing());
    });
}

/// The update is a 12-byte param, so a bundle that lacks its padding would be refused here.
#[test]
fn the_output_delay_follows_the_stream() {
    /// What a pyramid of B-frames reorders, and the size of x264's picture buffer for it.
    const PYRAMID: std::ops::RangeInclusive<u32> = 2..=5;
    with_decoder("", |_, mut bench, stream| {
        let plain = Coding::AVC.encode(SIZES[0], COUNT, "-bf 0");
        play_through(&mut bench, &plain);
        assert_eq!((bench.get(Index::OUTPUT_DELAY), bench.delays.last().copied().unwrap_or(0)), (0, 0));
        bench.flush();
        play_through(&mut bench, stream);
        assert!(bench.delays.last().is_some_and(|delay| PYRAMID.contains(delay)), "{:?}", bench.delays);
        assert_eq!(bench.delays.last(), Some(&bench.get(Index::OUTPUT_DELAY)));
    });
}

#[test]
fn input_is_released_while_its_picture_waits_for_its_turn() {
    with_decoder("", |_, mut bench, stream| {
        bench.begin(stream);
        bench.play(stream, 0..1, 0);
        let unit = &stream.units[1];
        assert!(unit.timestamp_us > stream.units[2].timestamp_us);
        let index = bench.send_unit(stream, unit, 0, bench.pooled(&unit.data));
        bench.wait("the release", |bench| {
            bench.released.contains(&index) || !bench.in_flight.contains_key(&index)
        });
        assert!(bench.in_flight.contains_key(&index), "the work came back before the pictures ahead of it");
        bench.play(stream, 2..COUNT, 0);
        bench.finish();
    });
}

#[test]
fn with_low_latency_each_picture_comes_before_the_next_goes_in() {
    inside(&Options::default(), || {
        let store = connect();
        let plain_hevc = "-x265-params log-level=error:pools=none:bframes=0";
        for (coding, options) in
            [(Coding::AVC, "-bf 0"), (Coding::HEVC, plain_hevc), (Coding::VP9, ""), (Coding::AV1, "")]
        {
            let stream = coding.encode(SIZES[0], COUNT, options);
            for to_surface in [false, true] {
                let mut bench = Bench::new(&store, &coding.decoder());
                bench.set(Param::from_u32s(Index::LOW_LATENCY, &[1]));
                bench.component.start().unwrap();
                bench.set_output(to_surface);
                bench.begin(&stream);
                for number in 0..COUNT {
                    bench.play(&stream, number..number + 1, 0);
                    bench.wait(coding.name, |bench| bench.shown > number);
                }
            }
        }
    });
}

#[test]
fn an_app_can_switch_low_latency_and_queue_frames_of_noise() {
    inside(&Options::default(), || {
        let size = v4l2_hal::image::Size::new(1280, 720);
        let stream = Coding::AVC.encode(size, 2, "-vf noise=alls=100:allf=t -qp 28 -coder 0");
        // From half its raw size to all of it, which is the most that H.264 allows.
        let share = stream.units[0].data.len() as f64 / (size.area() as f64 * 1.5);
        assert!((0.5..1.0).contains(&share), "{share}");
        let format = DecoderFormat { size, codec_config: vec![stream.config.clone()], surface: false };
        let codec = Codec::allocate(&connect(), DECODER).unwrap();
        let mut decoder = Decoder::start_with(codec, &format, &[Key::LowLatency(true)]).unwrap();
        decoder.set(&[Key::LowLatency(false)]).unwrap();
        stream.units.iter().for_each(|unit| decoder.queue(&unit.data, unit.timestamp_us).unwrap());
        decoder.queue_end().unwrap();
        for unit in &stream.units {
            let DecoderEvent::Frame(frame) = decoder.next_event().unwrap() else {
                panic!("a frame is missing")
            };
            assert!(unit.picture.as_deref() == Some(&frame.samples().unwrap()[..]));
        }
    });
}
