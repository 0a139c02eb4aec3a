//! The block of data that follows `COPY ... FROM STDIN` in a script, up to a line of `\.`.

use std::io;

use super::Splitter;

/// Lines are handed on in pieces of about this size.
const PIECE_BYTES: usize = 64 << 10;

/// Where statements come from, and so where the data after a COPY does.
pub trait Feed {
    /// What has been read and not yet used.
    fn splitter(&mut self) -> &mut Splitter;

    /// Adds to that, and returns whether still more may follow.
    fn read_more(&mut self) -> io::Result<bool>;

    /// Whether someone would have to type the data.
    fn is_typed(&self) -> bool {
        false
    }
}

/// Hands the data to `take`. It starts on the next line; the rest of this one is run afterwards.
pub fn read_data(feed: &mut dyn Feed, mut take: impl FnMut(&str)) -> io::Result<()> {
    let (mut rest_of_line, mut piece) = (String::new(), String::new());
    let (mut at_line_start, mut more) = (true, true);
    loop {
        match feed.splitter().take_raw() {
            Some(text) if !rest_of_line.ends_with('\n') => rest_of_line.push_str(text),
            Some(text) if at_line_start && text.trim_end() == "\\." => break,
            Some(text) => {
                piece.push_str(text);
                at_line_start = text.ends_with('\n');
            }
            None if more => more = feed.read_more()?,
            None => break,
        }
        if piece.len() >= PIECE_BYTES {
            take(&piece);
            piece.clear();
        }
    }
    take(&piece);
    if !rest_of_line.trim().is_empty() {
        feed.splitter().put_back(&rest_of_line);
    }
    Ok(())
}
