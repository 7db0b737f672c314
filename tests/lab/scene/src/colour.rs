//! How RGB colours are written as Y'CbCr samples.

/// Red, green and blue, from 0 to 255.
pub(crate) type Rgb = [u8; 3];

/// The weights of red, green and blue in luma.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Matrix {
    /// ITU-R BT.601, which JPEG also uses.
    Bt601,
    /// ITU-R BT.709.
    Bt709,
}

/// The sample values that black and white have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    /// 16 and 235.
    Limited,
    /// 0 and 255.
    Full,
}

/// What a picture's samples mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    /// Its matrix.
    pub matrix: Matrix,
    /// Its range.
    pub range: Range,
}

/// What a camera's controls do to the colours.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Look {
    /// What is added to each of red, green and blue, as a share of white.
    pub brightness: f32,
    /// What the distance from grey is multiplied by.
    pub saturation: f32,
}

impl Look {
    /// Leaves the colours as they are.
    pub const NEUTRAL: Self = Self { brightness: 0.0, saturation: 1.0 };

    pub(crate) fn apply(self, rgb: Rgb) -> Rgb {
        let grey = rgb.map(f32::from).iter().sum::<f32>() / 3.0;
        rgb.map(|value| {
            (grey + (f32::from(value) - grey) * self.saturation + 255.0 * self.brightness).round() as u8
        })
    }
}

impl Encoding {
    /// Full-range BT.601, as in JPEG files and MJPEG frames.
    pub const JFIF: Self = Self { matrix: Matrix::Bt601, range: Range::Full };
    /// Limited-range BT.601, as in a USB camera's YUYV.
    pub const BT601: Self = Self { matrix: Matrix::Bt601, range: Range::Limited };
    /// Limited-range BT.709, as in HD video.
    pub const BT709: Self = Self { matrix: Matrix::Bt709, range: Range::Limited };

    /// The Y', Cb and Cr samples of a colour.
    pub fn encode(self, rgb: [u8; 3]) -> [u8; 3] {
        let [red, green, blue] = rgb.map(|value| f32::from(value) / 255.0);
        let (kr, kb) = match self.matrix {
            Matrix::Bt601 => (0.299, 0.114),
            Matrix::Bt709 => (0.2126, 0.0722),
        };
        let (black, luma_span, chroma_span) = match self.range {
            Range::Limited => (16.0, 219.0, 224.0),
            Range::Full => (0.0, 255.0, 255.0),
        };
        let luma = kr * red + (1.0 - kr - kb) * green + kb * blue;
        [
            black + luma_span * luma,
            128.0 + chroma_span * (blue - luma) / (2.0 * (1.0 - kb)),
            128.0 + chroma_span * (red - luma) / (2.0 * (1.0 - kr)),
        ]
        .map(|sample| sample.round() as u8)
    }
}
