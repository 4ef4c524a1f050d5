"""How long the Graph page's script takes in each view, for a large simulated cohort.

python -m benchmarks.graph_page [METHOD [PATIENTS [VARIABLES]]]
"""

import sys
import time
from unittest import mock

from streamlit.testing.v1 import AppTest

from eel_app.shell import page
from eel_app.visit.state import Visit
from eel_core.analysis.settings import MethodSettings
from eel_core.simulation.simulator import simulate
from tests.answers.analyses import analysed
from tests.browser.server import CHECKOUT

FITTED = 2000
"""The others have no diagnosis, and are only explained. The page never refits."""


def main(method="flexible", patients=100_000, variables=100):
    cohort = simulate(int(patients), 0.1, seed=3, variables=round(int(variables) / 0.9))
    frame = cohort.measurements.assign(ill=cohort.diagnosis.iloc[:FITTED])
    analysis = analysed(frame, MethodSettings(method=method), diagnosis="ill")
    model = analysis.model
    print(f"{len(frame):,} patients, {len(model.variables_)} variables, {model.method_}")
    visit = Visit(analysis=analysis, settings=analysis.settings)
    app = AppTest.from_file(CHECKOUT / page.PAGES["Graph"][0], default_timeout=120)
    steps = {
        "First visit, with imports": lambda: None,
        "Again": lambda: None,
        "A link": lambda: app.selectbox("neighbour").select_index(0),
        "Every variable": lambda: app.toggle("everything").set_value(True),
        "Every link": lambda: app.slider("graph_least").set_value(0.0),
        "A patient's colours": lambda: app.toggle("coloured").set_value(True),
        "Directions": lambda: app.segmented_control("graph_view").set_value("Directions"),
        "Neighbours": lambda: app.toggle("graph_near").set_value(True),
    }
    with mock.patch.object(page, "set_up", return_value=visit):
        for name, step in steps.items():
            step()
            wall, processor = time.perf_counter(), time.process_time()
            assert not app.run().exception
            wall, processor = time.perf_counter() - wall, time.process_time() - processor
            print(f"{name}: {wall:.2f} s ({processor:.2f} s of processor time)")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) <= 4 else sys.exit(__doc__)
