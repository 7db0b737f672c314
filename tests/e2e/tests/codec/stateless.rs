//! Stateless decoders. A test also fails if the emulator finds fault with a request.

use std::fs;
use std::os::fd::AsFd;
use std::sync::Arc;

use lab_e2e::decoding::{Bench, Coded, Coding, Subject, FRAME_US, GROUP, LENGTH, SIZES};
use lab_e2e::{corpus, run};
use lab_rig::{coding_tools, inside, paths, Lab, Options, TempFolder};
use serde_json::{json, Value};
use v4l2_hal::board::Board;
use v4l2_hal::codec::{Capability, Codec, Lender, Lent, Loan, Profile};
use v4l2_hal::image::{Layout, PixelFormat, Size};
use v4l2_hal::mailbox::mailbox;
use v4l2_hal::v4l2::DmaBuf;
use v4l2_hal_client::codec2::flags;

use crate::clips::{self, assert_same_frames};
use crate::samples::{decode, frames_of, OUTPUT_MODES};

const CODINGS: [Coding; 6] =
    [Coding::AVC, Coding::HEVC, Coding::VP8, Coding::VP9, Coding::AV1, Coding::MPEG2];

fn stateless() -> Options {
    Options::board("stateless")
}

fn dump() -> String {
    v4l2_hal_ipc::dump("android.hardware.media.c2.IComponentStore/default").unwrap()
}

/// Plays the whole of a stream, and insists on every picture.
fn play(bench: &mut Bench, stream: &Coded) {
    bench.begin(stream);
    bench.play(stream, 0..stream.units.len(), 0);
    bench.finish();
}

/// Ends the stream that a new bench has been given, and insists on every picture from the second key frame on.
#[track_caller]
fn assert_recovers(mut bench: Bench, what: &str) -> usize {
    bench.send(flags::END_OF_STREAM, 0, None);
    bench.settle();
    let missing = bench.missing();
    assert!(missing.iter().all(|&time| time < GROUP as i64 * FRAME_US), "{what}: {missing:?} are missing");
    assert!(bench.ended && bench.shown >= LENGTH - GROUP, "{what}: {} pictures", bench.shown);
    missing.len()
}

#[test]
fn every_stream_of_the_corpus_gives_its_checksum() {
    for codec in ["h264", "hevc", "vp8", "vp9", "av1", "mpeg2"] {
        let Some(streams) = corpus(codec) else { return };
        for stream in streams {
            let lab = Lab::start(&stateless().stream(&stream.file)).unwrap();
            for mode in OUTPUT_MODES {
                let printed = run(decode(&lab, &stream.file).arg("--md5").args(mode));
                assert_eq!(printed.trim_end(), stream.md5, "{} {mode:?}", stream.file.display());
            }
            lab.assert_services_running();
        }
    }
}

/// Each format in frame mode with start codes, and in slice mode without.
#[test]
fn the_tools_of_x264_and_x265_are_decoded_in_both_modes() {
    for (format, boards) in [("h264", ["rk3399", "stateless"]), ("hevc", ["stateless", "rpi4"])] {
        let folder = TempFolder::new().unwrap();
        let files = coding_tools::encode(format, &folder.join(".")).unwrap();
        let labs = boards.map(|board| Lab::start(&Options::board(board).stream(folder.join("."))).unwrap());
        for file in files {
            let frames = clips::decode(&file);
            for lab in &labs {
                assert_same_frames(&frames_of(lab, &file, &["--surface"]), &frames, &format!("{file:?}"));
                lab.assert_services_running();
            }
        }
    }
}

#[test]
fn a_late_start_a_lost_frame_and_a_corrupt_header_last_until_the_next_key_frame() {
    const DAMAGED: usize = 1;
    type Damage = fn(&mut Coded);
    let damages: [(&str, Damage); 3] = [
        ("a late start", |stream| drop(stream.units.drain(..3))),
        ("a lost frame", |stream| drop(stream.units.remove(DAMAGED))),
        ("a corrupt header", |stream| {
            stream.units[DAMAGED].data[6..12].iter_mut().for_each(|byte| *byte ^= 0xA5)
        }),
    ];
    inside(&stateless(), || {
        for coding in CODINGS {
            let subject = Subject::new(&coding);
            for ((name, damage), to_surface) in damages.into_iter().zip([false, true, true]) {
                let (mut stream, mut bench) = (subject.streams[0].clone(), subject.bench().started());
                damage(&mut stream);
                bench.set_output(to_surface);
                bench.begin(&stream);
                bench.play(&stream, 0..stream.units.len(), 0);
                assert_recovers(bench, &format!("{}, {name}", coding.name));
            }
        }
    });
}

#[test]
fn a_request_that_never_finishes_costs_one_group_of_pictures() {
    let (folder, original) =
        (TempFolder::new().unwrap(), paths::workspace().join("tests/boards/stateless.json"));
    let mut board: Value = serde_json::from_slice(&fs::read(original).unwrap()).unwrap();
    board["devices"][1]["lab"]["stateless"]["hangs"] = json!([2]);
    fs::write(folder.join("board.json"), board.to_string()).unwrap();
    inside(&Options::board(folder.join("board.json")), || {
        let subject = Subject::new(&Coding::HEVC);
        let (stream, mut bench) = (&subject.streams[0], subject.bench().started());
        bench.begin(stream);
        bench.play(stream, 0..LENGTH, 0);
        assert!(assert_recovers(bench, "a hang") > 0);
    });
}

