"""The checks that run before an analysis. None depends on the order of the columns."""
