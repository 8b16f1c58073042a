# All that scripts/build and `pip install .` need, without root:
#   conda env create -f environment.yml && conda activate augspec
name: augspec
channels:
  - conda-forge
  - nodefaults
dependencies:
  - c-compiler
  - cxx-compiler
  - cmake >=3.25
  - ninja
  - pkg-config
  - cfitsio
  - cli11
  - eigen
  - fmt
  - libboost-devel
  - libhwy
  - libiconv
  - libnetcdf
  - nlohmann_json
  - tbb-devel
  - tomlplusplus
  - zlib
  - python >=3.12
  - pip
