//! What the generated files promise, and what they must not.

use super::*;

const PROFILES: &str = "media_profiles_V1_0.xml";

fn qualities(case: Case) -> Vec<(&'static str, u32)> {
    let product = case.product();
    product
        .recordings(&product.cameras[0])
        .iter()
        .map(|recording| (recording.quality, recording.fps))
        .collect()
}

#[test]
fn only_a_timed_rate_is_written_or_promised() {
    let files = |case: Case| {
        ["media_codecs.xml", "media_codecs_performance.xml"].map(|name| case.file(name).unwrap())
    };
    let untimed = files(decoder("H264", HD)).concat();
    assert!(!untimed.contains("measured-frame-rate") && !untimed.contains("performance-point"), "{untimed}");

    let timed = [("320x240", 55), ("1280x720", 59), ("1920x1080", 70)];
    let case =
        timed.into_iter().fold(decoder("H264", HD), |case, (size, rate)| case.timed("H.264", size, rate));
    // Level 4.1 holds 1080p to 30, and the point of 720p implies that of 240p.
    let points = case.product().components[0].performance_points();
    assert_eq!(points, [(Size::new(1920, 1080), 30), (Size::new(1280, 720), 50)]);
    let [list, performance] = files(case);
    assert!(list.contains(r#"<Limit name="performance-point-1280x720" value="50" />"#), "{list}");
    assert!(
        performance.contains(r#"<Limit name="measured-frame-rate-1920x1080" range="70-70" />"#),
        "{performance}"
    );
}

#[test]
fn a_profile_needs_a_camera_and_an_encoder_that_keep_up() {
    let fast = || camera("usb", &[("1920x1080", "1/30")]);
    let top = |case| qualities(case).pop().unwrap();
    assert_eq!(top(encoder("H264", HD).and(fast())), ("1080p", 30));
    assert_eq!(top(encoder("H264", "1280x720").and(fast())), ("720p", 30));
    assert_eq!(top(encoder("H264", HD).timed("H.264", "1920x1080", 20).and(fast())), ("720p", 30));
    assert_eq!(
        top(encoder("H264", HD).and(camera("usb", &[("1920x1080", "1/5"), ("1280x720", "1/25")]))),
        ("720p", 25)
    );
    assert_eq!(top(fast()), ("480p", 30), "the software encoder gets only SD");
}

#[test]
fn there_is_no_file_of_profiles_without_a_profile() {
    assert_eq!(encoder("H264", HD).file(PROFILES), None);
    assert_eq!(camera("usb", &[("160x120", "1/30")]).file(PROFILES), None);
    assert!(!encoder("H264", HD).file(MAKEFILE).unwrap().contains(PROFILES));
}

#[test]
fn a_name_cannot_end_its_comment_or_reach_a_terminal() {
    let name = "--><Include href='x'/>---\u{1b}[2J\u{0}";
    let case = decoder("H264", HD).with("/card", json!(name)).and(camera(name, &[("640x480", "1/30")]));
    for file in ["media_codecs.xml", PROFILES].map(|name| case.file(name).unwrap()) {
        let comment = file.lines().find(|line| line.contains("href='x'")).unwrap().trim();
        let inner = comment.strip_prefix("<!-- ").and_then(|rest| rest.strip_suffix(" -->")).unwrap();
        assert!(!inner.contains("--") && !inner.contains(['<', '>', '\u{1b}', '\0']), "{comment}");
    }
    let evidence = case.finding("7.5.4/old-api").evidence;
    assert!(evidence.contains("href='x'") && !evidence.contains('\u{1b}'), "{evidence:?}");
}
