//! Our own versions of the seven cases of `VtsHalMediaC2V1_0TargetVideoEncTest`.
//! They are not VTS: the pictures are ours, and travel as plain gralloc handles, not in a pool.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use v4l2_hal::image::{convert, Layout, Picture, PixelFormat, Size};
use v4l2_hal_client::codec2::{
    flags, Code, Component, Content, Done, Event, Index, Input, Ordinal, Param, Store, Work,
};
use v4l2_hal_gralloc::{Allocation, BufferUsage, Gralloc};

const CIF: Size = Size::new(352, 288);
const FRAME_US: i64 = 40_000;
const IN_FLIGHT: usize = 8;
const PATIENCE: Duration = Duration::from_secs(60);
const YV12: i32 = 0x3231_5659;
const BITRATE: Index = Index(0xD200_1000);

/// A gralloc buffer for an encoder.
pub fn allocate(size: Size, format: i32) -> Allocation {
    let usage = BufferUsage::VIDEO_ENCODER.0 | BufferUsage::CPU_READ_OFTEN.0 | BufferUsage::CPU_WRITE_OFTEN.0;
    Gralloc::get().unwrap().allocate(size, format, usage as u64).unwrap()
}

/// Puts an I420 picture of `size` at the top left of a YUV buffer.
pub fn draw(allocation: &Allocation, size: Size, i420: &[u8]) {
    let picture = Picture::new(&Layout::packed(PixelFormat::I420, size), [i420]).unwrap();
    let mut buffer = Gralloc::get().unwrap().import(&allocation.handle).unwrap();
    let mut writing = buffer.write().unwrap();
    convert(&picture, &mut writing.picture_mut().unwrap().crop(size.into()).unwrap()).unwrap();
}

/// The lab's scene, sliding sideways.
pub fn footage(size: Size, frames: usize) -> Vec<Input> {
    let mut scene = lab_scene::render(size.width as usize, size.height as usize, 0);
    let frame = |_| {
        scene[..size.area() as usize].rotate_left(1);
        let allocation = allocate(size, YV12);
        draw(&allocation, size, &scene);
        Input::Graphic(Arc::new(allocation))
    };
    (0..frames).map(frame).collect()
}

/// One component, driven call by call.
struct Run {
    component: Component,
    queued: u64,
    in_flight: BTreeSet<u64>,
    returned: Vec<Done>,
}

impl Run {
    fn new(store: &Store, name: &str) -> Self {
        let component = store.create(name).unwrap();
        Self { component, queued: 0, in_flight: BTreeSet::new(), returned: Vec::new() }
    }

    fn set(&self, index: Index, fields: &[u32]) -> bool {
        self.component.configurable().config(&[Param::from_u32s(index, fields)], false).unwrap().code
            == Code::OK
    }

    fn get(&self, index: Index) -> Option<Param> {
        self.component.configurable().query(&[index], false).unwrap().get(index).cloned()
    }

    fn set_size(&self, size: Size) -> bool {
        self.set(Index::INPUT_SIZE, &[size.width, size.height])
    }

    /// Starts at CIF, or else at the encoder's own size.
    fn start(&self) -> Size {
        self.set_size(CIF);
        self.component.start().unwrap();
        let [width, height] = self.get(Index::INPUT_SIZE).unwrap().u32s().unwrap();
        Size::new(width, height)
    }

    fn queue(&mut self, flags: u32, input: Option<&Input>) {
        self.wait_until(IN_FLIGHT - 1);
        let ordinal =
            Ordinal { timestamp_us: self.queued as i64 * FRAME_US, frame_index: self.queued, custom: 0 };
        self.in_flight.insert(self.queued);
        self.queued += 1;
        self.component.queue(&[Work { flags, ordinal, input: input.cloned(), ..Work::default() }]).unwrap();
    }

    fn queue_all(&mut self, pictures: &[Input], last_flags: u32) {
        for (number, picture) in (1..).zip(pictures) {
            self.queue(if number == pictures.len() { last_flags } else { 0 }, Some(picture));
        }
    }

    fn wait_until(&mut self, in_flight: usize) {
        while self.in_flight.len() > in_flight {
            let event = self.component.next_event(PATIENCE).unwrap();
            match event.unwrap_or_else(|| panic!("{} keeps {:?}", self.component.name(), self.in_flight)) {
                Event::Done(done) => self.take(*done),
                Event::InputReleased(_) => {}
            }
        }
    }

    fn take(&mut self, done: Done) {
        let index = done.input_ordinal.frame_index;
        assert!(self.in_flight.contains(&index), "{}: work {index} came twice", self.component.name());
        self.in_flight.retain(|&other| other != index || !done.is_complete());
        self.returned.push(done);
    }

    fn flush(&mut self) {
        self.component.flush().unwrap().into_iter().for_each(|done| self.take(done));
        self.wait_until(0);
    }

    /// Waits for every work, and checks that none failed and that the last ends the stream.
    fn assert_ends(&mut self) {
        self.wait_until(0);
        let name = self.component.name();
        assert!(self.returned.iter().all(|done| done.result == Code::OK), "{name}");
        assert_eq!(self.returned.last().unwrap().flags, flags::END_OF_STREAM, "{name}");
    }

    fn outputs(&self) -> impl Iterator<Item = &Done> {
        self.returned.iter().filter(|done| done.output.is_some())
    }
}

