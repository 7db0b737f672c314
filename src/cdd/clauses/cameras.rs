//! Section 7.5: cameras.

use super::{must, should, urged};
use crate::board::Facing::{Back, External, Front};
use crate::cdd::check::Rule::{self, Board, Framework, Integrator, Ours};
use crate::cdd::check::Scope::{Always, Camera, Facing, Flash, Never};
use crate::cdd::check::{cameras as judge, Clause};

const DECLARED: Rule = Ours("generate declares the features from the cameras that the service lists");
const OLD_API: Rule = Framework("cameraserver builds the old API on the service's camera2 streams");
const MIRRORED: Rule = Framework("cameraserver mirrors a front camera's preview");
const BROADCAST: Rule =
    Integrator("the camera app and the media store send it", "Check the app that the product ships.");

#[rustfmt::skip]
pub(super) const CAMERAS: &[Clause] = &[
    must("7.5/C-1-1", "Declares android.hardware.camera.any.", Camera, DECLARED),
    must("7.5/C-1-2", "An app has room for three RGBA bitmaps of the largest photo while the camera is open.", Camera,
        Integrator("the device's memory decides", "Leave an app 12 bytes for each pixel of the largest camera.")),
    must("7.5/C-1-3", "The camera app strips the location for a caller that may not have it.", Camera,
        Integrator("the service writes a location only when the request has one", "Check the app that the product ships.")),

    should("7.5.1/rear", "Has a rear camera.", Always, Board(judge::has_rear)),
    must("7.5.1/C-1-1", "Declares android.hardware.camera and .any.", Facing(Back), DECLARED),
    must("7.5.1/C-1-2", "A rear camera has 2 megapixels or more.", Facing(Back), Board(judge::rear_has_two_megapixels)),
    should("7.5.1/autofocus", "The rear camera focuses by itself.", Facing(Back), Board(judge::rear_focuses)),
    must("7.5.1/C-2-1", "The flash stays dark in a preview unless the app asks for it.", Flash,
        Ours("the service lights it only for a request or a torch call that asks")),

    must("7.5.2/C-1-1", "Declares android.hardware.camera.front and .any.", Facing(Front), DECLARED),
    must("7.5.2/C-1-2", "A front camera has 640x480 or more.", Facing(Front), Board(judge::front_has_vga)),
    must("7.5.2/C-1-3", "A front camera is not the default, nor passed off as a rear one.", Facing(Front),
        Board(judge::front_is_not_the_default)),
    must("7.5.2/C-1-4", "A front camera's preview is mirrored.", Facing(Front), MIRRORED),
    must("7.5.2/C-1-5", "Its photos and videos are not mirrored.", Facing(Front), Ours("the service mirrors no stream")),
    must("7.5.2/C-1-6", "Its postview is mirrored as its preview is.", Facing(Front), MIRRORED),
    must("7.5.2/C-2-1", "The mirroring follows the way that the device is held.", Facing(Front), MIRRORED),

    must("7.5.3/C-1-1", "Declares android.hardware.camera.external and .any.", Facing(External), DECLARED),
    must("7.5.3/C-1-2", "A USB host port takes UVC cameras.", Facing(External), Board(judge::speaks_uvc)),
    must("7.5.3/C-1-3", "Passes the camera CTS with an external camera plugged in.", Facing(External),
        Integrator("only a run on the device shows it", "Run CtsCameraTestCases.")),
    should("7.5.3/mjpeg", "Takes compressed video, such as MJPEG, from an external camera.", Facing(External),
        Ours("the service decodes MJPEG")),
    must("7.5.3/C-2-1", "An unencoded stream of 320x240 or more can run beside a recording.", Facing(External),
        Board(judge::external_has_qvga)),

    must("7.5.4/old-api", "android.hardware.Camera goes on working.", Camera, Board(judge::old_api_opens_each)),
    must("7.5.4/same-quality", "What both APIs have is as fast and as good in each.", Camera, OLD_API),
    should("7.5.4/like-quality", "What differs between them comes as close as it can.", Camera, OLD_API),
    must("7.5.4/C-0-1", "Preview callbacks default to YCbCr_420_SP.", Camera, OLD_API),
    must("7.5.4/C-0-2", "Their bytes are then NV21.", Camera, OLD_API),
    must("7.5.4/C-0-3", "Previews can be YV12.", Camera, Ours("each camera has YV12 at each of its sizes")),
    must("7.5.4/C-0-4", "An ImageReader can have YUV_420_888 and JPEG.", Camera,
        Ours("each camera has both at each of its sizes")),
    must("7.5.4/C-0-5", "The whole old API answers, even focus callbacks for a fixed lens.", Camera, OLD_API),
    must("7.5.4/C-0-6", "Honours the standard parameters that the hardware allows, and no others in the old API.", Camera,
        Ours("a key is offered where the driver has its control; our own are vendor tags of camera2")),
    must("7.5.4/C-0-7", "Reports its true hardware level, with that level's features.", Camera,
        Ours("a built-in camera is LIMITED and any other EXTERNAL; neither level has a feature")),
    must("7.5.4/C-0-8", "Reports its capabilities, and declares their features.", Camera, DECLARED),
    must("7.5.4/C-0-9", "Broadcasts ACTION_NEW_PICTURE for a stored photo.", Camera, BROADCAST),
    must("7.5.4/C-0-10", "Broadcasts ACTION_NEW_VIDEO for a stored video.", Camera, BROADCAST),
    must("7.5.4/C-0-11", "Each camera of the old API is in camera2 too.", Camera, OLD_API),
    urged("7.5.4/C-SR", "Cameras that face the same way make up a logical camera.", Camera, Board(judge::has_logical_cameras)),
    must("7.5.4/C-1-1", "A camera API of the maker's own is built on camera2.",
        Never("v4l2-hal has none, only vendor tags"), OLD_API),

    must("7.5.5/C-1-1", "A built-in camera's long side lies along the screen's.", Camera, Board(judge::lies_along_the_screen)),
];
