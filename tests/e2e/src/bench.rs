//! A test's hands on an emulated board: it plugs and unplugs nodes, and feeds inputs. Call these inside a lab.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde_json::{json, Value};

pub(crate) fn state() -> PathBuf {
    // The emulator fills the folder when a process first looks for a device.
    fs::read_dir("/dev").expect("/dev can be listed");
    std::env::var_os("LAB_STATE").expect("this process is in a lab with an emulated board").into()
}

fn stand_in(number: u32) -> PathBuf {
    state().join(format!("dev/video{number}"))
}

/// The entries of a board in `tests/boards/`.
pub fn entries(board: &str) -> Vec<Value> {
    let file = lab_rig::paths::workspace().join(format!("tests/boards/{board}.json"));
    let board: Value =
        serde_json::from_slice(&fs::read(file).expect("there is such a board")).expect("it is JSON");
    board["devices"].as_array().expect("a board has devices").clone()
}

/// The first entry of the `webcams` board whose card holds `name`.
pub fn webcam(name: &str) -> Value {
    let matches = |entry: &Value| entry["card"].as_str().is_some_and(|card| card.contains(name));
    entries("webcams").into_iter().find(matches).unwrap_or_else(|| panic!("webcams has no {name}"))
}

/// Writes a Board file with these entries, numbered from `/dev/video0`. This works outside a lab.
pub fn write_board(file: &Path, entries: &[Value]) {
    let mut entries = entries.to_vec();
    for (number, entry) in entries.iter_mut().enumerate() {
        entry["path"] = format!("/dev/video{number}").into();
    }
    fs::write(file, json!({"version": 1, "devices": entries}).to_string()).expect("the board is written");
}

/// Makes `/dev/video<number>` appear as the kernel does, with a mode that lets no service in.
pub fn plug_without_mode(number: u32, entry: &Value) {
    let originals = state().join("dev.plugged");
    fs::create_dir_all(&originals).expect("the folder is made");
    let original = originals.join(fs::read_dir(&originals).expect("it is a folder").count().to_string());
    fs::write(&original, entry.to_string()).expect("the entry is written");
    fs::set_permissions(&original, Permissions::from_mode(0o600)).expect("the mode is set");
    fs::hard_link(original, stand_in(number)).expect("the number is free");
}

/// Gives a node its mode, as ueventd does.
pub fn permit(number: u32) {
    fs::set_permissions(stand_in(number), Permissions::from_mode(0o660)).expect("the node is there");
}

/// Plugs in the node that a Board's entry describes, as `/dev/video<number>`.
pub fn plug(number: u32, entry: &Value) {
    plug_without_mode(number, entry);
    permit(number);
}

/// Unplugs `/dev/video<number>`.
pub fn unplug(number: u32) {
    fs::remove_file(stand_in(number)).expect("the node is there");
}

/// Feeds an HDMI input or a loopback node with pictures of a size, such as `1280x720`, or changes them.
pub fn feed(number: u32, size: &str, rate: u32) {
    let (draft, signal) = (state().join("signal"), state().join(format!("video{number}.signal")));
    fs::write(&draft, json!({"size": size, "rate": rate}).to_string()).expect("the signal is written");
    fs::rename(draft, signal).expect("the signal is put in place");
}

/// Ends [`feed`].
pub fn starve(number: u32) {
    fs::remove_file(state().join(format!("video{number}.signal"))).expect("the node was fed");
}

/// A program that writes to a loopback node. It opens the node first, and then starts to feed it.
pub struct Producer {
    number: u32,
    _node: File,
}

impl Producer {
    /// Starts to [`feed`] `/dev/video<number>`, until dropped.
    pub fn start(number: u32, size: &str, rate: u32) -> Self {
        let node = File::open(format!("/dev/video{number}")).expect("the node opens");
        feed(number, size, rate);
        Self { number, _node: node }
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        starve(self.number);
    }
}
