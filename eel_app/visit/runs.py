"""Starting a visitor's long work, and showing its progress with Cancel."""

import time

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from eel_app.visit.pool import OnDone, Pool, Run, T, Work, pool_size
from eel_app.visit.state import ANALYSIS as ANALYSIS
from eel_app.visit.state import Visit
from eel_core.basics.text import markdown

_POLL_SECONDS = 1.0
_REDRAW_SECONDS = 0.2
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
    """The run's place in the queue or its progress, with Cancel; or why it gave no result."""
    if (run := visit.runs.get(name)) is None:
        return
    run.end_shown = not active(visit, name)
    if run.status == "failed":
        st.error(markdown(run.error), icon=":material/error:")
    elif run.status == "cancelled":
        st.caption(run.error or "Cancelled. Nothing was changed.")
    else:
        _poll(run, name)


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
        st.button(label, type="secondary" if at_once else "primary", on_click=begin)


def wait_for(visit: Visit, name: str) -> None:
    """Like `show`, as the last call of a page whose visitor has nothing to do but wait.

    The result is delivered the moment it exists, and `on_done` may change page. After `show` it
    may not: a poll that is still on its way from the browser would undo the change.
    """
    run = visit.runs.get(name)
    if run is None or not active(visit, name):
        show(visit, name)
        return
    bar = _progress_line(run, name)
    while run.active or (active(visit, name) and _claimed(visit, run)):
        if run.started_in is visit.tab:
            run.awaited_until = time.monotonic() + _CLAIM_SECONDS
        if run.wait(_REDRAW_SECONDS) and _claimed(visit, run):
            time.sleep(_REDRAW_SECONDS)
        bar.progress(run.fraction, text=_describe(run))  # also where a click interrupts the loop
    st.rerun()


@st.fragment(run_every=_POLL_SECONDS)
def _poll(run: Run, name: str) -> None:
    if not run.active:
        st.rerun()
    _progress_line(run, name)


def _progress_line(run: Run, name: str) -> DeltaGenerator:
    with st.container(horizontal=True, vertical_alignment="center", key=f"run_{name}"):
        bar = st.progress(run.fraction, text=_describe(run))
        st.button("Cancel", key=f"cancel_{name}", on_click=run.cancel)
    return bar


def _describe(run: Run) -> str:
    if run.status != "queued" or run.pool is None:
        return markdown(run.stage)
    ahead = run.pool.ahead_of(run)
    place = f"number {ahead + 1} in line" if ahead else "next in line"
    return f"Queued: the server is busy with other runs, and yours is {place}."
