//! Splits text into statements and shell commands, by psql's rules.
//!
//! A semicolon ends a statement unless it is inside quotes, dollar quotes, a comment or
//! parentheses. Text may arrive in pieces of any size. The lexer's state is kept between them and
//! it stops only after a line end or a semicolon, where no token is ever half read, so each byte is
//! looked at once.

/// What an [`Item`] holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    /// A statement, from its first token to its semicolon.
    Sql,
    /// A line that starts with a backslash or a dot.
    Command,
}

/// One statement or command.
#[derive(Debug, PartialEq)]
pub struct Item {
    /// Which of the two it is.
    pub kind: Kind,
    /// Its text.
    pub text: String,
    /// The line on which it starts, from 1.
    pub line: u64,
}

#[derive(Debug, Default, PartialEq)]
enum State {
    #[default]
    Code,
    Quoted {
        quote: u8,
        backslash_escapes: bool,
    },
    DollarQuoted(String),
    LineComment,
    BlockComment {
        depth: usize,
    },
    Command,
}

/// An incremental splitter.
#[derive(Default)]
pub struct Splitter {
    input: String,
    /// How far `input` has been scanned.
    position: usize,
    /// How far it may be scanned without cutting a token.
    limit: usize,
    closed: bool,
    state: State,
    parentheses: usize,
    lines_done: u64,
    statement: String,
    statement_line: u64,
    command: String,
}

impl Splitter {
    /// A splitter that waits for text.
    pub fn new() -> Self {
        Self::default()
    }

    /// The items of a whole text.
    pub fn split(text: &str) -> impl Iterator<Item = Item> + use<> {
        let mut splitter = Self::new();
        splitter.push(text);
        splitter.close();
        std::iter::from_fn(move || splitter.next_item())
    }

    /// Adds text.
    pub fn push(&mut self, text: &str) {
        self.input.drain(..self.position);
        self.limit -= std::mem::take(&mut self.position);
        if let Some(end) = text.rfind(['\n', ';']) {
            self.limit = self.input.len() + end + 1;
        }
        self.input.push_str(text);
    }

    /// Marks the end of the text, which completes a statement that lacks its semicolon.
    pub fn close(&mut self) {
        self.limit = self.input.len();
        self.closed = true;
    }

    /// The last line that was pushed.
    pub fn last_line(&self) -> u64 {
        self.lines_done + count_lines(&self.input[self.position..]) + 1
    }

    /// What the unfinished statement waits for, as psql's prompt shows it; `None` between statements.
    pub fn awaiting(&self) -> Option<char> {
        match self.state {
            State::Quoted { quote, .. } => Some(quote.into()),
            State::DollarQuoted(_) => Some('$'),
            State::BlockComment { .. } => Some('*'),
            _ if self.parentheses > 0 => Some('('),
            _ => (!self.statement.is_empty()).then_some('-'),
        }
    }

    /// The next complete item, if there is one.
    pub fn next_item(&mut self) -> Option<Item> {
        while self.position < self.limit {
            if let Some(item) = self.step() {
                return Some(item);
            }
        }
        if !self.closed {
            return None;
        }
        match std::mem::take(&mut self.state) {
            State::Command => Some(self.end_command()),
            // The parser reports the comment, which might otherwise hide the rest of a script.
            State::BlockComment { .. } if self.statement.is_empty() => {
                Some(Item { kind: Kind::Sql, text: "/*".into(), line: self.statement_line })
            }
            _ => self.end_statement(),
        }
    }

    /// Whether text has arrived beyond the line that is being read.
    pub fn has_later_line(&self) -> bool {
        self.input[self.position..].split_once('\n').is_some_and(|(_, later)| !later.is_empty())
    }

    /// Takes text as it is, through the next line end if one has arrived.
    pub fn take_raw(&mut self) -> Option<&str> {
        let (start, rest) = (self.position, &self.input[self.position..self.limit]);
        let end = rest.find('\n');
        self.position += end.map_or(rest.len(), |end| end + 1);
        self.lines_done += u64::from(end.is_some());
        Some(&self.input[start..self.position]).filter(|text| !text.is_empty())
    }

