//! The vendor tags: the camera's tuning controls, in their own units.

use v4l2_hal::camera::Abilities;
use v4l2_hal_ipc::aidl::camera::common::CameraMetadataType::CameraMetadataType;
use v4l2_hal_ipc::aidl::camera::common::VendorTag::VendorTag;
use v4l2_hal_ipc::aidl::camera::common::VendorTagSection::VendorTagSection;

use crate::metadata::tags::*;
use crate::metadata::{Metadata, Tag};

const SECTION: &str = "org.v4l2hal.camera";

/// Each one's name, its request key and its characteristic, in the order of `Tuning::ALL`.
const TUNINGS: [(&str, &Tag<i32>, &Tag<i32>); 4] = [
    ("brightness", VENDOR_BRIGHTNESS, VENDOR_BRIGHTNESS_RANGE),
    ("contrast", VENDOR_CONTRAST, VENDOR_CONTRAST_RANGE),
    ("saturation", VENDOR_SATURATION, VENDOR_SATURATION_RANGE),
    ("sharpness", VENDOR_SHARPNESS, VENDOR_SHARPNESS_RANGE),
];

/// The framework asks once, so this has every tag whichever cameras are present.
pub fn section() -> VendorTagSection {
    let tag = |name, tag: &Tag<i32>| VendorTag {
        tagId: tag.id as i32,
        tagName: name,
        tagType: CameraMetadataType::INT32,
    };
    let tags = TUNINGS
        .into_iter()
        .flat_map(|(name, key, range)| [tag(name.to_owned(), key), tag(format!("{name}Range"), range)]);
    VendorTagSection { sectionName: SECTION.to_owned(), tags: tags.collect() }
}

pub fn describe(abilities: &Abilities, characteristics: &mut Metadata) {
    for ((_, _, range), control) in TUNINGS.into_iter().zip(&abilities.tunings) {
        control
            .iter()
            .for_each(|control| characteristics.set(range, [control.min as i32, control.max as i32]));
    }
}

pub fn read(request: &Metadata) -> [Option<i32>; 4] {
    TUNINGS.map(|(_, key, _)| request.one(key))
}

pub fn write(tunings: [Option<i32>; 4], metadata: &mut Metadata) {
    for ((_, key, _), value) in TUNINGS.into_iter().zip(tunings) {
        value.into_iter().for_each(|value| metadata.set(key, [value]));
    }
}
