//! The method and its limits, for a reader who is no statistician.

use maud::{Markup, html};
use tweedfield_common::spec::Spec;
use tweedfield_common::words::counted;
use tweedfield_filing::Filing;
use tweedfield_posterior::FittedRun;

/// Each sentence is there only if it is true of this run.
pub fn section(run: &FittedRun, filing: &Filing) -> Markup {
    let any =
        |is_so: &dyn Fn(&Spec) -> bool| run.fits.iter().any(|own| is_so(&own.run.record.spec));
    let formulas = |spec: &Spec| {
        spec.model
            .sub_models()
            .map(|own| spec.model.formula(own).unwrap_or_default())
            .join("+")
            .replace(' ', "")
    };
    let has_smooths = run.fits.iter().any(|fit| {
        fit.design
            .variables
            .iter()
            .any(|own| own.smooth().is_some())
    });
    let perils = Vec::from_iter(run.run.record.perils.iter().map(|own| &*own.name));
    let periods = filing
        .period
        .as_ref()
        .map_or("the experience".into(), |[first, last]| {
            format!("the experience of {first} to {last}")
        });
    html! {
        p {
            "The rates come from a generalised linear model of " (periods) ". A rate is a base rate times one relativity from each table, and all the relativities are estimated together, so that no effect is counted twice. "
            @if any(&|own| own.model.is_frequency_severity()) { "The number of claims follows a Poisson distribution and their size a gamma distribution, each with a logarithmic link, and the rate is their product. " }
            @if any(&|own| !own.model.is_frequency_severity()) { "A Tweedie distribution with a logarithmic link describes a policy's total loss. " }
            @if !perils.is_empty() { "Each of the " (counted(perils.len() as u64, "peril")) " (" (perils.join(", ")) ") has a model of its own, and their costs are added." }
        }
        p {
            "The estimates are Bayesian, so each has a 95% interval: the range in which it very probably lies, given the data and the model. "
            @if any(&|own| own.has_shrinkage() || formulas(own).contains("(1|")) { "A class with little experience is pulled towards the average, as in credibility theory, and the data decide how far. " }
            @if has_smooths { "A number enters as a curve whose smoothness is learned from the data. " }
            @if any(&|own| formulas(own).contains("monotone=")) { "Some relativities may only rise, or only fall. " }
            @if any(&|own| own.spatial.is_some()) { "A location with few policies borrows evidence from those near it. " }
            @if any(&|own| own.selection.is_some()) { "The fit itself pulls effects that the data do not support towards none. " }
            @if any(&|own| own.model.is_robust()) { "Where claims vary more than those distributions allow, they count for less, and the intervals are wider. " }
        }
        @if any(&|own| !own.model.controls.is_empty() || own.model.has_tables()) {
            p {
                @if any(&|own| !own.model.controls.is_empty()) { "A control is a variable that is fitted, so that no other stands in for it, and that no policy is charged for. " }
                @if any(&|own| !own.model.fixed.is_empty()) { "A fixed table is taken as given, and the others are estimated around it. " }
                @if any(&|own| own.model.complement.is_some()) { "An earlier plan is the complement of credibility, so a class with little experience stays near what that plan charges. " }
            }
        }
        p {
            "Three words are used throughout. " i { "Current" } " is the plan in force. " i { "Indicated" } " is what the model estimates. " i { "Selected" }
            " is what this filing asks to charge, after any banding, rounding and judgement."
        }
        h3 { "Limits" }
        ul {
            li { "The model shows what goes with losses, and not what causes them." }
            li {
                @if any(&|own| own.adjust.is_some()) { "Development and trend were selected outside the model. The intervals take them as known, so they understate the doubt about the overall level." }
                @else { "The losses were neither developed nor trended by this program. Unless that was done beforehand, the indication is at the cost level of the experience." }
            }
            li { "Losses that the experience did not happen to contain, such as a catastrophe, are not provided for." }
            li { "The intervals take the choice of variables as given. If variables were chosen by looking at these rows, the evidence flatters them." }
            li { "The effect on the book assumes that every policy renews, with the characteristics that it has now." }
        }
    }
}
