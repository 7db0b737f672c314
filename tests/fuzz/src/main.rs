//! Runs the target that `LAB_FUZZ_TARGET` names under libFuzzer, after putting its seeds in `LAB_FUZZ_CORPUS`.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;
use std::{env, fs};

use lab_fuzz::{Target, TARGETS};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = env::var("LAB_FUZZ_TARGET").unwrap_or_default();
    let names = || Vec::from_iter(TARGETS.iter().map(|target| target.name)).join(" ");
    TARGETS.iter().find(|target| target.name == name).unwrap_or_else(|| {
        println!("{}", names());
        std::process::exit(0)
    })
});

fn sow() {
    let (seeds, corpus) = ((TARGET.seeds)(), env::var_os("LAB_FUZZ_CORPUS").map(PathBuf::from));
    for (number, seed) in seeds.iter().enumerate() {
        let file = corpus.as_ref().expect("LAB_FUZZ_CORPUS is set").join(format!("seed-{number}"));
        fs::write(file, seed).expect("the corpus is a folder");
    }
}

libfuzzer_sys::fuzz_target!(init: sow(), |bytes: &[u8]| {
    (TARGET.run)(bytes);
});
