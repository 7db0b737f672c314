//! The `v4l2-hal` command, the same program on a board and on a host. Each subcommand is a module with
//! its `Args` and a `run`.

mod camera;
mod capture;
mod check;
mod coding;
mod container;
mod decode;
mod dump;
mod encode;
mod generate;
mod list;
mod md5;
mod measure;
mod output;
mod probe;
mod progress;
mod record;
mod subject;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::Parser;

/// The exit status for a command line that cannot be understood.
const USAGE: u8 = 2;

/// Hardware video codecs and cameras for Android, on Linux V4L2 drivers
#[derive(Parser)]
#[command(name = "v4l2-hal", version)]
enum Command {
    /// Show what the board's V4L2 drivers offer
    Probe {
        #[command(flatten)]
        listing: probe::Args,
        #[command(flatten)]
        timing: measure::Args,
    },
    /// Judge the board by the video and camera clauses of Android's CDD
    Check(check::Args),
    /// Write the XML that declares the board's codecs and cameras, and a makefile that installs it
    Generate(generate::Args),
    /// List the codecs and cameras that the running services offer
    List(list::Args),
    /// Show what the running services are doing, as dumpsys does
    Dump,
    /// Decode a video through the Codec2 service
    Decode(decode::Args),
    /// Encode a Y4M video through the Codec2 service
    Encode(encode::Args),
    /// Take a photo through the camera service
    Capture(capture::Args),
    /// Record a video through both services
    Record(record::Args),
}

impl Command {
    fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Probe { timing, .. } if timing.measure => measure::run(&timing),
            Self::Probe { listing, .. } => probe::run(&listing),
            Self::Check(args) => check::run(&args),
            Self::Generate(args) => generate::run(&args),
            Self::List(args) => list::run(&args),
            Self::Dump => dump::run(),
            Self::Decode(args) => decode::run(&args),
            Self::Encode(args) => encode::run(&args),
            Self::Capture(args) => capture::run(&args),
            Self::Record(args) => record::run(&args),
        }
    }
}

fn main() -> ExitCode {
    let command = match Command::try_parse() {
        Ok(command) => command,
        Err(error) => return explain_usage(&error),
    };
    v4l2_hal_ipc::start("v4l2-hal");
    match command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            complain(&format!("{error:#}"));
            ExitCode::FAILURE
        }
    }
}

/// Prints the help if that is what was asked for, and otherwise the mistake.
fn explain_usage(error: &clap::Error) -> ExitCode {
    if !error.use_stderr() {
        return error.print().map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS);
    }
    if error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        complain("no command given; see --help");
    } else {
        let text = error.to_string();
        let mistake = text.split("\n\n").next().unwrap_or_default();
        complain(&format!("{}; see --help", mistake.trim_start_matches("error: ")));
    }
    ExitCode::from(USAGE)
}

/// Writes `message` to standard error as one line.
fn complain(message: &str) {
    let line = message.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    // With standard error closed, the exit status is all that is left.
    let _ = writeln!(io::stderr(), "v4l2-hal: {line}");
}
