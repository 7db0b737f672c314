//! The services on the kernel's own drivers and binder.
//!
//! `cargo xtask test` runs this whole program in one boot of the VM; on the host its tests are ignored. Each
//! starts a lab with just the devices that it needs, and one that uses `hal/client` does so with `inside`.

use std::fs;
use std::path::Path;

use lab_e2e::decoding::{vts, Subject};
use lab_e2e::{encoder_vts, expect_error, psnr, run, run_bytes};
use lab_rig::kernel::Device;
use lab_rig::{inside, paths, Lab, Options};
use lab_scene::Encoding;
use serde_json::Value;
use v4l2_hal_client::codec2::Store;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProvider::ICameraProvider;
use v4l2_hal_ipc::Interface;

/// How far a colour may be off in a photo, in 8-bit levels.
const TOLERANCE: u8 = 6;

fn start(devices: &[Device]) -> Lab {
    Lab::start(&Options::kernel(devices)).unwrap()
}

/// The pictures in a JPEG or MJPEG file, as FFmpeg decodes them to this pixel format.
fn decode_jpeg(lab: &Lab, file: &Path, format: &str) -> Vec<u8> {
    let mut ffmpeg = lab.command("ffmpeg");
    ffmpeg.args(["-loglevel", "error", "-xerror", "-f", "mjpeg", "-i"]).arg(file);
    run_bytes(ffmpeg.args(["-pix_fmt", format, "-f", "rawvideo", "-"]))
}

/// The only camera's photo, decoded to this pixel format.
fn photo(lab: &Lab, options: &[&str], format: &str) -> Vec<u8> {
    let file = lab.path("photo.jpg");
    run(lab.command("v4l2-hal").arg("capture").args(options).arg("-o").arg(&file));
    lab.assert_services_running();
    decode_jpeg(lab, &file, format)
}

/// The names of the processes that have the binder driver mapped.
fn binder_users() -> Vec<String> {
    let read =
        |process: &str, file| fs::read_to_string(format!("/proc/{process}/{file}")).unwrap_or_default();
    let mut processes = paths::names_in(Path::new("/proc")).unwrap();
    processes.retain(|process| read(process, "maps").contains("/dev/binder"));
    processes.iter().map(|process| read(process, "comm").trim().into()).collect()
}

#[test]
#[ignore = "runs in the VM"]
fn both_services_answer_on_the_kernels_binder() {
    let lab = start(&[Device::Uvc, Device::Vivid, Device::Vicodec]);
    let list: Value = serde_json::from_str(&run(lab.command("v4l2-hal").args(["list", "--json"]))).unwrap();
    let column = |table: &str, key: &str| {
        let mut cells: Vec<_> = list[table].as_array().unwrap().iter().map(|row| row[key].as_str()).collect();
        cells.sort();
        cells
    };
    assert_eq!(column("components", "name"), [Some("c2.v4l2.fwht.decoder"), Some("c2.v4l2.fwht.encoder")]);
    assert_eq!(column("cameras", "facing"), [Some("external"); 2]);
    let users = binder_users();
    for service in ["v4l2-hal-codec2", "v4l2-hal-camera"] {
        assert!(users.iter().any(|user| user == service), "{service} is not among {users:?}");
    }
}

#[test]
#[ignore = "runs in the VM"]
fn the_service_manager_goes_by_the_vintf_fragments() {
    const PROVIDER: &str = "android.hardware.camera.provider.ICameraProvider";
    inside(&Options::kernel(&[]), || {
        v4l2_hal_ipc::start("test");
        assert_eq!(v4l2_hal_ipc::declared_instances(PROVIDER).unwrap(), ["external/0"]);
        let provider =
            v4l2_hal_ipc::connect::<dyn ICameraProvider>(&format!("{PROVIDER}/external/0")).unwrap();
        let refusal = v4l2_hal_ipc::serve(vec![(format!("{PROVIDER}/undeclared/0"), provider.as_binder())]);
        let refusal = v4l2_hal_ipc::describe(&refusal.unwrap_err());
        assert!(refusal.contains("no manifest fragment declares it"), "{refusal}");
    });
}

