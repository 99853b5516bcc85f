"""The site's resource, the interference of zones, and the baseline's skill."""
