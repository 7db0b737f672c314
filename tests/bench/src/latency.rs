//! How many frames a decoder holds back from a stream that does not reorder.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use lab_e2e::decoding::{connect, Coding, GROUP};
use lab_rig::figure::{Bound, Figure};
use lab_rig::Options;
use v4l2_hal::image::Size;

use crate::player::Player;

/// The output delay that v4l2_codec2 declares for H.264 and HEVC.
const DECLARED_BY_BASELINE: f64 = 16.0;
/// A frame that has not come by then is waiting for more input.
const PATIENCE: Duration = Duration::from_secs(1);
/// Each format, and what keeps its encoder from reordering.
const STREAMS: [(Coding, &str); 3] =
    [(Coding::AVC, "-bf 0"), (Coding::HEVC, "-tune zerolatency"), (Coding::VP9, "-lag-in-frames 0")];

pub fn stateful_lab(_: &Path) -> Result<Options> {
    Ok(Options::default())
}

pub fn stateless_lab(_: &Path) -> Result<Options> {
    Ok(Options::board("stateless"))
}

pub fn stateful(_: &Path) -> Result<Vec<Figure>> {
    measure("stateful")
}

pub fn stateless(_: &Path) -> Result<Vec<Figure>> {
    measure("stateless")
}

/// Each figure is the worst of the formats. The app does not ask for low latency.
fn measure(driver: &str) -> Result<Vec<Figure>> {
    let store = connect();
    let streams =
        STREAMS.map(|(coding, options)| (coding.encode(Size::new(640, 360), 2 * GROUP, options), coding));
    let figure = |(surface, output)| {
        let mut held = 0;
        for (stream, coding) in &streams {
            held = held.max(most_held(Player::open(&store, coding, stream, surface)?, stream.units.len())?);
        }
        let (name, both) =
            (format!("Held back by a {driver} decoder, {output}"), [held as f64, DECLARED_BY_BASELINE]);
        Ok(Figure::beside(&name, "frames", both, Bound::AtMost, 0.0))
    };
    [(true, "to a surface"), (false, "to byte buffers")].into_iter().map(figure).collect()
}

/// Queues so many units one by one, each when the last one's frame has come or seems not to.
fn most_held(mut player: Player<'_>, units: usize) -> Result<usize> {
    let mut held = 0;
    for _ in 0..units {
        player.queue()?;
        let deadline = Instant::now() + PATIENCE;
        while player.queued - player.shown > held {
            if Instant::now() > deadline {
                held += 1;
            } else if !player.take_frame()? {
                thread::sleep(Duration::from_millis(1));
            }
        }
    }
    Ok(held)
}