#[test]
#[ignore = "runs in the VM"]
fn a_missing_camera_is_an_error_that_the_services_outlive() {
    let lab = start(&[]);
    expect_error(lab.command("v4l2-hal").args(["capture", "-o"]).arg(lab.path("photo.jpg")), "camera");
    lab.assert_services_running();
}

fn check_a_photo_of_colour_bars(device: Device) {
    const WIDTH: usize = 1280;
    const HEIGHT: usize = 720;
    /// From white to black, as red, green and blue at 75%.
    const BARS: [[u8; 3]; 8] = [
        [191, 191, 191],
        [191, 191, 0],
        [0, 191, 191],
        [0, 191, 0],
        [191, 0, 191],
        [191, 0, 0],
        [0, 0, 191],
        [0, 0, 0],
    ];
    let lab = start(&[device]);
    let photo = photo(&lab, &["--size", &format!("{WIDTH}x{HEIGHT}")], "rgb24");
    assert_eq!(photo.len(), 3 * WIDTH * HEIGHT);
    // vivid writes text over the top of the picture.
    for row in [HEIGHT / 2, HEIGHT - 1] {
        for (bar, expected) in BARS.iter().enumerate() {
            let column = WIDTH * (2 * bar + 1) / (2 * BARS.len());
            let found = &photo[3 * (row * WIDTH + column)..][..3];
            let close =
                found.iter().zip(expected).all(|(found, expected)| found.abs_diff(*expected) <= TOLERANCE);
            assert!(close, "bar {bar} is {found:?} in row {row}, not {expected:?}");
        }
    }
}

#[test]
#[ignore = "runs in the VM"]
fn vivid_takes_a_photo_on_the_single_planar_api() {
    check_a_photo_of_colour_bars(Device::Vivid);
}

#[test]
#[ignore = "runs in the VM"]
fn vivid_takes_a_photo_on_the_multi_planar_api() {
    check_a_photo_of_colour_bars(Device::VividMultiplanar);
}

/// Checks the lab's camera itself, with nothing of ours between it and other people's programs.
#[test]
#[ignore = "runs in the VM"]
fn the_usb_camera_streams_the_scene_through_uvcvideo() {
    const FRAMES: usize = 5;
    let lab = Lab::start(&Options::kernel(&[Device::Uvc]).without_services()).unwrap();
    assert!(run(lab.command("v4l2-ctl").arg("--info")).contains("uvcvideo"));
    for (width, height) in [(640, 480), (320, 240)] {
        let file = lab.path("frames.mjpeg");
        let mut stream = lab.command("v4l2-ctl");
        stream.arg(format!("--set-fmt-video=width={width},height={height},pixelformat=MJPG"));
        stream.args([format!("--stream-mmap={FRAMES}"), format!("--stream-count={FRAMES}")]);
        run(stream.arg("--stream-to").arg(&file));

        let frames = decode_jpeg(&lab, &file, "yuvj420p");
        assert_eq!(frames.len(), FRAMES * width * height * 3 / 2);
        for (number, frame) in (0..).zip(frames.chunks(frames.len() / FRAMES)) {
            lab_scene::check_i420(frame, width, height, Encoding::JFIF, TOLERANCE).unwrap();
            assert_eq!(lab_scene::read_counter(frame, width, height, width), Some(number));
        }
    }
}

#[test]
#[ignore = "runs in the VM"]
fn the_usb_camera_takes_a_photo_at_its_largest_size() {
    let (width, height) = (1280, 720);
    let lab = start(&[Device::Uvc]);
    let photo = photo(&lab, &[], "yuvj420p");
    assert_eq!(photo.len(), width * height * 3 / 2);
    lab_scene::check_i420(&photo, width, height, Encoding::JFIF, TOLERANCE).unwrap();
    assert!(lab_scene::read_counter(&photo, width, height, width).is_some());
}

