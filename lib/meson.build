private_include = include_directories('.')
library_args = get_option('b_sanitize') == 'none' ? [] : ['-DSPI_SANITIZED']

# The static solver's kernels, once for each precision and instruction set. Everything else is
# built for the baseline processor, and picks among them at run time.
instruction_sets = {'portable': []}
if host_machine.cpu_family() == 'x86_64' and cc.has_argument('-mavx512f')
  instruction_sets += {'avx2': ['-mavx2', '-mfma'], 'avx512': ['-mavx512f', '-mfma']}
  library_args += '-DSPI_X86_KERNELS'
endif
# Their vectors are explicit; left to itself, the compiler also turns scattered stores into slow ones.
kernel_args = cc.get_supported_arguments('-ffp-contract=fast', '-fno-tree-vectorize')
kernel_objects = []
foreach isa, isa_args : instruction_sets
  foreach real : ['float', 'double']
    kernels = static_library('kernels-@0@-@1@'.format(isa, real),
      'factor/static/kernels/eliminate.c',
      'factor/static/kernels/front.c',
      'factor/static/kernels/sweep.c',
      c_args: [library_args, isa_args, kernel_args, '-DSPI_ISA=' + isa, '-DSPI_REAL=' + real],
      include_directories: [public_include, private_include],
      dependencies: openmp,
      gnu_symbol_visibility: 'hidden',
      pic: true)
    kernel_objects += kernels.extract_all_objects(recursive: false)
  endforeach
endforeach

# What the PETSc plug-in needs in order to read a method's options and write its program.
recipe_sources = files(
  'core/options.c', 'core/text.c',
  'prec/program.c', 'prec/recipes.c', 'prec/spec.c')

sources = recipe_sources + files(
  'core/memory.c', 'core/pool.c', 'core/status.c',
  'sparse/algebra.c', 'sparse/blocks.c', 'sparse/csr.c', 'sparse/import.c', 'sparse/inspect.c',
  'sparse/multiply.c', 'sparse/vector.c',
  'iterate/bicgstab.c', 'iterate/cg.c', 'iterate/gmres.c', 'iterate/iterate.c', 'iterate/minres.c',
  'iterate/richardson.c', 'iterate/workspace.c',
  'factor/cache.c', 'factor/cholmod.c', 'factor/diagonal.c', 'factor/host.c', 'factor/inner.c',
  'factor/iterative.c', 'factor/probe.c', 'factor/umfpack.c',
  'factor/static/dissect.c', 'factor/static/tree.c', 'factor/static/graph.c',
  'factor/static/leaders.c', 'factor/static/nodes.c', 'factor/static/order.c',
  'factor/static/refine.c', 'factor/static/schedule.c', 'factor/static/separate.c',
  'factor/static/static.c', 'factor/static/symbolic.c',
  'system/assemble.c', 'system/equilibrate.c', 'system/fields.c', 'system/input.c',
  'system/nullspace.c', 'system/saddle.c', 'system/system.c', 'system/weights.c',
  'prec/choose.c', 'prec/estimate.c', 'prec/executor.c', 'prec/ladder.c', 'prec/operands.c',
  'prec/prec.c', 'prec/run.c', 'prec/setup.c', 'prec/stage.c', 'prec/trial.c',
  'krylov/catalog.c', 'krylov/krylov.c', 'krylov/methods.c', 'krylov/solve.c', 'krylov/tune.c',
  'analysis/spectrum.c',
  'io/decode.c', 'io/parse.c', 'io/read.c', 'io/write.c')

library_dependencies = [suitesparse, lapacke, blas, openmp, math]
version_script = meson.current_source_dir() / 'splitprec.map'
splitprec = library('splitprec', sources,
  objects: kernel_objects,
  c_args: library_args,
  include_directories: [public_include, private_include],
  dependencies: library_dependencies,
  gnu_symbol_visibility: 'hidden',
  link_args: cc.get_supported_link_arguments('-Wl,--version-script=' + version_script),
  link_depends: version_script,
  version: meson.project_version(),
  soversion: 1,
  install: true)

shared_splitprec = get_option('default_library') == 'both' ? splitprec.get_shared_lib() : splitprec
splitprec_dep = declare_dependency(link_with: splitprec, include_directories: public_include)
meson.override_dependency('splitprec', splitprec_dep)

# The tests link the same objects, which lets them reach internal functions.
internal_dep = declare_dependency(
  link_with: static_library('splitprec-internal',
    objects: [splitprec.extract_all_objects(recursive: false), kernel_objects],
    build_by_default: false),
  include_directories: [public_include, private_include],
  dependencies: library_dependencies)

if petsc.found()
  subdir('petsc')
endif
