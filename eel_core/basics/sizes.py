"""How many variables one fit takes. The intake and the method both go by these."""

MAX_VARIABLES = 200
"""A table with more is wide, and each fit screens its columns."""
MOST_SCREENED = 50
"""The most columns that the screening keeps for their association with the outcome."""
FEWEST_TO_SCREEN = 60  # patients
