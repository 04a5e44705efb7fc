//! Lays RON out so that it diffs well, and keeps the comments of the file that it replaces.

const LINE_WIDTH: usize = 120;
/// Deeper text has been refused by the parser before it comes here.
const DEEPEST: usize = 256;

/// One entry of a struct, a map or a list, such as `key: (a, b)`.
#[derive(Debug, Default)]
struct Item {
    /// Without comments.
    text: String,
    /// Where its last outermost bracket opens in `text`, and the entries in that.
    open: Option<usize>,
    items: Vec<Item>,
    above: Vec<String>,
    beside: Vec<String>,
    /// Those after its last entry.
    below: Vec<String>,
}

struct Scanner<'a> {
    rest: &'a str,
}

impl<'a> Scanner<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length.min(self.rest.len()));
        taken
    }

    fn comment(&mut self) -> Option<String> {
        if self.rest.starts_with("//") {
            return Some(self.take(self.rest.find('\n').unwrap_or(usize::MAX)).trim_end().into());
        }
        let (bytes, mut depth, mut at) = (self.rest.strip_prefix("/*")?.as_bytes(), 1, 0);
        while depth > 0 && at < bytes.len() {
            let change = [(b"/*", 1), (b"*/", -1)].into_iter().find(|(mark, _)| bytes[at..].starts_with(*mark));
            (depth, at) = change.map_or((depth, at + 1), |(_, change)| (depth + change, at + 2));
        }
        Some(self.take(at + 2).into())
    }

    /// A whole string, or else one character.
    fn token(&mut self) -> &'a str {
        let hashes = self.rest.strip_prefix('r').map(|rest| rest.len() - rest.trim_start_matches('#').len());
        let length = match hashes.filter(|hashes| self.rest[1 + hashes..].starts_with('"')) {
            Some(hashes) => {
                let end = self.rest[hashes + 2..].find(&format!("\"{}", "#".repeat(hashes)));
                end.map_or(usize::MAX, |end| end + 2 * hashes + 3)
            }
            None if self.rest.starts_with('"') => {
                let mut is_escaped = false;
                let closes = |byte: u8| {
                    !std::mem::replace(&mut is_escaped, false) && {
                        is_escaped = byte == b'\\';
                        byte == b'"'
                    }
                };
                self.rest.bytes().skip(1).position(closes).map_or(usize::MAX, |end| end + 2)
            }
            None => self.rest.chars().next().map_or(0, char::len_utf8),
        };
        self.take(length)
    }

    /// The entries up to the bracket that closes them, and the comments after the last.
    fn items(&mut self, depth: usize) -> (Vec<Item>, Vec<String>) {
        let (mut items, mut item, mut is_on_old_line): (Vec<Item>, Item, bool) = Default::default();
        while !self.rest.is_empty() && !self.rest.starts_with([')', ']', '}']) {
            if let Some(comment) = self.comment() {
                match (item.text.is_empty(), items.last_mut().filter(|_| is_on_old_line)) {
                    (true, Some(last)) => last.beside.push(comment),
                    (true, None) => item.above.push(comment),
                    (false, _) => item.beside.push(comment),
                }
                continue;
            }
            match self.token() {
                "," => {
                    items.push(std::mem::take(&mut item));
                    is_on_old_line = true;
                }
                open @ ("(" | "[" | "{") if depth < DEEPEST => {
                    let (earlier, (inner, below)) = (std::mem::take(&mut item.items), self.items(depth + 1));
                    earlier.into_iter().for_each(|it| it.give_up_comments(&mut item.above));
                    item.above.append(&mut item.below);
                    let texts: Vec<&str> = inner.iter().map(|it| it.text.trim_end()).collect();
                    let bracket = format!("{open}{}{}", texts.join(", "), self.token());
                    (item.open, item.items, item.below) = (Some(item.text.len()), inner, below);
                    item.text += &bracket;
                }
                space if space.trim().is_empty() => {
                    is_on_old_line &= space != "\n";
                    item.text.extend((!item.text.is_empty() && !item.text.ends_with(' ')).then_some(' '));
                }
                token => item.text += token,
            }
        }
        if item.text.is_empty() {
            return (items, item.above);
        }
        items.push(item);
        (items, Vec::new())
    }
}

impl Item {
    fn of_file(text: &str) -> Self {
        let (items, below) = Scanner { rest: text }.items(0);
        let mut root = items.into_iter().next().unwrap_or_default();
        root.beside.extend(below);
        root
    }

    fn give_up_comments(mut self, to: &mut Vec<String>) {
        to.append(&mut self.above);
        self.items.into_iter().for_each(|item| item.give_up_comments(to));
        to.extend(self.below.into_iter().chain(self.beside));
    }

    fn has_comments_inside(&self) -> bool {
        let has_any = |item: &Self| !(item.above.is_empty() && item.beside.is_empty()) || item.has_comments_inside();
        !self.below.is_empty() || self.items.iter().any(has_any)
    }

    /// What stands before its first colon outside brackets and strings, without spaces.
    fn key(&self) -> Option<String> {
        let (mut scanner, mut depth, mut key) = (Scanner { rest: &self.text }, 0, String::new());
        loop {
            match scanner.token() {
                "" => return None,
                ":" if depth == 0 => return Some(key),
                " " => {}
                token => {
                    depth += i32::from(["(", "[", "{"].contains(&token)) - i32::from([")", "]", "}"].contains(&token));
                    key += token;
                }
            }
        }
    }

