"""The product's version, as saved analyses and reports record it."""

VERSION = "1.0.0"
