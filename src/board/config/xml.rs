//! A config file as a tree, and typed values from it. Names and words match in any letter case.

use std::ops::RangeInclusive;
use std::str::FromStr;

use xml::common::Position;
use xml::reader::{ErrorKind, ParserConfig, XmlEvent};
use xml::Encoding;

use crate::board::decode_text;

/// Far deeper than either file goes.
const DEEPEST: usize = 16;

/// What is wrong with one file.
#[derive(Default)]
pub struct Mistakes(Vec<(u64, String)>);

impl Mistakes {
    pub fn note(&mut self, element: &Element, cause: impl ToString) {
        self.0.push((element.line, cause.to_string()));
    }

    /// Each with its line, from the top.
    pub fn into_lines(mut self) -> impl Iterator<Item = (u64, String)> {
        self.0.sort_by_key(|(line, _)| *line);
        self.0.into_iter()
    }
}

#[derive(Default)]
pub struct Element {
    pub name: String,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
    text: String,
    line: u64,
}

/// What a value must be, in words for whoever typed another, and how to read one.
pub struct Kind<F>(pub &'static str, pub F);

pub const ORIENTATION: Kind<fn(&str) -> Option<u32>> =
    Kind("0, 90, 180 or 270", |text| number(text, 0..=270).filter(|degrees| degrees % 90 == 0));

/// Android reads ids as 32-bit numbers, and those of external cameras are counted up from one of these.
pub const ID: Kind<fn(&str) -> Option<u32>> =
    Kind("a whole number from 0 to 1000000", |text| number(text, 0..=1_000_000));

pub fn number<T: FromStr + PartialOrd>(text: &str, range: RangeInclusive<T>) -> Option<T> {
    text.parse().ok().filter(|number| range.contains(number))
}

impl Element {
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Element> {
        self.children.iter().filter(move |child| child.is(name))
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }

    /// An attribute's value, if it is there and right.
    pub fn value<T>(
        &self,
        name: &str,
        kind: Kind<impl Fn(&str) -> Option<T>>,
        mistakes: &mut Mistakes,
    ) -> Option<T> {
        self.read(name, self.attribute(name)?, kind, mistakes)
    }

    /// The same, for an attribute that the element means nothing without.
    pub fn needed<T>(
        &self,
        name: &str,
        kind: Kind<impl Fn(&str) -> Option<T>>,
        mistakes: &mut Mistakes,
    ) -> Option<T> {
        self.read(name, self.attribute(name).unwrap_or_default(), kind, mistakes)
    }

    /// The value between its tags, if it is right.
    pub fn content<T>(&self, kind: Kind<impl Fn(&str) -> Option<T>>, mistakes: &mut Mistakes) -> Option<T> {
        self.read(&self.name, self.text.trim(), kind, mistakes)
    }

    fn read<T>(
        &self,
        name: &str,
        text: &str,
        kind: Kind<impl Fn(&str) -> Option<T>>,
        mistakes: &mut Mistakes,
    ) -> Option<T> {
        let value = kind.1(&text.to_ascii_lowercase());
        if value.is_none() {
            mistakes.note(self, format!("{name} is {text:?}, and must be {}; it is ignored", kind.0));
        }
        value
    }
}

/// The file's root element, which must be named `root`.
pub fn parse(bytes: &[u8], root: &str, mistakes: &mut Mistakes) -> Option<Element> {
    let checked = tree(bytes).and_then(|element| {
        let wrong = (element.line, format!("the root element is <{}>, and must be <{root}>", element.name));
        element.is(root).then_some(element).ok_or(wrong)
    });
    checked.map_err(|(line, cause)| mistakes.0.push((line, format!("{cause}; the file is ignored")))).ok()
}

fn tree(bytes: &[u8]) -> Result<Element, (u64, String)> {
    // An editor that saves in another encoding leaves the declaration as it was, so that counts only for
    // text which is not Unicode.
    let text = decode_text(bytes).ok();
    let options = ParserConfig::new()
        .cdata_to_characters(true)
        .override_encoding(text.as_ref().map(|_| Encoding::Utf8))
        .ignore_invalid_encoding_declarations(text.is_some());
    let mut reader = options.create_reader(text.as_ref().map_or(bytes, String::as_bytes));
    let mut open: Vec<Element> = Vec::new();
    loop {
        let event = reader.next().map_err(|error| (error.position().row + 1, cause(&error)))?;
        let line = reader.position().row + 1;
        match event {
            XmlEvent::StartElement { .. } if open.len() == DEEPEST => {
                return Err((line, "elements are nested too deeply".into()))
            }
            XmlEvent::StartElement { name, attributes, .. } => {
                let own = attributes.into_iter().filter(|attribute| attribute.name.prefix.is_none());
                let attributes = own.map(|attribute| (attribute.name.local_name, attribute.value)).collect();
                open.push(Element { name: name.local_name, attributes, line, ..Element::default() });
            }
            XmlEvent::Characters(text) => {
                open.last_mut().into_iter().for_each(|element| element.text.push_str(&text))
            }
            XmlEvent::EndElement { .. } => match (open.pop(), open.last_mut()) {
                (Some(root), None) => return Ok(root),
                (child, parent) => {
                    parent.into_iter().zip(child).for_each(|(parent, child)| parent.children.push(child))
                }
            },
            XmlEvent::EndDocument => return Err((line, "there is no element".into())),
            _ => {}
        }
    }
}

fn cause(error: &xml::reader::Error) -> String {
    match error.kind() {
        ErrorKind::Syntax(cause) => format!("not XML: {cause}"),
        ErrorKind::UnexpectedEof => "not XML: it ends too early".into(),
        _ => "the text is not in the encoding that it declares: save it as UTF-8".into(),
    }
}
