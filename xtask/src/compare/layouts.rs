//! Names for the bytes of a control, from the kernel's own header and not from our declarations, so that a
//! field in the wrong place cannot hide.

use std::collections::HashMap;

use anyhow::{Context, Result};

/// `V4L2_CID_CODEC_STATELESS_BASE`.
const STATELESS_BASE: u32 = 0x00a4_0900;

/// One integer of a struct.
#[derive(Clone)]
pub struct Field {
    /// Such as `.dpb[3].frame_num`.
    pub path: String,
    offset: usize,
    size: usize,
    signed: bool,
}

impl Field {
    pub fn read(&self, bytes: &[u8]) -> i64 {
        let mut word = [0; 8];
        word[8 - self.size..].copy_from_slice(&bytes[self.offset..][..self.size]);
        let unused = 64 - 8 * self.size;
        if self.signed {
            i64::from_le_bytes(word) >> unused
        } else {
            (u64::from_le_bytes(word) >> unused) as i64
        }
    }
}

#[derive(Clone)]
pub struct Layout {
    pub size: usize,
    alignment: usize,
    pub fields: Vec<Field>,
}

impl Layout {
    fn integer(kind: &str) -> Option<Self> {
        let (signed, bits) = kind
            .strip_prefix("__u")
            .map(|bits| (false, bits))
            .or(kind.strip_prefix("__s").map(|bits| (true, bits)))?;
        let size = bits.parse::<usize>().ok()? / 8;
        Some(Self {
            size,
            alignment: size,
            fields: vec![Field { path: String::new(), offset: 0, size, signed }],
        })
    }

    fn append(&mut self, path: &str, member: &Self) {
        let start = self.size.next_multiple_of(member.alignment);
        let moved = |field: &Field| Field {
            path: format!("{path}{}", field.path),
            offset: start + field.offset,
            ..*field
        };
        self.fields.extend(member.fields.iter().map(moved));
        (self.size, self.alignment) = (start + member.size, self.alignment.max(member.alignment));
    }

    fn array(&self, length: usize) -> Self {
        let mut array = Self { size: 0, alignment: 1, fields: Vec::new() };
        (0..length).for_each(|index| array.append(&format!("[{index}]"), self));
        array
    }
}

/// The stateless controls by id, each with a name such as `h264_sps` and the layout of one element.
pub struct Controls(HashMap<u32, (String, Layout)>);

impl Controls {
    pub fn parse(header: &str) -> Self {
        let pieces = header.split("/*").enumerate();
        let code: String = pieces
            .map(
                |(index, piece)| {
                    if index == 0 {
                        piece
                    } else {
                        piece.split_once("*/").map_or("", |(_, code)| code)
                    }
                },
            )
            .collect();
        let code = code.replace("\\\n", " ");
        let definitions = code
            .lines()
            .filter_map(|line| line.strip_prefix("#define")?.trim().split_once(char::is_whitespace));
        let enumerators = code.lines().filter_map(|line| line.trim_end_matches(',').split_once('='));
        let constants =
            definitions.chain(enumerators).map(|(name, value)| (name.trim(), value.trim())).collect();
        let header = Header { constants, code: &code };
        let control = |(constant, value): (&&str, &&str)| {
            let name = constant.strip_prefix("V4L2_CID_STATELESS_")?.to_lowercase();
            let position: u32 = value.strip_suffix(')')?.rsplit('+').next()?.trim().parse().ok()?;
            // The one array of plain integers has no struct.
            let layout = header.layout(&format!("v4l2_ctrl_{name}")).or_else(|| Layout::integer("__u32"))?;
            Some((STATELESS_BASE + position, (name, layout)))
        };
        Self(header.constants.iter().filter_map(control).collect())
    }

    pub fn get(&self, id: u32) -> Result<&(String, Layout)> {
        self.0.get(&id).with_context(|| format!("the kernel's header has no stateless control {id:#x}"))
    }
}

struct Header<'a> {
    constants: HashMap<&'a str, &'a str>,
    code: &'a str,
}

impl Header<'_> {
    /// A number, a constant, or a sum, difference, product or shift of those.
    fn evaluate(&self, text: &str) -> Option<usize> {
        let text = text.trim().trim_start_matches('(').trim_end_matches(')');
        let sides = |sign| {
            text.rsplit_once(sign).and_then(|(left, right)| self.evaluate(left).zip(self.evaluate(right)))
        };
        let shift = sides("<<").map(|(left, right)| left << right);
        let sum = || {
            sides("+")
                .map(|(left, right)| left + right)
                .or_else(|| sides("-").map(|(left, right)| left - right))
                .or_else(|| sides("*").map(|(left, right)| left * right))
        };
        shift.or_else(sum).or_else(|| text.parse().ok()).or_else(|| self.evaluate(self.constants.get(text)?))
    }

    fn layout(&self, name: &str) -> Option<Layout> {
        let body = self.code.split_once(&format!("struct {name} {{"))?.1.split_once('}')?.0;
        let mut layout = Layout { size: 0, alignment: 1, fields: Vec::new() };
        for declaration in body.split(';').map(str::trim).filter(|text| !text.is_empty()) {
            let (head, lengths) = declaration.split_at(declaration.find('[').unwrap_or(declaration.len()));
            let (element, field) = match head.split_whitespace().collect::<Vec<_>>()[..] {
                ["struct", inner, field] => (self.layout(inner), field),
                ["enum", _, field] => (Layout::integer("__u32"), field),
                [kind, field] => (Layout::integer(kind), field),
                _ => (None, ""),
            };
            let mut lengths = lengths.split(['[', ']']).filter(|text| !text.trim().is_empty()).rev();
            let member = element.and_then(|element| {
                lengths.try_fold(element, |inner, length| Some(inner.array(self.evaluate(length)?)))
            });
            layout.append(
                &format!(".{field}"),
                &member.unwrap_or_else(|| panic!("cannot read `{declaration}` of {name}")),
            );
        }
        layout.size = layout.size.next_multiple_of(layout.alignment);
        Some(layout)
    }
}
