//! What the services cost while nobody uses them. Here no emulator runs inside them.

use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Context, Result};
use lab_e2e::service::Service;
use lab_rig::figure::{Bound, Figure};
use lab_rig::kernel::Device;
use lab_rig::{clips, Lab, Options};
use serde_json::Value;

/// For the last client's death to be dealt with.
const SETTLING: Duration = Duration::from_secs(2);
const WATCHED: Duration = Duration::from_secs(10);

/// Both kinds of decoder, the encoder and a camera. Each camera also takes a photo at its largest size.
const USES: [&str; 4] = [
    "decode 1080p.h264 --surface",
    "decode 1080p.h264",
    "record --size 1280x720 --seconds 1 --codec fwht -o video.ivf",
    "decode video.ivf --surface",
];

pub fn prepare(folder: &Path) -> Result<()> {
    Ok(fs::rename(clips::H264.encode(1080, folder)?, folder.join("1080p.h264"))?)
}

pub fn measure(folder: &Path) -> Result<Vec<Figure>> {
    let lab = Lab::start(&Options::kernel(&[Device::Uvc, Device::Vivid, Device::Vicodec, Device::Visl]))?;
    let command =
        |words: &str| crate::run(lab.command("v4l2-hal").args(words.split(' ')).current_dir(folder));
    // Android asks this at boot, and only then do the services look at the board.
    let listed: Value = serde_json::from_str(&command("list --json")?)?;
    let mut figures = watch("after boot");
    // These come first: on a busy host the USB/IP camera can drop out when its stream stops.
    for camera in listed["cameras"].as_array().context("no cameras are listed")? {
        command(&format!(
            "capture --camera {} -o photo.jpg",
            camera["id"].as_str().context("a camera has no id")?
        ))?;
    }
    for words in USES {
        command(words)?;
    }
    figures.extend(watch("after use"));
    lab.assert_services_running();
    Ok(figures)
}

fn watch(when: &str) -> Vec<Figure> {
    let services = [("Codec2", Service::codec2()), ("camera", Service::camera())];
    thread::sleep(SETTLING);
    let before = services.each_ref().map(|(_, service)| switches(service));
    thread::sleep(WATCHED);
    let figures = |((name, service), before): (&(&str, Service), u64)| {
        let (name, unit) = (format!("Idle {name} service {when}"), format!("wake-ups in {WATCHED:?}"));
        let [own, files] = ["RssAnon", "RssFile"].map(|key| service.figure("status", key));
        eprintln!("{name}: {own} KiB of its own, and {files} KiB of programs and libraries");
        let megabytes = (service.figure("status", "VmRSS") * 1024) as f64 / 1e6;
        [
            Figure::alone(&name, &unit, switches(service).abs_diff(before) as f64, Bound::AtMost, 0.0),
            Figure::alone(&name, "MB resident", megabytes, Bound::AtMost, 10.0),
        ]
    };
    services.iter().zip(before).flat_map(figures).collect()
}

/// How often its threads have left a processor.
fn switches(service: &Service) -> u64 {
    let of_thread = |id: &String| {
        let count = |key| service.figure(&format!("task/{id}/status"), key);
        count("voluntary_ctxt_switches") + count("nonvoluntary_ctxt_switches")
    };
    service.list("task").iter().map(of_thread).sum()
}
