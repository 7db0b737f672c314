//! The video formats that the commands know by name, and the choice of a component for one.

use anyhow::{ensure, Result};
use v4l2_hal_client::codec2::{Kind, Store};

/// A video format.
#[derive(Debug, PartialEq, Eq)]
pub struct Coding {
    /// What `--codec` calls it.
    pub name: &'static str,
    /// What Android calls it.
    pub media_type: &'static str,
    /// Its code in an IVF header, if it is kept in IVF and not as an elementary stream.
    pub ivf_fourcc: Option<[u8; 4]>,
}

pub const H264: Coding = Coding { name: "h264", media_type: "video/avc", ivf_fourcc: None };
pub const HEVC: Coding = Coding { name: "hevc", media_type: "video/hevc", ivf_fourcc: None };
pub const MPEG2: Coding = Coding { name: "mpeg2", media_type: "video/mpeg2", ivf_fourcc: None };
pub const MPEG4: Coding = Coding { name: "mpeg4", media_type: "video/mp4v-es", ivf_fourcc: None };
pub const H263: Coding = Coding { name: "h263", media_type: "video/3gpp", ivf_fourcc: None };

pub const CODINGS: &[Coding] = &[
    H264,
    HEVC,
    Coding { name: "vp8", media_type: "video/x-vnd.on2.vp8", ivf_fourcc: Some(*b"VP80") },
    Coding { name: "vp9", media_type: "video/x-vnd.on2.vp9", ivf_fourcc: Some(*b"VP90") },
    Coding { name: "av1", media_type: "video/av01", ivf_fourcc: Some(*b"AV01") },
    MPEG2,
    MPEG4,
    H263,
    Coding { name: "fwht", media_type: "video/x-vnd.v4l2.fwht", ivf_fourcc: Some(*b"FWHT") },
];

impl Coding {
    /// The format that `--codec` calls `name`.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        let names = || CODINGS.iter().map(|coding| coding.name).collect::<Vec<_>>().join(", ");
        CODINGS.iter().find(|coding| coding.name == name).ok_or_else(|| format!("choose from {}", names()))
    }

    /// The name of the component to use: the one that was `asked` for, or the one that Android would choose.
    pub fn component(&self, store: &Store, kind: Kind, asked: Option<&str>) -> Result<String> {
        let Some(name) = asked else { return Ok(store.find(kind, self.media_type)?.name.clone()) };
        // A name that is not listed is the service's to refuse.
        if let Ok(traits) = store.named(name) {
            ensure!(
                (traits.kind, traits.media_type.as_str()) == (kind, self.media_type),
                "{name} is a {} {}, and this needs a {} {kind}",
                traits.media_type,
                traits.kind,
                self.media_type,
            );
        }
        Ok(name.to_owned())
    }
}
