"""Real patients whose cause is labelled: `folder` reads, `trials` measures, `report` prints."""
