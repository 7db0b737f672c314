//! `external_camera_config.xml`, which a board that used AOSP's external camera HAL already has. What only
//! that HAL has a use for is passed over.

use super::xml::{number, Element, Kind, Mistakes, ID, ORIENTATION};
use super::{Config, Limits};
use crate::v4l2::Size;

const COUNT: Kind<fn(&str) -> Option<u32>> = Kind("a whole number", |text| number(text, 0..=i32::MAX as u32));
const BUFFERS: Kind<fn(&str) -> Option<u32>> =
    Kind("a whole number from 2 to 32", |text| number(text, 2..=32));
const RATE: Kind<fn(&str) -> Option<f64>> =
    Kind("frames a second, such as 7.5", |text| number(text, 0.1..=1000.0));

pub fn read(config: &mut Config, root: &Element, mistakes: &mut Mistakes) {
    for provider in root.all("Provider") {
        for offset in provider.all("CameraIdOffset") {
            config.id_offset = offset.content(ID, mistakes);
        }
        let numbers = provider
            .all("ignore")
            .flat_map(|list| list.all("id"))
            .filter_map(|id| id.content(COUNT, mistakes));
        config.ignored_nodes.extend(numbers.map(|number| format!("/dev/video{number}").into()));
    }
    for setting in root.all("Device").flat_map(|device| &device.children) {
        let Limits { rates, smallest, jpeg_bytes, buffers } = &mut config.limits;
        match setting.name.to_ascii_lowercase().as_str() {
            "maxjpegbuffersize" => *jpeg_bytes = setting.needed("bytes", COUNT, mistakes),
            "numvideobuffers" => *buffers = setting.needed("count", BUFFERS, mistakes),
            "minimumstreamsize" => *smallest = size(setting, mistakes).unwrap_or_default(),
            "orientation" => {
                config.orientation = setting.needed("degree", ORIENTATION, mistakes).unwrap_or(0)
            }
            "fpslist" => {
                let rate = |limit| size(limit, mistakes).zip(limit.needed("fpsBound", RATE, mistakes));
                rates.extend(setting.all("Limit").filter_map(rate));
                rates.sort_by_key(|(size, _)| size.area());
            }
            _ => {}
        }
    }
}

fn size(element: &Element, mistakes: &mut Mistakes) -> Option<Size> {
    let [width, height] = ["width", "height"].map(|side| element.needed(side, COUNT, mistakes));
    Some(Size::new(width?, height?))
}
