//! All that `check` reports. Its JSON is these types as they stand.

use serde::Serialize;
use v4l2_hal::camera::Camera;
use v4l2_hal::cdd::markup::printable;
use v4l2_hal::cdd::{self, names, Component, Finding, Product, Verdict};
use v4l2_hal::image::Size;

#[derive(Serialize)]
pub struct Report {
    /// The ids of the MUST clauses that fail.
    pub failed: Vec<&'static str>,
    pub display: Size,
    pub display_is_assumed: bool,
    pub television: bool,
    pub components: Vec<ComponentRow>,
    pub cameras: Vec<CameraRow>,
    pub features: Vec<&'static str>,
    pub clauses: Vec<Finding>,
}

#[derive(Serialize)]
pub struct ComponentRow {
    pub name: String,
    pub format: &'static str,
    pub kind: &'static str,
    pub device: String,
    pub profiles: Vec<&'static str>,
    pub level: Option<&'static str>,
    pub smallest: Size,
    pub largest: Size,
    pub features: Vec<&'static str>,
    pub measured: Vec<Rate>,
}

#[derive(Serialize)]
pub struct CameraRow {
    pub id: String,
    pub name: String,
    pub facing: String,
    pub orientation: u32,
    pub abilities: Vec<&'static str>,
    /// From the largest, each at its highest rate.
    pub sizes: Vec<Rate>,
    pub camcorder_profiles: Vec<&'static str>,
}

#[derive(Serialize)]
pub struct Rate {
    pub size: Size,
    pub fps: u32,
}

impl Report {
    pub fn new(product: &Product) -> Self {
        let clauses = cdd::check(product);
        Self {
            failed: clauses.iter().filter(|clause| clause.is_failed_must()).map(|clause| clause.id).collect(),
            display: product.setting.screen(),
            display_is_assumed: product.setting.display.is_none(),
            television: product.setting.television,
            components: product.components.iter().map(component).collect(),
            cameras: product.cameras.iter().map(|one| camera(product, one)).collect(),
            features: product.features(),
            clauses,
        }
    }

    /// The findings of each verdict that has any, from the least in need of attention. Within one, MUSTs lead.
    pub fn groups(&self) -> Vec<(Verdict, Vec<&Finding>)> {
        let group = |verdict| {
            let mut findings: Vec<_> =
                self.clauses.iter().filter(|clause| clause.verdict == verdict).collect();
            findings.sort_by_key(|finding| finding.strength != cdd::Strength::Must);
            (!findings.is_empty()).then_some((verdict, findings))
        };
        Verdict::ALL.into_iter().filter_map(group).collect()
    }

    /// The outcome in a sentence. A MUST that was not timed is not known to be met.
    pub fn headline(&self) -> String {
        let is_open = |clause: &&Finding| {
            (clause.strength, clause.verdict) == (cdd::Strength::Must, Verdict::NotMeasured)
        };
        let failed = match self.failed.len() {
            0 => "No MUST fails".to_owned(),
            1 => "1 MUST fails".to_owned(),
            count => format!("{count} MUSTs fail"),
        };
        let open = match self.clauses.iter().filter(is_open).count() {
            0 => String::new(),
            1 => "; 1 is not measured".to_owned(),
            count => format!("; {count} are not measured"),
        };
        let unmet = self.clauses.iter().filter(|clause| clause.verdict == Verdict::Fail);
        match unmet.filter(|clause| !clause.is_failed_must()).count() {
            0 => format!("{failed}{open}."),
            1 => format!("{failed}{open}. 1 recommendation is not met."),
            count => format!("{failed}{open}. {count} recommendations are not met."),
        }
    }

    /// What was judged, in a sentence.
    pub fn premise(&self) -> String {
        let device = if self.television { "a television" } else { "a device" };
        let doubt = if self.display_is_assumed { " (assumed: give --display)" } else { "" };
        format!("Judged as {device} with a screen of {}{doubt}.", self.display)
    }
}

fn component(component: &Component) -> ComponentRow {
    let capability = &component.capability;
    ComponentRow {
        name: component.name.clone(),
        format: capability.codec.name(),
        kind: names::kind(capability.kind),
        device: printable(&capability.device.card),
        profiles: capability.profiles().into_iter().map(names::profile).collect(),
        level: capability.levels().last().map(|level| level.name),
        smallest: component.limits.smallest,
        largest: component.limits.largest,
        features: [component.features(), component.bitrate_modes()].concat(),
        measured: component.measured.iter().map(|&(size, fps)| Rate { size, fps }).collect(),
    }
}

fn camera(product: &Product, camera: &Camera) -> CameraRow {
    let abilities = [
        ("autofocus", camera.has_autofocus()),
        ("flash", camera.has_flash()),
        ("manual sensor", camera.has_manual_sensor()),
        ("raw", camera.has_raw()),
        ("logical multi-camera", camera.is_logical()),
    ];
    CameraRow {
        id: camera.id.to_string(),
        name: printable(&camera.device.card),
        facing: camera.facing.to_string(),
        orientation: camera.orientation,
        abilities: abilities.into_iter().filter_map(|(name, has)| has.then_some(name)).collect(),
        sizes: camera.sizes().into_iter().map(|size| Rate { size, fps: camera.top_rate(size) }).collect(),
        camcorder_profiles: product.recordings(camera).iter().map(|recording| recording.quality).collect(),
    }
}
