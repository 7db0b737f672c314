//! What a user may get wrong. Each gives one line that names the cause, leaves no file behind, and does
//! the services no harm.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use lab_e2e::{expect_error, run};
use lab_rig::{Lab, Options, TempFolder};

use crate::clips::{self, Clip};
use crate::ENCODER;

/// A lab, with a folder of inputs to run commands in.
struct Desk {
    lab: Lab,
    folder: PathBuf,
}

impl Desk {
    fn new(options: &Options) -> Self {
        let lab = Lab::start(options).unwrap();
        let folder = lab.path("desk");
        fs::create_dir(&folder).unwrap();
        let desk = Self { lab, folder };
        desk.write("clip.h264", &Clip::new("176x144", 3, "bframes=0").stream);
        clips::write_y4m(&desk.folder.join("clip.y4m"), "176x144", 3);
        desk
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        fs::write(self.folder.join(name), bytes).unwrap();
    }

    fn shell(&self, arguments: &str) -> Command {
        let mut command = self.lab.command("sh");
        command.current_dir(&self.folder).args(["-c", &format!("exec v4l2-hal {arguments}")]);
        command
    }

    #[track_caller]
    fn refuses(&self, arguments: &str, cause: &str) {
        let count = || fs::read_dir(&self.folder).unwrap().count();
        let before = count();
        expect_error(&mut self.shell(arguments), cause);
        assert_eq!(count(), before, "`{arguments}` left a file behind");
        self.lab.assert_services_running();
    }

    #[track_caller]
    fn assert_still_decodes(&self) {
        assert_eq!(run(&mut self.shell("decode clip.h264")), "3 frames of 176x144\n");
    }
}

#[test]
fn a_board_with_no_devices() {
    let folder = TempFolder::new().unwrap();
    let board = folder.join("empty.json");
    fs::write(&board, r#"{"version": 1, "devices": []}"#).unwrap();
    let desk = Desk::new(&Options::board(board));
    desk.refuses("decode clip.h264 -o out", "no video/avc decoder");
    desk.refuses("encode clip.y4m --codec h264 -o out", "no video/avc encoder");
    assert_eq!(run(&mut desk.shell("list")), "Codecs: none\nCameras: none\n");
}

#[test]
fn services_that_are_not_running() {
    Desk::new(&Options::default().without_services())
        .refuses("decode clip.h264 -o out", "cannot reach the Codec2");
}

#[test]
fn a_component_or_codec_that_is_not_there() {
    let desk = Desk::new(&Options::default());
    desk.refuses(
        "decode clip.h264 -o out --component c2.nope.decoder",
        "no component called c2.nope.decoder",
    );
    desk.refuses("encode clip.y4m -o out --codec h264 --component nope", "no component called nope");
    desk.refuses(&format!("decode clip.h264 --component {ENCODER}"), "needs a video/avc decoder");
    desk.refuses("encode clip.y4m -o out --codec fwht", "this board has no video/x-vnd.v4l2.fwht encoder");
    desk.refuses("encode clip.y4m -o out --codec gif", "choose from h264");
    desk.assert_still_decodes();
}

#[test]
fn files_that_are_not_video() {
    let desk = Desk::new(&Options::default());
    desk.write("notes.txt", b"Not a video at all.\n");
    desk.write("empty", b"");
    desk.refuses("decode notes.txt -o out", "notes.txt: it is not a video");
    desk.refuses("decode empty -o out", "empty: it is not a video");
    desk.refuses("decode absent -o out", "absent: No such file");
    desk.refuses("encode notes.txt --codec h264 -o out", "not a Y4M video");
    desk.assert_still_decodes();
}

#[test]
fn a_failure_halfway_keeps_the_older_file() {
    let desk = Desk::new(&Options::default());
    let whole = fs::read(desk.folder.join("clip.y4m")).unwrap();
    desk.write("short.y4m", &whole[..whole.len() - 100]);
    desk.write(
        "two-sizes",
        &Clip::new("176x144", 3, "bframes=0").then(Clip::new("320x240", 3, "bframes=0")).stream,
    );
    desk.write("old.y4m", b"precious");
    desk.refuses("encode short.y4m --codec h264 -o old.y4m", "ends in the middle of a frame");
    desk.refuses("decode two-sizes --surface -o old.y4m", "Y4M cannot hold");
    assert_eq!(fs::read(desk.folder.join("old.y4m")).unwrap(), b"precious");
    desk.assert_still_decodes();
}

#[test]
fn output_that_cannot_be_written() {
    let desk = Desk::new(&Options::default());
    desk.refuses("decode clip.h264 -o absent/out", "cannot write absent/out");
    desk.refuses("decode clip.h264 -o /dev/full", "No space left");
    desk.refuses("decode clip.h264 --md5 -o out >/dev/full", "cannot write to standard output");
    desk.refuses("list >/dev/full", "cannot write to standard output");
    desk.assert_still_decodes();
}
