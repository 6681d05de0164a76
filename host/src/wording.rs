//! Settings and remedies in the words of the front end that is running.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fmt;
use std::sync::OnceLock;

use crate::remedy::{Action, Job, Message, Remedy, Setting};

/// Who reads the messages.
#[derive(Debug)]
pub(crate) enum FrontEnd {
    /// Rust.
    Library,
    /// It has the library's options. Released programs may rely on its having the command's words.
    Python,
    Command {
        /// The flags of the subcommand that is running.
        flags: BTreeSet<String>,
        /// Those of `hslv calibrate`.
        calibration_flags: BTreeSet<String>,
        /// It works from a saved model, so none of its flags steers a calibration.
        reads_model: bool,
    },
}

/// A process has one front end, and messages are worded on any of its threads.
static FRONT_END: OnceLock<FrontEnd> = OnceLock::new();

thread_local! {
    /// Whether this thread is within [`FrontEnd::as_library`].
    static AS_LIBRARY: Cell<bool> = const { Cell::new(false) };
}

/// Where a user finds a setting.
enum Reach {
    Here,
    /// In a calibration, whether or not one is running. The words lead to it.
    Calibration(&'static str),
}

/// A remedy in words. Neighbours with one verb share it: "use X, Y or Z".
struct Clause {
    verb: String,
    object: String,
    conjunction: &'static str,
}

impl FrontEnd {
    /// The command and the Python package call this first. Any other process is the library's.
    pub fn install(self) {
        FRONT_END.get_or_init(|| self);
    }

    pub fn current() -> &'static Self {
        FRONT_END.get().filter(|_| !AS_LIBRARY.get()).unwrap_or(&Self::Library)
    }

    /// Runs a job whose settings are a file's fields, which have the library's names. It must word
    /// its messages itself, on this thread.
    pub fn as_library<T>(job: impl FnOnce() -> T) -> T {
        let was = AS_LIBRARY.replace(true);
        let result = job();
        AS_LIBRARY.set(was);
        result
    }

    /// What follows a finding: "; " and the remedies that can be offered, or nothing.
    pub fn advice(&self, remedies: &[Remedy]) -> String {
        let clauses = Vec::from_iter(remedies.iter().filter_map(|remedy| self.clause(remedy)));
        let sentence = |shared: &[Clause]| {
            let objects = Vec::from_iter(shared.iter().map(|clause| clause.object.as_str()));
            let Clause { verb, conjunction, .. } = &shared[0];
            match objects.split_last() {
                Some((last, rest @ [_, ..])) => {
                    format!("{verb}{} {conjunction} {last}", rest.join(", "))
                }
                _ => format!("{verb}{}", objects[0]),
            }
        };
        let groups = clauses.chunk_by(|a, b| !a.verb.is_empty() && a.verb == b.verb);
        match Vec::from_iter(groups.map(sentence)).join(", or ") {
            advice if advice.is_empty() => advice,
            advice => format!("; {advice}"),
        }
    }

    /// The setting that has this `name` in the library.
    pub fn spell(&self, name: &str) -> String {
        match self {
            Self::Library => format!("`{name}`"),
            Self::Python | Self::Command { .. } => format!("--{}", name.replace('_', "-")),
        }
    }

    fn reach(&self, setting: Setting) -> Option<Reach> {
        let Self::Command { flags, calibration_flags, reads_model } = self else {
            return Some(match setting.job() {
                Job::Calibration => Reach::Calibration("calibrate"),
                _ => Reach::Here,
            });
        };
        let flag = setting.flag();
        let of_calibration = calibration_flags.contains(&flag);
        match setting.job() {
            Job::Market | Job::Calibration if *reads_model => {
                of_calibration.then_some(Reach::Calibration("calibrate again"))
            }
            // The flag of that name means the calibration's setting.
            Job::Pricing if !reads_model && of_calibration => None,
            _ => flags.contains(&flag).then_some(Reach::Here),
        }
    }

    fn clause(&self, remedy: &Remedy) -> Option<Clause> {
        let alone = |object| Some(Clause { verb: String::new(), object, conjunction: "" });
        let Some((setting, action)) = &remedy.change else { return alone(remedy.words.clone()?) };
        let (reach, name) = (self.reach(*setting)?, self.spell(setting.name()));
        let is_library = matches!(self, Self::Library);
        let object = match action {
            // The flag stands once for each of "bid=3 and ask=4".
            Action::SetTo(value) if !is_library => {
                format!("{name} {}", value.replace(" and ", &format!(" {name} ")))
            }
            Action::SetTo(value) if value.contains('=') => format!("{name} ({value})"),
            Action::SetTo(value) => format!("{name} = {value}"),
            Action::Raise => format!("{} {name}", setting.comparatives().up),
            Action::Lower => format!("{} {name}", setting.comparatives().down),
            Action::Give | Action::Check | Action::LeaveOut => name,
        };
        if let Some(words) = &remedy.words {
            let words = words.replacen("{}", &object, 1);
            return alone(match reach {
                Reach::Here => words,
                Reach::Calibration(_) => format!("when calibrating, {words}"),
            });
        }
        let verb = match (action, reach) {
            (Action::Check, Reach::Here) => "check ".into(),
            (Action::Check, Reach::Calibration(_)) => "check the calibration's ".into(),
            (Action::LeaveOut, Reach::Here) => "leave out ".into(),
            (Action::LeaveOut, Reach::Calibration(verb)) => format!("{verb} without "),
            (_, Reach::Calibration(verb)) => format!("{verb} with "),
            (Action::Raise | Action::Lower, Reach::Here) => "use ".into(),
            (_, Reach::Here) => if is_library { "set " } else { "pass " }.into(),
        };
        let conjunction = if *action == Action::Check { "and" } else { "or" };
        Some(Clause { verb, object, conjunction })
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&FrontEnd::current().spell(self.name()))
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.finding, FrontEnd::current().advice(&self.remedies))
    }
}

impl From<Message> for String {
    fn from(message: Message) -> Self {
        message.to_string()
    }
}
