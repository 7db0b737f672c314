//! `media_codecs.xml`, without which Android hides a component, and `media_codecs_performance.xml`.
//! Profiles, levels and colour formats are in neither: the framework asks the service for those.

use std::fmt::Display;

use crate::cdd::markup::Xml;
use crate::cdd::{names, Component, Limits, Product};
use crate::codec::Kind;

/// AOSP's lists of its software codecs. HEIF and AVIF images are decoded by the video ones.
pub const INCLUDES: [&str; 2] = ["media_codecs_google_c2_audio.xml", "media_codecs_google_c2_video.xml"];

pub fn list(product: &Product) -> String {
    Xml::file("MediaCodecs", |xml| {
        if product.setting.television {
            xml.parent("Settings", &[], |xml| {
                xml.leaf("Domain", &[("name", &"tv"), ("enabled", &true), ("update", &true)]);
            });
        }
        sections(
            xml,
            product,
            |_| true,
            |xml, component| {
                let device = &component.capability.device;
                xml.comment(&format!("{} ({})", device.card, device.driver));
                let media_type = names::media_type(component.capability.codec);
                xml.parent("MediaCodec", &[("name", &component.name), ("type", &media_type)], |xml| {
                    limits(xml, component);
                    features(xml, component);
                });
            },
        );
        INCLUDES.iter().for_each(|name| xml.leaf("Include", &[("href", name)]));
    })
}

pub fn performance(product: &Product) -> String {
    // The framework takes only positive rates.
    let runs = |component: &Component| -> Vec<_> {
        let runs = component.measured.iter().copied();
        runs.filter(|&(size, rate)| rate > 0 && component.limits.fits(size)).collect()
    };
    Xml::file("MediaCodecs", |xml| {
        sections(
            xml,
            product,
            |component| !runs(component).is_empty(),
            |xml, component| {
                let media_type = names::media_type(component.capability.codec);
                let attributes: [(_, &dyn Display); 3] =
                    [("name", &component.name), ("type", &media_type), ("update", &true)];
                xml.parent("MediaCodec", &attributes, |xml| {
                    for (size, rate) in runs(component) {
                        limit(xml, &format!("measured-frame-rate-{size}"), "range", format!("{rate}-{rate}"));
                    }
                });
            },
        );
    })
}

/// The schema allows no empty section.
fn sections(
    xml: &mut Xml,
    product: &Product,
    is_listed: impl Fn(&Component) -> bool,
    entry: impl Fn(&mut Xml, &Component),
) {
    for (section, kind) in [("Decoders", Kind::Decoder), ("Encoders", Kind::Encoder)] {
        let listed: Vec<_> = product.of_kind(kind).filter(|component| is_listed(component)).collect();
        if !listed.is_empty() {
            xml.parent(section, &[], |xml| listed.iter().for_each(|component| entry(xml, component)));
        }
    }
}

fn limit(xml: &mut Xml, name: &str, form: &str, value: impl Display) {
    xml.leaf("Limit", &[("name", &name), (form, &value)]);
}

fn limits(xml: &mut Xml, component: &Component) {
    let Limits { smallest, largest, blocks, blocks_per_second, bitrates } = component.limits;
    xml.leaf("Limit", &[("name", &"size"), ("min", &smallest), ("max", &largest)]);
    limit(xml, "alignment", "value", "2x2");
    limit(xml, "block-size", "value", "16x16");
    limit(xml, "block-count", "range", format!("1-{blocks}"));
    limit(xml, "blocks-per-second", "range", format!("1-{blocks_per_second}"));
    if let Some((lowest, highest)) = bitrates {
        limit(xml, "bitrate", "range", format!("{lowest}-{highest}"));
    }
    for (size, fps) in component.performance_points() {
        limit(xml, &format!("performance-point-{size}"), "value", fps);
    }
}

fn features(xml: &mut Xml, component: &Component) {
    let modes = component.bitrate_modes();
    if modes.contains(&"CQ") {
        xml.leaf("Limit", &[("name", &"quality"), ("range", &"0-100"), ("default", &80)]);
    }
    if !modes.is_empty() {
        xml.leaf("Feature", &[("name", &"bitrate-modes"), ("value", &modes.join(","))]);
    }
    component.features().iter().for_each(|name| xml.leaf("Feature", &[("name", name)]));
}