    /// From the surest way of knowing an entry again to the least sure.
    fn identities(&self, index: usize) -> [Option<String>; 4] {
        let (key, bare) = (self.key(), |item: &Self| item.text.replace(' ', ""));
        let head = &self.text[..self.open.unwrap_or(0)];
        let is_listed = key.is_none();
        [
            Some(key.unwrap_or_else(|| bare(self))),
            self.items.first().filter(|_| is_listed).map(|first| format!("{head}{}", bare(first))),
            // An entry whose key was mended.
            self.open
                .filter(|_| !is_listed && self.text.starts_with(['(', '"']))
                .map(|open| self.text[open..].replace([' ', '0', '.'], "")),
            is_listed.then(|| format!("{head}{index}")),
        ]
    }

    /// Takes over the comments of what it was. Those of entries that are gone move to the end of their parent.
    fn inherit(&mut self, old: Self) {
        (self.above, self.beside) = (old.above, old.beside);
        let mut heirs: Vec<_> = self.items.iter().enumerate().map(|(index, it)| Some(it.identities(index))).collect();
        let mut orphans: Vec<_> =
            old.items.into_iter().enumerate().map(|(index, it)| Some((it.identities(index), it))).collect();
        for way in 0..4 {
            let mut free: std::collections::HashMap<String, Vec<usize>> = Default::default();
            for (index, identity) in
                heirs.iter().enumerate().rev().filter_map(|(index, it)| Some((index, it.as_ref()?[way].clone()?)))
            {
                free.entry(identity).or_default().push(index);
            }
            for orphan in &mut orphans {
                let Some(index) = orphan.as_ref().and_then(|(it, _)| free.get_mut(it[way].as_ref()?)?.pop()) else {
                    continue;
                };
                heirs[index] = None;
                orphan.take().into_iter().for_each(|(_, old)| self.items[index].inherit(old));
            }
        }
        let rest = if self.open.is_some() { &mut self.below } else { &mut self.above };
        orphans.into_iter().flatten().for_each(|(_, gone)| gone.give_up_comments(rest));
        rest.extend(old.below);
    }

    /// Breaks it where it is too long, and puts each entry of a map on its own line.
    fn write(&self, indent: &str, suffix: &str, out: &mut String) {
        let text = self.text.trim_end();
        self.above.iter().for_each(|comment| *out += &format!("{indent}{comment}\n"));
        let fits = indent.len() + text.len() < LINE_WIDTH && !text.ends_with('}') && !indent.is_empty();
        let ends_in_bracket = text.ends_with([')', ']', '}']);
        let is_broken = self.has_comments_inside() || !(fits || self.items.is_empty());
        let mut beside = self.beside.clone();
        match self.open.filter(|_| is_broken && ends_in_bracket) {
            Some(open) => {
                let inner = format!("{indent}    ");
                *out += &format!("{indent}{}\n", &text[..=open]);
                self.items.iter().for_each(|item| item.write(&inner, ",", out));
                self.below.iter().for_each(|comment| *out += &format!("{inner}{comment}\n"));
                *out += &format!("{indent}{}{suffix}", &text[text.len() - 1..]);
            }
            None => {
                beside.extend(self.below.iter().cloned());
                *out += &format!("{indent}{text}{suffix}");
            }
        }
        beside.iter().enumerate().for_each(|(index, it)| {
            *out += &format!("{}{it}", if index == 0 { " ".into() } else { format!("\n{indent}") })
        });
        out.push('\n');
    }
}

/// `one_line` in lines, with every comment of `before` at the entry that it stood at.
pub fn lay_out(one_line: &str, before: &str) -> String {
    let (mut root, mut out) = (Item::of_file(one_line), String::new());
    if before.contains("//") || before.contains("/*") {
        root.inherit(Item::of_file(before));
    }
    root.write("", "", &mut out);
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_stay_at_their_entries_and_none_is_lost() {
        let before = r##"// The team's.
(
    version: 1, // never change
    limits: {
        // From the burst test.
        ("Tank", "p"): (critical: (max: 40 /* bar /* gauge */ */)),
        ("Tank", "gone"): (), // was t2
    },
    derived: [
        (name: "a // no comment", formula: r#"1 " 2"#),
        // The second.
        (name: "b", formula: "2"),
        // The end.
    ],
)
// Signed off."##;
        let now = r#"(version: 1, limits: {("Tank", "new"): (a: 1), ("Tank", "p"): (critical: (max: 38.0))}, derived: [(name: "b", formula: "3")])"#;
        let expected = r#"// The team's.
(
    version: 1, // never change
    limits: {
        ("Tank", "new"): (a: 1),
        // From the burst test.
        ("Tank", "p"): (
            critical: (
                max: 38.0, /* bar /* gauge */ */
            ),
        ),
        // was t2
    },
    derived: [
        // The second.
        (name: "b", formula: "3"),
        // The end.
    ],
) // Signed off.
"#;
        assert_eq!(lay_out(now, before), expected);
        assert_eq!(lay_out(now, expected), expected);
    }
}
