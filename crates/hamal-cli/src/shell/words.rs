//! The arguments of a backslash command, by psql's quoting rules.

/// Splits `text` at white space. Single quotes group and are removed; inside them `''` is a quote
/// and a backslash escapes. Double quotes group and stay, because they belong to an SQL name.
pub fn split(mut text: &str) -> Result<Vec<String>, String> {
    let mut words = Vec::new();
    while !text.trim_start().is_empty() {
        let (word, rest) = first(text)?;
        words.push(word);
        text = rest;
    }
    Ok(words)
}

/// The first word of `text`, and what follows it.
fn first(text: &str) -> Result<(String, &str), String> {
    let text = text.trim_start();
    let (mut word, mut quote) = (String::new(), None);
    let mut chars = text.char_indices().peekable();
    while let Some((at, c)) = chars.next() {
        match (quote, c) {
            (None, _) if c.is_whitespace() => return Ok((word, &text[at..])),
            (None, '\'') => quote = Some(c),
            (Some('\''), '\'') if chars.next_if(|&(_, next)| next == '\'').is_none() => {
                quote = None
            }
            (Some('\''), '\\') => word.extend(chars.next().map(|(_, escaped)| match escaped {
                'n' => '\n',
                't' => '\t',
                'r' => '\r',
                other => other,
            })),
            (None | Some('"'), '"') => {
                quote = quote.xor(Some(c));
                word.push(c);
            }
            _ => word.push(c),
        }
    }
    if quote.is_some() { Err("unterminated quoted string".into()) } else { Ok((word, "")) }
}

/// The file name that `text` starts with in a `\copy`, and where it ends. As in SQL, and for the sake
/// of Windows paths, a backslash means nothing.
pub fn file_name(text: &str) -> Option<(String, usize)> {
    let start = text.len() - text.trim_start().len();
    let Some(quote) = text[start..].chars().next().filter(|&c| c == '\'' || c == '"') else {
        let name =
            text[start..].split(|c: char| c.is_whitespace() || c == ';' || c == '(').next()?;
        return (!name.is_empty()).then(|| (name.to_owned(), start + name.len()));
    };
    let (mut name, mut chars) =
        (String::new(), text.char_indices().skip_while(|&(at, _)| at <= start).peekable());
    while let Some((at, c)) = chars.next() {
        if c == quote && chars.next_if(|&(_, next)| next == quote).is_none() {
            return Some((name, at + 1));
        }
        name.push(c);
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_group_words() {
        assert_eq!(
            split(r#" a 'b c' 'it''s\t' "D e".f '' "#).unwrap(),
            ["a", "b c", "it's\t", "\"D e\".f", ""]
        );
        assert!(split("'open").is_err());
    }
}
