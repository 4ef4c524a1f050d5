"""Long tables, which have a row for each result of each test. Start at shape.py."""
