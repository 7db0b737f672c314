//! The kernel's `vimc`, whose graph the service sets up from its default state. This runs in the VM.

use lab_rig::kernel::Device;
use lab_rig::{inside, Options};
use v4l2_hal::board::Board;
use v4l2_hal::v4l2::Bayer;
use v4l2_hal_client::camera::Surface;

use crate::app::App;
use crate::stage::{provider, run_cases};
use crate::{cts, vts, QVGA, SERVICE};

/// The 75% colour bars of the kernel's pattern generator, from the left.
const BARS: [[u8; 3]; 8] =
    [[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0], [1, 0, 1], [1, 0, 0], [0, 0, 1], [0, 0, 0]];
const BAR_LEVEL: f32 = 191.0;

#[test]
#[ignore = "runs in the VM"]
fn vimc_streams_its_colour_bars_through_the_raw_node_and_the_rgb_node() {
    inside(&Options::kernel(&[Device::Vimc]), || {
        let provider = provider();
        let cameras = provider.wait_for("the sensors", |now| (now.len() >= 2).then(|| now.to_vec())).unwrap();
        let mut dumps = String::new();
        for camera in &cameras {
            let mut app = App::open(camera, &[Surface::yuv(QVGA)]);
            let frame = app.shoot().frame();
            dumps += &v4l2_hal_ipc::dump(SERVICE).unwrap();
            app.close();
            let seen: Vec<_> = (0..8).map(|bar| frame.colour_at((bar as f32 + 0.5) / 8.0, 0.8)).collect();
            eprintln!("camera {}: {seen:.0?}", camera.id());
            let mut pairs = seen.iter().flatten().zip(BARS.as_flattened());
            assert!(pairs.all(|(seen, &on)| (seen - BAR_LEVEL * f32::from(on)).abs() < 5.0));
        }
        run_cases(&[&vts::GROUPS[..2], &cts::GROUPS[..1]].concat().concat(), &provider, &cameras[0]);

        let board = Board::probe();
        let route = |sensor| board.graphs[0].entity(sensor).unwrap().route.clone().unwrap();
        let (rgb, raw) = (route("Sensor A"), route("Sensor B"));
        assert_eq!(rgb.through, ["Sensor A", "Debayer A", "Scaler", "RGB/YUV Capture"]);
        assert_eq!(raw.through, ["Sensor B", "Raw Capture 1"]);
        assert!(rgb.scales && Bayer::of(raw.fourcc).is_some());
        for fourcc in [rgb.fourcc, raw.fourcc] {
            assert!(dumps.contains(&fourcc.to_string()), "no camera streamed {fourcc}:\n{dumps}");
        }
    });
}
