//! The light on the scene, which a test sets in the JSON file `LAB_STATE/light`, and how a sensor responds to
//! it.

use std::f64::consts::TAU;

use serde::Deserialize;

use crate::devfs;

/// How deep the pulses of a lamp on the mains are, as a share of its mean.
const RIPPLE: f64 = 0.5;
/// The colour temperatures of a sensor's two responses.
const KELVINS: [f32; 2] = [2856.0, 6500.0];

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Light {
    /// 1 is a bright room.
    pub level: f32,
    pub kelvin: f32,
    /// The frequency of the mains that it runs on, or zero if it is steady.
    mains: f64,
    /// The share of a lens's travel at which the scene is sharp.
    pub focus: f32,
}

impl Default for Light {
    fn default() -> Self {
        Self { level: 1.0, kelvin: 5000.0, mains: 0.0, focus: 0.0 }
    }
}

impl Light {
    pub fn now() -> Self {
        let text = devfs::state().and_then(|state| std::fs::read(state.join("light")).ok());
        text.map_or_else(Self::default, |text| {
            serde_json::from_slice(&text).expect("LAB_STATE/light is a light")
        })
    }

    /// Its mean between two moments, in seconds, over its mean at all times.
    pub fn flicker(&self, from: f64, to: f64) -> f32 {
        let rate = 2.0 * self.mains * TAU;
        if rate == 0.0 {
            return 1.0;
        }
        (1.0 + RIPPLE * ((rate * to).sin() - (rate * from).sin()) / (rate * (to - from))) as f32
    }
}

type Matrix = [[f32; 3]; 3];

/// A sensor's calibration under one light.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Response {
    /// The red and the blue of white, over its green.
    white: [f32; 2],
    /// From balanced samples to linear sRGB.
    matrix: Matrix,
}

/// From linear sRGB to a sensor's red, green and blue, under a light of this colour temperature.
pub fn sensitivity([warm, cool]: &[Response; 2], kelvin: f32) -> Matrix {
    let share = (kelvin.recip() - KELVINS[0].recip()) / (KELVINS[1].recip() - KELVINS[0].recip());
    let mix = |warm: f32, cool: f32| warm + (cool - warm) * share;
    let white = [mix(warm.white[0], cool.white[0]), 1.0, mix(warm.white[1], cool.white[1])];
    let at =
        |row: usize, column: usize| mix(warm.matrix[row % 3][column % 3], cool.matrix[row % 3][column % 3]);
    let cofactor = |row: usize, column: usize| {
        at(row + 1, column + 1) * at(row + 2, column + 2) - at(row + 1, column + 2) * at(row + 2, column + 1)
    };
    let determinant: f32 = (0..3).map(|column| at(0, column) * cofactor(0, column)).sum();
    [0, 1, 2].map(|row| [0, 1, 2].map(|column| white[row] * cofactor(column, row) / determinant))
}
