//! Reading a saved Board, however a shell or an editor has saved it.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::{Board, FORMAT_VERSION};

/// A file that is not a Board which this release can read.
#[derive(Debug, thiserror::Error)]
#[error("{path}{}: {cause}", line.map(|line| format!(":{line}")).unwrap_or_default())]
pub struct LoadError {
    path: PathBuf,
    line: Option<usize>,
    cause: String,
}

/// What is wrong with a text, after the line that it is in.
type Mistake = (usize, String);

impl Board {
    /// Reads a file written by `v4l2-hal probe --json`. Keys that this release does not know are ignored.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, LoadError> {
        let error = |line, cause| LoadError { path: path.as_ref().to_owned(), line, cause };
        let bytes = std::fs::read(&path).map_err(|cause| error(None, cause.to_string()))?;
        let board = decode_text(&bytes).and_then(|text| Self::parse(&text));
        board.map_err(|(line, cause)| error(Some(line), cause))
    }

    fn parse(text: &str) -> Result<Self, Mistake> {
        #[derive(Deserialize)]
        #[serde(expecting = "the object that `v4l2-hal probe --json` prints")]
        struct Header {
            version: u32,
        }
        let text = in_usual_case(text);
        let Header { version } = serde_json::from_str(&text).map_err(mistake)?;
        if version > FORMAT_VERSION {
            let cause = format!(
                "a Board of version {version} needs a newer v4l2-hal; this one reads {FORMAT_VERSION}"
            );
            return Err((line_after(text.split("\"version\"").next().unwrap_or_default()), cause));
        }
        serde_json::from_str(&text).map_err(mistake)
    }
}

fn mistake(error: serde_json::Error) -> Mistake {
    let text = error.to_string();
    let cause = text.rsplit_once(" at line ").map_or(&*text, |(cause, _)| cause);
    let cause = match cause.contains("untagged enum") {
        true => "expected a size such as \"640x480\", an interval such as \"1/30\", or min, max and step",
        false => cause,
    };
    (error.line(), format!("not a Board file: {cause}"))
}

fn line_after(text: &str) -> usize {
    text.matches('\n').count() + 1
}

/// The same JSON, line for line, with its keys and its fixed words in the case that they are written in.
fn in_usual_case(mut json: &str) -> String {
    let (mut usual, mut key) = (String::new(), String::new());
    while let Some((before, string, after)) = next_string(json) {
        let is_key = after.trim_start().starts_with(':');
        if is_key {
            key = string.to_ascii_lowercase();
        }
        let string = match key.as_str() {
            _ if is_key => key.clone(),
            "kind" | "function" | "id" | "code" | "codes" | "path" | "media" | "node" => {
                string.to_ascii_lowercase()
            }
            "capabilities" | "flags" => string.to_ascii_uppercase().replace("0X", "0x"),
            "fourcc" | "raw_formats" | "ten_bit_formats" => fourcc_in_usual_case(string),
            _ => string.to_owned(),
        };
        usual += &format!("{before}\"{string}\"");
        json = after;
    }
    usual + json
}

/// What comes before the first string, what is between its quotes, and the rest.
fn next_string(json: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = json.split_once('"')?;
    let mut is_escaped = false;
    let end = rest.find(|letter| {
        let ends = letter == '"' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        ends
    })?;
    Some((before, &rest[..end], &rest[end + 1..]))
}

/// Codes are in capitals, but for some of raw sensors, such as `pRAA`, `ip3g` and `PC1g`.
fn fourcc_in_usual_case(code: &str) -> String {
    let upper = code.to_ascii_uppercase();
    let is_mixed = code.starts_with(char::is_lowercase) && code.contains(char::is_uppercase);
    match upper.as_bytes() {
        _ if code.len() != 4 => code.to_ascii_lowercase(),
        _ if is_mixed || code.starts_with("ip") || code.starts_with("PC") => code.to_owned(),
        // Only the case tells two orders of colour apart, so this becomes a code that is refused by name.
        [b'P', b'G', one, other] if one == other => format!("pg{0} or pG{0}", &upper[2..]),
        [b'P', b'R' | b'B', one, other] if one == other => format!("p{}", &upper[1..]),
        _ => upper,
    }
}

/// The text of a file, which PowerShell saves as UTF-16 and some editors with a byte-order mark. An error is
/// a line and its cause.
pub fn decode_text(bytes: &[u8]) -> Result<String, Mistake> {
    let not_text =
        |before: &str| (line_after(before), "not UTF-8 or UTF-16 text: save it as UTF-8".to_owned());
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let mut letters = char::decode_utf16(bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])));
        letters.try_fold(String::new(), |mut text, letter| {
            text.push(letter.map_err(|_| not_text(&text))?);
            Ok(text)
        })
    };
    let text = match bytes {
        // With no mark, the first letter is ASCII in each of our files.
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => std::str::from_utf8(bytes)
            .map(str::to_owned)
            .map_err(|error| not_text(&String::from_utf8_lossy(&bytes[..error.valid_up_to()]))),
    };
    text.map(|text| text.trim_start_matches('\u{feff}').to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    const BOARD: &str = r#"{"version": 1, "devices": [{
        "path": "/dev/video0", "driver": "", "card": "", "bus": "", "capabilities": "VIDEO_M2M | 0x8",
        "output": [{"fourcc": "H264", "flags": "COMPRESSED", "raw_formats": ["NV12", "pRAA", "0xb1363159"],
            "modes": [{"size": {"min": "16x16", "max": "64x64", "step": "2x2"}}]}],
        "controls": [{"id": "0x00990a6b", "name": "", "kind": "menu", "min": 0, "max": 4, "step": 1, "default": 4}]
    }]}"#;

    #[test]
    fn marked_and_wide_text_reads_as_plain() {
        let text = "{\"card\": \"Caméra\"}";
        for saved in [text.to_owned(), format!("\u{feff}{text}")] {
            let wide = |unit: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(unit).collect();
            for bytes in [saved.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
                assert_eq!(decode_text(&bytes).unwrap(), text);
            }
        }
        assert_eq!(decode_text(b"{\n\"Cam\xe9ra\"").unwrap_err().0, 2);
    }

    #[test]
    fn letter_case_and_line_ends_make_no_difference() {
        for text in [BOARD.to_uppercase(), BOARD.to_lowercase(), BOARD.replace('\n', "\r\r\n")] {
            assert_eq!(Board::parse(&text).unwrap(), Board::parse(BOARD).unwrap());
        }
    }

    #[test]
    fn names_and_the_codes_of_raw_sensors_keep_their_case() {
        let text = r#"{"card": "A \"Kind\": \\", "raw_formats": ["pgAA", "pGAA", "ip3g"], "name": "Gain"}"#;
        assert_eq!(in_usual_case(text), text);
    }

    #[test]
    fn a_newer_version_is_named_before_its_contents_are_read() {
        let (line, cause) = Board::parse("{\n\"version\": 99, \"devices\": 0}").unwrap_err();
        assert!(line == 2 && cause.contains("version 99 needs a newer"), "{line}: {cause}");
    }

    #[test]
    fn a_mistake_is_reported_with_its_line() {
        for (right, wrong, place, named) in [
            ("VIDEO_M2M", "FAST", 2, "FAST"),
            ("64x64", "64", 4, "640x480"),
            ("pRAA", "pgaa", 3, "pgAA or pGAA"),
        ] {
            let (line, cause) = Board::parse(&BOARD.replace(right, wrong)).unwrap_err();
            assert!(line == place && cause.contains(named), "{line}: {cause}");
        }
    }
}
