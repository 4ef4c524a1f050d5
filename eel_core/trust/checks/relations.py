"""Do the fitted relations leave independent disturbances, so that directions can be believed?"""

from eel_core.basics.phrases import counted
from eel_core.estimator import EEL
from eel_core.trust.findings import Bars, Check, name_some

_ENOUGH = 0.5


def check_relations(model: EEL, bell_shaped: list[str]) -> Check:
    """Never fails: where relations do not hold, the model already declines to rely on them."""
    share = model.relations_hold_
    doubtful = model.belief_ == "none" or (share is not None and share < _ENOUGH)
    sentences = ["No relation between the variables needed testing."]
    if share is not None:
        sentences = [f"{share:.0%} of the fitted relations leave no dependence unexplained."]
    if doubtful:
        sentences.append(
            "Over the whole table too much is left for the data's own word on directions to be "
            "taken. That is usual in real patients, who share causes that nobody recorded."
        )
    sentences += _directions(model)
    unsettled = [name for name in bell_shaped if set(model.graph_[name]) & set(bell_shaped)]
    if unsettled:
        sentences.append(
            f"The own variation of {name_some(unsettled)} follows a bell curve, which hides "
            "direction, so the links among them stay open."
        )
    if not doubtful and model.graph_.number_of_edges():
        sentences.append("Any arrows that you know of would settle more.")
    return Check(
        name="relations",
        question="Do the fitted relations hold?",
        verdict="caution" if doubtful else "pass",
        concern="the data leave open which way many causes run",
        finding=" ".join(sentences),
        remedy="Add the arrows that you know of on the Analysis page. Each link that an arrow "
        "settles narrows the answers.",
        variables=(),
        picture=None if share is None else _picture(share),
    )


def _directions(model: EEL) -> list[str]:
    bases = [basis for _, _, basis in model.causes_.edges(data="basis")]
    shown, given, links = bases.count("data"), bases.count("order"), len(model.graph_.edges)
    settled = f"The data settle {counted(shown, 'direction') if shown else 'no direction'}"
    if given:
        verb = "follows" if given == 1 else "follow"
        settled += f", and {given:,} {verb} from what was known"
    sentences = [f"{settled}."] if bases or links else []
    if links:
        sentences.append(
            f"{counted(links, 'link')} {'stays' if links == 1 else 'stay'} open, and each value "
            f"is averaged over the ways that {'it' if links == 1 else 'they'} could run."
        )
    return sentences


def _picture(share: float) -> Bars:
    return Bars(
        title="% of the fitted relations",
        limit_name="Advised",
        limit=100 * _ENOUGH,
        labels=("Hold",),
        values=(round(100 * share, 4),),
    )