fn check_a_round_trip_through_fwht(device: Device) {
    // The smallest size that vicodec takes, and enough frames to use each buffer again.
    const WIDTH: usize = 640;
    const HEIGHT: usize = 360;
    const FRAMES: u32 = 24;
    const LEAST_PSNR: f64 = 30.0;

    let lab = start(&[device]);
    let [source, coded, decoded] = ["source.y4m", "coded.ivf", "decoded.yuv"].map(|name| lab.path(name));
    let frames: Vec<_> = (0..FRAMES).map(|number| lab_scene::render(WIDTH, HEIGHT, number)).collect();
    let mut y4m = format!("YUV4MPEG2 W{WIDTH} H{HEIGHT} F30:1 Ip C420mpeg2\n").into_bytes();
    for frame in &frames {
        y4m.extend([b"FRAME\n", frame.as_slice()].concat());
    }
    fs::write(&source, y4m).unwrap();
    run(lab.command("v4l2-hal").arg("encode").arg(&source).arg("-o").arg(&coded).args(["--codec", "fwht"]));

    for options in [&[][..], &["--surface"]] {
        run(lab.command("v4l2-hal").arg("decode").arg(&coded).args(options).arg("-o").arg(&decoded));
        let copies = fs::read(&decoded).unwrap();
        fs::remove_file(&decoded).unwrap();
        assert_eq!(copies.len(), frames.len() * frames[0].len(), "with {options:?}");
        for (number, (frame, copy)) in (0..).zip(frames.iter().zip(copies.chunks(frames[0].len()))) {
            let psnr = psnr(frame, copy);
            assert!(psnr > LEAST_PSNR, "with {options:?}, frame {number} has {psnr:.1} dB");
            assert_eq!(lab_scene::read_counter(copy, WIDTH, HEIGHT, WIDTH), Some(number), "with {options:?}");
        }
    }
    lab.assert_services_running();
}

#[test]
#[ignore = "runs in the VM"]
fn vicodec_encodes_and_decodes_on_the_single_planar_api() {
    check_a_round_trip_through_fwht(Device::Vicodec);
}

#[test]
#[ignore = "runs in the VM"]
fn vicodec_encodes_and_decodes_on_the_multi_planar_api() {
    check_a_round_trip_through_fwht(Device::VicodecMultiplanar);
}

#[test]
#[ignore = "runs in the VM"]
fn vicodec_passes_our_vts_decoder_cases() {
    let few_thumbnails: vts::Case = ("ThumbnailTest", |subject| vts::thumbnails(subject, 4));
    let cases = vts::CASES.map(|case| if case.0 == few_thumbnails.0 { few_thumbnails } else { case });
    inside(&Options::kernel(&[Device::Vicodec]), || {
        let subject = Subject::fwht();
        vts::run(&subject, &cases);
        let dump = v4l2_hal_ipc::dump("android.hardware.media.c2.IComponentStore/default").unwrap();
        assert!(dump.contains(&subject.name), "{dump}");
    });
}

#[test]
#[ignore = "runs in the VM"]
fn vicodec_passes_our_vts_encoder_cases() {
    inside(&Options::kernel(&[Device::Vicodec]), || {
        v4l2_hal_ipc::start("encoding");
        encoder_vts::run_all(&Store::connect().unwrap(), "c2.v4l2.fwht.encoder", 6);
    });
}

/// visl draws a pattern of its own, so only the number and the size of the pictures can be judged.
#[test]
#[ignore = "runs in the VM"]
fn visl_gives_every_picture_to_byte_buffers_and_to_a_surface() {
    const FRAMES: usize = 8;
    let lab = start(&[Device::Visl]);
    let (coded, decoded) = (lab.path("clip.h264"), lab.path("clip.yuv"));
    let source = format!("-v error -f lavfi -i testsrc2=size=128x88 -frames:v {FRAMES} -pix_fmt yuv420p");
    run(lab.command("ffmpeg").args(source.split(' ')).arg(&coded));
    for options in [&[][..], &["--surface"]] {
        run(lab.command("v4l2-hal").arg("decode").arg(&coded).args(options).arg("-o").arg(&decoded));
        assert_eq!(fs::read(&decoded).unwrap().len(), FRAMES * 128 * 88 * 3 / 2, "with {options:?}");
        fs::remove_file(&decoded).unwrap();
    }
    lab.assert_services_running();
}
