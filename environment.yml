# This is a conda environment with PETSc, MPI and the libraries that swme-petsc needs. In the checkout, run:
#   conda env create -f environment.yml && conda activate swme-petsc && pip install --no-deps .
name: swme-petsc
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - petsc=*=*real*
  - bokeh>=3.4,<4
  - h5py>=3.8
  - jinja2>=3.1
  - matplotlib-base>=3.7
  - pyogrio>=0.13
  - pyproj>=3.5
  - rasterio>=1.3.11
  - shapely>=2.1
  - mpi4py>=3.1
  - numba>=0.61,<0.69
  - numpy>=1.24
  - petsc4py>=3.18
  - pillow>=9.2
  - pint>=0.24.4
  - pyyaml>=6
  - scikit-image>=0.20
  - scipy>=1.10
  - tqdm>=4.60
