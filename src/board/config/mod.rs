//! The optional config files: what an integrator knows of a camera and no driver can say.
//!
//! `cameras` reads our own file and `external` that of AOSP's external camera HAL. A mistake costs only the
//! setting that it is in, or the file if that is not XML, and is kept in [`Config::problems`].

mod cameras;
mod external;
#[cfg(test)]
mod tests;
mod xml;

use std::path::{Path, PathBuf};
use std::{env, fmt, fs, io};

use self::xml::{Element, Mistakes};
use super::Device;
use crate::v4l2::Size;

const FOLDER: &str = "/vendor/etc";
const FOLDER_VARIABLE: &str = "V4L2_HAL_CONFIG_DIR";

/// A file's name, its root element, and what reads it.
type Reader = (&'static str, &'static str, fn(&mut Config, &Element, &mut Mistakes));
const FILES: [Reader; 2] = [
    ("external_camera_config.xml", "ExternalCamera", external::read),
    ("v4l2_hal.xml", "v4l2-hal", cameras::read),
];

/// Ids below this are left to built-in cameras, as AOSP's external camera HAL leaves them.
const FIRST_EXTERNAL_ID: u32 = 100;

/// Which way a camera looks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Facing {
    /// Built in, away from the screen.
    Back,
    /// Built in, on the side of the screen.
    Front,
    /// Any way: it is not fixed to the device.
    #[default]
    External,
}

impl fmt::Display for Facing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Back => "back",
            Self::Front => "front",
            Self::External => "external",
        })
    }
}

/// The lens and sensor of a built-in camera, from which apps work out its field of view.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Optics {
    /// In millimetres.
    pub focal_length: f32,
    /// The sensor's width in millimetres. Its pixels are taken to be square.
    pub sensor_width: f32,
    /// The f-number.
    pub aperture: f32,
}

impl Default for Optics {
    /// A usual webcam, which sees 67 degrees from side to side.
    fn default() -> Self {
        Self { focal_length: 3.6, sensor_width: 4.8, aperture: 2.0 }
    }
}

/// What the config says of one camera.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Placement {
    /// Which way it looks.
    pub facing: Facing,
    /// Degrees clockwise that its picture must be turned to be upright on the screen.
    pub orientation: u32,
    /// Its id, unless that is to follow from its model and port.
    pub id: Option<u32>,
    /// Whether Android is not to see it.
    pub ignored: bool,
    /// Its lens and sensor.
    pub optics: Optics,
}

/// What `external_camera_config.xml` limits, for every camera.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Limits {
    /// The highest frame rate up to each size, from the smallest. If there are any, larger sizes are not used.
    pub rates: Vec<(Size, f64)>,
    /// No stream is smaller.
    pub smallest: Size,
    /// The bytes in the buffer of the largest JPEG.
    pub jpeg_bytes: Option<u32>,
    /// How many buffers the driver fills in turn.
    pub buffers: Option<u32>,
}

impl Limits {
    /// The highest frame rate that is allowed at this size.
    pub fn highest_rate(&self, size: Size) -> f64 {
        let unlisted = if self.rates.is_empty() { f64::INFINITY } else { 0.0 };
        self.rates.iter().find(|(limit, _)| limit.covers(size)).map_or(unlisted, |&(_, rate)| rate)
    }
}

/// One `<camera>`.
#[derive(Clone, Debug)]
struct Rule {
    name: Option<String>,
    bus: Option<String>,
    placement: Placement,
}

/// Both files together. The default is that there are none.
#[derive(Clone, Debug, Default)]
pub struct Config {
    rules: Vec<Rule>,
    ignored_nodes: Vec<PathBuf>,
    id_offset: Option<u32>,
    orientation: u32,
    /// What holds for every camera.
    pub limits: Limits,
    /// Each mistake, with its file and line.
    pub problems: Vec<String>,
    /// The name and the bytes of each file that was read.
    pub files: Vec<(&'static str, Vec<u8>)>,
}

impl Config {
    /// Where the services look: `/vendor/etc`, or the folder that `V4L2_HAL_CONFIG_DIR` names.
    pub fn folder() -> PathBuf {
        env::var_os(FOLDER_VARIABLE).map_or(FOLDER.into(), PathBuf::from)
    }

    /// Reads the files there, and logs their mistakes.
    pub fn load() -> Self {
        let config = Self::load_from(&Self::folder());
        config.problems.iter().for_each(|problem| log::error!("{problem}"));
        config
    }

    /// Reads the files in `folder`.
    pub fn load_from(folder: &Path) -> Self {
        let mut config = Self::default();
        for reader in FILES {
            let path = folder.join(reader.0);
            match fs::read(&path) {
                Ok(bytes) => config.read(reader, &path, &bytes),
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) => config.problems.push(format!("{}: {error}", path.display())),
            }
        }
        config
    }

    /// The config that these `<camera>` elements make.
    #[cfg(test)]
    pub(crate) fn of(cameras: &str) -> Self {
        let mut config = Self::default();
        let text = format!("<v4l2-hal version=\"1\">\n{cameras}</v4l2-hal>");
        config.read(FILES[1], Path::new(FILES[1].0), text.as_bytes());
        config
    }

    fn read(&mut self, (name, root, read): Reader, path: &Path, bytes: &[u8]) {
        self.files.push((name, bytes.to_vec()));
        let mut mistakes = Mistakes::default();
        if let Some(element) = xml::parse(bytes, root, &mut mistakes) {
            read(self, &element, &mut mistakes);
        }
        self.problems
            .extend(mistakes.into_lines().map(|(line, cause)| format!("{}:{line}: {cause}", path.display())));
    }

    /// What holds for one camera. Of several rules the most exact counts, and of those the first.
    pub fn placement(&self, device: &Device) -> Placement {
        let fits = |wanted: &Option<String>, actual: &str| {
            wanted.as_ref().map_or(true, |wanted| wanted.eq_ignore_ascii_case(actual.trim()))
        };
        let matching =
            self.rules.iter().filter(|rule| fits(&rule.name, &device.card) && fits(&rule.bus, &device.bus));
        let rule = matching.min_by_key(|rule| (rule.bus.is_none(), rule.name.is_none()));
        let ignored = self.ignored_nodes.contains(&device.path);
        rule.map_or(Placement { orientation: self.orientation, ignored, ..Placement::default() }, |rule| {
            rule.placement
        })
    }

    /// The lowest id of a camera that the config gives none.
    pub fn first_external_id(&self) -> u32 {
        self.id_offset.unwrap_or(FIRST_EXTERNAL_ID)
    }

    /// Whether a rule keeps this id for its camera, present or not.
    pub fn reserves(&self, id: u32) -> bool {
        self.rules.iter().any(|rule| rule.placement.id == Some(id))
    }
}
