//! Writing EXIF 2.31: a small TIFF file of tagged fields, with the thumbnail at its end.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::Size;

/// Where and when a photo was taken, as the app's location provider says.
#[derive(Clone, Debug, PartialEq)]
pub struct Location {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
    /// Metres above the sea.
    pub altitude: f64,
    /// Seconds since 1970, in UTC.
    pub time: Option<i64>,
    /// The provider's name.
    pub method: Vec<u8>,
}

/// How a photo was taken.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shot {
    /// The exposure time. Zero says that it is not known.
    pub exposure: Option<Duration>,
    /// The exposure compensation in stops.
    pub bias: f32,
    /// The focal length in millimetres, and the f-number.
    pub lens: Option<(f32, f32)>,
    /// Whether the white balance was chosen by hand.
    pub manual_white_balance: bool,
    /// The digital zoom ratio.
    pub zoom: f32,
    /// The ISO speed, if it is known.
    pub sensitivity: Option<u16>,
    /// Whether the exposure was chosen by hand.
    pub manual_exposure: bool,
    /// Whether the flash fired, if there is one.
    pub flash: Option<bool>,
}

/// What is said of one photo.
#[derive(Debug)]
pub struct Exif<'a> {
    /// Who made the device.
    pub make: &'a str,
    /// The device's name.
    pub model: &'a str,
    /// How it was taken.
    pub shot: &'a Shot,
    /// The photo's size.
    pub size: Size,
    /// Degrees clockwise that a viewer must turn it.
    pub orientation: u32,
    /// When it was taken.
    pub taken: SystemTime,
    /// Where, if the app said.
    pub location: Option<&'a Location>,
    /// A small JPEG, or nothing.
    pub thumbnail: &'a [u8],
}

/// A field's TIFF type, its number of values, and their bytes.
struct Value(u16, usize, Vec<u8>);

fn bytes(values: &[u8]) -> Value {
    Value(1, values.len(), values.to_vec())
}

fn text(text: &str) -> Value {
    Value(2, text.len() + 1, [text.as_bytes(), &[0]].concat())
}

fn short(value: u16) -> Value {
    Value(3, 1, value.to_be_bytes().into())
}

fn long(value: usize) -> Value {
    Value(4, 1, (value as u32).to_be_bytes().into())
}

fn rationals(values: &[[u32; 2]]) -> Value {
    Value(5, values.len(), values.iter().flatten().flat_map(|part| part.to_be_bytes()).collect())
}

fn thousandths(value: f32) -> Value {
    rationals(&[[(value * 1000.0).round() as u32, 1000]])
}

fn signed_thousandths(value: f32) -> Value {
    Value(10, 1, [(value * 1000.0).round() as i32, 1000].map(i32::to_be_bytes).concat())
}

fn opaque(values: &[u8]) -> Value {
    Value(7, values.len(), values.to_vec())
}

/// Fields by tag number.
type Directory = Vec<(u16, Value)>;

const HEADER: &[u8] = b"MM\0\x2a\0\0\0\x08";
const FIELD_SIZE: usize = 12;

/// Adds a directory, and after it the values that are too long for their fields. Gives where it starts.
fn append(tiff: &mut Vec<u8>, mut fields: Directory, next: usize) -> usize {
    fields.sort_by_key(|(tag, _)| *tag);
    let start = tiff.len();
    let (values_start, mut values) = (start + 2 + fields.len() * FIELD_SIZE + 4, Vec::new());
    tiff.extend((fields.len() as u16).to_be_bytes());
    for (tag, Value(kind, count, mut data)) in fields {
        if data.len() > 4 {
            let offset = long(values_start + values.len()).2;
            data.resize(data.len().next_multiple_of(2), 0);
            values.append(&mut data);
            data = offset;
        }
        data.resize(4, 0);
        tiff.extend([&tag.to_be_bytes()[..], &kind.to_be_bytes(), &long(count).2, &data].concat());
    }
    tiff.extend(long(next).2);
    tiff.extend(values);
    start
}

