//! `v4l2_hal.xml`: one `<camera>` for each camera that is built in, turned, renumbered or hidden.

use super::xml::{number, Element, Kind, Mistakes, ID, ORIENTATION};
use super::{Config, Facing, Optics, Placement, Rule};

/// The version of the file that this release reads.
const VERSION: &str = "1";

const ATTRIBUTES: [&str; 9] =
    ["name", "bus", "facing", "orientation", "id", "ignore", "focal-length", "sensor-width", "aperture"];

const FACING: Kind<fn(&str) -> Option<Facing>> = Kind("back, front or external", |text| {
    [Facing::Back, Facing::Front, Facing::External].into_iter().find(|facing| facing.to_string() == text)
});
const BOOLEAN: Kind<fn(&str) -> Option<bool>> = Kind("true or false", |text| match text {
    "true" | "yes" | "1" => Some(true),
    "false" | "no" | "0" => Some(false),
    _ => None,
});
const MEASURE: Kind<fn(&str) -> Option<f32>> =
    Kind("a number from 0.1 to 100, such as 3.6", |text| number(text, 0.1..=100.0));

pub fn read(config: &mut Config, root: &Element, mistakes: &mut Mistakes) {
    if let Some(version) =
        root.attribute("version").filter(|version| version.split('.').next() != Some(VERSION))
    {
        return mistakes.note(
            root,
            format!("the version is {version:?}, and this v4l2-hal reads {VERSION}; the file is ignored"),
        );
    }
    for element in &root.children {
        if element.is("camera") {
            config.rules.extend(rule(config, element, mistakes));
        } else {
            mistakes.note(element, format!("<{}> is not <camera>; it is ignored", element.name));
        }
    }
    number_built_in_cameras(config);
}

fn rule(config: &Config, element: &Element, mistakes: &mut Mistakes) -> Option<Rule> {
    let is_known = |name: &str| ATTRIBUTES.iter().any(|known| known.eq_ignore_ascii_case(name));
    for (name, _) in element.attributes.iter().filter(|(name, _)| !is_known(name)) {
        mistakes.note(element, format!("{name} is none of {}; it is ignored", ATTRIBUTES.join(", ")));
    }
    for child in &element.children {
        mistakes.note(child, format!("<{}> is ignored: a <camera> has only attributes", child.name));
    }
    let [name, bus] =
        ["name", "bus"].map(|key| element.attribute(key).filter(|text| !text.is_empty()).map(str::to_owned));
    if name.is_none() && bus.is_none() {
        mistakes
            .note(element, "a <camera> needs the name or the bus that `v4l2-hal probe` shows; it is ignored");
        return None;
    }
    let mut id = element.value("id", ID, mistakes);
    if let Some(id) = id.take_if(|id| config.reserves(*id)) {
        mistakes.note(element, format!("an earlier camera has the id {id}; it is ignored"));
    }
    let mut measure = |name, default| element.value(name, MEASURE, mistakes).unwrap_or(default);
    let usual = Optics::default();
    let optics = Optics {
        focal_length: measure("focal-length", usual.focal_length),
        sensor_width: measure("sensor-width", usual.sensor_width),
        aperture: measure("aperture", usual.aperture),
    };
    let placement = Placement {
        facing: element.value("facing", FACING, mistakes).unwrap_or_default(),
        orientation: element.value("orientation", ORIENTATION, mistakes).unwrap_or(config.orientation),
        ignored: element.value("ignore", BOOLEAN, mistakes).unwrap_or(false),
        id,
        optics,
    };
    Some(Rule { name, bus, placement })
}

/// Apps take camera 0 for the rear one. The ids follow the file, so a camera that is missing moves no other.
fn number_built_in_cameras(config: &mut Config) {
    let mut free =
        (0..).filter(|&id| !config.reserves(id)).take(config.rules.len()).collect::<Vec<_>>().into_iter();
    for facing in [Facing::Back, Facing::Front] {
        let placements = config.rules.iter_mut().map(|rule| &mut rule.placement);
        for placement in placements.filter(|placement| placement.facing == facing && !placement.ignored) {
            placement.id = placement.id.or_else(|| free.next());
        }
    }
}
