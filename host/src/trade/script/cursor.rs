//! A place among a script's tokens, with the names in scope there; and the grammar of expressions.

use hslv_kernel::internals::script::Op;

use super::fault::{Checked, Span, fault, nearest};
use super::syntax::{EVERYWHERE, Expression, FUNCTIONS, Form, IN_BLOCKS, KEYWORDS, Name, Operator};
use super::tokens::{self, Token};

/// Of blocks, branches and brackets together.
const MAX_NESTING: usize = 32;
/// Of one expression's tree, in which each `+` of a long sum is a level.
const MAX_DEPTH: usize = 100;
const MAX_NAMES: usize = 256;

/// Each binary operator, and how tightly it binds.
const BINARY: [(&str, Operator, u8); 13] = [
    ("or", Operator::Or, 1),
    ("and", Operator::And, 2),
    ("<", Operator::Below, COMPARISON),
    ("<=", Operator::AtMost, COMPARISON),
    (">", Operator::Above, COMPARISON),
    (">=", Operator::AtLeast, COMPARISON),
    ("==", Operator::Equal, COMPARISON),
    ("!=", Operator::Unequal, COMPARISON),
    ("+", Operator::Machine(Op::Add), 4),
    ("-", Operator::Machine(Op::Subtract), 4),
    ("*", Operator::Machine(Op::Multiply), 5),
    ("/", Operator::Machine(Op::Divide), 5),
    ("^", Operator::Power, POWER),
];
const COMPARISON: u8 = 3;
const POWER: u8 = 6;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Fixed,
    Parameter,
    /// A parameter of that kind.
    Schedule,
    Choice,
    Variable,
}

