//! The report for a terminal. What needs attention comes last, next to the prompt.

use v4l2_hal::cdd::{Finding, Verdict};

use super::Report;

const WIDTH: usize = 100;
const INDENT: &str = "      ";

pub fn render(report: &Report) -> String {
    let mut text = String::new();
    let groups = report.groups();
    for (verdict, findings) in &groups {
        text += &format!("{} ({})\n", verdict.to_string().to_uppercase(), findings.len());
        let next = findings.iter().skip(1).map(|next| next.advice).chain([None]);
        for (finding, next_advice) in findings.iter().zip(next) {
            // Advice that holds for a run of findings follows the last of them.
            text += &entry(finding, finding.verdict == Verdict::Fail || finding.advice != next_advice);
        }
        text.push('\n');
    }
    let counts: Vec<_> =
        groups.iter().map(|(verdict, findings)| format!("{} {verdict}", findings.len())).collect();
    format!(
        "{text}{}\n{} clauses: {}.\n{}\n",
        report.premise(),
        report.clauses.len(),
        counts.join(", "),
        report.headline()
    )
}

fn entry(finding: &Finding, with_advice: bool) -> String {
    let Finding { id, strength, requirement, evidence, advice, .. } = finding;
    let advice = advice.filter(|_| with_advice).map(|advice| wrap(INDENT, &format!("To do: {advice}")));
    wrap("  ", &format!("{id} {strength}: {requirement}"))
        + &wrap(INDENT, evidence)
        + &advice.unwrap_or_default()
}

/// `text` in lines that fit, the first of them after `start`.
fn wrap(start: &str, text: &str) -> String {
    let (mut lines, mut line) = (String::new(), start.to_owned());
    for word in text.split(' ') {
        if line.chars().count() + word.chars().count() > WIDTH && !line.trim().is_empty() {
            lines += &format!("{}\n", line.trim_end());
            INDENT.clone_into(&mut line);
        }
        line += &format!("{word} ");
    }
    format!("{lines}{}\n", line.trim_end())
}
