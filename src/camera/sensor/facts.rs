//! What sensors do that their drivers cannot be asked about. Adding a sensor is adding a row.
//!
//! Gain laws, delays and pixel sizes agree with libcamera's, and colours are rounded from the Raspberry Pi's
//! calibrations. The lens is that of the sensor's usual module.

/// What the analogue gain's code stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GainLaw {
    /// `n / (n - code)`.
    Reciprocal(f64),
    /// In proportion to the code plus this.
    Linear(f64),
}

impl GainLaw {
    /// The gain of a code, in some unit.
    pub fn gain(self, code: f64) -> f64 {
        match self {
            Self::Reciprocal(n) => n / (n - code).max(1.0),
            Self::Linear(offset) => (code + offset).max(1.0),
        }
    }

    /// The inverse of [`gain`](Self::gain).
    pub fn code(self, gain: f64) -> f64 {
        match self {
            Self::Reciprocal(n) => n - n / gain,
            Self::Linear(offset) => gain - offset,
        }
    }
}

/// How a sensor sees colour under one light.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Response {
    /// The red and the blue of white, over its green.
    pub white: [f32; 2],
    /// From balanced samples to linear sRGB.
    pub matrix: [[f32; 3]; 3],
}

/// The colour temperatures of [`Facts::lights`]: CIE illuminants A and D65.
pub const KELVINS: [f32; 2] = [2856.0, 6500.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Facts {
    /// `None` if it is not known.
    pub gain: Option<GainLaw>,
    /// A blanking, an exposure and a gain that are written during a frame hold from this many frames later.
    pub delays: [u32; 3],
    /// The sample of no light, in 16 bits.
    pub black: u16,
    pub lights: [Response; 2],
    /// How far a white may be from the line between those, as the logarithm of a ratio.
    pub white_spread: f32,
    /// The side of a pixel in micrometres, the focal length in millimetres, and the f-number.
    pub optics: Option<[f32; 3]>,
    /// Whether its samples have their gamma already.
    pub has_gamma: bool,
}

const IDENTITY: [[f32; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
/// Less than any sensor needs, so that no colour is overdone.
const MILD: [[f32; 3]; 3] = [[1.5, -0.35, -0.15], [-0.25, 1.5, -0.25], [-0.05, -0.45, 1.5]];

/// A sensor that has no row.
pub const USUAL: Facts = Facts {
    gain: None,
    delays: [2, 2, 1],
    black: 4096,
    lights: [Response { white: [0.8, 0.4], matrix: MILD }, Response { white: [0.5, 0.72], matrix: MILD }],
    white_spread: 0.35,
    optics: None,
    has_gamma: false,
};

/// A pattern generator, whose samples are finished sRGB.
pub const DRAWN: Facts = Facts {
    black: 0,
    lights: [Response { white: [1.0, 1.0], matrix: IDENTITY }; 2],
    has_gamma: true,
    ..USUAL
};

const MEASURED: Facts = Facts { white_spread: 0.12, ..USUAL };

#[rustfmt::skip]
const IMX708: Facts = Facts {
    gain: Some(GainLaw::Reciprocal(1024.0)), delays: [3, 2, 2], optics: Some([1.4, 4.74, 1.8]),
    lights: [
        Response { white: [0.758, 0.333], matrix: [[1.72, -0.46, -0.26], [-0.30, 1.57, -0.27], [0.15, -1.13, 1.98]] },
        Response { white: [0.399, 0.657], matrix: [[1.51, -0.33, -0.18], [-0.23, 1.64, -0.41], [-0.01, -0.50, 1.51]] },
    ],
    ..MEASURED
};

/// By how the entity's name begins. The first that fits counts.
#[rustfmt::skip]
const SENSORS: [(&str, Facts); 5] = [
    ("ov5647", Facts {
        gain: Some(GainLaw::Linear(0.0)), delays: [2, 2, 2], black: 1024, optics: Some([1.4, 3.6, 2.9]),
        lights: [
            Response { white: [0.942, 0.512], matrix: [[1.88, -0.26, -0.62], [-0.64, 2.12, -0.48], [-0.14, -1.00, 2.14]] },
            Response { white: [0.648, 0.913], matrix: [[2.11, -0.55, -0.56], [-0.49, 2.07, -0.58], [-0.14, -0.59, 1.73]] },
        ],
        ..MEASURED
    }),
    ("imx219", Facts {
        gain: Some(GainLaw::Reciprocal(256.0)), delays: [2, 2, 1], optics: Some([1.12, 3.04, 2.0]),
        lights: [
            Response { white: [0.875, 0.420], matrix: [[2.12, -0.52, -0.60], [-0.85, 2.80, -0.95], [-0.27, -1.15, 2.42]] },
            Response { white: [0.521, 0.739], matrix: [[2.28, -0.73, -0.55], [-0.61, 2.80, -1.19], [-0.28, -0.62, 1.90]] },
        ],
        ..MEASURED
    }),
    ("imx477", Facts {
        gain: Some(GainLaw::Reciprocal(1024.0)), delays: [3, 2, 2], optics: Some([1.55, 6.0, 1.2]),
        lights: [
            Response { white: [0.505, 0.405], matrix: [[1.97, -0.71, -0.26], [-0.44, 2.10, -0.66], [-0.05, -0.85, 1.90]] },
            Response { white: [0.308, 0.717], matrix: [[2.23, -0.96, -0.27], [-0.34, 2.14, -0.80], [-0.16, -0.45, 1.61]] },
        ],
        ..MEASURED
    }),
    ("imx708_wide", Facts { optics: Some([1.4, 2.75, 2.2]), ..IMX708 }),
    ("imx708", IMX708),
];

/// The facts of the sensor whose entity has this name.
pub fn of(name: &str) -> Facts {
    SENSORS.iter().find(|row| name.starts_with(row.0)).map_or(USUAL, |row| row.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_matrix_keeps_grey_and_fits_the_isp() {
        for facts in SENSORS.iter().map(|row| row.1).chain([USUAL, DRAWN]) {
            for row in facts.lights.iter().flat_map(|light| light.matrix) {
                assert!(
                    (row.iter().sum::<f32>() - 1.0).abs() < 1e-4 && row.iter().all(|it| it.abs() < 4.0),
                    "{row:?}"
                );
            }
        }
    }

    #[test]
    fn gains_are_those_of_the_data_sheets() {
        let gain =
            |name, code, least| of(name).gain.map(|law| (law.gain(code) / law.gain(least) * 100.0).round());
        assert_eq!(gain("imx219 10-0010", 232.0, 0.0), Some(1067.0));
        assert_eq!(gain("imx477 10-001a", 978.0, 0.0), Some(2226.0));
        assert_eq!(gain("ov5647 10-0036", 128.0, 16.0), Some(800.0));
        assert_eq!(gain("ov9999 1-0010", 128.0, 16.0), None);
    }
}
