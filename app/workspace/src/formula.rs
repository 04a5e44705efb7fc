//! The formulas of derived fields, with the precedence of school mathematics.

use std::f64::consts::{E, PI, TAU};

use padcheck_model::Invalid;

const LONGEST: usize = 500;
const DEEPEST: usize = 64;

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

const CONSTANTS: &[(&str, f64)] = &[("PI", PI), ("pi", PI), ("π", PI), ("E", E), ("e", E), ("TAU", TAU), ("τ", TAU)];

const UNARY: &[(&str, Unary)] = &[
    ("abs", f64::abs),
    ("signum", f64::signum),
    ("sqrt", f64::sqrt),
    ("cbrt", f64::cbrt),
    ("exp", f64::exp),
    ("ln", f64::ln),
    ("log", f64::ln),
    ("log2", f64::log2),
    ("log10", f64::log10),
    ("floor", f64::floor),
    ("ceil", f64::ceil),
    ("round", f64::round),
    ("trunc", f64::trunc),
    ("fract", f64::fract),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("asin", f64::asin),
    ("acos", f64::acos),
    ("atan", f64::atan),
    ("sinh", f64::sinh),
    ("cosh", f64::cosh),
    ("tanh", f64::tanh),
    ("asinh", f64::asinh),
    ("acosh", f64::acosh),
    ("atanh", f64::atanh),
];

/// The standard `min` and `max` would pass over a NaN, and so hide a broken sensor.
const BINARY: &[(&str, Binary)] = &[
    ("min", |a, b| if a < b || a.is_nan() { a } else { b }),
    ("max", |a, b| if a > b || a.is_nan() { a } else { b }),
    ("atan2", f64::atan2),
];

fn look_up<T: Copy>(table: &[(&str, T)], word: &str) -> Option<T> {
    table.iter().find(|(name, _)| *name == word).map(|(_, it)| *it)
}

#[derive(Clone, Debug)]
enum Term {
    Number(f64),
    Input(usize),
    Unary(Unary, Box<Term>),
    Binary(Binary, Box<[Term; 2]>),
}

impl Term {
    fn binary(operation: Binary, left: Self, right: Self) -> Self {
        Self::Binary(operation, Box::new([left, right]))
    }

    fn value(&self, inputs: &[f64]) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Input(index) => inputs[*index],
            Self::Unary(operation, term) => operation(term.value(inputs)),
            Self::Binary(operation, terms) => operation(terms[0].value(inputs), terms[1].value(inputs)),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Formula {
    term: Term,
    inputs: Vec<String>,
}

impl Formula {
    /// The error goes on from "the formula".
    pub fn parse(text: &str) -> Result<Self, Invalid> {
        if text.len() > LONGEST {
            return Err(format!("is longer than {LONGEST} characters").into());
        }
        let mut parser = Parser { rest: text, inputs: Vec::new(), depth: 0 };
        let term = parser.whole()?;
        match (parser.rest.trim(), parser.inputs.is_empty()) {
            ("", true) => Err("uses no field".into()),
            ("", false) => Ok(Self { term, inputs: parser.inputs }),
            _ => Err(parser.expected("an operator").into()),
        }
    }

    /// The texts in braces, each once, in the order in which they are written.
    pub fn inputs(&self) -> &[String] {
        &self.inputs
    }

    /// With one value for each of the inputs.
    pub fn value(&self, inputs: &[f64]) -> f64 {
        self.term.value(inputs)
    }
}

struct Parser<'a> {
    rest: &'a str,
    inputs: Vec<String>,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> String {
        match self.rest.trim() {
            "" => format!("cannot be read: it ends where {what} should come"),
            rest => {
                format!("cannot be read: {what} should come before \"{}\"", rest.chars().take(20).collect::<String>())
            }
        }
    }

    fn take(&mut self, signs: &[char]) -> bool {
        self.rest.trim_start().strip_prefix(signs).map(|rest| self.rest = rest).is_some()
    }

    fn need(&mut self, sign: char) -> Result<(), String> {
        if self.take(&[sign]) { Ok(()) } else { Err(self.expected(&format!("\"{sign}\""))) }
    }

    /// The word that comes next, and what follows it.
    fn word(&self) -> (&'a str, &'a str) {
        let rest = self.rest.trim_start();
        rest.split_at(rest.find(|it: char| !it.is_alphanumeric() && it != '_').unwrap_or(rest.len()))
    }

    /// Sums. `a max b` is allowed too, and binds like a plus.
    fn whole(&mut self) -> Result<Term, String> {
        let mut term = self.difference()?;
        loop {
            let (word, rest) = self.word();
            let operation: Binary = match look_up(BINARY, word) {
                Some(operation) => {
                    self.rest = rest;
                    operation
                }
                None if self.take(&['+']) => |a, b| a + b,
                None => return Ok(term),
            };
            term = Term::binary(operation, term, self.difference()?);
        }
    }

    fn difference(&mut self) -> Result<Term, String> {
        let mut term = self.product()?;
        while self.take(&['-', '−']) {
            term = Term::binary(|a, b| a - b, term, self.product()?);
        }
        Ok(term)
    }

    fn product(&mut self) -> Result<Term, String> {
        let mut term = self.signed()?;
        loop {
            let operation: Binary = match () {
                _ if self.take(&['*']) => |a, b| a * b,
                _ if self.take(&['/']) => |a, b| a / b,
                _ => return Ok(term),
            };
            term = Term::binary(operation, term, self.signed()?);
        }
    }

