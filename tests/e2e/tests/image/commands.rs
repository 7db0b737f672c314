//! `check` and `generate` as an integrator uses them, with files as Windows saves them and with mistakes.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use lab_e2e::{expect_error, output, run};
use lab_rig::{paths, Lab, Options, TempFolder};

use crate::{board_file, cli, read, report, rows};

const CONFIG: &str =
    "<v4l2-hal version=\"1\">\n<camera name=\"Emulated USB Camera\" facing=\"front\" />\n</v4l2-hal>\n";

/// Each file that `generate` writes, by its name.
fn generate(board: &Path, options: &[&str]) -> BTreeMap<String, Vec<u8>> {
    let folder = TempFolder::new().unwrap();
    let out = folder.join("new/folder");
    run(cli(&["generate", "--board"]).arg(board).arg("--out").arg(&out).args(options));
    let names = paths::names_in(&out).unwrap();
    names.into_iter().map(|name| (name.clone(), fs::read(out.join(name)).unwrap())).collect()
}

/// The ways in which a text comes out of an editor or of PowerShell.
fn as_saved(text: &str) -> [Vec<u8>; 3] {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let wide = |unit: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(unit).collect();
    [wide(u16::to_le_bytes), wide(u16::to_be_bytes), marked.clone().into()]
}

#[test]
fn the_reference_board_passes_saved_or_live_and_as_a_television() {
    let text = run(cli(&["check", "--board"]).arg(board_file("reference")));
    assert!(text.lines().last().unwrap().starts_with("No MUST fails"), "{text}");
    run(cli(&["check", "--television", "--board"]).arg(board_file("reference")));
    let lab = Lab::start(&Options::default().without_services()).unwrap();
    assert_eq!(run(lab.command("v4l2-hal").arg("check")), text);
}

#[test]
fn a_failed_must_fails_the_command_and_is_named() {
    let check = |display| {
        let mut check = cli(&["check", "--display", display, "--board"]);
        check.arg(board_file("rk3399"));
        check
    };
    run(&mut check("1920x1080"));
    expect_error(&mut check("3840x2160"), "5.3.5/C-2-1");
    assert_eq!(rows(&report(&mut check("3840x2160")), "failed"), ["5.3.5/C-2-1", "5.3.7/C-3-1"]);
    let text = String::from_utf8(output(&mut check("3840x2160")).stdout).unwrap();
    assert!(text.split("FAIL (").nth(1).unwrap().contains("3840x2160 at 60 fps is beyond"), "{text}");
}

#[test]
fn each_numbered_clause_of_the_cdd_is_judged_once() {
    let checked = report(cli(&["check", "--board"]).arg(board_file("minimal")));
    let ids: BTreeSet<_> = rows(&checked, "clauses").iter().map(|row| row["id"].as_str().unwrap()).collect();
    assert_eq!(ids.len(), rows(&checked, "clauses").len());
    let Some(folder) = lab_e2e::shared("cdd") else { return };
    let mut wanted = BTreeSet::new();
    // The file of tables is an older edition, which numbers Dolby Vision differently.
    for name in paths::names_in(&folder).unwrap().iter().filter(|name| !name.contains("tables")) {
        let (text, mut section) = (read(folder.join(name)), "");
        for line in text.lines() {
            let word =
                line.trim_start_matches(['#', ' ']).split(' ').next().unwrap().trim_end_matches(['.', '\\']);
            if word.starts_with("5.") || word.starts_with("7.5") {
                section = word;
            }
            let tags = line.split('[').skip(1).filter_map(|rest| Some(rest.split_once(']')?.0));
            wanted.extend(
                tags.filter(|tag| tag.starts_with("C-") || *tag == "SR")
                    .map(|tag| format!("{section}/{tag}")),
            );
        }
    }
    let numbered = ids.iter().filter(|id| id.contains("/C-") || id.ends_with("/SR"));
    assert_eq!(numbered.map(|id| id.to_string()).collect::<BTreeSet<_>>(), wanted);
}

