//! On every board, what `generate` writes from the saved Board is what the running services say.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

use lab_e2e::run;
use lab_rig::{inside, paths, Options, TempFolder};
use roxmltree::{Document, Node};
use serde_json::Value;
use v4l2_hal::codec::Codec;
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags;
use v4l2_hal_client::camera::{self, Camera, Facing};
use v4l2_hal_client::codec2::{Configurable, Field, Index, Kind, Param, Store, Traits, Values};
use v4l2_hal_gralloc::PixelFormat;

use crate::{board_file, cli, read, report, rows};

const BITRATE: Index = Index(0xd200_1000);
const BITRATE_MODE: Index = Index(0x5200_1001);

/// A format, its first level, its levels in the order of their numbers, and its profiles.
type Names = (&'static str, u32, &'static str, &'static [(u32, &'static str)]);

/// From `C2Config.h`.
#[rustfmt::skip]
const C2_NAMES: [Names; 8] = [
    ("H.264", 0x5000, "1 1b 1.1 1.2 1.3 2 2.1 2.2 3 3.1 3.2 4 4.1 4.2 5 5.1 5.2 6 6.1 6.2",
        &[(0x5000, "Baseline"), (0x5001, "Constrained Baseline"), (0x5002, "Main"), (0x5004, "High"), (0x5006, "Constrained High")]),
    ("HEVC", 0x6000, "1 2 2.1 3 3.1 4 4.1 5 5.1 5.2 6 6.1 6.2", &[(0x6000, "Main"), (0x6001, "Main 10"), (0x6002, "Main Still Picture")]),
    ("VP8", 0, "", &[(0xa000, "Main")]),
    ("VP9", 0x7000, "1 1.1 2 2.1 3 3.1 4 4.1 5 5.1 5.2 6 6.1 6.2", &[(0x7000, "Profile 0"), (0x7002, "Profile 2")]),
    ("AV1", 0x9000, "2.0 2.1 2.2 2.3 3.0 3.1 3.2 3.3 4.0 4.1 4.2 4.3 5.0 5.1 5.2 5.3 6.0 6.1 6.2 6.3", &[(0x9000, "Main")]),
    ("MPEG-2", 0x1000, "Low Main High-1440 High", &[(0x1000, "Simple"), (0x1001, "Main")]),
    ("MPEG-4", 0x4000, "0 0b 1 2 3 3b 4 4a 5 6", &[(0x3009, "Simple"), (0x3014, "Advanced Simple")]),
    ("H.263", 0x3000, "10 20 30 40 45 50 60 70", &[(0x3000, "Baseline")]),
];

#[test]
fn the_files_and_the_services_agree_on_every_board() {
    let mut boards = paths::names_in(&paths::workspace().join("tests/boards")).unwrap();
    boards.sort();
    for name in boards.iter().filter_map(|name| name.strip_suffix(".json")) {
        inside(&Options::board(name), || agree(name));
    }
}

#[test]
fn they_agree_on_cameras_that_the_config_builds_in() {
    let config = paths::workspace().join("tests/e2e/tests/camera/configs/own");
    inside(&Options::board("webcams").env("V4L2_HAL_CONFIG_DIR", config), || agree("webcams"));
}

fn agree(board: &str) {
    let (folder, file) = (TempFolder::new().unwrap(), board_file(board));
    run(cli(&["generate", "--board"]).arg(&file).arg("--out").arg(&*folder));
    let checked = report(cli(&["check", "--board"]).arg(&file));
    let (store, cameras) = (Store::connect().unwrap(), camera::cameras().unwrap());

    let text = read(folder.join("media_codecs.xml"));
    let list = Document::parse(&text).unwrap();
    let entries: Vec<_> = all(list.root(), "MediaCodec").collect();
    let listed: BTreeSet<_> = store.components().iter().map(|traits| &*traits.name).collect();
    assert_eq!(entries.iter().map(|entry| entry.attribute("name").unwrap()).collect::<BTreeSet<_>>(), listed);
    assert_eq!(entries.len(), listed.len());
    for entry in entries {
        let traits = store.named(entry.attribute("name").unwrap()).unwrap();
        println!("{board}: {}", traits.name);
        component_agrees(entry, traits, &store.interface(&traits.name).unwrap());
        let row = rows(&checked, "components").iter().find(|row| row["name"] == traits.name).unwrap();
        levels_agree(entry, row, &store, traits);
    }
    cameras_agree(rows(&checked, "cameras"), &cameras);
    features_agree(&folder, &cameras);
    profiles_agree(&folder, &cameras, &store);
}

fn all<'a>(node: Node<'a, 'a>, tag: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.descendants().filter(move |child| child.has_tag_name(tag))
}

