//! What Codec2InfoBuilder asks of each component when it builds MediaCodecList.

use super::configurable::{Configurable, Field, Values};
use super::error::{breach, Code, Result};
use super::param::{Index, Param};
use super::store::{Kind, Store, Traits};

/// A profile, with the highest level that it is supported at. Both are `C2Config` values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ProfileLevel {
    /// The profile.
    pub profile: u32,
    /// The level.
    pub level: u32,
}

/// What apps are told of a component.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Capabilities {
    /// Empty for a format that has no profiles.
    pub profiles: Vec<ProfileLevel>,
    /// The HAL pixel formats of its pictures.
    pub pixel_formats: Vec<u32>,
}

pub(super) fn capabilities(store: &Store, traits: &Traits) -> Result<Capabilities> {
    let listed = list(store, &traits.name, traits.kind)?;
    for alias in &traits.aliases {
        list(store, alias, traits.kind)?;
    }
    Ok(listed)
}

fn list(store: &Store, name: &str, kind: Kind) -> Result<Capabilities> {
    let (coded, raw) = match kind {
        Kind::Decoder => (Index::INPUT_PROFILE_LEVEL, Index::OUTPUT_PIXEL_FORMAT),
        Kind::Encoder => (Index::OUTPUT_PROFILE_LEVEL, Index::INPUT_PIXEL_FORMAT),
    };
    let interface = store.interface(name)?;
    let profiles = enumerated(interface.possible_values(&[Field { index: coded, offset: 0, size: 4 }])?);
    let has_profiles = interface.supported_params()?.iter().any(|descriptor| descriptor.index == coded);
    if has_profiles && profiles.is_empty() {
        return breach!("the profiles of {name} are not a list of values, so none would be advertised");
    }
    let profiles = highest_levels(&interface, coded, &profiles)?;
    store.flexible_pixel_format()?;
    let pixel_formats = enumerated(interface.possible_values(&[Field { index: raw, offset: 0, size: 4 }])?);
    Ok(Capabilities { profiles, pixel_formats })
}

fn highest_levels(interface: &Configurable, index: Index, profiles: &[u32]) -> Result<Vec<ProfileLevel>> {
    // Android reuses one param, so each profile is set with the level of the one before.
    let mut level = 0;
    let mut listed = Vec::new();
    for &profile in profiles {
        interface.config(&[Param::from_u32s(index, &[profile, level])], false)?;
        let levels = enumerated(interface.current_values(&[Field { index, offset: 4, size: 4 }])?);
        let Some(&last) = levels.last() else {
            return breach!("{} lists no levels for profile {profile:#X}, which hides it", interface.name());
        };
        level = last;
        listed.push(ProfileLevel { profile, level });
    }
    Ok(listed)
}

/// The values of a 32-bit field, if they are a list. Android makes nothing of any other answer.
fn enumerated((code, answers): (Code, Vec<Option<Values>>)) -> Vec<u32> {
    match (code, answers.as_slice()) {
        (Code::OK, [Some(Values::List(values))]) => values.iter().map(|&value| value as u32).collect(),
        _ => Vec::new(),
    }
}
