//! Random sequences of calls on one decoder. The [`Bench`] checks what comes back.

use std::env;
use std::ops::Range;

use v4l2_hal_client::codec2::{flags, Component};

use super::{Bench, Coded, Subject};

/// The calls that one seed makes.
const STEPS: usize = 24;
/// The most units that one step queues.
const LONGEST_RUN: usize = 12;

/// SplitMix64, so that a seed means the same for ever.
struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ mixed >> 31) % limit as u64) as usize
    }

    fn toss(&mut self) -> bool {
        self.below(2) == 0
    }
}

/// Runs the `usual` seeds, or those in the variable `SEEDS`, such as `100..200`.
pub fn run(subject: &Subject, usual: Range<u64>) {
    let asked = env::var("SEEDS").ok().map(|text| {
        let (start, end) = text.split_once("..").expect("SEEDS is START..END");
        start.parse().unwrap()..end.parse().unwrap()
    });
    for seed in asked.unwrap_or(usual) {
        let (bench, [stream, _]) = (subject.bench(), &subject.streams);
        Player { subject, bench, dice: Dice(seed), stream, position: 0, story: format!("seed {seed}:") }
            .run();
    }
}

struct Player<'a> {
    subject: &'a Subject,
    bench: Bench,
    dice: Dice,
    stream: &'a Coded,
    /// Of the next unit.
    position: usize,
    /// The calls so far, which a failure prints.
    story: String,
}

impl Player<'_> {
    fn run(&mut self) {
        self.start();
        for _ in 0..STEPS {
            match self.dice.below(12) {
                0..=5 => self.queue(0),
                6 | 7 => self.flush(),
                8 => self.change_stream(),
                9 => self.end(),
                10 => self.restart("stop", Component::stop),
                _ => self.restart("reset", Component::reset),
            }
        }
        self.queue(0);
        self.tell("end");
        self.bench.finish();
    }

    fn tell(&mut self, call: &str) {
        self.story += &format!(" {call},");
    }

    fn start(&mut self) {
        let to_surface = self.dice.toss();
        self.tell(if to_surface { "start with a surface" } else { "start" });
        self.bench.component.start().unwrap();
        self.bench.set_output(to_surface);
        self.change_stream();
    }

    fn restart(&mut self, name: &str, how: fn(&Component) -> v4l2_hal_client::codec2::Result<()>) {
        self.tell(name);
        self.bench.stop(how);
        self.start();
    }

    fn change_stream(&mut self) {
        (self.stream, self.position) = (&self.subject.streams[self.dice.below(2)], 0);
        self.tell(&format!("begin {}", self.stream.size));
        self.bench.begin(self.stream);
    }

    fn queue(&mut self, last_flags: u32) {
        if self.position == self.stream.units.len() {
            self.change_stream();
        }
        let end = self.stream.units.len().min(self.position + 1 + self.dice.below(LONGEST_RUN));
        self.tell(&format!("queue {}..{end} with flags {last_flags}", self.position));
        self.bench.play(self.stream, self.position..end, last_flags);
        self.position = end;
    }

    /// A seek to any key frame. As in CCodec, codec config is queued again only if the flush hands it back.
    fn flush(&mut self) {
        self.tell("flush");
        let flushed = self.bench.flush();
        if self.dice.toss() {
            self.tell("wait");
            self.bench.settle();
        }
        if flushed.iter().any(|work| work.input_flags & flags::CODEC_CONFIG != 0 && work.input.is_some()) {
            self.bench.begin(self.stream);
        }
        self.position = self.stream.key_from(self.dice.below(self.stream.units.len())).unwrap_or(0);
    }

    fn end(&mut self) {
        if self.dice.toss() {
            self.queue(flags::END_OF_STREAM);
        } else {
            self.tell("end");
            self.bench.send(flags::END_OF_STREAM, 0, None);
        }
        if self.dice.toss() {
            self.tell("wait");
            self.bench.expect_end();
        }
        if self.dice.toss() {
            self.flush()
        } else {
            self.restart("stop", Component::stop)
        }
    }
}

impl Drop for Player<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}, {}", self.subject.name, self.story);
        }
    }
}
