plugin_script = meson.current_source_dir() / 'splitprec-petsc.map'
plugin_args = cc.has_member('struct _PCOps', 'matapplytranspose', dependencies: petsc,
  prefix: '#include <petsc/private/pcimpl.h>') ? ['-DSPI_PC_TRANSPOSES_BLOCKS'] : []
plugin = shared_library('splitprec-petsc',
  'input/fields.c', 'input/matrix.c', 'input/system.c',
  'ranks/dense.c', 'ranks/direct.c', 'ranks/nodes.c', 'ranks/overlap.c', 'ranks/subdomain.c',
  'ranks/pieces.c', 'ranks/terms.c', 'ranks/values.c',
  'stages/blocks.c', 'stages/parameters.c', 'stages/solver.c', 'stages/sums.c',
  'rungs/builder.c', 'rungs/gathered.c', 'rungs/level.c', 'rungs/multigrid.c',
  'rungs/schwarz.c', 'rungs/splitting.c', 'rungs/stages.c', 'rungs/substructure.c',
  'pc/apply.c', 'pc/caller.c', 'pc/converged.c', 'pc/options.c', 'pc/plugin.c',
  'pc/setup.c', 'pc/solve.c',
  c_args: plugin_args,
  dependencies: [internal_dep, petsc],
  gnu_symbol_visibility: 'hidden',
  link_args: cc.get_supported_link_arguments('-Wl,--version-script=' + plugin_script, '-Wl,-z,nodelete'),
  link_depends: plugin_script,
  version: meson.project_version(),
  soversion: 1,
  install: true)
plugin_dep = declare_dependency(link_with: plugin, dependencies: [splitprec_dep, petsc])
meson.override_dependency('splitprec-petsc', plugin_dep)
