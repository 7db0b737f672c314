//! What Android asks of the store and of a decoder's params, and what it then lists.

use std::fs;
use std::path::{Path, PathBuf};

use lab_e2e::decoding::{connect, Bench, Coding, Subject, LENGTH};
use lab_rig::{inside, paths, Options};
use serde_json::Value;
use v4l2_hal_client::codec2::{pixel_format, Code, Codec, Field, Index, Kind, Param, Store, Surface, Values};
use v4l2_hal_ipc::aidl::media::c2::IComponentStore::IComponentStore;

use crate::DECODER;

const SERVICE: &str = "android.hardware.media.c2.IComponentStore/default";
const UNKNOWN: Index = Index(0xD200_7F01);

fn with_store(test: impl FnOnce(&Store)) {
    inside(&Options::default(), || test(&connect()));
}

#[test]
fn the_store_names_a_heap_for_every_usage_and_size() {
    const INDEX: Index = Index::STORE_DMA_BUF_USAGE;
    const NAME_OFFSET: usize = 16;
    const NAME_ROOM: usize = 128;
    with_store(|store| {
        let fields = [Field { index: INDEX, offset: 0, size: 8 }, Field { index: INDEX, offset: 8, size: 4 }];
        assert_eq!(store.configurable().possible_values(&fields).unwrap().0, Code::OK);
        // Audio codecs and other vendors' ask too, and the same question may come twice.
        for (usage, capacity) in
            [(5, 8192), (5, 8192), (0, 1), (1 << 22 | 1, 7680 * 4320 * 2), (u64::MAX, u32::MAX)]
        {
            let mut request = Param::from_u64(INDEX, usage);
            request.payload.extend(capacity.to_ne_bytes());
            request.payload.resize(NAME_OFFSET + NAME_ROOM, 0);
            let answer = store.configurable().config(&[request], true).unwrap();
            assert_eq!(answer.code, Code::OK, "usage {usage:#X}, {capacity} bytes");
            assert_eq!(answer.params.get(INDEX).unwrap().string_at(NAME_OFFSET).unwrap(), "system");
        }
    });
}

/// Allocating a codec checks each standard param's name, field names and field types.
#[test]
fn every_param_is_reflected_and_offsets_follow_both_conventions() {
    const PROFILE_LEVEL: Index = Index::INPUT_PROFILE_LEVEL;
    const AVC_HIGH: i64 = 0x5004;
    const AVC_LEVEL_4_1: i64 = 0x500C;
    with_store(|store| {
        for coding in Coding::ALL {
            Codec::allocate(store, &coding.decoder()).unwrap().release().unwrap();
        }
        let remote = v4l2_hal_ipc::connect::<dyn IComponentStore>(SERVICE).unwrap();
        let described = remote.getStructDescriptors(&[PROFILE_LEVEL.core() as i32]).unwrap().remove(0);
        let offsets: Vec<_> =
            described.fields.iter().map(|field| (&*field.name, field.fieldId.offset)).collect();
        assert_eq!(offsets, [("profile", 0), ("level", 4)]);
        // The client adds the header to these.
        let fields = [0, 4].map(|offset| Field { index: PROFILE_LEVEL, offset, size: 4 });
        let (_, values) = store.interface(DECODER).unwrap().possible_values(&fields).unwrap();
        let [Some(Values::List(profiles)), Some(Values::List(levels))] = &values[..] else {
            panic!("{values:?}")
        };
        assert!(profiles.contains(&AVC_HIGH) && !profiles.contains(&AVC_LEVEL_4_1), "{profiles:X?}");
        assert!(levels.contains(&AVC_LEVEL_4_1), "{levels:X?}");
    });
}

/// The client checks the order and the status of each answer, and the size of each echo.
#[test]
fn queries_and_configs_are_answered_as_the_client_reads_them() {
    with_store(|store| {
        let settings = store.interface(DECODER).unwrap();
        let listed: Vec<_> =
            settings.supported_params().unwrap().iter().rev().map(|param| param.index).collect();
        let asked = [&[UNKNOWN], &listed[..]].concat();
        let answered: Vec<_> =
            settings.query(&asked, false).unwrap().0.iter().map(|param| param.index).collect();
        assert!(listed.contains(&Index::OUTPUT_SIZE) && answered == listed);

        let size = Param::from_u32s(Index::OUTPUT_SIZE, &[640, 480]);
        let outcome = settings.config(&[Param::from_u32s(UNKNOWN, &[1]), size.clone()], false).unwrap();
        assert_eq!((outcome.code, outcome.params.get(size.index)), (Code::BAD_INDEX, Some(&size)));
        assert_eq!(settings.query(&[size.index], false).unwrap().0, [size]);

        let short = Param { index: Index::INPUT_MEDIA_TYPE, payload: b"a\0".into() };
        assert_ne!(settings.config(&[short], false).unwrap().code, Code::OK);

        let remote = v4l2_hal_ipc::connect::<dyn IComponentStore>(SERVICE).unwrap();
        let refusal = remote.getStructDescriptors(&[UNKNOWN.core() as i32]).unwrap_err();
        assert_eq!(v4l2_hal_ipc::service_error_code(&refusal), Some(Code::NOT_FOUND.0));
    });
}

