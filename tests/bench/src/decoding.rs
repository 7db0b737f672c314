//! A stateful decoder that plays to a surface: what a larger picture costs the service, and what company does.

use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::{ensure, Result};
use lab_e2e::decoding::{connect, Coded, Coding};
use lab_e2e::service::Service;
use lab_rig::clips::{Format, FRAMES, H264};
use lab_rig::figure::{Bound, Figure};
use lab_rig::Options;
use v4l2_hal::image::Size;
use v4l2_hal_client::codec2::Store;

use crate::player::{pictures_and_copies, Player};
use crate::timing::{in_turn, milliseconds, service_cpu};

const ROUNDS: usize = 5;
const COMPANY: usize = 8;
const UNIT: &str = "ms of CPU a frame";

pub fn lab(_: &Path) -> Result<Options> {
    Ok(Options::default())
}

pub fn measure(folder: &Path) -> Result<Vec<Figure>> {
    let (store, service) = (connect(), Service::codec2());
    let clip = |format: Format, lines| -> Result<Coded> {
        Ok(Coded::read(&format.encode(lines, folder)?, Size::new(lines * 16 / 9, lines)))
    };
    let (small, large) = (clip(H264, 1080)?, clip(H264, 2160)?);
    let mut figures = vec![copies(&store, "1080p", &small)?, copies(&store, "4K", &large)?];

    // The service reads and copies the bitstream, so the two tell what its bits cost from what its pixels do.
    let mut one = players(&store, &small, 1)?;
    for (bits, stream) in [("four times the", large), ("the same", clip(H264.thinned(4), 2160)?)] {
        let mut four_k = players(&store, &stream, 1)?;
        let costs = in_turn(ROUNDS, || cost(&service, &mut four_k), || cost(&service, &mut one))?;
        let name = format!("Stateful decoding at 4K with {bits} bitrate, beside 1080p");
        figures.push(Figure::beside(&name, UNIT, costs, Bound::AtMost, 1.2));
    }

    // Eight emulated decoders of 1080p also keep every core's cache empty, which no clock can leave out.
    for (size, stream) in [("1080p", &small), ("180p", &clip(H264, 180)?)] {
        let [mut one, mut eight] = [players(&store, stream, 1)?, players(&store, stream, COMPANY)?];
        let costs = in_turn(ROUNDS, || cost(&service, &mut eight), || cost(&service, &mut one))?;
        let name = format!("Eight {size} decoders at once, beside one");
        figures.push(Figure::beside(&name, UNIT, costs, Bound::AtMost, 1.2));
    }
    Ok(figures)
}

fn players<'a>(store: &Store, stream: &'a Coded, count: usize) -> Result<Vec<Player<'a>>> {
    (0..count).map(|_| Player::open(store, &Coding::AVC, stream, true)).collect()
}

fn copies(store: &Store, size: &str, stream: &Coded) -> Result<Figure> {
    let mut player = Player::open(store, &Coding::AVC, stream, true)?;
    player.play(FRAMES)?;
    let [pictures, copies] = pictures_and_copies()?;
    ensure!(pictures >= FRAMES as f64, "the service has counted only {pictures} pictures");
    let name = format!("Stateful decoding to a surface at {size}");
    Ok(Figure::alone(&name, "copies a frame", copies / pictures, Bound::AtMost, 0.0))
}

/// The service's milliseconds for a frame, while all of the players go once through their clip.
fn cost(service: &Service, players: &mut [Player<'_>]) -> Result<f64> {
    let start = settled_cpu(service)?;
    thread::scope(|scope| {
        let threads = Vec::from_iter(players.iter_mut().map(|player| scope.spawn(|| player.play(FRAMES))));
        threads.into_iter().try_for_each(|thread| thread.join().expect("a player does not panic"))
    })?;
    Ok((settled_cpu(service)? - start) / (players.len() * FRAMES) as f64)
}

/// In milliseconds, once the works in flight have come to rest. Their cost then falls to the right side, and the
/// clocks that make up the figure agree.
fn settled_cpu(service: &Service) -> Result<f64> {
    let is_asleep = |id: &String| service.read(&format!("task/{id}/stat")).contains(") S ");
    let mut last = None;
    loop {
        let now = Some(service_cpu(service)?).filter(|_| service.list("task").iter().all(is_asleep));
        if let Some(settled) = now.filter(|_| now == last) {
            return Ok(milliseconds(settled));
        }
        last = now;
        thread::sleep(Duration::from_millis(20));
    }
}
