"""Page set-up, and the widgets that pages share."""
