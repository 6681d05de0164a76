//! From tokens to declarations, blocks and statements. Every name is checked here, so a mistake
//! shows whatever the parameters.

use hslv_kernel::internals::script::Op;
use hslv_kernel::limits::MAX_SCRIPT_VARIABLES;

use super::cursor::{Cursor, Role};
use super::fault::{Checked, fault};
use super::syntax::{
    Block, Declaration, Declared, Expression, Form, IN_BLOCKS, Kind, Name, Operator, Party, Sheet,
    Statement, When,
};
use super::tokens::Token;

pub(super) const MAX_LENGTH: usize = 65_536;

const KINDS: &str = "a parameter is a number, level, flag, date, list, schedule or monitoring, \
                     or a choice such as `call | put`";

pub(super) fn sheet(text: &str) -> Checked<Sheet> {
    let (mut cursor, mut sheet) = (Cursor::new(text)?, Sheet::default());
    loop {
        cursor.skip_breaks();
        match cursor.peek() {
            Token::Finish => break,
            Token::Word("on" | "watch") => sheet.blocks.push(cursor.block()?),
            Token::Word("param") => sheet.head.push(Declaration::Parameter(cursor.parameter()?)),
            Token::Word("var") => sheet.head.push(cursor.variable()?),
            Token::Word("let" | "require") => {
                sheet.head.push(Declaration::Statement(cursor.statement()?));
            }
            _ => {
                return cursor.expected(
                    "`param`, `var`, `let`, `require`, `on` or `watch`",
                    "what happens on a date goes in a block: `on expiry { pay max(S - strike, 0) }`",
                );
            }
        }
        cursor.end_of_line()?;
    }
    if sheet.blocks.is_empty() {
        return cursor.expected("a block", "say what is paid and when: `on expiry { pay S }`");
    }
    for declaration in &mut sheet.head {
        if let Declaration::Variable { name, first, counts } = declaration {
            let mut bodies = sheet.blocks.iter().map(|block| &block.body);
            *counts = is_whole(first, "") && bodies.all(|body| only_counts(body, &name.text));
        }
    }
    Ok(sheet)
}

fn is_whole(expression: &Expression, variable: &str) -> bool {
    match &expression.form {
        Form::Number(number) => number.fract() == 0.0,
        Form::Name(name) => name == variable || name == "i",
        Form::Apply(Operator::Machine(Op::Add | Op::Subtract) | Operator::Negate, operands) => {
            operands.iter().all(|operand| is_whole(operand, variable))
        }
        Form::Apply(Operator::If, operands) => {
            operands[1..].iter().all(|operand| is_whole(operand, variable))
        }
        Form::Apply(..) => false,
    }
}

fn only_counts(body: &[Statement], variable: &str) -> bool {
    body.iter().all(|statement| match statement {
        Statement::Assign(name, value) => name.text != variable || is_whole(value, variable),
        Statement::If(_, yes, no) => only_counts(yes, variable) && only_counts(no, variable),
        Statement::May { body, .. } => only_counts(body, variable),
        _ => true,
    })
}