    /// Puts back text that was taken raw.
    pub fn put_back(&mut self, text: &str) {
        self.input.insert_str(self.position, text);
        self.limit += text.len();
        self.lines_done -= count_lines(text);
    }

    fn step(&mut self) -> Option<Item> {
        let rest = &self.input[self.position..self.limit];
        let (length, closed) = match &mut self.state {
            State::Code => return self.step_in_code(),
            State::Command => return self.step_in_command(),
            State::Quoted { quote, backslash_escapes } => {
                quoted(rest.as_bytes(), *quote, *backslash_escapes)
            }
            State::DollarQuoted(tag) => {
                rest.find(&*tag).map_or((rest.len(), false), |at| (at + tag.len(), true))
            }
            State::LineComment => {
                rest.find(['\n', '\r']).map_or((rest.len(), false), |at| (at, true))
            }
            State::BlockComment { depth } => block_comment(rest.as_bytes(), depth),
        };
        self.keep_if_started(length);
        if closed {
            self.state = State::Code;
        }
        None
    }

    fn step_in_code(&mut self) -> Option<Item> {
        let rest = &self.input[self.position..self.limit];
        let started = !self.statement.is_empty();
        if !started {
            self.statement_line = self.lines_done + 1;
        }
        let (length, state) = match rest.as_bytes() {
            [b';', ..] if self.parentheses == 0 => {
                self.keep_if_started(1);
                return self.end_statement();
            }
            [b'-', b'-', ..] => return self.enter_comment(State::LineComment),
            [b'/', b'*', ..] => return self.enter_comment(State::BlockComment { depth: 1 }),
            [b'\\', ..] => (0, State::Command),
            [b'.', letter, ..] if !started && letter.is_ascii_alphabetic() => (0, State::Command),
            [quote @ (b'\'' | b'"'), ..] => {
                (1, State::Quoted { quote: *quote, backslash_escapes: false })
            }
            [b'e' | b'E', b'\'', ..] => {
                (2, State::Quoted { quote: b'\'', backslash_escapes: true })
            }
            [b'$', ..] => match dollar_tag(rest) {
                Some(tag) => (tag.len(), State::DollarQuoted(tag.to_owned())),
                None => (1, State::Code),
            },
            [b'(', ..] => {
                self.parentheses += 1;
                (1, State::Code)
            }
            [b')', ..] => {
                self.parentheses = self.parentheses.saturating_sub(1);
                (1, State::Code)
            }
            _ if !started && rest.starts_with(is_blank) => {
                self.advance(rest.len() - rest.trim_start_matches(is_blank).len());
                return None;
            }
            [first, ..] if starts_word(*first) => {
                (rest.bytes().take_while(|&b| continues_word(b) || b == b'$').count(), State::Code)
            }
            _ => (1, State::Code),
        };
        self.state = state;
        self.keep(length);
        None
    }

    fn enter_comment(&mut self, comment: State) -> Option<Item> {
        self.state = comment;
        self.keep_if_started(2);
        None
    }

    fn step_in_command(&mut self) -> Option<Item> {
        let rest = &self.input[self.position..self.limit];
        let end = rest.find('\n');
        let length = end.unwrap_or(rest.len());
        self.command.push_str(&rest[..length]);
        self.position += length;
        end.map(|_| self.end_command())
    }

    fn end_command(&mut self) -> Item {
        self.state = State::Code;
        let text = std::mem::take(&mut self.command).trim_end().to_owned();
        Item { kind: Kind::Command, text, line: self.lines_done + 1 }
    }

    fn end_statement(&mut self) -> Option<Item> {
        self.parentheses = 0;
        let text = std::mem::take(&mut self.statement);
        (!text.is_empty()).then_some(Item { kind: Kind::Sql, text, line: self.statement_line })
    }

    /// Comments before a statement are dropped, so that its first line is that of its first token.
    fn keep_if_started(&mut self, length: usize) {
        if self.statement.is_empty() { self.advance(length) } else { self.keep(length) }
    }

    fn keep(&mut self, length: usize) {
        self.statement.push_str(&self.input[self.position..][..length]);
        self.advance(length);
    }