fn named<'a>(entry: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    entry.children().find(|child| child.attribute("name") == Some(name))
}

fn range(entry: Node, name: &str) -> Option<[i64; 2]> {
    let (low, high) = named(entry, name)?.attribute("range")?.split_once('-')?;
    Some([low, high].map(|number| number.parse().unwrap()))
}

fn possible(interface: &Configurable, index: Index, offset: u16) -> Values {
    interface.possible_values(&[Field { index, offset, size: 4 }]).unwrap().1.remove(0).unwrap()
}

#[track_caller]
fn assert_takes(interface: &Configurable, index: Index, words: &[u32]) {
    let param = Param::from_u32s(index, words);
    let outcome = interface.config(std::slice::from_ref(&param), false).unwrap();
    assert!(outcome.failures.is_empty(), "{} refuses {words:?}", interface.name());
    assert_eq!(outcome.params.get(index), Some(&param), "{} changes it", interface.name());
}

fn component_agrees(entry: Node, traits: &Traits, interface: &Configurable) {
    let encodes = traits.kind == Kind::Encoder;
    assert_eq!(entry.attribute("type"), Some(&*traits.media_type));
    assert!(entry.parent().unwrap().has_tag_name(if encodes { "Encoders" } else { "Decoders" }));

    let index = if encodes { Index::INPUT_SIZE } else { Index::OUTPUT_SIZE };
    let [min, max] = ["min", "max"]
        .map(|end| named(entry, "size").unwrap().attribute(end).unwrap().parse::<Size>().unwrap());
    for (offset, declared) in [(0, [min.width, max.width]), (4, [min.height, max.height])] {
        match possible(interface, index, offset) {
            Values::Range([low, high, _]) => assert_eq!(declared.map(i64::from), [(low + 1) & !1, high & !1]),
            _ => assert_eq!(min, max, "a range would hold sizes that are not in the list"),
        }
    }
    [min, max].iter().for_each(|size| assert_takes(interface, index, &[size.width, size.height]));

    let params = interface.supported_params().unwrap();
    let has = |name: &str| params.iter().any(|param| param.name == name);
    assert!(named(entry, "low-latency").is_none() || has("algo.low-latency"));
    assert_eq!(named(entry, "intra-refresh").is_some(), has("coding.intra-refresh"));
    assert_eq!(named(entry, "qp-bounds").is_some(), has("coding.qp"));
    assert_eq!(named(entry, "quality").is_some(), has("algo.quality"));
    if encodes {
        for bitrate in range(entry, "bitrate").into_iter().flatten() {
            assert_takes(interface, BITRATE, &[bitrate as u32]);
        }
        let modes = named(entry, "bitrate-modes").unwrap().attribute("value").unwrap().split(',');
        let number =
            |mode| [("CBR", 1), ("VBR", 3), ("CQ", 7)].into_iter().find(|row| row.0 == mode).unwrap().1;
        assert_eq!(possible(interface, BITRATE_MODE, 0), Values::List(modes.map(number).collect()));
    }
}

/// The XML names no profile or level, but the report does, and the XML's limits must be the level's.
fn levels_agree(entry: Node, row: &Value, store: &Store, traits: &Traits) {
    let (format, first_level, levels, profiles) =
        C2_NAMES.into_iter().find(|names| row["format"] == names.0).unwrap();
    let served = store.capabilities(traits).unwrap().profiles;
    let name = |number| profiles.iter().find(|profile| profile.0 == number).unwrap().1;
    assert_eq!(rows(row, "profiles"), served.iter().map(|best| name(best.profile)).collect::<Vec<_>>());
    for best in served {
        assert_eq!(row["level"].as_str(), levels.split_whitespace().nth((best.level - first_level) as usize));
    }
    let codec = Codec::ALL.into_iter().find(|codec| codec.name() == format).unwrap();
    let top = codec.levels().iter().find(|level| row["level"] == level.name);
    if let Some(level) = top.filter(|_| !matches!(codec, Codec::H263 | Codec::Mpeg4)) {
        assert_eq!(range(entry, "blocks-per-second").unwrap()[1] as u64, level.rate / 256);
        assert!(range(entry, "block-count").unwrap()[1] as u64 <= level.picture / 256);
        assert!(range(entry, "bitrate").unwrap()[1] as u64 <= level.bitrate);
    }
}