impl Cursor<'_> {
    fn end_of_line(&mut self) -> Checked<()> {
        match self.peek() {
            Token::Break | Token::Finish | Token::Sign("}") => Ok(()),
            _ => self.expected("the end of the line", "put each statement on a line of its own"),
        }
    }

    fn parameter(&mut self) -> Checked<Declared> {
        self.advance();
        let name = self.word("a name")?;
        let kind = if self.takes(":") { Some(self.kind()?) } else { None };
        let mut per = None;
        if self.takes("per") {
            let schedule = self.word("a schedule")?;
            if self.role(&schedule.text) != Some(Role::Schedule) {
                let remedy = format!("declare it above: `param {}: schedule`", schedule.text);
                return fault(&schedule.span, "this is not a schedule", remedy);
            }
            if !matches!(kind, None | Some(Kind::Number | Kind::Level | Kind::Date)) {
                let what = "only a number, a level or a date can differ by date";
                return fault(&name.span, what, "drop `per`");
            }
            per = Some(schedule.text);
        }
        let default = if self.takes("=") { Some(self.expression()?) } else { None };
        let kind = kind.unwrap_or(match default.as_ref().map(|default| &default.form) {
            Some(Form::Name(name)) if name == "true" || name == "false" => Kind::Flag,
            Some(Form::Apply(Operator::List, _)) if per.is_none() => Kind::List,
            _ => Kind::Number,
        });
        let role = if kind == Kind::Schedule { Role::Schedule } else { Role::Parameter };
        self.declare(&name, role)?;
        Ok(Declared { name, kind, per, default })
    }

    fn kind(&mut self) -> Checked<Kind> {
        let mut words = vec![self.word("a kind of parameter")?];
        while self.takes("|") {
            words.push(self.word("a name")?);
        }
        let [only] = &words[..] else {
            for word in &words {
                if self.role(&word.text) != Some(Role::Choice) {
                    self.declare(word, Role::Choice)?;
                }
            }
            return Ok(Kind::Choice(words.into_iter().map(|word| word.text).collect()));
        };
        Ok(match only.text.as_str() {
            "number" => Kind::Number,
            "level" => Kind::Level,
            "flag" => Kind::Flag,
            "date" => Kind::Date,
            "list" => Kind::List,
            "schedule" => Kind::Schedule,
            "monitoring" => Kind::Monitoring,
            other => return fault(&only.span, format!("unknown kind `{other}`"), KINDS),
        })
    }

    fn variable(&mut self) -> Checked<Declaration> {
        self.advance();
        let (name, first) = self.definition(Role::Variable)?;
        if self.count(Role::Variable) > MAX_SCRIPT_VARIABLES {
            let remedy = "a value that is not carried to another date can be a `let`";
            return fault(&name.span, "a script has at most 24 variables", remedy);
        }
        Ok(Declaration::Variable { name, first, counts: false })
    }

    fn definition(&mut self, role: Role) -> Checked<(Name, Expression)> {
        let name = self.word("a name")?;
        self.require("=", &format!("give it a value: `{} = 0`", name.text))?;
        let value = self.expression()?;
        self.declare(&name, role)?;
        Ok((name, value))
    }

    fn block(&mut self) -> Checked<Block> {
        let (keyword, start) = self.advance();
        let when = if keyword == Token::Word("on") {
            When::On(self.expression()?)
        } else {
            let remedy = "write `watch from start to expiry { … }`";
            self.require("from", remedy)?;
            let from = self.expression()?;
            self.require("to", remedy)?;
            When::Watch { from, to: self.expression()? }
        };
        let span = start.start..self.last_end();
        let body = self.scoped(&IN_BLOCKS, Self::body)?;
        Ok(Block { when, span, body })
    }

    fn body(&mut self) -> Checked<Vec<Statement>> {
        self.skip_breaks();
        let open = self.span();
        self.require("{", "put the statements between `{` and `}`")?;
        let mut body = Vec::new();
        loop {
            self.skip_breaks();
            if self.takes("}") {
                return Ok(body);
            }
            if matches!(self.peek(), Token::Finish | Token::Word("on" | "watch")) {
                return fault(&open, "this `{` is never closed", "add `}` after its statements");
            }
            if matches!(body.last(), Some(Statement::End)) {
                return fault(&self.span(), "nothing happens after `end`", "move this above it");
            }
            body.push(self.statement()?);
            self.end_of_line()?;
        }
    }

    fn statement(&mut self) -> Checked<Statement> {
        let start = self.span().start;
        if self.takes("let") {
            self.definition(Role::Fixed).map(|(name, value)| Statement::Let(name, value))
        } else if self.takes("if") {
            self.branches()
        } else if self.takes("end") {
            Ok(Statement::End)
        } else if self.takes("pay") {
            let amount = self.expression()?;
            let on = if self.takes("on") { Some(self.expression()?) } else { None };
            Ok(Statement::Pay { amount, on, span: start..self.last_end() })
        } else if self.takes("require") {
            let remedy = "write `require cap > 0, \"cap must be positive\"`";
            let condition = self.expression()?;
            self.require(",", remedy)?;
            let Token::Text(text) = self.peek() else { return self.expected("a text", remedy) };
            self.advance();
            Ok(Statement::Require(condition, text.into()))
        } else if matches!(self.peek(), Token::Word("var" | "param")) {
            let remedy = "move it above the block; `let` names a value inside one";
            fault(&self.span(), "this cannot be declared inside a block", remedy)
        } else if let Some(party) = self.party() {
            let span = start..self.last_end();
            Ok(Statement::May { party, body: self.scoped(&[], Self::body)?, span })
        } else {
            self.assignment()
        }
    }

    /// Takes `holder may` or `issuer may`. Each of those words may also be a name.
    fn party(&mut self) -> Option<Party> {
        let parties = [("holder", Party::Holder), ("issuer", Party::Issuer)];
        parties.into_iter().find(|(word, _)| self.takes_both(word, "may")).map(|(_, party)| party)
    }

    fn branches(&mut self) -> Checked<Statement> {
        let condition = self.expression()?;
        let yes = self.scoped(&[], Self::body)?;
        let no = if !self.takes_after_breaks("else") {
            Vec::new()
        } else if self.takes("if") {
            vec![self.scoped(&[], Self::branches)?]
        } else {
            self.scoped(&[], Self::body)?
        };
        Ok(Statement::If(condition, yes, no))
    }

    fn assignment(&mut self) -> Checked<Statement> {
        let remedy = "a statement is `pay`, `if`, `let`, `end`, `require`, `issuer may`, \
                      `holder may` or `name = value`";
        let Token::Word(_) = self.peek() else { return self.expected("a statement", remedy) };
        let name = self.word("a statement")?;
        let operator = match self.advance().0 {
            Token::Sign("=") => None,
            Token::Sign("+=") => Some(Op::Add),
            Token::Sign("-=") => Some(Op::Subtract),
            Token::Sign("*=") => Some(Op::Multiply),
            _ => return fault(&name.span, format!("`{}` is not a statement", name.text), remedy),
        };
        let old = self.reference(&name)?;
        if self.role(&name.text) != Some(Role::Variable) {
            let remedy = "only a variable can: declare one above the blocks with `var total = 0`";
            return fault(&name.span, format!("`{}` cannot change", name.text), remedy);
        }
        let value = self.expression()?;
        let value = match operator {
            Some(op) => self.apply(Operator::Machine(op), name.span.start, vec![old, value])?,
            None => value,
        };
        Ok(Statement::Assign(name, value))
    }
}