    fn advance(&mut self, length: usize) {
        self.lines_done += count_lines(&self.input[self.position..][..length]);
        self.position += length;
    }
}

fn count_lines(text: &str) -> u64 {
    text.bytes().filter(|&byte| byte == b'\n').count() as u64
}

/// White space, and the marks that joining files or saving them under DOS leaves between statements.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{1a}')
}

fn starts_word(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || byte == b'_' || !byte.is_ascii()
}

fn continues_word(byte: u8) -> bool {
    starts_word(byte) || byte.is_ascii_digit()
}

/// The `$tag$` that `text` starts with. `$1` is a parameter.
fn dollar_tag(text: &str) -> Option<&str> {
    let name = &text.as_bytes()[1..];
    let length = name.iter().take_while(|&&byte| continues_word(byte)).count();
    (name.get(length) == Some(&b'$') && !name[0].is_ascii_digit()).then(|| &text[..length + 2])
}

/// How much of `text` lies in the quotes, and whether they close.
fn quoted(text: &[u8], quote: u8, backslash_escapes: bool) -> (usize, bool) {
    let mut at = 0;
    while let Some(&byte) = text.get(at) {
        if (byte == b'\\' && backslash_escapes)
            || (byte == quote && text.get(at + 1) == Some(&quote))
        {
            at += 2;
        } else if byte == quote {
            return (at + 1, true);
        } else {
            at += 1;
        }
    }
    (text.len(), false)
}

/// How much of `text` lies in the comment, and whether it closes. Comments nest.
fn block_comment(text: &[u8], depth: &mut usize) -> (usize, bool) {
    let mut at = 0;
    while at < text.len() && *depth > 0 {
        match text[at..] {
            [b'/', b'*', ..] => (at, *depth) = (at + 2, *depth + 1),
            [b'*', b'/', ..] => (at, *depth) = (at + 2, *depth - 1),
            _ => at += 1,
        }
    }
    (at, *depth == 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Splits `script` whole and a character at a time, which must agree.
    fn split(script: &str) -> Vec<(u64, String)> {
        let mut splitter = Splitter::new();
        let mut items = Vec::new();
        for c in script.chars() {
            splitter.push(c.encode_utf8(&mut [0; 4]));
            items.extend(std::iter::from_fn(|| splitter.next_item()));
        }
        splitter.close();
        items.extend(std::iter::from_fn(|| splitter.next_item()));
        assert_eq!(items, Splitter::split(script).collect::<Vec<_>>());
        items.into_iter().map(|item| (item.line, item.text)).collect()
    }

    #[test]
    fn semicolons_that_do_not_end_a_statement() {
        for statement in [
            "SELECT 'a;''b;';",
            "SELECT \"a;\"\"b\";",
            r"SELECT E'a\';''\';b';",
            r"SELECT date'\';",
            "SELECT $$;$$, $é$ $$; $é$;",
            "SELECT a$b$, $1, $2;",
            "SELECT 1 -- it's; fine\n+ 1;",
            "SELECT /* a; /* b; */ c'; */ 1;",
            "SELECT (1; 2);",
        ] {
            let expected =
                [(1, statement.to_owned()), (statement.lines().count() as u64, "END".to_owned())];
            assert_eq!(split(&format!("{statement} END")), expected);
        }
    }

    #[test]
    fn commands_comments_and_lines() {
        let script = "-- a;\n;;\n/* b\n*/ SELECT\n1;\n\\echo a;b\n.tables\nSELECT\n\\x\n.5 -- end";
        let expected = [
            (4, "SELECT\n1;"),
            (6, "\\echo a;b"),
            (7, ".tables"),
            (9, "\\x"),
            (8, "SELECT\n\n.5 -- end"),
        ];
        assert_eq!(split(script), expected.map(|(line, text)| (line, text.to_owned())));
    }

    #[test]
    fn a_statement_is_ready_at_its_semicolon() {
        let mut splitter = Splitter::new();
        splitter.push("SELECT 1;");
        assert!(splitter.next_item().is_some());
    }

    #[test]
    fn an_open_comment_is_not_dropped() {
        assert_eq!(split("\n/* SELECT 1;"), [(2, "/*".to_owned())]);
    }
}
