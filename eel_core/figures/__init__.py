"""Figures: functions from results to plotly figures, for pages and reports alike."""
