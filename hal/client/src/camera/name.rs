//! The names of providers and of their devices, which cameraserver takes apart.

use super::error::{ensure, violation, Result};

/// The only major version that AIDL devices have.
const MAJOR_VERSION: u16 = 1;

/// The type in a provider's instance name, which is `<type>/<number>`.
pub fn provider_type(instance: &str) -> Result<&str> {
    let parts = instance.split_once('/').filter(|(_, number)| number.parse::<u32>().is_ok());
    parts.map(|(kind, _)| kind).ok_or_else(|| violation!("the provider {instance:?} is not <type>/<number>"))
}

/// The id in a device's name, which is `device@1.<minor>/<the provider's type>/<id>`.
pub fn camera_id<'a>(name: &'a str, provider_type: &str) -> Result<&'a str> {
    let (major, kind, id) =
        split(name).ok_or_else(|| violation!("{name:?} is not device@<major>.<minor>/<type>/<id>"))?;
    ensure!(major == MAJOR_VERSION, "{name} has major version {major}, not {MAJOR_VERSION}");
    ensure!(kind == provider_type, "{name} comes from a provider of type {provider_type}");
    Ok(id)
}

/// The id in the name of any provider's device.
pub fn any_camera_id(name: &str) -> Option<&str> {
    split(name).map(|(_, _, id)| id)
}

fn split(name: &str) -> Option<(u16, &str, &str)> {
    let (version, rest) = name.strip_prefix("device@")?.split_once('/')?;
    let (major, minor) = version.split_once('.')?;
    let (kind, id) = rest.split_once('/')?;
    (minor.parse::<u16>().is_ok() && !id.is_empty()).then_some((major.parse().ok()?, kind, id))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::error::assert_violation;

    #[test]
    fn takes_good_names_apart() {
        assert_eq!(provider_type("external/0"), Ok("external"));
        assert_eq!(camera_id("device@1.3/external/usb/7", "external"), Ok("usb/7"));
    }

    #[test]
    fn refuses_names_that_cameraserver_drops() {
        assert_violation(provider_type("default"), "<type>/<number>");
        assert_violation(camera_id("device@3.4/external/0", "external"), "major version 3");
        assert_violation(camera_id("device@1.1/internal/0", "external"), "of type external");
        for name in ["0", "device@1/external/0", "device@1.x/external/0", "device@1.1/external/"] {
            assert_violation(camera_id(name, "external"), "is not device@");
        }
    }
}
