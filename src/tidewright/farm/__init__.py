"""Turbines, layouts, siting rules, wakes and drag."""
