"""The tables of a paper: Table 1, each cause's effect and attributable fraction, and subgroups.

They come from ordinary regressions, which take from the fit only what comes before what.
"""
