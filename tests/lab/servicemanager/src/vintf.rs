//! Reads which services a folder of VINTF manifest fragments declares.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use roxmltree::{Document, Node};

/// The full names, such as `android.hardware.media.c2.IComponentStore/default`.
pub fn read_folder(folder: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| format!("cannot list {}", folder.display()))? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "xml") {
            names.extend(parse(&fs::read_to_string(&path)?).with_context(|| path.display().to_string())?);
        }
    }
    Ok(names)
}

fn parse(fragment: &str) -> Result<Vec<String>> {
    let document = Document::parse(fragment)?;
    let mut names = Vec::new();
    // A HAL with no format is HIDL, which another service manager serves.
    for hal in children(document.root_element(), "hal").filter(|hal| hal.attribute("format") == Some("aidl"))
    {
        let package = children(hal, "name").find_map(|name| name.text()).context("a <hal> has no <name>")?;
        let instances = children(hal, "fqname").filter_map(|instance| instance.text());
        names.extend(instances.map(|instance| format!("{package}.{instance}")));
    }
    Ok(names)
}

fn children<'a>(node: Node<'a, 'a>, tag: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.children().filter(move |child| child.has_tag_name(tag))
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_aidl_instances_are_declared() {
        let fragment = r#"<manifest version="1.0" type="device">
            <hal format="aidl"><name>a.b</name><fqname>IFoo/x/0</fqname><fqname>IFoo/y</fqname></hal>
            <hal><name>old</name><fqname>@1.0::IFoo/default</fqname></hal>
            <!-- <hal format="aidl"><name>gone</name><fqname>IFoo/default</fqname></hal> -->
        </manifest>"#;
        assert_eq!(super::parse(fragment).unwrap(), ["a.b.IFoo/x/0", "a.b.IFoo/y"]);
    }
}
