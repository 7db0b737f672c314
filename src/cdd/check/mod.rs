//! Judging a product by the table of clauses. `scope` says whether a clause applies, and `codecs` and `cameras`
//! judge those that a board can meet or break.

pub(super) mod cameras;
pub(super) mod codecs;
mod scope;

use std::fmt;

pub(super) use scope::Scope;
use serde::Serialize;

use super::markup::printable;
use super::{clauses, Product};

/// How firmly the CDD asks for something. What it only permits is no clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Strength {
    /// A device that lacks it is not compatible.
    Must,
    /// It may become a MUST.
    StronglyRecommended,
    /// It is advised.
    Should,
}

impl fmt::Display for Strength {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Must => "MUST",
            Self::StronglyRecommended => "STRONGLY RECOMMENDED",
            Self::Should => "SHOULD",
        })
    }
}

/// How a product stands with one clause, from the least in need of attention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The product lacks what the clause is about.
    NotApplicable,
    /// It is met.
    Pass,
    /// Android's own code meets it, and no HAL has a say.
    Framework,
    /// It depends on a part of the device that is not V4L2's.
    Integrator,
    /// Nothing that the drivers say forbids it, and no timing shows it.
    NotMeasured,
    /// It is not met.
    Fail,
}

impl Verdict {
    /// All of them, in order.
    pub const ALL: [Self; 6] =
        [Self::NotApplicable, Self::Pass, Self::Framework, Self::Integrator, Self::NotMeasured, Self::Fail];
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::NotApplicable => "not applicable",
            Self::Pass => "pass",
            Self::Framework => "the framework's",
            Self::Integrator => "the integrator's",
            Self::NotMeasured => "not measured",
            Self::Fail => "fail",
        })
    }
}

/// One clause, judged.
#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    /// The section, then the CDD's id or, where it gives none, a word of ours: `5.3.4/C-1-1`.
    pub id: &'static str,
    /// How firmly it is asked for.
    pub strength: Strength,
    /// What is asked for.
    pub requirement: &'static str,
    /// How the product stands.
    pub verdict: Verdict,
    /// Why.
    pub evidence: String,
    /// What to do, if anything.
    pub advice: Option<&'static str>,
}

impl Finding {
    /// Whether it makes the device incompatible.
    pub fn is_failed_must(&self) -> bool {
        (self.strength, self.verdict) == (Strength::Must, Verdict::Fail)
    }
}

/// One row of the table.
pub(super) struct Clause {
    pub id: &'static str,
    pub strength: Strength,
    pub requirement: &'static str,
    pub scope: Scope,
    pub rule: Rule,
}

/// Who decides a clause.
pub(super) enum Rule {
    /// The board, by what one codec has.
    Codec(codecs::Need),
    /// The board, in some other way.
    Board(fn(&Product) -> Outcome),
    /// Our code, alike on every board. The text says how.
    Ours(&'static str),
    /// The driver, in a way that nothing here observes: what is known, and how to learn the rest.
    Unobserved(&'static str, &'static str),
    /// Android, in this part of it.
    Framework(&'static str),
    /// The integrator: why, and what to do.
    Integrator(&'static str, &'static str),
}

#[derive(Debug)]
pub(super) struct Outcome {
    verdict: Verdict,
    evidence: String,
    advice: Option<&'static str>,
}

impl Outcome {
    fn new(verdict: Verdict, evidence: impl Into<String>) -> Self {
        Self { verdict, evidence: evidence.into(), advice: None }
    }

    fn advised(verdict: Verdict, evidence: impl Into<String>, advice: &'static str) -> Self {
        Self { advice: Some(advice), ..Self::new(verdict, evidence) }
    }

    /// A pass if it `is_met`, and otherwise a failure with this advice.
    fn of(is_met: bool, evidence: String, advice: &'static str) -> Self {
        match is_met {
            true => Self::new(Verdict::Pass, evidence),
            false => Self::advised(Verdict::Fail, evidence, advice),
        }
    }

    /// The outcome of a clause with these parts: that of the worst, with the evidence of all that are as bad.
    fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let merge = |mut whole: Self, part: Self| {
            if part.verdict > whole.verdict {
                return part;
            }
            if part.verdict == whole.verdict && !whole.evidence.contains(&part.evidence) {
                whole.evidence += &format!("; {}", part.evidence);
            }
            whole
        };
        parts.into_iter().reduce(merge).unwrap_or_else(|| Self::new(Verdict::NotApplicable, "there is none"))
    }
}

/// A finding for every clause, in the CDD's order.
pub fn check(product: &Product) -> Vec<Finding> {
    let find = |clause: &Clause| {
        let Outcome { verdict, evidence, advice } = judge(clause, product);
        let Clause { id, strength, requirement, .. } = *clause;
        Finding { id, strength, requirement, verdict, evidence: printable(&evidence), advice }
    };
    clauses::all().map(find).collect()
}

fn judge(clause: &Clause, product: &Product) -> Outcome {
    if !product.setting.takes(clause.hal()) {
        let advice = "Check it for the HAL that the product has instead.";
        return Outcome::advised(Verdict::Integrator, "the product leaves this service out", advice);
    }
    if let Some(excuse) = clause.scope.excuse(product) {
        return excuse;
    }
    match &clause.rule {
        Rule::Codec(need) => need.judge(product),
        Rule::Board(judge) => judge(product),
        Rule::Ours(how) => Outcome::new(Verdict::Pass, *how),
        Rule::Unobserved(known, advice) => Outcome::advised(Verdict::NotMeasured, *known, advice),
        Rule::Framework(part) => Outcome::new(Verdict::Framework, *part),
        Rule::Integrator(why, advice) => Outcome::advised(Verdict::Integrator, *why, advice),
    }
}
