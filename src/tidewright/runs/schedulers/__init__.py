"""The submit, status and cancel commands that Snakemake's generic executor is given."""
