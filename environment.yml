# conda env create -f environment.yml && conda activate gss-methods && snakemake --cores 2
name: gss-methods
channels:
  - conda-forge
  - bioconda
  - mosek
  - nodefaults
dependencies:
  - python>=3.11
  - snakemake-minimal>=9.27,<10
  - numpy>=2.1
  - scipy>=1.15
  - cvxpy>=1.6
  - pandas>=2.2
  - pyarrow>=17
  - matplotlib-base>=3.10
  - networkx>=3.3
  - pydantic>=2.8
  - jinja2>=3.1
  - pygments>=2.17
  - pyyaml>=6
  - mosek>=10
  - pytest
  - pip