impl Exif<'_> {
    /// The body of the APP1 segment.
    pub fn encode(&self) -> Vec<u8> {
        // The first directory points at the others, and is the same length wherever they are.
        let first = |offsets: [usize; 3]| {
            let mut tiff = HEADER.to_vec();
            append(&mut tiff, self.image_fields(offsets[0], offsets[1]), offsets[2]);
            tiff
        };
        let mut tiff = first([0; 3]);
        let photo = append(&mut tiff, self.photo_fields(), 0);
        let gps = self.location.map_or(0, |location| append(&mut tiff, gps_fields(location), 0));
        let thumbnail = if self.thumbnail.is_empty() { 0 } else { self.append_thumbnail(&mut tiff) };
        let head = first([photo, gps, thumbnail]);
        [b"Exif\0\0", &head[..], &tiff[head.len()..]].concat()
    }

    fn shared_fields(&self) -> Directory {
        let orientation = match self.orientation {
            90 => 6,
            180 => 3,
            270 => 8,
            _ => 1,
        };
        vec![
            (0x0112, short(orientation)),    // Orientation
            (0x011a, rationals(&[[72, 1]])), // XResolution
            (0x011b, rationals(&[[72, 1]])), // YResolution
            (0x0128, short(2)),              // ResolutionUnit: inches
        ]
    }

    fn image_fields(&self, photo: usize, gps: usize) -> Directory {
        let mut fields = self.shared_fields();
        fields.extend([
            (0x010f, text(self.make)),          // Make
            (0x0110, text(self.model)),         // Model
            (0x0132, text(&self.local_time())), // DateTime
            (0x0213, short(1)),                 // YCbCrPositioning: centred
            (0x8769, long(photo)),              // Exif IFD
        ]);
        fields.extend(self.location.map(|_| (0x8825, long(gps)))); // GPS IFD
        fields
    }

    fn photo_fields(&self) -> Directory {
        let milliseconds = self.taken.duration_since(UNIX_EPOCH).unwrap_or_default().subsec_millis();
        let mut fields = vec![
            (0x9000, opaque(b"0231")),                 // ExifVersion
            (0x9101, opaque(&[1, 2, 3, 0])),           // ComponentsConfiguration: Y, Cb, Cr
            (0xa000, opaque(b"0100")),                 // FlashpixVersion
            (0xa001, short(1)),                        // ColorSpace: sRGB
            (0xa002, long(self.size.width as usize)),  // PixelXDimension
            (0xa003, long(self.size.height as usize)), // PixelYDimension
        ];
        // DateTimeOriginal and DateTimeDigitized, and the fraction of a second of each of the three times.
        fields.extend([0x9003, 0x9004].map(|tag| (tag, text(&self.local_time()))));
        fields.extend([0x9290, 0x9291, 0x9292].map(|tag| (tag, text(&format!("{milliseconds:03}")))));
        // The time zone of each.
        let minutes = self.local_calendar().tm_gmtoff / 60;
        let zone = format!(
            "{}{:02}:{:02}",
            if minutes < 0 { '-' } else { '+' },
            minutes.abs() / 60,
            minutes.abs() % 60
        );
        fields.extend([0x9010, 0x9011, 0x9012].map(|tag| (tag, text(&zone))));
        fields.extend(shot_fields(self.shot));
        fields
    }

    fn append_thumbnail(&self, tiff: &mut Vec<u8>) -> usize {
        let fields = |offset| {
            let mut fields = self.shared_fields();
            // Compression: JPEG, and where that is.
            fields.extend([(0x0103, short(6)), (0x0201, long(offset)), (0x0202, long(self.thumbnail.len()))]);
            fields
        };
        let mut measure = Vec::new();
        append(&mut measure, fields(0), 0);
        let start = append(tiff, fields(tiff.len() + measure.len()), 0);
        tiff.extend(self.thumbnail);
        start
    }

    fn local_calendar(&self) -> libc::tm {
        let seconds = self.taken.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        calendar(seconds as i64, libc::localtime_r)
    }

    fn local_time(&self) -> String {
        let time = self.local_calendar();
        format!("{} {:02}:{:02}:{:02}", date(&time), time.tm_hour, time.tm_min, time.tm_sec)
    }
}

