//! The host's log: standard error, at the level that `V4L2_HAL_LOG` names.

use std::io::{self, Write};

use log::{LevelFilter, Log, Metadata, Record};

struct Logger {
    tag: String,
}

pub fn install(tag: &str) {
    let level = std::env::var("V4L2_HAL_LOG").ok().and_then(|level| level.parse().ok());
    // A program that has a logger of its own keeps it.
    if log::set_logger(Box::leak(Box::new(Logger { tag: tag.to_owned() }))).is_ok() {
        log::set_max_level(level.unwrap_or(LevelFilter::Warn));
    }
}

impl Log for Logger {
    /// rsbinder logs the failures that it also returns, and a client's exit is one of them.
    fn enabled(&self, metadata: &Metadata) -> bool {
        !metadata.target().starts_with("rsbinder") || log::max_level() >= LevelFilter::Debug
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            // One write a line, since several processes share the stream. A closed stream is no failure.
            let line = format!("{} {}: {}\n", self.tag, record.level(), record.args());
            let _ = io::stderr().write_all(line.as_bytes());
        }
    }

    fn flush(&self) {}
}
