//! Reading a saved Board.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::{Board, FORMAT_VERSION};

/// A file that is not a Board which this release can read.
#[derive(Debug, thiserror::Error)]
#[error("{path}: {problem}")]
pub struct LoadError {
    path: PathBuf,
    problem: String,
}

impl Board {
    /// Reads a file written by `v4l2-hal probe --json`. Keys that this release does not know are ignored.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, LoadError> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|error| error.to_string());
        let board = bytes.and_then(|bytes| Self::parse(&decode(&bytes)?));
        board.map_err(|problem| LoadError { path: path.to_owned(), problem })
    }

    fn parse(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Header {
            version: u32,
        }
        let not_a_board = |error| format!("not a Board file: {error}");
        let Header { version } = serde_json::from_str(text).map_err(not_a_board)?;
        if version > FORMAT_VERSION {
            return Err(format!(
                "a Board of version {version} needs a newer v4l2-hal; this one reads {FORMAT_VERSION}"
            ));
        }
        serde_json::from_str(text).map_err(not_a_board)
    }
}

/// The text of a file, which PowerShell saves as UTF-16 and some editors with a byte-order mark.
pub(super) fn decode(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect();
        String::from_utf16(&units).map_err(|error| error.to_string())
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => std::str::from_utf8(rest)
            .map(str::to_owned)
            .map_err(|error| format!("not UTF-8 or UTF-16 text: {error}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marked_and_wide_text_reads_as_plain() {
        let text = "{\"card\": \"Caméra\"}";
        let wide =
            |unit: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect();
        let saved: [Vec<u8>; 4] =
            [text.into(), format!("\u{feff}{text}").into(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)];
        for bytes in saved {
            assert_eq!(decode(&bytes).unwrap(), text);
        }
    }

    #[test]
    fn a_newer_version_is_named_before_its_contents_are_read() {
        let problem = Board::parse(r#"{"version": 99, "devices": 0}"#).unwrap_err();
        assert!(problem.contains("version 99 needs a newer"), "{problem}");
    }

    #[test]
    fn a_mistake_is_reported_with_its_line() {
        let problem =
            Board::parse("{\"version\": 1,\n\"devices\": [{\"capabilities\": \"FAST\"}]}").unwrap_err();
        assert!(problem.contains("FAST") && problem.contains("line 2"), "{problem}");
    }
}
