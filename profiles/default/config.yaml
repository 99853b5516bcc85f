# Read on every start of the workflow, beside any profile that you name.
cores: all
keep-going: true
# Tidewright keeps its own hold on a study, which heals after a crash. Snakemake's lock does not.
nolock: true
rerun-incomplete: true
# All solver jobs are alike, so there is nothing for the slower default scheduler to gain.
scheduler: greedy
