//! Judging cameras, by what the camera service makes of their drivers and the config.

use super::{Outcome, Verdict};
use crate::board::Facing;
use crate::camera::Camera;
use crate::cdd::Product;
use crate::v4l2::Size;

const TWO_MEGAPIXELS: u64 = 2_000_000;
const VGA: Size = Size::new(640, 480);
const QVGA: Size = Size::new(320, 240);
/// The old camera API opens no camera that lacks a preview at this rate.
const PREVIEW_FPS: u32 = 30;

const TOO_SMALL: &str = "Use a larger sensor or mode, or make the camera `external` in v4l2_hal.xml.";

/// Judges each camera by a test that also says what it found.
fn each<'a>(
    cameras: impl IntoIterator<Item = &'a Camera>,
    advice: &'static str,
    test: impl Fn(&Camera) -> (bool, String),
) -> Outcome {
    Outcome::all(cameras.into_iter().map(|camera| {
        let (is_met, found) = test(camera);
        Outcome::of(is_met, format!("camera {} ({}) {found}", camera.id, camera.device.card), advice)
    }))
}

fn has(is_there: bool, thing: &str) -> (bool, String) {
    (is_there, format!("has {}{thing}", if is_there { "" } else { "no " }))
}

pub fn has_rear(product: &Product) -> Outcome {
    const ADVICE: &str = "If a camera is fixed to the back, give it facing=\"back\" in v4l2_hal.xml.";
    let count = product.facing(Facing::Back).count();
    Outcome::of(count > 0, format!("{count} of {} cameras face back", product.cameras.len()), ADVICE)
}

pub fn rear_has_two_megapixels(product: &Product) -> Outcome {
    each(product.facing(Facing::Back), TOO_SMALL, |Camera { array, .. }| {
        (array.area() >= TWO_MEGAPIXELS, format!("is {array}, {:.2} megapixels", array.area() as f64 / 1e6))
    })
}

pub fn rear_focuses(product: &Product) -> Outcome {
    const ADVICE: &str = "A fixed lens is allowed. One that moves needs its focus controls in the driver.";
    each(product.facing(Facing::Back).take(1), ADVICE, |camera| has(camera.has_autofocus(), "autofocus"))
}

pub fn front_has_vga(product: &Product) -> Outcome {
    each(product.facing(Facing::Front), TOO_SMALL, |Camera { array, .. }| {
        (array.covers(VGA) || array.covers(Size::new(VGA.height, VGA.width)), format!("is {array}"))
    })
}

pub fn front_is_not_the_default(product: &Product) -> Outcome {
    const ADVICE: &str = "Take the ids out of v4l2_hal.xml, or give a rear camera the lowest.";
    let rear = product.facing(Facing::Back).next();
    each(product.facing(Facing::Front), ADVICE, |front| match rear {
        Some(rear) if front.id < rear.id => (false, format!("comes before the rear camera, {}", rear.id)),
        Some(_) => (true, "comes after a rear camera".into()),
        None => (true, "is reported as a front one, and there is no rear one".into()),
    })
}

pub fn speaks_uvc(product: &Product) -> Outcome {
    const ADVICE: &str = "If the device has a USB host port, build its kernel with CONFIG_USB_VIDEO_CLASS.";
    match product.cameras.iter().find(|camera| camera.device.driver == "uvcvideo") {
        Some(camera) => Outcome::new(Verdict::Pass, format!("camera {} runs on uvcvideo", camera.id)),
        None => Outcome::advised(Verdict::Integrator, "no camera on this Board runs on uvcvideo", ADVICE),
    }
}

pub fn external_has_qvga(product: &Product) -> Outcome {
    const ADVICE: &str = "Use a larger camera, or hide this one with ignore=\"true\" in v4l2_hal.xml.";
    each(product.facing(Facing::External), ADVICE, |camera| {
        (camera.array.area() >= QVGA.area(), format!("streams up to {} beside a recording", camera.array))
    })
}

pub fn old_api_opens_each(product: &Product) -> Outcome {
    const ADVICE: &str = "The old API needs a size at 30 fps. Use a faster mode or port, lift the FpsList of \
                          external_camera_config.xml, or hide the camera with ignore=\"true\" in v4l2_hal.xml.";
    each(&product.cameras, ADVICE, |camera| {
        let top = camera.sizes().into_iter().map(|size| camera.top_rate(size)).max().unwrap_or(0);
        (top >= PREVIEW_FPS, format!("reaches {top} fps"))
    })
}

pub fn has_logical_cameras(product: &Product) -> Outcome {
    const ADVICE: &str = "Only sensors behind a media graph are joined into a logical camera.";
    Outcome::all([Facing::Back, Facing::Front].map(|facing| {
        let logical = product.facing(facing).find(|camera| camera.is_logical());
        match (logical, product.facing(facing).count()) {
            (Some(camera), _) => {
                Outcome::new(Verdict::Pass, format!("camera {} joins sensors that face {facing}", camera.id))
            }
            (None, 0 | 1) => {
                Outcome::new(Verdict::NotApplicable, "no two built-in cameras face the same way")
            }
            (None, count) => {
                Outcome::advised(Verdict::Fail, format!("{count} cameras face {facing}, each alone"), ADVICE)
            }
        }
    }))
}

pub fn lies_along_the_screen(product: &Product) -> Outcome {
    const ADVICE: &str = "Mount the camera with its long side along the screen's. If it is, correct its \
                          orientation in the device tree or in v4l2_hal.xml.";
    let mut built_in = product.cameras.iter().filter(|camera| camera.facing != Facing::External).peekable();
    if built_in.peek().is_none() {
        return Outcome::new(Verdict::NotApplicable, "there is no built-in camera");
    }
    let Some(screen) = product.setting.display else {
        return Outcome::advised(Verdict::Integrator, "the screen's shape is not known", "Give --display.");
    };
    each(built_in, ADVICE, |Camera { array, orientation, .. }| {
        let turned = if orientation % 180 == 0 { *array } else { Size::new(array.height, array.width) };
        let [picture, shape] = [turned, screen].map(|size| size.width.cmp(&size.height));
        let is_along = picture == shape || picture.is_eq() || shape.is_eq();
        (is_along, format!("is {turned} once turned by {orientation} degrees, on a screen of {screen}"))
    })
}
