//! The elements of an XML file, one at a time.

use memchr::memmem;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::error::Outcome;
use crate::text::flaw::Flaw;
use crate::text::lines::Lines;

/// Names come without the prefix of their namespace.
pub(super) enum Step<'a> {
    Open(&'a str, Tag<'a>),
    /// With the text since the last tag.
    Close(&'a str, &'a str),
}

pub(super) struct Tag<'a>(&'a BytesStart<'a>);

impl Tag<'_> {
    pub(super) fn get(&self, name: &str) -> Result<Option<String>, Flaw> {
        let Some(found) = self.0.try_get_attribute(name).map_err(damaged)? else { return Ok(None) };
        Ok(Some(found.normalized_value(XmlVersion::Implicit1_0).map_err(damaged)?.into_owned()))
    }

    pub(super) fn require(&self, name: &str) -> Result<String, Flaw> {
        self.get(name)?.ok_or_else(|| Flaw::new(format_args!("the element has no `{name}`")))
    }
}

fn damaged(cause: impl std::fmt::Display) -> Flaw {
    Flaw::new(format_args!("the XML is damaged: {cause}"))
}

/// Whether the file is XML, and one of its first lines has the `tag`, such as `<gexf`.
pub(super) fn begins_with(lines: &mut Lines, tag: &str) -> Outcome<bool> {
    if !lines.peek_first()?.is_some_and(|line| line.trim_ascii_start().starts_with(b"<")) {
        return Ok(false);
    }
    Ok(lines
        .peek_content(32)?
        .iter()
        .any(|line| memmem::find(&line.text, tag.as_bytes()).is_some()))
}

/// Calls `visit` where each element opens and closes.
pub(super) fn walk(
    lines: &mut Lines,
    mut visit: impl FnMut(Step<'_>) -> Result<(), Flaw>,
) -> Outcome<()> {
    let document = lines.take_document()?;
    let mut reader = Reader::from_str(&document.text);
    reader.config_mut().expand_empty_elements = true;
    let (mut depth, mut text) = (0usize, String::new());
    let mut run = || loop {
        match reader.read_event().map_err(damaged)? {
            Event::Start(tag) => {
                depth += 1;
                text.clear();
                visit(Step::Open(tag.local_name().into_inner(), Tag(&tag)))?;
            }
            Event::End(tag) => {
                depth = depth.saturating_sub(1);
                visit(Step::Close(tag.local_name().into_inner(), &text))?;
            }
            Event::Text(more) => text += &more.into_inner(),
            Event::CData(more) => text += &more.into_inner(),
            // Only numbers are needed from the text, and none has an entity in it.
            Event::GeneralRef(_) => text.push('&'),
            Event::Eof if depth > 0 => return Err(Flaw::new("the file ends inside an element")),
            Event::Eof => return Ok(()),
            _ => {}
        }
    };
    run().map_err(|flaw| document.place(flaw, reader.buffer_position() as usize))
}
