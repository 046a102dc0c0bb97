harness = static_library('harness', 'harness.c', dependencies: [splitprec_dep, problems_dep])
executable('worker', 'worker.c', link_with: harness, dependencies: [internal_dep, problems_dep])
if petsc.found()
  executable('petsc-worker', 'petsc_worker.c',
    link_with: harness, dependencies: [splitprec_dep, problems_dep, petsc])
endif
