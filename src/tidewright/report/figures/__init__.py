"""A module for each family of figures. Its `draw(findings)` yields those that the study has."""
