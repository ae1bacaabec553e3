//! What is wrong with one line of text.

use std::fmt::Display;

use crate::error::{Fault, Place};

/// What is wrong with a line, whose number the parser does not know.
pub(crate) struct Flaw(Box<(Option<usize>, String, Option<&'static str>)>);

impl Flaw {
    #[cold]
    pub(crate) fn new(cause: impl Display) -> Self {
        Self(Box::new((None, cause.to_string(), None)))
    }

    /// A flaw of the field at `index`, counting from 0.
    #[cold]
    pub(crate) fn in_field(index: usize, cause: impl Display) -> Self {
        Self::new(cause).at(index)
    }

    pub(crate) fn at(mut self, index: usize) -> Self {
        self.0.0 = Some(index + 1);
        self
    }

    /// Makes it a doubt, which the named option removes.
    pub(crate) fn settled_by(mut self, option: &'static str) -> Self {
        self.0.2 = Some(option);
        self
    }

    pub(crate) fn on_line(self, line: u64) -> Fault {
        let (column, cause, option) = *self.0;
        let place = column.map_or(Place::Line(line), |column| Place::Field { line, column });
        match option {
            Some(option) => Fault::ambiguous(option, format_args!("at {place}, {cause}")),
            None => Fault::at(place, cause),
        }
    }
}