#[test]
fn calls_out_of_their_state_are_refused() {
    with_store(|store| {
        let Bench { component, .. } = &Bench::new(store, DECODER);
        let stopped =
            [component.queue(&[Default::default()]), component.flush().map(drop), component.drain(true)];
        component.start().unwrap();
        for (number, answer) in stopped.into_iter().chain([component.start()]).enumerate() {
            assert_eq!(answer.unwrap_err().code(), Some(Code::BAD_STATE), "call {number}");
        }
        let pool = component.create_block_pool(Some(&Surface::new(0).unwrap())).unwrap();
        component.reset().unwrap();
        assert!(component.destroy_block_pool(pool).is_err(), "a pool has outlived a reset");
    });
}

/// H.264's levels from 3.1 on let a frame take a quarter to a half of its raw size.
#[test]
fn input_buffers_follow_the_picture_size() {
    const SMALL: u32 = 2 << 20;
    with_store(|store| {
        for coding in Coding::ALL {
            let bench = Bench::new(store, &coding.decoder());
            let sizes: &[_] = if coding.name == "h263" { &[[176, 144]] } else { &[[176, 144], [1920, 1080]] };
            for &[width, height] in sizes {
                bench.set(Param::from_u32s(Index::OUTPUT_SIZE, &[width, height]));
                let (capacity, raw) = (bench.get(Index::INPUT_MAX_SIZE), width * height * 3 / 2);
                let fitting = raw / 2..=SMALL.max(2 * raw);
                assert!(fitting.contains(&capacity), "{}: {capacity} for {width}x{height}", coding.name);
            }
        }
    });
}

/// The `reference` board with no 10-bit format.
fn eight_bit_board() -> PathBuf {
    fn strip(value: &mut Value) {
        match value {
            Value::Array(items) => {
                items.retain(|item| item != "P010" && item["fourcc"] != "P010");
                items.iter_mut().for_each(strip);
            }
            Value::Object(members) => members.values_mut().for_each(strip),
            _ => {}
        }
    }
    let reference = fs::read(paths::workspace().join("tests/boards/reference.json")).unwrap();
    let mut board = serde_json::from_slice(&reference).unwrap();
    strip(&mut board);
    let (file, text) = (Path::new(env!("CARGO_TARGET_TMPDIR")).join("eight-bit.json"), board.to_string());
    // The test runs again inside the lab, which is reading the file by then.
    if fs::read_to_string(&file).ok().as_ref() != Some(&text) {
        fs::write(&file, text).unwrap();
    }
    file
}

#[test]
fn ten_bits_and_hdr_are_listed_only_where_the_board_has_them() {
    /// Each decoder's usual profile, the level that 1080p needs of it, and its 10-bit profile.
    const PROFILES: [(&str, u32, u32, Option<u32>); 4] = [
        ("avc", 0x5004, 0x500B, None),
        ("hevc", 0x6000, 0x6005, Some(0x6001)),
        ("vp9", 0x7000, 0x7006, Some(0x7002)),
        ("av1", 0x9000, 0x9008, Some(0x9000)),
    ];
    for (board, has_ten_bits) in [("reference".into(), true), (eight_bit_board(), false)] {
        inside(&Options::board(board), || {
            let store = connect();
            assert!(store.components().iter().all(|traits| !traits.media_type.contains("dolby")));
            assert_eq!(store.components().iter().filter(|traits| traits.kind == Kind::Decoder).count(), 8);
            for coding in Coding::ALL {
                let name = coding.decoder();
                let listed = store.capabilities(store.named(&name).unwrap()).unwrap();
                let level_of = |profile| {
                    listed.profiles.iter().find(|best| best.profile == profile).map(|best| best.level)
                };
                let row = PROFILES.iter().find(|row| row.0 == coding.name);
                let is_deep = has_ten_bits && row.is_some_and(|row| row.3.is_some());
                assert_eq!(listed.pixel_formats.contains(&pixel_format::P010), is_deep, "{name}");
                // Codec2InfoBuilder adds the HDR profiles on the strength of these params.
                let params = store.interface(&name).unwrap().supported_params().unwrap();
                let has = |index: Index| params.iter().any(|param| param.index.core() == index.core());
                assert_eq!(has(Index::OUTPUT_HDR_STATIC), is_deep, "{name}");
                assert_eq!(
                    has(Index::OUTPUT_HDR_DYNAMIC) || has(Index::OUTPUT_HDR10_PLUS),
                    is_deep,
                    "{name}"
                );
                let Some(&(_, usual, level, deep)) = row else { continue };
                assert!(level_of(usual) >= Some(level), "{name}: {listed:X?}");
                if let Some(deep) = deep.filter(|&deep| deep != usual) {
                    assert_eq!(level_of(deep).is_some(), is_deep, "{name}: {listed:X?}");
                }
            }
        });
    }
}

#[test]
fn the_dump_shows_each_instance_until_it_is_released() {
    inside(&Options::default(), || {
        let subject = Subject::new(&Coding::AVC);
        let (dump, [_, stream]) = (|| v4l2_hal_ipc::dump(SERVICE).unwrap(), &subject.streams);
        let idle = dump();
        let mut bench = subject.bench().started();
        bench.begin(stream);
        bench.play(stream, 0..LENGTH, 0);
        bench.finish();
        let busy = dump();
        let news: String = busy.lines().filter(|line| !idle.contains(line)).collect();
        for fact in [DECODER, "/dev/video", "NV12", "176x144", "queued", "40 copies", "last error: none"] {
            assert!(news.contains(fact), "the dump says nothing of {fact}:\n{busy}");
        }
        drop(bench);
        assert!(!dump().contains("176x144"), "{}", dump());
    });
}
