use serde_json::json;

use super::*;

fn config(files: [&[u8]; 2]) -> Config {
    let mut config = Config::default();
    for (reader, bytes) in FILES.into_iter().zip(files).filter(|(_, bytes)| !bytes.is_empty()) {
        config.read(reader, Path::new(reader.0), bytes);
    }
    config
}

fn place(config: &Config, card: &str, bus: &str) -> Placement {
    let device =
        json!({"path": "/dev/video2", "driver": "uvcvideo", "card": card, "bus": bus, "capabilities": ""});
    config.placement(&serde_json::from_value(device).unwrap())
}

#[test]
fn rear_cameras_get_the_lowest_free_ids_and_the_most_exact_rule_counts() {
    let config = Config::of(
        r#"<camera name="A" facing="front"/> <camera name="B" id="1"/> <camera name="A" bus="usb-2" ignore="true"/>
        <camera bus="usb-3" facing="back" orientation="90" focal-length="2.8"/>"#,
    );
    assert_eq!(config.problems, [""; 0]);
    let ids = [("A", "usb-1"), ("B", "usb-1"), ("A", "usb-3"), ("C", "usb-1")]
        .map(|(card, bus)| place(&config, card, bus).id);
    assert_eq!(ids, [Some(2), Some(1), Some(0), None]);
    assert!(place(&config, "A", "usb-2").ignored);
    let rear = place(&config, "A", "usb-3");
    assert_eq!((rear.facing, rear.orientation, rear.optics.focal_length), (Facing::Back, 90, 2.8));
}

#[test]
fn the_file_reads_alike_however_it_was_saved() {
    let text = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n<V4L2-HAL>\r\n<Camera Name=\" caméra \" FACING=\"Back\"/></V4L2-HAL>";
    let wide = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin = text.replace("UTF-8", "ISO-8859-1").chars().map(|letter| letter as u8).collect();
    let saved: [Vec<u8>; 5] = [
        text.into(),
        format!("\u{feff}{text}").into(),
        wide(text),
        wide(&text.replace("UTF-8", "UTF-16")),
        latin,
    ];
    for bytes in saved {
        let config = config([b"", &bytes]);
        assert_eq!(place(&config, "Caméra", "").facing, Facing::Back, "{:?}", config.problems);
    }
}

#[test]
fn a_mistake_is_named_with_its_line_and_costs_only_itself() {
    let config = Config::of("<camera name='A' facing='front' orientation='45'/>\n<camera facing='back'/>\n<camera bus='b' facin='back'/>");
    let starts = [
        "v4l2_hal.xml:2: orientation is \"45\"",
        "v4l2_hal.xml:3: a <camera> needs",
        "v4l2_hal.xml:4: facin is none",
    ];
    assert_eq!(config.problems.len(), starts.len());
    assert!(
        config.problems.iter().zip(starts).all(|(problem, start)| problem.starts_with(start)),
        "{:?}",
        config.problems
    );
    assert_eq!(place(&config, "A", "").facing, Facing::Front);

    let broken = Config::of("<camera name='A' facing='front'/>\n<camera name=B/>");
    assert!(broken.problems[0].starts_with("v4l2_hal.xml:3: not XML"), "{:?}", broken.problems);
    assert_eq!(place(&broken, "A", "").facing, Facing::External);
}

#[test]
fn the_external_hals_file_is_honoured_where_ours_is_silent() {
    let external = br#"<ExternalCamera>
        <Provider><CameraIdOffset>500</CameraIdOffset><ignore><id> 2 </id></ignore></Provider>
        <Device><Orientation degree="180"/><NumStillBuffers count="2"/><MinimumStreamSize width="320" height="240"/>
            <FpsList><Limit width="640" height="480" fpsBound="30.0"/><Limit width="1280" height="720" fpsBound="7.5"/></FpsList>
        </Device></ExternalCamera>"#;
    let config = config([external, b"<v4l2-hal><camera name='A' facing='back'/></v4l2-hal>"]);
    assert_eq!((config.problems.len(), config.first_external_id()), (0, 500));
    let [named, other] = ["A", "B"].map(|card| place(&config, card, ""));
    assert_eq!((named.ignored, other.ignored, named.orientation, other.orientation), (false, true, 180, 180));
    let rates = [(320, 240), (800, 600), (1920, 1080)]
        .map(|(width, height)| config.limits.highest_rate(Size::new(width, height)));
    assert_eq!((rates, config.limits.smallest), ([30.0, 7.5, 0.0], Size::new(320, 240)));
}
