# Derived from pyproject.toml by `make pins`. Do not edit.
name: pvslib
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - --constraint constraints.txt
      - cloudpickle>=3.0
      - loky>=3.4
      - matplotlib>=3.9
      - mpmath>=1.3
      - numba>=0.61; python_version < '3.16' and platform_python_implementation == 'CPython' and (sys_platform == 'linux' and (platform_machine == 'x86_64' or platform_machine == 'aarch64') or sys_platform == 'darwin' and platform_machine == 'arm64' or sys_platform == 'win32' and platform_machine == 'AMD64')
      - numba>=0.61; python_version >= '3.13' and python_version < '3.15' and sys_platform == 'win32' and platform_machine == 'ARM64'
      - numba>=0.61,<0.63; python_version < '3.14' and sys_platform == 'darwin' and platform_machine == 'x86_64'
      - numpy>=2.0
      - pandas>=2.2
      - scipy>=1.13
      - sympy>=1.14
      - tqdm>=4.66
      - python-flint>=0.9
      - z3-solver>=4.13
      - bokeh>=3.6
      - ipykernel>=6.29
      - jupyter-book>=1.0.4,<2
      - sphinx-mathjax-offline>=0.0.2
      - sphinx-proof>=0.2
      - hypothesis>=6.100
      - nbval>=0.11
      - pytest>=8.2
      - pytest-xdist>=3.6
      - jupyterlab>=4.2
      - --editable .
