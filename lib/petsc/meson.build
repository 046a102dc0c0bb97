plugin_script = meson.current_source_dir() / 'splitprec-petsc.map'
plugin = shared_library('splitprec-petsc',
  'blocks.c', 'distributed.c', 'fields.c', 'parameters.c', 'plugin.c', 'serial.c', 'stage.c',
  'sums.c', recipe_sources,
  include_directories: private_include,
  dependencies: [splitprec_dep, petsc, math],
  gnu_symbol_visibility: 'hidden',
  link_args: cc.get_supported_link_arguments('-Wl,--version-script=' + plugin_script),
  link_depends: plugin_script,
  version: meson.project_version(),
  soversion: 1,
  install: true,
  install_rpath: '$ORIGIN')
plugin_dep = declare_dependency(link_with: plugin, dependencies: [splitprec_dep, petsc])
meson.override_dependency('splitprec-petsc', plugin_dep)
