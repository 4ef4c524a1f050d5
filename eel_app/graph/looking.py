"""What a visitor has chosen on the Graph page. It lasts until the model changes."""

from dataclasses import dataclass, field, replace
from typing import Any

from eel_app.visit.state import Visit
from eel_core.answers.graph.sentences import first_selection
from eel_core.answers.graph.view import GraphView, Wanted, graph_view
from eel_core.estimator import EEL
from eel_core.figures.graph.layout import MIN_WIDTH


@dataclass(eq=False, repr=False)
class Looking:
    selected: tuple[str, ...]
    """One variable, or the two of a line."""
    whole: Wanted = field(default_factory=Wanted)
    near: Wanted | None = None
    """Set while a neighbourhood is on show. It has filters of its own."""
    zoom: int = 1
    coloured: bool = False
    everything: bool = False
    width: int = MIN_WIDTH

    def view(self, model: EEL) -> GraphView:
        if self.near is None:
            return graph_view(model, self.whole)
        near = replace(self.near, directions=self.whole.directions, around=self.selected[0])
        return graph_view(model, near)

    def want(self, **changes: Any) -> None:
        self.whole = replace(self.whole, **changes)

    def filter(self, **changes: Any) -> None:
        if self.near is None:
            self.want(**changes)
        else:
            self.near = replace(self.near, **changes)

    def select(self, *names: str) -> None:
        if self.near is not None and len(names) == 2 and names[1] == self.selected[0]:
            # A click on one of its lines must not move the neighbourhood.
            names = names[::-1]
        self.selected = names

    def show_neighbours(self, only: bool) -> None:
        self.near, self.zoom = Wanted() if only else None, 1


def looking(visit: Visit, model: EEL) -> Looking:
    return visit.remember_in_tab("graph", lambda: Looking(first_selection(model)[:1]))
