# In a clone: conda env create -f environment.yml && conda activate gss-methods
name: gss-methods
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --editable .[test]  # gss, snakemake, and all that pytest and the linters need
