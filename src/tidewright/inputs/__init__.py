"""Files as people keep them: text, tables, dates, units, YAML and GIS."""
