"""What is said of a survey: the outcome in its population, and how its design was heeded."""

from eel_core.analysis import Analysis
from eel_core.answers.outcome import outcome_name
from eel_core.answers.root_causes import is_continuous, is_weighted
from eel_core.answers.wording import listed, number
from eel_core.basics.survey import FEWEST_CLUSTERS
from eel_core.basics.text import isolate

_APART = 2.0  # standard errors


def population_sentences(analysis: Analysis) -> str:
    """Empty without a survey's design."""
    if (found := analysis.report.population) is None:
        return ""
    outcome, said = outcome_name(analysis), number if is_continuous(analysis) else "{:.2%}".format
    what, error = f"the share {outcome.having}", f"{100 * found.standard_error:.2f}"
    if is_continuous(analysis):
        what, error = f"mean {outcome.noun}", f"{found.standard_error:.2g}"
    what += " during follow-up" * analysis.scale.kind.is_timed
    text = f"In the population, {what} is an estimated {said(found.estimate)}"
    is_known = found.standard_error > 1e-12 * abs(found.estimate)
    text += (
        f" (standard error {error})." if is_known else ", from too few clusters to give an error."
    )
    if not is_weighted(analysis):
        return text
    text += f" Among the {found.patients:,} patients, unweighted, it is {said(found.unweighted)}."
    if abs(found.fitted_estimate - found.estimate) > _APART * found.standard_error:
        text += (
            f" Those who were fitted give {said(found.fitted_estimate)}, so they do not stand for "
            "the whole population."
        )
    return f"{text} Counts are of patients; shares, risks and typical values are weighted."


def survey_methods(analysis: Analysis) -> str:
    """For a paper's methods, with or without a survey's design."""
    roles = analysis.settings.cohort
    given = {"weights": roles.weights, "strata": roles.strata, "clusters": roles.cluster}
    if not (parts := [f"{what} ({isolate(name)})" for what, name in given.items() if name]):
        return "The analysis was unweighted, and took the patients to be independent."
    sentences = [f"We allowed for the survey's {listed(parts)}."]
    if roles.weights:
        sentences.append(
            "The tests of independence and the search for a causal order took the rows as they "
            "were sampled, unweighted. The equations between variables, the outcome model, any "
            "imputation and the reference population were then weighted."
        )
    else:
        sentences.append("The analysis was unweighted.")
    sentences.append(
        "Standard errors of population estimates were by Taylor linearisation, and verdicts "
        "rested on the effective sample size."
    )
    if roles.cluster:
        sentences.append(
            "The tests of independence took no account of clusters. Reruns and held-out folds "
            f"took whole clusters within strata, if there were at least {FEWEST_CLUSTERS}."
        )
    return " ".join(sentences)
