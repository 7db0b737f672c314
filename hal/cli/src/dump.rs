//! `v4l2-hal dump`: what each running service says of itself.

use anyhow::{anyhow, ensure, Result};
use v4l2_hal_ipc::{self as ipc, Status};

use crate::output;

const INTERFACES: [&str; 2] =
    ["android.hardware.media.c2.IComponentStore", "android.hardware.camera.provider.ICameraProvider"];

pub fn run() -> Result<()> {
    let explain = |status: Status| anyhow!(ipc::describe(&status));
    let mut names = Vec::new();
    for interface in INTERFACES {
        let instances = ipc::declared_instances(interface).map_err(explain)?;
        names.extend(instances.iter().map(|instance| format!("{interface}/{instance}")));
    }
    ensure!(!names.is_empty(), "neither the Codec2 service nor the camera service is running");
    let dumps: Vec<_> = names.iter().map(|name| ipc::dump(name).map_err(explain)).collect();
    // One service's end must not hide what the other has to say.
    for (name, text) in names.iter().zip(&dumps) {
        text.iter().try_for_each(|text| output::print(&format!("{name}:\n{}\n\n", text.trim_end())))?;
    }
    dumps.into_iter().try_for_each(|text| text.map(drop))
}
