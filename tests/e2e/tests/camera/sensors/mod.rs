//! Sensors behind a media graph: emulated ones, and `vimc` in the VM.

mod flash;
mod graphs;
mod logical;
mod loops;
mod vimc;

use std::path::PathBuf;

use lab_rig::{inside, Options};
use serde_json::Value;
use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::{Camera, Facing, Provider};

use crate::app::{App, Shot};
use crate::scene::Frame;
use crate::stage::provider;

const OFF: u8 = 0;
/// Of exposure and of white balance.
const CONVERGED: u8 = 2;
/// The linear light of the card's grey patch, over that of its white.
const GREY: f32 = 0.753;

fn facing(provider: &Provider, facing: Facing) -> Camera {
    provider
        .cameras()
        .unwrap()
        .into_iter()
        .find(|camera| camera.facing() == facing)
        .expect("the board has one")
}

/// Runs `body` with the rear camera of `reference`.
#[track_caller]
pub fn on_reference(body: impl FnOnce(&Provider, &Camera)) {
    inside(&Options::default(), || {
        let provider = provider();
        body(&provider, &facing(&provider, Facing::Back));
    });
}

fn state(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("LAB_STATE").expect("this process is in a lab")).join(name)
}

/// Sets the scene's light.
fn light(light: Value) {
    std::fs::write(state("new light"), light.to_string()).unwrap();
    std::fs::rename(state("new light"), state("light")).unwrap();
}

/// A small preview whose lens stays at the far end.
fn unfocused(camera: &Camera) -> App {
    let mut app = App::small(camera);
    app.set(CONTROL_AF_MODE, &[OFF]);
    app
}

impl App {
    #[track_caller]
    fn settle(&mut self) -> Shot {
        let mut steady = 0;
        self.until("exposure and white balance settling", |shot| {
            let states = [CONTROL_AE_STATE, CONTROL_AWB_STATE].map(|key| shot.result.one(key));
            steady = if states == [Some(CONVERGED); 2] { steady + 1 } else { 0 };
            // Longer than frames of an earlier light can wait in the driver.
            steady > 6
        })
    }
}

impl Shot {
    fn frame(&self) -> Frame {
        Frame::of(&self.images[0])
    }

    /// The linear red, green and blue of the grey patch, in a picture that the card fills.
    fn grey(&self) -> [f32; 3] {
        self.frame().colour_at(0.875, 0.29).map(|value| ((value / 255.0 + 0.055) / 1.055).powf(2.4))
    }
}
