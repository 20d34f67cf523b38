# Snakemake reads this on every run in this folder.
rerun-incomplete: true # go on after a kill; finished work is kept elsewhere
keep-going: true # trouble in one sweep does not hold up the others
