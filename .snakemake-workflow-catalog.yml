usage:
  mandatory-flags:
    desc: Install spiderlib into the environment that runs Snakemake. No flag is needed.
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