pub(super) struct Cursor<'a> {
    tokens: Vec<(Token<'a>, Span)>,
    at: usize,
    names: Vec<(String, Role)>,
    nesting: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Checked<Self> {
        let names = EVERYWHERE.map(|name| (name.into(), Role::Fixed)).into();
        Ok(Self { tokens: tokens::split(text)?, at: 0, names, nesting: 0 })
    }

    pub fn peek(&self) -> Token<'a> {
        self.tokens[self.at].0
    }

    pub fn span(&self) -> Span {
        self.tokens[self.at].1.clone()
    }

    pub fn last_end(&self) -> usize {
        self.tokens[self.at.saturating_sub(1)].1.end
    }

    pub fn advance(&mut self) -> (Token<'a>, Span) {
        let token = self.tokens[self.at].clone();
        self.at += usize::from(token.0 != Token::Finish);
        token
    }

    pub fn skip_breaks(&mut self) {
        while self.peek() == Token::Break {
            self.at += 1;
        }
    }

    fn sees(&self, text: &str) -> bool {
        matches!(self.peek(), Token::Word(seen) | Token::Sign(seen) if seen == text)
    }

    pub fn takes(&mut self, text: &str) -> bool {
        let seen = self.sees(text);
        self.at += usize::from(seen);
        seen
    }

    pub fn takes_both(&mut self, first: &str, second: &str) -> bool {
        let before = self.at;
        let taken = self.takes(first) && self.takes(second);
        if !taken {
            self.at = before;
        }
        taken
    }

    pub fn takes_after_breaks(&mut self, text: &str) -> bool {
        let before = self.at;
        self.skip_breaks();
        let taken = self.takes(text);
        if !taken {
            self.at = before;
        }
        taken
    }

    pub fn require(&mut self, text: &str, remedy: &str) -> Checked<()> {
        if self.takes(text) { Ok(()) } else { self.expected(&format!("`{text}`"), remedy) }
    }

    pub fn expected<T>(&self, what: &str, remedy: &str) -> Checked<T> {
        let Span { start, end } = self.span();
        let (found, end, remedy) = match self.peek() {
            Token::Sign("=") if what == "`{`" => ("`=`".into(), end, "write `==` to compare"),
            Token::Sign("|") => ("`|`".into(), end, "write `or`"),
            Token::Word(text) | Token::Sign(text) => (format!("`{text}`"), end, remedy),
            Token::Number(_) => ("a number".into(), end, remedy),
            Token::Text(_) => ("a text".into(), end, remedy),
            Token::Break => ("the end of the line".into(), start, remedy),
            Token::Finish => ("the end of the script".into(), start, remedy),
        };
        fault(&(start..end), format!("expected {what}, found {found}"), remedy)
    }

    pub fn word(&mut self, what: &str) -> Checked<Name> {
        let Token::Word(text) = self.peek() else {
            return self.expected(what, "a name starts with a letter");
        };
        Ok(Name { text: text.into(), span: self.advance().1 })
    }

    pub fn role(&self, name: &str) -> Option<Role> {
        self.names.iter().find(|(known, _)| known == name).map(|&(_, role)| role)
    }

    pub fn count(&self, role: Role) -> usize {
        self.names.iter().filter(|(_, other)| *other == role).count()
    }

    pub fn declare(&mut self, Name { text, span }: &Name, role: Role) -> Checked<()> {
        if KEYWORDS.iter().chain(&EVERYWHERE).chain(&IN_BLOCKS).any(|word| word == text) {
            let what = format!("`{text}` is a word of the language");
            return fault(span, what, "choose another name");
        }
        if self.role(text).is_some() {
            return fault(span, format!("`{text}` is already declared"), "choose another name");
        }
        if self.names.len() >= MAX_NAMES {
            return fault(span, "a script has at most 256 names in scope", "use lists");
        }
        self.names.push((text.clone(), role));
        Ok(())
    }

    /// Reads something one level deeper, where some more names are known.
    pub fn scoped<T>(
        &mut self,
        names: &[&str],
        read: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<T> {
        if self.nesting == MAX_NESTING {
            let remedy = "name the parts with `let`";
            return fault(&self.span(), "a script nests at most 32 levels deep", remedy);
        }
        let outer = self.names.len();
        self.names.extend(names.iter().map(|&name| (name.into(), Role::Fixed)));
        self.nesting += 1;
        let read = read(self);
        self.nesting -= 1;
        self.names.truncate(outer);
        read
    }

    pub fn reference(&self, Name { text, span }: &Name) -> Checked<Expression> {
        if self.role(text).is_some() {
            return Ok(Expression { form: Form::Name(text.clone()), span: span.clone(), depth: 1 });
        }
        let remedy = match nearest(text, self.names.iter().map(|(name, _)| name.as_str())) {
            _ if IN_BLOCKS.contains(&text.as_str()) => "it is known only inside a block".into(),
            _ if text.eq_ignore_ascii_case("spot") => "the asset's level is `S`".into(),
            Some(name) => format!("did you mean `{name}`?"),
            None => format!("declare it above, as `param {text}` or `var {text} = 0`"),
        };
        fault(span, format!("unknown name `{text}`"), remedy)
    }

    pub fn apply(
        &self,
        operator: Operator,
        start: usize,
        operands: Vec<Expression>,
    ) -> Checked<Expression> {
        let span = start..self.last_end();
        let depth = 1 + operands.iter().map(|operand| operand.depth).max().unwrap_or(0);
        if depth > MAX_DEPTH {
            let what = "an expression chains at most 100 operations";
            return fault(&span, what, "name the parts with `let`");
        }
        Ok(Expression { form: Form::Apply(operator, operands), span, depth })
    }

    pub fn expression(&mut self) -> Checked<Expression> {
        self.scoped(&[], |cursor| cursor.binding(0))
    }

    /// An expression whose operators all bind at least this tightly.
    fn binding(&mut self, least: u8) -> Checked<Expression> {
        self.skip_breaks();
        let start = self.span().start;
        let (mut left, mut compared) = (self.prefixed()?, false);
        while let Some(&(_, operator, binds)) =
            BINARY.iter().find(|(sign, _, binds)| *binds >= least && self.sees(sign))
        {
            if compared && binds == COMPARISON {
                let remedy = "write `a < b and b < c`";
                return fault(&self.span(), "comparisons cannot be chained", remedy);
            }
            compared = binds == COMPARISON;
            self.advance();
            let right = match binds {
                POWER => self.scoped(&[], |cursor| cursor.binding(POWER))?,
                _ => self.binding(binds + 1)?,
            };
            left = self.apply(operator, start, vec![left, right])?;
        }
        Ok(left)
    }

    fn prefixed(&mut self) -> Checked<Expression> {
        let start = self.span().start;
        for (sign, operator, binds) in
            [("-", Operator::Negate, POWER), ("not", Operator::Not, COMPARISON)]
        {
            if self.takes(sign) {
                let operand = self.scoped(&[], |cursor| cursor.binding(binds))?;
                return self.apply(operator, start, vec![operand]);
            }
        }
        if self.takes("if") {
            let mut parts = vec![self.expression()?];
            for keyword in ["then", "else"] {
                self.skip_breaks();
                self.require(keyword, "a value that depends is `if S > K then 1 else 0`")?;
                parts.push(self.expression()?);
            }
            return self.apply(Operator::If, start, parts);
        }
        let value = self.atom()?;
        if !self.takes("[") {
            return Ok(value);
        }
        let position = self.expression()?;
        self.require("]", "close the `[`")?;
        self.apply(Operator::Index, start, vec![value, position])
    }

    fn atom(&mut self) -> Checked<Expression> {
        let start = self.span().start;
        match self.peek() {
            Token::Number(number) => {
                Ok(Expression { form: Form::Number(number), span: self.advance().1, depth: 1 })
            }
            Token::Sign("(") => {
                self.advance();
                let inner = self.expression()?;
                self.require(")", "close the `(`")?;
                Ok(Expression { span: start..self.last_end(), ..inner })
            }
            Token::Sign("[") => {
                self.advance();
                let items = if self.takes("]") { Vec::new() } else { self.items("]")? };
                self.apply(Operator::List, start, items)
            }
            Token::Word(word) if !KEYWORDS.contains(&word) => {
                let name = self.word("a name")?;
                if self.takes("(") { self.call(&name) } else { self.reference(&name) }
            }
            _ => {
                self.expected("a value", "write a number, a name or a function such as `max(a, b)`")
            }
        }
    }

    fn call(&mut self, Name { text, span }: &Name) -> Checked<Expression> {
        let Some(&(_, function)) = FUNCTIONS.iter().find(|(name, _)| name == text) else {
            let remedy =
                format!("the functions are {}", FUNCTIONS.map(|(name, _)| name).join(", "));
            return fault(span, format!("unknown function `{text}`"), remedy);
        };
        let operands = self.items(")")?;
        let role = if let Form::Name(name) = &operands[0].form { self.role(name) } else { None };
        match (function, &operands[..], role) {
            (Operator::Machine(Op::Min | Op::Max), ..)
            | (Operator::Position, [_, _], Some(Role::Schedule))
            | (Operator::Given, [_], Some(Role::Parameter | Role::Schedule)) => {}
            (Operator::Position, ..) => {
                let what = "`position` takes a parameter that is a schedule, and a date";
                return fault(span, what, "write `position(fixings, t)`");
            }
            (Operator::Given, ..) => {
                return fault(span, "`given` takes a parameter's name", "write `given(cap)`");
            }
            (_, [_, extra, ..], _) => {
                return fault(&extra.span, format!("`{text}` takes one value"), "remove this");
            }
            _ => {}
        }
        self.apply(function, span.start, operands)
    }

    /// One expression or more, between commas.
    fn items(&mut self, close: &str) -> Checked<Vec<Expression>> {
        let mut items = vec![self.expression()?];
        while self.takes(",") && !self.sees(close) {
            items.push(self.expression()?);
        }
        self.require(close, &format!("separate values with `,` and close them with `{close}`"))?;
        Ok(items)
    }
}