fn shot_fields(shot: &Shot) -> Directory {
    let mut fields = vec![
        (0x9204, signed_thousandths(shot.bias)), // ExposureBiasValue
        (0x9209, short(shot.flash.map_or(0x20, u16::from))), // Flash
        (0xa402, short(shot.manual_exposure.into())), // ExposureMode
        (0xa403, short(shot.manual_white_balance.into())), // WhiteBalance
        (0xa404, thousandths(shot.zoom)),        // DigitalZoomRatio
        (0xa406, short(0)),                      // SceneCaptureType: standard
    ];
    fields.extend(shot.sensitivity.map(|speed| (0x8827, short(speed)))); // PhotographicSensitivity
    if let Some(time) = shot.exposure {
        let microseconds = time.as_micros().try_into().unwrap_or(u32::MAX);
        fields.push((0x829a, rationals(&[[microseconds, 1_000_000]]))); // ExposureTime
    }
    if let Some((focal_length, aperture)) = shot.lens {
        // FocalLength and FNumber.
        fields.extend([(0x920a, thousandths(focal_length)), (0x829d, thousandths(aperture))]);
    }
    fields
}

fn gps_fields(location: &Location) -> Directory {
    const PARTS: u32 = 10_000;
    let angle = |degrees: f64| {
        let parts = (degrees.abs().min(360.0) * 3600.0 * f64::from(PARTS)).round() as u64;
        let (minutes, parts) =
            ((parts / u64::from(60 * PARTS)) as u32, (parts % u64::from(60 * PARTS)) as u32);
        rationals(&[[minutes / 60, 1], [minutes % 60, 1], [parts, PARTS]])
    };
    let mut fields = vec![
        (0x00, bytes(&[2, 3, 0, 0])), // GPSVersionID
        (0x01, text(if location.latitude < 0.0 { "S" } else { "N" })),
        (0x02, angle(location.latitude)),
        (0x03, text(if location.longitude < 0.0 { "W" } else { "E" })),
        (0x04, angle(location.longitude)),
        (0x05, bytes(&[u8::from(location.altitude < 0.0)])),
        (0x06, rationals(&[[(location.altitude.abs() * 1000.0).round() as u32, 1000]])),
    ];
    if !location.method.is_empty() {
        // GPSProcessingMethod
        fields.push((0x1b, opaque(&[b"ASCII\0\0\0", &location.method[..]].concat())));
    }
    if let Some(time) = location.time.map(|seconds| calendar(seconds, libc::gmtime_r)) {
        fields
            .push((0x07, rationals(&[time.tm_hour, time.tm_min, time.tm_sec].map(|part| [part as u32, 1])))); // GPSTimeStamp
        fields.push((0x1d, text(&date(&time)))); // GPSDateStamp
    }
    fields
}

fn calendar(
    seconds: i64,
    split: unsafe extern "C" fn(*const libc::time_t, *mut libc::tm) -> *mut libc::tm,
) -> libc::tm {
    // SAFETY: `tm` is integers and a pointer, for which zero is valid. `split` is `gmtime_r` or `localtime_r`,
    // which read the first argument and write the second.
    unsafe {
        let mut time = std::mem::zeroed();
        split(&(seconds as libc::time_t), &mut time);
        time
    }
}

fn date(time: &libc::tm) -> String {
    format!(
        "{:04}:{:02}:{:02}",
        time.tm_year.saturating_add(1900).clamp(0, 9999),
        time.tm_mon + 1,
        time.tm_mday
    )
}
