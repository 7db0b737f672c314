//! The Codec2 service is under seccomp by the time that it can be reached. The filter has its own tests.

use std::fs;
use std::path::Path;

use lab_rig::kernel::Device;
use lab_rig::{paths, Lab, Options};

fn assert_confined(options: &Options) {
    let lab = Lab::start(options).unwrap();
    let read = |path: String| String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned();
    let of_this_lab = format!("LD_LIBRARY_PATH={}", lab.path("lib").display());
    let service = paths::names_in(Path::new("/proc")).unwrap().into_iter().find(|process| {
        read(format!("/proc/{process}/comm")) == "v4l2-hal-codec2\n"
            && read(format!("/proc/{process}/environ")).contains(&of_this_lab)
    });
    // A container may have put a filter on the test already.
    let filters = |process: &str| {
        let status = read(format!("/proc/{process}/status"));
        status.lines().find_map(|line| line.strip_prefix("Seccomp_filters:\t")?.parse::<u32>().ok()).unwrap()
    };
    assert_eq!(filters(&service.unwrap()), filters("self") + 1);
}

#[test]
fn on_an_emulated_board() {
    assert_confined(&Options::board("minimal"));
}

#[test]
#[ignore = "runs in the VM"]
fn seccomp_is_on_with_the_kernels_binder() {
    assert_confined(&Options::kernel(&[Device::Vicodec]));
}
