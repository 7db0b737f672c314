//! The rig must not let a failure or a hang pass for a success.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use lab_rig::{inside, output_within, Lab, Options};

#[test]
fn a_command_that_hangs_is_an_error() {
    let error = output_within(Command::new("sleep").arg("60"), Duration::from_millis(10)).unwrap_err();
    assert!(error.to_string().contains("did not end"), "{error}");
}

#[test]
fn an_unknown_board_is_an_error_that_lists_the_known_ones() {
    let error = Lab::start(&Options::board("unheard-of")).unwrap_err().to_string();
    assert!(error.contains("unheard-of") && error.contains("reference"), "{error}");
}

#[test]
fn each_body_runs_in_its_own_lab() {
    for name in ["first", "second"] {
        inside(&Options::default().without_services().env("NAME", name), || {
            assert_eq!(std::env::var("NAME").unwrap(), name);
            assert!(Path::new("/dev/dma_heap/system").exists());
        });
    }
}

#[test]
#[should_panic(expected = "it ended with")]
fn a_body_that_panics_fails_its_test() {
    inside(&Options::default().without_services(), || panic!("on purpose"));
}
