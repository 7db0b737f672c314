//! `probe --measure`. An emulated codec's speed means nothing, so these look only at what is timed, and at where
//! the figures go.

use std::fs;
use std::process::Command;

use lab_e2e::{expect_error, output, run};
use lab_rig::{Lab, Options, TempFolder};
use serde_json::Value;

use crate::{board, cli, read, report, rows};

/// Each timed run as `format direction size`.
fn runs(board: &Value) -> Vec<String> {
    let describe = |run: &Value| {
        assert!(run["rate"].is_u64());
        let direction = if run["encoder"] == true { "encoded" } else { "decoded" };
        format!("{} {direction} {}", run["format"].as_str().unwrap(), run["size"].as_str().unwrap())
    };
    rows(board, "measured").iter().map(describe).collect()
}

#[test]
fn each_encoder_is_timed_and_each_decoder_on_what_it_made() {
    let folder = TempFolder::new().unwrap();
    let (small, timed) = (folder.join("small.json"), folder.join("timed.json"));
    let mut shrunk = board("reference");
    for device in shrunk["devices"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .filter(|device| device["driver"] == "lab-encoder")
    {
        for format in device["capture"].as_array_mut().unwrap() {
            let modes = format["modes"].as_array_mut().unwrap();
            modes.truncate(2);
            modes[0].pointer_mut("/size/max").into_iter().for_each(|max| *max = "400x320".into());
        }
    }
    fs::write(&small, shrunk.to_string()).unwrap();
    let lab = Lab::start(&Options::board(&small).without_services()).unwrap();
    let done = output(lab.command("v4l2-hal").args(["probe", "--measure"]));
    let said = String::from_utf8_lossy(&done.stderr);
    assert!(done.status.success() && said.contains("c2.v4l2.av1.decoder: not timed"), "{said}");
    let measured = serde_json::from_slice(&done.stdout).unwrap();
    let expected = [
        "H.264 320x240",
        "HEVC 352x288",
        "VP8 320x180",
        "VP9 320x180",
        "MPEG-4 176x144",
        "MPEG-4 352x288",
        "H.263 176x144",
    ];
    let both_ways = |run: &str| [" encoded ", " decoded "].map(|direction| run.replace(' ', direction));
    assert_eq!(runs(&measured), expected.map(both_ways).concat(), "{said}");

    fs::write(&timed, done.stdout).unwrap();
    run(cli(&["generate", "--board"]).arg(&timed).arg("--out").arg(&*folder));
    let performance = read(folder.join("media_codecs_performance.xml"));
    let document = roxmltree::Document::parse(&performance).unwrap();
    let mut written: Vec<_> = document.descendants().filter_map(|limit| limit.attribute("range")).collect();
    let rates = rows(&measured, "measured").iter().map(|run| &run["rate"]).filter(|&rate| rate != 0);
    let mut timed_rates: Vec<_> = rates.map(|rate| format!("{rate}-{rate}")).collect();
    written.sort();
    timed_rates.sort();
    assert_eq!(written, timed_rates);
    let checked = report(cli(&["check", "--board"]).arg(&timed));
    assert_eq!(rows(&checked, "components")[0]["measured"][0]["fps"], measured["measured"][1]["rate"]);
}

#[test]
fn a_stateless_decoder_is_timed_on_a_clip() {
    let folder = TempFolder::new().unwrap();
    let clip = folder.join("clip.h264");
    let source =
        "-nostdin -loglevel error -f lavfi -i testsrc2=size=320x240 -frames:v 12 -pix_fmt yuv420p -bf 2";
    run(Command::new("ffmpeg").args(source.split(' ')).arg(&clip));
    let measure = |board| {
        let lab = Lab::start(&Options::board(board).stream(&clip).without_services()).unwrap();
        let mut command = lab.command("v4l2-hal");
        command.args(["probe", "--measure", "--clip"]).arg(&clip);
        (lab, command)
    };
    // The second has only tiles, which are copied.
    for board in ["rk3399", "tiled"] {
        let (_lab, mut command) = measure(board);
        assert_eq!(runs(&serde_json::from_str(&run(&mut command)).unwrap()), ["H.264 decoded 320x240"]);
    }
    expect_error(&mut measure("webcams").1, "the board has no h264 decoder");
}
