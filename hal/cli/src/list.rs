//! `v4l2-hal list`: the codecs and cameras that Android would find.

use anyhow::{Context, Result};
use serde_json::{json, Value};
use v4l2_hal::image::Size;
use v4l2_hal_client::camera::{self, Camera};
use v4l2_hal_client::codec2::{Capabilities, Store, Traits};

use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON, with profiles, pixel formats and every camera size
    #[arg(long)]
    json: bool,
}

type Component = (Traits, Capabilities);

pub fn run(args: &Args) -> Result<()> {
    let (components, cameras) = (components()?, camera::cameras()?);
    if args.json {
        let components: Vec<_> = components.iter().map(component_json).collect();
        let cameras: Vec<_> = cameras.iter().map(camera_json).collect();
        return output::print(&format!("{:#}\n", json!({ "components": components, "cameras": cameras })));
    }
    output::print(&section("Codecs", components.iter().map(component_line).collect()))?;
    output::print(&section("Cameras", cameras.iter().map(camera_line).collect()))
}

fn components() -> Result<Vec<Component>> {
    let store = Store::connect()?;
    let describe = |traits: &Traits| {
        let capabilities =
            store.capabilities(traits).with_context(|| format!("cannot list {}", traits.name))?;
        Ok((traits.clone(), capabilities))
    };
    store.components().iter().map(describe).collect()
}

fn section(title: &str, lines: Vec<String>) -> String {
    if lines.is_empty() {
        return format!("{title}: none\n");
    }
    format!("{title}:\n  {}\n", lines.join("\n  "))
}

fn component_line((traits, _): &Component) -> String {
    format!("{:<24} {} {}", traits.name, traits.media_type, traits.kind)
}

fn camera_line(camera: &Camera) -> String {
    let largest = |sizes: Vec<Size>| sizes.first().map_or("none".into(), |size| format!("up to {size}"));
    let about = camera.characteristics();
    let (photos, video) = (largest(about.photo_sizes()), largest(about.video_sizes()));
    format!("{:<24} {}; photos: {photos}; video: {video}", camera.id(), camera.facing())
}

fn component_json((traits, capabilities): &Component) -> Value {
    let profiles =
        capabilities.profiles.iter().map(|best| json!({ "profile": best.profile, "level": best.level }));
    json!({
        "name": traits.name,
        "aliases": traits.aliases,
        "kind": traits.kind.to_string(),
        "media_type": traits.media_type,
        "rank": traits.rank,
        "profiles": profiles.collect::<Vec<_>>(),
        "pixel_formats": capabilities.pixel_formats,
    })
}

fn camera_json(camera: &Camera) -> Value {
    json!({
        "id": camera.id(),
        "name": camera.name(),
        "facing": camera.facing().to_string(),
        "physical_ids": camera.characteristics().physical_ids(),
        "photo_sizes": camera.characteristics().photo_sizes(),
        "video_sizes": camera.characteristics().video_sizes(),
    })
}
