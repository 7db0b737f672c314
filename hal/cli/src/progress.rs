//! One line of progress on standard error, shown only on a terminal and wiped at the end.

use std::fmt::Arguments;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

const REDRAW_INTERVAL: Duration = Duration::from_millis(200);
const WIPE_LINE: &str = "\r\x1b[K";

/// Counts the frames of a long job.
pub struct Progress {
    activity: &'static str,
    on_terminal: bool,
    frames: u64,
    started: Instant,
    drawn: Instant,
}

impl Progress {
    /// Starts counting for an `activity` such as "decoding".
    pub fn new(activity: &'static str) -> Self {
        let now = Instant::now();
        Self { activity, on_terminal: io::stderr().is_terminal(), frames: 0, started: now, drawn: now }
    }

    /// Counts a frame. `fraction` is how much of the job is done, from 0 to 1, if that is known.
    pub fn frame(&mut self, fraction: Option<f64>) {
        self.frames = self.frames.saturating_add(1);
        if self.drawn.elapsed() < REDRAW_INTERVAL {
            return;
        }
        self.drawn = Instant::now();
        let rate = self.frames as f64 / self.started.elapsed().as_secs_f64();
        let percent = fraction.map(|done| format!("{:.0}%, ", done.min(1.0) * 100.0)).unwrap_or_default();
        self.draw(format_args!("{}: {percent}{} frames, {rate:.0} a second", self.activity, self.frames));
    }

    fn draw(&self, text: Arguments) {
        if self.on_terminal {
            // A terminal that has gone is no reason to stop working.
            let _ = write!(io::stderr(), "{WIPE_LINE}{text}");
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.draw(format_args!(""));
    }
}
