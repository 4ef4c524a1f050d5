"""The web server: who may come in, whose data is whose, and how long it is kept."""
