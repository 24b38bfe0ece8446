# conda env create -f environment.yml && conda activate tiel && pip install --no-deps .
name: tiel
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real_*
  - petsc4py
  - slepc4py
  - mpich
  - python-gmsh>=4.13
  - h5py>=3.11
  - matplotlib-base>=3.9
  - meshio>=5.3.5
  - numpy>=2.0.2
  - plotly>=6
  - pydantic>=2.9
  - pyvista>=0.47
  - scipy>=1.13
  - setuptools>=77.0.3
  - pip
  - pytest
  - pytest-xdist