/// Every case that applies to an encoder, with this many frames where VTS has 32.
pub fn run_all(store: &Store, name: &str, frames: usize) {
    validate_comp_name(store, name);
    for variant in 0..8 {
        encode_test(store, name, frames, [1, 2, 4].map(|bit| variant & bit != 0));
    }
    eos_test(store, name);
    flush_test(store, name, frames);
    invalid_buffer_test(store, name);
    resolution_test(store, name);
    if ["avc", "hevc", "vp8", "vp9"].iter().any(|format| name.contains(format)) {
        adaptive_bitrate_test(store, name, frames);
    }
}

fn validate_comp_name(store: &Store, name: &str) {
    assert!(name.contains("c2") && !name.contains("decoder"), "{name}");
    let input = Run::new(store, name).get(Index::INPUT_MEDIA_TYPE).unwrap();
    assert!(input.string_at(0).unwrap().starts_with("video/"), "{name}");
}

fn encode_test(
    store: &Store,
    name: &str,
    frames: usize,
    [ends_alone, starts_empty, asks_b_frames]: [bool; 3],
) {
    const MAIN_PROFILE: u32 = 0x5002;
    const P_FRAME: u32 = 4;
    const B_FRAME: u32 = 8;
    let mut run = Run::new(store, name);
    if asks_b_frames {
        // H.264's default profile has no B-frames.
        assert!(!name.contains("avc") || run.set(Index::OUTPUT_PROFILE_LEVEL, &[MAIN_PROFILE, 0]));
        if !run.set(Index::GOP, &[P_FRAME, u32::MAX, P_FRAME | B_FRAME, 1]) {
            return;
        }
    }
    let pictures = footage(run.start(), frames);
    if starts_empty {
        run.queue(0, None);
    }
    run.queue_all(&pictures, if ends_alone { 0 } else { flags::END_OF_STREAM });
    if ends_alone {
        run.queue(flags::END_OF_STREAM, None);
    }
    run.assert_ends();

    let times: Vec<_> = run.outputs().map(|done| done.ordinal.timestamp_us).collect();
    let expected = (i64::from(starts_empty)..).take(frames).map(|number| number * FRAME_US);
    assert_eq!(BTreeSet::from_iter(times.iter().copied()), expected.collect(), "{name}");
    assert_eq!((times.len(), times.is_sorted()), (frames, !asks_b_frames), "{name}: {times:?}");
    let configs = run.returned.iter().filter(|done| done.config_update.get(Index::INIT_DATA).is_some());
    let has_config = !["vp8", "h263", "fwht"].iter().any(|format| name.contains(format));
    assert_eq!(configs.count(), usize::from(has_config), "{name}");
    run.component.stop().unwrap();
    // Or CCodec would keep the next run's from the app, as one that it has had.
    assert!(run.get(Index::INIT_DATA).is_none_or(|config| config.payload.is_empty()), "{name}");
}

fn eos_test(store: &Store, name: &str) {
    let mut run = Run::new(store, name);
    run.component.start().unwrap();
    run.queue(flags::END_OF_STREAM, None);
    run.assert_ends();
    run.component.stop().unwrap();
}

fn flush_test(store: &Store, name: &str, frames: usize) {
    let mut run = Run::new(store, name);
    let pictures = footage(run.start(), frames);
    run.flush();
    run.queue_all(&pictures[..frames / 3], 0);
    run.flush();
    run.returned.clear();
    // VTS means this bit as "sync frame".
    run.queue(flags::DROP_FRAME, pictures.first());
    run.queue_all(&pictures[1..], flags::END_OF_STREAM);
    run.assert_ends();
    assert_eq!(run.outputs().count(), frames, "{name}");
    run.flush();
    run.component.stop().unwrap();
}

fn invalid_buffer_test(store: &Store, name: &str) {
    let mut run = Run::new(store, name);
    let size = run.start();
    let scaled = |halves| Size::new(size.width * halves / 2, size.height * halves / 2);
    for halves in [2, 4, 1, 2] {
        run.queue_all(&footage(scaled(halves), 1), 0);
        run.wait_until(0);
    }
    let results: Vec<_> = run.returned.iter().map(|done| (done.result, done.output.is_some())).collect();
    let (good, bad) = ((Code::OK, true), (Code::BAD_VALUE, false));
    assert_eq!(results, [good, bad, bad, good], "{name}");
    run.component.stop().unwrap();
}

fn resolution_test(store: &Store, name: &str) {
    let sizes = [(52, 18), (365, 365), (484, 362), (244, 488), (852, 608), (1400, 442)];
    for size in sizes.map(|(width, height)| Size::new(width, height)) {
        let mut run = Run::new(store, name);
        if run.set_size(size) {
            run.component.start().unwrap();
            run.queue_all(&footage(size, 2), flags::END_OF_STREAM);
            run.assert_ends();
            assert_eq!(run.outputs().count(), 2, "{name} at {size}");
            run.component.stop().unwrap();
            run.component.reset().unwrap();
        }
    }
}

fn adaptive_bitrate_test(store: &Store, name: &str, frames: usize) {
    let mut run = Run::new(store, name);
    let pictures = footage(run.start(), frames);
    let [first, lower, higher] = [100_000, 64_000, 200_000].map(|bitrate| {
        assert!(run.set(BITRATE, &[bitrate]));
        run.queue_all(&pictures, 0);
        run.wait_until(0);
        let length = |done: Done| match done.output.unwrap().content {
            Content::Linear(block) => block.read().unwrap().len(),
            Content::Graphic(_) => panic!("{name} gave a picture"),
        };
        run.returned.drain(..).map(length).sum::<usize>()
    });
    assert!(lower < first && higher > lower, "{name}: {first}, {lower} and {higher} bytes");
    run.queue(flags::END_OF_STREAM, None);
    run.assert_ends();
    run.component.stop().unwrap();
}
