plugin_script = meson.current_source_dir() / 'splitprec-petsc.map'
plugin = shared_library('splitprec-petsc',
  'accuracy.c', 'blocks.c', 'distributed.c', 'fields.c', 'levels.c', 'parallel.c', 'parameters.c',
  'plugin.c', 'schwarz.c', 'serial.c', 'stage.c', 'subdomain.c', 'substructure.c', 'sums.c',
  dependencies: [internal_dep, petsc],
  gnu_symbol_visibility: 'hidden',
  link_args: cc.get_supported_link_arguments('-Wl,--version-script=' + plugin_script, '-Wl,-z,nodelete'),
  link_depends: plugin_script,
  version: meson.project_version(),
  soversion: 1,
  install: true)
plugin_dep = declare_dependency(link_with: plugin, dependencies: [splitprec_dep, petsc])
meson.override_dependency('splitprec-petsc', plugin_dep)
