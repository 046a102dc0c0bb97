project('splitprec', 'c',
  version: '1.0.0',
  license: 'BSD-3-Clause',
  meson_version: '>= 0.61',
  default_options: ['c_std=c11', 'warning_level=2', 'buildtype=release', 'default_library=both'])

cc = meson.get_compiler('c')
add_project_arguments('-D_DEFAULT_SOURCE', '-D_XOPEN_SOURCE=700', language: 'c')
add_project_arguments(
  cc.get_supported_arguments('-Wshadow', '-Wconversion', '-Wstrict-prototypes',
    '-Wmissing-prototypes', '-Wvla', '-Wno-missing-field-initializers'),
  language: 'c')

math = cc.find_library('m', required: false)
openmp = dependency('openmp', required: get_option('openmp'))
lapacke = dependency('lapacke', required: false)
if not lapacke.found()
  lapacke = cc.find_library('lapacke', has_headers: 'lapacke.h')
endif
blas = dependency(get_option('blas'), required: false)
if not blas.found()
  blas = cc.find_library(get_option('blas'))
endif

# SuiteSparse 7 has pkg-config files. Release 5 has none, so its libraries are looked for by name,
# and so are the ones that they need in a static link.
suitesparse = []
foreach name : ['UMFPACK', 'CHOLMOD', 'CAMD', 'SuiteSparse_config']
  suitesparse += dependency(name, method: 'pkg-config', required: false)
endforeach
suitesparse_has_pc = true
foreach part : suitesparse
  suitesparse_has_pc = suitesparse_has_pc and part.found()
endforeach
if not suitesparse_has_pc
  suitesparse = []
  suitesparse_args = []
  prefix = get_option('suitesparse_prefix')
  foreach root : prefix != '' ? [prefix] : ['/usr/local', '/usr']
    foreach folder : [root / 'include' / 'suitesparse', root / 'include']
      if suitesparse_args.length() == 0 and import('fs').exists(folder / 'cholmod.h')
        suitesparse_args = folder == '/usr/include' ? ['-I' + folder] : ['-isystem', folder]
      endif
    endforeach
  endforeach
  if not cc.has_header('cholmod.h', args: suitesparse_args)
    error('SuiteSparse was not found: install it (libsuitesparse-dev), or set -Dsuitesparse_prefix')
  endif
  foreach name : ['umfpack', 'cholmod', 'amd', 'camd', 'colamd', 'ccolamd', 'suitesparseconfig']
    suitesparse += cc.find_library(name, dirs: prefix != '' ? [prefix / 'lib'] : [])
  endforeach
  suitesparse += declare_dependency(compile_args: suitesparse_args)
endif

petsc = dependency('PETSc', 'petsc', method: 'pkg-config', include_type: 'system',
  required: get_option('petsc'))
if petsc.found()
  petsc_name = petsc.name()
  mpi = dependency('mpi-c', 'ompi-c', 'mpich', method: 'pkg-config', include_type: 'system',
    required: false)
  petsc = declare_dependency(dependencies: [petsc, mpi])
endif
has_fortran = add_languages('fortran', native: false, required: get_option('fortran'))

subdir('include')
subdir('lib')
subdir('pkgconfig')
subdir('examples')
if not meson.is_subproject()
  subdir('tests')
endif
