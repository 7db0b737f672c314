//! The conditions under which a clause applies.

use super::{Outcome, Verdict};
use crate::board::Facing;
use crate::cdd::{names, Product};
use crate::codec::{Codec, Kind};

/// What a product must have for a clause to bind it.
#[derive(Clone, Copy)]
pub enum Scope {
    Always,
    /// A codec of this kind in hardware. Without one the clause is left to Android's software codecs.
    Any(Kind),
    /// This codec in hardware, likewise.
    Own(Codec, Kind),
    /// This codec in hardware. The CDD asks nothing of a software one.
    Accelerated(Codec, Kind),
    /// A hardware decoder with HDR profiles, of this format or of any.
    Hdr(Option<Codec>),
    IntraRefresh,
    /// A screen with at least so many rows.
    Screen(u32),
    Camera,
    Facing(Facing),
    Flash,
    /// Something that v4l2-hal never offers, in these words.
    Never(&'static str),
}

impl Scope {
    /// The outcome, if the clause does not bind the services.
    pub(super) fn excuse(self, product: &Product) -> Option<Outcome> {
        use Verdict::{Framework, NotApplicable};
        let unless = |applies: bool, verdict, why: &str| (!applies).then(|| Outcome::new(verdict, why));
        let lacks = |codec: Codec, kind, verdict| {
            let why = format!("there is no hardware {} {}", codec.name(), names::kind(kind));
            unless(product.hardware(codec, kind).is_some(), verdict, &why)
        };
        match self {
            Self::Always => None,
            Self::Any(kind) => {
                let why = format!("there is no hardware {}", names::kind(kind));
                unless(product.of_kind(kind).next().is_some(), Framework, &why)
            }
            Self::Own(codec, kind) => lacks(codec, kind, Framework),
            Self::Accelerated(codec, kind) => lacks(codec, kind, NotApplicable),
            Self::Hdr(only) => {
                let mut decoders = product.of_kind(Kind::Decoder).map(|decoder| &decoder.capability);
                let has = decoders
                    .any(|own| own.has_ten_bit_pictures() && only.map_or(true, |codec| codec == own.codec));
                unless(has, NotApplicable, "no such hardware decoder gives 10 bits, so none claims HDR")
            }
            Self::IntraRefresh => {
                let has =
                    product.of_kind(Kind::Encoder).any(|encoder| encoder.capability.has_intra_refresh());
                unless(has, NotApplicable, "no hardware encoder claims it")
            }
            Self::Screen(rows) => {
                let screen = product.setting.screen();
                unless(screen.height >= rows, NotApplicable, &format!("the screen is {screen}"))
            }
            Self::Camera => unless(!product.cameras.is_empty(), NotApplicable, "there is no camera"),
            Self::Facing(facing) => {
                let why = format!("there is no {facing} camera");
                unless(product.facing(facing).next().is_some(), NotApplicable, &why)
            }
            Self::Flash => unless(
                product.cameras.iter().any(|camera| camera.has_flash()),
                NotApplicable,
                "no camera has a flash",
            ),
            Self::Never(why) => unless(false, NotApplicable, why),
        }
    }
}
