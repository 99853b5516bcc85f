# Read on every start of the workflow, beside any profile that you name.
cores: all
keep-going: true
# Tidewright keeps its own hold on a study, which heals after a crash. Snakemake's lock does not.
nolock: true
# Whether runs and results are current follows from their content, not from Snakemake's records.
ignore-incomplete: true
rerun-triggers: mtime
# All solver jobs are alike, so there is nothing for the slower default scheduler to gain.
scheduler: greedy
