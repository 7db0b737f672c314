//! The files of the device build against the rest of the repository. Soong itself does not run here.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use lab_rig::paths;

use crate::read;

/// The crates whose Soong module is not `lib` and their name.
const MODULE_NAMES: [(&str, &str); 4] = [
    ("log", "liblog_rust"),
    ("nativewindow", "libnativewindow_rs"),
    ("v4l2r", "libv4l2r_v4l2_hal"),
    ("xml-rs", "libxml_rust"),
];

/// How the modules begin that stand in for `hal/ipc`'s dependencies on a host.
const BINDER_STACK: [&str; 4] =
    ["android.hardware.", "libandroid_hardware_", "libandroid_logger", "libbinder_rs"];

/// Syntax from after Rust 1.81. Clippy's `incompatible_msrv` sees only the library.
const NEWER_SYNTAX: [&str; 9] = [
    "&raw const ",
    "&raw mut ",
    "unsafe extern \"C\" {",
    "#[unsafe(",
    " use<",
    "async |",
    "async move |",
    "cfg_select!",
    "&& let ",
];

/// The folder of each crate that ships.
fn shipped() -> Vec<PathBuf> {
    let hal = paths::workspace().join("hal");
    let names = paths::names_in(&hal).unwrap();
    names.iter().map(|name| hal.join(name)).chain([paths::workspace().to_owned()]).collect()
}

fn file(name: &str) -> String {
    read(paths::workspace().join(name))
}

/// The strings of a module's property.
fn strings<'a>(module: &'a str, property: &str) -> Vec<&'a str> {
    let value = module.split_once(&format!("\n    {property}: ")).map_or("", |(_, value)| value);
    let value = value.split(if value.starts_with('[') { ']' } else { '\n' }).next().unwrap();
    value.split('"').skip(1).step_by(2).collect()
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = paths::names_in(folder).unwrap().into_iter().map(|name| folder.join(name));
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

#[test]
fn android_bp_and_the_manifests_list_the_same_crates() {
    let blueprint = file("Android.bp");
    let modules = blueprint.split("\n}\n").filter(|module| strings(module, "srcs").concat().ends_with(".rs"));
    let mut crates = BTreeSet::new();
    for module in modules {
        let root = paths::workspace().join(strings(module, "srcs")[0]);
        assert!(root.is_file(), "{} is missing", root.display());
        let folder = root.ancestors().nth(2).unwrap();
        let manifest = read(folder.join("Cargo.toml"));
        let table = manifest.split_once("\n[dependencies]\n").unwrap().1.split("\n[").next().unwrap();
        let names = table
            .lines()
            .filter_map(|line| line.split(['.', ' ']).next())
            .filter(|name| !["", "#"].contains(name));
        let module_of = |name: &str| match MODULE_NAMES.iter().find(|row| row.0 == name) {
            Some(row) => row.1.to_owned(),
            None => format!("lib{}", name.replace('-', "_")),
        };
        let mut linked = strings(module, "rustlibs");
        if manifest.contains("cfg(not(soong))") {
            linked.retain(|name| !BINDER_STACK.iter().any(|start| name.starts_with(start)));
        }
        let linked: BTreeSet<_> = linked.into_iter().map(String::from).collect();
        let mut listed: BTreeSet<_> = names.map(module_of).collect();
        if root.ends_with("main.rs") && root.with_file_name("lib.rs").exists() {
            // A program beside a library links that, and only as many of the others as it names.
            let source = read(&root).replace("log::", "log_rust::");
            listed.insert(module_of(&format!("v4l2-hal-{}", folder.file_name().unwrap().display())));
            listed.retain(|module| source.contains(&format!("{}::", &module["lib".len()..])));
        }
        assert_eq!(linked, listed, "in {}", folder.display());
        crates.insert(folder.to_owned());
    }
    assert_eq!(crates, shipped().into_iter().collect());
    assert!(blueprint.contains(concat!("cargo_pkg_version: \"", env!("CARGO_PKG_VERSION"), "\"")));
}

#[test]
fn shipped_code_keeps_to_rust_1_81() {
    for folder in shipped() {
        // With this, clippy refuses any part of the standard library that came later.
        assert!(
            read(folder.join("Cargo.toml")).contains("\nrust-version = \"1.81\"\n"),
            "{}",
            folder.display()
        );
        for path in files_under(&folder.join("src")) {
            let text = read(&path);
            let code = || text.lines().filter(|line| !line.trim_start().starts_with("//"));
            let newer = NEWER_SYNTAX
                .iter()
                .chain(&["incompatible_msrv"])
                .find(|syntax| code().any(|line| line.contains(*syntax)));
            assert_eq!(newer, None, "in {}", path.display());
        }
    }
}

#[test]
fn each_service_is_built_started_declared_and_labelled_under_one_name() {
    /// The platform's policy labels these.
    const LABELLED: [&str; 2] = ["IComponentStore/default", "ICameraProvider/internal/0"];
    let blueprint = file("Android.bp");
    for service in ["camera", "codec2"] {
        let program = format!("v4l2-hal-{service}");
        let (init, vintf) = (format!("init/{program}.rc"), format!("vintf/{program}.xml"));
        let module = blueprint.split("\n}\n").find(|module| strings(module, "name") == [&program]).unwrap();
        assert_eq!([strings(module, "init_rc"), strings(module, "vintf_fragments")], [[&init], [&vintf]]);
        assert!(file(&format!("{service}.mk")).contains(&format!("PRODUCT_PACKAGES += {program}\n")));
        assert!(file(&format!("sepolicy/{service}/file_contexts")).contains(&format!("/bin/hw/{program} ")));

        let (init, vintf) = (file(&init), file(&vintf));
        assert!(init.contains(&format!(" /vendor/bin/hw/{program}\n")));
        let fragment = roxmltree::Document::parse(&vintf).unwrap();
        let texts = |tag| {
            fragment.descendants().filter(move |node| node.has_tag_name(tag)).filter_map(|node| node.text())
        };
        let declared: Vec<_> =
            texts("fqname").map(|name| format!("{}.{name}", texts("name").next().unwrap())).collect();
        let started: Vec<_> =
            init.lines().filter_map(|line| line.trim().strip_prefix("interface aidl ")).collect();
        assert_eq!(started, declared);
        for name in declared.iter().filter(|name| !LABELLED.iter().any(|known| name.ends_with(known))) {
            assert!(file(&format!("sepolicy/{service}/service_contexts")).contains(&format!("\n{name} ")));
        }
    }
}