    /// A power binds more tightly than a sign, and groups to the right.
    fn signed(&mut self) -> Result<Term, String> {
        self.nested(|parser| {
            if parser.take(&['-', '−']) {
                return Ok(Term::Unary(|a| -a, parser.signed()?.into()));
            } else if parser.take(&['+']) {
                return parser.signed();
            }
            let base = parser.atom()?;
            Ok(if parser.take(&['^']) { Term::binary(f64::powf, base, parser.signed()?) } else { base })
        })
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Result<Term, String>) -> Result<Term, String> {
        self.depth += 1;
        let term = if self.depth > DEEPEST { Err(format!("is nested more than {DEEPEST} deep")) } else { parse(self) };
        self.depth -= 1;
        term
    }

    fn atom(&mut self) -> Result<Term, String> {
        if self.take(&['(']) {
            let term = self.whole()?;
            return self.need(')').map(|()| term);
        } else if self.take(&['{']) {
            let (name, rest) = self.rest.split_once('}').ok_or("cannot be read: a \"{\" is never closed")?;
            let (name, known) = (name.trim(), self.inputs.len());
            let index = self.inputs.iter().position(|input| input == name).unwrap_or(known);
            self.inputs.extend((index == known).then(|| name.into()));
            self.rest = rest;
            return Ok(Term::Input(index));
        } else if self.rest.trim_start().starts_with(|it: char| it.is_ascii_digit() || it == '.') {
            return self.number();
        }
        let (word, rest) = self.word();
        if word.is_empty() {
            return Err(self.expected("a number, a field or a bracket"));
        }
        self.rest = rest;
        if let Some(number) = look_up(CONSTANTS, word) {
            Ok(Term::Number(number))
        } else if let Some(operation) = look_up(UNARY, word) {
            let has_sign = self.rest.trim_start().starts_with(['-', '+']);
            Ok(Term::Unary(operation, if has_sign { self.signed() } else { self.nested(Self::atom) }?.into()))
        } else if let Some(operation) = look_up(BINARY, word) {
            self.need('(')?;
            let first = self.whole()?;
            self.need(',')?;
            let mut term = Term::binary(operation, first, self.whole()?);
            while word != "atan2" && self.take(&[',']) {
                term = Term::binary(operation, term, self.whole()?);
            }
            self.need(')').map(|()| term)
        } else {
            Err(format!("uses \"{word}\"; write a field as {{Node.field}}"))
        }
    }

    fn number(&mut self) -> Result<Term, String> {
        let rest = self.rest.trim_start();
        let digits = |text: &str| text.find(|it: char| !it.is_ascii_digit() && it != '.').unwrap_or(text.len());
        let mut end = digits(rest);
        if let Some(exponent) = rest[end..].strip_prefix(['e', 'E']).map(|it| it.strip_prefix(['+', '-']).unwrap_or(it))
            && digits(exponent) > 0
        {
            end = rest.len() - exponent.len() + digits(exponent);
        }
        let number = rest[..end].parse().ok().filter(|number: &f64| number.is_finite());
        self.rest = &rest[end..];
        number.map(Term::Number).ok_or_else(|| format!("cannot be read: \"{}\" is not a number", &rest[..end]))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn at(x: f64, text: &str) -> f64 {
        Formula::parse(&text.replace('X', "{A.x}")).unwrap().value(&[x])
    }

    #[test]
    fn precedence_is_that_of_mathematics() {
        let cases = [
            ("-X^2 + 10", 1.0),
            ("(-X)^2", 9.0),
            ("2^X^2", 512.0),
            ("2^-X", 0.125),
            ("-2^-X * 8", -1.0),
            ("10 - X - 2", 5.0),
            ("10 - X + 2", 9.0),
            ("36 / X / 2", 6.0),
            ("36 / X * 2", 24.0),
            ("2 * -X", -6.0),
            ("max(1, min(X, 2))", 2.0),
            ("min(X, 7, 2.5) + 1", 3.5),
            ("max(X - 5, -1) * 2", -2.0),
            ("1e3 * X", 3000.0),
            ("X * 2.5E-1", 0.75),
            ("1e+1 + .5 + X", 13.5),
            ("X * e / E", 3.0),
            ("sqrt(X + 1)^3", 8.0),
            ("-abs(X)^2", -9.0),
            ("abs -X", 3.0),
            ("X max 9 - 4", 5.0),
            ("atan2(0, X)", 0.0),
        ];
        cases.into_iter().for_each(|(text, value)| assert!((at(3.0, text) - value).abs() < 1e-12, "{text}"));
    }

    #[test]
    fn min_and_max_do_not_hide_a_broken_sensor() {
        for text in ["max(X, 0)", "max(0, X)", "min(X, 0)", "min(0, X)"] {
            assert!(at(f64::NAN, text).is_nan(), "{text}");
        }
    }

    #[test]
    fn a_slip_is_refused_with_its_place() {
        let cases = [
            ("{a.b} * 1,5", "an operator should come before \",5\""),
            ("2 {a.b}", "an operator should come before"),
            ("({a.b}", "it ends where \")\" should come"),
            ("{a.b", "never closed"),
            ("max({a.b})", "\",\" should come"),
            ("1.2.3 * {a.b}", "\"1.2.3\" is not a number"),
            ("sqr({a.b})", "uses \"sqr\""),
            ("1 + 2", "uses no field"),
            (&"(".repeat(400), "nested"),
        ];
        cases
            .into_iter()
            .for_each(|(text, cause)| assert!(Formula::parse(text).unwrap_err().contains(cause), "{text}"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::default() })]
        #[test]
        fn any_text_is_read_or_refused(text in "([-+*/^(),.{} 1eπä]|\\{a.b\\}|max|abs){0,16}") {
            match Formula::parse(&text) {
                Ok(formula) => _ = formula.value(&vec![1.0; formula.inputs().len()]),
                Err(cause) => prop_assert!(!cause.is_empty()),
            }
        }
    }
}
