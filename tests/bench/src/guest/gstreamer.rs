//! GStreamer's best way through a stateless decoder: no parser, no queue, and a sink that takes any layout.
//!
//! Its own container, GDP, gives it whole access units, as a client gives them to the service.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

/// The file in which it remembers its elements.
pub const REGISTRY: &str = "registry";
const LIBRARIES: &str = "gstreamer/usr/lib/x86_64-linux-gnu";
const SINK: &str = "video/x-raw ! fakevideosink sync=false qos=false enable-last-sample=false";

/// The elements for one format.
pub struct Elements {
    /// They cut a file into what the decoder takes.
    pub parser: &'static str,
    pub decoder: &'static str,
}

impl Elements {
    /// Puts the stream called `name` in the container.
    pub fn pack(&self, folder: &Path, name: &str) -> Result<()> {
        let plugin = Path::new(LIBRARIES).join("gstreamer-1.0/libgstgdp.so");
        fs::copy(folder.join(plugin), folder.join("libgstgdp.so"))?;
        let pipeline =
            format!("filesrc location={name} ! {} ! gdppay ! filesink location={name}.gdp", self.parser);
        crate::run(&mut launch(folder, &format!("--quiet {pipeline}"))).map(drop)
    }

    /// The command that decodes it from there.
    pub fn decode(&self, folder: &Path, name: &str) -> Command {
        launch(folder, &format!("--quiet {}", self.pipeline(name)))
    }

    /// How many frames reach the sink when it does.
    pub fn count_frames(&self, folder: &Path, name: &str) -> Result<usize> {
        let printed =
            crate::run(&mut launch(folder, &format!("--verbose {} silent=false", self.pipeline(name))))?;
        Ok(printed.lines().filter(|line| line.contains("GstFakeSink") && line.contains("= chain")).count())
    }

    fn pipeline(&self, name: &str) -> String {
        format!("filesrc location={name}.gdp blocksize=1000000 ! gdpdepay ! {} ! {SINK}", self.decoder)
    }
}

fn launch(folder: &Path, words: &str) -> Command {
    let mut command = Command::new(folder.join(LIBRARIES).join("ld-linux-x86-64.so.2"));
    command.current_dir(folder).args(["--library-path", LIBRARIES, "gstreamer/usr/bin/gst-launch-1.0"]);
    command.args(["--no-fault", "--gst-plugin-load=./libgstgdp.so"]).args(words.split(' '));
    command.env("GST_PLUGIN_SYSTEM_PATH", "gstreamer/plugins").env("GST_REGISTRY", REGISTRY);
    command.env("GST_REGISTRY_FORK", "no");
    command
}
