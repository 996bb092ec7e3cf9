use super::Error;
use crate::line::Line;

/// How to give a UART of type `U` new line settings. No standard trait covers that.
pub type SetLine<U> = fn(&mut U, Line) -> Result<(), Error>;

/// A UART's line settings and the means, if any, to change them.
#[derive(Debug)]
pub struct Control<U> {
    pub line: Line,
    pub set: Option<SetLine<U>>,
    pub filter: Option<fn(Line) -> bool>,
}

impl<U> Control<U> {
    pub const fn fixed(line: Line) -> Self {
        Self { line, set: None, filter: None }
    }

    pub fn supports(&self, line: Line) -> bool {
        line == self.line || self.set.is_some() && self.filter.is_none_or(|supports| supports(line))
    }

    pub fn set_line(&mut self, uart: &mut U, line: Line) -> Result<(), Error> {
        if line != self.line {
            self.set.filter(|_| self.supports(line)).ok_or(Error::Unsupported)?(uart, line)?;
            self.line = line;
        }
        Ok(())
    }
}
