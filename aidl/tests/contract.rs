//! The bindings say what Android's frozen interfaces say.

use std::io::{self, Write};
use std::path::Path;
use std::process::Command;

use rsbinder::{Remotable, Stability};
use v4l2_hal_aidl::android::hardware::{camera, graphics, media};

/// The descriptor, version and hash of an interface.
macro_rules! identity {
    ($($module:ident)::+, $native:ident) => {
        (<$($module)::+::$native as Remotable>::descriptor(), $($module)::+::VERSION, $($module)::+::HASH)
    };
}

#[test]
fn interfaces_carry_their_frozen_version_and_hash() {
    let found = [
        identity!(camera::provider::ICameraProvider, BnCameraProvider),
        identity!(camera::device::ICameraDeviceSession, BnCameraDeviceSession),
        identity!(graphics::allocator::IAllocator, BnAllocator),
        identity!(media::bufferpool2::IClientManager, BnClientManager),
        identity!(media::c2::IComponentStore, BnComponentStore),
    ];
    let expected = [
        ("camera.provider.ICameraProvider", 3, "261437c3d7d6ad09d5560eee5196a28c0b27106e"),
        ("camera.device.ICameraDeviceSession", 3, "ac7c7f74993871015f73daff1ea0c7f4d4f85ca7"),
        ("graphics.allocator.IAllocator", 2, "9499fec09c544e9de5be3c87125721600f8ade66"),
        ("media.bufferpool2.IClientManager", 2, "c12818c51418fbfc76f1b81eba6678d75cf526c1"),
        ("media.c2.IComponentStore", 1, "d4c3897135ef9475dee2021ac39a41ae79c7690e"),
    ];
    for ((descriptor, version, hash), expected) in found.into_iter().zip(expected) {
        assert_eq!((descriptor.strip_prefix("android.hardware.").unwrap(), version, hash), expected);
    }
}

/// Android refuses a call across the vendor boundary on a binder of any other stability.
#[test]
fn every_interface_is_vintf_stable() {
    use media::bufferpool2::IObserver::{BnObserver, IObserver};

    struct Observer;
    impl rsbinder::Interface for Observer {}
    impl IObserver for Observer {
        fn onMessage(&self, _: i64, _: i32) -> rsbinder::BinderResult<()> {
            Ok(())
        }
    }
    assert_eq!(BnObserver::new_binder(Observer).as_binder().stability(), Stability::Vintf);

    // A binder of each would need an implementation of each, so the rest are read from the generated text.
    let bindings = include_str!(concat!(env!("OUT_DIR"), "/bindings.rs"));
    assert_eq!(bindings.matches("declare_binder_interface!").count(), 22);
    assert_eq!(bindings.matches("stability: rsbinder::Stability::Vintf").count(), 22);
}

#[test]
fn declarations_match_the_wire_contract() {
    let declarations = Path::new(env!("CARGO_MANIFEST_DIR"));
    let checker = declarations.join("../../shared/contracts/check-aidl");
    if !checker.exists() {
        // Written past the harness, which hides what a passing test prints.
        let notice = b"skipped declarations_match_the_wire_contract: there is no ../shared/contracts\n";
        return io::stderr().write_all(notice).unwrap();
    }
    let output = Command::new(checker).arg(declarations).output().unwrap();
    let report = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{report}");
}
