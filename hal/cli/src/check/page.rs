//! The report as one HTML page, which has no script and loads nothing.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use v4l2_hal::cdd::markup::escape;
use v4l2_hal::cdd::{Finding, Verdict};

use super::report::{CameraRow, ComponentRow, Rate, Report};

const STYLE: &str = "
:root { color-scheme: light dark; --line: #8884; --good: #1a7f37; --bad: #cf222e; --open: #9a6700; --dim: #656d76 }
@media (prefers-color-scheme: dark) { :root { --good: #3fb950; --bad: #ff7b72; --open: #d29922; --dim: #9198a1 } }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: .25rem } h2 { margin: 2rem 0 .5rem }
nav a { display: inline-block; margin: .2rem .4rem .2rem 0; padding: .2rem .7rem; border: 1px solid; border-radius: 1rem;
  text-decoration: none }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .4rem .6rem; border-bottom: 1px solid var(--line) }
tbody th { white-space: nowrap } small { display: block; color: var(--dim); font-weight: normal }
summary { cursor: pointer; font-weight: 600; font-size: 1.1rem; margin: 1rem 0 .3rem }
details td { width: 29% }
.pass { color: var(--good) } .fail { color: var(--bad) } .open { color: var(--open) } .other { color: var(--dim) }
.media { display: flex; flex-wrap: wrap; gap: 1rem } figure { margin: 0 }
img, video { display: block; height: 19rem; max-width: 100%; object-fit: contain }
";

pub fn render(report: &Report, photo: Option<&Path>, video: Option<&Path>) -> Result<String> {
    let mut groups = report.groups();
    groups.reverse();
    let link = |(verdict, findings): &(Verdict, Vec<_>)| {
        format!("<a class=\"{}\" href=\"#{verdict:?}\">{} {verdict}</a>", class(*verdict), findings.len())
    };
    let body = [
        format!(
            "<h1 class=\"{}\">{}</h1>\n<p>Sections 5.1, 5.2, 5.3 and 7.5 of the Android Compatibility Definition, \
             against what the board's drivers report. {} This is not CTS.</p>",
            class(if report.failed.is_empty() { Verdict::Pass } else { Verdict::Fail }),
            report.headline(),
            report.premise(),
        ),
        format!("<nav>{}</nav>", groups.iter().map(link).collect::<String>()),
        media(photo, video)?,
        format!("<h2>Codecs</h2>\n{}", codecs(&report.components)),
        format!("<h2>Cameras</h2>\n{}", cameras(report)),
        format!("<h2>Clauses</h2>\n{}", groups.iter().map(clauses).collect::<String>()),
    ];
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>v4l2-hal check</title>\n<style>{STYLE}</style>\n{}\n</html>\n",
        body.join("\n")
    ))
}

fn class(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Pass => "pass",
        Verdict::Fail => "fail",
        Verdict::NotMeasured | Verdict::Integrator => "open",
        Verdict::Framework | Verdict::NotApplicable => "other",
    }
}

/// A cell's text, and a lesser note below it. Neither is markup.
struct Cell(String, String);

fn plain(text: impl ToString) -> Cell {
    Cell(text.to_string(), String::new())
}

/// The first cell of each row is its heading.
fn table<const N: usize>(headings: [&str; N], rows: impl Iterator<Item = [Cell; N]>) -> String {
    let cell = |(column, Cell(text, note)): (usize, Cell)| {
        let tag = if column == 0 { "th" } else { "td" };
        let note = if note.is_empty() { note } else { format!("<small>{}</small>", escape(&note)) };
        format!("<{tag}>{}{note}</{tag}>", escape(&text))
    };
    let row = |cells: [Cell; N]| {
        format!("<tr>{}</tr>\n", cells.into_iter().enumerate().map(cell).collect::<String>())
    };
    let rows: String = rows.map(row).collect();
    if rows.is_empty() {
        return "<p>None.</p>\n".to_owned();
    }
    let headings = headings.map(|heading| format!("<th>{heading}</th>")).concat();
    format!("<div class=\"scroll\"><table>\n<thead><tr>{headings}</tr></thead>\n<tbody>\n{rows}</tbody></table></div>\n")
}

