# In a clone: conda env create -f environment.yml && conda activate gss-methods
name: gss-methods
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11  # the tested one; conda's newest can be ahead of the solvers' wheels
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[test,learning]  # gss, snakemake, and all that pytest and the linters need
