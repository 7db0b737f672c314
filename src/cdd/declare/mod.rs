//! The files that tell Android what a product has, and the makefile that puts them in its vendor image.

mod codecs;
mod profiles;

use super::markup::Xml;
use super::{Hal, Product};
use crate::board::Config;

/// The file that a product inherits.
pub const MAKEFILE: &str = "v4l2_hal.mk";

/// Where AOSP keeps the lists that `media_codecs.xml` includes.
const AOSP_LISTS: &str = "frameworks/av/media/libstagefright/data";

/// Each file's name and content. The config is among them, since the rest holds only for a service that reads it.
pub fn declare(product: &Product, config: &Config) -> Vec<(&'static str, Vec<u8>)> {
    // Each with its folder in the vendor partition.
    let mut files: Vec<(&'static str, &str, Vec<u8>)> = Vec::new();
    let mut copies = Vec::new();
    if product.setting.takes(Hal::Codec2) {
        files.push(("media_codecs.xml", "etc", codecs::list(product).into()));
        files.push(("media_codecs_performance.xml", "etc", codecs::performance(product).into()));
        copies.extend(codecs::INCLUDES.map(|name| copy(AOSP_LISTS, name, "etc")));
    }
    if product.setting.takes(Hal::Camera) {
        files.extend(profiles::list(product).map(|text| ("media_profiles_V1_0.xml", "etc", text.into())));
        files.push(("v4l2_hal_features.xml", "etc/permissions", features(product).into()));
        files.extend(config.files.iter().map(|(name, bytes)| (*name, "etc", bytes.clone())));
    }
    copies.extend(files.iter().map(|(name, folder, _)| copy("$(LOCAL_PATH)", name, folder)));
    let makefile = format!(
        "# Written by v4l2-hal generate. Inherit it from the product.\n\nPRODUCT_COPY_FILES += \\\n{}\n",
        copies.join(" \\\n")
    );
    files.into_iter().map(|(name, _, bytes)| (name, bytes)).chain([(MAKEFILE, makefile.into())]).collect()
}

fn copy(from: &str, name: &str, to: &str) -> String {
    format!("    {from}/{name}:$(TARGET_COPY_OUT_VENDOR)/{to}/{name}")
}

fn features(product: &Product) -> String {
    Xml::file("permissions", |xml| {
        product.features().iter().for_each(|name| xml.leaf("feature", &[("name", name)]));
    })
}
