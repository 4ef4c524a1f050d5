"""Starting a visitor's long work, and showing its progress with Cancel."""

import time

import streamlit as st

from eel_app.server import visitors
from eel_app.site import ASSETS
from eel_app.visit.pool import OnDone, Pool, Run, T, Work, pool_size
from eel_app.visit.state import ANALYSIS as ANALYSIS
from eel_app.visit.state import Visit
from eel_core.basics.text import markdown

_BAR = (ASSETS / "progress.js").read_text(encoding="utf-8")
_PAUSE_SECONDS = 0.1
_CLAIM_SECONDS = 2.0

# Work that nobody is waiting for has its own pool, so that it never delays a first answer.
_FOREGROUND = Pool(pool_size())
_BACKGROUND = Pool(max(1, pool_size() // 2))


def start(
    visit: Visit, name: str, work: Work[T], on_done: OnDone[T], background: bool = False
) -> Run:
    """Queue `work`, in place of any run of the same name.

    `work` runs on a worker and must not call Streamlit. `on_done` gets its result on the page's
    thread, at the start of the visitor's next script run, unless the run failed or was cancelled.
    """
    if name in visit.runs:
        visit.runs[name].cancel()
    run = visit.runs[name] = Run(work, on_done)
    run.started_in = visit.tab
    (_BACKGROUND if background else _FOREGROUND).submit(run)
    return run


def active(visit: Visit, name: str) -> bool:
    """Whether the run is queued, running, or finished with its result still to be delivered."""
    run = visit.runs.get(name)
    return run is not None and (run.active or run.status == "done")


def collect(visit: Visit) -> None:
    """Deliver the results of finished runs, but for those that another tab is waiting for."""
    with visit.lock:
        for name, run in list(visit.runs.items()):
            if run.status == "done" and visit.runs.get(name) is run and not _claimed(visit, run):
                del visit.runs[name]
                run.deliver()


def _claimed(visit: Visit, run: Run) -> bool:
    return run.started_in is not visit.tab and time.monotonic() < run.awaited_until


def show(visit: Visit, name: str) -> None:
    """The run's place in the queue or its progress, with Cancel; or why it gave no result.

    It is always one element. Otherwise the end of a run would move all that follows, which the
    browser would build anew, under the pointer.
    """
    if (run := visit.runs.get(name)) is None:
        st.empty()
        return
    run.end_shown = not active(visit, name)
    if run.status == "failed":
        st.error(markdown(run.error), icon=":material/error:")
    elif run.status == "cancelled":
        st.caption(run.error or "Cancelled. Nothing was changed.")
    else:
        _progress_line(run, name)


def offer(
    visit: Visit,
    name: str,
    label: str,
    work: Work[T],
    on_done: OnDone[T] | None = None,
    at_once: bool = True,
) -> None:
    """Show the run, or else a button that starts it. With `at_once`, the first look starts it.

    Without `on_done`, its result goes into `visit.results`.
    """

    def begin() -> None:
        start(visit, name, work, on_done or (lambda found: visit.results.update({name: found})))

    if at_once and name not in visit.runs:
        begin()
    show(visit, name)
    if not active(visit, name):
        st.button(
            label, f"start_{name}", on_click=begin, type="secondary" if at_once else "primary"
        )


def wait_for(visit: Visit, name: str) -> None:
    """Like `show`, as the last call of a page whose visitor has nothing to do but wait.

    The result is delivered the moment it exists, and to this tab, so `on_done` may change page.
    """
    run = visit.runs.get(name)
    if run is None or not active(visit, name):
        show(visit, name)
        return
    _progress_line(run, name)
    while run.active or (active(visit, name) and _claimed(visit, run)):
        if run.started_in is visit.tab:
            run.awaited_until = time.monotonic() + _CLAIM_SECONDS
        if run.wait(_PAUSE_SECONDS) and _claimed(visit, run):
            time.sleep(_PAUSE_SECONDS)
        st.session_state.get(name)  # reading the state is where a click interrupts the loop
    st.rerun()


def _progress_line(run: Run, name: str) -> None:
    """Never a fragment with `run_every`.

    A fragment's request that arrives just as a page ends makes Streamlit drop whatever of that page
    it has not sent yet, and the fragment is then drawn into a place that the browser lacks.
    """
    bar = st.components.v2.component("progress", js=_BAR, isolate_styles=False)
    with st.container(horizontal=True, vertical_alignment="center", key=f"run_{name}"):
        bar(key=f"bar_{name}", data={"address": visitors.address("progress", name), **run.news})
        st.button("Cancel", key=f"cancel_{name}", on_click=run.cancel)
