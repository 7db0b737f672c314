//! The benchmarks that run on the host. `cargo xtask bench` builds this as a board's programs are built, and
//! runs it once for each group.
//!
//! With no argument it lists its groups. With a group's name it prints that group's figures as JSON.

mod camera;
mod decoding;
mod detile;
mod endurance;
mod isp;
mod latency;
mod player;
mod timing;

use std::env;
use std::path::Path;
use std::process::Stdio;

use anyhow::{ensure, Context, Result};
use lab_rig::figure::Figure;
use lab_rig::{Lab, Options, TempFolder};

/// Set for the run of a group within its lab, to the folder in which that was prepared.
const INSIDE: &str = "LAB_BENCH_FOLDER";

/// Figures that are measured together.
struct Group {
    name: &'static str,
    /// The lab that it runs in, if it needs one. It may leave files in the folder.
    lab: Option<fn(&Path) -> Result<Options>>,
    /// Gets the same folder.
    measure: fn(&Path) -> Result<Vec<Figure>>,
}

const GROUPS: &[Group] = &[
    Group { name: "recording", lab: Some(camera::mjpeg_lab), measure: camera::recording },
    Group { name: "still", lab: Some(camera::mjpeg_lab), measure: camera::still },
    Group { name: "in-place", lab: Some(camera::nv12_lab), measure: camera::in_place },
    Group { name: "detile", lab: None, measure: detile::from_memory },
    Group { name: "detile-cached", lab: None, measure: detile::from_the_cache },
    Group { name: "isp", lab: None, measure: isp::measure },
    Group { name: "decoding", lab: Some(decoding::lab), measure: decoding::measure },
    Group { name: "latency", lab: Some(latency::stateful_lab), measure: latency::stateful },
    Group { name: "latency-stateless", lab: Some(latency::stateless_lab), measure: latency::stateless },
    Group { name: "endurance", lab: Some(endurance::stateful_lab), measure: endurance::stateful },
    Group { name: "endurance-stateless", lab: Some(endurance::stateless_lab), measure: endurance::stateless },
];

fn main() -> Result<()> {
    let Some(name) = env::args().nth(1) else {
        GROUPS.iter().for_each(|group| println!("{}", group.name));
        return Ok(());
    };
    let group = GROUPS.iter().find(|group| group.name == name).context("there is no such group")?;
    let figures = match (env::var_os(INSIDE), group.lab) {
        (Some(folder), _) => (group.measure)(folder.as_ref())?,
        (None, None) => (group.measure)(&TempFolder::new()?)?,
        (None, Some(prepare)) => {
            let folder = TempFolder::new()?;
            let lab = Lab::start(&prepare(&folder)?.env("LAB_GRALLOC_UNGUARDED", "1"))?;
            let mut again = lab.command(env::current_exe()?);
            let status = again.arg(name).env(INSIDE, folder.as_os_str()).stdin(Stdio::null()).status()?;
            eprint!("{}", lab.logs());
            ensure!(status.success(), "it ended with {status}");
            return Ok(());
        }
    };
    println!("{}", serde_json::to_string(&figures)?);
    Ok(())
}
