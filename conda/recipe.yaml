# rattler-build build --recipe conda --channel conda-forge
package:
  name: augspec
  version: 0.1.0

source:
  path: ..

build:
  script:
    env:
      # The CUDA and MPI modules must match the machine's own driver and MPI.
      SKBUILD_CMAKE_DEFINE: AUGSPEC_CUDA=OFF;AUGSPEC_MPI=OFF
    content:
      - export CMAKE_BUILD_PARALLEL_LEVEL=$CPU_COUNT
      - $PYTHON -m pip install . --no-deps --no-build-isolation

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ compiler('cxx') }}
    - cmake >=3.25
    - ninja
    - pkg-config
  host:
    - cfitsio
    - cli11
    - eigen
    - fmt
    - libboost-devel
    - libhwy
    - libiconv
    - libnetcdf
    - nanobind >=2.5
    - nlohmann_json
    - pip
    - python 3.12.*
    - scikit-build-core >=0.11
    - tbb-devel
    - tomlplusplus
    - zlib
  run:
    - astropy-base >=6
    - matplotlib-base >=3.8
    - netcdf4
    - numpy
    - python
    - scipy
  ignore_run_exports:
    from_package: [libboost-devel, libhwy]  # only their headers are used

tests:
  - script:
      - augspec simulate --model powerlaw --set powerlaw.PhoIndex=2 --set powerlaw.norm=1e-4 --out src.pi
      - augspec sample src.pi --model powerlaw
      - python -c "import augspec; assert augspec.sample('src.pi', 'powerlaw', seed=1)['converged']"

about:
  summary: Bayesian fitting of photon-count spectra
  license: MIT
  license_file: LICENSE
