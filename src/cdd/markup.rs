//! Writing XML and HTML. A device's name is its own to choose, so all text goes through here.

use std::fmt::Display;

/// `text` without the characters that XML forbids or that a terminal obeys.
pub fn printable(text: &str) -> String {
    let is_unfit = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    text.replace(is_unfit, "\u{fffd}")
}

/// `text` as it can stand in an element, an attribute or a comment.
pub fn escape(text: &str) -> String {
    let entities = [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;"), ("--", "&#45;&#45;")];
    entities.into_iter().fold(printable(text), |text, (plain, entity)| text.replace(plain, entity))
}

/// An element's attributes. They keep their order, which Android's reader of `media_profiles` insists on.
type Attributes<'a> = &'a [(&'a str, &'a dyn Display)];

/// An XML file being written.
pub(super) struct Xml {
    text: String,
    depth: usize,
}

impl Xml {
    /// A whole file, with what `content` puts in its root element.
    pub fn file(root: &str, content: impl FnOnce(&mut Self)) -> String {
        let mut xml = Self { text: "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n".into(), depth: 0 };
        xml.comment("Written by v4l2-hal generate, from board.json. Run it again when the board changes.");
        xml.parent(root, &[], content);
        xml.text
    }

    pub fn comment(&mut self, text: &str) {
        self.line(&format!("<!-- {} -->", escape(text)));
    }

    pub fn leaf(&mut self, name: &str, attributes: Attributes) {
        self.line(&format!("<{} />", tag(name, attributes)));
    }

    pub fn parent(&mut self, name: &str, attributes: Attributes, content: impl FnOnce(&mut Self)) {
        self.line(&format!("<{}>", tag(name, attributes)));
        self.depth += 1;
        content(self);
        self.depth -= 1;
        self.line(&format!("</{name}>"));
    }

    fn line(&mut self, line: &str) {
        self.text += &format!("{}{line}\n", "    ".repeat(self.depth));
    }
}

fn tag(name: &str, attributes: Attributes) -> String {
    attributes
        .iter()
        .fold(name.to_owned(), |tag, (key, value)| format!("{tag} {key}=\"{}\"", escape(&value.to_string())))
}
