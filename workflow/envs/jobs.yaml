# What jobs run in under `snakemake --sdm conda`. They take gss_methods itself from the workflow.
channels:
  - conda-forge
  - mosek
  - nodefaults
dependencies:
  - python>=3.11
  - numpy>=2.1
  - scipy>=1.15
  - cvxpy>=1.6
  - clarabel>=0.10
  - pandas>=2.2
  - pyarrow>=17
  - matplotlib-base>=3.10
  - networkx>=3.3
  - pydantic>=2.10
  - jinja2>=3.1
  - pyyaml>=6
  - psutil>=5.9
  - mosek>=10