fn cameras_agree(reported: &[Value], cameras: &[Camera]) {
    assert_eq!(reported.len(), cameras.len());
    for camera in cameras {
        let row = reported.iter().find(|row| row["id"] == camera.id()).unwrap();
        assert_eq!(row["facing"], camera.facing().to_string());
        assert_eq!(
            row["orientation"],
            camera.characteristics().metadata().one(tags::SENSOR_ORIENTATION).unwrap()
        );
        let sizes = rows(row, "sizes").iter().map(|mode| mode["size"].as_str().unwrap().parse().unwrap());
        assert_eq!(
            sizes.collect::<BTreeSet<Size>>(),
            camera.characteristics().photo_sizes().into_iter().collect()
        );
    }
}

/// As CTS's `SystemFeaturesTest` derives them.
fn features_agree(folder: &Path, cameras: &[Camera]) {
    const AF_AUTO: u8 = 1;
    const LEVEL_FULL: u8 = 1;
    let metadata = |camera: &Camera, key| camera.characteristics().metadata().get::<u8>(key);
    let any = |key, value| cameras.iter().any(|camera| metadata(camera, key).contains(&value));
    let first = |facing| {
        cameras
            .iter()
            .filter(|camera| camera.facing() == facing)
            .min_by_key(|camera| camera.id().parse::<u32>().unwrap())
    };
    let focuses = |camera| metadata(camera, tags::CONTROL_AF_AVAILABLE_MODES).contains(&AF_AUTO);
    let expected = [
        (".any", !cameras.is_empty()),
        ("", first(Facing::Back).is_some()),
        (".front", first(Facing::Front).is_some()),
        (".external", first(Facing::External).is_some()),
        (".autofocus", first(Facing::Back).is_some_and(focuses)),
        (".flash", any(tags::FLASH_INFO_AVAILABLE, 1)),
        (".level.full", any(tags::INFO_SUPPORTED_HARDWARE_LEVEL, LEVEL_FULL)),
        (".capability.manual_sensor", any(tags::REQUEST_AVAILABLE_CAPABILITIES, 1)),
        (".capability.manual_post_processing", any(tags::REQUEST_AVAILABLE_CAPABILITIES, 2)),
        (".capability.raw", any(tags::REQUEST_AVAILABLE_CAPABILITIES, 3)),
    ];
    let expected =
        expected.iter().filter(|(_, has)| *has).map(|(name, _)| format!("android.hardware.camera{name}"));
    let text = read(folder.join("v4l2_hal_features.xml"));
    let file = Document::parse(&text).unwrap();
    let declared = all(file.root(), "feature").map(|feature| feature.attribute("name").unwrap().to_owned());
    assert_eq!(declared.collect::<BTreeSet<_>>(), expected.collect());
}

fn profiles_agree(folder: &Path, cameras: &[Camera], store: &Store) {
    let path = folder.join("media_profiles_V1_0.xml");
    if cameras.is_empty() {
        return assert!(!path.exists(), "Android aborts on a file with no profile");
    }
    let text = read(path);
    let file = Document::parse(&text).unwrap();
    let mut by_place: Vec<_> = cameras.iter().collect();
    by_place.sort_by_key(|camera| camera.id().parse::<u32>().unwrap());
    let sets: Vec<_> =
        all(file.root(), "CamcorderProfiles").map(|set| (set.attribute("cameraId").unwrap(), set)).collect();
    assert!(
        cameras.iter().all(|camera| sets.iter().any(|(id, _)| *id == camera.id())),
        "a camera has no profiles"
    );
    let encoder =
        store.find(Kind::Encoder, "video/avc").ok().map(|traits| store.interface(&traits.name).unwrap());
    for (id, set) in sets {
        let camera = cameras.iter().find(|camera| camera.id() == id);
        let about = camera.unwrap_or_else(|| by_place[id.parse::<usize>().unwrap()]).characteristics();
        for video in all(set, "Video") {
            // Android reads the attributes by their place.
            let (keys, values): (Vec<_>, Vec<_>) =
                video.attributes().map(|one| (one.name(), one.value())).unzip();
            assert_eq!(
                (&keys[..], values[0]),
                (&["codec", "bitRate", "width", "height", "frameRate"][..], "h264")
            );
            let [bitrate, width, height, fps] =
                [1, 2, 3, 4].map(|place| values[place].parse::<u32>().unwrap());
            let fastest =
                about.min_frame_duration(PixelFormat::IMPLEMENTATION_DEFINED, Size::new(width, height));
            assert!(fastest.unwrap() * fps <= Duration::from_millis(1010), "camera {id}: {values:?}");
            assert!(about.fps_ranges().contains(&[fps as i32; 2]), "camera {id}: {values:?}");
            if let Some(encoder) = &encoder {
                assert_takes(encoder, Index::INPUT_SIZE, &[width, height]);
                assert_takes(encoder, BITRATE, &[bitrate]);
            }
        }
    }
}
