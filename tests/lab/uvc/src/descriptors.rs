//! How the camera describes itself: a UVC 1.1 function with one MJPEG format on a bulk endpoint.
//!
//! Clause numbers are those of USB 2.0, of UVC 1.1 and of its Motion-JPEG payload document.

/// The frame sizes. The first is the default, and each height is a whole number of JPEG blocks.
pub const SIZES: [(u16, u16); 3] = [(1280, 720), (640, 480), (320, 240)];
/// The frame intervals in units of 100 ns, shortest first: 30 and 15 frames a second.
pub const INTERVALS: [u32; 2] = [333_333, 666_666];
pub const CLOCK_HZ: u32 = 48_000_000;
pub const STREAMING_INTERFACE: u8 = 1;
/// The index of the only format.
pub const FORMAT: u8 = 1;

/// The pid.codes identifier that is set aside for tests.
const VENDOR_AND_PRODUCT: [u16; 2] = [0x1209, 0x0001];
const PRODUCT_NAME: &str = "Lab UVC camera";
const PRODUCT_STRING: u8 = 1;
const US_ENGLISH: u16 = 0x0409;

const DEVICE: u8 = 1;
const CONFIGURATION: u8 = 2;
const STRING: u8 = 3;
const INTERFACE: u8 = 4;
const ENDPOINT: u8 = 5;
const ASSOCIATION: u8 = 11;
const CLASS_SPECIFIC: u8 = 0x24;

const VIDEO_CLASS: u8 = 0x0e;
const CONTROL_INTERFACE: u8 = 0;
const CAMERA_TERMINAL: u8 = 1;
const STREAMING_TERMINAL: u8 = 2;
const VIDEO_ENDPOINT: u8 = 0x81;

/// The descriptor of this type and index, if there is one.
pub fn get(kind: u8, index: u8) -> Option<Vec<u8>> {
    match (kind, index) {
        (DEVICE, 0) => Some(device()),
        (CONFIGURATION, 0) => Some(configuration()),
        (STRING, 0) => Some(descriptor(STRING, &[&le16(&[US_ENGLISH])])),
        (STRING, PRODUCT_STRING) => {
            Some(descriptor(STRING, &[&le16(&PRODUCT_NAME.encode_utf16().collect::<Vec<_>>())]))
        }
        _ => None,
    }
}

/// The most bytes that a frame of this size can have.
pub fn frame_bytes((width, height): (u16, u16)) -> u32 {
    2 * u32::from(width) * u32::from(height)
}

/// USB 9.6.1.
fn device() -> Vec<u8> {
    let (usb_version, device_version, control_packet_bytes) = (0x0200, 0x0100, 64);
    let uses_associations = [0xef, 2, 1];
    let (strings, configurations) = ([0, PRODUCT_STRING, 0], 1);
    descriptor(
        DEVICE,
        &[
            &le16(&[usb_version]),
            &uses_associations,
            &[control_packet_bytes],
            &le16(&VENDOR_AND_PRODUCT),
            &le16(&[device_version]),
            &strings,
            &[configurations],
        ],
    )
}

/// USB 9.6.3, and UVC 3.6 for the association.
fn configuration() -> Vec<u8> {
    let (interfaces, number, bus_powered, current_in_2_ma) = (2, 1, 0x80, 250);
    let collection = 3;
    let association = [CONTROL_INTERFACE, interfaces, VIDEO_CLASS, collection, 0, PRODUCT_STRING];
    let body = [descriptor(ASSOCIATION, &[&association]), video_control(), video_streaming()].concat();
    with_total(CONFIGURATION, &[], &[interfaces, number, 0, bus_powered, current_in_2_ma], &body)
}

/// UVC 3.7: a camera with no controls, wired straight to the USB.
fn video_control() -> Vec<u8> {
    let (subclass, header, input_terminal, output_terminal) = (1, 1, 2, 3);
    let (uvc_version, camera_type, streaming_type) = (0x0110, 0x0201, 0x0101);
    let (no_zoom, no_controls) = ([0; 6], [3, 0, 0, 0]);
    let camera = descriptor(
        CLASS_SPECIFIC,
        &[&[input_terminal, CAMERA_TERMINAL], &le16(&[camera_type]), &[0, 0], &no_zoom, &no_controls],
    );
    let output = descriptor(
        CLASS_SPECIFIC,
        &[&[output_terminal, STREAMING_TERMINAL], &le16(&[streaming_type]), &[0, CAMERA_TERMINAL, 0]],
    );
    let before = [vec![header], le16(&[uvc_version])].concat();
    let after = [le32(&[CLOCK_HZ]), vec![1, STREAMING_INTERFACE]].concat();
    let units = with_total(CLASS_SPECIFIC, &before, &after, &[camera, output].concat());
    [interface(CONTROL_INTERFACE, subclass, 0), units].concat()
}

/// UVC 3.9 and 3.10.1.2, and Motion-JPEG 3.1.1.
fn video_streaming() -> Vec<u8> {
    let (subclass, input_header, mjpeg_format, default_frame) = (2, 1, 6, 1);
    let format = [mjpeg_format, FORMAT, SIZES.len() as u8, 0, default_frame, 0, 0, 0, 0];
    let mut body = descriptor(CLASS_SPECIFIC, &[&format]);
    body.extend((1..).zip(SIZES).flat_map(|(index, size)| frame(index, size)));
    let (formats, no_stills, no_controls) = (1, [0; 3], [1, 0]);
    let after = [[VIDEO_ENDPOINT, 0, STREAMING_TERMINAL].as_slice(), &no_stills, &no_controls].concat();
    let formats = with_total(CLASS_SPECIFIC, &[input_header, formats], &after, &body);
    let (bulk, packet_bytes) = (2, 512);
    let endpoint = descriptor(ENDPOINT, &[&[VIDEO_ENDPOINT, bulk], &le16(&[packet_bytes]), &[0]]);
    [interface(STREAMING_INTERFACE, subclass, 1), formats, endpoint].concat()
}

/// Motion-JPEG 3.1.2.
fn frame(index: u8, size: (u16, u16)) -> Vec<u8> {
    let mjpeg_frame = 7;
    let [fastest, slowest] = INTERVALS.map(|interval| 8 * frame_bytes(size) * (10_000_000 / interval));
    descriptor(
        CLASS_SPECIFIC,
        &[
            &[mjpeg_frame, index, 0],
            &le16(&[size.0, size.1]),
            &le32(&[slowest, fastest, frame_bytes(size), INTERVALS[0]]),
            &[INTERVALS.len() as u8],
            &le32(&INTERVALS),
        ],
    )
}

/// USB 9.6.5.
fn interface(number: u8, subclass: u8, endpoints: u8) -> Vec<u8> {
    descriptor(INTERFACE, &[&[number, 0, endpoints, VIDEO_CLASS, subclass, 0, PRODUCT_STRING]])
}

fn descriptor(kind: u8, fields: &[&[u8]]) -> Vec<u8> {
    let fields = fields.concat();
    [&[2 + fields.len() as u8, kind], fields.as_slice()].concat()
}

/// A descriptor and its `body`, with their total length between the descriptor's other fields.
fn with_total(kind: u8, before: &[u8], after: &[u8], body: &[u8]) -> Vec<u8> {
    let head = |total: usize| descriptor(kind, &[before, &le16(&[total as u16]), after]);
    [&head(head(0).len() + body.len()), body].concat()
}

fn le16(values: &[u16]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn le32(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}
