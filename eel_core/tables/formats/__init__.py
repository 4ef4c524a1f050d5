"""A reader for each kind of file. `FORMATS` in `tables/sources.py` lists them."""
