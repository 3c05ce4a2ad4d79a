# For macOS, ARM, and clusters with their own MPI. UNTESTED: the project's checks run on the pinned
# wheels of requirements.txt only.
#
#     conda env create -f environment.yml && conda activate zetafem && pip install --no-deps .
name: zetafem
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - mpich
  - mpi4py
  - c-compiler
  - python-gmsh>=4.13
  - cloudpickle
  - ducc0
  - h5py
  - imagecodecs
  - lazy_loader
  - manifold3d>=4
  - matplotlib-base
  - meshio
  - mrcfile
  - nibabel
  - numba
  - numpy>=2
  - pillow
  - pip
  - psutil
  - pydantic>=2.10
  - pynrrd
  - rich
  - scikit-image
  - scipy>=1.15
  - setuptools>=77
  - threadpoolctl
  - tifffile
  - typer