fn rates(rates: &[Rate]) -> String {
    // The spaces do not break, so that a rate stays with its size.
    let rates: Vec<_> = rates.iter().map(|Rate { size, fps }| format!("{size}\u{a0}at\u{a0}{fps}")).collect();
    rates.join(", ")
}

fn codecs(components: &[ComponentRow]) -> String {
    let row = |row: &ComponentRow| {
        [
            Cell(format!("{} {}", row.format, row.kind), row.name.clone()),
            plain(&row.device),
            plain(row.profiles.join(", ")),
            plain(row.level.unwrap_or_default()),
            Cell(row.largest.to_string(), format!("from\u{a0}{}", row.smallest)),
            plain(row.features.join(", ")),
            match row.measured.is_empty() {
                true => Cell(String::new(), "not\u{a0}measured".into()),
                false => plain(rates(&row.measured)),
            },
        ]
    };
    table(
        ["Component", "Device", "Profiles", "Level", "Largest", "Features", "Timed, in fps"],
        components.iter().map(row),
    )
}

fn cameras(report: &Report) -> String {
    let row = |row: &CameraRow| {
        [
            plain(&row.id),
            plain(&row.name),
            Cell(row.facing.clone(), format!("turned\u{a0}{}\u{b0}", row.orientation)),
            plain(row.abilities.join(", ")),
            plain(rates(&row.sizes)),
            plain(row.camcorder_profiles.join(", ")),
        ]
    };
    let headings = ["Id", "Device", "Facing", "Has", "Sizes, with their top fps", "Camcorder profiles"];
    let features = match report.features.is_empty() {
        true => String::new(),
        false => format!("<p>Features: {}.</p>", report.features.join(", ")),
    };
    table(headings, report.cameras.iter().map(row)) + &features
}

fn clauses((verdict, findings): &(Verdict, Vec<&Finding>)) -> String {
    let mut last_advice = None;
    let row = |finding: &&Finding| {
        let is_repeated = std::mem::replace(&mut last_advice, finding.advice) == finding.advice;
        [
            Cell(finding.id.into(), finding.strength.to_string()),
            plain(finding.requirement),
            plain(&finding.evidence),
            plain(finding.advice.map_or("", |advice| if is_repeated { "The same." } else { advice })),
        ]
    };
    format!(
        "<details id=\"{verdict:?}\"{}><summary class=\"{}\">{} {verdict}</summary>\n{}</details>\n",
        if *verdict >= Verdict::Integrator { " open" } else { "" },
        class(*verdict),
        findings.len(),
        table(["Clause", "Requirement", "Evidence", "To do"], findings.iter().map(row)),
    )
}

fn media(photo: Option<&Path>, video: Option<&Path>) -> Result<String> {
    let kinds = [
        (photo, "<img alt=\"The photo\" src=\"data:image/jpeg", "", "Photo"),
        (video, "<video controls loop muted src=\"data:video/mp4", "</video>", "Video"),
    ];
    let mut figures = String::new();
    for (path, start, end, caption) in kinds {
        let Some(path) = path else { continue };
        let data = base64(&fs::read(path).with_context(|| format!("cannot read {}", path.display()))?);
        figures +=
            &format!("<figure>{start};base64,{data}\">{end}<figcaption>{caption}</figcaption></figure>");
    }
    Ok(if figures.is_empty() {
        figures
    } else {
        format!("<h2>From this board</h2>\n<div class=\"media\">{figures}</div>")
    })
}

fn base64(bytes: &[u8]) -> String {
    const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let digits = |chunk: &[u8]| {
        let bits =
            chunk.iter().zip([16, 8, 0]).fold(0, |bits, (&byte, shift)| bits | usize::from(byte) << shift);
        [0, 1, 2, 3].map(|place| match place <= chunk.len() {
            true => char::from(DIGITS[(bits >> (18 - 6 * place)) & 63]),
            false => '=',
        })
    };
    bytes.chunks(3).flat_map(digits).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn base64_pads_as_rfc_4648_does() {
        let texts: [&[u8]; 5] = [b"", b"f", b"fo", b"foobar", b"\xfb\xff"];
        assert_eq!(texts.map(super::base64), ["", "Zg==", "Zm8=", "Zm9vYmFy", "+/8="]);
    }
}
