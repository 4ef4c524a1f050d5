"""A flexible model's flows and expectations for one patient, averaged over its explanations."""

import numpy as np

from eel_core.attribution.pathway import edge_ends, edge_flows
from eel_core.attribution.propagation import MEASURED, bounds, starting_states
from eel_core.attribution.tables import read_tables
from eel_core.basics.arrays import Floats
from eel_core.extraction.flexible.variables import Measurement
from eel_core.model.flexible.explainer import Explainer
from eel_core.model.protocol import OUTCOME, Expected, Flows


def flexible_flows(explainer: Explainer, active: tuple[int, ...], patient: Floats) -> Flows:
    steps, values = [np.empty((3, 0), np.int64)], [np.empty(0)]
    for net in explainer.relevant:
        if len(net.variables):
            flows, (sources, targets) = edge_flows(net, patient), edge_ends(net)
            roots, edges = np.nonzero(flows)
            places = np.append(np.take(active, net.variables), OUTCOME)
            steps.append(places[np.array([roots, sources[edges], targets[edges]])])
            values.append(flows[roots, edges] / len(explainer.systems))
    return Flows(np.concatenate(steps, axis=1), np.concatenate(values))


def flexible_expected(
    explainer: Explainer, active: tuple[int, ...], count: int, patient: Floats
) -> Expected:
    at = patient[:, 0]
    own, pulls = np.zeros(len(at)), np.zeros((len(at), len(at)))
    for net in explainer.whole:
        disturbances = bounds(net, patient)[0, net.first_channel[:-1], 0]
        own[net.variables] += disturbances * (net.kinds == MEASURED) / len(explainer.systems)
        sources, targets = edge_ends(net)
        inner = np.flatnonzero(targets < len(net.variables))
        causes, effects = net.variables[sources[inner]], net.variables[targets[inner]]
        usual = starting_states(net)[0][inner].mean(axis=1)
        moved = read_tables(net.tables[inner], causes, patient)[:, 0] - usual
        np.add.at(pulls, (causes, effects), moved / len(explainer.systems))
    values, standing, every = np.full(count, np.nan), np.zeros(count), np.zeros((count, count))
    for place, variable in enumerate(explainer.variables):
        if isinstance(variable, Measurement):
            # The grid runs backwards where the long tail is the lower one.
            size = explainer.spreads[place] * np.sign(variable.unit)
            values[active[place]] = variable.values_at(at[[place]] - own[place])[0]
            centre = 1 + (variable.moments[0] - variable.ends[0]) / variable.step
            standing[active[place]] = (at[place] - centre) / size
            every[active, active[place]] = pulls[:, place] / size
    return Expected(values, standing, every)
