"""One module for each `eel` subcommand."""
