//! The VTS cases and the random call sequences, for each decoder. `docs/codec-tests.md` lists the cases.

use std::fs;

use lab_e2e::decoding::{connect, random, vts, Coding, Subject};
use lab_rig::{inside, paths, Options};

/// A module for a board, with two tests for each of its decoders.
macro_rules! board {
    ($board:ident: $($name:ident = $coding:ident),*) => {
        mod $board {$(
            mod $name {
                use crate::decoders::{on, random, vts, Coding};

                #[test]
                fn passes_our_vts_cases() {
                    on(stringify!($board), &Coding::$coding, |subject| vts::run(subject, &vts::CASES));
                }

                #[test]
                fn survives_random_calls() {
                    on(stringify!($board), &Coding::$coding, |subject| random::run(subject, 0..6));
                }
            }
        )*}
    };
}

board!(reference: avc = AVC, hevc = HEVC, vp8 = VP8, vp9 = VP9, av1 = AV1, mpeg2 = MPEG2, mpeg4 = MPEG4, h263 = H263);
board!(stateless: avc = AVC, hevc = HEVC, vp8 = VP8, vp9 = VP9, av1 = AV1, mpeg2 = MPEG2);

fn on(board: &str, coding: &Coding, test: fn(&Subject)) {
    inside(&Options::board(board), || test(&Subject::new(coding)));
}

#[test]
fn every_listed_component_can_be_created() {
    inside(&Options::default(), || {
        let store = connect();
        assert!(!store.configurable().name().is_empty());
        assert!(store.components().len() > Coding::ALL.len());
        for traits in store.components() {
            assert_eq!(store.create(&traits.name).unwrap().name(), traits.name);
        }
    });
}

#[test]
fn a_device_is_told_to_use_the_aidl_store() {
    let read = |file| fs::read_to_string(paths::workspace().join(file)).unwrap();
    let (manifest, product) = (read("vintf/v4l2-hal-codec2.xml"), read("codec2.mk"));
    assert!(manifest.contains(r#"format="aidl""#) && !manifest.contains("hidl"));
    for property in ["media.c2.hal.selection=aidl", "debug.stagefright.c2inputsurface=-1"] {
        assert!(product.split_whitespace().any(|word| word == property), "{property}");
    }
}
