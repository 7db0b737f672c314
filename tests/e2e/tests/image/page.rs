//! The HTML report, as Chromium builds it.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

use lab_e2e::run;
use lab_rig::TempFolder;
use serde_json::Value;

use crate::{board, cli, read, report, rows};

const NAME: &str = "--></td><img src=x><script>document.title='run'</script>&amp;\"";

/// Once the page has loaded, this replaces it with what the browser made of it.
const INSPECTOR: &str = "<script>onload = () => {
    const all = selector => [...document.querySelectorAll(selector)];
    document.documentElement.textContent = '@@' + encodeURIComponent(JSON.stringify({
        title: document.title,
        scripts: all('script').length,
        pictures: all('img').map(picture => picture.naturalWidth),
        sources: all('[src], [href]').map(link => (link.getAttribute('src') ?? link.getAttribute('href')).slice(0, 5)),
        clauses: all('details tbody th').map(cell => cell.firstChild.textContent),
        cells: all('td').map(cell => cell.textContent),
        overflows: document.documentElement.scrollWidth > innerWidth,
    })) + '@@';
}</script>";

fn inspect(folder: &Path, page: &str) -> Value {
    let file = folder.join("inspected.html");
    fs::write(&file, page.replace("</html>", INSPECTOR)).unwrap();
    let mut chromium = Command::new("chromium");
    let quiet =
        "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update";
    chromium.args(quiet.split(' ')).arg(format!("--user-data-dir={}", folder.join("profile").display()));
    // Its sandbox refuses root.
    chromium.args((fs::metadata("/proc/self").unwrap().uid() == 0).then_some("--no-sandbox"));
    let dump = run(chromium.arg("--dump-dom").arg(file));
    let mut pieces = dump.split("@@").nth(1).expect("the inspector ran").split('%');
    let mut json = pieces.next().unwrap().as_bytes().to_vec();
    for piece in pieces {
        json.push(u8::from_str_radix(&piece[..2], 16).unwrap());
        json.extend(piece[2..].bytes());
    }
    serde_json::from_slice(&json).unwrap()
}

#[test]
fn the_page_is_whole_and_a_name_with_markup_stays_text_in_it_and_in_the_xml() {
    let folder = TempFolder::new().unwrap();
    let [file, photo, page] = ["marked.json", "photo.jpg", "report.html"].map(|name| folder.join(name));
    let mut marked = board("reference");
    marked["devices"].as_array_mut().unwrap().iter_mut().for_each(|device| device["card"] = NAME.into());
    fs::write(&file, marked.to_string()).unwrap();
    run(Command::new("ffmpeg")
        .args("-nostdin -loglevel error -f lavfi -i testsrc2=size=96x64 -frames:v 1".split(' '))
        .arg(&photo));
    let checked =
        report(cli(&["check", "--board"]).arg(&file).arg("--html").arg(&page).arg("--photo").arg(photo));

    let seen = inspect(&folder, &read(page));
    assert_eq!(
        (&seen["title"], &seen["scripts"], &seen["overflows"]),
        (&"v4l2-hal check".into(), &1.into(), &false.into())
    );
    assert_eq!(rows(&seen, "pictures"), [96]);
    assert!(rows(&seen, "sources")
        .iter()
        .all(|link| link == "data:" || link.as_str().unwrap().starts_with('#')));
    let named = rows(&seen, "cells").iter().filter(|&cell| cell == NAME).count();
    assert!(
        named > rows(&checked, "components").len(),
        "each component and a camera has the name, not {named}"
    );
    assert_eq!(rows(&seen, "clauses").len(), rows(&checked, "clauses").len());
    assert!(rows(&checked, "clauses").iter().all(|clause| rows(&seen, "clauses").contains(&clause["id"])));

    run(cli(&["generate", "--board"]).arg(&file).arg("--out").arg(&*folder));
    for text in ["media_codecs.xml", "media_profiles_V1_0.xml"].map(|name| read(folder.join(name))) {
        let document = roxmltree::Document::parse(&text).unwrap();
        let mut holders =
            document.descendants().filter(|node| node.text().is_some_and(|text| text.contains("img src")));
        assert!(holders.clone().next().is_some() && holders.all(|node| node.is_comment()));
        assert!(!document.descendants().any(|node| node.has_tag_name("img") || node.has_tag_name("script")));
    }
}
