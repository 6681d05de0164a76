//! The inputs, settings and release that differ from a golden file's, whether or not a figure moved.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::file::Contents;
use crate::price::golden::{Change, ChangeKind};
use crate::remedy::Setting;
use crate::run::{Run, spelt};
use crate::text::quoted;
use crate::wording::FrontEnd;

/// Settings that change no figure of a golden file.
const IDLE: [&str; 2] = ["cash_flows", "keep_going"];
/// A note shows so many digits of a digest.
const DIGITS: usize = 12;

pub(super) fn between(saved: &Contents, now: &Contents) -> Vec<Change> {
    // An earlier file is compared on what it has.
    let is_whole = saved.run.is_some();
    let [before, after] = [saved, now].map(|file| {
        file.run.clone().filter(|_| is_whole).unwrap_or_else(|| {
            let mut run = file.settings.clone().options().run();
            run.add("model", &file.model_checksum);
            Run { release: file.release.clone(), ..run }
        })
    });
    let mut changes = Vec::new();
    let mut compare = |kind, [before, after]: [BTreeMap<&String, Value>; 2]| {
        for name in BTreeSet::from_iter(before.keys().chain(after.keys())) {
            let [saved, now] =
                [&before, &after].map(|it| it.get(name).cloned().unwrap_or_default());
            if saved != now && !IDLE.contains(&name.as_str()) {
                changes.push(Change { kind, name: name.to_string(), saved, now });
            }
        }
    };
    let both = [&before, &after];
    compare(
        ChangeKind::Input,
        both.map(|run| run.inputs.iter().map(|(k, v)| (k, json!(v))).collect()),
    );
    compare(
        ChangeKind::Setting,
        both.map(|run| run.settings.iter().map(|(k, v)| (k, json!(v))).collect()),
    );
    let other = [&saved.release, &before.release].into_iter().find(|it| **it != now.release);
    changes.extend(other.map(|release| Change {
        kind: ChangeKind::Release,
        name: "release".into(),
        saved: json!(release),
        now: json!(now.release),
    }));
    changes
}

impl Change {
    /// Its name, and the asset if it is one asset's.
    pub(super) fn parts(&self) -> (&str, Option<&str>) {
        self.name.split_once(':').map_or((&self.name, None), |(name, asset)| (name, Some(asset)))
    }

    /// As a sentence.
    pub(super) fn note(&self, has_moves: bool) -> String {
        let (name, owner) = self.parts();
        let values = [&self.saved, &self.now];
        match self.kind {
            ChangeKind::Input => {
                let owner = owner.map(|it| format!(" {}", quoted(it))).unwrap_or_default();
                match values
                    .map(|it| it.as_str().map(|it| String::from_iter(it.chars().take(DIGITS))))
                {
                    [Some(saved), Some(now)] => {
                        format!(
                            "the {name} file{owner} has changed: its digest began {saved}, and now begins {now}"
                        )
                    }
                    [Some(_), None] => format!("the {name} file{owner} is no longer an input"),
                    _ => format!("the {name} file{owner} is a new input"),
                }
            }
            ChangeKind::Setting => {
                let owner = owner.map(|it| format!(" for {}", quoted(it))).unwrap_or_default();
                let [saved, now] = values.map(|value| match value {
                    Value::Null => "not given".into(),
                    Value::Bool(is_on) => if *is_on { "on" } else { "off" }.into(),
                    value => spelt(value),
                });
                format!(
                    "the setting {}{owner} was {saved}, and is now {now}",
                    FrontEnd::current().spell(name)
                )
            }
            ChangeKind::Release => {
                let [saved, now] = values.map(spelt);
                let note =
                    format!("release {} saved the golden file, and this is {now}", quoted(&saved));
                match has_moves {
                    false => note,
                    true => format!(
                        "{note}. Results can change between releases, as the changelog says; look \
                         over the moves, then renew the file with {}",
                        Setting::SaveGolden
                    ),
                }
            }
        }
    }
}
