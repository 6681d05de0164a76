//! A script as a tree.

use hslv_kernel::internals::script::Op;

use super::fault::Span;

#[derive(Debug, Default)]
pub(super) struct Sheet {
    /// Parameters, constants, requirements and variables, in their order.
    pub head: Vec<Declaration>,
    pub blocks: Vec<Block>,
}

/// A variable `counts` if it only ever takes whole numbers. A statement is a `let` or a `require`.
#[derive(Debug)]
pub(super) enum Declaration {
    Parameter(Declared),
    Variable { name: Name, first: Expression, counts: bool },
    Statement(Statement),
}

#[derive(Clone, Debug)]
pub(super) struct Name {
    pub text: String,
    pub span: Span,
}

/// A parameter that a script asks for.
#[derive(Debug)]
pub(crate) struct Declared {
    pub(super) name: Name,
    pub kind: Kind,
    /// The schedule for each of whose dates it may have another value.
    pub per: Option<String>,
    pub(super) default: Option<Expression>,
}

impl Declared {
    pub fn name(&self) -> &str {
        &self.name.text
    }

    pub fn is_required(&self) -> bool {
        self.default.is_none()
    }

    /// Whether its default is `[]`.
    pub(super) fn may_be_empty(&self) -> bool {
        let form = self.default.as_ref().map(|default| &default.form);
        matches!(form, Some(Form::Apply(Operator::List, items)) if items.is_empty())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kind {
    Number,
    /// Not negative, and in the asset's units.
    Level,
    Flag,
    Date,
    List,
    Schedule,
    Monitoring,
    Choice(Vec<String>),
}

#[derive(Debug)]
pub(super) struct Block {
    pub when: When,
    pub span: Span,
    pub body: Vec<Statement>,
}

#[derive(Debug)]
pub(super) enum When {
    On(Expression),
    Watch { from: Expression, to: Expression },
}

#[derive(Debug)]
pub(super) enum Statement {
    Let(Name, Expression),
    Assign(Name, Expression),
    If(Expression, Vec<Self>, Vec<Self>),
    May { party: Party, body: Vec<Self>, span: Span },
    Pay { amount: Expression, on: Option<Expression>, span: Span },
    End,
    Require(Expression, String),
}

/// Who makes a choice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Party {
    Holder,
    Issuer,
}

impl Party {
    /// The party wants the trade's value, times this, to be large.
    pub fn side(self) -> f64 {
        if self == Self::Holder { 1.0 } else { -1.0 }
    }
}

#[derive(Debug)]
pub(super) struct Expression {
    pub form: Form,
    pub span: Span,
    /// The levels of the tree from here down.
    pub depth: usize,
}

#[derive(Debug)]
pub(super) enum Form {
    Number(f64),
    Name(String),
    /// An operator, a function, a list or an index, with its operands.
    Apply(Operator, Vec<Expression>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operator {
    Or,
    And,
    Not,
    Below,
    AtMost,
    Above,
    AtLeast,
    Equal,
    Unequal,
    /// Arithmetic that the kernel has an instruction for.
    Machine(Op),
    Negate,
    Power,
    If,
    List,
    Index,
    Abs,
    First,
    Last,
    Count,
    Sum,
    Position,
    Given,
    DividendsSince,
    YieldSince,
}

pub(super) const FUNCTIONS: [(&str, Operator); 14] = [
    ("min", Operator::Machine(Op::Min)),
    ("max", Operator::Machine(Op::Max)),
    ("abs", Operator::Abs),
    ("ln", Operator::Machine(Op::Ln)),
    ("exp", Operator::Machine(Op::Exp)),
    ("sqrt", Operator::Machine(Op::Sqrt)),
    ("first", Operator::First),
    ("last", Operator::Last),
    ("count", Operator::Count),
    ("sum", Operator::Sum),
    ("position", Operator::Position),
    ("given", Operator::Given),
    ("dividends_since", Operator::DividendsSince),
    ("yield_since", Operator::YieldSince),
];

/// Names that every script has.
pub(super) const EVERYWHERE: [&str; 6] =
    ["true", "false", "inf", "start", "continuous", "at_expiry"];
/// Names that a block has.
pub(super) const IN_BLOCKS: [&str; 5] = ["S", "low", "high", "t", "i"];
pub(super) const KEYWORDS: [&str; 14] = [
    "param", "var", "let", "require", "on", "watch", "if", "then", "else", "pay", "end", "and",
    "or", "not",
];
