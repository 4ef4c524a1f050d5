"""From bytes to a table: formats, layout, cells and limits."""
