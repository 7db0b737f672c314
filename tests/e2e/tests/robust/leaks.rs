//! After many clients, some of them killed, a service holds what it held before.

use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, thread};

use lab_e2e::decoding::Coding;
use lab_e2e::run;
use lab_e2e::service::{eventually, Holdings, Service};
use lab_fuzz::Random;
use lab_rig::{inside, Options, Process, TempFolder};

use crate::jobs::{Capture, Decode, Encode, Job, FRAMES};
use crate::rounds;

/// By default glibc keeps an arena for each thread that has been, and so much memory that a leak would hide.
pub fn thrifty(options: Options) -> Options {
    let tunables =
        "glibc.malloc.arena_max=1:glibc.malloc.trim_threshold=65536:glibc.pthread.stack_cache_size=0";
    options.env("GLIBC_TUNABLES", tunables)
}

/// What a service holds once it has stopped letting go.
pub fn at_rest(service: &Service) -> Holdings {
    let counts = |held: Holdings| (held.descriptors, held.threads, held.mappings);
    let mut last = service.holdings();
    assert!(eventually(|| {
        thread::sleep(Duration::from_millis(200));
        counts(std::mem::replace(&mut last, service.holdings())) == counts(last)
    }));
    last
}

fn cycle(jobs: &[&dyn Job], frames: usize) {
    let repeat = |count| jobs.iter().cycle().take(count).for_each(|job| assert_eq!(job.run(), Ok(frames)));
    let service = jobs[0].service();
    repeat(3 * jobs.len());
    let before = at_rest(&service);
    repeat(rounds(1000));
    println!("{} cycles: from {before:?} to {:?}", rounds(1000), service.await_holdings(before));
}

#[test]
fn codecs_leave_nothing_behind() {
    inside(&thrifty(Options::default()), || {
        let [buffers, surface] =
            [false, true].map(|to_surface| Decode::new(&Coding::AVC, FRAMES, to_surface));
        cycle(&[&buffers, &surface, &Encode::new(FRAMES)], FRAMES);
    });
    inside(&thrifty(Options::board("stateless")), || {
        let [buffers, surface] =
            [false, true].map(|to_surface| Decode::new(&Coding::HEVC, FRAMES, to_surface));
        cycle(&[&buffers, &surface], FRAMES);
    });
}

#[test]
fn cameras_leave_nothing_behind() {
    inside(&thrifty(Options::board("minimal")), || cycle(&[&Capture::all(1).remove(0)], 1));
}

#[test]
fn killed_clients_leave_nothing_behind() {
    const COMMANDS: [&str; 4] = [
        "decode clip.h264 --md5",
        "decode clip.h264 --md5 --surface",
        "record --size 320x240 --seconds 1 -o out.h264",
        "capture --size 640x480 -o out.jpg",
    ];
    inside(&thrifty(Options::board("minimal")), || {
        let (folder, mut random) = (TempFolder::new().unwrap(), Random(0x5eed));
        let clip = Coding::AVC.encode(Capture::SIZE, 150, "");
        let units = [clip.config].into_iter().chain(clip.units.into_iter().map(|unit| unit.data));
        fs::write(folder.join("clip.h264"), Vec::from_iter(units).concat()).unwrap();
        let command = |words: &str| {
            let mut command = Command::new("v4l2-hal");
            command.args(words.split(' ')).current_dir(&*folder).stdout(Stdio::null()).stderr(Stdio::null());
            command
        };
        let services = [Service::codec2(), Service::camera()];
        let all_work = || COMMANDS.map(|words| run(&mut command(words)));
        let (printed, _) = (all_work(), all_work());
        let (before, mut killed) = (services.each_ref().map(at_rest), 0);
        for words in COMMANDS.iter().cycle() {
            let client = Process::spawn(command(words)).unwrap();
            let life = Duration::from_micros(random.below(250_000) as u64);
            killed += usize::from(client.wait_within(life).unwrap().is_none());
            if killed == rounds(200) {
                break;
            }
        }
        for (service, before) in services.iter().zip(before) {
            println!("{killed} killed: from {before:?} to {:?}", service.await_holdings(before));
        }
        assert_eq!(all_work(), printed);
    });
}