/// Plays to a surface, and gives the service's dump.
fn dump_after_playing(coding: &Coding) -> String {
    let subject = Subject::new(coding);
    let mut bench = subject.bench().started();
    bench.set_output(true);
    play(&mut bench, &subject.streams[0]);
    dump()
}

#[test]
fn pictures_are_copied_only_where_the_surface_does_not_suit_the_driver() {
    for (board, coding, copies) in [
        ("stateless", Coding::AVC, 0),
        ("stateless", Coding::AV1, 0),
        // Its buffers also hold motion vectors.
        ("rk3399", Coding::AVC, LENGTH),
        // It writes columns.
        ("rpi4", Coding::HEVC, LENGTH),
    ] {
        inside(&Options::board(board), || {
            let dump = dump_after_playing(&coding);
            assert!(
                dump.contains("stateless") && dump.contains(&format!("{LENGTH} pictures, {copies} copies")),
                "{dump}"
            );
        });
    }
}

#[test]
fn a_stream_goes_to_the_node_that_can_take_it() {
    inside(&Options::board("rk3399"), || {
        let subject = Subject::new(&Coding::AVC);
        let mut bench = subject.bench().started();
        let narrow = Coding::AVC.encode(Size::new(48, 48), GROUP, "");
        for (stream, node) in [(&subject.streams[0], "/dev/video4"), (&narrow, "/dev/video3")] {
            play(&mut bench, stream);
            assert!(dump().contains(&format!("{node}, stateless")), "{}", dump());
        }
    });
}

#[test]
fn a_decoder_is_listed_with_what_trying_has_shown() {
    let hevc = |board: &Board| Capability::all(board).into_iter().find(|found| found.codec == Codec::Hevc);
    let mut board = Board::load(paths::workspace().join("tests/boards/rpi4.json")).unwrap();
    let node = board.devices.iter().position(|device| device.media.is_some()).unwrap();
    assert_eq!(hevc(&board).unwrap().max_size, Size::new(4096, 4096));
    assert!(hevc(&board).unwrap().profiles().contains(&Profile::HevcMain10));
    board.devices[node].output[0].ten_bit_formats.clear();
    assert!(!hevc(&board).unwrap().profiles().contains(&Profile::HevcMain10));
    board.devices[node].media = None;
    assert!(hevc(&board).is_none());
}

/// A lender with a flaw: it has no buffer, or it lends the same one every time.
struct Flawed(Option<DmaBuf>);

impl Lender for Flawed {
    fn lend(&mut self, size: Size, _: bool) -> Lent {
        let Some(buffer) = &self.0 else { return Lent::Later };
        let memory = Arc::new(buffer.as_fd().try_clone_to_owned().unwrap());
        Lent::Now(Loan {
            id: 0,
            layout: Layout::packed(PixelFormat::Nv12, size),
            memory,
            owner: Box::new(()),
        })
    }
}

/// Runs the core's decoder without a service. Gives how many pictures came, and its description.
fn decode_with(mut lender: Flawed) -> (usize, String) {
    let stream = Coding::AVC.encode(SIZES[0], GROUP, "");
    let capability =
        Capability::all(&Board::probe()).into_iter().find(|found| found.codec == Codec::H264).unwrap();
    let mut decoder = capability.open_decoder(stream.size, 1 << 16).unwrap();
    let units = [&stream.config].into_iter().chain(stream.units.iter().map(|unit| &unit.data));
    let (mut units, mut pictures) = (units.zip(1..).peekable(), 0);
    let (_sender, mailbox) = mailbox::<()>().unwrap();
    loop {
        decoder.advance(&mut lender).unwrap();
        if decoder.take_drained() {
            return (pictures, decoder.describe());
        } else if decoder.frame().is_some() {
            decoder.release_frame().unwrap();
            pictures += 1;
        } else if units.next_if(|&(unit, tag)| decoder.decode(tag, unit).unwrap()).is_none() {
            let (fds, deadline) = decoder.wake_on();
            mailbox.wait(fds, deadline).unwrap();
        } else if units.peek().is_none() {
            decoder.drain();
        }
    }
}

#[test]
fn a_surface_with_too_few_buffers_gets_copies() {
    inside(&stateless().without_services(), || {
        let (pictures, description) = decode_with(Flawed(None));
        assert!(pictures == GROUP && description.contains("0 buffers at once"), "{pictures}, {description}");
    });
}

#[test]
fn the_emulator_notices_a_reference_that_is_overwritten() {
    inside(&stateless().without_services(), || {
        let (pictures, description) = decode_with(Flawed(Some(DmaBuf::allocate(1 << 20).unwrap())));
        assert!((1..GROUP).contains(&pictures), "{pictures}, {description}");
    });
}
