//! The files that people edit: both configs, and the Board with all that is derived from it.

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use lab_rig::{paths, TempFolder};
use v4l2_hal::board::{Board, Config};
use v4l2_hal::camera::Camera;
use v4l2_hal::cdd::{check, declare, Product, Setting};

thread_local! {
    static FOLDER: TempFolder = TempFolder::new().unwrap();
}

pub static REFERENCE: LazyLock<Board> =
    LazyLock::new(|| Board::load(paths::workspace().join("tests/boards/reference.json")).unwrap());

fn save(name: &str, bytes: &[u8]) -> PathBuf {
    let file = FOLDER.with(|folder| folder.join(name));
    fs::write(&file, bytes).unwrap();
    file
}

fn describe_cameras(board: &Board, config: &Config) {
    for camera in Camera::all(board, config) {
        camera.frame_rates();
        for size in camera.sizes() {
            camera.frame_duration(size);
        }
    }
}

/// As either file.
pub fn read_config(bytes: &[u8]) -> bool {
    let file = ["v4l2_hal.xml", "external_camera_config.xml"].map(|name| save(name, bytes));
    let config = Config::load_from(file[0].parent().unwrap());
    describe_cameras(&REFERENCE, &config);
    // It has the wrong root for one of them.
    config.problems.len() == 1
}

pub fn configs() -> Vec<Vec<u8>> {
    let folder = paths::workspace().join("tests/e2e/tests/camera/configs");
    ["own/v4l2_hal.xml", "aosp/external_camera_config.xml"]
        .map(|name| fs::read(folder.join(name)).unwrap())
        .into()
}

pub fn read_board(bytes: &[u8]) -> bool {
    let Ok(board) = Board::load(save("board.json", bytes)) else { return false };
    let config = Config::default();
    describe_cameras(&board, &config);
    let product = Product::new(&board, &config, Setting::default());
    assert!(!check(&product).is_empty() && !declare(&product, &config).is_empty());
    true
}

/// A board for each node of the lab's and for each board's cameras, since small inputs run faster.
pub fn boards() -> Vec<Vec<u8>> {
    let (folder, mut seeds) = (paths::workspace().join("tests/boards"), Vec::new());
    for name in paths::names_in(&folder).unwrap() {
        let board = Board::load(folder.join(name)).unwrap();
        let bare = Board { devices: Vec::new(), graphs: Vec::new(), measured: Vec::new(), ..board.clone() };
        let nodes =
            board.devices.iter().map(|device| Board { devices: vec![device.clone()], ..bare.clone() });
        let mut cameras = board.clone();
        cameras.devices.retain(|device| !device.capabilities.is_memory_to_memory());
        seeds.extend(nodes.chain([cameras]).map(|part| serde_json::to_vec(&part).unwrap()));
    }
    seeds.sort();
    seeds
}