#[test]
fn the_makefile_installs_each_file_and_either_service_can_be_alone() {
    let config = TempFolder::new().unwrap();
    fs::write(config.join("v4l2_hal.xml"), CONFIG).unwrap();
    let codecs = ["media_codecs.xml", "media_codecs_performance.xml"];
    let cameras = ["media_profiles_V1_0.xml", "v4l2_hal.xml", "v4l2_hal_features.xml"];
    let both = [&codecs[..], &cameras].concat();
    for (only, expected) in
        [(&[][..], &both[..]), (&["--only", "codec2"], &codecs), (&["--only", "camera"], &cameras)]
    {
        let files =
            generate(&board_file("reference"), &[only, &["--config", config.to_str().unwrap()]].concat());
        assert_eq!(files.keys().filter(|name| name.ends_with(".xml")).collect::<Vec<_>>(), expected);
        let makefile = String::from_utf8_lossy(&files["v4l2_hal.mk"]);
        let list = files.get(codecs[0]).map(|bytes| String::from_utf8_lossy(bytes)).unwrap_or_default();
        let includes = list.split("href=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
        let needed: BTreeSet<_> = expected.iter().copied().chain(includes).collect();
        let installed =
            makefile.split_whitespace().filter_map(|word| word.split_once(":$")?.1.rsplit('/').next());
        assert_eq!(installed.collect::<BTreeSet<_>>(), needed);
    }
}

#[test]
fn a_board_reads_alike_however_it_was_saved() {
    let (folder, clean) = (TempFolder::new().unwrap(), board_file("reference"));
    let (file, expected) = (folder.join("board.json"), generate(&clean, &[]));
    for bytes in as_saved(&read(&clean)) {
        fs::write(&file, bytes).unwrap();
        assert!(generate(&file, &[]) == expected);
    }
    let lab = Lab::start(&Options::board(&file)).unwrap();
    assert!(run(lab.command("v4l2-hal").arg("list")).contains("c2.v4l2.av1.decoder"));

    let clean = board_file("rk3399");
    // Names are the user's own, so they are compared in one case.
    let judged = |file: &Path| {
        report(cli(&["check", "--only", "codec2", "--board"]).arg(file)).to_string().to_lowercase()
    };
    for text in [read(&clean).to_lowercase(), read(&clean).to_uppercase().replace("TRUE", "true")] {
        fs::write(&file, text).unwrap();
        assert_eq!(judged(&file), judged(&clean));
    }
}

#[test]
fn a_config_reads_alike_however_it_was_saved() {
    let folder = TempFolder::new().unwrap();
    let judged = |bytes: &[u8]| {
        fs::write(folder.join("v4l2_hal.xml"), bytes).unwrap();
        report(cli(&["check", "--board"]).arg(board_file("reference")).arg("--config").arg(&*folder))
    };
    let expected = judged(CONFIG.as_bytes());
    assert!(rows(&expected, "cameras").iter().all(|camera| camera["facing"] != "external"));
    for bytes in as_saved(CONFIG).into_iter().chain([CONFIG.to_uppercase().into()]) {
        assert_eq!(judged(&bytes), expected);
    }
}

#[test]
fn a_mistake_is_named_with_its_file_and_line_and_nothing_is_written() {
    let folder = TempFolder::new().unwrap();
    let (file, out) = (folder.join("board.json"), folder.join("out"));
    let refuses = |cause: &str| {
        expect_error(
            cli(&["generate", "--board"]).arg(&file).arg("--config").arg(&*folder).arg("--out").arg(&out),
            cause,
        );
        assert!(!out.exists());
    };
    refuses("board.json: No such file");
    fs::write(&file, "{\"version\": 1,\n\"devices\": [\n{\"path\": 7}]}").unwrap();
    refuses("board.json:3: not a Board file: invalid type: integer `7`");
    fs::copy(board_file("minimal"), &file).unwrap();
    fs::write(folder.join("v4l2_hal.xml"), CONFIG.replace("front", "up")).unwrap();
    refuses("v4l2_hal.xml:2: facing is \"up\"");
}

#[test]
fn broken_files_stop_neither_service() {
    let folder = TempFolder::new().unwrap();
    for name in ["v4l2_hal.xml", "external_camera_config.xml"] {
        fs::write(folder.join(name), b"\xff\xfe\x00\xd8<").unwrap();
    }
    fs::write(folder.join("seccomp"), "bind: 1\nnonsense\n").unwrap();
    let options = Options::default()
        .env("V4L2_HAL_CONFIG_DIR", &*folder)
        .env("V4L2_HAL_SECCOMP_POLICY", folder.join("seccomp"));
    let lab = Lab::start(&options).unwrap();
    let list = run(lab.command("v4l2-hal").arg("list"));
    assert!(list.contains("c2.v4l2.avc.decoder") && list.contains("external;"), "{list}");
    for place in ["v4l2_hal.xml:1: ", "external_camera_config.xml:1: ", "seccomp.policy:2: "] {
        assert!(lab.logs().contains(place), "{place} is not in {}", lab.logs());
    }
}
